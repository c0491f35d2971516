#!/usr/bin/env python3
"""Times automatic steps for each subdomain against one automatic step for all, and against the best fixed steps.

Usage: benches/multirate.py HEATWAVE [CASE...], where HEATWAVE is the program. It needs NumPy, SciPy and h5py.

An error is the largest at any snapshot or probe, as a share of the range of u. Its reference is a monolithic solve
that divides each of the run's shortest steps into four. The best fixed steps are the cheapest pair that is no less
accurate than the automatic ones, among pairs whose ratio is a power of 4. The linear rods are also solved by the
method of Meisrimel, Monge and Birken, whose tolerance is halved until it is no less accurate. It is a script, so its
time is not shown.
"""

import math
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import adaptive_dnwr
import h5py
import numpy as np

ROOT = Path(__file__).parent.parent
END = 1800
SNAPSHOTS = 10
PARTS = 4

# A case is the path of its file, followed by its settings.
ROD = [str(ROOT / "benches/cases/insulated-rod.toml")]
PLATE = [str(ROOT / "configs/examples/insulated-steel.toml")]
# These are the conductivity and the capacity of the layer in each linear rod.
LAYERS = {"insulation-1d": (0.1, 2e5), "air-1d": (0.0243, 1299)}
AIR = ["material.0.conductivity=0.0243", "material.0.capacity=1299"]
HOT = ["material.0.conductivity=0.06+2e-4*u", "equation.conductivity=54-0.033*u"]
CASES = {
    "insulation-1d": ROD,
    "insulation-2d": PLATE,
    "air-1d": ROD + AIR,
    "air-2d": PLATE + AIR,
    "nonlinear-1d": ROD + HOT,
}


@dataclass
class Run:
    seconds: float
    steps: list[int]
    iterations: float
    times: np.ndarray
    fields: np.ndarray
    probes: np.ndarray


def solve(case: list[str]) -> Run:
    file, *settings = case
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/result.h5"
        overrides = [word for setting in settings for word in ("--set", setting)]
        command = [sys.argv[1], "run", file, "--quiet", "-o", path, *overrides]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        with h5py.File(path) as result:
            iterations = result["convergence/iteration"][:]
            return Run(
                seconds=after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
                steps=result["subdomains/steps"][:].tolist(),
                iterations=np.count_nonzero(iterations) / np.count_nonzero(iterations == 0),
                times=result["probes/time"][:],
                fields=result["solution/u"][:],
                probes=result["probes/u"][:],
            )


def error_of(run: Run, case: list[str]) -> float:
    lengths = np.diff(run.times)
    changes = np.flatnonzero(abs(np.diff(lengths)) > 1e-6 * lengths[1:]) + 1
    levels = [0, *changes, len(lengths)]
    entries = [
        f"{{to={float(run.times[last])!r},steps={PARTS * (last - first)}}}"
        for first, last in zip(levels, levels[1:], strict=False)
    ]
    reference = solve([*case, "solver.method=monolithic", f"time.step=[{','.join(entries)}]"])
    of_fields = abs(run.fields - reference.fields).max()
    of_probes = abs(run.probes - reference.probes[::PARTS]).max()
    spread = np.ptp(np.concatenate([reference.fields.ravel(), reference.probes.ravel()]))
    return float(max(of_fields, of_probes) / spread)


def with_fixed_steps(case: list[str], count: float, ratio: int) -> tuple[Run, float]:
    """Returns a run with about so many steps in the first subdomain, and its error."""
    longer = SNAPSHOTS * math.ceil(count / ratio / SNAPSHOTS)
    steps = f"time.step=['{END}/{ratio * longer}','{END}/{longer}']"
    run = solve([*case, steps, "time.scheme=sdirk2"])
    return run, error_of(run, case)


def best_fixed_steps(case: list[str], count: float, allowed: float) -> tuple[Run, float]:
    """Fits the shorter step to the allowed error, and then lengthens the other while the error stays within it."""
    best = with_fixed_steps(case, count, 1)
    while not 0.8 * allowed <= best[1] <= allowed:
        count *= math.sqrt(best[1] / (0.9 * allowed))
        best = with_fixed_steps(case, count, 1)
    for ratio in (4, 16, 64, 256):
        trial = with_fixed_steps(case, count, ratio)
        if trial[1] > allowed:
            break
        best = min(best, trial, key=lambda pair: pair[0].seconds)
    return best


def row_of_peer(name: str, allowed: float) -> str:
    def ambient(t: float) -> float:
        return 20 + 800 * math.sin(math.pi * t / 30) ** 8

    layer = adaptive_dnwr.Rod(0.01, 100, *LAYERS[name], convection=50, ambient=ambient)
    steel = adaptive_dnwr.Rod(0.2, 2000, 48.9, 3.47e6, convection=10, ambient=lambda _: 20)
    reference = solve([*CASES[name], "solver.method=monolithic", "time.step=0.025", "time.scheme=sdirk2"])

    def error_at(probe: int, passed: adaptive_dnwr.Sweep, node: int) -> float:
        exact = np.interp(passed.times, reference.times, reference.probes[:, probe])
        return float(abs(exact - [field[node] for field in passed.fields]).max() / np.ptp(reference.probes))

    tolerance = 8.0
    error = math.inf
    while error > allowed:
        tolerance /= 2
        first, second, iterations = adaptive_dnwr.solve(layer, steel, 20.0, END, tolerance)
        error = max(error_at(0, first, 0), error_at(1, second, -1), error_at(2, second, 1600))
    steps = f"{len(first.times) - 1} | {len(second.times) - 1}"
    return f"| {name} | Meisrimel, Monge and Birken | {steps} | {iterations} | {error:.1e} | |"


def main() -> None:
    print("| case | steps | in the layer | in the steel | iterations per window | error | CPU seconds |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[2:] or CASES:
        case = CASES[name]
        own = solve(case)
        shared = solve([*case, "solver.multirate=false"])
        rows = {
            "automatic, for each": (own, error_of(own, case)),
            "automatic, one for all": (shared, error_of(shared, case)),
        }
        rows["best fixed pair"] = best_fixed_steps(case, own.steps[0], rows["automatic, for each"][1])
        for label, (run, error) in rows.items():
            figures = f"{run.iterations:.1f} | {error:.1e} | {run.seconds:.2f}"
            print(f"| {name} | {label} | {run.steps[0]} | {run.steps[1]} | {figures} |", flush=True)
        if name in LAYERS:
            print(row_of_peer(name, rows["automatic, for each"][1]), flush=True)


if __name__ == "__main__":
    main()
