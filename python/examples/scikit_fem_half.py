"""The problem of preCICE's partitioned heat tutorial, with scikit-fem's triangles as the half x > 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import splu
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models.poisson import laplace, mass

import heatwave

Array = NDArray[np.float64]
Function = Callable[[Array, Array, float], Array]


class Half:
    """du/dt = div grad u + source on [1, 2] x [0, 1], by backward Euler, with u = exact at t = 0 and on three sides."""

    def __init__(self, cells: int, step: float, exact: Function, source: Function) -> None:
        mesh = MeshTri.init_tensor(np.linspace(1, 2, cells + 1), np.linspace(0, 1, cells + 1))
        basis = Basis(mesh, ElementTriP1())
        self.x, self.y = mesh.p
        self.step, self.exact, self.source = step, exact, source
        self.mass = mass.assemble(basis)
        self.matrix = (self.mass / step + laplace.assemble(basis)).tocsr()
        self.face = np.flatnonzero(self.x == 1)
        self.points = mesh.p.T[self.face]
        self.outer = (self.x == 2) | (self.y == 0) | (self.y == 1)
        self.accepted = self.last = exact(self.x, self.y, 0.0)

    def dirichlet(self, times: Array, values: Array) -> Array:
        return self.march(times, values, np.zeros_like(values), ~self.outer & (self.x > 1))[1]

    def neumann(self, times: Array, flows: Array) -> Array:
        return self.march(times, np.zeros_like(flows), flows, ~self.outer)[0]

    def accept(self) -> None:
        self.accepted = self.last

    def march(self, times: Array, values: Array, flows: Array, free: NDArray[np.bool_]) -> tuple[Array, Array]:
        """Solves for the `free` nodes. Returns the values on the face, and the flows: what its rows lack."""
        factor = splu(self.matrix[free][:, free].tocsc())
        self.last, reached, taken = self.accepted, [], []
        for t, held, given in zip(times, values, flows, strict=True):
            load = self.mass @ (self.last / self.step + self.source(self.x, self.y, t))
            u, residual = np.zeros_like(load), load.copy()
            u[self.face] = held
            u[self.outer] = self.exact(self.x, self.y, t)[self.outer]
            residual[self.face] += given
            u[free] += factor.solve((residual - self.matrix @ u)[free])
            reached.append(u[self.face])
            taken.append((self.matrix @ u - load)[self.face])
            self.last = u
        return np.array(reached), np.array(taken)


def left_half(cells: int, step: float, exact: str, source: str) -> dict[str, Any]:
    return {
        "grid": {axis: {"from": 0, "to": 1, "cells": cells} for axis in "xy"},
        "time": {"end": 1, "step": step},
        "equation": {"source": source, "initial": exact.replace("*t", "*0")},
        "boundary": {"default": {"value": exact}, "x_max": {"external": "right"}},
    }


def report(label: str, case: dict[str, Any], part: Half) -> float:
    """Runs the two halves, and returns the largest error of either at the end."""
    result = heatwave.run(case, externals={"right": part})
    x, y = np.meshgrid(result["grid/x"], result["grid/y"])
    errors = [result["solution/u"][-1] - part.exact(x, y, 1.0), part.accepted - part.exact(part.x, part.y, 1.0)]
    error = max(float(np.abs(own).max()) for own in errors)
    iterations = np.bincount(result["convergence/window"]) - 1
    print(f"{label}: error {error:.2e}, iterations per window {iterations.tolist()}")
    return error


def tutorial() -> None:
    part = Half(20, 0.01, lambda x, y, t: 1 + x**2 + 3 * y**2 + 1.2 * t, lambda x, y, t: np.full_like(x, -6.8))
    report("tutorial", left_half(20, 0.01, "1 + x^2 + 3*y^2 + 1.2*t", "-6.8"), part)


def in_space(cells: int) -> float:
    """Backward Euler is exact for this solution. The part has 3 cells for every 4 of ours."""
    shape = "sin(x + 2*y)"
    part = Half(
        cells * 3 // 4,
        0.1,
        lambda x, y, t: np.sin(x + 2 * y) * (1 + 2 * t),
        lambda x, y, t: np.sin(x + 2 * y) * (7 + 10 * t),
    )
    return report(f"{cells} cells", left_half(cells, 0.1, f"{shape}*(1 + 2*t)", f"{shape}*(7 + 10*t)"), part)


def in_time(steps: int) -> float:
    """Both grids are exact for this solution. The part takes 3 steps for every 2 of ours."""
    part = Half(12, 1 / (1.5 * steps), lambda x, y, t: x + np.sin(2 * t), lambda x, y, t: 0 * x + 2 * np.cos(2 * t))
    return report(f"{steps} steps", left_half(16, 1 / steps, "x + sin(2*t)", "2*cos(2*t)"), part)


if __name__ == "__main__":
    tutorial()
    for name, study in [("space", in_space), ("time", in_time)]:
        errors = [study(count) for count in (16, 32, 64)]
        print(f"order in {name}: {np.log2(errors[-2] / errors[-1]):.2f}")
