//! Automatic steps that differ between the subdomains of DNWR and NNWR.

use fastrand::Rng;

use super::{error_against_finer_steps, range_of};
use crate::accuracy::properties::for_seeds;
use crate::support::harness::{Job, Solved, distance, signal};
use crate::support::random::decades;

/// A thin board on thick steel, with a swinging temperature on the board.
const BOARD: &str = r#"
    grid.x = [{ from = 0, to = 0.01, cells = 10 }, { from = 0.01, to = 0.11, cells = 100 }]
    time = { end = 300, step = "auto" }
    equation = { conductivity = 48.9, capacity = 3.47e6, initial = 20, temperature_unit = "C" }
    material = [{ x = [0, 0.01], conductivity = 0.1, capacity = 2e5 }]
    boundary.x_min.value = "20 + 500*sin(pi*t/30)^4"
    boundary.x_max.flux = 0
    decomposition.x = [0.01]
    solver.method = "dnwr"
    output = { snapshots = 2, probes = [[0.002], [0.009], [0.01], [0.012], [0.11]] }
"#;

/// Returns the error as a share of the range, against a monolithic solve with steps a quarter of the shortest.
fn error_of(job: &Job, solved: &Solved) -> f64 {
    error_against_finer_steps(&job.set("solver.method=monolithic"), solved, 4)
}

fn ratio_of_steps(solved: &Solved) -> f64 {
    let steps = solved.get("subdomains/steps");
    steps[0] / steps[1]
}

#[test]
fn the_steel_takes_far_fewer_steps_than_the_board_at_every_accuracy() {
    for (accuracy, method) in [
        (1e-2, "dnwr"),
        (1e-3, "nnwr"),
        (1e-4, "dnwr"),
        (1e-5, "nnwr"),
    ] {
        let job = Job::text(BOARD).set(&format!("time.accuracy={accuracy} solver.method={method}"));
        // The first spans of a run have equal steps, so the run must be long beside them.
        let job = job.set("time.end=1200 output.snapshots=1");
        let solved = job.solve();
        let share = error_of(&job, &solved) / accuracy;
        println!(
            "{accuracy:e}: {:?} steps, error {share:.2}",
            solved.get("subdomains/steps")
        );
        assert!(share <= 3.0, "{share}: {}", solved.run);
        assert!(ratio_of_steps(&solved) > 5.0, "{}", solved.run);
        assert!(solved.run.stdout.contains("by subdomain"));
        let stored = solved.last("energy/stored");
        assert!((solved.last("energy/boundary") / stored - 1.0).abs() < 1e-4);
    }
}

#[test]
fn other_methods_and_multirate_false_keep_one_step_for_all() {
    for settings in [
        "solver.multirate=false",
        "solver.method=multigrid",
        "solver.measure_error=true",
    ] {
        let solved = Job::text(BOARD).set(settings).solve();
        let steps = solved.shape("heat_flow/time")[0] as f64;
        assert_eq!(solved.get("subdomains/steps"), [steps; 2]);
    }
    let run = Job::text(BOARD).set("solver.multirate=2").run();
    run.expect_error(2, &["solver.multirate"]);
}

/// The steel's cells are so large that their masses outweigh their links.
#[test]
fn dnwr_gives_the_values_to_the_board_under_sdirk2() {
    let solved = Job::text(BOARD)
        .set("grid.x.1.cells=10 time.step=0.5 time.scheme=sdirk2")
        .solve();
    assert!(
        solved.run.stdout.contains("Dirichlet side lower"),
        "{}",
        solved.run
    );
}

/// The board begins to conduct once the steel takes a step of many swings. Two solves that both average over those
/// swings agree with each other, and are both wrong.
#[test]
fn swings_that_reach_the_interface_late_are_not_averaged_away() {
    let job = Job::text(BOARD).set(
        "boundary.x_min.value=520+500*sin(2*pi*t) material.0.conductivity=0.01+20*(t>40) time.end=60 time.accuracy=1e-2",
    );
    let solved = job.solve();
    assert!(ratio_of_steps(&solved) > 1.5, "{}", solved.run);
    assert!(error_of(&job, &solved) <= 3e-2, "{}", solved.run);
}

/// The steel's own pulse is far shorter than the steps that it takes before.
#[test]
fn a_pulse_in_the_slow_subdomain_is_not_stepped_over() {
    let job = Job::text(BOARD).set("boundary.x_max.flux=1e7*exp(-((t-211)/0.2)^2)");
    let solved = job.solve();
    assert!(ratio_of_steps(&solved) > 1.5);
    assert!(error_of(&job, &solved) <= 3e-3, "{}", solved.run);
}

/// Returns settings for the board: its material, its load, a stiff start, a nonlinear law, and further cuts.
fn random_settings(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let period = decades(rng, 1.2, 2.0);
    let load = [
        format!("boundary.x_min.value=20+500*sin(pi*t/{period:.1})^4"),
        format!("boundary.x_min={{convection=200,ambient='20+500*(mod(t,{period:.0})<5)'}}"),
        "boundary.x_min.value=20 material.0.initial=500".to_owned(),
    ];
    let law = [
        "",
        "equation.conductivity=54-0.033*u material.0.capacity=2e5+300*u",
        "material.0.latent_heat=4e7 material.0.melting=[150,170]",
        "boundary.x_max={emissivity=0.8,ambient=900}",
    ];
    let cuts = ["[0.01]", "[0.005,0.03]", "[0.01,0.02,0.06]"];
    format!(
        "time.end=120 material.0.conductivity={:.3} {} {} decomposition.x={} solver.method={}",
        decades(rng, -1.5, 0.5),
        load[seed as usize % 3],
        law[seed as usize % 4],
        cuts[rng.usize(..3)],
        ["dnwr", "nnwr"][rng.usize(..2)],
    )
}

#[test]
fn random_loads_and_laws_meet_the_accuracy() {
    for_seeds(12, 0, |seed| {
        let accuracy = [1e-3, 1e-2, 1e-3, 1e-4, 1e-3][seed as usize % 5];
        let job = Job::text(BOARD)
            .set(&random_settings(seed))
            .set(&format!("time.accuracy={accuracy}"));
        let solved = job.solve();
        let share = error_of(&job, &solved) / accuracy;
        println!(
            "{seed}: {:?} steps, error {share:.2}",
            solved.get("subdomains/steps")
        );
        assert!(share <= 3.0, "{share}: {}", solved.run);
    });
}

#[test]
fn ranks_and_a_checkpoint_change_no_bit() {
    let job = Job::example("insulated-steel")
        .set("grid.y.cells=16 time.end=7200 solver.method=nnwr decomposition.x=[0.01,0.05]")
        .arg("--verbose");
    let paths = ["solution/u", "probes/time", "subdomains/steps"];
    let whole = job.solve();
    let expected = paths.map(|path| whole.get(path));
    assert!(ratio_of_steps(&whole) > 2.0, "{}", whole.run);

    let mut running = job
        .set("output.checkpoint_interval=0.05")
        .ranks(2)
        .start_run();
    running.await_log("checkpoint");
    signal("USR1", running.ranks()[1]);
    running.wait().expect(75);
    let resumed = job.arg("--resume").solve();
    assert!(paths.map(|path| resumed.get(path)) == expected);
    assert!(distance(&resumed.get("probes/u"), &whole.get("probes/u")) < 1e-12 * range_of(&whole));
}
