"""A plate under a coating of another material, which FiPy solves by finite volumes with a step of its own."""

from typing import Any

import fipy
import numpy as np
from numpy.typing import NDArray

import heatwave

Array = NDArray[np.float64]

# The plate is [0, 1] x [0, 1] with k = c = 1, and the coating goes on to x = 1.5. All outer faces are insulated.
CONDUCTIVITY, CAPACITY, END = 0.25, 0.5, 0.25


def mode() -> tuple[float, float, float]:
    """The decay rate of a solution cos(pi y) X(x), and the wave numbers of X in the plate and in the coating."""
    low, high = 1e-9, np.pi - 1e-9
    for _ in range(60):
        coating = (low + high) / 2
        rate = CONDUCTIVITY / CAPACITY * (np.pi**2 + coating**2)
        plate = np.sqrt(np.pi**2 - rate)
        # The two fluxes at x = 1, of X = cosh(plate x) / cosh(plate) and cos(coating (1.5 - x)) / cos(coating / 2).
        is_low = plate * np.tanh(plate) > CONDUCTIVITY * coating * np.tan(coating / 2)
        low, high = (coating, high) if is_low else (low, coating)
    return rate, plate, coating


def exact(x: Array, y: Array, t: float) -> Array:
    rate, plate, coating = mode()
    across = np.where(x <= 1, np.cosh(plate * x) / np.cosh(plate), np.cos(coating * (1.5 - x)) / np.cos(coating / 2))
    return np.asarray(np.exp(-rate * t) * np.cos(np.pi * y) * across)


class Coating:
    """It offers a Dirichlet solve only. Its points are the centres of its cells' faces."""

    def __init__(self, cells: int, step: float) -> None:
        self.step, self.width = step, 1 / cells
        mesh = fipy.Grid2D(dx=self.width, dy=self.width, nx=cells // 2, ny=cells) + [[1.0], [0.0]]
        self.x, self.y = mesh.cellCenters.value
        self.beside = self.x < 1 + self.width
        self.points = np.column_stack([np.ones(cells), self.y[self.beside]])
        self.accepted = exact(self.x, self.y, 0.0)
        self.u, self.held = fipy.CellVariable(mesh, value=self.accepted), fipy.CellVariable(mesh, value=0.0)
        # Through the half cell between the face and the first centre.
        self.conductance = 2 * CONDUCTIVITY
        link = fipy.CellVariable(mesh, value=self.beside * self.conductance / self.width**2)
        conduction = fipy.DiffusionTerm(CONDUCTIVITY) + link * self.held - fipy.ImplicitSourceTerm(link)
        self.equation = fipy.TransientTerm(CAPACITY) == conduction

    def dirichlet(self, times: Array, values: Array) -> Array:
        self.u.value, flows = self.accepted, []
        for held in values:
            self.held[self.beside] = held
            self.equation.solve(self.u, dt=self.step, solver=fipy.LinearLUSolver(tolerance=1e-14, iterations=1))
            flows.append(self.conductance * (held - self.u.value[self.beside]))
        return np.array(flows)

    def accept(self) -> None:
        self.accepted = self.u.value.copy()


def solve(cells: int, steps: int) -> Array:
    """The plate's final error, at 9 x 9 nodes. The coating has 3 cells for every 4 of ours, and half the step."""
    x, y = np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2)
    plate: dict[str, Any] = {
        "grid": {axis: {"from": 0, "to": 1, "cells": cells} for axis in "xy"},
        "time": {"end": END, "step": END / steps},
        "equation": {"initial": exact(x, y, 0.0)},
        "boundary": {"default": {"flux": 0}, "x_max": {"external": "coating"}},
    }
    result = heatwave.run(plate, externals={"coating": Coating(cells * 3 // 4, END / steps / 2)})
    error: Array = result["solution/u"][-1] - exact(x, y, END)
    iterations = np.bincount(result["convergence/window"]) - 1
    print(f"{cells} cells, {steps} steps: error {np.abs(error).max():.2e}, iterations per window {iterations.tolist()}")
    return error[:: cells // 8, :: cells // 8]


def order(errors: list[Array]) -> float:
    """From three runs. In their differences, the error that they share drops out."""
    coarse, fine = np.abs(np.diff(errors, axis=0)).max(axis=(1, 2))
    return float(np.log2(coarse / fine))


if __name__ == "__main__":
    print(f"order in space: {order([solve(cells, 4) for cells in (16, 32, 64)]):.2f}")
    print(f"order in time: {order([solve(16, steps) for steps in (8, 16, 32)]):.2f}")
