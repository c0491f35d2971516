"""The figures of `heatwave plot`."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import _heatwave
from ._case import Path, as_path, describe
from ._errors import call, refusal
from ._result import Result

Slice = tuple[str, float]


class Figure:
    """A figure. It shows as the last value of a notebook's cell."""

    def __init__(self, picture: _heatwave.Picture) -> None:
        self._picture = picture

    def save(self, path: Path) -> None:
        """Writes it as SVG or PNG, as the name says."""
        call(self._picture.save, as_path(path, "path"))

    def _repr_svg_(self) -> str:
        return self._picture.svg()

    def _repr_png_(self) -> bytes:
        return self._picture.png()


def plot_convergence(
    *results: Result, labels: Sequence[str] = (), title: str | None = None, bounds: bool = True, updates: bool = False
) -> Figure:
    """The errors with their `bounds`, if all results have measured them and `updates` is false. Else the updates.

    Without `labels`, the curves are named by the keys in which the cases differ.
    """
    return _draw(results, "convergence", (None, None, bounds, updates), labels, title)


def plot_field(
    *results: Result,
    time: float | None = None,
    slice: Slice | None = None,
    labels: Sequence[str] = (),
    title: str | None = None,
) -> Figure:
    """The field at the last snapshot, or at that of a `time`. In 3D, a `slice` such as `("y", 0.5)` picks the plane."""
    return _draw(results, "field", (time, _plane(slice), False, False), labels, title)


def plot_probes(*results: Result, labels: Sequence[str] = (), title: str | None = None) -> Figure:
    """Every probe over time."""
    return _draw(results, "probes", (None, None, False, False), labels, title)


def plot_case(
    case: Path | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    *,
    ranks: int = 1,
    slice: Slice | None = None,
    title: str | None = None,
) -> Figure:
    """A case before it is solved: its materials, conditions, grid and probes, and the cuts for so many `ranks`."""
    return Figure(call(_heatwave.draw_case, *describe(case, set), max(ranks, 1), _plane(slice), title))


def _plane(slice: Slice | None) -> tuple[int, float] | None:
    if slice is None:
        return None
    if len(slice) != 2 or slice[0] not in ("x", "y", "z"):
        raise refusal(f"the slice {slice!r} is no plane", 'give an axis and a position, as in ("y", 0.5)')
    return "xyz".index(slice[0]), slice[1]


def _draw(results: Sequence[Result], subject: str, choices: Any, labels: Sequence[str], title: str | None) -> Figure:
    if not results or not all(isinstance(result, Result) for result in results):
        raise refusal("there is no result to draw", "give one or more that `run` or `load` has returned")
    return Figure(call(_heatwave.draw, [result._contents for result in results], subject, choices, labels, title))
