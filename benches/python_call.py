"""Times `heatwave.run` against the command of the same package, and on a small case.

Usage: python benches/python_call.py
"""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path
from statistics import median

import heatwave

CASE = Path(__file__).resolve().parents[1] / "configs/examples/bench-variable-2d.toml"
SMALL = {
    "grid": {"x": {"from": 0, "to": 1, "cells": 100}},
    "time": {"end": 1, "step": 0.01},
    "equation": {"initial": "sin(pi*x)"},
    "boundary": {"default": {"value": 0}},
}


def command() -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(sys.executable).with_name("heatwave")
        subprocess.run([program, "run", CASE], cwd=folder, capture_output=True, check=True)


def call() -> None:
    heatwave.run(CASE)["solution/u"]


if __name__ == "__main__":
    turns = [[timeit.timeit(way, number=1) for way in (call, command)] for _ in range(5)]
    called, commanded = map(median, zip(*turns, strict=True))
    print(f"{CASE.stem}: call {called:.2f} s, command {commanded:.2f} s, ratio {called / commanded:.2f}")
    small = median(timeit.repeat(lambda: heatwave.run(SMALL), number=1, repeat=101))
    print(f"100 cells and 100 steps: {1e3 * small:.1f} ms")
