//! `example`, `check`, and what a run prints.

use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, PROGRAM, launcher, project};

#[test]
fn every_example_is_listed_and_valid() {
    let job = Job::text("");
    let list = job.execute(&[PROGRAM, "example"]).expect(0).stdout;
    assert_eq!(
        list.lines().count(),
        std::fs::read_dir(project("configs/examples"))
            .unwrap()
            .count()
    );
    for name in list.lines().map(|line| line.split(' ').next().unwrap()) {
        let text = job.execute(&[PROGRAM, "example", name]).expect(0).stdout;
        assert!(
            Job::text(text)
                .command("check")
                .expect(0)
                .stdout
                .contains("valid"),
            "{name}"
        );
    }
    job.execute(&[PROGRAM, "example", "nafem-t3"])
        .expect_error(2, &["`nafems-t3`"]);
}

#[test]
fn check_shows_the_plan_and_writes_nothing() {
    let job = Job::example("bench-layers-3d").arg("--ranks").arg("2");
    let report = job.command("check").expect(0).stdout;
    for part in [
        "2 on 2 ranks; cut at x = 0.002",
        "modal on 2",
        "MB per rank",
        "48 x 96 x 96",
    ] {
        assert!(report.contains(part), "{report}");
    }
    assert!(job.files().is_empty());
}

#[test]
fn the_local_solver_is_chosen_per_subdomain() {
    let materials = "material=[{x=[1,2],capacity='1+x*y'},{x=[2,3],conductivity='1+t'},{x=[3.5,4],conductivity=9}]";
    let solved = Job::text(PLATE)
        .set(materials)
        .set("decomposition.x=[1,2,3] solver.coarse=bddc")
        .solve();
    assert_eq!(
        solved.local_solvers(),
        ["modal", "cholesky", "pcg", "modal"]
    );
}

#[test]
fn a_batch_run_prints_one_summary_and_plain_log_lines() {
    let job = Job::text(PLATE).ranks(3);
    let run = job.arg("--verbose").command("run").expect(0);
    assert_eq!(job.files(), ["case.h5", "case.toml", "case.xdmf"]);
    assert_eq!(run.stdout.matches("converged").count(), 1);
    assert!(run.stdout.contains("modal strips") && run.stdout.contains("3 on 3 ranks"));
    assert!(
        run.stderr.lines().all(|line| line.contains(" INFO ")),
        "{run}"
    );
    let is_first = |line: &&str| line.contains("window=0 ") && line.contains("iteration=1 ");
    assert_eq!(run.stderr.lines().filter(is_first).count(), 1);
    assert!(!run.stderr.contains(['\r', '\x1b']));
    assert_eq!(job.arg("--quiet").run().expect(0).stderr, "");
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    for launcher in [String::new(), format!("{} -n 2", launcher())] {
        let line = format!("TERM=xterm {launcher} '{PROGRAM}' run case.toml");
        let screen = Job::text(PLATE)
            .execute(&["script", "-qec", &line, "/dev/null"])
            .expect(0)
            .stdout;
        assert!(
            screen.contains("% ") && screen.contains('\r') && !screen.contains("INFO"),
            "{screen}"
        );
    }
}

#[test]
fn usage_errors_come_from_one_rank() {
    let run = Job::text(PLATE)
        .arg("--outptu")
        .ranks(3)
        .command("run")
        .expect(2);
    assert_eq!(run.stderr.matches("error:").count(), 1, "{run}");
}
