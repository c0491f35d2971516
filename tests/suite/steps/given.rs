//! Snapshots at given times, steps that are listed, and the mistakes in both.

use std::f64::consts::PI;

use crate::support::harness::{Job, distance};

/// Its field is `exp(-t) sin(x)`, but for the grid's error of 1e-5.
const DECAY: &str = "grid.x = { from = 0, to = 'pi', cells = 200 }
time = { end = 1, step = 0.01, scheme = 'sdirk2' }
equation.initial = 'sin(x)'
boundary.default = { value = 0 }
output.probes = [['pi/2']]";

fn decay([x, ..]: [f64; 3], t: f64) -> f64 {
    (-t).exp() * x.sin()
}

#[test]
fn snapshots_on_fixed_steps_change_no_bit() {
    let job = Job::text(DECAY);
    let at_times = job.set("output.times=[0.5,1]").solve().field();
    assert_eq!(at_times, job.set("output.snapshots=2").solve().field());
}

#[test]
fn a_snapshot_between_fixed_steps_splits_only_its_own_step() {
    let times = [0.0, 1e-7, 0.123, 0.127, 0.5, PI / 4.0];
    for settings in [
        "solver.method=monolithic",
        "solver.method=strips decomposition.count=3",
        "solver.method=dnwr decomposition.count=2 solver.window=0.2",
    ] {
        let job = Job::text(DECAY).set(settings);
        let solved = job
            .set("output.times=[0.5,1e-7,0.123,0.127,'pi/4']")
            .solve();
        assert_eq!(solved.get("solution/time"), times);
        assert!(solved.error_against(decay) < 2e-5, "{settings}");
        let mut expected = Vec::from_iter((0..=100).map(|level| level as f64 / 100.0));
        expected.extend([1e-7, 0.123, 0.127, PI / 4.0]);
        expected.sort_by(f64::total_cmp);
        let steps = solved.get("probes/time");
        assert!(distance(&steps, &expected) < 1e-14);
        assert!(times.iter().all(|time| steps.contains(time)));
        let exact = Vec::from_iter(steps.iter().map(|t| (-t).exp()));
        assert!(distance(&solved.get("probes/u"), &exact) < 2e-5);
        assert!(distance(&solved.get("energy/stored"), &solved.get("energy/boundary")) < 1e-6);
    }
}

#[test]
fn a_snapshot_splits_the_unequal_steps_of_all_subdomains() {
    let job = Job::text(DECAY).set("decomposition.count=2 time.step=[0.002,0.01]");
    let solved = job.set("output.times=[0.333,1]").solve();
    assert_eq!(solved.get("solution/time"), [0.0, 0.333, 1.0]);
    assert!(solved.error_against(decay) < 1e-4);
    assert!(distance(&solved.get("energy/stored"), &solved.get("energy/boundary")) < 1e-6);
}

#[test]
fn listed_steps_are_taken_as_given() {
    let job = Job::text(DECAY).set("time.step=[{to=0.1,steps=20},{to=1,steps=45}]");
    let solved = job.set("output.times=[0.1,1]").solve();
    let early = (0..20).map(|level| 0.005 * level as f64);
    let late = (0..=45).map(|level| 0.1 + 0.02 * level as f64);
    let expected = Vec::from_iter(early.chain(late));
    assert!(distance(&solved.get("probes/time"), &expected) < 1e-14);
    assert!(solved.error_against(decay) < 2e-5);
}

#[test]
fn mistakes_in_the_steps_and_the_times_are_refused() {
    let job = Job::text(DECAY);
    for (settings, parts) in [
        ("output.times=[0.5,2]", ["output.times", "after the end"]),
        ("output.times=[-1]", ["output.times", "before the start"]),
        ("output.times=0.5", ["output.times", "list"]),
        ("time.step=automatic", ["time.step", "\"auto\""]),
        ("time.step=['auto',0.1]", ["time.step", "\"auto\""]),
        ("time.step=auto time.accuracy=0", ["time.accuracy", "1e-3"]),
        ("time.step=auto time.accuracy=2", ["time.accuracy", "1e-3"]),
        ("time.step=[{to=0.5,steps=2}]", ["time.step", "end"]),
        (
            "time.step=[{to=1,steps=2},{to=1,steps=2}]",
            ["time.step", "later"],
        ),
        (
            "time.step=auto boundary.x_max={external='a'}",
            ["external", "equal steps"],
        ),
        (
            "output.times=[0.123] boundary.x_max={external='a'}",
            ["external", "equal steps"],
        ),
    ] {
        job.set(settings).command("check").expect_error(2, &parts);
    }
}
