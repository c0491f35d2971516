"""Fields in files that name their own axes."""

import h5py
import numpy as np
import pytest
import xarray
from test_readers import conductivity, field, run

LINES = {
    "z": np.linspace(2, 3, 5),
    "y": [-1, -0.5, 0, 5 / 3, 10 / 3, 5],
    "x": [0, 1 / 30, 2 / 30, 0.1, 0.325, 0.55, 0.775, 1],
}
CENTRES = {name: np.convolve(lines, [0.5, 0.5], "valid") for name, lines in LINES.items()}
K = xarray.DataArray(conductivity(3), CENTRES, name="k")
SOURCE = "{file='k.nc',dataset='k'}"
BACKWARDS = slice(None, None, -1)


@pytest.mark.parametrize(
    "array",
    [
        K.transpose("x", "y", "z"),
        K.isel(y=BACKWARDS),
        K.isel(x=BACKWARDS, z=BACKWARDS).transpose("y", "x", "z").expand_dims(time=[3.0], axis=1),
        K.drop_vars(["x", "y", "z"]).transpose("x", "z", "y").rename(x="nx", y="Y", z="z_cell"),
        K.transpose("z", "x", "y").rename(x="lon", y="lat", z="level"),
        K.assign_coords(x=K.x.assign_attrs(axis="X")).transpose("x", "z", "y").rename(x="a", y="b", z="c"),
    ],
)
@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_the_order_and_the_directions_are_honoured(tmp_path, array, engine):
    np.save(tmp_path / "k.npy", K)
    array.to_netcdf(tmp_path / "k.nc", engine=engine)
    assert np.array_equal(field(tmp_path, 3, SOURCE), field(tmp_path, 3, "{file='k.npy'}"))


def test_the_labels_of_hdf5_are_honoured(tmp_path):
    np.save(tmp_path / "k.npy", K)
    with h5py.File(tmp_path / "k.nc", "w") as file:
        file["k"] = K.values.T
        for dimension, name in zip(file["k"].dims, "xyz", strict=True):
            dimension.label = name
    assert np.array_equal(field(tmp_path, 3, SOURCE), field(tmp_path, 3, "{file='k.npy'}"))


@pytest.mark.parametrize(
    ("array", "code", "words"),
    [
        (K.roll(y=2, roll_coords=True), 2, "`y` neither rises nor falls"),
        (K.assign_coords(x=np.linspace(0, 1, 7)), 2, "`x` is not spaced as the grid is"),
        (K.rename(z="time"), 2, "`time` is a time"),
        (K.rename(y="lon"), 2, "both stand for x"),
        (K.assign_coords(z=1000 * K.z), 0, "`z` runs from 2125 to 2875"),
        (K.assign_attrs(units="mW/(cm K)"), 0, "mW/(cm K)"),
    ],
)
def test_labels_that_do_not_fit_are_named(tmp_path, array, code, words):
    array.to_netcdf(tmp_path / "k.nc")
    finished = run(tmp_path, 3, f"equation.conductivity={SOURCE}")
    assert finished.returncode == code
    assert words in finished.stdout + finished.stderr


def test_labels_that_fit_give_no_warning(tmp_path):
    K.assign_coords(x=range(7)).assign_attrs(units="W m-1 K-1").to_netcdf(tmp_path / "k.nc")
    finished = run(tmp_path, 3, f"equation.conductivity={SOURCE}")
    assert finished.returncode == 0 and "the array's" not in finished.stdout
