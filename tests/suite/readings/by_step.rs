//! `/materials/by_step` and `/surfaces/by_step`, under every method and for every kind of body.

use std::f64::consts::PI;

use crate::accuracy::properties::for_seeds;
use crate::images::sample::Sample;
use crate::shapes::random::body;
use crate::support::harness::{Job, Solved, distance, peak, signal, solid};
use crate::support::random::Problem;

const GROUPS: [&str; 2] = ["materials", "surfaces"];
const READINGS: [&str; 3] = ["min", "mean", "max"];

/// Two layers, of which the first takes a pulse that ends between two snapshots.
pub const PULSE: &str = r#"
grid = { x = { from = 0, to = 2, cells = 24 }, y = { from = 0, to = 1, cells = 10 } }
time = { end = 1, step = 0.025 }
equation = { conductivity = 1, initial = "1 + 0.2*y" }
material = [
    { name = "heater", x = [0, 0.5], conductivity = 0.2, source = "20*(t < 0.175)" },
    { name = "plate", x = [0.5, 2], conductivity = 2, capacity = 3 },
]
surface = [{ name = "far", x = 2 }, { name = "top", y = 1 }]
boundary = { default = { flux = 0 }, x_max = { convection = 4, ambient = "sin(5*t)" }, y_max = { value = "1 + t*x" } }
output = { snapshots = 2, probes = [[0, 0], [2, 0]] }
"#;

fn by_step(solved: &Solved) -> Vec<Vec<f64>> {
    let paths = GROUPS.map(|group| READINGS.map(|reading| format!("{group}/by_step/{reading}")));
    Vec::from_iter(paths.as_flattened().iter().map(|path| solved.get(path)))
}

fn bits(lists: Vec<Vec<f64>>) -> Vec<u64> {
    lists.concat().into_iter().map(f64::to_bits).collect()
}

/// Compares the readings at every step with those that a second run takes of a snapshot at every step.
#[track_caller]
fn assert_like_snapshots(job: &Job) -> Solved {
    let stepped = job.set("output.snapshots=1 output.readings=steps").solve();
    let stored = job
        .set("output.snapshots=10000 output.readings=snapshots")
        .solve();
    assert!(!stored.file.link_exists("materials/by_step"));
    let size = peak(&solid(&stored.field()));
    for group in GROUPS {
        assert_eq!(
            stepped.get(&format!("{group}/by_step/probe_time")),
            stepped.get("probes/time")
        );
        for reading in READINGS {
            let paths = [
                format!("{group}/by_step/{reading}"),
                format!("{group}/{reading}"),
            ];
            assert_eq!(
                stepped.shape(&paths[0]),
                stored.shape(&paths[1]),
                "{}",
                stepped.run
            );
            let found = solid(&stepped.get(&paths[0]));
            let error = distance(&found, &solid(&stored.get(&paths[1])));
            assert!(
                error <= 1e-7 * size,
                "{} is off by {error:e}: {}",
                paths[0],
                stepped.run
            );
        }
    }
    stepped
}

#[test]
fn a_decaying_sine_has_its_exact_extremes_and_means() {
    let solved = Job::text(
        r#"
        grid.x = { from = 0, to = 1, cells = 200 }
        time = { end = 0.2, step = 0.002, scheme = "sdirk2" }
        equation = { conductivity = 1, initial = "sin(pi*x)" }
        material = [{ name = "edge", x = [0, 0.25] }, { name = "rest", x = [0.25, 1] }]
        boundary.default = { value = 0 }
        output = { snapshots = 1, readings = "steps" }"#,
    )
    .solve();
    let cosine = (PI / 4.0).cos();
    let means = [(1.0 - cosine) / (0.25 * PI), (1.0 + cosine) / (0.75 * PI)];
    for (reading, at_start) in READINGS.into_iter().zip([[0.0; 2], means, [cosine, 1.0]]) {
        let times = solved.get("probes/time").into_iter();
        let exact = times.flat_map(|t| at_start.map(|value| value * (-PI * PI * t).exp()));
        let found = solved.get(&format!("materials/by_step/{reading}"));
        assert!(distance(&found, &Vec::from_iter(exact)) < 4e-5, "{reading}");
    }
}

#[test]
fn every_method_reads_every_step_to_the_same_bits_on_any_ranks() {
    let fine = "grid.x.cells=96 grid.y.cells=48 time.end=0.5";
    let nonlinear = "material.1.conductivity=1+u^2";
    for (number, settings) in [
        "solver.method=monolithic".to_owned(),
        "solver.method=monolithic solver.local=cholesky time.scheme=sdirk2".into(),
        "solver.method=strips decomposition.parts=[4,1] solver.window=0.4".into(),
        "solver.method=strips decomposition.parts=[3,1] time.scheme=sdirk2".into(),
        "solver.method=multigrid decomposition.parts=[3,2]".into(),
        "solver.method=multigrid decomposition.parts=[7,1] time.scheme=sdirk2 equation.conductivity=1+t".into(),
        "solver.method=nnwr decomposition.parts=[3,2] solver.window=0.3".into(),
        "solver.method=nnwr decomposition.parts=[5,1] solver.local=pcg time.scheme=sdirk2".into(),
        "solver.method=dnwr decomposition.x=[0.5] solver.acceleration=none".into(),
        "solver.method=schwarz decomposition.parts=[3,1]".into(),
        format!("solver.method=dnwr decomposition.x=[1] material.1.capacity=3+x*y {fine}"),
        format!("solver.method=monolithic {nonlinear}"),
        format!("solver.method=multigrid decomposition.parts=[2,2] {nonlinear}"),
        format!("solver.method=nnwr decomposition.parts=[3,1] time.scheme=sdirk2 {nonlinear}"),
    ]
    .iter()
    .enumerate()
    {
        let job = Job::text(PULSE).set(settings);
        let alone = assert_like_snapshots(&job);
        if !settings.contains("monolithic") {
            let job = job.set("output.snapshots=1 output.readings=steps");
            let shared = job.ranks(2 + number % 3).solve();
            assert_eq!(bits(by_step(&shared)), bits(by_step(&alone)), "{settings}");
        }
    }
}

#[test]
fn random_boxes_with_voids_are_read_like_their_snapshots() {
    for_seeds(24, 0, |seed| {
        let method = ["auto", "monolithic"][seed as usize % 2];
        let job = Job::text(Problem::shaped(seed, false).toml());
        assert_like_snapshots(&job.set(&format!("solver.method={method}")));
    });
}

#[test]
fn random_images_are_read_like_their_snapshots() {
    for_seeds(24, 0, |seed| {
        assert_like_snapshots(&Sample::new(seed).job());
    });
}

#[test]
fn random_shapes_are_read_like_their_snapshots() {
    for_seeds(8, 0, |seed| {
        let case = body(&mut fastrand::Rng::with_seed(seed), seed % 2 == 1);
        let job = Job::text(case).set("time={end=0.1,step=0.02} decomposition.count=3");
        assert_like_snapshots(&job);
    });
}

/// Compares the mean of a surface that has only two nodes with probes at those nodes. Also compares one rank with two.
#[track_caller]
fn assert_like_probes(job: &Job) -> Solved {
    let job = job.set("surface.1={name='corner',x=2,y=[0,0.1]} output.probes=[[2,0],[2,0.1]]");
    let solved = job.solve();
    let probes = solved.get("probes/u");
    let expected = Vec::from_iter(probes.chunks(2).map(|pair| 0.5 * (pair[0] + pair[1])));
    let means = solved.get("surfaces/by_step/mean");
    let found = Vec::from_iter(means.into_iter().skip(1).step_by(2));
    assert!(distance(&found, &expected) < 1e-12, "{}", solved.run);
    assert_eq!(
        solved.get("surfaces/by_step/probe_time"),
        solved.get("probes/time")
    );
    assert_eq!(bits(by_step(&job.ranks(2).solve())), bits(by_step(&solved)));
    solved
}

#[test]
fn longer_steps_are_interpolated_like_the_probes() {
    for settings in [
        "solver.method=multigrid time.step=[0.00625,0.025]",
        "solver.method=nnwr time.step=[0.01,0.025]",
        "solver.method=dnwr time.step=[0.025,0.0125] material.1.conductivity=1+u^2",
    ] {
        assert_like_probes(
            &Job::text(PULSE)
                .set(settings)
                .set("decomposition.x=[1] output.readings=steps"),
        );
    }
}

#[test]
fn automatic_steps_are_read_like_the_probes() {
    for settings in [
        "solver.method=monolithic",
        "solver.method=multigrid decomposition.parts=[3,1]",
        "solver.method=dnwr decomposition.x=[1] solver.local=cholesky",
        "solver.method=nnwr decomposition.x=[1] material.1.conductivity=1+u^2",
    ] {
        let job = Job::text(PULSE).set(settings);
        let job = job.set("time.step=auto time.accuracy=0.01 output.readings=steps");
        let solved = assert_like_probes(&job);
        assert!(
            line_of(&solved, "hottest").ends_with("t = 0.175"),
            "{}",
            solved.run
        );
    }
}

/// Returns the summary's line with this label, or nothing.
fn line_of<'a>(solved: &'a Solved, label: &str) -> &'a str {
    let mut lines = solved.run.stdout.lines();
    lines
        .find(|line| line.starts_with(label))
        .unwrap_or_default()
}

#[test]
fn the_summary_finds_the_hottest_of_many_materials_between_the_snapshots() {
    // No heat moves, so each block warms by its own source: the 17th by 34 * 0.35 until t = 0.35.
    let block = |number: usize| {
        let source = match number {
            17 => "34*(t < 0.35) - 34*(t > 0.35)".to_owned(),
            _ => (0.1 * number as f64).to_string(),
        };
        format!(
            "[[material]]\nname = 'block {number}'\nx = [{number}, {}]\nsource = '{source}'\n",
            number + 1
        )
    };
    let head = "grid.x = { from = 0, to = 30, cells = 120 }\ntime = { end = 1, step = 0.05 }\n\
                equation.conductivity = 1e-12\nboundary.default = { flux = 0 }\noutput.snapshots = 2\n";
    let job = Job::text(head.to_owned() + &String::from_iter((0..30).map(block)));
    let stepped = job.set("output.readings=steps").solve();
    assert!(
        line_of(&stepped, "hottest").ends_with("block 17, with u = 11.9 at t = 0.35"),
        "{}",
        stepped.run
    );
    assert_eq!(line_of(&stepped, "extremes"), "");
    let stored = job.set("output.readings=snapshots").solve();
    assert!(
        line_of(&stored, "hottest").ends_with("block 17, with u = 6.8 at t = 0.5"),
        "{}",
        stored.run
    );
    assert!(line_of(&stored, "extremes").contains("those of the snapshots"));
    let warm_start = job
        .set("grid.x.to=31 grid.x.cells=124 equation.initial=99*(x>30.6)")
        .solve();
    assert!(
        line_of(&warm_start, "hottest").ends_with("99 outside the materials"),
        "{}",
        warm_start.run
    );
    job.set("output.readings=always")
        .run()
        .expect_error(2, &["output.readings", "steps"]);
}

#[test]
fn auto_reads_every_step_but_on_the_modal_path() {
    for (settings, is_read) in [
        ("solver.method=multigrid", true),
        (
            "solver.method=nnwr solver.local=cholesky decomposition.count=2",
            true,
        ),
        ("solver.method=monolithic", false),
        ("solver.method=strips decomposition.parts=[2,1]", false),
        ("solver.method=monolithic output.snapshots=40", true),
    ] {
        let solved = Job::text(PULSE).set(settings).solve();
        assert_eq!(
            solved.file.link_exists("materials/by_step"),
            is_read,
            "{}",
            solved.run
        );
        assert_eq!(line_of(&solved, "extremes").contains("snapshots"), !is_read);
    }
}

#[test]
fn a_steady_state_has_one_row() {
    let solved = Job::text(PULSE).set("time={steady=true} output={}").solve();
    assert_eq!(solved.get("materials/by_step/probe_time"), [0.0]);
    assert_eq!(
        solved.get("materials/by_step/mean"),
        solved.get("materials/mean")
    );
    assert_eq!(
        solved.get("surfaces/by_step/min"),
        solved.get("surfaces/min")
    );
    assert!(
        !line_of(&solved, "hottest").contains("t ="),
        "{}",
        solved.run
    );
}

/// Stops a long run that has these `readings` in its fourth window. Returns the job that resumes it.
fn stopped(readings: &str) -> Job {
    let job =
        Job::text(PULSE).set("solver.method=multigrid decomposition.parts=[3,1] time.step=0.0005");
    let first = job
        .set(&format!("output.readings={readings}"))
        .arg("--verbose");
    let mut running = first.ranks(2).start_run();
    running.await_log("window=3 ");
    signal("USR1", running.ranks()[1]);
    running.wait().expect(75);
    job
}

#[test]
fn a_checkpoint_keeps_the_rows_before_it() {
    let job = stopped("auto");
    let resumed = job.arg("--resume").ranks(3).solve();
    assert!(resumed.run.stdout.contains("resumed in"), "{}", resumed.run);
    assert!(distance(&by_step(&resumed).concat(), &by_step(&job.solve()).concat()) < 1e-6);
}

#[test]
fn a_checkpoint_without_such_rows_leaves_them_unknown() {
    let job = stopped("snapshots");
    let checkpoint = std::fs::read(job.path("result.h5.checkpoint")).unwrap();
    let resumed = job.set("output.readings=steps").arg("--resume").solve();
    assert!(
        line_of(&resumed, "extremes").contains("checkpoint"),
        "{}",
        resumed.run
    );
    let [found, whole] = [&resumed, &job.solve()].map(|solved| solved.get("materials/by_step/max"));
    assert!(found[2].is_nan() && found[found.len() - 4].is_finite());
    assert!(
        found
            .iter()
            .zip(whole)
            .all(|(own, other)| own.is_nan() || (own - other).abs() < 1e-6)
    );

    std::fs::write(job.path("result.h5.checkpoint"), checkpoint).unwrap();
    let by_default = job.arg("--resume").solve();
    assert!(!by_default.file.link_exists("materials/by_step"));
    assert!(line_of(&by_default, "extremes").contains("those of the snapshots"));
}
