"""An external part beside the body, in one process."""

import numpy as np
import pytest
from cases import Slab, box, joined, wave

import heatwave

SOLVES = ["dirichlet", "neumann", "both"]
METHODS = [{}, {"method": "dnwr"}, {"window": 0.04}, {"acceleration": "none"}]


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("solves", SOLVES)
@pytest.mark.parametrize(("cells", "k", "parts"), [([10], 1, [1]), ([8, 6], 30, [2, 2]), ([4, 4, 3], 0.05, [2, 1, 1])])
def test_on_matching_grids_and_steps_the_field_is_the_monolithic_one(cells, k, parts, solves, solver):
    if solver.get("method") == "dnwr" or "acceleration" in solver:
        parts = [parts[0]] + [1] * (len(parts) - 1)
    whole = box([2 * cells[0], *cells[1:]], to=2, material=[{"x": [1, 2], "conductivity": k, "capacity": 2}])
    settings = {"equation.initial": "sin(3*x)", "equation.source": f"(x < 0.5)*9*{'xyy'[len(cells) - 1]}"}
    settings |= {"equation.sampling": "point", "boundary.x_min.flux": 2}
    expected = heatwave.run(whole, settings | {"solver.method": "monolithic"})["solution/u"]
    part = Slab(cells, 0.02, k, 2, wave, solves=solves)
    result = heatwave.run(
        joined(cells, solver=solver, decomposition={"parts": parts}), settings, externals={"slab": part}
    )
    promise = 1e-7 * np.abs(expected).max()
    assert np.abs(result["solution/u"] - expected[..., : cells[0] + 1]).max() < promise
    assert np.abs(part.accepted - expected[-1, ..., cells[0] :].T.ravel()).max() < promise


@pytest.mark.parametrize("scheme", ["backward-euler", "sdirk2"])
@pytest.mark.parametrize("solves", SOLVES)
@pytest.mark.parametrize(("ours", "theirs", "step"), [([8, 8], [5, 5], 0.008), ([4, 4, 3], [3, 5, 7], 0.05)])
class TestOnOtherNodesAndSteps:
    def test_heat_is_conserved_at_any_tolerance(self, ours, theirs, step, solves, scheme):
        part = Slab(theirs, step, 3, 2, lambda x: wave(x) + x[1], solves=solves)
        settings = {"solver.tolerance": 1e-3, "time.scheme": scheme}
        result = heatwave.run(joined(ours, "sin(3*x) + y"), settings, externals={"slab": part})
        assert abs(part.gained()) > 0.01
        assert result["energy/stored"][-1] + part.gained() == pytest.approx(2 * 0.2, abs=1e-12)
        assert 0.02 * result["heat_flow/x_max"].sum() + part.gained() == pytest.approx(0, abs=1e-12)

    def test_a_linear_field_crosses_exactly(self, ours, theirs, step, solves, scheme):
        part = Slab(theirs, step, initial=lambda x: 2 * x[0] + 3 * x[1], source=5, flux=2, solves=solves)
        widths = [np.convolve(np.full(count, 1 / count), [0.5, 0.5]) for count in theirs]
        part.load += 3 * ((part.x[1] == 1) * 1.0 - (part.x[1] == 0)) * part.mass / widths[1][0]
        settings = {"equation.source": 5, "time.scheme": scheme, "solver.tolerance": 1e-11}
        settings |= {"boundary.x_min.flux": -2, "boundary.y_min.flux": -3, "boundary.y_max.flux": 3}
        result = heatwave.run(joined(ours, "2*x + 3*y"), settings, externals={"slab": part})
        exact = 2 * result["grid/x"] + 3 * result["grid/y"][:, None] + 1
        assert np.abs(result["solution/u"][-1] - exact).max() < 1e-9
        assert np.abs(part.accepted - part.start - 1).max() < 1e-9


@pytest.mark.parametrize("solves", SOLVES)
def test_the_body_may_be_nonlinear(solves):
    settings = {"equation.conductivity": "1 + u^2", "equation.initial": "sin(3*x)", "boundary.x_min.flux": 2}
    whole = box([16, 4], to=2, material=[{"x": [1, 2], "conductivity": 3}], solver={"method": "monolithic"})
    expected = heatwave.run(whole, settings)["solution/u"][..., :9]
    part = Slab([8, 4], 0.02, 3, initial=wave, solves=solves)
    result = heatwave.run(joined([8, 4], decomposition={"count": 2}), settings, externals={"slab": part})
    assert np.abs(result["solution/u"] - expected).max() < 1e-7


@pytest.mark.parametrize(
    ("member", "value", "error", "words"),
    [
        ("dirichlet", lambda times, values: 1 / 0, heatwave.RunError, "division by zero"),
        ("dirichlet", lambda times, values: values.T, heatwave.RunError, "shape"),
        ("dirichlet", lambda times, values: values * np.nan, heatwave.RunError, "NaN"),
        ("dirichlet", lambda times, values: None, heatwave.RunError, "None"),
        ("dirichlet", lambda times, values: -values, heatwave.InputError, "positive where heat enters"),
        ("dirichlet", None, heatwave.InputError, "lacks a method"),
        ("accept", lambda: 1 / 0, heatwave.RunError, "accept"),
        ("step", 0.03, heatwave.InputError, "divide"),
        ("step", "short", heatwave.InputError, "step"),
        ("points", [[1.5, 0.5]], heatwave.InputError, "not on the face"),
        ("points", [[1.0]], heatwave.InputError, "not on the face"),
        ("points", [[1, 0], [1, 0.1], [1, 0.2]], heatwave.InputError, "whole face"),
    ],
)
def test_a_faulty_part_is_named(member, value, error, words):
    part = Slab([4, 4], 0.02, initial=wave, solves="dirichlet")
    setattr(part, member, value)
    with pytest.raises(error, match=f'(?s)"slab".*{words}') as caught:
        heatwave.run(joined([4, 4]), externals={"slab": part})
    assert isinstance(caught.value.__cause__, ZeroDivisionError) == (words in ("division by zero", "accept"))


@pytest.mark.parametrize(
    ("names", "settings", "words"),
    [
        ([], {}, "no external part"),
        (["slap"], {}, "slap"),
        (["slab", "fin"], {}, "fin"),
        (["slab"], {"solver.method": "monolithic"}, "solver.method"),
        (["slab"], {"time.steady": True}, "steady"),
    ],
)
def test_what_cannot_be_coupled_is_refused(names, settings, words):
    with pytest.raises(heatwave.InputError, match=words):
        heatwave.run(joined([4]), settings, externals={name: Slab([4], 0.02) for name in names})
