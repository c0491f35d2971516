//! Exact solutions on curved and sloped bodies, with their observed orders.

use std::f64::consts::PI;

use super::{assert_near, assert_order, error_within, steady};
use crate::support::harness::Job;

/// The distance from a centre that lies on no grid line.
const RADIUS: &str = "sqrt((x - 0.013)^2 + (y - 0.027)^2)";

fn radius([x, y, _]: [f64; 3]) -> f64 {
    (x - 0.013).hypot(y - 0.027)
}

#[test]
fn faces_of_every_kind_are_of_second_order() {
    let u = "exp(x)*cos(y)";
    let outwards = format!("exp(x)*(cos(y)*(x - 0.013) - sin(y)*(y - 0.027))/{RADIUS}");
    let radiant = format!("((300 + {u})^4 + {outwards}/(0.5*5.670374419e-8))^0.25");
    for (name, level, condition) in [
        ("value", 0.0, format!("value = '{u}'")),
        ("flux", 0.0, format!("flux = '{outwards}'")),
        (
            "convection",
            0.0,
            format!("convection = 2, ambient = '{u} + {outwards}/2'"),
        ),
        (
            "radiation",
            300.0,
            format!("emissivity = 0.5, radiant = '{radiant}'"),
        ),
    ] {
        let unit = if level > 0.0 {
            "temperature_unit = 'K'"
        } else {
            ""
        };
        let materials = format!(
            "[equation]\n{unit}
            [[material]]\nvoid = {{ {condition} }}
            [[material]]\ninside = '{RADIUS} < 1'
            [[material]]\ninside = '{RADIUS} < 0.3'\nvoid = {{ value = '{level} + {u}' }}"
        );
        let errors = [12, 96].map(|cells| {
            let solved = Job::text(steady(2, cells, &materials)).solve();
            error_within(&solved, |point @ [x, y, _]| {
                (0.3..1.0)
                    .contains(&radius(point))
                    .then(|| level + x.exp() * y.cos())
            })
        });
        assert_order(name, errors, 8.0, 1.6, 1e-3);
    }
}

#[test]
fn probes_on_a_curved_face_are_of_second_order() {
    let angles = Vec::from_iter((0..12).map(|number| 0.1 + f64::from(number) * PI / 6.0));
    let points = Vec::from_iter(
        angles
            .iter()
            .map(|angle| [0.013 + angle.cos(), 0.027 + angle.sin()]),
    );
    for (condition, exact) in [
        ("value = 2", 2.0),
        ("convection = 1, ambient = 0", 2.0),
        ("convection = 400, ambient = 1.995", 2.0),
    ] {
        let rest = format!(
            "[[material]]\nvoid = {{ {condition} }}\n[[material]]\ninside = '{RADIUS} < 1'\nsource = 4\n[output]\nprobes = {points:?}"
        );
        let solved = Job::text(steady(2, 40, &rest)).solve();
        let values = solved.get("probes/u");
        // The field changes by 0.1 over a cell here.
        assert!(
            values.iter().all(|u| (u - exact).abs() < 6e-3),
            "{condition}: {values:?}"
        );
    }
}

#[test]
fn a_sphere_in_a_matrix_has_maxwells_field() {
    for conductivity in [1e-3, 10.0, 1e3] {
        let strength = 0.216 * (1.0 - conductivity) / (2.0 + conductivity);
        let squared = "((x - 0.013)^2 + (y - 0.027)^2 + (z + 0.02)^2)";
        let rest =
            format!("[[material]]\ninside = '{squared} < 0.36'\nconductivity = {conductivity}");
        let errors = [10, 30].map(|cells| {
            let job = Job::text(steady(3, cells, &rest)).arg("--set");
            let solved = job
                .arg(&format!(
                    "boundary.default={{value='(x - 0.013)*(1 + ({strength})/{squared}^1.5)'}}"
                ))
                .solve();
            assert_near(
                solved.last("materials/volume"),
                4.0 / 3.0 * PI * 0.216,
                1e-3,
            );
            error_within(&solved, |point @ [x, _, z]| {
                let distance = radius(point).hypot(z + 0.02);
                (distance > 0.85).then(|| (x - 0.013) * (1.0 + strength / distance.powi(3)))
            })
        });
        assert_order(&format!("sphere of {conductivity}"), errors, 3.0, 1.5, 4e-3);
    }
}

#[test]
fn a_sphere_on_a_cylindrical_grid_has_its_volume_and_its_field() {
    let errors = [10, 40].map(|cells| {
        let solved = Job::text(format!(
            "[grid]\ngeometry = 'cylindrical'
            x = {{ from = 0, to = 1.1, cells = {cells} }}\ny = {{ from = -1.07, to = 1.13, cells = {} }}
            [time]\nsteady = true
            [[material]]\nname = 'air'\nvoid = {{ convection = 2, ambient = 0 }}
            [[material]]\ninside = 'x^2 + y^2 < 1'\nsource = 6",
            2 * cells
        ))
        .solve();
        assert_near(solved.last("materials/volume"), 4.0 / 3.0 * PI, 1e-4);
        assert_near(solved.last("surfaces/area"), 4.0 * PI, 1e-3);
        error_within(&solved, |[x, y, _]| (x.hypot(y) < 1.0).then_some(2.0 - x * x - y * y))
    });
    assert_order("cylindrical", errors, 4.0, 1.6, 1e-3);
}

#[test]
fn shells_on_a_spherical_grid_need_no_grid_lines() {
    let solved = Job::text(
        "[grid]\ngeometry = 'spherical'\nx = { from = 0, to = 1.1, cells = 100 }
        [time]\nsteady = true
        [[material]]\nvoid = { value = 0 }
        [[material]]\ninside = 'x < 0.987'\nconductivity = 2
        [[material]]\ninside = 'abs(x - 0.7003) < 0.001'\nconductivity = 0.01
        [[material]]\ninside = 'x < 0.432'\nvoid = { value = 1 }",
    )
    .solve();
    let layer = 1.0 / 0.6993 - 1.0 / 0.7013;
    let resistance = ((1.0 / 0.432 - 1.0 / 0.987 - layer) / 2.0 + layer / 0.01) / (4.0 * PI);
    assert_near(solved.last("surfaces/heat_flow"), resistance.recip(), 5e-3);
    assert_near(
        solved.last("materials/volume"),
        4.0 / 3.0 * PI * (0.7013f64.powi(3) - 0.6993f64.powi(3)),
        1e-6,
    );
}

#[test]
fn a_power_and_a_round_spot_keep_their_totals() {
    let rest = "[[material]]\nname = 'heater'\npolygon = [[0, 0], [0.7, 0.1], [0.2, 0.8]]\nz = [-0.33, 0.41]\npower = 3
        [[surface]]\nname = 'spot'\nz = 1.1\ninside = '(x - 0.1)^2 + y^2 < 0.25'\nflux = 2
        [[surface]]\nname = 'sink'\nz = -1.1\npolygon = [[-1, -1], [1, -0.9], [0, 0.9]]\nconvection = 5\nambient = 0";
    let solved = Job::text(steady(3, 9, rest)).solve();
    assert_near(solved.last("materials/volume"), 0.27 * 0.74, 1e-6);
    let areas = solved.get("surfaces/area");
    assert_near(areas[0], PI / 4.0, 2e-3);
    assert_near(areas[1], 1.85, 1e-6);
    assert_near(
        solved.last("surfaces/heat_flow"),
        -3.0 - 2.0 * areas[0],
        1e-6,
    );
}

#[test]
fn a_surface_may_have_the_shape_of_the_face_that_it_holds() {
    let rest = format!(
        "[[material]]\nvoid = true\n[[material]]\ninside = '{RADIUS} < 1'\nsource = 1
        [[surface]]\nname = 'upper'\ny = [0.527, 2]\ninside = '{RADIUS} < 1'\nconvection = 1\nambient = 0"
    );
    assert_near(
        Job::text(steady(2, 20, &rest))
            .solve()
            .last("surfaces/area"),
        2.0 * PI / 3.0,
        1e-3,
    );
}

#[test]
fn formulas_with_corners_steps_and_gaps_have_their_areas() {
    for (formula, area) in [
        ("max(abs(x + y), abs(x - y)) < 0.93", 2.0 * 0.93 * 0.93),
        (
            "(mod(x + 0.3*y, 0.55) < 0.01)*(abs(y) < 1)",
            4.0 * 0.01 * 2.0,
        ),
        ("(y > 0)*(y < sqrt(1 - x^2))", PI / 2.0),
        ("(x - 0.4*y)^2 < 0.003^2", 2.2 * 0.006),
        ("if(x > 0.1, y > 0.25, y < -0.5)", 0.85 + 1.2 * 0.6),
        (
            "((x - 0.31)^2 + y^2 < 0.02^2) + (x^2 + (y - 0.5)^2 < 0.01^2)",
            PI * 5e-4,
        ),
    ] {
        let rest = format!("[[material]]\ninside = '{formula}'");
        let solved = Job::text(steady(2, 11, &rest))
            .set("boundary.x_min={value=1}")
            .solve();
        assert_near(solved.last("materials/volume"), area, 2e-3);
    }
}

#[test]
fn a_sliver_of_a_cell_harms_neither_the_iteration_nor_the_field() {
    // The face lies just beyond a grid line, or just beyond the centres of the cells.
    for face in [0.55, 0.5775]
        .into_iter()
        .flat_map(|place| [0.0, 1e-9, -1e-9, 3e-6, -3e-6, 1e-4].map(|step| place + step))
    {
        for (condition, film) in [
            ("value = 0", 0.0),
            ("convection = 3, ambient = 0", 1.0 / 3.0),
        ] {
            let rest = format!("[[material]]\ninside = 'x > {face}'\nvoid = {{ {condition} }}");
            let job = Job::text(steady(2, 40, &rest));
            let solved = job
                .set("boundary.x_min={value=1} solver.method=multigrid decomposition.count=4")
                .solve();
            assert_near(
                solved.last("heat_flow/x_min"),
                2.2 / (1.1 + face + film),
                1e-4,
            );
            assert!(solved.iterations() < 25, "{}", solved.run);
        }
    }
}
