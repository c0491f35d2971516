//! A full disk at every write in turn, and file systems without locks or renames.

use crate::methods::parallel::PLATE;
use crate::support::harness::{Finished, Job, Solved, assert_promise, project};

/// Returns the `job` with the library of `tests/data/failing_files.c` preloaded.
pub fn on_failing_files(job: &Job) -> Job {
    let (source, library) = (
        project("tests/data/failing_files.c"),
        job.path("failing.so"),
    );
    job.bare()
        .alone()
        .execute(&[
            "cc",
            "-shared",
            "-fPIC",
            source.to_str().unwrap(),
            "-o",
            "failing.so",
        ])
        .expect(0);
    job.env("LD_PRELOAD", library.to_str().unwrap())
}

/// Runs the `job` once for each of its writes, and makes that write fail. Returns the number of writes.
fn for_each_failure(job: &Job, mut judge: impl FnMut(Finished)) -> usize {
    let job = on_failing_files(job);
    let runs = (1..).map(|write| {
        for name in job.files().iter().filter(|name| name.contains("result.")) {
            std::fs::remove_file(job.path(name)).unwrap();
        }
        job.env("FAIL_WRITE", &write.to_string()).run()
    });
    runs.take_while(|run| run.stderr.contains("a write has failed"))
        .map(&mut judge)
        .count()
}

#[track_caller]
pub fn assert_whole(run: Finished, whole: &Solved) {
    if run.code == 1 {
        return run.expect_error(1, &["cannot write"]);
    }
    let solved = run.result();
    for dataset in whole
        .file
        .groups()
        .unwrap()
        .iter()
        .flat_map(|group| group.datasets().unwrap())
    {
        let name = dataset.name();
        let is_of_the_run = name.contains("seconds") || name.starts_with("/profile");
        if let (Ok(values), false) = (dataset.read_raw::<f64>(), is_of_the_run) {
            let bits = |values: Vec<f64>| Vec::from_iter(values.into_iter().map(f64::to_bits));
            assert!(
                bits(solved.get(&name)) == bits(values),
                "{name}: {}",
                solved.run
            );
        }
    }
}

#[test]
fn a_failed_write_never_passes_for_a_result() {
    // The larger field does not fit HDF5's cache.
    for settings in [
        "output.probes=[[1,0.5]]",
        "grid.x.cells=300 grid.y.cells=300 output.snapshots=2",
    ] {
        let job = Job::text(PLATE)
            .set(settings)
            .set("decomposition.parts=[2,1]");
        let whole = job.solve();
        let writes = for_each_failure(&job, |run| {
            assert!(run.code == 0 || !job.path("result.h5").exists(), "{run}");
            assert_whole(run, &whole);
        });
        assert!(writes > 30, "{writes}");
    }
}

#[test]
fn a_failed_write_in_a_periodic_checkpoint_spoils_no_result() {
    let job = Job::text(PLATE).set("grid.x.cells=400 grid.y.cells=200 decomposition.parts=[2,1] time.end=0.04 solver.window=0.02 output.checkpoint_interval=1e-9");
    let (whole, mut survived) = (job.solve(), 0);
    for_each_failure(&job, |run| {
        survived += usize::from(run.code == 0);
        assert_whole(run, &whole);
    });
    assert!(survived > 10, "{survived}");
}

#[test]
fn a_checkpoint_with_a_failed_write_resumes_to_the_right_field() {
    let job =
        Job::text(PLATE).set("decomposition.parts=[3,2] solver.coarse=none solver.window=0.1");
    let (whole, mut resumed) = (job.solve().field(), 0);
    for_each_failure(
        &job.set("output.checkpoint_interval=1e-9 solver.max_iterations=1"),
        |run| {
            assert!([1, 3].contains(&run.code), "{run}");
            if job.path("result.h5.checkpoint").exists() {
                assert_promise(&job.arg("--resume").solve(), &whole, 2e-8);
                resumed += 1;
            }
        },
    );
    assert!(resumed > 10, "{resumed}");
}

/// Returns a job with two checkpoints. The first has a copy of the snapshots, and the second refers to those in the
/// unfinished result.
fn with_two_checkpoints() -> Job {
    let job = Job::text(PLATE)
        .set("grid.x.cells=500 grid.y.cells=100 equation.conductivity=1 decomposition.parts=[2,1]");
    job.set("time.end=0.04 solver.window=0.02 output.snapshots=5 solver.method=strips")
        .set("output.checkpoint_interval=1e-9")
        .ranks(2)
        .without_grace()
}

#[test]
fn a_failed_write_on_any_rank_never_passes_for_a_result() {
    let job = with_two_checkpoints();
    let whole = job.solve();
    for rank in ["0", "1"] {
        let mut survived = 0;
        let writes = for_each_failure(&job.env("FAIL_RANK", rank), |run| {
            survived += usize::from(run.code == 0);
            assert!(run.code == 0 || !job.path("result.h5").exists(), "{run}");
            assert!(
                !job.files().iter().any(|name| name.ends_with(".partial")),
                "{run}"
            );
            assert_whole(run, &whole);
        });
        assert!(
            survived > 5 && writes > survived + 4,
            "{survived} of {writes}"
        );
    }
}

#[test]
fn a_kill_at_any_write_of_any_rank_leaves_a_checkpoint_that_resumes() {
    let job = with_two_checkpoints();
    let whole = job.solve();
    for rank in ["0", "1"] {
        let mut resumed = 0;
        for_each_failure(
            &job.env("FAIL_RANK", rank).env("FAIL_BY_KILL", "1"),
            |run| {
                if job.path("result.h5").exists() {
                    assert_promise(&run.result(), &whole.field(), 1e-12);
                }
                if job.path("result.h5.checkpoint").exists() {
                    let alone = job.alone().set("output.checkpoint_interval=never");
                    assert_promise(&alone.arg("--resume").solve(), &whole.field(), 1e-12);
                    assert!(
                        !job.files()
                            .iter()
                            .any(|name| name.starts_with("result.h5."))
                    );
                    resumed += 1;
                }
            },
        );
        assert!(resumed > 5, "{resumed}");
    }
}

#[test]
fn files_need_no_locks() {
    let job = on_failing_files(&Job::text(PLATE)).env("FAIL_LOCKS", "1");
    job.arg("-o").arg("first.h5").command("run").expect(0);
    job.set("equation.initial={file='first.h5'}").solve();
}

#[test]
fn a_result_that_cannot_take_its_name_is_kept() {
    let job = Job::text(PLATE);
    let run = on_failing_files(&job).env("FAIL_RENAME", "result.h5").run();
    let kept = job
        .files()
        .into_iter()
        .find(|name| name.ends_with(".h5"))
        .unwrap();
    run.expect_error(1, &["kept as", &kept]);
    let field: Vec<f64> = hdf5::File::open(job.path(&kept))
        .unwrap()
        .dataset("solution/u")
        .unwrap()
        .read_raw()
        .unwrap();
    assert_eq!(field, job.solve().field());
}
