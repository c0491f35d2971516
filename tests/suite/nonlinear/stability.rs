//! Heat that grows with the temperature: runaway, several steady states, and steps that are too long.

use super::steady::{assert_near, by_every_method};
use crate::support::harness::{Job, distance};

/// Returns a die whose leakage grows by the fraction `a` per degree. The die runs away from `a = 0.01950` on.
fn die(a: f64) -> Job {
    Job::text(format!(
        "grid.x = {{ from = 0, to = 5e-4, cells = 50 }}
        time = {{ end = 10, step = 1 }}
        equation = {{ conductivity = 130, capacity = 1.63e6, initial = 45, source = '2e9*(1 + {a}*(u - 45))' }}
        boundary = {{ x_min.flux = 0, x_max = {{ convection = 2e4, ambient = 45 }} }}"
    ))
    .without_grace()
}

/// A cylinder with Frank-Kamenetskii's source. Its stable state has 0.9827 on the axis, and its unstable one 1.8924.
const CYLINDER: &str = "grid = { geometry = 'cylindrical', x = { from = 0, to = 1, cells = 100 } }
    time.steady = true
    equation = { source = '1.9*exp(u)', initial = '1.5*(1 - x^2)' }
    boundary.x_max.value = 0";

/// Returns a plate in oil, whose boiling curve has this `peak`.
fn plate(peak: f64) -> Job {
    Job::text(format!(
        "grid.x = {{ from = 0, to = 0.003, cells = 12 }}
        equation = {{ conductivity = 35, capacity = 5e6 }}
        boundary.x_min.flux = 0
        boundary.x_max.ambient = 60
        boundary.x_max.convection.table = [[60, 300], [300, 600], [450, {peak}], [600, 2000], [700, 400], [850, 300]]"
    ))
}

#[track_caller]
fn assert_fails(job: &Job, words: &[&str]) {
    let run = job.run().expect(3);
    assert!(words.iter().all(|word| run.stdout.contains(word)), "{run}");
    assert_eq!(run.result().text("status"), "not-converged");
}

#[test]
fn there_is_a_steady_state_up_to_runaway_and_none_beyond() {
    // The excess over 45 is `(cos(m x) / (cos(m L) - k m sin(m L) / h) - 1) / a`, where `m^2 = q a / k`.
    let a = 0.0193;
    let m = (2e9 * a / 130.0f64).sqrt();
    let exact = 45.0 + (1.0 / ((m * 5e-4).cos() - 130.0 * m * (m * 5e-4).sin() / 2e4) - 1.0) / a;
    for job in by_every_method(&die(a).set("time.steady=true")) {
        assert_near(&job, 0, exact, 1e-3);
    }
    for a in [0.0196, 0.025, 25.0] {
        let job = die(a).set("time.steady=true");
        for job in by_every_method(&job).iter().chain([&job.ranks(2)]) {
            assert_fails(job, &["thermal runaway", "remedy"]);
        }
    }
    let on_the_cooled_face = "time.steady=true equation.source=0 boundary.x_max.flux=1e3*u^2";
    assert_fails(&die(0.0).set(on_the_cooled_face), &["thermal runaway"]);
    let run = die(0.025).set("equation.initial=steady").run();
    run.expect_error(3, &["thermal runaway"]);
}

#[test]
fn a_step_that_is_too_long_for_the_growth_is_told() {
    let job = die(0.025);
    for job in by_every_method(&job).iter().chain([&job.ranks(2)]) {
        for scheme in ["backward-euler", "sdirk2"] {
            let job = job.set(&format!("time.scheme={scheme}"));
            assert_fails(&job, &["no stable solution", "shorter time.step"]);
        }
        let pulse = "equation.source=2e9*(1+0.025*(u-45))*(t<3.5)";
        assert_fails(&job.set(pulse), &["no stable solution"]);
        let growing = job.set("time.end=1 time.step=0.05").solve();
        assert!(growing.final_field()[0] > 1e5, "{}", growing.run);
    }
}

#[test]
fn the_stable_branch_is_reached_by_every_method_on_any_ranks() {
    let job = Job::text(CYLINDER).without_grace();
    for job in by_every_method(&job) {
        assert_near(&job, 0, 0.9827, 2e-4);
        assert_fails(
            &job.set("equation.initial=2.5*(1-x^2)"),
            &["thermal runaway"],
        );
    }
    let job = job.set("decomposition.count=3 solver.measure_error=true");
    let [one, two] = [job.solve(), job.ranks(2).solve()];
    assert_eq!(one.field(), two.field());
    assert!(two.last("convergence/error") < 1e-7, "{}", two.run);
}

#[test]
fn a_boiling_face_stays_on_the_branch_that_it_starts_near() {
    let job = plate(3500.0).set("time.steady=true boundary.x_min.flux=5e5");
    // The face gives off `(600 + s (u - 300)) (u - 60)` in nucleate boiling, and `300 (u - 60)` under a film.
    let slope = 2900.0 / 150.0f64;
    let offset = 600.0 - 240.0 * slope;
    let nucleate = 60.0 + ((offset * offset + 2e6 * slope).sqrt() - offset) / (2.0 * slope);
    let film = 60.0 + 5e5 / 300.0;
    for job in by_every_method(&job) {
        assert_near(&job, 12, nucleate, 1e-7);
        for (start, end) in [(660, nucleate), (710, film), (3000, film)] {
            assert_near(
                &job.set(&format!("equation.initial={start}")),
                12,
                end,
                1e-7,
            );
        }
    }
}

/// The two cases of each pair end in different steady states. Which state a case reaches depends on its initial field
/// and on its capacities.
#[test]
fn the_steady_state_is_where_short_time_steps_end() {
    let job = Job::text(
        "grid.x = { from = 0, to = 1, cells = 40 }
        time = { end = 3, step = 1e-3, scheme = 'sdirk2' }
        equation.source = '100*u*(1 - u)*(u - 0.3)'
        boundary.default.flux = 0",
    );
    for pair in [
        ["0.45*(x<0.3)", "0.9*(x<0.3)"].map(|start| format!("equation.initial={start}")),
        ["1+9*x", "10-9*x"].map(|capacity| {
            format!("equation.conductivity=100 equation.initial=0.6*x equation.capacity={capacity}")
        }),
    ] {
        let [one, other] = pair.map(|settings| {
            let job = job.set(&settings);
            let stepped = job.solve().final_field();
            let steady = job.set("time.steady=true").solve();
            assert!(distance(&steady.field(), &stepped) < 1e-3, "{}", steady.run);
            stepped
        });
        assert!(distance(&one, &other) > 0.99);
    }
}

/// The convection is strong only in a narrow range of temperatures, and the body must settle within that range.
#[test]
fn a_narrow_stable_state_is_not_stepped_over() {
    let job = plate(0.0).set(
        "time.steady=true equation.initial=60 boundary.x_min.flux=1e5 \
        boundary.x_max.convection={table=[[200,100],[202,1000],[204,100]]}",
    );
    let face = job.solve().field()[12];
    assert!((200.0..202.0).contains(&face), "{face}");
}

#[test]
fn a_start_on_an_unstable_steady_state_is_told() {
    let job = Job::text(CYLINDER).set("equation.source=20*u*(1-u)");
    assert_fails(&job.set("equation.initial=0"), &["unstable", "remedy"]);
    let solved = job.set("equation.initial=1e-9").solve();
    assert!(solved.field()[0] > 0.8, "{}", solved.run);
}

#[test]
fn long_steps_pass_a_steep_boiling_curve() {
    for step in [0.5, 2.0, 5.0] {
        let job = plate(9000.0).set(&format!(
            "equation.initial=850 time.end=30 time.step={step}"
        ));
        for job in [job.set("decomposition.count=3"), job] {
            let solved = job.set("output.snapshots=60").solve();
            let face = Vec::from_iter(solved.field().into_iter().skip(12).step_by(13));
            assert!(face.is_sorted_by(|a, b| a > b), "{face:?}");
            assert!((60.0..300.0).contains(&face[face.len() - 1]), "{face:?}");
        }
    }
}
