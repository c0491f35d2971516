"""The figures of `heatwave plot`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from . import _heatwave
from ._case import Path, as_path, describe
from ._errors import call, refusal
from ._result import Result

Names = str | int | Iterable[str | int]
# The names to keep to, the readings, the measured series and the unit of time.
_TimeChoices = tuple[list[str], list[str], list[object], str | None]
Slice = tuple[str, float]
Zoom = Mapping[str, tuple[float, float]]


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
    return _draw(results, "convergence", (None, _view(None, None), bounds, updates), labels, title)


def plot_field(
    *results: Result,
    time: float | None = None,
    slice: Slice | None = None,
    zoom: Zoom | None = None,
    labels: Sequence[str] = (),
    title: str | None = None,
) -> Figure:
    """The field at the last snapshot, or at that of a `time`. In 3D, a `slice` such as `("y", 0.5)` picks the plane.

    A `zoom` such as `{"x": (0, 0.1)}` shows only those ranges.
    """
    return _draw(results, "field", (time, _view(slice, zoom), False, False), labels, title)


def plot_probes(
    *results: Result,
    only: Names = (),
    measured: Any = None,
    time_unit: str | None = None,
    labels: Sequence[str] = (),
    title: str | None = None,
) -> Figure:
    """Draws the probes over time, or `only` those with some numbers.

    A `measured` series is the path of a CSV file, an array of times and values, a pandas or xarray series, or a dict
    with the keys of a series and with the number of its `probe`. A list may hold several.
    A `time_unit` is `"hours"`, `"days"` or `"case"`.
    """
    choices: _TimeChoices = (_names(only), [], _measured(measured), time_unit)
    return Figure(call(_heatwave.draw_over_time, _contents(results), "probes", choices, labels, title))


def plot_heat_flows(
    *results: Result,
    only: Names = (),
    time_unit: str | None = None,
    labels: Sequence[str] = (),
    title: str | None = None,
) -> Figure:
    """Draws the heat flows through the surfaces and the sides over time, or `only` those with some names."""
    choices: _TimeChoices = (_names(only), [], [], time_unit)
    return Figure(call(_heatwave.draw_over_time, _contents(results), "heat_flows", choices, labels, title))


def plot_materials(
    *results: Result,
    only: Names = (),
    readings: Names = (),
    time_unit: str | None = None,
    labels: Sequence[str] = (),
    title: str | None = None,
) -> Figure:
    """Draws some `readings` of the materials over time: any of `min`, `mean` and `max`, by default the last two."""
    choices: _TimeChoices = (_names(only), _names(readings), [], time_unit)
    return Figure(call(_heatwave.draw_over_time, _contents(results), "materials", choices, labels, title))


def plot_surfaces(
    *results: Result,
    only: Names = (),
    readings: Names = (),
    time_unit: str | None = None,
    labels: Sequence[str] = (),
    title: str | None = None,
) -> Figure:
    """Draws some `readings` of the surfaces over time: any of `min`, `mean` and `max`, by default the last two."""
    choices: _TimeChoices = (_names(only), _names(readings), [], time_unit)
    return Figure(call(_heatwave.draw_over_time, _contents(results), "surfaces", choices, labels, title))


def plot_case(
    case: Path | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    *,
    ranks: int = 1,
    slice: Slice | None = None,
    zoom: Zoom | None = None,
    title: str | None = None,
) -> Figure:
    """A case before it is solved: its materials, conditions, grid and probes, and the cuts for so many `ranks`."""
    return Figure(call(_heatwave.draw_case, *describe(case, set), max(ranks, 1), _view(slice, zoom), title))


def _view(slice: Slice | None, zoom: Zoom | None) -> tuple[tuple[int, float] | None, list[tuple[float, float] | None]]:
    try:
        ranges = {axis: (float(low), float(high)) for axis, (low, high) in (zoom or {}).items()}
    except (AttributeError, TypeError, ValueError):
        ranges = None
    if ranges is None or not ranges.keys() <= {"x", "y", "z"}:
        raise refusal(f"the zoom {zoom!r} is no set of ranges", 'give two ends for some axes, as in {"x": (0, 0.1)}')
    return _plane(slice), [ranges.get(axis) for axis in "xyz"]


def _plane(slice: Slice | None) -> tuple[int, float] | None:
    if slice is None:
        return None
    if len(slice) != 2 or slice[0] not in ("x", "y", "z"):
        raise refusal(f"the slice {slice!r} is no plane", 'give an axis and a position, as in ("y", 0.5)')
    return "xyz".index(slice[0]), slice[1]


def _names(given: Names) -> list[str]:
    return [str(name) for name in given] if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]


def _measured(given: Any) -> list[object]:
    """Returns each series as the table that a case would have for it."""
    if given is None:
        return []
    if isinstance(given, list | tuple) and not any(_is_row(entry) for entry in given):
        return [table for entry in given for table in _measured(entry)]
    if not isinstance(given, Mapping):
        given = {"file" if isinstance(given, str | os.PathLike) else "array": given}
    _, [(_, table)] = describe({"measured": given}, None)
    return [table]


def _is_row(entry: object) -> bool:
    return isinstance(entry, list | tuple) and not any(isinstance(cell, Iterable) for cell in entry)


def _contents(results: Sequence[Result]) -> list[_heatwave.Contents]:
    if not results or not all(isinstance(result, Result) for result in results):
        raise refusal("there is no result to draw", "give one or more that `run` or `load` has returned")
    return [result._contents for result in results]


def _draw(results: Sequence[Result], subject: str, choices: Any, labels: Sequence[str], title: str | None) -> Figure:
    return Figure(call(_heatwave.draw, _contents(results), subject, choices, labels, title))
