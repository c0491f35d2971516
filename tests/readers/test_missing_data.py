"""Values that h5py never wrote, or that NetCDF's attributes mark as missing, do not pass for zeros."""

import os
import subprocess

import h5py
import numpy as np
import pytest

CASE = """
[grid]
x = { from = 0, to = 8, cells = 8 }
[time]
end = 1
step = 0.25
[equation]
source = { file = "data.h5", dataset = "f" }
[boundary]
default = { flux = 0 }
"""
VALUES = np.arange(1.0, 9.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(CASE)


def run(*words):
    command = [os.environ["HEATWAVE"], "run", "case.toml", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


def assert_refused(hint, *words):
    finished = run(*words)
    assert finished.returncode == 2 and hint in finished.stderr, finished.stderr


def assert_total(total):
    finished = run()
    assert finished.returncode == 0, finished.stderr
    with h5py.File("case.h5") as result:
        assert result["energy/source"][-1] == pytest.approx(total)
    return finished.stdout


def write(name, values, **attributes):
    with h5py.File(name, "w") as file:
        file["f"] = values
        file["f"].attrs.update(attributes)


def write_virtual(length=8):
    layout = h5py.VirtualLayout(shape=(8,), dtype="f8")
    layout[:length] = h5py.VirtualSource("far.h5", "f", shape=(8,))[:length]
    with h5py.File("data.h5", "w") as file:
        file.create_virtual_dataset("f", layout)


def write_link():
    with h5py.File("data.h5", "w") as file:
        file["f"] = h5py.ExternalLink("far.h5", "f")


@pytest.mark.parametrize("chunks", [None, (2,)])
def test_a_dataset_that_was_never_written(chunks):
    with h5py.File("data.h5", "w") as file:
        file.create_dataset("f", (8,), "f8", chunks=chunks)
    assert_refused("never written")


def test_missing_chunks_are_told():
    with h5py.File("data.h5", "w") as file:
        file.create_dataset("f", (8,), "f8", chunks=(2,))[:6] = 1
    assert "25 % of the dataset was never written" in assert_total(6)


def test_a_virtual_dataset_needs_its_source():
    write_virtual()
    assert_refused("far.h5")
    write("far.h5", VALUES[:5])
    assert_refused("smaller")
    write("far.h5", VALUES)
    assert "never written" not in assert_total(36)
    write_virtual(4)
    assert "50 % of the dataset" in assert_total(10)


def test_an_external_raw_file_must_be_long_enough():
    with h5py.File("data.h5", "w") as file:
        file.create_dataset("f", data=VALUES, external=[("raw.bin", 0, h5py.h5f.UNLIMITED)])
    assert_total(36)
    os.truncate("raw.bin", 40)
    assert_refused("too short")


@pytest.mark.parametrize(
    ("dtype", "third", "attributes"),
    [
        ("f4", 9.969209968386869e36, {}),
        ("i4", -2147483647, {}),
        ("i2", -32767, {"_Netcdf4Dimid": 0}),
        ("f8", 0, {"_FillValue": 0.0}),
        ("f4", 1e20, {"missing_value": [-1.0, 1e20]}),
        ("f8", 101, {"valid_range": [0.0, 100.0]}),
        ("f8", -1, {"valid_min": 0.0}),
        ("i1", -1, {"_FillValue": np.int8(-1), "_Unsigned": np.bytes_("true")}),
    ],
)
def test_cells_that_are_marked_as_missing(dtype, third, attributes):
    values = VALUES.astype(dtype)
    write("data.h5", values, **attributes)
    assert_total(36)
    values[2] = third
    write("data.h5", values, **attributes)
    assert_refused("missing at x = 2.5")


@pytest.mark.parametrize("true", ["true", np.bytes_("true")])
def test_unsigned(true):
    write("data.h5", np.full(8, 200, "u1").view("i1"), _Unsigned=true)
    assert_total(1600)


@pytest.mark.parametrize("write_front", [write_link, write_virtual])
def test_the_guards_reach_behind_links(write_front):
    write("far.h5", VALUES)
    write_front()
    assert_refused("would replace an input", "-o", "far.h5")
    slow = ["--set=solver.theta=0.1", "--set=decomposition.count=2", "--set=solver.acceleration=none"]
    assert run(*slow, "--set=solver.max_iterations=1", "--set=output.checkpoint_interval=1e-9").returncode == 3
    write("far.h5", 2 * VALUES)
    assert_refused("behind links", *slow, "--resume")
    write("far.h5", VALUES)
    assert run(*slow, "--resume").returncode == 0


def test_an_input_that_is_open_for_writing():
    with h5py.File("data.h5", "w") as file:
        file["f"] = VALUES
        assert_refused("open for writing")
