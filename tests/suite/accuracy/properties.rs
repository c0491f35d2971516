//! These tests check general properties on seeded random problems. `HEATWAVE_SEEDS=2000` tries more problems.

use crate::support::harness::{Job, Solved, assert_promise, distance, peak, solid};
use crate::support::oracle::{self, Solution};
use crate::support::random::Problem;

const FACES: [&str; 6] = ["x_min", "x_max", "y_min", "y_max", "z_min", "z_max"];

pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("HEATWAVE_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

/// Runs the `check` on every seed, even after a failure, so that one failure hides no other.
pub fn for_seeds(count: u64, first: u64, check: impl Fn(u64)) {
    let fails = |seed: &u64| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(first + seed))).is_err()
    };
    let failed = Vec::from_iter(seeds(count).filter(fails).map(|seed| first + seed));
    assert!(failed.is_empty(), "seeds {failed:?}");
}

/// Checks the field, the probes, and the balance of the stored heat with the heat flows and the sources.
#[track_caller]
pub fn assert_solves(problem: &Problem, exact: &Solution, solved: &Solved, tolerance: f64) {
    let all = exact.fields.concat();
    assert_promise(solved, &all, tolerance);
    let allowed = 10.0 * tolerance * peak(&solid(&all));
    let probes = exact.fields.iter().flat_map(|field| {
        problem
            .probes
            .iter()
            .map(|point| oracle::interpolate(problem, field, *point))
    });
    assert!(
        distance(&solved.get("probes/u"), &probes.collect::<Vec<_>>()) <= allowed,
        "{}",
        solved.run
    );
}

#[test]
fn default_settings_keep_the_promise() {
    for seed in seeds(150) {
        let problem = Problem::new(seed, false);
        assert_solves(
            &problem,
            &oracle::solve(&problem),
            &Job::text(problem.toml()).solve(),
            1e-8,
        );
    }
}

#[test]
fn the_promise_holds_for_any_tolerance_and_window() {
    for seed in seeds(90) {
        let problem = Problem::new(seed + 10_000, seed % 2 == 0);
        let tolerance = [1e-3, 1e-5, 1e-7, 1e-9, 1e-10][seed as usize % 5];
        let window = problem.end / problem.steps as f64 * (1 + seed / 5 % 3) as f64;
        let job = Job::text(problem.toml()).set(&format!(
            "solver.tolerance={tolerance:e} solver.window={window:e}"
        ));
        assert_solves(&problem, &oracle::solve(&problem), &job.solve(), tolerance);
    }
}

#[test]
fn dnwr_keeps_the_promise_from_either_side() {
    for seed in seeds(45) {
        let problem = Problem::new(seed + 20_000, seed % 2 == 0).halved();
        let (exact, job) = (
            oracle::solve(&problem),
            Job::text(problem.toml()).set("solver.method=dnwr"),
        );
        assert_solves(&problem, &exact, &job.solve(), 1e-8);
        for side in ["lower", "upper"] {
            let run = job.set(&format!("solver.dirichlet_side={side}")).run();
            // DNWR may fail to converge with the wrong Dirichlet side, but must then say so.
            if run.code != 3 {
                assert_solves(&problem, &exact, &run.expect(0).result(), 1e-8);
            }
        }
    }
}

#[test]
fn plain_iterations_claim_no_false_convergence() {
    let mut converged = 0;
    for seed in seeds(60) {
        let problem = Problem::new(seed + 30_000, true).halved();
        let method = ["nnwr", "dnwr"][seed as usize % 2];
        let theta = ["auto", "auto", "0.25", "0.02"][seed as usize / 2 % 4];
        let settings = format!(
            "solver.acceleration=none solver.tolerance=1e-5 solver.method={method} solver.theta={theta}"
        );
        let run = Job::text(problem.toml()).set(&settings).run();
        if run.code != 3 {
            assert_solves(
                &problem,
                &oracle::solve(&problem),
                &run.expect(0).result(),
                1e-5,
            );
            converged += 1;
        }
    }
    assert!(converged >= 30, "only {converged} converged");
}

#[test]
fn local_solvers_agree() {
    for seed in seeds(90) {
        let layered = seed % 4 != 0;
        let problem = Problem::new(seed + 40_000, layered);
        let (exact, job) = (oracle::solve(&problem), Job::text(problem.toml()));
        for local in ["modal", "cholesky", "pcg"]
            .into_iter()
            .skip(usize::from(!layered))
        {
            let job = job.set(&format!("solver.local={local}"));
            let whole = job.set("solver.method=monolithic").solve();
            assert_solves(&problem, &exact, &whole, 1e-11);
            let cut = job.set("solver.tolerance=1e-7").solve();
            assert_solves(&problem, &exact, &cut, 1e-7);
            assert!(cut.local_solvers().iter().all(|name| name == local));
        }
    }
}

#[test]
fn stored_heat_changes_by_the_heat_flows_and_sources() {
    for seed in seeds(90) {
        let problem = Problem::new(seed + 50_000, seed % 2 == 0);
        let Solution {
            mass, source_power, ..
        } = if seed % 3 == 0 {
            oracle::solve_by_sdirk2(&problem)
        } else {
            oracle::solve(&problem)
        };
        let scheme = if seed % 3 == 0 {
            "sdirk2"
        } else {
            "backward-euler"
        };
        let job =
            Job::text(problem.toml()).set(&format!("solver.tolerance=1e-11 time.scheme={scheme}"));
        for solved in [job.solve(), job.set("solver.method=monolithic").solve()] {
            let field = solved.field();
            let stored = field
                .chunks(mass.len())
                .map(|u| u.iter().zip(&mass).map(|(u, m)| u * m).sum());
            let stored: Vec<f64> = stored.collect();
            let flows = FACES[..2 * problem.dimension]
                .iter()
                .map(|face| solved.get(&format!("heat_flow/{face}")));
            let flows: Vec<Vec<f64>> = flows.collect();
            let dt = problem.end / problem.steps as f64;
            let [own, put_in, boundary] =
                ["stored", "source", "boundary"].map(|name| solved.get(&format!("energy/{name}")));
            let size = peak(&field) * mass.iter().sum::<f64>() + dt * peak(&flows.concat());
            for (step, source) in source_power.iter().enumerate() {
                let gained = dt * (source + flows.iter().map(|flow| flow[step]).sum::<f64>());
                let reported = [
                    own[step + 1] - stored[step + 1] + stored[0],
                    put_in[step + 1] - put_in[step] - dt * source,
                    own[step + 1] - put_in[step + 1] - boundary[step + 1],
                ];
                assert!(
                    peak(&reported) <= 1e-6 * size,
                    "{reported:?} of {size:e}: {}",
                    solved.run
                );
                let gap = (stored[step + 1] - stored[step] - gained).abs();
                assert!(
                    gap <= 1e-6 * size,
                    "gap {gap:e} of {size:e}: {}",
                    solved.run
                );
            }
        }
    }
}

#[test]
fn the_promise_holds_for_high_contrasts_and_thousands_of_windows() {
    let (mut converged, all) = (0, seeds(24));
    for seed in all.clone() {
        let problem = Problem::new(seed + 70_000, seed % 5 == 0)
            .hardened([2000, 301, 47, 8][seed as usize % 4]);
        let window = problem.end / problem.steps as f64 * [1.0, 1.0, 3.0][seed as usize / 4 % 3];
        let (problem, settings) = match seed / 2 % 6 {
            0 => (problem.in_strips(), "solver.method=dnwr"),
            1 => (problem, "solver.coarse=bddc"),
            2 => (problem, "time.scheme=sdirk2"),
            3 => (problem, "solver.coarse=none time.scheme=sdirk2"),
            _ => (problem, ""),
        };
        let tolerance = [1e-8, 1e-5, 1e-10, 1e-3, 1e-11][seed as usize % 5];
        let job = Job::text(problem.toml())
            .set(settings)
            .set("output.snapshots=50");
        let run = job
            .set(&format!(
                "solver.tolerance={tolerance:e} solver.window={window:e}"
            ))
            .run();
        if run.code != 3 {
            let (solved, whole) = (
                run.expect(0).result(),
                job.set("solver.method=monolithic solver.local=cholesky solver.tolerance=1e-13")
                    .solve(),
            );
            assert_promise(&solved, &whole.field(), tolerance);
            let size = peak(&whole.field()).max(peak(&whole.get("probes/u")));
            assert!(
                distance(&solved.get("probes/u"), &whole.get("probes/u"))
                    <= 10.0 * tolerance * size,
                "{}",
                solved.run
            );
            converged += 1;
        }
    }
    assert!(6 * converged >= 5 * all.end, "only {converged} converged");
}
