//! `time.periodic`: the state that repeats, against exact solutions, the dense solver and many periods of stepping.

use std::f64::consts::PI;

use super::properties::{assert_solves, for_seeds};
use crate::support::harness::{Job, Solved, assert_promise, distance, peak, signal, solid};
use crate::support::oracle;
use crate::support::random::{Face, Problem};

/// A die on a heat sink, which takes some thousand periods to warm up.
const PULSED_DIE: &str = "
[grid]
x = { from = 0, to = 0.02, cells = 20 }
y = { from = 0, to = 0.01, cells = 12 }
[time]
end = 0.02
step = 0.001
periodic = true
[equation]
conductivity = 200
capacity = 2.4e6
initial = 300
[[material]]
x = [0.004, 0.01]
y = [0.0075, 0.01]
conductivity = 120
capacity = 1.6e6
source = '4e7*(t < 0.005)'
[boundary]
default = { flux = 0 }
y_min = { convection = 500, ambient = 300 }
[output]
probes = [[0.007, 0.01]]
";

fn periods(solved: &Solved) -> usize {
    solved.get("periodic/update").len() + 1
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[track_caller]
fn assert_repeats(solved: &Solved) {
    let last = solid(&solved.final_field());
    let first = &solid(&solved.field())[..last.len()];
    assert!(
        distance(first, &last) < 1e-7 * peak(&last),
        "{}",
        solved.run
    );
}

#[test]
fn periodic_states_are_those_of_the_dense_solver() {
    for_seeds(60, 90_000, |seed| {
        let problem = Problem::new(seed, seed % 2 == 0);
        let nodes: usize = problem.lines().iter().map(Vec::len).product();
        let is_floating = (problem.faces.iter()).all(|face| matches!(face, Face::Flux(_)));
        if nodes > 120 || is_floating {
            return;
        }
        let (problem, settings) = match seed / 6 % 4 {
            0 => (problem, "solver.method=monolithic"),
            1 => (problem, "solver.method=nnwr"),
            2 => (problem.halved(), "solver.method=dnwr"),
            _ => (problem, ""),
        };
        let job = Job::text(problem.toml()).set("time.periodic=true solver.tolerance=1e-7");
        let solved = job.set(settings).solve();
        assert_solves(&problem, &oracle::solve_periodic(&problem), &solved, 1e-7);
        assert!(periods(&solved) <= 15, "{}", solved.run);
    });
}

#[test]
fn the_ground_loses_in_the_mean_what_it_does_in_the_steady_state() {
    let job = Job::example("ground-year");
    let steady = job.set("time={steady=true} inputs.air=9").solve();
    let expected = steady.last("surfaces/heat_flow");
    for (ranks, settings) in [(1, ""), (3, "solver.method=nnwr time.step=year/73")] {
        let solved = job.set(settings).ranks(ranks).solve();
        let loss = mean(&solved.get("surfaces/heat_flow"));
        assert!((loss / expected - 1.0).abs() < 1e-6, "{loss} {expected}");
        assert!(periods(&solved) <= 10, "{}", solved.run);
        assert_repeats(&solved);
    }
}

/// The heat that enters leaves again in the same period, so the mean temperature is that of the initial field.
#[test]
fn an_insulated_slab_under_a_swinging_flux_has_its_exact_wave() {
    let job = Job::text(
        "[grid]\nx = { from = 0, to = 1, cells = 400 }\n[time]\nend = 0.02\nstep = 1e-4\nperiodic = true\n\
         [equation]\ninitial = '4*x'\n[boundary]\nx_min = { flux = '50*cos(100*pi*t)' }\nx_max = { flux = 0 }",
    );
    // The wave dies out by a factor of 3e5 before it meets the far face.
    let depth = (0.02 / PI).sqrt();
    let exact = |[x, ..]: [f64; 3], t: f64| {
        let phase = 100.0 * PI * t - x / depth - PI / 4.0;
        2.0 + 50.0 * depth / 2f64.sqrt() * (-x / depth).exp() * phase.cos()
    };
    let solved = job.set("time.scheme=sdirk2").solve();
    assert!(solved.error_against(exact) < 2e-3, "{}", solved.run);
    assert!(
        solved.run.stdout.contains("loses no heat"),
        "{}",
        solved.run
    );
    assert_repeats(&solved);
    // A value on the far face sets the same mean temperature, and the range of u is 5.6.
    let held = job.set("time.step=auto boundary.x_max={value=2} equation.initial=300");
    let solved = held.ranks(2).solve();
    assert!(solved.error_against(exact) < 3e-3 * 5.6, "{}", solved.run);
    assert_repeats(&solved);
    let heated = job.set("equation.source=1").run().expect(3);
    assert!(heated.stdout.contains("no periodic state"), "{heated}");
}

#[test]
fn a_body_that_takes_thousands_of_periods_is_found_in_a_few_with_the_same_bits_on_any_ranks() {
    let job = Job::text(PULSED_DIE).set("decomposition.parts=[2,2]");
    let alone = job.solve();
    let put_in = 4e7 * 0.25 * 0.006 * 0.0025;
    assert!((mean(&alone.get("heat_flow/y_min")) / put_in + 1.0).abs() < 1e-5);
    assert!(periods(&alone) <= 10, "{}", alone.run);
    assert_eq!(job.ranks(3).solve().field(), alone.field());
    for settings in [
        "equation.initial=-500",
        "equation.initial=steady",
        "solver.method=nnwr solver.measure_error=true",
    ] {
        assert_promise(&job.set(settings).ranks(2).solve(), &alone.field(), 2e-8);
    }
}

/// The reference steps through so many periods that its start is forgotten.
#[test]
fn nonlinear_periodic_states_are_those_that_stepping_reaches() {
    let slab = Job::text(
        "[grid]\nx = { from = 0, to = 1, cells = 20 }\n[time]\nend = 0.5\nstep = 0.05\n\
         [equation]\ninitial = 0.2\nsampling = 'point'\n[output]\nsnapshots = 1\n\
         [boundary]\nx_min = { flux = '1 + 2*sin(4*pi*t)' }\nx_max = { convection = 2, ambient = 0 }",
    );
    for law in [
        "equation.conductivity=1+u^2 equation.capacity=1+0.5*u^2",
        "equation.latent_heat=2 equation.melting=[0.9,1.0]",
        "boundary.x_max={flux='-u^3-u'}",
        "equation.source=0.08*exp(u)",
    ] {
        let job = slab.set(law);
        let reached = job.set("time.end=60").solve().final_field();
        for settings in ["", "solver.method=dnwr decomposition.x=[0.5]"] {
            let solved = job.set("time.periodic=true").set(settings).solve();
            let error = distance(&solved.final_field(), &reached);
            assert!(error < 2e-7 * peak(&reached), "{error}: {}", solved.run);
            assert!(periods(&solved) <= 40, "{}", solved.run);
        }
    }
    let melting = slab.set("equation.latent_heat=20 equation.melting=1");
    let reached = melting.set("time.end=400").solve().final_field();
    let solved = melting.set("time.periodic=true").solve();
    assert!(
        distance(&solved.final_field(), &reached) < 1e-6,
        "{}",
        solved.run
    );
    // The slab runs away if it starts above the unstable periodic state.
    let hot = slab.set("time.periodic=true equation.source=0.08*exp(u) equation.initial=5");
    hot.run().expect(3);
}

#[test]
fn a_stop_during_the_search_keeps_its_periods() {
    let job = Job::text(PULSED_DIE).set("time.step=2e-5").arg("--verbose");
    let whole = job.solve();
    let mut running = job.ranks(2).start_run();
    running.await_log("period=3 ");
    signal("USR1", running.ranks()[1]);
    running.wait().expect(75);
    let resumed = job.arg("--resume").solve();
    assert!(!resumed.run.stderr.contains("period=1 "), "{}", resumed.run);
    assert_promise(&resumed, &whole.field(), 2e-8);
}

#[test]
fn what_cannot_repeat_is_refused() {
    let job = Job::text(PULSED_DIE);
    let steady = job.set("time.steady=true").run();
    steady.expect_error(2, &["time.periodic", "steady"]);
    job.set("time.periodic=7")
        .run()
        .expect_error(2, &["time.periodic"]);
}
