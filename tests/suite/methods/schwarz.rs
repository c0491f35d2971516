//! Schwarz waveform relaxation.

use crate::accuracy::properties::{assert_solves, seeds};
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, assert_promise, distance};
use crate::support::oracle;
use crate::support::random::Problem;

const VARIANTS: [(&str, usize); 8] = [
    ("dirichlet", 1),
    ("dirichlet", 4),
    ("robin", 0),
    ("robin", 2),
    ("robin", 3),
    ("ventcell", 0),
    ("ventcell", 1),
    ("ventcell", 2),
];

fn settings((transmission, overlap): (&str, usize)) -> String {
    format!("solver.method=schwarz solver.transmission={transmission} solver.overlap={overlap}")
}

#[test]
fn every_variant_reaches_the_monolithic_field_in_each_dimension() {
    let line = PLATE
        .replace("y = { from = 0, to = 1, cells = 12 }", "")
        .replace(" + y", "");
    let plate = Job::text(PLATE).set("material=[{x=[1,2.5],conductivity=5}] solver.window=0.1");
    for job in [
        Job::text(line).set("decomposition.parts=[3]"),
        plate.set("decomposition.parts=[3,2]"),
        plate.set("grid.x.cells=16 grid.y.cells=8 grid.z={from=0,to=1,cells=7} decomposition.parts=[2,2,2]"),
    ] {
        let whole = job.set("solver.method=monolithic").solve().field();
        for variant in VARIANTS {
            let job = job.set(&settings(variant)).set("solver.max_iterations=2000");
            assert_promise(&job.set("solver.acceleration=none").solve(), &whole, 1e-8);
            let alone = job.solve();
            assert_promise(&alone, &whole, 1e-8);
            if variant.1 != 1 {
                assert_eq!(job.ranks(3).solve().field(), alone.field());
            }
        }
    }
}

#[test]
fn random_problems_keep_the_promise() {
    let (mut tried, mut converged) = (0, 0);
    for seed in seeds(120) {
        let problem = Problem::new(seed + 70_000, seed % 2 == 0);
        let variant = VARIANTS[seed as usize / 3 % VARIANTS.len()];
        if variant.1.div_ceil(2) < problem.least_width() {
            let acceleration = if seed % 5 == 0 { "none" } else { "gmres" };
            let job = Job::text(problem.toml()).set(&settings(variant));
            let run = job
                .set(&format!(
                    "solver.tolerance=1e-6 solver.acceleration={acceleration}"
                ))
                .run();
            tried += 1;
            if run.code != 3 {
                assert_solves(
                    &problem,
                    &oracle::solve(&problem),
                    &run.expect(0).result(),
                    1e-6,
                );
                converged += 1;
            }
        }
    }
    assert!(
        converged >= 40 && 5 * converged >= 4 * tried,
        "{converged} of {tried}"
    );
}

/// The case is one step of length 1 on (0, 2) with k = c = 1, cut at 1 into 20 + 20 cells. An error mode is `sinh(gamma
/// i)` from either end, which gives the contraction of two iterations in closed form.
#[test]
fn contraction_matches_the_closed_form() {
    let case = "[grid]\nx = { from = 0, to = 2, cells = 40 }\n[time]\nend = 1\nstep = 1\n[boundary]\ndefault = { value = 0 }";
    let job = Job::text(case).set("decomposition.x=[1] solver.acceleration=none solver.initial_guess=1 solver.measure_error=true");
    let (h, p, q) = (0.05f64, 0.7, 0.2);
    let gamma = (1.0 + h * h / 2.0).acosh();
    let stiffness = |cells: f64| gamma.sinh() / h / (gamma * cells).tanh();
    for (transmission, overlap) in [
        ("dirichlet", 2),
        ("robin", 0),
        ("robin", 4),
        ("ventcell", 0),
        ("ventcell", 2),
    ] {
        let (far, near) = (20.0 + overlap as f64 / 2.0, 20.0 - overlap as f64 / 2.0);
        let condition = if transmission == "ventcell" { p + q } else { p };
        let reflection = match transmission {
            "dirichlet" => 1.0,
            _ => (condition - stiffness(near)) / (condition + stiffness(far)),
        };
        let expected = (reflection * (gamma * near).sinh() / (gamma * far).sinh()).abs();
        let job = job.set(&settings((transmission, overlap))).set(&format!(
            "solver.p={p} solver.q={q} solver.max_iterations=4"
        ));
        let errors = job.run().expect(3).result().get("convergence/error");
        assert!(
            (errors[3] / errors[2] / expected - 1.0).abs() < 1e-9,
            "{transmission} {overlap}: {errors:?} {expected}"
        );
    }
}

#[test]
fn local_solvers_give_the_same_history() {
    for variant in [("dirichlet", 2), ("robin", 0), ("ventcell", 3)] {
        let job = Job::text(PLATE)
            .set(&settings(variant))
            .set("decomposition.parts=[3,1] solver.measure_error=true");
        let job = job.set("solver.acceleration=none solver.max_iterations=3 solver.tolerance=1e-12 solver.window=whole");
        let errors = |local: &str| {
            job.set(&format!("solver.local={local}"))
                .run()
                .expect(3)
                .result()
                .get("convergence/error")
        };
        let modal = errors("modal");
        assert!(
            distance(&modal, &errors("cholesky")) < 1e-12
                && distance(&modal, &errors("pcg")) < 1e-12
        );
    }
}

#[test]
fn optimised_parameters_beat_those_around_them() {
    let job = Job::example("nnwr-2d-strips").set("solver.max_iterations=1000");
    for overlap in [0, 2] {
        let robin = job.set(&settings(("robin", overlap)));
        let best = robin.solve();
        let p: f64 = best
            .run
            .stdout
            .split("p = ")
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap();
        for factor in [0.2, 5.0] {
            assert!(
                robin
                    .set(&format!("solver.p={}", factor * p))
                    .solve()
                    .iterations()
                    > best.iterations()
            );
        }
        assert!(
            job.set(&settings(("ventcell", overlap)))
                .solve()
                .iterations()
                < best.iterations()
        );
    }
}
