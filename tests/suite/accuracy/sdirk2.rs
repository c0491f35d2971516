//! These tests compare every method and local solver with the dense solver, under SDIRK2 with equal steps.

use crate::accuracy::properties::{assert_solves, seeds};
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, assert_promise};
use crate::support::oracle;
use crate::support::random::Problem;

#[test]
fn every_method_and_local_solver_gives_the_monolithic_field() {
    const METHODS: [&str; 8] = [
        "solver.method=monolithic",
        "solver.coarse=none",
        "solver.coarse=bddc",
        "solver.method=dnwr",
        "solver.method=dnwr solver.acceleration=none",
        "solver.method=schwarz solver.overlap=0",
        "solver.method=schwarz solver.transmission=ventcell",
        "solver.initial_guess=x*t solver.measure_error=true",
    ];
    let mut converged = [0; METHODS.len()];
    for seed in seeds(144) {
        let (local, method) = (
            ["modal", "cholesky", "pcg"][seed as usize % 3],
            seed as usize % METHODS.len(),
        );
        let (settings, is_schwarz) = (METHODS[method], METHODS[method].contains("schwarz"));
        let problem = Problem::new(seed + 80_000, local == "modal");
        let problem = if settings.contains("dnwr") || is_schwarz {
            problem.halved()
        } else {
            problem
        };
        if is_schwarz && problem.least_width() < 2 {
            continue;
        }
        let local = if is_schwarz && local == "modal" {
            "auto"
        } else {
            local
        };
        let job = Job::text(problem.toml()).set(settings).set(&format!(
            "time.scheme=sdirk2 solver.local={local} solver.tolerance=1e-7"
        ));
        let run = job.run();
        if run.code != 3 || !(is_schwarz || settings.contains("acceleration")) {
            assert_solves(
                &problem,
                &oracle::solve_by_sdirk2(&problem),
                &run.expect(0).result(),
                1e-7,
            );
            converged[method] += 1;
        }
    }
    assert!(converged.iter().all(|&count| count >= 6), "{converged:?}");
}

#[test]
fn the_fast_paths_take_it_too() {
    let job = Job::text(PLATE).set("time.scheme=sdirk2 decomposition.x=[1.5]");
    let large = "grid.x.cells=640 grid.y.cells=150 time.end=0.01 time.step=0.001";
    for (settings, path) in [
        (
            "material=[{x=[1.5,4],conductivity=300}] time.step=0.0004".to_owned(),
            "exact",
        ),
        (
            "material=[{x=[2,4],conductivity=9}] equation.source=sin(x*y+9*t)".to_owned(),
            "exact",
        ),
        (
            format!("{large} equation.conductivity=exp(sin(3*x*y))"),
            "multigrid waveform",
        ),
        (
            format!("{large} equation.conductivity=2+sin(3*x*y-90*t)"),
            "multigrid",
        ),
        (
            "decomposition.y=[0.5] time.step=0.002 solver.window=whole".to_owned(),
            "bddc",
        ),
    ] {
        let job = job.set(&settings);
        let solved = job.ranks(2).solve();
        assert!(solved.run.stdout.contains(path), "{}", solved.run);
        assert!(
            path != "exact" || solved.iterations() == 1,
            "{}",
            solved.run
        );
        assert_promise(
            &solved,
            &job.set("solver.method=monolithic solver.local=cholesky")
                .solve()
                .field(),
            1e-8,
        );
    }
}
