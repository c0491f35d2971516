//! These tests cover the cases in which `refine` gives no estimate, or cannot make its runs.

use std::f64::consts::PI;

use super::{CHECKERBOARD, DECAY, Study, decayed};
use crate::support::harness::{Job, PROGRAM};

/// A square with one hot side. The flow through that side is infinite, and the centre has a quarter of its value.
const HOT_SIDE: &str = r#"
grid.x = { from = 0, to = 1, cells = 12 }
grid.y = { from = 0, to = 1, cells = 12 }
time.steady = true
boundary = { default = { value = 0 }, y_max = { value = 1 } }
output.probes = [[0.5, 0.5]]
"#;

#[track_caller]
fn assert_no_figure(study: &Study, quantity: &str) {
    assert!(study.figure(quantity, "value").is_some());
    for column in ["extrapolated", "order", "error"] {
        assert_eq!(study.figure(quantity, column), None, "{}", study.run);
    }
}

#[test]
fn a_singular_flow_gets_words_and_no_figure() {
    for settings in ["", "grid.unknowns=cells"] {
        let study = Study::of(&Job::text(HOT_SIDE).set(settings).arg("--finest=4"));
        assert_no_figure(&study, "heat_flow/y_max");
        study.assert_says("heat_flow/y_max does not converge regularly");
        study.assert_says("singularity");
        let terms = [1.0, 3.0, 5.0, 7.0].map(|k: f64| 8.0 / (PI * k * (PI * k).sinh()));
        study.assert_sharp("heat_flow/y_min", -terms.iter().sum::<f64>());
        assert!(study.claimed("probes/u/0", "error") < 1e-6);
    }
}

#[test]
fn an_oscillating_quantity_gets_words_and_no_figure() {
    // No grid has a line at this jump. The nearest line changes from one side of it to the other with each refinement.
    let wall = r#"
        grid.x = { from = 0, to = 1, cells = 8 }
        time.steady = true
        equation.conductivity = "if(x < 1/3, 1, 10)"
        boundary = { x_min = { value = 1 }, x_max = { value = 0 } }
    "#;
    let study = Study::of(&Job::text(wall));
    assert_no_figure(&study, "heat_flow/x_min");
    study.assert_says("oscillates");
}

#[test]
fn the_error_of_a_loose_tolerance_is_counted() {
    let settings = "solver={method='schwarz',acceleration='none',tolerance=0.01} grid.x.cells=40 time.scheme=sdirk2";
    Study::of(&Job::text(DECAY).set(settings)).assert_sharp("probes/u/0", decayed(0.5));
}

#[test]
fn finest_limits_the_runs() {
    let study = Study::of(
        &Job::text(DECAY)
            .set("grid.x.cells=40 time.step=0.0025")
            .arg("--finest=1"),
    );
    study.assert_sharp("probes/u/0", decayed(0.5));
    for column in ["cells", "steps"] {
        assert!(
            study
                .of_runs(column)
                .iter()
                .all(|count| count.parse::<u32>().unwrap() <= 40)
        );
    }
    let image = Job::text(CHECKERBOARD).arg("--finest=1");
    image
        .command("refine")
        .expect_error(1, &["no error is estimated", "raise --finest"]);
}

#[test]
fn a_finer_grid_that_does_not_fit_gives_way_to_coarser_ones() {
    let capped = [
        "sh",
        "-c",
        "ulimit -v 400000; exec \"$0\" \"$@\"",
        PROGRAM,
        "refine",
        "case.toml",
        "-o",
        "study",
    ];
    let cube = r#"
        grid.x = { from = 0, to = 1, cells = 64 }
        grid.y = { from = 0, to = 1, cells = 64 }
        grid.z = { from = 0, to = 1, cells = 64 }
        time = { end = 0.01, step = 0.00125 }
        equation = { conductivity = "1 + x*y*z", initial = "sin(pi*x)*sin(pi*y)*sin(pi*z)" }
        boundary.default.value = 0
        output = { snapshots = 1, probes = [[0.5, 0.5, 0.5]] }
    "#;
    let job = Job::text(cube);
    let study = Study::after(&job, job.execute(&capped).expect(0));
    study.assert_says("had to do without finer grids");
    study.assert_says("of memory");
    assert!(study.claimed("probes/u/0", "error") > 0.0);
}

#[test]
fn bad_input_is_refused_before_any_run() {
    let job = Job::text(DECAY);
    job.set("grid.x.cels=3")
        .command("refine")
        .expect_error(2, &["`cells`"]);
    job.arg("-o")
        .arg("case.toml")
        .command("refine")
        .expect_error(2, &["cannot make the folder"]);
    assert_eq!(job.files(), ["case.toml"]);
    let series = "t,u\n0,0\n1,0\n";
    std::fs::write(job.path("summary.csv"), series).unwrap();
    let measured = job.set("boundary.x_min.value={file='summary.csv',column='u'}");
    measured
        .arg("-o")
        .arg(".")
        .command("refine")
        .expect_error(2, &["would replace an input"]);
    assert_eq!(
        std::fs::read_to_string(job.path("summary.csv")).unwrap(),
        series
    );
}

#[test]
fn a_case_that_does_not_converge_has_no_summary() {
    let job = Job::text(DECAY)
        .set("solver={method='nnwr',acceleration='none',theta=0.01,max_iterations=2}");
    job.command("refine")
        .expect_error(3, &["has not converged"]);
    assert!(!job.path("case-refine/summary.csv").exists());
}
