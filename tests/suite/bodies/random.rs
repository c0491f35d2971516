//! Random voids, surfaces, contacts and round bodies against the dense oracle, under every method.

use crate::accuracy::properties::{assert_solves, for_seeds};
use crate::support::harness::{Job, Solved, assert_promise, peak, solid};
use crate::support::oracle::{self, Solution};
use crate::support::random::Problem;

#[track_caller]
fn assert_balanced(exact: &Solution, solved: &Solved) {
    let [stored, source, boundary] =
        ["stored", "source", "boundary"].map(|name| solved.last(&format!("energy/{name}")));
    let heat = |field: &[f64]| {
        solid(&Vec::from_iter(
            field.iter().zip(&exact.mass).map(|(u, mass)| u * mass),
        ))
        .iter()
        .sum::<f64>()
    };
    let size = peak(&solid(&exact.fields.concat()));
    let scale = exact.mass.iter().sum::<f64>() * size;
    let gained = heat(exact.fields.last().unwrap()) - heat(&exact.fields[0]);
    assert!(
        (stored - gained).abs() < 1e-7 * scale,
        "{stored} is not {gained}: {}",
        solved.run
    );
    assert!(
        (stored - source - boundary).abs()
            < 1e-7 * (scale + source.abs() + exact.hold * size * solved.last("solution/time")),
        "{}",
        solved.run
    );
}

#[test]
fn default_settings_keep_the_promise_and_the_balance() {
    for_seeds(150, 0, |seed| {
        let problem = Problem::shaped(seed, seed % 5 == 0);
        let (exact, scheme) = match seed % 4 {
            0 => (oracle::solve_by_sdirk2(&problem), "sdirk2"),
            _ => (oracle::solve(&problem), "backward-euler"),
        };
        let solved = Job::text(problem.toml())
            .set(&format!("time.scheme={scheme}"))
            .solve();
        assert_solves(&problem, &exact, &solved, 1e-8);
        assert_balanced(&exact, &solved);
    });
}

#[test]
fn so_does_every_other_method() {
    let settings = [
        "solver.method=monolithic",
        "solver.coarse=none",
        "solver.coarse=bddc solver.measure_error=true",
        "solver.method=dnwr",
        "solver.method=dnwr solver.coarse=bddc time.scheme=sdirk2",
        "solver.local=pcg time.scheme=sdirk2",
        "solver.method=schwarz",
        "solver.method=schwarz solver.transmission=ventcell",
    ];
    for_seeds(168, 1000, |seed| {
        let (mut problem, settings) = (
            Problem::shaped(seed, seed % 7 == 0),
            settings[seed as usize % 8],
        );
        if settings.contains("dnwr") {
            problem = problem.in_strips();
        }
        let exact = if settings.contains("sdirk2") {
            oracle::solve_by_sdirk2(&problem)
        } else {
            oracle::solve(&problem)
        };
        let run = Job::text(problem.toml()).set(settings).run();
        // Schwarz methods may fail on such contrasts, or lack room for their overlap, but must say so.
        if !(settings.contains("schwarz")
            && (run.code == 3 || run.stderr.contains("reaches across")))
        {
            let solved = run.expect(0).result();
            assert_solves(&problem, &exact, &solved, 1e-8);
            assert_balanced(&exact, &solved);
        }
    });
}

#[test]
fn so_do_inexact_solves() {
    for_seeds(90, 4000, |seed| {
        let method = ["nnwr", "nnwr", "dnwr"][seed as usize % 3];
        let mut problem = Problem::shaped(seed, seed % 7 == 0);
        if method == "dnwr" {
            problem = problem.in_strips();
        }
        let settings = format!("solver.method={method} solver.local=multigrid");
        if seed % 4 == 0 {
            let problem = problem.steady();
            let run = Job::text(problem.toml())
                .set("time.steady=true")
                .set(&settings)
                .run();
            if run.code == 2 {
                return run.expect_error(2, &["nothing fixes the temperature of"]);
            }
            return assert_promise(
                &run.expect(0).result(),
                &oracle::solve(&problem).fields[1],
                1e-8,
            );
        }
        let (exact, scheme) = match seed % 5 {
            0 => (oracle::solve_by_sdirk2(&problem), "sdirk2"),
            _ => (oracle::solve(&problem), "backward-euler"),
        };
        let solved = Job::text(problem.toml())
            .set(&format!("{settings} time.scheme={scheme}"))
            .solve();
        assert_solves(&problem, &exact, &solved, 1e-8);
        assert_balanced(&exact, &solved);
    });
}

#[test]
fn steady_states_are_reached_or_a_loose_piece_is_refused() {
    for_seeds(90, 2000, |seed| {
        let problem = Problem::shaped(seed, seed % 5 == 0).steady();
        let method = ["auto", "monolithic", "auto", "nnwr"][seed as usize % 4];
        let run = Job::text(problem.toml())
            .set(&format!("time.steady=true solver.method={method}"))
            .run();
        if run.code == 2 {
            return run.expect_error(2, &["nothing fixes the temperature of"]);
        }
        assert_promise(
            &run.expect(0).result(),
            &oracle::solve(&problem).fields[1],
            1e-8,
        );
    });
}

#[test]
fn ranks_change_no_bit_and_unequal_steps_agree_between_methods() {
    for_seeds(9, 3000, |seed| {
        let problem = Problem::shaped(seed, false).in_strips();
        let (job, bits) = (Job::text(problem.toml()), |solved: Solved| {
            Vec::from_iter(solved.field().into_iter().map(f64::to_bits))
        });
        let job = job.set(["solver.coarse=auto", "solver.coarse=bddc"][seed as usize % 2]);
        assert_eq!(bits(job.solve()), bits(job.ranks(3).solve()));
        let steps =
            (0..=problem.cuts.concat().len()).map(|part| problem.end / [2.0, 4.0][part % 2]);
        let job = job.set(&format!("time.step={:?}", Vec::from_iter(steps)).replace(' ', ""));
        assert_promise(
            &job.set("solver.method=dnwr").solve(),
            &job.solve().field(),
            2e-8,
        );
    });
}
