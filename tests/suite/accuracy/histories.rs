//! These tests compare Richardson's iteration with the error histories of a separate implementation.

use crate::support::harness::{Job, project};

/// Returns the case, the settings and the errors of each row. An error that the file leaves blank is under 1e-11.
fn rows() -> Vec<(String, String, Vec<f64>)> {
    let text = std::fs::read_to_string(project("tests/data/histories.csv")).unwrap();
    let row = |line: &str| {
        let mut fields: Vec<&str> = line.rsplitn(10, ',').collect();
        let (case, settings) = fields.pop().unwrap().split_once(',').unwrap();
        let errors = fields.iter().rev().map(|field| {
            if field.is_empty() {
                0.0
            } else {
                field.parse().unwrap()
            }
        });
        (
            case.to_owned(),
            settings.trim_matches('"').to_owned(),
            errors.collect(),
        )
    };
    text.lines().skip(1).map(row).collect()
}

fn compare(one_rank_per_subdomain: bool) {
    let rows = rows();
    assert_eq!(rows.len(), 25);
    for (case, settings, expected) in rows {
        let job = Job::example(&case)
            .without_grace()
            .set(&settings)
            .set("solver.max_iterations=8");
        let mut solved = job.run().result();
        if one_rank_per_subdomain {
            let subdomains = solved.integer("subdomains");
            solved = job.ranks(subdomains as usize).run().result();
            assert_eq!(solved.integer("ranks"), subdomains);
        }
        let measured = solved.get("convergence/error");
        for (k, expected) in expected.into_iter().enumerate() {
            // A run that has converged stays at its last error.
            let measured = measured[k.min(measured.len() - 1)];
            assert!(
                (measured - expected).abs() <= f64::max(1e-5 * expected, 1e-10),
                "{case} {settings}: error {k} is {measured:e}, not {expected:e}"
            );
        }
    }
}

#[test]
fn match_alone() {
    compare(false);
}

#[test]
fn match_with_one_rank_per_subdomain() {
    compare(true);
}

#[test]
fn the_cross_point_diverges_plainly_and_converges_with_gmres() {
    let job = Job::example("nnwr-2d-cross");
    let plain = job.run().expect(3).result();
    assert_eq!(plain.text("status"), "diverged");
    assert!(plain.run.stdout.contains("gmres"));
    assert!(
        job.set("solver.acceleration=gmres")
            .solve()
            .last("convergence/error")
            < 1e-11
    );
}
