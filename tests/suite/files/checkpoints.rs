//! Stops, kills and resumes: nothing hangs, nothing is damaged, and the result is the same.

use std::time::Duration;

use crate::methods::parallel::PLATE;
use crate::support::harness::{
    Job, PROGRAM, Solved, assert_promise, distance, launcher, peak, signal,
};

const CHECKPOINT: &str = "result.h5.checkpoint";

fn long_job() -> Job {
    let plate = Job::text(PLATE)
        .set("grid.x.cells=96 grid.y.cells=24 time.step=0.0004 equation.conductivity=1+x*y");
    plate
        .set("equation.source=sin(90*t*x) output.probes=[[1,0.5]] output.snapshots=25")
        .arg("--verbose")
}

/// Checks that the field, the readings and the XDMF match the whole run's, and that the history has each iterate once.
#[track_caller]
fn assert_same_result(job: &Job, resumed: &Solved, (whole, xdmf): &(Solved, String)) {
    assert_promise(resumed, &whole.field(), 2e-8);
    assert_eq!(resumed.get("solution/time"), whole.get("solution/time"));
    for path in [
        "probes/u",
        "heat_flow/x_min",
        "energy/stored",
        "energy/source",
        "energy/boundary",
    ] {
        assert!(
            distance(&resumed.get(path), &whole.get(path)) < 1e-5 * peak(&whole.get(path)),
            "{path}"
        );
    }
    assert_eq!(
        &std::fs::read_to_string(job.path("result.xdmf")).unwrap(),
        xdmf
    );
    let (windows, iterations) = (
        resumed.get("convergence/window"),
        resumed.get("convergence/iteration"),
    );
    assert_eq!([windows[0], iterations[0]], [0.0; 2]);
    for row in 1..windows.len() {
        let next = [
            [windows[row - 1], iterations[row - 1] + 1.0],
            [windows[row - 1] + 1.0, 0.0],
        ];
        assert!(
            next.contains(&[windows[row], iterations[row]]),
            "{windows:?} {iterations:?}"
        );
    }
    assert!(resumed.get("convergence/seconds").is_sorted());
    assert!(!job.path(CHECKPOINT).exists());
}

fn uninterrupted(job: &Job) -> (Solved, String) {
    (
        job.solve(),
        std::fs::read_to_string(job.path("result.xdmf")).unwrap(),
    )
}

#[test]
fn a_signal_within_one_long_window_keeps_its_iterations() {
    for (number, settings) in [
        "decomposition.parts=[3,2] solver.measure_error=true",
        "decomposition.parts=[3,1] solver.method=schwarz time.scheme=sdirk2 time.step=0.001",
        "decomposition.x=[2] solver.method=dnwr solver.acceleration=none",
        "decomposition.parts=[4,1] time.step=['0.2/300','0.2/700',0.001,0.002]",
    ]
    .into_iter()
    .enumerate()
    {
        let job = long_job().set("solver.window=whole").set(settings);
        let whole = uninterrupted(&job);
        let older = std::fs::read(job.path("result.h5")).unwrap();
        let mut running = job.ranks(2).start_run();
        running.await_log("iteration=2 ");
        match number {
            // MPICH's launcher passes the signal on too, but may then lose the exit code.
            0 if launcher() == "mpirun" => signal("USR1", running.launcher()),
            1 => running
                .ranks()
                .into_iter()
                .for_each(|rank| signal("TERM", rank)),
            _ => signal("USR1", running.ranks()[number % 2]),
        }
        assert!(running.wait().expect(75).stdout.contains("--resume"));
        assert_eq!(
            job.files(),
            ["case.toml", "result.h5", CHECKPOINT, "result.xdmf"]
        );
        assert_eq!(std::fs::read(job.path("result.h5")).unwrap(), older);

        let resumed = job.arg("--resume").ranks([5, 1, 3, 4][number]).solve();
        assert!(
            !resumed.run.stderr.contains("iteration=1 "),
            "{}",
            resumed.run
        );
        assert_same_result(&job, &resumed, &whole);
        let [before, after] = [&whole.0, &resumed].map(|solved| solved.get("convergence/update"));
        assert!((before[1] / after[1] - 1.0).abs() < 1e-6);
        if number == 0 {
            assert_eq!(
                resumed.get("convergence/error")[..2],
                whole.0.get("convergence/error")[..2]
            );
            assert!(resumed.last("convergence/error") < 1e-7);
        }
    }
}

#[test]
fn a_single_subdomain_stops_in_the_middle_of_its_solve() {
    for settings in [
        "time.step=2e-5",
        "equation.conductivity=1 time.step=4e-5 time.scheme=sdirk2",
    ] {
        let job = long_job().set(settings);
        let whole = uninterrupted(&job);
        let mut running = job.set("output.checkpoint_interval=0.05").start_run();
        running.await_log("checkpoint");
        signal("TERM", running.ranks()[0]);
        running.wait().expect(75);
        let resumed = job.arg("--resume").ranks(2).solve();
        let note = (resumed.run.stdout).split_once("resumed in the window from t = ");
        let start = note.and_then(|(_, rest)| rest.split(',').next()?.parse::<f64>().ok());
        assert!(
            start.is_some_and(|start| start > 0.0 && start < 0.1),
            "{}",
            resumed.run
        );
        assert_same_result(&job, &resumed, &whole);
    }
}

#[test]
fn twenty_kills_damage_nothing() {
    // The run writes a checkpoint at every iterate, so it spends about half of its time in writes.
    let job = long_job().set(
        "solver.window=0.01 time.step=0.001 decomposition.parts=[2,2] solver.measure_error=true",
    );
    let whole = uninterrupted(&job);
    let (job, mut killed) = (
        job.without_grace().set("output.checkpoint_interval=1e-6"),
        0,
    );
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let older = std::fs::read(job.path("result.h5")).unwrap();
        let mut running = job.ranks(rng.usize(2..5)).start_run();
        running.await_log("solving");
        let ranks = running.ranks();
        running.await_log(&format!(
            "window={} until",
            [0, rng.usize(..20), rng.usize(..20), 19][seed as usize % 4]
        ));
        std::thread::sleep(Duration::from_micros(rng.u64(..20_000)));
        signal("KILL", ranks[rng.usize(..ranks.len())]);
        let ended = running.wait();
        killed += usize::from(ended.code != 0);
        if std::fs::read(job.path("result.h5")).unwrap() != older {
            assert_promise(&ended.result(), &whole.0.field(), 2e-8);
        }
        let resumed = job
            .set("output.checkpoint_interval=never")
            .arg("--resume")
            .ranks(rng.usize(1..4))
            .solve();
        assert_same_result(&job, &resumed, &whole);
    }
    assert!(killed >= 12, "only {killed} kills came in time");
}

/// Makes the `job` leave a checkpoint, by letting it run out of iterations.
fn interrupted(job: &Job) {
    job.set("output.checkpoint_interval=1e-9 solver.max_iterations=1 solver.window=0.1")
        .run()
        .expect(3);
    assert!(job.path(CHECKPOINT).exists());
}

#[test]
fn automatic_cuts_are_those_of_the_checkpoint() {
    let job = Job::text(PLATE).set("solver.window=0.1 equation.conductivity=1+x*y");
    interrupted(&job.ranks(3));
    let resumed = job.arg("--resume").ranks(2).solve();
    assert_eq!(resumed.integer("subdomains"), 3);
    assert_promise(&resumed, &job.solve().field(), 1e-8);
    assert!(
        job.arg("--resume")
            .solve()
            .run
            .stdout
            .contains("no checkpoint")
    );
}

#[test]
fn the_inputs_and_their_files_are_those_of_the_checkpoint() {
    let job = Job::text(PLATE).set(
        "decomposition.parts=[3,2] solver.window=0.1 equation.conductivity=1+x*y equation.source=gain*watts*x+sun \
         inputs.gain=2 inputs.sun={file='example:site.epw',column='dry_bulb'} \
         inputs.watts={file='watts.txt',interval=0.07,hold=true,repeat=true}",
    );
    let write_trace = |text: &str| std::fs::write(job.path("watts.txt"), text).unwrap();
    write_trace("1\n5\n2\n");
    interrupted(&job);
    let resume = job.arg("--resume");
    for (setting, told) in [
        ("inputs.gain=3", "inputs.gain is 3, and was 2"),
        ("inputs.watts.hold=false", "inputs.watts.hold is false"),
    ] {
        resume.set(setting).run().expect_error(2, &[told]);
    }
    write_trace("1\n6\n2\n");
    resume
        .run()
        .expect_error(2, &["inputs.watts.file", "checksum"]);
    write_trace("1\n5\n2\n");
    let resumed = resume.ranks(2).solve();
    assert_promise(&resumed, &job.solve().field(), 1e-8);
}

#[test]
fn a_fitted_grid_and_a_steady_start_are_those_of_the_checkpoint() {
    let job = Job::text(PLATE).set("solver.window=0.1 equation.conductivity=1+x*y grid.x={from=0,to=4,size=0.2,finest=0.05} equation.initial=steady equation.source=x");
    interrupted(&job.ranks(3));
    assert_promise(&job.arg("--resume").solve(), &job.solve().field(), 1e-8);
}

#[test]
fn the_checkpoint_of_another_case_or_a_damaged_one_is_refused_and_kept() {
    let job = Job::text(PLATE).set(
        "decomposition.parts=[3,2] solver.window=0.1 equation.capacity={file='c.h5',dataset='c'}",
    );
    let write_capacity = |value: f64| {
        let scratch = tempfile::NamedTempFile::new().unwrap();
        hdf5::File::create(scratch.path())
            .unwrap()
            .new_dataset::<f64>()
            .shape([12, 48])
            .create("c")
            .unwrap()
            .write_raw(&[value; 576])
            .unwrap();
        std::fs::copy(scratch.path(), job.path("c.h5")).unwrap();
    };
    write_capacity(2.0);
    interrupted(&job);
    let (resume, intact) = (
        job.arg("--resume"),
        std::fs::read(job.path(CHECKPOINT)).unwrap(),
    );
    for (settings, told) in [
        ("grid.y.to=2", "grid.y.to is 2, and was 1"),
        (
            "equation.source=t",
            "equation.source is \"t\", and was not set",
        ),
        (
            "decomposition.parts=[2,2]",
            "decomposition.x.0 is 2, and was 1.33",
        ),
    ] {
        resume
            .set(settings)
            .ranks(2)
            .run()
            .expect_error(2, &[CHECKPOINT, "another case", told]);
    }
    let capacity = std::fs::read(job.path("c.h5")).unwrap();
    write_capacity(3.0);
    resume
        .run()
        .expect_error(2, &["equation.capacity.file", "checksum"]);
    assert_eq!(std::fs::read(job.path(CHECKPOINT)).unwrap(), intact);

    std::fs::write(job.path("c.h5"), capacity).unwrap();
    let copy = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(copy.path(), &intact).unwrap();
    let [in_a_state, in_a_snapshot] = ["records", "u"].map(|name| {
        let dataset = hdf5::File::open(copy.path())
            .unwrap()
            .dataset(name)
            .unwrap();
        let mut flipped = intact.clone();
        flipped[dataset.offset().unwrap() as usize + 8 * dataset.size() - 50] ^= 1;
        flipped
    });
    for damaged in [
        &intact[..intact.len() / 2],
        &in_a_state,
        &in_a_snapshot,
        b"text",
    ] {
        std::fs::write(job.path(CHECKPOINT), damaged).unwrap();
        resume
            .ranks(2)
            .run()
            .expect_error(2, &[CHECKPOINT, "cannot be read"]);
    }
    std::fs::write(job.path(CHECKPOINT), intact).unwrap();
    resume.set("grid.y.to=1.0").solve();
}

#[test]
fn a_full_disk_is_told_with_the_path_and_keeps_older_files() {
    let job = Job::text(PLATE).set("decomposition.parts=[3,2] output.snapshots=20");
    interrupted(&job);
    let older = ["result.h5", CHECKPOINT].map(|name| std::fs::read(job.path(name)).unwrap());
    // A limit on the size of files fails a write as a full disk does, and needs no mount.
    let limited = [
        "sh",
        "-c",
        "trap '' XFSZ; ulimit -f 50; exec \"$0\" \"$@\"",
        PROGRAM,
        "run",
        "case.toml",
        "-o",
        "result.h5",
    ];
    job.execute(&limited)
        .expect_error(1, &["cannot write result.h5:"]);
    job.set("output.checkpoint_interval=1e-9")
        .execute(&limited)
        .expect_error(
            1,
            &[
                "no checkpoint: cannot write result.h5.checkpoint:",
                "error: cannot write result.h5:",
            ],
        );
    assert_eq!(
        ["result.h5", CHECKPOINT].map(|name| std::fs::read(job.path(name)).unwrap()),
        older
    );
    assert_eq!(
        job.files(),
        ["case.toml", "result.h5", CHECKPOINT, "result.xdmf"]
    );
    // Not even root can write into /proc.
    let refused = job.arg("-o").arg("/proc/result.h5").ranks(2).command("run");
    assert!(!refused.stderr.contains("solving"));
    refused.expect_error(2, &["/proc/result.h5"]);
}

#[test]
fn both_forms_of_the_default_method_resume_at_the_start_of_a_window() {
    for (settings, iteration) in [
        ("decomposition.parts=[3,2] time.step=0.0001", "multigrid"),
        (
            "decomposition.parts=[2,2] time.step=[2e-4,1e-4,2e-4,4e-4]",
            "multigrid",
        ),
        (
            "decomposition.parts=[4,1] equation.conductivity=1+x boundary.y_max={value='x*t'} time.step=5e-5",
            "strips",
        ),
    ] {
        let job = long_job().set(settings).set("solver.measure_error=true");
        let whole = uninterrupted(&job);
        let mut running = job.ranks(2).start_run();
        running.await_log("window=3 ");
        signal("USR1", running.ranks()[1]);
        running.wait().expect(75);
        let resumed = job.arg("--resume").ranks(3).solve();
        assert!(!resumed.run.stderr.contains("window=2 "), "{}", resumed.run);
        assert_eq!(resumed.text("iteration"), iteration);
        let [before, after] = [&whole.0, &resumed].map(|solved| solved.last("convergence/error"));
        assert!((before - after).abs() < 1e-7);
        assert_same_result(&job, &resumed, &whole);
    }
}
