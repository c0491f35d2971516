//! Every rank writes its own part of results and checkpoints, and rank 0 does so where they share no file system.

use super::failed_writes::on_failing_files;
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, Solved, assert_promise, distance, peak, signal};

const CHECKPOINT: &str = "result.h5.checkpoint";
const COMPANION: &str = "result.h5.checkpoint.snapshots";

/// Returns the job with ranks other than 0 that cannot see the result's folder.
fn on_separate_disks(job: &Job) -> Job {
    on_failing_files(job).env("HIDE_FILES", "1")
}

/// Returns a box of so many `cells` whose field stays `x + 2 y + 3 z + t`, but for its `void`.
fn moving_plane(cells: &[usize], void: bool) -> Job {
    let field = ["x", "x+2*y", "x+2*y+3*z"][cells.len() - 1];
    let mut text = format!(
        "[time]\nend = 1\nstep = 0.25\n[equation]\nsource = 1\ninitial = '{field}'\n[output]\nmesh = true\n[grid]\n"
    );
    for (axis, cells) in ["x", "y", "z"].iter().zip(cells) {
        text += &format!("{axis} = {{ from = 0, to = 1, cells = {cells} }}\n");
    }
    text += &format!("[boundary]\ndefault = {{ value = '{field}+t' }}\n");
    if void {
        text += &format!(
            "[[material]]\nname = 'hole'\nx = [0.2, 0.6]\ny = [0.4, 0.8]\nvoid = {{ value = '{field}+t' }}\n"
        );
    }
    Job::text(text)
}

fn bits(solved: &Solved, path: &str) -> Vec<u64> {
    solved.get(path).into_iter().map(f64::to_bits).collect()
}

#[test]
fn every_value_lands_in_its_place_whoever_writes_it() {
    for (cells, void, settings, ranks) in [
        (&[30_000][..], false, "decomposition.parts=[5]", 3),
        (&[700, 400], false, "decomposition.parts=[2,1]", 2),
        (&[150, 100], true, "decomposition.parts=[3,4]", 5),
        (
            &[40, 30],
            false,
            "decomposition.parts=[5,1] solver.method=dnwr",
            3,
        ),
        (&[30, 20, 25], true, "decomposition.parts=[3,2,2]", 7),
        (&[40, 20, 20], false, "decomposition.x=[0.025,0.9]", 4),
    ] {
        let job = moving_plane(cells, void).set(settings);
        let alone = job.solve();
        let points = alone.points();
        for (layer, t) in alone
            .field()
            .chunks(points.len())
            .zip(alone.get("solution/time"))
        {
            for (u, [x, y, z]) in layer.iter().zip(&points) {
                let is_void = void && (0.201..0.599).contains(x) && (0.401..0.799).contains(y);
                assert!(
                    if is_void {
                        u.is_nan()
                    } else {
                        (u - (x + 2.0 * y + 3.0 * z + t)).abs() < 1e-5
                    },
                    "{settings}: {u} at {x} {y} {z}"
                );
            }
        }
        assert_eq!(alone.get("mesh/points"), points.as_flattened());

        let together = job.ranks(ranks).solve();
        let apart = on_separate_disks(&job.ranks(ranks)).solve();
        for path in [
            "solution/u",
            "mesh/points",
            "mesh/cells",
            "convergence/by_subdomain",
        ] {
            assert!(
                bits(&together, path) == bits(&alone, path),
                "{settings}: {path}"
            );
            assert!(
                bits(&apart, path) == bits(&alone, path),
                "{settings}: {path}"
            );
        }
        assert!(together.get("profile/bytes_written")[1] > 0.0, "{settings}");
        assert_eq!(peak(&apart.get("profile/bytes_written")[1..]), 0.0);
        assert!(
            apart.run.stderr.contains("rank 0 writes it"),
            "{}",
            apart.run
        );
    }
}

#[test]
fn rank_0_writes_and_receives_no_more_than_the_others() {
    let job = moving_plane(&[48, 48, 48], false)
        .set("decomposition.parts=[2,2,2] output.checkpoint_interval=1e-9 solver.window=0.25");
    let solved = job.ranks(8).solve();
    for path in ["profile/bytes_written", "profile/bytes_received"] {
        let mut bytes = solved.get(path);
        let first = bytes[0];
        bytes.sort_by(f64::total_cmp);
        assert!(first < 1.5 * bytes[4], "{path}: {first} of {bytes:?}");
    }
}

#[test]
fn a_long_history_of_many_subdomains_is_gathered_in_batches() {
    let job = Job::text(PLATE).set("grid.x.cells=96 grid.y.cells=48 decomposition.parts=[24,12] time.step=0.2 solver.method=schwarz");
    let job = job.set("solver.overlap=1 solver.acceleration=none solver.coarse=none solver.max_iterations=500 solver.tolerance=1e-13");
    let solved = job.ranks(3).run().expect(3).result();
    let by_subdomain = solved.get("convergence/by_subdomain");
    assert!(by_subdomain.len() > 1 << 17, "{}", solved.run);
    assert_eq!(
        Vec::from_iter(by_subdomain.chunks(288).map(peak)),
        solved.get("convergence/update")
    );
    assert!(
        bits(&job.run().expect(3).result(), "convergence/by_subdomain")
            == bits(&solved, "convergence/by_subdomain")
    );
}

const FIELD_BYTES: u64 = 8 * 241 * 61;

fn many_snapshots() -> Job {
    let job = Job::text(PLATE).set(
        "grid.x.cells=240 grid.y.cells=60 decomposition.parts=[3,2] equation.conductivity=1+x*y",
    );
    job.set("time.step=0.0005 output.snapshots=101")
        .arg("--verbose")
}

/// Stops the `job` on three ranks once it has dozens of snapshots.
fn stop(job: &Job, window: usize) {
    let mut running = job.ranks(3).start_run();
    running.await_log(&format!("window={window} "));
    signal("USR1", running.ranks()[1]);
    running.wait().expect(75);
}

#[track_caller]
fn assert_resumes(job: &Job, whole: &Solved) {
    let resumed = job.arg("--resume").solve();
    assert!(resumed.run.stdout.contains("resumed in"), "{}", resumed.run);
    assert_promise(&resumed, &whole.field(), 2e-8);
    let stored = whole.get("energy/stored");
    assert!(distance(&resumed.get("energy/stored"), &stored) < 1e-6 * peak(&stored));
    assert!(
        !job.files().iter().any(|name| name.contains("checkpoint")),
        "{:?}",
        job.files()
    );
}

#[test]
fn a_checkpoint_costs_a_few_fields_however_many_snapshots_came_before_it() {
    let job = many_snapshots();
    let whole = job.solve();
    let often = job.set("output.checkpoint_interval=1e-9").solve();
    let checkpoints = often.run.stderr.matches(" checkpoint ").count() as f64;
    let bytes = |solved: &Solved| solved.last("profile/bytes_written");
    let each = (bytes(&often) - bytes(&whole)) / checkpoints / FIELD_BYTES as f64;
    assert!(
        checkpoints > 10.0 && (1.0..4.0).contains(&each),
        "{checkpoints} of {each} fields"
    );

    // The second stop is that of a resumed run, whose snapshots lie in a file of its own.
    stop(&job, 4);
    assert!(job.path(COMPANION).exists());
    stop(&on_separate_disks(&job).arg("--resume"), 10);
    assert!(!job.path(COMPANION).exists());
    assert!(job.path(CHECKPOINT).metadata().unwrap().len() < 3 * FIELD_BYTES);
    assert_resumes(&job.ranks(4), &whole);
}

#[test]
fn a_checkpoint_stands_alone_where_there_are_no_hard_links() {
    let job = many_snapshots();
    let whole = job.solve();
    stop(&on_failing_files(&job).env("FAIL_LINKS", "1"), 4);
    assert!(!job.path(COMPANION).exists());
    assert_resumes(&job.ranks(2), &whole);
}

#[test]
fn a_checkpoint_whose_snapshots_are_missing_or_changed_is_refused_and_kept() {
    let job = many_snapshots();
    let whole = job.solve();
    stop(&job, 4);
    let intact = std::fs::read(job.path(COMPANION)).unwrap();
    let resume = job.arg("--resume").ranks(2);
    std::fs::remove_file(job.path(COMPANION)).unwrap();
    resume
        .run()
        .expect_error(2, &[COMPANION, "together with its checkpoint"]);
    let mut flipped = intact.clone();
    // The result's chunks follow each other from the first few kilobytes on.
    flipped[7 * FIELD_BYTES as usize / 2] ^= 1;
    for (damaged, cause) in [
        (&flipped[..], "checksum"),
        (&intact[..intact.len() / 20], "cannot be read"),
    ] {
        std::fs::write(job.path(COMPANION), damaged).unwrap();
        resume.run().expect_error(2, &[COMPANION, cause]);
    }
    std::fs::write(job.path(COMPANION), intact).unwrap();
    assert_resumes(&job.ranks(2), &whole);
}

#[test]
fn a_run_that_fails_to_converge_keeps_the_snapshots_of_its_checkpoint() {
    // The source sets in late, and the first windows need no iteration.
    let job = many_snapshots().set("equation.initial=0 equation.source=if(t>0.1,x,0) boundary={default={value=0}} solver.method=multigrid");
    let whole = job.solve();
    let failed = job
        .set("solver.max_iterations=1 output.checkpoint_interval=1e-9")
        .ranks(2)
        .run()
        .expect(3)
        .result();
    assert!(
        (40..70).contains(&failed.shape("solution/u")[0]),
        "{}",
        failed.run
    );
    assert!(job.path(COMPANION).exists());
    assert_resumes(&job.ranks(3), &whole);
}
