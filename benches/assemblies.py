"""Solves seeded assemblies by the default method and monolithically, and compares their fields and CPU times.

Usage: python benches/assemblies.py [FIRST_SEED [COUNT]]

Each assembly combines contacts, voids, thin layers and nonlinear materials, with contrasts of up to 1e6. The script
needs NumPy and h5py. It runs target/release/heatwave, or the program that HEATWAVE_BINARY names, and leaves the
case files in results/assemblies.
"""

import os
import random
import statistics
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = os.environ.get("HEATWAVE_BINARY", str(ROOT / "target/release/heatwave"))
FOLDER = ROOT / "results/assemblies"
BAD_INPUT = 2
PROMISE = 1e-7


class Assembly:
    """Writes the case file of one seed."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.axes = "xyz"[: self.random.choice([2, 3, 3])]
        self.cells = self.random.randint(30, 90) if len(self.axes) == 2 else self.random.randint(10, 22)
        self.lengths = {axis: round(self.random.uniform(0.2, 1), 2) for axis in self.axes}
        self.is_steady = self.random.random() < 0.25
        self.is_nonlinear = self.random.random() < 0.75

    def decades(self, low: float, high: float) -> float:
        return float(f"{10 ** self.random.uniform(low, high):.3g}")

    def box(self, is_thin: bool) -> list[str]:
        """A box whose faces lie on tenths of the body. A thin one is a fraction of a cell thick."""
        lines = []
        thin_axis = self.random.choice(self.axes) if is_thin else None
        for axis, length in self.lengths.items():
            first = self.random.randint(0, 8)
            last = self.random.randint(first + 1, min(first + 5, 10))
            end = first / 10 + self.decades(-3.5, -2) if axis == thin_axis else last / 10
            lines.append(f"{axis} = [{first / 10 * length:.9g}, {end * length:.9g}]")
        return lines

    def law(self, value: float) -> str:
        if not self.is_nonlinear or self.random.random() < 0.4:
            return str(value)
        if self.random.random() < 0.3:
            rows = [[u, value * self.decades(-0.4, 0.4)] for u in (20, 150, 300, 500)]
            return f"{{ table = {rows} }}"
        return f'"{value}*(1 + {self.decades(-3.5, -2.3)}*abs(u))"'

    def material(self, name: str, region: list[str]) -> list[str]:
        capacity = self.decades(4, 6.6)
        lines = ["[[material]]", f'name = "{name}"', *region]
        lines.append(f"conductivity = {self.law(self.decades(-3.3, 2.7))}")
        lines.append(f"capacity = {self.law(capacity)}")
        if self.is_nonlinear and self.random.random() < 0.4:
            solidus = self.random.randint(60, 380)
            melting = self.random.choice([solidus, [solidus, solidus + 6]])
            return [*lines, f"latent_heat = {capacity * self.decades(1.3, 2.6)}", f"melting = {melting}"]
        return [*lines, "latent_heat = 0"] if self.is_nonlinear else lines

    def convection(self) -> str:
        radiates = self.is_nonlinear and self.random.random() < 0.3
        radiation = ", emissivity = 0.8" if radiates else ""
        return f"{{ convection = {self.decades(-0.5, 3.5)}, ambient = {self.random.randint(20, 480)}{radiation} }}"

    def toml(self) -> str:
        lines = ["[grid]"]
        for axis, length in self.lengths.items():
            lines.append(f"{axis} = {{ from = 0, to = {length}, size = {length / self.cells:.6g} }}")
        step = self.decades(0.5, 3)
        steps = self.random.randint(20, 70)
        lines += ["[time]", "steady = true" if self.is_steady else f"end = {step * steps}\nstep = {step}"]
        lines += ["[equation]", "initial = 20", 'temperature_unit = "C"', *self.material("base", [])]
        parts = [f"part{number}" for number in range(self.random.randint(2, 4))]
        for number, name in enumerate(parts):
            lines += self.material(name, self.box(is_thin=number == 0))
        for number in range(self.random.randint(1, 2)):
            surface = self.random.choice(["true", self.convection()])
            lines += ["[[material]]", f'name = "void{number}"', *self.box(is_thin=False), f"void = {surface}"]
        lines += ["[[contact]]", f'between = ["base", "{parts[-1]}"]', f"resistance = {self.decades(-4.5, -2)}"]
        lines += ["[boundary]", "default = { flux = 0 }", f"x_max = {self.convection()}"]
        lines.append(f"y_min = {self.random.choice([self.convection(), '{ value = 400 }'])}")
        lines += ["[decomposition]", f"count = {self.random.choice([2, 4, 4, 8, 16])}"]
        return "\n".join(lines) + "\n"


def solve(case: Path, *settings: str) -> tuple[int, float, np.ndarray]:
    """Returns the exit code, the CPU seconds and the snapshots."""
    result = case.with_suffix(".h5")
    command = [PROGRAM, "run", str(case), "--quiet", "-o", str(result)]
    command += [word for setting in settings for word in ("--set", setting)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    code = os.waitstatus_to_exitcode(status)
    field = np.empty(0)
    if code == 0:
        with h5py.File(result) as file:
            field = file["solution/u"][()]
    for output in (result, result.with_suffix(".xdmf")):
        output.unlink(missing_ok=True)
    return code, usage.ru_utime + usage.ru_stime, field


def main(first: int = 0, count: int = 100) -> int:
    FOLDER.mkdir(parents=True, exist_ok=True)
    works = []
    failures = []
    for seed in range(first, first + count):
        case = FOLDER / f"{seed}.toml"
        case.write_text(Assembly(seed).toml())
        whole_code, whole_seconds, whole = solve(case, "solver.method=monolithic")
        if whole_code == BAD_INPUT:
            print(f"seed {seed}: the case is refused, as when its contact lies in a void")
            continue
        code, seconds, field = solve(case)
        both = code == whole_code == 0
        error = np.nanmax(abs(field - whole)) / np.nanmax(abs(whole)) if both else np.nan
        works.append(seconds / whole_seconds)
        if code != 0 or error > PROMISE:
            failures.append(seed)
        print(
            f"seed {seed}: exits {code} and {whole_code}, {seconds:.2f} s against {whole_seconds:.2f} s, "
            f"a work of {works[-1]:.1f}, an error of {error:.0e}",
            flush=True,
        )
    print(f"{len(works)} cases: the median work is {statistics.median(works):.2f}, and the most {max(works):.1f}.")
    print(f"These seeds have failed: {failures}" if failures else "All have kept the promise.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
