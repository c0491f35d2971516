//! Laws, latent heats and radiation in bodies of shapes, and with cell unknowns.

use super::layers::wall;
use super::{assert_near, assert_order, error_within, steady};
use crate::support::harness::Job;

#[test]
fn a_conductivity_law_in_a_disc_is_of_second_order() {
    // Kirchhoff's transform u + u^2/2 is 2.5 - r^2, so the face is at 1.
    for condition in [
        "value = 1",
        "convection = 2, ambient = 0",
        "convection = '1 + u', ambient = 0",
    ] {
        let rest = format!(
            "[[material]]\nvoid = {{ {condition} }}\n[[material]]\ninside = '(x - 0.013)^2 + y^2 < 1'\nconductivity = '1 + u'\nsource = 4"
        );
        let errors = [30, 120].map(|cells| {
            let solved = Job::text(steady(2, cells, &rest)).solve();
            assert_near(
                solved.last("surfaces/mean"),
                1.0,
                1.0 / (cells * cells) as f64,
            );
            error_within(&solved, |[x, y, _]| {
                let squared = (x - 0.013).powi(2) + y * y;
                (squared < 1.0).then(|| (6.0 - 2.0 * squared).sqrt() - 1.0)
            })
        });
        assert_order(condition, errors, 4.0, 1.5, 1e-3);
    }
}

#[test]
fn two_laws_and_a_contact_in_series_have_their_exact_flux() {
    // The flux is 1, so the field is 1.5 on the warm face, 1.1 and 0.8 at the contact, and 0 on the cold face.
    let inner = "conductivity = '0.4/(0.4 + (1.5^2 - 1.1^2)/2)*(1 + u)'";
    let outer = "conductivity = '0.6/(exp(0.8) - 1)*exp(u)'\n[[contact]]\nbetween = ['wall', 'outer']\nresistance = 0.3";
    let sloped = Job::text(wall(
        0.5,
        40,
        &format!("{inner}\n[[material]]\nname = 'outer'\ninside = '@ > 0.4'\n{outer}"),
    ));
    for method in ["monolithic", "multigrid", "nnwr"] {
        let count = if method == "monolithic" { 1 } else { 4 };
        let job = sloped.set(&format!(
            "material.warm.void.ambient=1.625 solver.method={method} decomposition.count={count}"
        ));
        assert_near(job.solve().get("surfaces/heat_flow")[0], 1.2, 0.01);
    }
    let by_cells = Job::text(format!(
        "[grid]\nx = {{ from = 0, to = 1, cells = 5 }}\nunknowns = 'cells'\n[time]\nsteady = true
        [boundary]\nx_min = {{ convection = 8, ambient = 1.625 }}\nx_max = {{ value = 0 }}
        [[material]]\nname = 'wall'\n{inner}\n[[material]]\nname = 'outer'\nx = [0.4, 1]\n{outer}"
    ));
    assert_near(by_cells.solve().last("heat_flow/x_min"), 1.0, 1e-7);
}

#[test]
fn radiation_behind_a_half_cell_has_its_exact_flux() {
    // The face is at 900 K and the far side at 300 K, so the flux is k * 600 / length = 0.1 * 600 / 0.1.
    let radiant = (900f64.powi(4) + 600.0 / (0.8 * 5.670_374_419e-8)).powf(0.25);
    let solved = Job::text(format!(
        "[grid]\nx = {{ from = 0, to = 0.1, cells = 2 }}\nunknowns = 'cells'\n[time]\nsteady = true
        [equation]\nconductivity = 0.1\ntemperature_unit = 'K'
        [boundary]\ndefault = {{ value = 300 }}\n[[surface]]\nx = 0\nemissivity = 0.8\nradiant = {radiant}"
    ))
    .solve();
    assert_near(solved.last("surfaces/heat_flow"), 600.0, 1e-6);
    assert_near(solved.last("surfaces/max"), 900.0, 1e-8);
}

#[test]
fn a_round_insert_melts_as_on_a_cylindrical_grid() {
    let case = |grid: &str, radius: &str| {
        Job::text(format!(
            "[grid]\n{grid}\n[time]\nend = 0.4\nstep = 0.01\n[equation]\ninitial = -0.2
            [[material]]\nname = 'air'\nvoid = {{ convection = 6, ambient = 1 }}
            [[material]]\ninside = '{radius} < 1'\nconductivity = 2
            [[material]]\ninside = '{radius} < 0.7'\ninitial = -0.5\nlatent_heat = 3\nmelting = [0, 0.05]\nsource = '0.5*(1 - u)'"
        ))
    };
    let round = case(
        "geometry = 'cylindrical'\nx = { from = 0, to = 1.1, cells = 440 }",
        "x",
    )
    .solve();
    let square = case(
        "x = { from = -1.1, to = 1.1, cells = 40 }\ny = { from = -1.1, to = 1.1, cells = 40 }",
        "sqrt(x^2 + y^2)",
    );
    for solved in [
        square.solve(),
        square
            .set("solver.method=multigrid decomposition.count=4")
            .ranks(2)
            .solve(),
    ] {
        assert_near(
            solved.last("energy/stored"),
            round.last("energy/stored"),
            0.01,
        );
        assert_near(
            solved.last("energy/stored"),
            solved.last("energy/source") + solved.last("energy/boundary"),
            1e-6,
        );
        let points = solved.points();
        let melted = solved.get("solution/melted_fraction");
        for (point, fraction) in points.iter().zip(&melted[melted.len() - points.len()..]) {
            match point[0].hypot(point[1]) {
                0.0..0.2 => assert!(*fraction < 0.2),
                0.65..0.7 => assert_eq!(*fraction, 1.0),
                0.8.. => assert!(fraction.is_nan()),
                _ => {}
            }
        }
    }
}

#[test]
fn a_law_need_hold_only_in_its_own_material() {
    let layers = "[[material]]\nname = 'inner'\ninside = '@ < 0.4'\nconductivity = 'u - 0.2'";
    let job =
        Job::text(wall(0.7, 20, layers)).set("material.warm.void.ambient=2 equation.initial=1");
    job.solve();
    job.set("material.inner.conductivity=1.5-u")
        .run()
        .expect_error(1, &["conductivity", "which is reached at"]);
}
