//! Published values and exact solutions, with default solver settings on 1 to 4 ranks.

use crate::support::harness::{Job, Solved, assert_promise, project};

fn on_one_to_four_ranks(job: &Job, check: impl Fn(&Solved)) {
    (1..=4).for_each(|ranks| check(&job.ranks(ranks).solve()));
}

#[test]
fn nafems_t3() {
    on_one_to_four_ranks(&Job::example("nafems-t3"), |solved| {
        assert!(
            (solved.last("probes/u") - 36.60).abs() < 0.01,
            "{}",
            solved.run
        );
        assert_eq!(solved.integer("subdomains"), solved.integer("ranks"));
    });
}

#[test]
fn iso_10211_case_2() {
    const TEMPERATURES: [f64; 9] = [7.1, 0.8, 7.9, 6.3, 0.8, 16.4, 16.3, 16.8, 18.3];
    let job = Job::example("iso10211-case2");
    let whole = job.set("solver.method=monolithic").solve().field();
    on_one_to_four_ranks(&job, |solved| {
        let probes = solved.get("probes/u");
        for (value, published) in probes[probes.len() - 9..].iter().zip(TEMPERATURES) {
            assert!((value - published).abs() < 0.1, "{value} for {published}");
        }
        assert!((solved.last("heat_flow/y_min") - 9.5).abs() < 0.1);
        assert!((solved.last("heat_flow/y_max") + 9.5).abs() < 0.1);
        assert_promise(solved, &whole, 1e-8);
    });
}

fn partitioned_heat_solution([x, y, _]: [f64; 3], t: f64) -> f64 {
    1.0 + x * x + 3.0 * y * y + 1.2 * t
}

#[test]
fn partitioned_heat() {
    on_one_to_four_ranks(&Job::example("partitioned-heat"), |solved| {
        assert!(solved.error_against(partitioned_heat_solution) < 1e-6);
    });
}

#[test]
fn a_guess_that_is_already_exact_breaks_nothing() {
    let solved = Job::example("partitioned-heat")
        .set("time.end=2 solver.window=0.05 solver.coarse=bddc")
        .solve();
    assert!(solved.error_against(partitioned_heat_solution) < 1e-9);
    assert_eq!(solved.last("convergence/window"), 39.0);
    assert_eq!(solved.last("convergence/iteration"), 0.0);
}

/// The permeability field is not part of the project; `HEATWAVE_SPE10` may name a case that has it.
pub fn spe10_case() -> Option<Job> {
    let case = std::env::var_os("HEATWAVE_SPE10")
        .map_or(project("../shared/cases/spe10.toml"), Into::into);
    if !case.exists() {
        // The notice does not use `eprintln!`, because the test harness would hide that output.
        let notice = format!("SKIPPED: the SPE10 test needs {}\n", case.display());
        std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
    }
    case.exists().then(|| Job::file(case))
}

#[test]
fn spe10() {
    let Some(job) = spe10_case() else { return };
    let whole = job.set("solver.method=monolithic").solve().field();
    on_one_to_four_ranks(&job, |solved| assert_promise(solved, &whole, 1e-8));
}

#[test]
fn layer_benchmarks_take_the_modal_solver_in_under_400_mb() {
    for name in ["bench-layers-2d", "bench-layers-3d"] {
        let job = Job::example(name);
        let solved = job.ranks(2).solve();
        assert_eq!(solved.local_solvers(), ["modal", "modal"]);
        assert!(
            solved
                .get("profile/peak_memory")
                .iter()
                .all(|bytes| (1e7..4e8).contains(bytes))
        );
        assert_promise(
            &solved,
            &job.set("solver.method=monolithic").solve().field(),
            1e-8,
        );
    }
}
