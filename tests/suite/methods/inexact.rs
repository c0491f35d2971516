//! DNWR and NNWR with solves that are only as accurate as the iteration needs, against direct solves.

use super::rough::{DIRECT, INSERT, block, rough_block};
use crate::accuracy::properties::for_seeds;
use crate::support::harness::{Job, Solved, assert_promise, distance, peak};

const INEXACT: &str = "with Anderson's method and inexact solves";

/// Returns `bench-variable-2d` on a coarser grid, for two windows and a half.
fn smooth() -> Job {
    Job::example("bench-variable-2d").set("grid.x.cells=96 grid.y.cells=80 time.end=0.004")
}

/// Solves a `job` with these `settings`, and compares its snapshots, probes and heat flows with a direct solve's.
#[track_caller]
fn assert_solves(job: &Job, settings: &str) -> Solved {
    let solved = job.set(settings).solve();
    let direct = job.set(DIRECT).solve();
    assert_eq!(solved.text("iteration"), "interface");
    assert_promise(&solved, &direct.field(), 1e-8);
    solved
}

#[track_caller]
fn assert_solves_inexactly(job: &Job, settings: &str) -> Solved {
    let solved = assert_solves(job, settings);
    assert!(solved.run.stdout.contains(INEXACT), "{}", solved.run);
    solved
}

#[test]
fn inexact_solves_take_about_the_iterations_of_exact_ones() {
    for settings in [
        "solver.method=nnwr decomposition.count=2",
        "solver.method=nnwr decomposition.parts=[4,3]",
        "solver.method=dnwr decomposition.count=2",
        "solver.method=dnwr decomposition.count=5 solver.order=red-black",
    ] {
        let job = smooth().set("time.end=0.0016");
        let inexact = assert_solves_inexactly(&job, settings);
        let exact = job.set(settings).set("solver.local=cholesky").solve();
        assert!(exact.run.stdout.contains("with GMRES"), "{}", exact.run);
        assert!(
            inexact.iterations() <= exact.iterations() + 5,
            "{}{}",
            inexact.run,
            exact.run
        );
    }
}

#[test]
fn an_update_does_not_understate_the_error_of_the_trace() {
    for settings in [
        "solver.method=nnwr decomposition.count=9",
        "solver.method=dnwr decomposition.count=3",
    ] {
        let solved =
            assert_solves_inexactly(&smooth(), &format!("{settings} solver.measure_error=true"));
        let [updates, scales, errors] =
            ["update", "scale", "error"].map(|name| solved.get(&format!("convergence/{name}")));
        for ((update, scale), error) in updates.iter().zip(scales).zip(errors) {
            assert!(
                error <= (3.0 * update + 1e-8) * scale,
                "{error} {update}: {}",
                solved.run
            );
        }
    }
}

#[test]
fn the_textbook_iterations_and_long_windows_keep_exact_solves() {
    for settings in [
        "solver.acceleration=none solver.theta=0.25",
        "solver.window=whole",
        "solver.restart=30",
    ] {
        let solved = assert_solves(
            &smooth(),
            &format!("solver.method=nnwr decomposition.count=2 {settings}"),
        );
        assert!(!solved.run.stdout.contains("inexact"), "{}", solved.run);
    }
}

#[test]
fn contacts_voids_and_changing_coefficients_keep_the_promise_and_the_readings() {
    let variants = [
        "",
        "time.scheme=sdirk2",
        "time={steady=true}",
        "material.0.conductivity='15*(1+0.1*u^2)'",
        "material.0.conductivity='15*(1+0.5*sin(t+200*x))'",
        "boundary.z_min={flux=0} surface=[{name='foot',x=[0,0.03],z=0,value=0}]",
    ];
    let methods = [
        "solver.method=nnwr decomposition={x=[0.015,0.03],z=[0.025]}",
        "solver.method=dnwr decomposition.x=[0.015,0.025]",
    ];
    for variant in variants {
        let job = Job::text(INSERT)
            .set(variant)
            .set("output.probes=[[0.015,0.02,0.025]] output.snapshots=3");
        let direct = job.set(DIRECT).solve();
        for method in methods {
            let solved = assert_solves_inexactly(&job, method);
            for path in ["probes/u", "surfaces/heat_flow"] {
                let expected = direct.get(path);
                assert!(
                    distance(&solved.get(path), &expected) < 1e-6 * peak(&expected),
                    "{path}: {}",
                    solved.run
                );
            }
        }
    }
}

#[test]
fn rough_fields_keep_the_promise() {
    for_seeds(10, 200, |seed| {
        let time = ["time={end=0.002,step=0.0001}", "time={steady=true}"][seed as usize % 2];
        let job = rough_block(seed).set(time);
        let cuts = [2, 4, 2][seed as usize / 2 % 3];
        assert_solves(
            &job,
            &format!("solver.method=nnwr decomposition.count={cuts}"),
        );
    });
}

#[test]
fn grains_on_a_cut_cost_nnwr_few_iterations() {
    let grains = |[i, j, k]: [usize; 3]| {
        let [x, y, z] = [i, j, k].map(|index| index as f64);
        let waves = (0.9 * x + (0.3 * y).sin()).sin()
            + (0.8 * y + (0.4 * z).sin()).sin()
            + (0.7 * z + (0.5 * x).sin()).sin();
        if waves > 1.0 { 1e3 } else { 1.0 }
    };
    let job = block(24, 3, grains).set("time={end=0.016,step=0.001}");
    let solved = assert_solves_inexactly(&job, "solver.method=nnwr decomposition.parts=[1,1,2]");
    assert!(
        solved.run.stdout.contains("economic deluxe"),
        "{}",
        solved.run
    );
    // Diagonal weights would take over 50 iterations.
    assert!(solved.iterations() <= 28, "{}", solved.run);
}

#[test]
fn inexact_solves_give_the_same_bits_on_any_ranks() {
    for job in [
        smooth().set("solver.method=nnwr decomposition.parts=[3,2]"),
        smooth().set("solver.method=dnwr decomposition.parts=[4,1]"),
        rough_block(0).set("solver.method=nnwr decomposition.parts=[2,2]"),
    ] {
        let alone = job.solve();
        assert!(alone.run.stdout.contains(INEXACT), "{}", alone.run);
        for ranks in [2, 5] {
            let spread = job.ranks(ranks).solve();
            for path in ["solution/u", "convergence/by_subdomain"] {
                assert_eq!(alone.get(path), spread.get(path), "{path}: {}", spread.run);
            }
        }
    }
}
