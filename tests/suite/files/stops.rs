//! These tests check that a long phase reports what it is doing, and that a signal stops it.
//!
//! No test here measures a time. Each phase would outlast the time-out, or the test sees that it was not finished.

use std::time::{Duration, Instant};

use heatwave::{Case, ErrorKind, Run};

use crate::support::harness::{Job, PROGRAM, Running, assert_promise, distance, peak, signal};

const CHECKPOINT: &str = "result.h5.checkpoint";

/// A front crosses half of the cells in the first step, and Newton's method takes an iteration for each of them.
const ENDLESS_STEP: &str = r#"
grid.x = { from = 0, to = 1, cells = 400000 }
time = { end = 2, step = 1 }
boundary = { x_min = { value = 1 }, x_max = { flux = 0 } }
equation = { initial = -1e-6, latent_heat = 8, melting = 0 }
output.snapshots = 1
"#;

/// Conjugate gradients take many seconds for each solve of this body. A factorisation does too, even on fewer cells.
const ROUGH_CUBE: &str = r#"
grid.x = { from = 0, to = 1, cells = 100 }
grid.y = { from = 0, to = 1, cells = 100 }
grid.z = { from = 0, to = 1, cells = 100 }
time = { end = 100, step = 1 }
equation.conductivity = "exp(9*sin(90*x*y)*sin(70*y*z + 50*x))"
boundary = { default = { flux = 0 }, x_min = { value = 1 }, x_max = { value = 0 } }
output.snapshots = 1
solver.local = "pcg"
"#;

/// Returns a run whose heartbeat has named this `phase`.
fn run_until(job: &Job, phase: &str) -> Running {
    let mut running = job.without_grace().start_run();
    running.await_log(phase);
    running
}

/// Signals the last rank alone, and expects a checkpoint at the very start, since no step or iterate was finished.
#[track_caller]
fn assert_stops_within(job: &Job, phase: &str, signal_name: &str) {
    let running = run_until(job, phase);
    signal(signal_name, *running.ranks().last().unwrap());
    let stopped = running.wait().expect(75);
    assert!(stopped.stderr.contains("window=0 iterate=0"), "{stopped}");
    assert!(!stopped.stderr.contains("update="), "{stopped}");
    assert_eq!(job.files(), ["case.toml", CHECKPOINT]);
}

#[test]
fn a_signal_to_an_idle_rank_ends_a_newton_solve() {
    let job = Job::text(ENDLESS_STEP).set("solver.method=monolithic");
    assert_stops_within(&job.ranks(3), "time step 1", "USR1");
}

#[test]
fn a_signal_ends_conjugate_gradients_in_all_subdomains() {
    let job = Job::text(ROUGH_CUBE).set("grid.x.cells=200 decomposition.count=2");
    assert_stops_within(&job.ranks(2), "CG iteration", "USR1");
}

#[test]
fn a_signal_does_not_wait_for_a_factorisation() {
    let job = Job::text(ROUGH_CUBE)
        .set("grid.x.cells=72 grid.y.cells=72 grid.z.cells=72")
        .set("solver.local=cholesky solver.method=monolithic");
    assert_stops_within(&job, "factorising", "USR1");
}

#[test]
fn stops_within_steps_change_no_result() {
    for settings in [
        "time.scheme=sdirk2 equation.conductivity=exp(3*sin(90*x*y+t)*sin(70*y*z))",
        "equation.conductivity=(1+u*u)*exp(3*sin(90*x*y)*sin(70*y*z))",
    ] {
        let job = Job::text(ROUGH_CUBE)
            .set("grid.x.cells=24 grid.y.cells=24 grid.z.cells=24 solver.method=monolithic")
            .set("time.end=0.4 time.step=0.01 output.snapshots=4 output.probes=[[0.5,0.5,0.5]]")
            .set(settings);
        let started = Instant::now();
        let whole = job.solve();
        let pause = started.elapsed() / 6;

        let job = job.arg("--resume");
        for round in 0..3 {
            let running = run_until(&job, "solving");
            std::thread::sleep(pause * round);
            for rank in running.ranks() {
                signal("USR1", rank);
            }
            let ended = running.wait();
            // A later round may come too late, if the machine was busier while the whole run was timed.
            assert!(
                ended.code == 75 || (round > 0 && ended.code == 0),
                "{ended}"
            );
        }
        let resumed = job.solve();
        assert_promise(&resumed, &whole.field(), 2e-8);
        for path in ["probes/u", "heat_flow/x_min", "energy/stored"] {
            let expected = whole.get(path);
            let error = distance(&resumed.get(path), &expected);
            assert!(error < 1e-5 * peak(&expected), "{path}");
        }
    }
}

#[test]
fn sigterm_ends_the_solve_for_a_steady_start() {
    // The nonlinear conductivity keeps the solve going long after the first heartbeat.
    let job = Job::text(ROUGH_CUBE)
        .set("equation.conductivity='(1+9*u*u)*exp(9*sin(90*x*y)*sin(70*y*z+50*x))'")
        .set("equation.initial=steady solver.method=monolithic");
    std::fs::write(job.path(CHECKPOINT), "older").unwrap();
    for job in [job.clone(), job.ranks(2)] {
        let running = run_until(&job, "finding the steady start");
        for rank in running.ranks() {
            signal("TERM", rank);
        }
        running.wait().expect(75);
        assert_eq!(job.files(), ["case.toml", CHECKPOINT]);
        assert_eq!(std::fs::read(job.path(CHECKPOINT)).unwrap(), b"older");
    }
}

#[test]
fn a_case_that_never_arrives_shows_a_heartbeat_and_answers_sigterm() {
    let job = Job::file("pipe.toml".into());
    job.execute(&["mkfifo", "pipe.toml"]).expect(0);
    let running = run_until(&job, "phase=\"reading the case\" seconds=");
    signal("TERM", running.ranks()[0]);
    let stopped = running.wait().expect(75);
    assert!(
        stopped.stdout.contains("before there was new work to save"),
        "{stopped}"
    );
}

#[test]
fn ctrl_c_and_the_end_of_a_sweep_leave_no_partial_file() {
    let job = Job::text(ENDLESS_STEP).set("solver.method=monolithic");
    let run = [PROGRAM, "run", "case.toml"].as_slice();
    let sweep = [PROGRAM, "sweep", "case.toml", "--vary", "time.end=1,2"].as_slice();
    for (words, signal_name) in [(run, "INT"), (sweep, "INT"), (sweep, "TERM")] {
        let mut running = job.start(&[&["env", "--default-signal=INT"], words].concat());
        running.await_log("solving");
        assert!(job.files().iter().any(|name| name.ends_with(".partial")));
        signal(signal_name, running.ranks()[0]);
        // A process that a signal has ended has no exit code.
        running.wait().expect(-1);
        assert_eq!(job.files(), ["case.toml"]);
    }
}

#[test]
fn a_caller_of_the_library_can_interrupt_a_step() {
    let job = Job::text(ENDLESS_STEP);
    let case = Case::from_file(job.path("case.toml")).set("solver.method", "monolithic");
    let deadline = Instant::now() + Duration::from_secs(1);
    let run = Run::new(&case)
        .output(job.path("result.h5"))
        .stop_when(move || Instant::now() > deadline);
    assert_eq!(run.solve().unwrap_err().kind(), ErrorKind::Interrupted);
    assert_eq!(job.files(), ["case.toml"]);
}
