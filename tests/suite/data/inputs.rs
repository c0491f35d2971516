//! Named constants, formulas and series, and the heat that they deliver.

use super::assert_gains;
use crate::support::harness::{Job, PROGRAM, distance};

const NAMED: &str = r#"
[inputs]
width = 2
cells = 8
period = "width/4"
h0 = 5.7
film = "h0 + 3.8*wind"
disc = "(x - width/2)^2 + (y - 0.5)^2"
law = "1 + 0.1*u"
heat = { table = [[0, 1], [10, "h0"]] }
[inputs.wind]
file = "wind.csv"
column = "speed"

[grid]
x = { from = 0, to = "width", cells = "2*cells" }
y = { from = 0, to = 1, cells = "cells" }
[time]
end = "2*period"
step = "period/4"
[equation]
conductivity = "law"
capacity = "2*heat"
[[material]]
x = [0, "0.75*width"]
inside = "disc < 0.1"
conductivity = "h0"
[boundary]
default = { flux = 0 }
x_max = { convection = "film", ambient = "width" }
[decomposition]
x = ["width/2"]
[output]
probes = [["width", 0.5]]
snapshots = "cells/4"
"#;

const PLAIN: &str = r#"
[grid]
x = { from = 0, to = 2, cells = 16 }
y = { from = 0, to = 1, cells = 8 }
[time]
end = 1
step = 0.125
[equation]
conductivity = "1 + 0.1*u"
capacity = { table = [[0, 2], [10, 11.4]] }
[[material]]
x = [0, 1.5]
inside = "(x - 1)^2 + (y - 0.5)^2 < 0.1"
conductivity = 5.7
[boundary]
default = { flux = 0 }
x_max = { convection = "5.7 + 3.8*(1 + 2*t)", ambient = 2 }
[decomposition]
x = [1]
[output]
probes = [[2, 0.5]]
snapshots = 2
"#;

fn named() -> Job {
    let job = Job::text(NAMED);
    std::fs::write(job.path("wind.csv"), "time,speed\n0,1\n1,3\n").unwrap();
    job
}

#[test]
fn a_name_stands_for_its_value_wherever_a_formula_may() {
    let plain = Job::text(PLAIN).solve();
    let solved = named().ranks(2).solve();
    assert!(distance(&solved.field(), &plain.field()) < 1e-6);
    assert!(distance(&solved.get("probes/u"), &plain.get("probes/u")) < 1e-6);
    let told = format!("{}", solved.run);
    assert!(
        told.contains(
            "the input \"wind\" is a series of 2 rows up to t = 1, with values from 1 to 3"
        )
    );
    assert!(!told.contains("unused"), "{told}");
}

#[test]
fn overrides_reach_the_inputs_and_the_stored_case_runs_again() {
    let job = named();
    // The new name comes after the formula that uses it.
    let solved = job
        .set("inputs.film=gain*wind inputs.gain=h0/2 inputs.h0=8")
        .solve();
    let plain = Job::text(PLAIN).set(
        "boundary.x_max.convection=4*(1+2*t) material.0.conductivity=8 equation.capacity.table.1.1=16",
    );
    assert!(distance(&solved.field(), &plain.solve().field()) < 1e-6);
    assert_eq!(
        Job::text(solved.text("case")).solve().field(),
        solved.field()
    );

    let sweep = job
        .arg("--vary")
        .arg("inputs.h0=5.7,8")
        .arg("-o")
        .arg("runs");
    sweep.command("sweep").expect(0);
    let files = std::fs::read_dir(job.path("runs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let results = files.filter(|path| path.extension().is_some_and(|end| end == "h5"));
    let fields = Vec::from_iter(results.map(|path| {
        std::fs::copy(path, job.path("result.h5")).unwrap();
        job.execute(&["true"]).result().field()
    }));
    assert!(fields.len() == 2 && fields[0] != fields[1]);
    assert!(fields.contains(&job.set("inputs.h0=8").solve().field()));
}

#[test]
fn bad_names_are_refused_and_unused_ones_noted() {
    let doubling = (0..40).map(|n| format!("a{} = \"a{n}*a{n}\"\n", n + 1));
    let doubling = format!("a0 = \"t\"\n{}", String::from_iter(doubling));
    for (lines, told) in [
        (
            "a = \"widht\"",
            &[
                "case.toml:3",
                "unknown name `widht`",
                "did you mean `width`",
            ][..],
        ),
        ("a = \"2*a\"", &["circular: a -> a"]),
        (
            "a = \"b\"\nb = \"c\"\nc = \"1 + a\"",
            &["circular: a -> b -> c -> a"],
        ),
        (
            "a = \"h0\"",
            &["`h0` is only defined later, on line 7", "above `a`"],
        ),
        ("t = 1", &["`t` is taken", "the time"]),
        ("exp = 1", &["`exp` is taken", "a function"]),
        ("pi = 3", &["`pi` is taken"]),
        ("auto = 3", &["`auto` is taken"]),
        ("h-out = 1", &["`h-out` is no name"]),
        ("a = true", &["inputs.a", "expected a number"]),
        ("a = \"1/0\"", &["inputs.a", "not finite"]),
        ("a = \"wind(t - 1)\"", &["`wind` is no function"]),
        ("a = { file = \"wind.csv\" }", &["`column` is missing"]),
        ("a = { file = \"k.npy\" }", &["cannot be an input"]),
        ("a = [1, 2]", &["a time and a value in each row"]),
        (&doubling, &["over 2000 operands, with those of its inputs"]),
    ] {
        let job = named();
        let text = NAMED.replace("[inputs]\n", &format!("[inputs]\n{lines}\n"));
        std::fs::write(job.path("case.toml"), text).unwrap();
        job.command("check").expect_error(2, told);
    }
    for (setting, told) in [
        ("inputs.hO=8", &["unknown input", "`hO`", "h0"][..]),
        (
            "time.end=film",
            &["`t` has no meaning here", "the input `film`"],
        ),
        (
            "equation.capacity=wind",
            &["`t` has no meaning here", "the input `wind`"],
        ),
        (
            "inputs.width=4",
            &["inputs.wind", "ends at t = 1", "repeat = true"],
        ),
        (
            "inputs.wind=[[0,1],[0.01,-9999],[0.02,1],[1,1]]",
            &["convection", "t = 0.01", "not negative"],
        ),
    ] {
        named().set(setting).command("check").expect_error(2, told);
    }
    let report = named()
        .set("boundary.x_max.convection=1")
        .command("check")
        .expect(0);
    let unused = "each of the inputs \"wind\" and \"film\" is unused";
    assert!(format!("{report}").contains(unused), "{report}");
}

const BLOCK: &str = r#"
[inputs]
# Its integral is 0.003, all between two steps.
spike = [[0, 0], [0.33, 0], [0.331, 2], [0.333, 0], [1, 0]]
# It is 1, 4, 2, 1, 4, 2, 1, 4, each for an eighth of the run.
trace = { array = [1, 4, 2], interval = 0.125, hold = true, repeat = true }
ramp = [[0, 0], [1, 1]]
is_on = 1
[grid]
x = { from = 0, to = 1, cells = 12 }
y = { from = 0, to = 1, cells = 10 }
[time]
end = 1
step = 0.2
[boundary]
default = { flux = 0 }
"#;

#[test]
fn series_within_formulas_deliver_their_heat() {
    // The integral of trace * ramp is the sum of each value times (2 n + 1) / 128.
    let weighted = (1.0 + 12.0 + 10.0 + 7.0 + 36.0 + 22.0 + 13.0 + 60.0) / 128.0;
    for (setting, heat) in [
        ("equation.source=spike*2*x", 0.003),
        (
            "equation.source=trace*(x<0.3)+1000*spike*y",
            0.3 * 19.0 / 8.0 + 1.5,
        ),
        ("equation.source=if(is_on,trace*ramp*x,0)", 0.5 * weighted),
        ("boundary.x_min.flux=trace^2*y", 0.5 * 59.0 / 8.0),
        ("equation.power=spike*trace", 0.006),
        ("boundary.x_min.flux=-trace*(1e-9*u-spike)/2", 0.003),
        (
            "equation.source=[[0,0],[0.3,0],[0.31,1],[0.32,0],[1,0]]",
            0.01,
        ),
    ] {
        for variant in [
            "time.scheme=backward-euler",
            "time.scheme=sdirk2 decomposition.parts=[2,2] solver.method=nnwr",
            "equation.conductivity=1+0.01*u",
            "grid.unknowns=cells",
        ] {
            assert_gains(
                &Job::text(BLOCK).set(setting).set(variant).solve(),
                heat,
                1e-5,
            );
        }
    }
}

#[test]
fn an_initial_value_takes_the_inputs_at_the_start() {
    let solved = Job::text(BLOCK)
        .set("inputs.level=3*trace+t equation.initial=level")
        .solve();
    assert!(solved.error_against(|_, _| 3.0) < 1e-12);
}

#[test]
fn a_series_times_a_shape_keeps_the_modal_path() {
    let job =
        Job::text(BLOCK).set("equation.source=trace*sin(3*x)+ramp*y boundary.x_min.flux=spike");
    assert_eq!(job.ranks(2).solve().text("method"), "strips");
}

/// Returns the rows of numbers in a data file of the examples.
fn example_rows(name: &str, delimiter: char) -> Vec<Vec<f64>> {
    let text = Job::text("")
        .execute(&[PROGRAM, "example", name])
        .expect(0)
        .stdout;
    let numbers = |line: &str| {
        line.split(delimiter)
            .map(|cell| cell.parse().ok())
            .collect()
    };
    text.lines().filter_map(numbers).collect()
}

#[test]
fn the_chip_takes_the_energy_of_its_trace() {
    let rows = example_rows("chip.ptrace", '\t');
    assert_eq!([rows.len(), rows[0].len()], [200, 30]);
    let job = Job::example("chip-trace").set("grid.x.size=2e-3 grid.y.size=2e-3 time.step=0.08");
    let energy = 0.01 * rows.iter().flatten().sum::<f64>();
    let put_in = job.ranks(2).solve().last("energy/source");
    assert!(
        (put_in / energy - 1.0).abs() < 1e-9,
        "{put_in} for {energy}"
    );
}

#[test]
fn the_laser_delivers_the_energy_of_its_tracks() {
    let rows = example_rows("tracks.csv", ',');
    assert_eq!(rows.len(), 200);
    let energy: f64 = rows
        .chunks(2)
        .map(|ends| (ends[1][0] - ends[0][0]) * ends[0][3])
        .sum();
    let job = Job::example("laser-tracks").set(
        "grid.x.cells=16 grid.y.cells=16 grid.z.cells=2 time.step=0.004 boundary.z_min={flux=0}",
    );
    assert_gains(&job.solve(), 0.35 * energy, 1e-3);
}

#[test]
fn the_wall_runs_from_a_copy_of_its_weather_file() {
    let job = Job::text("");
    let print = |name| job.execute(&[PROGRAM, "example", name]).expect(0).stdout;
    std::fs::write(job.path("site.epw"), print("site.epw")).unwrap();
    std::fs::write(
        job.path("case.toml"),
        print("winter-wall").replace("example:", ""),
    )
    .unwrap();
    let coarse = "time.step=43200 grid.x.size=0.05";
    let solved = job.set(coarse).solve();
    assert_eq!(
        solved.field(),
        Job::example("winter-wall").set(coarse).solve().field()
    );
    // The wall's transmittance is 0.33 W/(m^2 K), and the air is 15 K colder than the room on average.
    let flows = solved.get("heat_flow/x_max");
    let mean = flows.iter().sum::<f64>() / flows.len() as f64;
    assert!((4.0..5.5).contains(&mean), "{mean}");
}

#[test]
fn automatic_steps_follow_the_series_of_the_examples() {
    for (name, small, fine) in [
        ("winter-wall", "time.end=2*day", "time.step=300"),
        (
            "chip-trace",
            "time.end=0.1 grid.x.size=2e-3 grid.y.size=2e-3",
            "time.step=2e-4",
        ),
        (
            "laser-tracks",
            "time.end=0.01 grid.x.cells=16 grid.y.cells=16 grid.z.cells=2",
            "time.step=1e-5",
        ),
    ] {
        let job = Job::example(name).set(small).set("time.scheme=sdirk2");
        let reference = job.set(fine).solve();
        let field = reference.field();
        let range = field.iter().fold(f64::MIN, |most, u| u.max(most))
            - field.iter().fold(f64::MAX, |least, u| u.min(least));
        let error = distance(
            &job.set("time.step=auto").solve().final_field(),
            &reference.final_field(),
        );
        assert!(error < 3e-3 * range, "{name}: {error} of {range}");
    }
}
