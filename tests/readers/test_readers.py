"""heatwave against the programs on either side of it: NumPy and h5py write, and VTK reads."""

import os
import subprocess

import h5py
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

AXES = {
    "x": "[{from=0,to=0.1,cells=3},{from=0.1,to=1,cells=4}]",
    "y": "[{from=-1,to=0,cells=2},{from=0,to=5,cells=3}]",
    "z": "{from=2,to=3,cells=4}",
}
CELLS = (4, 5, 7)


def run(folder, dimension, *settings, output="result.h5", wrapper=()):
    axes = "".join(f"{name} = {AXES[name]}\n" for name in "xyz"[:dimension])
    initial = "+".join(["x^2", "3*y", "sin(z)"][:dimension])
    (folder / "case.toml").write_text(
        f"[grid]\n{axes}[time]\nend = 1\nstep = 0.25\n[equation]\ninitial = '{initial}'\n"
        "[boundary]\ndefault = { flux = 1 }\n[decomposition]\nx = [0.1]\n"
    )
    command = [*wrapper, os.environ["HEATWAVE"], "run", "case.toml", "-o", output]
    command += [word for setting in settings for word in ("--set", setting)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60, check=False)


def field(folder, dimension, source):
    finished = run(folder, dimension, f"equation.conductivity={source}")
    assert finished.returncode == 0, finished.stderr
    with h5py.File(folder / "result.h5") as result:
        return result["solution/u"][:]


def conductivity(dimension):
    shape = CELLS[-dimension:]
    return 1.0 + np.random.default_rng(1).integers(100, size=shape)


@pytest.fixture(params=[1, 2, 3])
def dimension(request):
    return request.param


@pytest.fixture
def expected(tmp_path, dimension):
    np.save(tmp_path / "plain.npy", conductivity(dimension))
    return field(tmp_path, dimension, "{file='plain.npy'}")


@pytest.mark.parametrize("dtype", ["<f4", ">f8", ">f4", "<i8", ">i2", "u1"])
def test_any_real_type_and_order(tmp_path, dimension, expected, dtype):
    values = np.asfortranarray(conductivity(dimension).astype(dtype))
    np.save(tmp_path / "k.npy", values)
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["k"] = values
    for source in ["{file='k.npy'}", "{file='k.h5',dataset='k'}"]:
        assert np.array_equal(field(tmp_path, dimension, source), expected)


@pytest.mark.parametrize("compression", ["gzip", "lzf", "szip"])
def test_compressed(tmp_path, compression):
    values = np.ones(CELLS)
    values[1] = 7
    np.save(tmp_path / "k.npy", values)
    with h5py.File(tmp_path / "k.h5", "w", libver="v110") as file:
        file.create_dataset("a b/k", data=values, compression=compression, shuffle=True, fletcher32=True, chunks=CELLS)
        assert file["a b/k"].id.get_storage_size() < values.nbytes
    assert np.array_equal(field(tmp_path, 3, "{file='k.h5',dataset='/a b/k'}"), field(tmp_path, 3, "{file='k.npy'}"))


def test_the_layout_of_a_mat_file(tmp_path, dimension, expected):
    """Version 7.3 is HDF5 behind a header of 512 bytes, and has vectors as rows or columns."""
    values = conductivity(dimension)
    for stored in [values[None, :], values[:, None]] if dimension == 1 else [values]:
        with h5py.File(tmp_path / "k.mat", "w", userblock_size=512) as file:
            file.create_dataset("k", data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
        with open(tmp_path / "k.mat", "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
        assert np.array_equal(field(tmp_path, dimension, "{file='k.mat',dataset='k'}"), expected)


def test_a_read_only_file_system(tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data/k.npy", conductivity(2))
    with h5py.File(tmp_path / "data/c.h5", "w") as file:
        file["c"] = conductivity(2)
    wrapper = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro data data && ! touch data/x && exec "$@"', "sh"]
    if subprocess.run([*wrapper, "true"], cwd=tmp_path, capture_output=True, check=False).returncode != 0:
        pytest.skip("it needs the right to mount")
    settings = ["equation.conductivity.file=data/k.npy", "equation.capacity={file='data/c.h5',dataset='c'}"]
    finished = run(tmp_path, 2, *settings, wrapper=wrapper)
    assert finished.returncode == 0, finished.stderr


def test_what_cannot_be_used_is_explained(tmp_path):
    np.savez_compressed(tmp_path / "k.npz", k=conductivity(3))
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["transposed"] = conductivity(3).T
        file["complex"] = conductivity(3) * 1j
        file["scalar"] = 3.0
        file.create_dataset("packed", data=conductivity(3)).attrs["scale_factor"] = 0.01
        file.create_dataset("holes", data=np.full(CELLS, 1e20)).attrs["_FillValue"] = [1e20]
    for source, parts in [
        ("{file='k.h5',dataset='transposed'}", ["[7, 5, 4]", "[4, 5, 7]", "transpose"]),
        ("{file='k.h5',dataset='complex'}", ["real numbers"]),
        ("{file='k.h5',dataset='scalar'}", ["[4, 5, 7]"]),
        ("{file='k.h5',dataset='packed'}", ["scale_factor"]),
        ("{file='k.h5',dataset='holes'}", ["missing"]),
        ("{file='k.npz',dataset='k'}", ["numpy.save"]),
    ]:
        finished = run(tmp_path, 3, f"equation.conductivity={source}")
        assert finished.returncode == 2
        assert all(part in finished.stderr for part in parts), finished.stderr


@pytest.mark.parametrize("name", ["plain", "a b & <c> \"d\" 'e'", "стена 壁", "12:30"])
def test_vtk_reads_the_values_at_their_places(tmp_path, dimension, name):
    assert run(tmp_path, dimension, output=f"{name}.h5").returncode == 0
    reader = vtkXdmfReader()
    reader.SetFileName(str(tmp_path / f"{name}.xdmf"))
    with h5py.File(tmp_path / f"{name}.h5") as result:
        for time, stored in zip(result["solution/time"], result["solution/u"], strict=True):
            reader.UpdateTimeStep(time)
            mesh = reader.GetOutputDataObject(0)
            mesh = mesh.GetBlock(0) if mesh.IsA("vtkMultiBlockDataSet") else mesh
            values = vtk_to_numpy(mesh.GetPointData().GetArray("u"))
            assert np.array_equal(values, stored.ravel())
            if time == 0:
                x, y, z = np.array([mesh.GetPoint(point) for point in range(values.size)]).T
                assert np.allclose(values, x**2 + 3 * y + np.sin(z), rtol=0, atol=1e-6)


def test_vtk_shows_the_body_without_its_voids(tmp_path, dimension):
    void = "material=[{x=[0.1,0.55]" + ",y=[0,5]" * (dimension > 1) + ",void=true}]"
    assert run(tmp_path, dimension, void).returncode == 0
    reader = vtkXdmfReader()
    reader.SetFileName(str(tmp_path / "result.xdmf"))
    reader.UpdateTimeStep(0)
    mesh = reader.GetOutputDataObject(0)
    mesh = mesh.GetBlock(0) if mesh.IsA("vtkMultiBlockDataSet") else mesh
    values, size = vtk_to_numpy(mesh.GetPointData().GetArray("u")), 0
    for number in range(mesh.GetNumberOfCells()):
        cell = mesh.GetCell(number)
        corners = [cell.GetPointId(corner) for corner in range(2**dimension)]
        x, y, z = np.array([mesh.GetPoint(point) for point in corners]).T
        assert np.allclose(values[corners], x**2 + 3 * y + np.sin(z), rtol=0, atol=1e-6)
        size += np.prod([np.ptp(along) for along in (x, y, z)[:dimension]])
    assert size == pytest.approx(0.55 if dimension == 1 else 6 - 0.45 * 5)
