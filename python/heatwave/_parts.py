"""External parts: what they must offer, and how the Rust module calls them."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError, refusal
from ._labels import refuse_units


class _Part(Protocol):
    @property
    def points(self) -> ArrayLike:
        """`[node, axis]`: its nodes on the face, in any order. They need not match the grid's."""

    @property
    def step(self) -> float:
        """Its time step, which must divide the end time."""

    def accept(self) -> None:
        """The last solve has converged, and its end is the state that the next one starts from."""


class DirichletPart(_Part, Protocol):
    """A solver that takes the values on the face. It may be a `NeumannPart` too."""

    def dirichlet(self, times: NDArray[np.float64], values: NDArray[np.float64], /) -> ArrayLike:
        """Steps from the accepted state through `times`, with `values[step, node]` held.

        Returns `flows[step, node]`: the heat per time that enters it through each node's share of the face.
        """


class NeumannPart(_Part, Protocol):
    """A solver that takes the heat flows through the face. It may be a `DirichletPart` too."""

    def neumann(self, times: NDArray[np.float64], flows: NDArray[np.float64], /) -> ArrayLike:
        """Steps from the accepted state through `times`, with `flows[step, node]` entering it.

        Returns `values[step, node]`, at the end of each step.
        """


class Adapter:
    """A checked part, with its arrays as bytes."""

    def __init__(self, name: str, part: Any) -> None:
        self.name, self._part = str(name), part
        self.solves = [callable(getattr(part, kind, None)) for kind in ("dirichlet", "neumann")]
        what = f'the external part "{name}"'
        if not any(self.solves) or not callable(getattr(part, "accept", None)):
            raise refusal(f"{what} lacks a method", "give it `accept`, and `dirichlet` or `neumann` or both")
        try:
            for member in ("points", "step", "areas"):
                refuse_units(getattr(part, member, None), member)
            points, self.step = np.array(part.points, dtype=np.float64), float(part.step)
            areas = getattr(part, "areas", None)
            self.areas = None if areas is None else np.array(areas, dtype=np.float64).ravel().tolist()
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        except Exception as error:
            raise refusal(f"{what}: {error}", "give it `points`, an array, and `step`, a number") from error
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
            raise refusal(f"{what} has points of shape {points.shape}", "give an array of shape [node, axis]")
        # An axis that the grid has and the points lack is then refused.
        self.points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])], constant_values=np.nan).tolist()
        self.accept = part.accept

    def solve(self, kind: str, times: bytearray, given: bytearray) -> bytes:
        inputs = np.frombuffer(given).reshape(-1, len(self.points))
        returned = getattr(self._part, kind)(np.frombuffer(times), inputs)
        if returned is None:
            raise ValueError("it has returned None")
        refuse_units(returned, "what it has returned")
        outputs = np.ma.filled(np.ma.asarray(returned).astype(np.float64, casting="same_kind"), np.nan)
        if outputs.shape != inputs.shape:
            raise ValueError(f"it has returned the shape {outputs.shape}, and [step, node] is {inputs.shape}")
        return outputs.tobytes()
