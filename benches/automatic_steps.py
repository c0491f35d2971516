"""Compares automatic steps with the longest fixed step of the same error. See automatic-steps.sh.

The error is the largest at any snapshot and at any probe's step, as a share of the range of u. It is measured against
a run with a fiftieth of the accuracy. The fixed steps are those of SDIRK2, and land on the jumps and the snapshots.
"""

import math
import resource
import subprocess
import sys
from dataclasses import dataclass

import h5py
import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
REFERENCE = "time.accuracy=2e-5"


@dataclass
class Benchmark:
    case: str
    # Each fixed step that is tried divides this time.
    period: float
    # The fixed step is searched for with these settings, which keep only the part of the run that has the error.
    search: tuple[str, ...] = ()
    # The fixed step is timed with these settings, which keep only its cheapest steps. The time is then scaled up.
    timing: tuple[str, ...] = ()


BENCHMARKS = {
    "surge": Benchmark(
        "configs/examples/module-surge.toml",
        period=0.02,
        search=("material.switch.source=2e10*(t < 0.02)", "time.end=0.04", "output.times=[0.02, 0.04]"),
        timing=("time.end=0.2", "output.times=[]"),
    ),
    "smooth": Benchmark("benches/cases/smooth-cycles.toml", 0.1),
    "layers": Benchmark("benches/cases/layered-cycles.toml", 86400),
    "short": Benchmark("benches/cases/one-cycle.toml", 0.02),
}


@dataclass
class Run:
    seconds: float
    fields: Values
    times: Values
    probes: Values

    def error(self, reference: "Run") -> float:
        of_fields = np.nanmax(np.abs(self.fields - reference.fields[: len(self.fields)]))
        exact = np.transpose([np.interp(self.times, reference.times, probe) for probe in reference.probes.T])
        values = np.concatenate([reference.fields.ravel(), reference.probes.ravel()])
        return float(max(of_fields, np.max(np.abs(self.probes - exact))) / (np.nanmax(values) - np.nanmin(values)))


def cpu_seconds_so_far() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(case: str, *settings: str) -> Run:
    program, result = sys.argv[1:3]
    before = cpu_seconds_so_far()
    overrides = [word for setting in settings for word in ("--set", setting)]
    subprocess.run([program, "run", case, "--quiet", "-o", result, *overrides], check=True, stdout=subprocess.DEVNULL)
    seconds = cpu_seconds_so_far() - before
    with h5py.File(result) as file:
        return Run(seconds, file["solution/u"][:], file["probes/time"][:], file["probes/u"][:])


def quickest(case: str, *settings: str) -> Run:
    """Returns the quickest of three runs, or the first if that takes long."""
    runs = [run(case, *settings)]
    if runs[0].seconds < 2:
        runs += [run(case, *settings) for _ in range(2)]
    return min(runs, key=lambda one: one.seconds)


def fixed_step(benchmark: Benchmark, count: int) -> tuple[str, str]:
    return f"time.step={benchmark.period / count!r}", "time.scheme=sdirk2"


def fewest_steps(benchmark: Benchmark, reference: Run, allowed: float) -> int:
    """Returns the least number of steps in the period whose error is at most the allowed one, to a twentieth."""
    if benchmark.search:
        reference = run(benchmark.case, REFERENCE, *benchmark.search)
    too_few = 0
    enough = math.inf
    count = 16
    while max(too_few + 1, 1.05 * too_few) < enough:
        error = run(benchmark.case, *fixed_step(benchmark, count), *benchmark.search).error(reference)
        if error <= allowed:
            enough = count
        else:
            too_few = count
        # The next count follows from the second order, but must narrow the bracket.
        predicted = math.ceil(count * math.sqrt(error / allowed))
        count = int(min(max(predicted, 1.04 * too_few, too_few + 1), 0.96 * enough))
        count = max(count, too_few + 1)
    return int(enough)


def main() -> None:
    print("| case | automatic: steps | error | CPU seconds | fixed: steps | CPU seconds | ratio |")
    print("|---" * 7 + "|")
    for name in sys.argv[3:] or BENCHMARKS:
        benchmark = BENCHMARKS[name]
        reference = run(benchmark.case, REFERENCE)
        automatic = quickest(benchmark.case)
        error = automatic.error(reference)
        count = fewest_steps(benchmark, reference, error)
        fixed = quickest(benchmark.case, *fixed_step(benchmark, count), *benchmark.timing)
        scale = automatic.times[-1] / fixed.times[-1]
        seconds = scale * fixed.seconds
        print(
            f"| {name} | {len(automatic.times) - 1} | {error:.1e} | {automatic.seconds:.2f} "
            f"| {scale * (len(fixed.times) - 1):.0f} | {seconds:.2f} | {automatic.seconds / seconds:.3g} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
