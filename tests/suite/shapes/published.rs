//! The bundled examples with shapes, on one rank and on several.

use super::assert_near;
use crate::support::harness::{Job, Solved};

fn on_any_ranks(name: &str) -> [Solved; 2] {
    let job = Job::example(name);
    [
        job.solve(),
        job.ranks(3).set("decomposition.count=3").solve(),
    ]
}

#[test]
fn a_round_bar_cools_as_a_cylinder_does() {
    for solved in on_any_ranks("round-bar") {
        assert!(
            (solved.last("probes/u") - 359.46).abs() < 0.1,
            "{}",
            solved.run
        );
        assert_near(
            solved.last("materials/volume"),
            std::f64::consts::PI * 1e-4,
            1e-5,
        );
        assert_near(
            solved.last("surfaces/area"),
            std::f64::consts::TAU * 1e-2,
            5e-4,
        );
        assert!(
            !solved.file.link_exists("mesh") && !solved.run.stdout.contains("warning"),
            "{}",
            solved.run
        );
    }
}

#[test]
fn a_sloped_roof_is_a_flat_wall() {
    for solved in on_any_ranks("sloped-roof") {
        assert_near(solved.get("surfaces/heat_flow")[0], 110.074, 1e-5);
        for path in ["surfaces/min", "surfaces/mean", "surfaces/max"] {
            assert_near(solved.get(path)[0], 9.88156, 1e-5);
        }
        assert_near(
            solved.last("materials/min"),
            solved.last("surfaces/min"),
            1e-5,
        );
    }
}

#[test]
fn a_sloped_web_is_a_thermal_bridge_on_any_grid() {
    let error = |solved: &Solved| {
        let psi = solved.last("heat_flow/x_min") / 20.0
            - 0.6 / (0.13 + 0.04 + 0.025 / 0.25 + 0.15 / 0.035);
        (psi / 0.083 - 1.0).abs()
    };
    let finer = Job::example("sloped-web")
        .set("grid.x.size=0.00125 grid.y.size=0.00125")
        .solve();
    assert!(!finer.run.stdout.contains("warning"), "{}", finer.run);
    for solved in on_any_ranks("sloped-web") {
        assert!(
            error(&solved) < 0.15 && error(&finer) < error(&solved).min(0.03),
            "{} {}",
            error(&solved),
            error(&finer)
        );
    }
}

#[test]
fn a_hollow_sphere_has_its_exact_flow_to_second_order() {
    let error = |solved: &Solved| solved.last("surfaces/heat_flow") / 4.211_900_8 - 1.0;
    let job = Job::example("hollow-sphere");
    let coarse = job
        .set("grid.x.cells=12 grid.y.cells=12 grid.z.cells=12")
        .solve();
    for solved in on_any_ranks("hollow-sphere") {
        super::assert_order(
            "hollow sphere",
            [error(&coarse), error(&solved)],
            2.0,
            1.7,
            2e-3,
        );
    }
}
