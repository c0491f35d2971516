//! `refine` on each way to give a grid and its steps.

use std::f64::consts::PI;

use super::{DECAY, Study, decayed};
use crate::files::data_files::npy;
use crate::support::harness::{Job, distance};

/// A layer between two faces with values. Its resistance is 0.8 + 0.2 / 0.1 = 2.8.
const LAYER: &str = r#"
grid.x = { from = 0, to = 1, cells = 10 }
time.steady = true
material = [{ name = "layer", x = [0.3, 0.5], conductivity = 0.1 }]
boundary = { x_min = { value = 1 }, x_max = { value = 0 } }
"#;

fn write_field(job: &Job, name: &str, shape: &str, values: impl Iterator<Item = f64>) {
    let bytes = npy("<f8", false, shape, values.flat_map(f64::to_le_bytes));
    std::fs::write(job.path(name), bytes).unwrap();
}

#[test]
fn a_smooth_case_costs_one_finer_grid_and_one_shorter_step() {
    let study = Study::of(&Job::text(DECAY).set("time.step=0.001"));
    assert_eq!(study.of_runs("cells"), ["20", "10", "40", "20", "20", "10"]);
    assert_eq!(
        study.of_runs("steps"),
        ["100", "100", "100", "50", "200", "50"]
    );
}

#[test]
fn odd_counts_and_listed_lines_converge_at_second_order() {
    let line = |number: i32| (f64::from(number) / 11.0).powf(1.3);
    let cells =
        (0..11).map(|cell| format!("{{from={},to={},cells=1}}", line(cell), line(cell + 1)));
    let listed = format!("grid.x=[{}]", Vec::from_iter(cells).join(","));
    for settings in ["grid.x.cells=15", "grid.x.cells=5 grid.refine=3", &listed] {
        let study = Study::of(
            &Job::text(DECAY)
                .set("time.scheme=sdirk2 time.step=0.0008")
                .set(settings),
        );
        study.assert_sharp("probes/u/0", decayed(0.5));
        study.assert_order("probes/u/0", 2.0);
    }
}

#[test]
fn no_grid_loses_a_layer() {
    let study = Study::of(&Job::text(LAYER));
    assert!(study.claimed("heat_flow/x_min", "error") < 1e-6);
    study.assert_says("every quantity is exact to the solver's tolerance");
    for flow in study.of_runs("heat_flow/x_min") {
        assert!((flow.parse::<f64>().unwrap() - 1.0 / 2.8).abs() < 1e-7);
    }
}

#[test]
fn a_layer_that_the_grid_misses_counts_with_its_true_thickness() {
    let study = Study::of(&Job::text(LAYER).set("material.0.x=[0.33,0.5]"));
    study.assert_sharp("heat_flow/x_min", 1.0 / (0.83 + 1.7));
    assert_eq!(
        study.run.stderr.matches("thick along x").count(),
        1,
        "{}",
        study.run
    );
}

#[test]
fn round_bodies_and_shapes_are_estimated() {
    let pipe = r#"
        grid = { geometry = "cylindrical", x = { from = 0.1, to = 1, cells = 18 } }
        time.steady = true
        boundary = { x_min = { value = 1 }, x_max = { value = 0 } }
    "#;
    Study::of(&Job::text(pipe)).assert_sharp("heat_flow/x_min", 2.0 * PI / 10f64.ln());
    let disc = r#"
        grid.x = { from = -1, to = 1, cells = 24 }
        grid.y = { from = -1, to = 1, cells = 24 }
        time.steady = true
        material = [
            { name = "air", void = { value = 0 } },
            { name = "disc", inside = "x^2 + y^2 < 0.81", conductivity = 1, source = 4 },
        ]
        boundary.default.flux = 0
    "#;
    Study::of(&Job::text(disc)).assert_sharp("materials/mean/disc", 0.405);
}

#[test]
fn field_files_are_split_with_their_cells() {
    let job = Job::text(DECAY)
        .set("equation.conductivity={file='k.npy'} equation.source=1 time={steady=true}");
    write_field(
        &job,
        "k.npy",
        "(20,)",
        (0..20).map(|cell| if (5..15).contains(&cell) { 0.25 } else { 1.0 }),
    );
    let study = Study::of(&job.set("grid.unknowns=cells"));
    // The slope is (1/2 - x) / k, which is integrated up to the jump at 0.25, and from there to the probe at 0.31.
    let rise = |x: f64| 0.5 * x * (1.0 - x);
    study.assert_sharp("probes/u/1", rise(0.25) + 4.0 * (rise(0.31) - rise(0.25)));
}

#[test]
fn grid_refine_gives_the_field_of_the_finer_grid() {
    let plate = r#"
        grid.x = { from = 0, to = 4, cells = 4 }
        grid.y = { from = 0, to = 3, cells = 3 }
        time = { end = 1, step = 0.5 }
        equation = { conductivity = "1 + floor(x) + 4*floor(y)", initial = "1 + x*y" }
        material = [{ name = "left", x = [0, 1] }, { name = "right", x = [1, 4] }]
        contact = [{ between = ["left", "right"], resistance = 0.5 }]
        boundary.default = { convection = 1, ambient = 0 }
    "#;
    let job = Job::text(plate);
    write_field(&job, "k.npy", "(3, 4)", (1..=12).map(f64::from));
    write_field(
        &job,
        "u.npy",
        "(4, 5)",
        (0..20).map(|node| f64::from(1 + node % 5 * (node / 5))),
    );
    let expected = job.set("grid.x.cells=12 grid.y.cells=9").solve().field();
    let from_files = job
        .set("grid.refine=3 equation.conductivity={file='k.npy'} equation.initial={file='u.npy'}");
    let solved = from_files.ranks(2).solve();
    assert!(distance(&solved.field(), &expected) < 1e-6);
    assert!(distance(&Job::text(solved.text("case")).solve().field(), &expected) < 1e-6);
}

#[test]
fn given_cuts_and_their_steps_are_kept() {
    for cuts in ["decomposition.x=[0.35]", "decomposition.parts=[2]"] {
        let job = Job::text(DECAY)
            .set("time.step=[0.0025,0.01] solver.method=dnwr")
            .set(cuts);
        let study = Study::of(&job);
        study.assert_sharp("probes/u/0", decayed(0.5));
        assert!(
            study
                .of_runs("method")
                .iter()
                .all(|&method| method == "dnwr")
        );
    }
}

#[test]
fn ranks_make_the_same_study() {
    let job = Job::text(DECAY).set("decomposition.count=3");
    let alone = Study::of(&job);
    let together = Study::of(&job.ranks(3));
    assert_eq!(together.summary, alone.summary);
    assert_eq!(together.run.stdout.matches("verdict").count(), 1);
    // The coarsest grid has fewer cells than there are ranks, so finer ones take its place.
    let study = Study::of(&Job::text(DECAY).set("grid.x.cells=4").ranks(3));
    study.assert_sharp("probes/u/0", decayed(0.5));
}
