//! Published cases with voids, surfaces, a contact and a cylinder, on one rank and on several.

use crate::support::harness::{Job, Solved};

fn on_any_ranks(name: &str) -> [Solved; 2] {
    [Job::example(name), Job::example(name).ranks(3)].map(|job| job.solve())
}

#[test]
fn iso_10211_case_4() {
    for solved in on_any_ranks("iso10211-case4") {
        let (flows, highest) = (solved.get("surfaces/heat_flow"), solved.get("surfaces/max"));
        assert!(
            (flows[1] / -0.540 - 1.0).abs() < 0.01 && (highest[1] - 0.805).abs() < 0.005,
            "{}",
            solved.run
        );
        assert!((flows[0] + flows[1] + solved.last("heat_flow/y_max")).abs() < 1e-6);
        assert_eq!(solved.last("heat_flow/y_min"), flows[1]);
        assert!(
            solved.run.stdout.contains("outside: heat flow -0.5"),
            "{}",
            solved.run
        );
    }
}

#[test]
fn bestest_gc30c() {
    for solved in on_any_ranks("bestest-gc30c") {
        assert!(
            (4.0 * solved.last("surfaces/heat_flow") / 2138.0 - 1.0).abs() < 0.03,
            "{}",
            solved.run
        );
        assert!(
            solved.last("energy/boundary").abs() < 1e-3,
            "{}",
            solved.run
        );
    }
}

#[test]
fn nafems_cylinder() {
    for solved in on_any_ranks("nafems-cylinder") {
        assert!(
            (solved.last("probes/u") - 186.5).abs() < 0.2,
            "{}",
            solved.run
        );
        assert_eq!(solved.local_solvers()[0], "modal");
    }
}
