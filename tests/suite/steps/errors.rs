//! The error of automatic steps is within three times `time.accuracy`.

use fastrand::Rng;

use super::error_against_finer_steps;
use super::rod::Rod;
use crate::support::harness::Job;
use crate::support::random::decades;

const ACCURACIES: [f64; 4] = [1e-2, 1e-3, 1e-4, 1e-5];

/// Prints the figures that the docs give, and holds them against the promise.
#[track_caller]
fn assert_within_promise(what: &str, accuracy: f64, error: f64, steps: usize) {
    let share = error / accuracy;
    println!("{what}: accuracy {accuracy:e}, error {share:.2} of it, {steps} steps");
    assert!(share <= 3.0, "{what}: {share} times {accuracy:e}");
}

#[test]
fn pulses_and_stiff_starts_meet_the_accuracy_against_the_exact_solution() {
    for seed in 0..24 {
        let rod = Rod::new(seed);
        let job = rod.job();
        for accuracy in ACCURACIES {
            let solved = job.set(&format!("time.accuracy={accuracy}")).solve();
            let steps = solved.shape("heat_flow/time")[0];
            assert_within_promise(&format!("{rod:?}"), accuracy, rod.error_of(&solved), steps);
            let allowed_steps = 10.0 * rod.transients() / accuracy.sqrt();
            assert!(steps as f64 <= allowed_steps, "{rod:?}: {steps}");
            let missed = rod.missed_peak(&solved);
            assert!(missed <= 10.0 * accuracy, "{rod:?}: {missed:e}");
        }
    }
}

#[test]
fn backward_euler_meets_the_accuracy_too() {
    for seed in 30..42 {
        let rod = Rod::new(seed);
        let accuracy = ACCURACIES[seed as usize / 6 % 2];
        let settings = format!("time.accuracy={accuracy} time.scheme=backward-euler");
        let solved = rod.job().set(&settings).solve();
        let steps = solved.shape("heat_flow/time")[0];
        assert_within_promise(&format!("{rod:?}"), accuracy, rod.error_of(&solved), steps);
    }
}

/// A slab that melts from a hot face, or from a flux that is switched off again.
fn melting_slab(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let latent_heat = decades(rng, -0.5, 1.0);
    let melting = ["0", "[0, 0.1]"][seed as usize / 2 % 2];
    let face = match seed % 2 {
        0 => "value = 1".to_owned(),
        _ => format!(
            "flux = '{:.2}*(t < {:.2})'",
            4.0 + latent_heat,
            0.2 + 0.3 * rng.f64()
        ),
    };
    format!(
        "grid.x = {{ from = 0, to = 1, cells = 20 }}
time = {{ end = 1, step = 'auto' }}
equation = {{ conductivity = {:.3}, initial = -0.3, latent_heat = {latent_heat:.3}, melting = {melting} }}
boundary = {{ x_min = {{ {face} }}, x_max = {{ value = -0.3 }} }}
output = {{ snapshots = 5, probes = [[0.1], [0.35]] }}",
        decades(rng, -0.7, 0.3)
    )
}

#[test]
fn melting_meets_the_accuracy_against_far_finer_steps() {
    for seed in 0..4 {
        // The finest accuracy is dear, so only one slab takes it.
        for &accuracy in &ACCURACIES[..if seed == 1 { 4 } else { 3 }] {
            let job = Job::text(melting_slab(seed)).set(&format!("time.accuracy={accuracy}"));
            let solved = job.solve();
            let steps = solved.shape("heat_flow/time")[0];
            let error = error_against_finer_steps(&job, &solved, 8);
            assert_within_promise(&format!("melting {seed}"), accuracy, error, steps);
        }
    }
}

#[test]
fn a_field_that_grows_by_itself_meets_the_accuracy() {
    let job = Job::text(
        "grid.x = { from = 0, to = 1, cells = 4 }
time = { end = 1, step = 'auto' }
equation = { initial = 1, source = '6*u' }
boundary.default = { flux = 0 }",
    );
    for accuracy in ACCURACIES {
        let solved = job.set(&format!("time.accuracy={accuracy}")).solve();
        let error = solved.error_against(|_, t| (6.0 * t).exp()) / 6f64.exp_m1();
        assert_within_promise("growth", accuracy, error, solved.shape("heat_flow/time")[0]);
    }
}

/// The first step that is tried would cool the body below absolute zero.
#[test]
fn a_quench_by_radiation_meets_the_accuracy() {
    let job = Job::text(
        "grid.x = { from = 0, to = 0.001, cells = 10 }
time = { end = 1e5, step = 'auto' }
equation = { conductivity = 20, capacity = 3e6, initial = 2500, temperature_unit = 'K' }
boundary = { x_min = { flux = 0 }, x_max = { emissivity = 0.9, radiant = 3 } }
output.probes = [[0.001]]",
    );
    let solved = job.solve();
    let steps = solved.shape("heat_flow/time")[0];
    let error = error_against_finer_steps(&job, &solved, 8);
    assert_within_promise("quench", 1e-3, error, steps);
}

/// The wave has a whole number of periods in each of the steps that would be tried first.
#[test]
fn a_travelling_wave_is_not_mistaken_for_a_constant() {
    let job = Job::text(
        "grid = { x = { from = 0, to = 1, cells = 8 }, y = { from = 0, to = 1, cells = 8 } }
time = { end = 1, step = 'auto', accuracy = 1e-2 }
boundary = { default = { flux = 0 }, x_min = { value = 'sin(y - 2*pi*120*t)' } }
output = { snapshots = 1, probes = [[0.125, 0.5]] }",
    );
    let solved = job.solve();
    assert!(solved.shape("heat_flow/time")[0] > 6 * 120);
    assert!(error_against_finer_steps(&job, &solved, 4) < 3e-2);
}

/// Nothing but the formula's bounds shows when this spot flares up.
#[test]
fn a_flash_that_is_no_product_of_time_and_space_is_not_stepped_over() {
    let solved = Job::text(
        "grid.x = { from = 0, to = 1, cells = 50 }
time = { end = 100, step = 'auto' }
equation.source = '1e4*exp(-((x - 0.5)/0.2)^2 - ((t - 37.3 - 1e-4*x)/1e-4)^2)'
boundary.default = { value = 0 }
output.probes = [[0.5]]",
    )
    .solve();
    // Hardly any heat leaves the centre during the flash.
    let peak = crate::support::harness::peak(&solved.get("probes/u"));
    assert!(
        (peak / std::f64::consts::PI.sqrt() - 1.0).abs() < 0.03,
        "{peak}"
    );
}
