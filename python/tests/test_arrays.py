"""Arrays that carry labels or units, and results that are made from arrays."""

import datetime
from pathlib import Path

import h5netcdf
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pint
import pytest
import tomllib
import xarray as xr
from cases import box, plate
from test_run import WALL, command

import heatwave

pytestmark = pytest.mark.filterwarnings("error::heatwave.HeatwaveWarning")

UNITS = pint.UnitRegistry()
CENTRES = (np.arange(6) + 0.5) / 6
K = xr.DataArray(1 + 9 * np.random.default_rng(1).random((6, 6)), {"y": CENTRES, "x": CENTRES}, name="k")
TURNED = K.isel(y=slice(None, None, -1)).T
TIMES, VALUES = np.array([0, 0.125, 0.25]), np.array([1.0, 5, 2])
SPANS = pd.to_timedelta(TIMES, "s")
DATES = pd.Timestamp("2024-03-01") + SPANS


def square(key, value):
    case = box([6, 6], equation={"initial": "x + 3*y^2"}, decomposition={"parts": [2, 2]})
    return heatwave.run(case, {key: value})["solution/u"]


@pytest.mark.parametrize(
    "array",
    [K, K.T, TURNED, TURNED.rename(x="lon", y="lat"), K.T.variable, TURNED.to_pandas(), TURNED.expand_dims(time=[7])],
)
@pytest.mark.parametrize("key", ["equation.conductivity", "equation.source"])
def test_a_field_follows_its_labels(key, array):
    assert np.array_equal(square(key, array), square(key, K.values))


@pytest.mark.parametrize("library", [netCDF4.Dataset, h5netcdf.File, h5py.File])
def test_a_variable_of_an_open_file_follows_its_labels_and_its_gaps(library):
    fields = xr.Dataset({"k": TURNED, "gaps": TURNED.where(TURNED > 2)})
    fields.to_netcdf("k.nc", encoding={"gaps": {"_FillValue": 9999.0}})
    with library("k.nc", "r") as file:
        assert np.array_equal(square("equation.capacity", file["k"]), square("equation.capacity", K.values))
        with pytest.raises(heatwave.InputError, match="masked"):
            square("equation.capacity", file["gaps"])


def test_a_field_on_the_nodes_of_a_body_with_a_contact_follows_its_labels():
    halves = [{"name": "a", "x": [-1, 0]}, {"name": "b", "x": [0, 1]}]
    case = box([4], material=halves, contact=[{"between": ["a", "b"], "resistance": 1}])
    lines = np.linspace(1, -1, 5)
    result = heatwave.run(case, {"grid.x.from": -1, "equation.initial": pd.Series(3 * lines, lines)})
    assert np.allclose(result["solution/u"][0], 3 * result["grid/x"])


@pytest.mark.parametrize(
    "series",
    [
        pd.Series(VALUES, SPANS),
        pd.Series(VALUES, DATES.tz_localize("Europe/Berlin")),
        pd.Series(VALUES, pd.Index(TIMES, name="t")),
        pd.DataFrame({"T": VALUES}, DATES),
        pd.DataFrame({"T": VALUES, "Time (s)": TIMES}),
        pd.DataFrame({"t": TIMES, "T": VALUES}),
        pd.DataFrame({"T": VALUES, "t": TIMES}),
        pd.DataFrame({"T": VALUES, "logged": DATES}),
        pd.DataFrame({"a": TIMES, "b": VALUES}, [4, 7, 9]),
        xr.DataArray(VALUES, {"time": DATES}),
        xr.DataArray(VALUES, {"time": TIMES}),
        xr.DataArray(np.column_stack([TIMES, VALUES]), dims=["time", "column"]),
    ],
)
@pytest.mark.parametrize("key", ["boundary.x_min.flux", "equation.source"])
def test_a_series_follows_its_labels(key, series):
    assert np.array_equal(square(key, series), square(key, np.column_stack([TIMES, VALUES])))


@pytest.mark.parametrize(
    "series",
    [
        np.column_stack([TIMES, VALUES]),
        list(zip(TIMES, VALUES, strict=True)),
        pd.Series(VALUES, DATES),
        {"array": pd.Series(VALUES, SPANS), "repeat": True},
        {"array": VALUES, "interval": 0.125},
        {"array": list(VALUES), "interval": 0.125},
        {"array": pd.Series(VALUES), "interval": "step"},
    ],
)
def test_an_input_may_be_an_array(series):
    inputs = {"heating": "gain*capacity", "gain": 1, "capacity": series, "step": 0.125}
    case = box([6, 6], inputs=inputs, equation={"source": "heating*x"})
    result = heatwave.run(case, {"inputs.gain": 2})
    expected = heatwave.run(box([6, 6], equation={"source": "2*min(1 + 32*t, 8 - 24*t)*x", "sampling": "average"}))
    assert np.allclose(result["solution/u"], expected["solution/u"], rtol=1e-3)
    assert result["energy/source"][-1] == pytest.approx(0.6825)
    assert np.array_equal(heatwave.run(tomllib.loads(result.attrs["case"]))["solution/u"], result["solution/u"])


def test_probes_follow_the_names_of_their_columns():
    result = heatwave.run(plate(), {"output.probes": pd.DataFrame({"y": [0.25], "x": [0.5]})})
    assert result["probes/position"].tolist() == [[0.5, 0.25]]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("boundary.x_min.flux", pd.DataFrame({"air": TIMES, "wall": VALUES}, SPANS), "air, wall"),
        ("boundary.x_min.flux", pd.DataFrame({"air": TIMES, "wall": VALUES}, TIMES), "air, wall"),
        ("boundary.x_min.flux", xr.DataArray(VALUES, {"time": ("time", TIMES, {"units": "hours"})}), "hours"),
        ("boundary.x_min.flux", [(0, 1 * UNITS.kW), (1, 2 * UNITS.kW)], "kilowatt"),
        ("boundary.x_min.flux", [(np.timedelta64(0, "m"), 1), (np.timedelta64(1, "m"), 1)], "timedelta"),
        ("equation.source", pd.DataFrame({"air": TIMES, "wall": VALUES}, TIMES), "air, wall"),
        ("equation.capacity", pd.Series(VALUES, SPANS), "takes no series"),
        ("equation.capacity", K.rename(y="time"), "gives the times"),
        ("equation.capacity", K.roll(x=2, roll_coords=True), "`x` neither rises nor falls"),
        ("equation.capacity", K.assign_coords(x=CENTRES**3), "`x` is not spaced"),
        ("equation.capacity", K.to_series(), "several levels"),
        ("equation.capacity", K.assign_attrs(scale_factor=0.1), "packed"),
        ("equation.capacity", K.values * UNITS("kJ/m^3/K"), "kilojoule"),
        ("equation.capacity", K.copy(data=K.values * UNITS("kJ/m^3/K")), "kilojoule"),
        ("grid.x.to", 5 * UNITS.mm, "millimeter"),
        ("time.end", np.timedelta64(2, "ns"), "timedelta"),
        ("time.end", datetime.timedelta(hours=1), "timedelta"),
        ("time.end", pd.Timedelta("1h"), "timedelta"),
        ("time.step", np.array([1, 2], "m8[ns]"), "timedelta"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(key, value, words):
    with pytest.raises(heatwave.InputError, match=f"(?s){key}.*{words}.*\n  remedy: "):
        square(key, value)


@pytest.mark.parametrize(
    ("array", "words"), [(K.assign_coords(x=1000 * CENTRES), "`x` runs from"), (K.assign_attrs(units="kJ/K"), "kJ/K")]
)
def test_other_units_are_a_warning(array, words):
    with pytest.warns(heatwave.HeatwaveWarning, match=words):
        square("equation.capacity", array)


def test_a_result_made_from_arrays_runs_again():
    case = box([6, 6], material=[{"x": [0.5, 1], "capacity": K.values**2}], equation={"conductivity": TURNED})
    result = heatwave.run(case, {"boundary.x_min.value": pd.Series(VALUES, SPANS)}, output="first.h5")
    stored = heatwave.load("first.h5").attrs["case"]
    assert stored == result.attrs["case"]
    assert np.array_equal(heatwave.run(tomllib.loads(stored))["solution/u"], result["solution/u"])
    Path("again.toml").write_text(stored)
    assert command("run", "again.toml").returncode == 0
    assert np.array_equal(heatwave.load("again.h5")["solution/u"], result["solution/u"])
    for damaged in ["AAAA", "AAAAAAAAAAA=", "?"]:
        with pytest.raises(heatwave.InputError, match="(?s)conductivity.*remedy"):
            heatwave.run("again.toml", {"equation.conductivity.base64": damaged})


def test_a_stored_case_may_be_longer_than_other_case_files():
    case = box([1300, 1300], time={"end": 1e-9, "step": 1e-9}, equation={"initial": np.ones((1301, 1301))})
    Path("long.toml").write_text(heatwave.run(case).attrs["case"])
    assert Path("long.toml").stat().st_size > 16 << 20
    assert command("check", "long.toml").returncode == 0


def test_to_xarray_gives_what_xarray_reads_from_the_file():
    hollow = {"material": [{"x": [0, 0.25], "y": [0.75, 1], "void": True}]}
    for case, settings in [(WALL, {}), (plate(), hollow)]:
        results = [heatwave.run(case, settings, output="out.h5"), heatwave.load("out.h5")]
        for group in {path.partition("/")[0] for path in results[0]}:
            with xr.open_dataset("out.h5", group=group) as stored:
                for result in results:
                    xr.testing.assert_identical(result.to_xarray(group), stored)
    field = heatwave.run(plate()).to_xarray().u
    assert field.sel(time=0, x=0.5, y=0.25) == pytest.approx(np.sin(1.75))


def test_a_result_of_an_earlier_version_has_its_coordinates_too():
    result = heatwave.load(WALL.parents[2] / "tests/data/format-1.result")
    assert np.array_equal(result.to_xarray().u.x, result["grid/x"])
    assert np.array_equal(result.to_xarray().u.time, result["solution/time"])


def test_a_polygon_may_be_an_array_and_its_figure_may_be_zoomed() -> None:
    axis = {"from": 0, "to": 1, "cells": 10}
    corners = np.array([[0.1, 0.1], [0.9, 0.2], [0.3, 0.8]])
    case = {
        "grid": {"x": axis, "y": axis},
        "time": {"steady": True},
        "material": [{"void": {"value": 0}}, {"polygon": corners, "source": 1}],
    }
    result = heatwave.run(case)
    assert result["materials/volume"][0] == pytest.approx(0.27)
    assert ">0.24<" in heatwave.plot_field(result, zoom={"x": (0.2, 0.3)})._repr_svg_()
    with pytest.raises(heatwave.InputError, match="no set of ranges"):
        heatwave.plot_case(case, zoom={"r": (0, 1)})
