//! Published cases, on one rank and on several, by each method.

use crate::support::harness::{Job, PROGRAM, Solved, assert_promise, distance};

/// Solves the `job` in four ways, and checks that each keeps the promise against the first, which is monolithic.
fn by_all_methods(job: &Job) -> Vec<Solved> {
    let is_flat = job
        .command("check")
        .stdout
        .lines()
        .any(|line| line.starts_with("grid") && line.contains(" x "));
    let strips = job.set(if is_flat {
        "decomposition.parts=[3,1]"
    } else {
        "decomposition.parts=[3]"
    });
    let jobs = [
        job.clone(),
        job.ranks(4),
        strips.set("solver.method=dnwr").ranks(2),
        strips.set("solver.coarse=none"),
    ];
    let all = Vec::from_iter(jobs.iter().map(Job::solve));
    all.iter()
        .for_each(|solved| assert_promise(solved, &all[0].field(), 1e-8));
    assert_eq!(
        Vec::from_iter(all.iter().map(|solved| solved.text("iteration"))),
        ["interface", "multigrid", "interface", "interface"]
    );
    all
}

/// Compares a probe with the `published` values, which belong to the ends of equal parts of the run.
#[track_caller]
fn assert_probe(solved: &Solved, probe: usize, published: &[f64], allowed: f64) {
    let (values, shape) = (solved.get("probes/u"), solved.shape("probes/u"));
    let at = |part: usize| values[(shape[0] - 1) * part / published.len() * shape[1] + probe];
    let found = Vec::from_iter((1..=published.len()).map(at));
    assert!(
        distance(&found, published) <= allowed,
        "{found:?}: {}",
        solved.run
    );
}

#[test]
fn nafems_t2() {
    for solved in by_all_methods(&Job::example("nafems-t2")) {
        assert_probe(&solved, 0, &[927.0], 0.1);
        assert!(
            (solved.last("heat_flow/x_min") / solved.last("heat_flow/x_max") + 1.0).abs() < 1e-6
        );
    }
}

#[test]
fn sfpe_2() {
    for solved in by_all_methods(&Job::example("sfpe-2")) {
        assert_probe(&solved, 0, &[195.0, 347.3, 466.2, 547.5, 596.6], 3.0);
    }
}

#[test]
fn sfpe_8() {
    let published = [
        [18.0, 99.0, 190.0, 300.0, 411.0, 512.0],
        [743.0, 884.0, 958.0, 1008.0, 1046.0, 1077.0],
        [815.0, 923.0, 985.0, 1028.0, 1062.0, 1089.0],
    ];
    let job = Job::example("sfpe-8");
    for solved in [job.solve(), job.ranks(4).solve()] {
        (0..3).for_each(|probe| assert_probe(&solved, probe, &published[probe], 3.0));
    }
    by_all_methods(&job.set("time.step=300 grid.x.cells=24 grid.y.cells=24"));
}

#[test]
fn wilson() {
    for solved in by_all_methods(&Job::example("wilson-1d")) {
        assert_probe(
            &solved,
            0,
            &[
                0.171, 0.238, 0.288, 0.330, 0.366, 0.398, 0.427, 0.453, 0.478, 0.501,
            ],
            0.002,
        );
    }
}

#[test]
fn stefan_with_its_front() {
    let job = Job::example("stefan");
    for solved in by_all_methods(&job) {
        (0..)
            .zip([616.45, 651.83, 675.99, 694.03])
            .for_each(|(probe, exact)| assert_probe(&solved, probe, &[exact], 0.5));
        for (melted, t) in solved
            .get("solution/melted_fraction")
            .chunks(1001)
            .zip(solved.get("solution/time"))
        {
            let front = 1e-4 * (melted.iter().map(|melted| 1.0 - melted).sum::<f64>() - 0.5);
            assert!(
                (front - 2.0 * 0.273049 * (7e-5 * t).sqrt()).abs() < 2e-4,
                "{front} at {t}"
            );
        }
    }
    job.execute(&[PROGRAM, "plot", "result.h5", "--field", "-o", "front.svg"])
        .expect(0);
    assert!(
        std::fs::read_to_string(job.path("front.svg"))
            .unwrap()
            .contains("melting front")
    );
}

#[test]
fn a_front_may_cross_several_cuts_in_one_step() {
    let job = Job::example("stefan").set("time.step=3 grid.x.cells=400");
    let whole = job.solve();
    assert!(whole.get("solution/melted_fraction")[401 + 25] == 0.0);
    for method in [
        "",
        "solver.method=dnwr",
        "solver.coarse=none",
        "solver.method=dnwr solver.acceleration=none",
    ] {
        let solved = job
            .set("decomposition.x=[0.002,0.004,0.006,0.01]")
            .set(method)
            .ranks(2)
            .solve();
        assert_promise(&solved, &whole.field(), 1e-8);
    }
}
