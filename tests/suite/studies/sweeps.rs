//! The temperatures and flows of `sweep`.

use super::{DECAY, read_csv};
use crate::support::harness::{Finished, Job};

/// A heated slab of two boxes that is cooled on one side. Its other side is `1 / h + 1 / 2` warmer than the air.
const SLAB: &str = r#"
inputs.h = 1
grid.x = { from = 0, to = 1, cells = 10 }
time.steady = true
equation.source = 1
material = [{ name = "die", x = [0, 0.2], conductivity = 1 }, { name = "die", x = [0.2, 1], conductivity = 1 }]
boundary.default.flux = 0
surface = [{ name = "air", x = 1, convection = "h", ambient = 20 }]
output.probes = [[1]]
"#;

fn sweep(job: &Job, line: &str) -> Finished {
    let with_words = line.split(' ').fold(job.clone(), |job, word| job.arg(word));
    with_words.command("sweep")
}

#[test]
fn the_table_and_the_summary_have_each_run_s_temperatures_and_flows() {
    let job = Job::text(SLAB);
    let line = "--vary inputs.h=0.5,2,4 --vary decomposition.parts=[1],[2] -o runs";
    let run = sweep(&job.ranks(2), line).expect(0);
    let rows = read_csv(&job, "runs/summary.csv");
    assert_eq!(rows.len(), 6);
    let lines = Vec::from_iter(run.stdout.lines());
    assert!(
        lines[0].contains("materials/max/die") && lines[0].contains("surfaces/heat_flow/air"),
        "{run}"
    );
    for (row, line) in rows.iter().zip(&lines[1..]) {
        let number = |column: &str| row[column].parse::<f64>().unwrap();
        let surface = 20.0 + 1.0 / number("inputs.h");
        for (quantity, exact) in [
            ("materials/max/die", surface + 0.5),
            ("materials/min/die", surface),
            // The trapezoidal rule misses the parabola's mean by a twelfth of the cell squared.
            ("materials/mean/die", surface + 1.0 / 3.0 - 0.01 / 12.0),
            ("probes/u/0", surface),
            ("surfaces/heat_flow/air", -1.0),
            ("heat_flow/x_min", 0.0),
        ] {
            assert!(
                (number(quantity) - exact).abs() < 1e-5,
                "{quantity}: {row:?}"
            );
        }
        assert!(line.contains(&format!(" {} ", surface + 0.5)), "{run}");
        assert!(
            line.contains(&row["method"]) && row["status"] == "converged",
            "{run}"
        );
    }
    let figure = std::fs::read_to_string(job.path("runs/summary.svg")).unwrap();
    for text in [
        ">inputs.h<",
        ">materials/max/die<",
        ">decomposition.parts = [2]<",
    ] {
        assert!(figure.contains(text), "{text}");
    }
}

#[test]
fn a_chosen_quantity_is_drawn_against_the_key() {
    let job = Job::text(SLAB);
    sweep(
        &job,
        "--vary equation.source=4,1,2 --quantity probes/u/0 --plot face.svg",
    )
    .expect(0);
    assert!(!job.path("summary.csv").exists());
    let svg = std::fs::read_to_string(job.path("face.svg")).unwrap();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let curve = document
        .descendants()
        .find(|node| node.has_tag_name("polyline"));
    let numbers = curve
        .unwrap()
        .attribute("points")
        .unwrap()
        .split([' ', ',']);
    let pixels = Vec::from_iter(numbers.map(|number| number.parse::<f64>().unwrap()));
    // The face warms in proportion to the source, so the second point lies a third of the way along both axes.
    for axis in 0..2 {
        let share = (pixels[2 + axis] - pixels[axis]) / (pixels[4 + axis] - pixels[axis]);
        assert!((share - 1.0 / 3.0).abs() < 0.01, "{pixels:?}");
    }
    sweep(
        &job,
        "--vary inputs.h=1,2 --quantity materials/max/dye -o never",
    )
    .expect_error(2, &["`materials/max/die`"]);
    assert!(!job.path("never").exists());
}

#[test]
fn a_run_that_has_not_converged_has_no_quantities() {
    let job = Job::text(DECAY).set("solver={method='nnwr',acceleration='none',theta=0.2}");
    sweep(&job, "--vary solver.max_iterations=1,100 -o runs").expect(3);
    let rows = read_csv(&job, "runs/summary.csv");
    assert_eq!(
        [&rows[0]["status"], &rows[0]["probes/u/0"]],
        ["not-converged", ""]
    );
    assert!((rows[1]["probes/u/0"].parse::<f64>().unwrap() - 0.38).abs() < 0.01);
}

#[test]
fn a_peak_between_the_snapshots_is_found() {
    // The insulated body warms at the rate 1 until t = 0.05, and then cools as fast.
    let settings = "material=[{name='die',source='if(t<0.05,1,-1)'}] equation.initial=1 boundary.default={flux=0}";
    let job = Job::text(DECAY).set(settings).set("output.snapshots=1");
    sweep(
        &job,
        "--vary equation.capacity=1,2 --quantity materials/peak/die -o runs",
    )
    .expect(0);
    for (row, exact) in read_csv(&job, "runs/summary.csv").iter().zip([1.05, 1.025]) {
        assert!(
            (row["materials/peak/die"].parse::<f64>().unwrap() - exact).abs() < 1e-6,
            "{row:?}"
        );
    }
}
