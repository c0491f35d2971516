"""The time-adaptive DNWR of Meisrimel, Monge and Birken (arXiv 2007.00410), on two rods with heatwave's unknowns.

Each iteration steps the Dirichlet rod and then the Neumann rod through the whole run by SDIRK2. Each rod chooses its
steps anew, by a PI controller that holds the embedded error estimate at a fifth of the tolerance, and rejects none.
Values and fluxes are interpolated linearly. The relaxation parameter comes from the two Schur complements at the longer
of the two mean steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

GAMMA = 1 - math.sqrt(0.5)
# The weight of the second stage in the embedded method of first order.
EMBEDDED = 2 - 1.25 * math.sqrt(2)
MOST_ITERATIONS = 50

Signal = Callable[[float], float]


@dataclass
class Rod:
    """Its first node lies on a face with convection, and its last on the interface."""

    length: float
    cells: int
    conductivity: float
    capacity: float
    convection: float
    ambient: Signal

    def masses(self) -> np.ndarray:
        masses = np.full(self.cells + 1, self.capacity * self.length / self.cells)
        masses[[0, -1]] /= 2
        return masses

    def stage(self, start: np.ndarray, step: float, t: float, given: float, is_value: bool) -> tuple[np.ndarray, float]:
        """Takes a backward Euler step with a given value or flux at the interface. Returns the field and that flux."""
        link = self.conductivity * self.cells / self.length
        masses = self.masses() / step
        bands = np.array([np.full_like(masses, -link), masses + 2 * link, np.full_like(masses, -link)])
        bands[1, [0, -1]] += [self.convection - link, -link]
        loads = masses * start
        loads[0] += self.convection * self.ambient(t)
        if is_value:
            bands[1, -1], bands[2, -2], loads[-1] = 1, 0, given
        else:
            loads[-1] += given
        field = solve_banded((1, 1), bands, loads)
        return field, masses[-1] * (field[-1] - start[-1]) + link * (field[-1] - field[-2])

    def schur_complement(self, step: float) -> float:
        rest = np.zeros(self.cells + 1)
        return self.stage(rest, step, 0, 1, True)[1] - self.stage(rest, step, 0, 0, True)[1]


@dataclass
class Sweep:
    """One pass of a rod through the run."""

    times: list[float]
    fields: list[np.ndarray]
    # Each of the two stages has its times and its fluxes.
    fluxes: tuple[list[tuple[float, float]], list[tuple[float, float]]]


def sweep(rod: Rod, initial: float, end: float, tolerance: float, given: list[Signal], is_value: bool) -> Sweep:
    """`given` has the interface's value or flux for each stage."""
    result = Sweep([0.0], [np.full(rod.cells + 1, initial)], ([(0.0, 0.0)], [(0.0, 0.0)]))
    step = end * math.sqrt(tolerance) / 100 / (1 + initial)
    last_error = tolerance
    while (t := result.times[-1]) < end * (1 - 1e-12):
        step = min(step, end - t)
        start = result.fields[-1]
        times = (t + GAMMA * step, t + step)
        first, first_flux = rod.stage(start, GAMMA * step, times[0], given[0](times[0]), is_value)
        carried = start + (1 - GAMMA) / GAMMA * (first - start)
        second, second_flux = rod.stage(carried, GAMMA * step, times[1], given[1](times[1]), is_value)
        estimate = (GAMMA - EMBEDDED) / GAMMA * ((second - carried) - (first - start))
        error = max(float(np.sqrt(np.mean(estimate**2))), 1e-6 * tolerance)
        step *= (tolerance / error) ** (1 / 3) * (last_error / tolerance) ** (1 / 6)
        last_error = error
        result.times.append(times[1])
        result.fields.append(second)
        result.fluxes[0].append((times[0], first_flux))
        result.fluxes[1].append((times[1], second_flux))
    return result


def interpolant(times: np.ndarray, values: np.ndarray) -> Signal:
    return lambda t: float(np.interp(t, times, values))


def solve(dirichlet: Rod, neumann: Rod, initial: float, end: float, tolerance: float) -> tuple[Sweep, Sweep, int]:
    """Returns the last pass of each rod, and the number of iterations."""
    times, trace = np.array([0, end]), np.full(2, initial)
    for iteration in range(1, MOST_ITERATIONS + 1):
        first = sweep(dirichlet, initial, end, tolerance / 5, 2 * [interpolant(times, trace)], True)
        fluxes = [np.array(stage).T for stage in first.fluxes]
        second = sweep(neumann, initial, end, tolerance / 5, [interpolant(at, -flux) for at, flux in fluxes], False)
        step = end / (min(len(first.times), len(second.times)) - 1)
        theta = 1 / (1 + dirichlet.schur_complement(step) / neumann.schur_complement(step))
        before = np.interp(second.times, times, trace)
        times = np.array(second.times)
        trace = before + theta * (np.array([field[-1] for field in second.fields]) - before)
        if abs(trace[-1] - before[-1]) < tolerance * initial:
            return first, second, iteration
    raise RuntimeError("the iteration has not converged")
