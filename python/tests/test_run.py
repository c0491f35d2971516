"""`heatwave.run` in one process."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from cases import box, endless, plate

import heatwave

WALL = Path(__file__).resolve().parents[2] / "configs/examples/layered-wall.toml"


def command(*arguments):
    program = Path(sys.executable).with_name("heatwave")
    return subprocess.run([program, *arguments], capture_output=True, text=True, timeout=60, check=False)


def test_a_run_has_the_paths_and_the_bits_of_the_command_and_leaves_no_file():
    result = heatwave.run(WALL, set={"time.scheme": "sdirk2"})
    assert (result.status, os.listdir()) == ("converged", [])
    assert command("run", WALL, "--set", "time.scheme=sdirk2", "-o", "wall.h5").returncode == 0
    with h5py.File("wall.h5") as file:
        # The group `snapshots` only repeats the solution for the XDMF file.
        paths = []
        file.visit(paths.append)
        datasets = [path for path in paths if isinstance(file[path], h5py.Dataset)]
        assert sorted(result) == sorted(path for path in datasets if not path.startswith("snapshots/"))
        for path in ["solution/u", "probes/u", "convergence/update", "convergence/window"]:
            assert np.array_equal(result[path], file[path])
            assert result[path].dtype.kind == file[path].dtype.kind
        assert list(result["materials/name"]) == list(file["materials/name"].asstr())


def test_a_result_is_written_loaded_and_pickled():
    result = heatwave.run(plate(), output=Path("out.h5"))
    assert sorted(os.listdir()) == ["out.h5", "out.xdmf"]
    for copy in [heatwave.load("out.h5"), pickle.loads(pickle.dumps(result))]:
        assert (copy.status, copy.attrs["ranks"], list(copy)) == ("converged", 1, list(result))
        assert np.array_equal(copy["/solution/u"], result["solution/u"])
    with pytest.raises(KeyError, match="solution/u"):
        result["solution/T"]


def test_arrays_stand_for_fields_series_and_lists():
    centres = [(np.arange(count) + 0.5) / count for count in (16, 24)]
    y, x = np.meshgrid(np.linspace(0, 1, 17), np.linspace(0, 1, 25), indexing="ij")
    arrays = {
        "equation.conductivity": np.asfortranarray(1 + np.outer(*centres)),
        "equation.initial": np.sin(3 * x + y),
        "boundary.x_min.value": np.array([[0, 0], [1, 1]]),
        "boundary.default.flux": [(0, 1.0), (1, 1.0)],
        "output.probes": np.array([[0.5, 0.5]]),
        "grid.x.cells": np.int32(24),
    }
    by_formula, by_array = heatwave.run(plate()), heatwave.run(plate(), arrays)
    assert np.abs(by_array["solution/u"] - by_formula["solution/u"]).max() < 1e-9


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("equation.conductivity", np.ones((24, 16)), "shape"),
        ("equation.conductivity", -np.ones((16, 24)), "positive"),
        ("equation.conductivity", np.ones((16, 24), complex), "real numbers"),
        ("equation.conductivity", np.ma.masked_all((16, 24)), "masked"),
        ("equation.initial", np.full((17, 25), np.nan), "initial"),
        ("equation.source", np.zeros((0, 2)), "source"),
        ("equation.source", np.sin, "formula"),
        ("boundary.x_min.value", np.array([[0, 0], [0.1, 1]]), "0.2"),
        ("boundary.x_min.value", [[0, 0], [1]], "one length"),
        ("grid.x.cells", 10**30, "cells"),
        ("grid.x.cells", None, "NoneType"),
        ("solver.thetta", 0.5, "theta"),
        ("", 1, "key"),
    ],
)
def test_bad_input_names_the_cause_and_the_remedy(key, value, words):
    with pytest.raises(heatwave.InputError, match=f"(?s)(?=.*{words}).*\n  remedy: "):
        heatwave.run(plate(), {key: value}, output="out.h5")
    assert os.listdir() == []


@pytest.mark.parametrize(
    "arguments", [(3,), ("absent.toml",), ({},), (WALL, "a=1"), (WALL, {}, 1), (WALL, {}, None, 0)]
)
def test_bad_arguments_are_bad_input(arguments):
    with pytest.raises(heatwave.InputError, match="remedy"):
        heatwave.run(*arguments)


def test_the_message_is_the_commands():
    Path("bad.toml").write_text(WALL.read_text().replace("[time]", "[tme]"))
    with pytest.raises(heatwave.InputError) as caught:
        heatwave.run("bad.toml")
    refused = command("run", "bad.toml")
    assert (refused.returncode, refused.stderr.strip()) == (2, f"error: {caught.value}")


def test_data_that_turn_bad_on_the_way_leave_no_file():
    with pytest.raises(heatwave.RunError, match="source"):
        heatwave.run(plate(), {"equation.source": "sqrt(0.1 - t)", "equation.sampling": "point"}, output="out.h5")
    assert os.listdir() == []


def test_no_convergence_carries_the_history():
    slow = {"acceleration": "none", "theta": 0.01, "max_iterations": 3, "window": "whole"}
    with pytest.raises(heatwave.ConvergenceError, match="remedy") as caught:
        heatwave.run(plate(), {"solver": slow, "decomposition.count": 2})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.result.status, list(error.history["iteration"])) == ("not-converged", [0, 1, 2, 3])


def test_a_missed_layer_is_a_warning():
    with pytest.warns(heatwave.HeatwaveWarning, match="foil"):
        heatwave.run(box([10], material=[{"name": "foil", "x": [0.44, 0.46], "conductivity": 9}]))


@pytest.mark.parametrize("settings", [{}, {"decomposition.count": 4}, {"solver.method": "dnwr"}])
def test_another_thread_runs_meanwhile_and_its_ctrl_c_stops_the_run(settings):
    def interrupt():
        for _ in range(30):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        heatwave.run(endless(), settings, output="out.h5")
    assert os.listdir() == []
    assert heatwave.run(plate()).status == "converged"


def test_hundreds_of_runs_leak_nothing():
    def use(runs):
        for _ in range(runs):
            heatwave.run(plate(), {"equation.initial": np.ones((17, 25)), "decomposition.count": 2}, output="out.h5")
            with pytest.raises(heatwave.RunError):
                heatwave.run(plate(), {"equation.source": "sqrt(0.1 - t)", "equation.sampling": "point"})
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        return resident, len(os.listdir("/proc/self/fd")), len(os.listdir("/proc/self/task"))

    before, after = use(100), use(400)
    assert after[0] - before[0] < 6e6
    assert after[1:] == before[1:]


def test_figures_show_in_a_notebook_and_are_saved():
    results = [heatwave.run(plate(), {"decomposition.count": count}) for count in (2, 4)]
    figures = [
        heatwave.plot_convergence(*results, labels=["two", "four"], title="Drawn"),
        heatwave.plot_field(results[0], time=0.1, title="Drawn"),
        heatwave.plot_probes(*results, title="Drawn"),
        heatwave.plot_case(box([4, 4, 4]), ranks=2, slice=("y", 0.3), title="Drawn"),
    ]
    for figure in figures:
        assert "<svg" in figure._repr_svg_() and "Drawn" in figure._repr_svg_()
        figure.save("figure.png")
        assert Path("figure.png").read_bytes() == figure._repr_png_()
    with pytest.raises(heatwave.InputError, match="remedy"):
        figures[0].save("figure.txt")


@pytest.mark.parametrize(("asked", "ran"), [("auto", "multigrid"), ("nnwr", "nnwr"), ("monolithic", "monolithic")])
def test_a_result_names_the_method_that_ran(asked, ran):
    result = heatwave.run(plate(), {"solver.method": asked, "decomposition.count": 2})
    assert result.method == result.attrs["method"] == ran
    assert f'method = "{ran}"' in result.attrs["case"]
