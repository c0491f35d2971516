//! The heat that a case asks for arrives, in the body that it asks for.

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

/// What the sources and the faces have put in by the end, which the body must hold.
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
