//! These tests check that the body and the heat put into it are those that the case describes.

mod balance;
mod dates;
mod fitted;
mod inputs;
mod loggers;
mod moving;
mod sampling;
mod slips;
mod steady;
mod timing;

use crate::support::harness::{Job, Solved, project};

/// Returns the case of this name in `tests/data/cases`.
fn stored_case(name: &str) -> Job {
    Job::file(project(&format!("tests/data/cases/{name}.toml")))
}

/// Checks the heat that the sources and the faces have put in by the end, and that the body has stored it.
#[track_caller]
fn assert_gains(solved: &Solved, expected: f64, accuracy: f64) {
    let put_in = solved.last("energy/source") + solved.last("energy/boundary");
    for heat in [put_in, solved.last("energy/stored")] {
        assert!(
            (heat / expected - 1.0).abs() <= accuracy,
            "{heat} for {expected}: {}",
            solved.run
        );
    }
}
