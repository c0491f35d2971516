//! Warnings of likely slips, and notes that name the materials.

use super::stored_case;
use crate::support::harness::Job;

/// Returns the lines of `heatwave check` that have this `label`.
fn told(job: &Job, label: &str) -> Vec<String> {
    let stdout = job.command("check").expect(0).stdout;
    let lines = stdout.lines().filter(|line| line.starts_with(label));
    lines.map(str::to_owned).collect()
}

/// Checks that there is one warning for each `expected` list, and that it contains all the texts in that list.
#[track_caller]
fn assert_warns(job: &Job, expected: &[&[&str]]) {
    let warnings = told(job, "warning");
    assert_eq!(warnings.len(), expected.len(), "{warnings:#?}");
    for (warning, parts) in warnings.iter().zip(expected) {
        assert!(
            parts.iter().all(|part| warning.contains(part)),
            "{parts:?}: {warning}"
        );
    }
}

#[test]
fn a_default_of_one_among_real_materials_is_warned_of() {
    let job = stored_case("no-capacity");
    let gap: &[&str] = &["no material covers", "x = 0.2 to x = 0.201", "\"brick\""];
    assert_warns(&job, &[&["\"concrete\" has no capacity"], gap]);
    assert_warns(&job.set("time.steady=true"), &[gap]);
    let closed = job.set("material.concrete.x=[0.2,0.3]");
    assert_warns(&closed.set("material.concrete.capacity=2.3e6"), &[]);
    assert_warns(&closed.set("equation.capacity=2.3e6"), &[]);
    assert_warns(
        &closed.set("material.brick.x=[0,0.3]"),
        &[&[
            "\"concrete\" has no capacity",
            "keeps that of the material \"brick\"",
        ]],
    );
    assert_warns(
        &job.set(
            "material=[{name='a',x=[0,0.1],capacity=2e6},{name='b',x=[0.1,0.3],capacity=1e6}]",
        ),
        &[&["materials \"a\" and \"b\" has no conductivity"]],
    );
    // The case has no physical units, so the default conductivity of 1 around the insert counts as intended.
    assert_warns(&job.set("material=[{x=[0,0.1],conductivity=10}]"), &[]);
}

#[test]
fn an_insert_that_keeps_a_latent_heat_is_warned_of() {
    let job = stored_case("insert-inherits-latent-heat");
    assert_warns(
        &job,
        &[&[
            "\"steel\" keeps the latent heat",
            "\"ice\"",
            "latent_heat = 0",
        ]],
    );
    assert_warns(&job.set("material.steel.latent_heat=0"), &[]);
    assert_warns(
        &job.set("material.ice.latent_heat=0 equation.latent_heat=3e8 equation.melting=0"),
        &[],
    );
    assert_warns(
        &job.set("material=[{name='pin',x=[0,0.01],conductivity=50}] equation.capacity=2e6 equation.conductivity=2 equation.latent_heat=3e8 equation.melting=0"),
        &[&["\"pin\" keeps the latent heat of [equation]"]],
    );
}

#[test]
fn a_covered_heater_is_warned_of_and_keeps_its_power() {
    let job = stored_case("covered-material-keeps-power");
    let words: &[&str] = &["\"lid\" covers the material \"heater\"", "power"];
    assert_warns(&job, &[words]);
    assert_warns(&job.set("material.lid.x=[0,0.3]"), &[words]);
    assert_warns(
        &job.set("material.lid.x=[0,0.3] material.lid.source=0"),
        &[],
    );
    assert!((job.solve().last("energy/source") - 1000.0).abs() < 1e-9);
}

#[test]
fn a_table_that_drops_keys_is_warned_of() {
    let job = stored_case("no-capacity").set("material.concrete.x=[0.2,0.3] equation.capacity=2e6");
    let dropping = "material.brick={name='brick',x=[0,0.2],conductivity=1}";
    assert_warns(&job.set(dropping), &[&["drops `capacity`", "\"brick\""]]);
    assert_warns(&job.set(dropping).set("material.brick.capacity=1e6"), &[]);
    assert_warns(&job.set("equation={capacity=1e6}"), &[&["drops `initial`"]]);
    assert_warns(
        &job.set("boundary.x_min={value=3} grid.x={from=0,to=0.3,cells=30}"),
        &[],
    );
    let folder = job.path("sweep");
    let sweep = job
        .arg("--vary")
        .arg("equation={capacity=1e6},{capacity=3e6}")
        .arg("-o")
        .arg(folder.to_str().unwrap())
        .command("sweep")
        .expect(0);
    assert!(sweep.stderr.contains("drops `initial`"), "{sweep}");
    let case = heatwave::Case::from_file(crate::support::harness::project(
        "tests/data/cases/no-capacity.toml",
    ))
    .set(
        "equation",
        heatwave::Value::table([("capacity", 1e6.into())]),
    );
    let solution = heatwave::Run::new(&case).solve().unwrap();
    assert!(solution.summary().contains("drops `initial`"));
}

#[test]
fn a_floorplan_gets_one_note_of_each_kind() {
    let block = |n: usize| {
        format!(
            "[[material]]\nname = 'core{n}'\nx = [{n}, {}]\npower = {{ file = 'p.csv', column = {} }}\n",
            n + 1,
            n + 2
        )
    };
    let job = Job::text(format!(
        "[grid]\nx = {{ from = 0, to = 30, cells = 30 }}\n[time]\nend = 1\nstep = 0.5\n[boundary]\ndefault = {{ value = 0 }}\n{}",
        String::from_iter((0..30).map(block))
    ));
    let row = |t: f64| {
        format!(
            "{t}{}\n",
            String::from_iter((1..=30).map(|n| format!(",{n}")))
        )
    };
    std::fs::write(job.path("p.csv"), [0.0, 0.3, 1.0].map(row).concat()).unwrap();
    let notes = told(&job, "note");
    assert_eq!(notes.len(), 2, "{notes:#?}");
    for (note, words) in notes.iter().zip(["values from 1 to 30", "is averaged"]) {
        let parts = ["the power of", "\"core0\"", "26 more", words];
        assert!(parts.iter().all(|part| note.contains(part)), "{note}");
    }
    assert_warns(
        &job.set("grid.x.cells=47"),
        &[&["thick along x", "25 more"]],
    );
}
