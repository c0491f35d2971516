//! Files that earlier releases have written must stay fully readable.

use hdf5::types::VarLenUnicode;

use crate::support::harness::{Job, PROGRAM, assert_promise, distance, project};

const CHECKPOINT: &str = "result.h5.checkpoint";

#[test]
fn a_checkpoint_of_format_1_still_resumes() {
    let job = Job::file(project("tests/data/format-1.toml"));
    std::fs::copy(
        project("tests/data/format-1.checkpoint"),
        job.path(CHECKPOINT),
    )
    .unwrap();
    let resumed = job.arg("--resume").solve();
    assert!(
        resumed
            .run
            .stdout
            .contains("resumed in the window from t = 0.1"),
        "{}",
        resumed.run
    );
    let whole = job
        .set("solver.method=monolithic equation.sampling=point")
        .solve();
    assert_promise(&resumed, &whole.field(), 1e-8);
    for path in ["energy/source", "energy/stored"] {
        assert!(
            distance(&resumed.get(path), &whole.get(path)) < 1e-8,
            "{path}"
        );
    }
}

#[test]
fn the_checkpoints_of_formats_2_and_3_still_resume_on_any_ranks() {
    let job = Job::file(project("tests/data/format-1.toml"));
    let whole = job.set("solver.method=monolithic").solve();
    for (format, ranks) in [(2, 1), (2, 3), (3, 1), (3, 3)] {
        let stored = project(&format!("tests/data/format-{format}.checkpoint"));
        std::fs::copy(stored, job.path(CHECKPOINT)).unwrap();
        let resumed = job.arg("--resume").ranks(ranks).solve();
        let note = "resumed in the window from t = 0.1";
        assert!(resumed.run.stdout.contains(note), "{}", resumed.run);
        assert_promise(&resumed, &whole.field(), 1e-8);
        for path in ["energy/source", "energy/stored"] {
            assert!(
                distance(&resumed.get(path), &whole.get(path)) < 1e-8,
                "{path}"
            );
        }
    }
}

#[test]
fn a_checkpoint_with_the_old_default_resumes_by_nnwr_too_but_by_no_third_method() {
    let job = Job::file(project("tests/data/format-1.toml"));
    std::fs::copy(
        project("tests/data/format-1.checkpoint"),
        job.path(CHECKPOINT),
    )
    .unwrap();
    let resume = |method: &str| job.set(&format!("solver.method={method}")).arg("--resume");
    resume("dnwr").run().expect_error(2, &["solver.method"]);
    let resumed = resume("nnwr").solve();
    assert!(resumed.run.stdout.contains("resumed in"), "{}", resumed.run);
    assert_eq!(resumed.text("method"), "nnwr");
    let whole = job.set("solver.method=monolithic equation.sampling=point");
    assert_promise(&resumed, &whole.solve().field(), 1e-8);
}

#[test]
fn a_result_that_says_nnwr_is_named_after_what_ran() {
    // The case is format-1.toml.
    let path = project("tests/data/nnwr-by-multigrid.result");
    assert_eq!(
        heatwave::Solution::open(&path).unwrap().method(),
        "multigrid"
    );
    let stored = hdf5::File::open(&path).unwrap();
    let text = |name: &str| {
        stored
            .attr(name)
            .unwrap()
            .read_scalar::<VarLenUnicode>()
            .unwrap()
    };
    assert_eq!(
        [text("method").as_str(), text("iteration").as_str()],
        ["nnwr", "multigrid"]
    );

    let job = Job::text(text("case").as_str());
    assert_eq!(job.solve().text("method"), "nnwr");
    std::fs::copy(&path, job.path("stored.h5")).unwrap();
    let table = job
        .execute(&[PROGRAM, "scaling", "stored.h5"])
        .expect(0)
        .stdout;
    assert!(
        table.contains("| multigrid |") && !table.contains("nnwr"),
        "{table}"
    );
    job.execute(&[PROGRAM, "plot", "stored.h5", "result.h5", "-o", "both.svg"])
        .expect(0);
    let figure = std::fs::read_to_string(job.path("both.svg")).unwrap();
    assert!(figure.contains(">multigrid<") && figure.contains(">nnwr<"));
}

#[test]
fn a_result_of_format_1_still_plots_and_its_case_runs_to_the_same_field() {
    let stored = hdf5::File::open(project("tests/data/format-1.result")).unwrap();
    let case: VarLenUnicode = stored.attr("case").unwrap().read_scalar().unwrap();
    let job = Job::text(case.as_str()).set("equation.sampling=point");
    let solved = job.solve();
    assert_promise(
        &solved,
        &stored.dataset("solution/u").unwrap().read_raw().unwrap(),
        2e-8,
    );
    // Every dataset of the old file is still written, with the same number of axes.
    for group in stored.groups().unwrap() {
        for dataset in group.datasets().unwrap() {
            assert_eq!(
                solved.shape(&dataset.name()).len(),
                dataset.ndim(),
                "{}",
                dataset.name()
            );
        }
    }
    std::fs::copy(stored.filename(), job.path("stored.h5")).unwrap();
    for words in [
        "plot stored.h5 result.h5 -o errors.svg",
        "plot stored.h5 --field -o field.png",
        "plot stored.h5 --probes -o probes.svg",
        "scaling stored.h5",
    ] {
        let words: Vec<&str> = [PROGRAM].into_iter().chain(words.split(' ')).collect();
        job.bare().execute(&words).expect(0);
    }
}
