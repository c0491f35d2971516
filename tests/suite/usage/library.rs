//! The Rust interface. The tests in `python/tests` take the same code through its errors and its couplings.

use heatwave::{Case, ErrorKind, Run, Solution};

use crate::support::harness::{Job, PROGRAM, launcher, project};

#[test]
fn a_run_in_this_process_gives_the_bits_of_the_command() {
    let job = Job::example("layered-wall");
    let case = Case::from_file(project("configs/examples/layered-wall.toml"));
    let solution = Run::new(&case).output(job.path("own.h5")).solve().unwrap();
    let (stored, expected) = (
        Solution::open(job.path("own.h5")).unwrap(),
        job.solve().field(),
    );
    assert_eq!(solution.numbers("solution/u"), Some(&expected[..]));
    assert_eq!(stored.numbers("solution/u"), Some(&expected[..]));
    assert!(solution.paths().eq(stored.paths()));
}

#[test]
fn errors_have_their_kinds() {
    let case = || Case::from_file(project("configs/examples/nnwr-1d.toml"));
    let error = |case: Case| Run::new(&case).solve().unwrap_err();
    assert_eq!(error(case().set("time.end", -1)).kind(), ErrorKind::Input);
    let unfinished = error(case().set("solver.max_iterations", 1));
    assert_eq!(unfinished.kind(), ErrorKind::NotConverged);
    assert_eq!(unfinished.solution().unwrap().status(), "not-converged");
    assert_eq!(
        Run::new(&case())
            .stop_when(|| true)
            .solve()
            .unwrap_err()
            .kind(),
        ErrorKind::Interrupted
    );
    // This process has not started MPI, and the library must not start it.
    assert_eq!(
        Run::new(&case())
            .communicator(0)
            .solve()
            .unwrap_err()
            .kind(),
        ErrorKind::Input
    );
}

#[test]
fn the_example_runs_on_the_halves_of_a_split_communicator() {
    let example = std::path::Path::new(PROGRAM).with_file_name("examples/ranks");
    let run = Job::text("")
        .execute(&[
            "sh",
            "-c",
            &format!("{} -n 5 '{}'", launcher(), example.display()),
        ])
        .expect(0);
    assert!(
        run.stdout.contains("k = 1 on 3 ranks: u = 8.0000")
            && run.stdout.contains("k = 4 on 2 ranks: u = 2.0000"),
        "{run}"
    );
}
