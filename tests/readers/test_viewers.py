"""ParaView, meshio and xarray read results, each with its default settings."""

import subprocess
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import xarray
from test_readers import run

MELTING = ["equation.latent_heat=1", "equation.melting=[0.5,3]"]
KINDS = {
    "plain": [],
    "void": ["material=[{x=[0.1,0.55],void=true}]"],
    "void without a mesh": ["material=[{x=[0.1,0.55],void=true}]", "output.mesh=false"],
    "cells beside a void": ["material=[{x=[0.1,0.55],void=true}]", "grid.unknowns=cells"],
    "mesh & <стена>": ["output.mesh=true"],
    "contact": ["material=[{name='a',x=[0,0.1]},{name='b',x=[0.1,1]}]", "contact=[{between=['a','b'],resistance=1}]"],
    "melting": MELTING,
    "steady": ["time={steady=true}", "boundary.x_min.value=2", "output.mesh=true"],
}
WITH_MESH = ["void", "mesh & <стена>", "steady"]
every_dimension = pytest.mark.parametrize("dimension", [1, 2, 3])


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The files are moved after the run, as a user does who fetches them from a cluster."""
    folder = tmp_path_factory.mktemp("results")
    (folder / "cluster").mkdir()
    names = {(kind, dimension): f"{kind} {dimension}.h5" for kind in KINDS for dimension in (1, 2, 3)}
    for (kind, dimension), name in names.items():
        probes = f"output.probes=[{[0.05, 0, 2.5][:dimension]}]"
        finished = run(folder / "cluster", dimension, *KINDS[kind], *[probes] * (kind != "plain"), output=name)
        assert finished.returncode == 0, finished.stderr
    home = (folder / "cluster").rename(folder / "home")
    return {key: home / name for key, name in names.items()}


@pytest.fixture(scope="module")
def shown(results):
    files = {key: path.with_suffix(".xdmf") for key, path in results.items()}
    script = Path(__file__).with_name("show_in_paraview.py")
    command = ["/usr/bin/python3", "-B", script, *[f"./{path.name}" for path in files.values()]]
    folder = files["plain", 1].parent
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, check=False)
    assert finished.returncode == 0 and "ERR" not in finished.stderr, finished.stderr
    return {key: np.load(f"{path}.npz") for key, path in files.items()}


def nodes(result):
    lines = [result["grid"].get(name, [0.0])[:] for name in "zyx"]
    return np.column_stack([along.ravel() for along in np.meshgrid(*lines, indexing="ij")[::-1]])


@every_dimension
@pytest.mark.parametrize("kind", KINDS)
def test_paraview_shows_every_snapshot_on_the_body(results, shown, kind, dimension):
    view = shown[kind, dimension]
    assert str(view["reader"]).startswith("Xdmf3")
    with h5py.File(results[kind, dimension]) as result:
        assert np.array_equal(view["times"], result["solution/time"])
        assert np.allclose(view["points"], nodes(result), rtol=0, atol=1e-12)
        for name in ["u", "melted_fraction"][: 1 + (kind == "melting")]:
            stored = result["solution"][name][:]
            assert np.array_equal(view[name], stored.reshape(len(stored), -1), equal_nan=True)
    # Voids are not drawn, with a mesh or without.
    assert len(view["drawn_values"]) > 0 and not np.isnan(view["drawn_values"]).any()
    size = (0.55 if kind == "void" else 1) * (1 if dimension == 1 else 6)
    assert view["measures"][dimension - 1] == pytest.approx(size)


@every_dimension
@pytest.mark.parametrize("kind", WITH_MESH)
def test_meshio_reads_a_result_that_has_a_mesh(results, kind, dimension):
    path = results[kind, dimension]
    with meshio.xdmf.TimeSeriesReader(path.with_suffix(".xdmf")) as reader, h5py.File(path) as result:
        points, [cells] = reader.read_points_cells()
        assert np.array_equal(points, nodes(result))
        assert cells.type == ["line", "quad", "hexahedron"][dimension - 1]
        assert len(cells) == (5 if kind == "void" else 7) * [1, 5, 20][dimension - 1]
        assert reader.num_steps == len(result["solution/time"])
        for step in range(reader.num_steps):
            time, fields, _ = reader.read_data(step)
            assert time == result["solution/time"][step]
            assert np.array_equal(fields["u"], result["solution/u"][step].ravel(), equal_nan=True)


@every_dimension
@pytest.mark.parametrize("kind", ["plain", "void", "melting", "steady"])
@pytest.mark.parametrize("engine", [None, "h5netcdf"])
def test_xarray_has_a_name_for_every_axis_and_the_coordinates(results, engine, kind, dimension):
    path = results[kind, dimension]
    with xarray.open_datatree(path, engine=engine) as tree, h5py.File(path) as result:
        assert not [name for node in tree.subtree for name in node.dims if "phony" in name]
        field = tree["solution/u"]
        assert field.dims == ("time", *"zyx"[-dimension:])
        assert np.array_equal(field, result["solution/u"], equal_nan=True)
        assert np.array_equal(field.time, result["solution/time"])
        for number, name in enumerate(field.dims[1:], 1):
            assert np.array_equal(field[name], result["grid"][name])
            assert h5py.h5ds.is_attached(result["solution/u"].id, result["solution"][name].id, number)
        assert tree["probes/u"].dims == ("time", "probe")
        assert np.array_equal(tree["heat_flow/x_min"].time, result["heat_flow/time"])
        assert np.array_equal(tree["energy/stored"].time, field.time)


def test_xarray_selects_by_place_time_and_name(results):
    with xarray.open_dataset(results["plain", 2], group="solution") as solution:
        assert solution.u.sel(time=0, x=1, y=5) == pytest.approx(1 + 3 * 5)
    with xarray.open_dataset(results["contact", 1], group="materials") as materials:
        assert materials["max"].sel(time=0, name="b") == pytest.approx(1)


@pytest.mark.parametrize("sign", ":|")
def test_a_name_that_xdmf_cannot_hold_is_a_warning(tmp_path, sign):
    assert f"name has `{sign}`" in run(tmp_path, 1, output=f"12{sign}30.h5").stdout
