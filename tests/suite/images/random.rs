//! Random images against the dense oracle, under every method.

use super::sample::Sample;
use super::{comparable, oracle};
use crate::accuracy::properties::for_seeds;
use crate::support::harness::{Solved, assert_promise, peak, solid};

/// Checks that the field keeps the promise, and that the heat it has gained is the heat that was put in.
#[track_caller]
fn assert_solves(sample: &Sample, solved: &Solved) {
    let exact = oracle::solve(sample);
    assert_promise(solved, &exact, 1e-8);
    let masses = oracle::masses(sample);
    let heat = |field: &[f64]| -> f64 {
        let heats = field.iter().zip(&masses).map(|(u, mass)| u * mass);
        solid(&heats.collect::<Vec<_>>()).iter().sum()
    };
    let gained = heat(&exact[exact.len() - masses.len()..]) - heat(&exact);
    let [stored, source, boundary] =
        ["stored", "source", "boundary"].map(|name| solved.last(&format!("energy/{name}")));
    let size = peak(&solid(&exact));
    let scale = masses.iter().sum::<f64>() * size;
    assert!(
        (stored - gained).abs() < 1e-7 * scale,
        "{stored} is not {gained}: {}",
        solved.run
    );
    // No conductance of a sample is above about 1000.
    let allowed = 1e-7 * (scale + source.abs() + 1e3 * size);
    assert!(
        (stored - source - boundary).abs() < allowed,
        "{}",
        solved.run
    );
}

#[test]
fn default_settings_keep_the_promise_and_the_balance() {
    for_seeds(120, 0, |seed| {
        let sample = Sample::new(seed);
        assert_solves(&sample, &sample.job().solve());
    });
}

#[test]
fn so_does_every_other_method() {
    let settings = [
        "solver.method=monolithic",
        "solver.method=monolithic solver.local=multigrid",
        "solver.method=nnwr",
        "solver.method=nnwr solver.coarse=bddc solver.measure_error=true",
        "solver.method=nnwr solver.local=pcg",
        "solver.method=nnwr solver.local=multigrid",
        "solver.method=dnwr",
        "solver.method=multigrid solver.measure_error=true",
    ];
    for_seeds(160, 1000, |seed| {
        let settings = settings[seed as usize % settings.len()];
        let mut sample = Sample::new(seed);
        if settings.contains("dnwr") {
            sample = sample.in_strips();
        }
        assert_solves(&sample, &sample.job().set(settings).solve());
    });
}

#[test]
fn given_cuts_give_the_same_bits_on_any_ranks() {
    for_seeds(8, 2000, |seed| {
        let sample = Sample::new(seed);
        let method = ["auto", "nnwr"][seed as usize % 2];
        let job = sample.job().set(&format!("solver.method={method}"));
        let spread = job.ranks(3).solve();
        assert_solves(&sample, &spread);
        assert_eq!(comparable(spread.field()), comparable(job.solve().field()));
    });
}
