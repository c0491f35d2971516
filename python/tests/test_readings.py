"""The readings at every step, and the figures over time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import Slab, box, joined

import heatwave


def heated():
    materials = [{"name": "heater", "x": [0, 0.25], "source": "50*(t < 0.06)"}, {"name": "plate", "x": [0.25, 1]}]
    output = {"snapshots": 2, "readings": "steps", "probes": [[0, 0]]}
    return box([16, 8], material=materials, surface=[{"name": "far", "x": 1, "flux": -1}], output=output)


def test_xarray_has_the_steps_and_finds_the_peak():
    result = heatwave.run(heated(), output="out.h5")
    steps = result.to_xarray("materials/by_step")
    assert np.array_equal(steps.probe_time, result["probes/time"])
    assert steps["max"].sel(name="heater").idxmax() == pytest.approx(0.06)
    assert "heater, with u" in result.summary
    with xr.open_datatree("out.h5") as tree:
        assert np.array_equal(tree["surfaces/by_step/min"], result["surfaces/by_step/min"])
    for group in ["materials", "materials/by_step", "surfaces/by_step"]:
        with xr.open_dataset("out.h5", group=group) as stored:
            xr.testing.assert_identical(heatwave.load("out.h5").to_xarray(group), stored)


@pytest.mark.parametrize("solves", ["dirichlet", "neumann", "both"])
def test_a_coupled_run_reads_every_step(solves):
    def run(**output):
        case = joined([8, 4], material=[{"name": "body", "x": [0, 1], "initial": 1}], output=output)
        return heatwave.run(case, externals={"slab": Slab([8, 4], 0.02, solves=solves)})

    stepped = run(snapshots=1, readings="steps")
    field = run(snapshots=100, readings="snapshots")["solution/u"]
    assert stepped["materials/by_step/min"][:, 0] == pytest.approx(field.min(axis=(1, 2)), abs=1e-7)


def test_the_figures_name_their_curves():
    result = heatwave.run(heated())
    assert ">plate<" in heatwave.plot_materials(result, readings="min")._repr_svg_()
    assert ">plate<" not in heatwave.plot_materials(result, only="heater")._repr_svg_()
    assert ">far<" in heatwave.plot_surfaces(result)._repr_svg_()
    assert ">t in days<" in heatwave.plot_heat_flows(result, time_unit="days")._repr_svg_()
    with pytest.raises(heatwave.InputError, match="heater"):
        heatwave.plot_materials(result, only=["heatr"])


def test_a_measured_series_has_many_forms():
    result = heatwave.run(heated())
    rows = np.column_stack([result["probes/time"], result["probes/u"][:, 0] + 0.25])[3:7]
    np.savetxt("log.csv", rows, delimiter=",", header="t,T", comments="")
    series = pd.Series(rows[:, 1], pd.Index(rows[:, 0], name="time"))
    for measured in [rows, rows.tolist(), series, Path("log.csv"), [{"file": "log.csv", "column": "T", "probe": 0}]]:
        assert "rms off by 0.25<" in heatwave.plot_probes(result, measured=measured)._repr_svg_()
