//! Steady states that lie far from their guess, at zero, or where a coefficient vanishes.

use crate::support::harness::{Job, assert_promise};

/// Returns the `job` under each method that takes a nonlinear case.
pub fn by_every_method(job: &Job) -> [Job; 4] {
    ["monolithic", "multigrid", "dnwr", "nnwr"]
        .map(|method| job.set(&format!("decomposition.parts=[3] solver.method={method}")))
}

#[track_caller]
pub fn assert_near(job: &Job, node: usize, exact: f64, tolerance: f64) {
    let solved = job.solve();
    let found = solved.final_field()[node];
    assert!(
        (found - exact).abs() <= tolerance * exact.abs(),
        "{found} for {exact}: {}",
        solved.run
    );
}

#[test]
fn the_promise_holds_however_high_the_guess_is() {
    let job = Job::text(
        "grid.x = { from = 0, to = 0.1, cells = 30 }
        time.steady = true
        equation = { conductivity = '1 + 0.002*u', source = 100 }
        boundary.default.value = 0",
    );
    // Kirchhoff's transform `u + u^2 / 1000` is a parabola in x, so the grid adds no error.
    let exact = Vec::from_iter((0..=30).map(|node| {
        let x = f64::from(node) / 300.0;
        let transform = 50.0 * x * (0.1 - x);
        2.0 * transform / (1.0 + (1.0 + 0.004 * transform).sqrt())
    }));
    for job in by_every_method(&job) {
        for guess in [1e3, 1e5] {
            let solved = job.set(&format!("equation.initial={guess}")).solve();
            assert_promise(&solved, &exact, 1e-8);
        }
    }
}

#[test]
fn a_radiator_cools_far_below_its_guess() {
    let job = Job::text(
        "grid.x = { from = 0, to = 0.01, cells = 20 }
        time.steady = true
        equation = { conductivity = 167, temperature_unit = 'K', initial = 300 }
        boundary = { x_min.flux = 0.1, x_max = { emissivity = 0.85, ambient = 3 } }",
    );
    let exact = (0.1 / (0.85 * 5.670374419e-8f64) + 81.0).powf(0.25);
    for job in by_every_method(&job) {
        assert_near(&job, 20, exact, 1e-7);
    }
    assert_near(&job.set("equation.initial=1e4"), 20, exact, 1e-7);
}

/// The steps are chosen for the conductivity at the guess, and are far too short for that at the steady state.
#[test]
fn a_body_that_has_not_settled_is_continued() {
    let job = Job::text(
        "grid.x = { from = 0, to = 1, cells = 30 }
        time.steady = true
        equation = { conductivity = 'if(u < 2, 1, 1e5)', initial = 10, source = 8 }
        boundary.default.value = 0",
    );
    for job in by_every_method(&job) {
        assert_near(&job, 15, 1.0, 1e-7);
    }
}

#[test]
fn losses_without_a_slope_at_the_start_hold_the_body() {
    let job = Job::text(
        "grid.x = [{ from = 0, to = 2e-8, cells = 40 }, { from = 2e-8, to = 1e-3, size = 5e-5, finest = 1e-9 }]
        time.steady = true
        equation.conductivity = 1e-9
        equation.source = '1e20/(1e-9*sqrt(2*pi))*exp(-0.5*((x-5e-9)/1e-9)^2)'",
    );
    for loss in ["-1e-27*u^2", "-1e-27*u*abs(u)"] {
        for job in by_every_method(&job.set(&format!("boundary.default.flux={loss}"))) {
            assert_near(&job, 0, 3.1575e23, 1e-4);
        }
    }
}

#[test]
fn a_conductivity_may_vanish_at_a_face_but_not_before_it() {
    let job = Job::text(
        "grid.x = { from = 0, to = 50, cells = 50 }
        time.steady = true
        boundary = { x_min.value = 1, x_max.value = 0 }",
    )
    .without_grace();
    for job in by_every_method(&job) {
        let half = 0.5f64.sqrt();
        assert_near(&job.set("equation.conductivity=1-u"), 25, 1.0 - half, 1e-7);
        assert_near(&job.set("equation.conductivity=u"), 25, half, 1e-7);
    }
    let run = job.set("equation.conductivity=0.999-u").run();
    run.expect_error(1, &["equation.conductivity", "at u = 1"]);
}

#[test]
fn a_steady_state_may_be_zero() {
    let job = Job::text(
        "grid.x = { from = 0, to = 0.0134, cells = 40 }
        time = { end = 6700, step = 335 }
        [equation]
        conductivity = 0.02
        capacity = 1720000
        latent_heat = 8.4e7
        melting = 6.88
        temperature_unit = 'C'
        [boundary]
        x_min.flux = '100*(t > 5000)'
        x_max = { convection = 2.23, emissivity = 0.84, ambient = 0 }",
    );
    let from_zero = job.set("equation.initial=0").solve().field();
    assert_promise(
        &job.set("equation.initial=steady").solve(),
        &from_zero,
        1e-8,
    );
    let by_formula = "boundary.x_max={flux='5e-8*(273.15^4-(u+273.15)^4)'}";
    for job in by_every_method(&job.set("time.steady=true equation.initial=20")) {
        for job in [job.set(by_formula), job] {
            assert!(job.solve().field().iter().all(|u| u.abs() < 1e-10));
        }
    }
}
