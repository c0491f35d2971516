//! Sloped layers that are thinner than a cell, and contacts.

use std::f64::consts::TAU;

use super::{assert_near, steady};
use crate::support::harness::Job;

/// Returns a wall at an `angle`, which is 1 thick and 1.2 wide. `s` in the `layers` is the distance from its warm face.
pub fn wall(angle: f64, cells: usize, layers: &str) -> String {
    let (sine, cosine) = angle.sin_cos();
    let across = format!("(x*{cosine} + y*({sine}) + 0.503)");
    let rest = format!(
        "[[material]]\nname = 'wall'\n{layers}
        [[material]]\nname = 'warm'\ninside = '@ < 0'\nvoid = {{ convection = 8, ambient = 1 }}
        [[material]]\nname = 'cold'\ninside = '@ > 1'\nvoid = {{ value = 0 }}
        [[material]]\ninside = 'abs(y*{cosine} - x*({sine})) > 0.6'\nvoid = true"
    );
    steady(2, cells, &rest.replace('@', &across))
}

const ANGLES: [f64; 4] = [0.0, 0.2, 0.7, 2.1];

#[test]
fn a_thin_pad_or_a_contact_insulates_at_any_angle() {
    let pad = "[[material]]\nname = 'pad'\ninside = 'abs(@ - 0.4) < 0.002'\nconductivity = 0.001";
    let contact = "[[material]]\nname = 'outer'\ninside = '@ > 0.4'\n[[contact]]\nbetween = ['wall', 'outer']\nresistance = 3.996";
    for angle in ANGLES {
        for layers in [pad, contact] {
            let solved = Job::text(wall(angle, 30, layers)).solve();
            assert_near(
                solved.get("surfaces/heat_flow")[0],
                1.2 / (0.125 + 0.996 + 4.0),
                0.02,
            );
        }
    }
}

#[test]
fn a_thin_foil_conducts_at_any_angle() {
    for angle in ANGLES {
        let (sine, cosine) = angle.sin_cos();
        let foil = format!(
            "[[material]]\ninside = 'abs(y*{cosine} - x*({sine}) - 0.11) < 0.001'\nconductivity = 1000"
        );
        let solved = Job::text(wall(angle, 30, &foil))
            .set("material.warm.void={value=1}")
            .solve();
        assert_near(solved.get("surfaces/heat_flow")[0], 1.198 + 2.0, 0.03);
    }
}

#[test]
fn a_thin_gap_passes_no_heat_and_keeps_each_source_on_its_side() {
    let layers = "[[material]]\ninside = '@ < 0.4'\nsource = 5\n[[material]]\ninside = 'abs(@ - 0.4) < 0.002'\nvoid = true";
    for angle in ANGLES {
        let solved = Job::text(wall(angle, 30, layers)).solve();
        let flows = solved.get("surfaces/heat_flow");
        assert_near(flows[0], -5.0 * 0.398 * 1.2, 1e-4);
        assert!(flows[1].abs() < 1e-4, "{}", solved.run);
    }
}

#[test]
fn a_thin_round_coating_has_its_resistance() {
    let rest = "[[material]]\nname = 'air'\nvoid = { convection = 10, ambient = 0 }
        [[material]]\nname = 'coating'\ninside = 'x^2 + y^2 < 1.001^2'\nconductivity = 0.001
        [[material]]\ninside = 'x^2 + y^2 < 1'\nconductivity = 50
        [[material]]\ninside = 'x^2 + y^2 < 0.25'\nvoid = { value = 1 }";
    let solved = Job::text(steady(2, 25, rest)).solve();
    assert_near(
        solved.last("surfaces/heat_flow"),
        TAU / (2f64.ln() / 50.0 + 1.001f64.ln() / 0.001 + 0.1 / 1.001),
        0.01,
    );
    assert!(
        solved
            .run
            .stdout
            .contains("does not resolve the shape of the material \"coating\""),
        "{}",
        solved.run
    );
}

/// All cut nodes belong to the core, since it conducts well. The links through the contact or the coating therefore lie
/// outside the core, and would have too large an area if they were not scaled.
#[test]
fn a_contact_or_a_coating_on_a_small_core_has_its_true_area() {
    let contact = "[[contact]]\nbetween = ['matrix', 'core']\nresistance = 1";
    let coating =
        "[[material]]\ninside = 'abs(sqrt(@) - 0.6) < 0.01'\nconductivity = 0.02\nsource = 0";
    let of_ball = (1.0 / 0.6 - 1.0 + 1.0 / 0.36) / (2.0 * TAU);
    let of_disc = (1.0 / 0.6 - 0.6f64.ln()) / TAU;
    for (dimension, squared, rise) in [(2, "x^2 + y^2", of_disc), (3, "x^2 + y^2 + z^2", of_ball)] {
        for barrier in [contact, coating] {
            let rest = format!(
                "[[material]]\nvoid = {{ value = 0 }}\n[[material]]\nname = 'matrix'\ninside = '@ < 1'
                [[material]]\nname = 'core'\ninside = '@ < 0.36'\nconductivity = 1e4\npower = 1\n{barrier}"
            );
            let solved = Job::text(steady(dimension, 20, &rest.replace('@', squared))).solve();
            assert_near(solved.get("materials/mean")[1], rise, 0.025);
        }
    }
}

#[test]
fn a_contact_on_a_round_grid_has_the_area_at_its_radius() {
    let case = "[grid]\ngeometry = 'cylindrical'\nx = { from = 0, to = 1, cells = 10 }\n[time]\nsteady = true
        [boundary]\nx_max = { value = 0 }\n[[material]]\nname = 'matrix'
        [[material]]\nname = 'core'\ninside = 'x < 0.36'\nconductivity = 1e4\npower = 1
        [[contact]]\nbetween = ['matrix', 'core']\nresistance = 1";
    let rise = (1.0 / 0.36 - 0.36f64.ln()) / TAU;
    assert_near(Job::text(case).solve().get("materials/mean")[1], rise, 0.01);
}
