//! If a run fails or does not converge, all ranks must end, only one must report it, and nothing may be lost.

use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, PROGRAM, launcher, peak};

#[test]
fn a_fault_on_one_rank_ends_all_and_keeps_the_older_result() {
    let job = Job::text(PLATE).set("decomposition.parts=[4,1]");
    job.solve();
    let older = std::fs::read(job.path("result.h5")).unwrap();
    // The source becomes invalid in the last subdomain, in the first, and in all of them.
    for place in ["x>3.5", "x<0.5", "x>-1"] {
        let faulty = job.set(&format!(
            "equation.source=if(({place})*(t>0.095),ln(-1-x),0)"
        ));
        for job in [faulty.clone(), faulty.ranks(4)] {
            job.run()
                .expect_error(1, &["equation.source", "NaN at x = ", "t = 0.1\n"]);
            assert_eq!(std::fs::read(job.path("result.h5")).unwrap(), older);
            assert_eq!(job.files(), ["case.toml", "result.h5", "result.xdmf"]);
        }
    }
}

#[test]
fn a_fault_ends_a_rank_that_is_deep_in_a_solve() {
    // Rank 0's first solve alone would outlast the time-out.
    let long = "grid.x.cells=20000 time.step=2e-7 solver.window=whole solver.local=cholesky";
    let job = Job::text(PLATE)
        .set(long)
        .set("decomposition.x=[3.9] solver.acceleration=none");
    let job = job.set("equation.source=if((x>3.95)*(t>1e-6),ln(-x),0) output.snapshots=1");
    job.ranks(2).run().expect_error(1, &["equation.source"]);
    assert_eq!(job.files(), ["case.toml"]);
}

#[test]
fn a_killed_rank_ends_the_job() {
    let job = Job::text(PLATE).set("time.step=1e-7 solver.window=1e-5");
    let script = r#"[ "$OMPI_COMM_WORLD_RANK$PMI_RANK" = 1 ] && exec timeout -s KILL 2 "$0" "$@"; exec "$0" "$@""#;
    let run = job
        .ranks(3)
        .execute(&["sh", "-c", script, PROGRAM, "run", "case.toml"]);
    assert_ne!(run.code, 0);
    assert!(!job.path("case.h5").exists());
}

#[test]
fn overflow_is_a_failure() {
    let job = Job::text(PLATE)
        .set("equation.source=1e300 equation.capacity=1e-30 equation.conductivity=1e-30");
    for job in [job.clone(), job.ranks(2)] {
        job.run().expect_error(1, &["overflow"]);
        assert_eq!(job.files(), ["case.toml"]);
    }
}

#[test]
fn an_unconverged_run_writes_its_history_and_ends_at_that_window() {
    let job =
        Job::text(PLATE).set("solver.max_iterations=1 solver.window=0.1 decomposition.parts=[3,2]");
    for job in [job.clone(), job.ranks(3)] {
        let solved = job.run().expect(3).result();
        assert_eq!(solved.text("status"), "not-converged");
        assert_eq!(solved.get("convergence/iteration"), [0.0, 1.0]);
        assert_eq!(solved.shape("solution/u"), [6, 13, 49]);
        assert_eq!(
            [solved.last("solution/time"), solved.last("probes/time")],
            [0.1, 0.1]
        );
        assert!(peak(&solved.final_field()) > 0.5);
        assert!(solved.run.stdout.contains("max_iterations"));
    }
}

#[test]
fn a_tolerance_below_round_off_still_ends_well() {
    for acceleration in ["gmres", "none"] {
        let settings = format!(
            "solver.tolerance=1e-18 solver.acceleration={acceleration} solver.measure_error=true"
        );
        let solved = Job::text(PLATE)
            .set(&settings)
            .set("decomposition.parts=[3,1]")
            .solve();
        assert!(solved.last("convergence/error") < 1e-12);
        assert!(solved.iterations() < 50);
    }
}

#[test]
fn ranks_that_are_given_different_cases_or_commands_are_refused() {
    let job = Job::text(PLATE);
    let launch = |first: &str, second: &str| {
        let line = format!(
            "{} -n 1 '{PROGRAM}' {first} : -n 1 '{PROGRAM}' {second}",
            launcher()
        );
        job.execute(&["sh", "-c", &line])
    };
    for (second, words) in [
        (
            "run case.toml --set time.end=0.4",
            "time.end is 0.4 on rank 1, and 0.2 on rank 0",
        ),
        (
            "run case.toml --set solver.max_iterations=7",
            "solver.max_iterations is 7",
        ),
        ("run case.toml --resume", "different commands"),
        ("sweep case.toml --vary time.end=1,2", "different commands"),
    ] {
        let run = launch("run case.toml", second).expect(2);
        assert!(run.stderr.contains(words), "{run}");
        assert_eq!(job.files(), ["case.toml"]);
    }
    std::fs::write(job.path("copy.toml"), format!("# A copy.\n{PLATE}")).unwrap();
    launch("run case.toml", "run copy.toml").expect(0);
}

#[test]
fn a_result_that_a_viewer_holds_open_is_replaced() {
    let job = Job::text(PLATE);
    job.solve();
    let viewer = hdf5::File::open(job.path("result.h5")).unwrap();
    assert_eq!(
        job.set("output.snapshots=2").solve().shape("solution/time"),
        [3]
    );
    assert_eq!(viewer.dataset("solution/time").unwrap().shape(), [11]);
}
