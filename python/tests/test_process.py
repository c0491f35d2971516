"""heatwave beside the rest of a process: its threads, forks, exits, memory and other libraries."""

import os
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cases import Slab, joined, plate

import heatwave


def test_a_second_run_on_one_output_is_refused_and_the_first_goes_on():
    part, started, refused = Slab([4], 0.02), threading.Event(), threading.Event()
    accept = part.accept
    part.accept = lambda: (started.set(), refused.wait(60), accept())
    os.symlink(".", "here")
    with ThreadPoolExecutor() as pool:
        first = pool.submit(heatwave.run, joined([4]), output="out.h5", externals={"slab": part})
        assert started.wait(60)
        try:
            for output in ["out.h5", "here/out.h5", Path("out.h5").resolve(), "out.hdf5"]:
                with pytest.raises(heatwave.InputError, match="another run in this process"):
                    heatwave.run(plate(), output=output)
        finally:
            refused.set()
    assert (heatwave.load("out.h5")["solution/u"] == first.result()["solution/u"]).all()
    assert sorted(os.listdir()) == ["here", "out.h5", "out.xdmf"]


@pytest.mark.parametrize("member", ["dirichlet", "accept"])
@pytest.mark.parametrize("request_to_end", [SystemExit(7), KeyboardInterrupt(), GeneratorExit()])
def test_an_exit_in_a_part_stays_an_exit(member, request_to_end):
    def leave(*_):
        raise request_to_end

    part = Slab([4], 0.02, solves="dirichlet")
    setattr(part, member, leave)
    with pytest.raises(type(request_to_end)) as caught:
        heatwave.run(joined([4]), output="out.h5", externals={"slab": part})
    assert caught.value is request_to_end and os.listdir() == []


def fork_beside_runs():
    """Small runs spend most of their time in HDF5, and so hold its lock at most moments."""
    done = threading.Event()

    def solve(output):
        while not done.is_set():
            heatwave.run(plate(), {"time.end": 0.02}, output=output)

    with ThreadPoolExecutor() as pool:
        solvers = [pool.submit(solve, output) for output in [None, "parent.h5"]]
        try:
            for _ in range(30):
                time.sleep(0.003)
                if (child := os.fork()) == 0:
                    threading.Timer(20, os._exit, [9]).start()
                    os._exit(int(heatwave.run(plate(), output="child.h5").status != "converged"))
                assert os.waitpid(child, 0)[1] == 0
        finally:
            done.set()
        for solver in solvers:
            solver.result()


def test_a_child_that_is_forked_beside_runs_can_run(python):
    python("-c", "import test_process; test_process.fork_beside_runs()")


def test_snapshots_that_do_not_fit_in_memory_are_refused():
    # These are eight terabytes, of a case whose solve takes little.
    settings = {"grid.x.cells": 1000, "grid.y.cells": 1000, "time.step": 2e-7, "output.snapshots": 10**6}
    for output in [None, "out.h5"]:
        with pytest.raises(heatwave.InputError, match="(?s)snapshots need.*output.snapshots"):
            heatwave.run(plate(), settings, output=output)


def test_a_file_that_debians_h5py_holds_open_is_read():
    if subprocess.run(["/usr/bin/python3", "-c", "import h5py"], check=False).returncode != 0:
        pytest.skip("it needs the package python3-h5py")
    os.symlink(Path(heatwave.__file__).parent, "heatwave")
    script = """
import cases, h5py, heatwave
field = heatwave.run(cases.plate(), output="out.h5")["solution/u"]
with h5py.File("out.h5") as held:
    assert (heatwave.load("out.h5")["solution/u"] == field).all()
    again = heatwave.run(cases.plate(), {"equation.initial": {"file": "out.h5"}})
    assert (again["solution/u"][0, :, 1:] == field[-1, :, 1:]).all()
    heatwave.run(cases.plate(), {"output.snapshots": 1}, output="out.h5")
    assert (held["solution/u"][:] == field).all()
"""
    finished = subprocess.run(["/usr/bin/python3", "-c", script], capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr


def test_the_command_imports_nothing_that_starts_threads(python):
    assert python("-c", "import heatwave.__main__, sys; print('numpy' in sys.modules)") == "False\n"
    assert {*heatwave.__all__} <= {*dir(heatwave)}
