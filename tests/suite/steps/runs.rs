//! Automatic steps with every method, on any ranks, and across checkpoints.

use super::{error_against_finer_steps, range_of};
use crate::support::harness::{Job, Solved, distance, peak, signal};

/// A plate of two layers takes a pulse from a source, and later a jump of the value on a face.
const PLATE: &str = "grid = { x = { from = 0, to = 2, cells = 24 }, y = { from = 0, to = 1, cells = 8 } }
time = { end = 10, step = 'auto' }
equation = { initial = 20, source = '500*x*(t > 1)*(t < 1.02)' }
material = [{ name = 'slow', x = [1, 2], conductivity = 0.1 }]
boundary = { default = { flux = 0 }, x_min = { value = '20 + 5*(t >= 4.3)' }, x_max = { convection = 2, ambient = 20 } }
decomposition.x = [0.5, 1]
output = { times = [1.02, 1.1, 2, 10], probes = [[1, 0.5], [1.9, 0.2]] }";

fn assert_balanced(solved: &Solved) {
    let [stored, source, boundary] =
        ["stored", "source", "boundary"].map(|name| solved.get(&format!("energy/{name}")));
    let put_in = Vec::from_iter(source.iter().zip(&boundary).map(|(a, b)| a + b));
    assert!(distance(&stored, &put_in) < 1e-4 * peak(&stored));
    assert!((solved.last("energy/source") - 20.0).abs() < 1e-6);
}

#[test]
fn every_method_takes_automatic_steps() {
    let nonlinear = "equation.conductivity=1+u/50";
    for (method, settings) in [
        ("monolithic", ""),
        ("strips", ""),
        ("multigrid", ""),
        ("multigrid", "solver.window=0.5"),
        ("dnwr", ""),
        ("nnwr", "solver.measure_error=true solver.window=whole"),
        ("schwarz", ""),
        ("monolithic", nonlinear),
        ("multigrid", nonlinear),
        ("dnwr", nonlinear),
        ("nnwr", nonlinear),
        ("multigrid", "grid.unknowns=cells"),
        ("multigrid", "material.slow.inside=(x-1.5)^2+(y-0.5)^2<0.16"),
    ] {
        let job = Job::text(PLATE).set(&format!("solver.method={method} {settings}"));
        let solved = job.solve();
        assert_eq!(solved.text("method"), method);
        assert_eq!(solved.get("solution/time"), [0.0, 1.02, 1.1, 2.0, 10.0]);
        let times = solved.get("probes/time");
        assert_eq!(times[1..], solved.get("heat_flow/time"));
        for time in [1.0, 1.02, 1.1, 2.0, 4.3, 10.0] {
            assert!(times.contains(&time), "{method}: no step ends at {time}");
        }
        assert_balanced(&solved);
        assert_windows_cover_the_run(&solved);
        let error = error_against_finer_steps(&job.set("solver.method=monolithic"), &solved, 4);
        assert!(error < 3e-3, "{method} {settings}: {error:e}");
    }
}

/// The windows that were kept follow each other from the start to the end.
fn assert_windows_cover_the_run(solved: &Solved) {
    let [window, abandoned, start, end] = ["window", "abandoned", "window_start", "window_end"]
        .map(|name| solved.get(&format!("convergence/{name}")));
    assert!(window.is_sorted());
    let mut reached = 0.0;
    for row in (0..window.len()).filter(|&row| abandoned[row] == 0.0) {
        if row == 0 || window[row] != window[row - 1] {
            assert_eq!(start[row], reached);
            reached = end[row];
        }
    }
    assert_eq!(reached, 10.0);
}

#[test]
fn the_summary_and_the_check_tell_of_the_steps() {
    let job = Job::text(PLATE);
    let plan = job.command("check").expect(0).stdout;
    assert!(
        plan.contains("automatic steps to t = 10, by SDIRK2"),
        "{plan}"
    );
    let solved = job.solve();
    let steps = solved.shape("heat_flow/time")[0];
    let summary = &solved.run.stdout;
    assert!(
        summary.contains(&format!("{steps} steps from ")),
        "{summary}"
    );
    assert!(summary.contains("done again"), "{summary}");
    // The stored case runs again, to the same result.
    let field = solved.field();
    assert_eq!(Job::text(solved.text("case")).solve().field(), field);
}

#[test]
fn given_cuts_give_the_same_bits_on_any_ranks() {
    for method in ["multigrid", "dnwr"] {
        let job = Job::text(PLATE).set(&format!("solver.method={method}"));
        let bits = |solved: Solved| (solved.get("probes/time"), solved.field());
        let alone = bits(job.solve());
        for ranks in [2, 4] {
            assert!(
                bits(job.ranks(ranks).solve()) == alone,
                "{method} on {ranks}"
            );
        }
    }
}

#[test]
fn a_resumed_run_has_the_bits_of_one_that_was_not_stopped() {
    let job = Job::text(PLATE)
        .set("grid.x.cells=96 grid.y.cells=24 time.accuracy=1e-4 solver.method=multigrid")
        .arg("--verbose");
    let paths = [
        "solution/u",
        "probes/time",
        "convergence/window_end",
        "convergence/update",
        "convergence/abandoned",
    ];
    let whole = job.solve();
    let expected = paths.map(|path| whole.get(path));
    let probes = whole.get("probes/u");
    let range = range_of(&whole);

    let mut running = job.ranks(2).start_run();
    running.await_log("until=1.1 ");
    signal("USR1", running.ranks()[1]);
    running.wait().expect(75);
    let resumed = job.arg("--resume").solve();
    assert!(
        resumed.run.stdout.contains("from t = 1."),
        "{}",
        resumed.run
    );
    for (path, expected) in paths.into_iter().zip(expected) {
        assert!(resumed.get(path) == expected, "{path}");
    }
    assert!(distance(&resumed.get("probes/u"), &probes) < 1e-12 * range);
    assert_balanced(&resumed);
}

#[test]
fn regular_pulses_share_their_spans() {
    let solved = Job::text(PLATE)
        .set("equation.source=10*(mod(t,0.05)<0.01) solver.method=monolithic")
        .solve();
    let times = solved.get("probes/time");
    for pulse in 0..200 {
        for edge in [0.0, 0.01].map(|offset| 0.05 * pulse as f64 + offset) {
            assert!(
                times.iter().any(|time| (time - edge).abs() < 1e-12),
                "{edge}"
            );
        }
    }
    assert!((solved.last("energy/source") - 40.0).abs() < 1e-6);
    // The monolithic solve has one window in each span.
    assert!(solved.last("convergence/window") < 100.0, "{}", solved.run);
}

#[test]
fn a_field_that_blows_up_ends_the_run_there() {
    let finished = Job::text(
        "grid.x = { from = 0, to = 1, cells = 4 }
time = { end = 2, step = 'auto' }
equation = { initial = 1, source = 'u^2' }
boundary.default = { flux = 0 }",
    )
    .run()
    .expect(3);
    let reached = finished.result().last("probes/time");
    assert!((reached - 1.0).abs() < 0.01, "{reached}");
}
