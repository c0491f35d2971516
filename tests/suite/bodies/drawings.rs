//! `heatwave plot` of a case, and of a field with voids.

use super::exact::BRIDGE;
use crate::support::harness::{Job, PROGRAM, project};

pub fn svg(job: &Job, words: &[&str]) -> String {
    job.bare()
        .execute(&[&[PROGRAM, "plot", "-o", "f.svg"], words].concat())
        .expect(0);
    std::fs::read_to_string(job.path("f.svg")).unwrap()
}

#[test]
fn a_case_is_drawn_with_all_its_names() {
    let job = Job::text(BRIDGE);
    let drawn = svg(
        &job,
        &[
            "case.toml",
            "--ranks",
            "2",
            "--set",
            "output.probes=[[0.1,0.1]]",
        ],
    );
    for label in [
        "wall",
        "room (void)",
        "bar",
        "room: convection 5, ambient 20",
        "ground: value varies",
        "contact: resistance 0.1",
        "cuts",
        "probes",
    ] {
        assert!(drawn.contains(&format!(">{label}<")), "{label}");
    }
    let path = project("configs/examples/iso10211-case4.toml");
    assert_eq!(
        svg(&job, &[path.to_str().unwrap()])
            .matches(">iron<")
            .count(),
        3
    );
    assert!(!svg(&job, &[path.to_str().unwrap(), "--slice", "z=0.1"]).contains(">iron<"));
    job.bare()
        .execute(&[PROGRAM, "plot", "case.toml", "--field", "-o", "f.svg"])
        .expect_error(2, &["has no field"]);
}

#[test]
fn a_field_leaves_voids_empty_and_shows_a_jump() {
    let job = Job::text(BRIDGE);
    job.solve();
    let drawn = svg(&job, &["result.h5", "--field"]);
    let void = drawn
        .lines()
        .find(|line| line.starts_with("<path") && line.contains("fill=\"#ffffff\""))
        .unwrap();
    // The void is drawn in three parts: below the bar, beside its end, and above it.
    assert_eq!(void.matches('M').count(), 3, "{void}");

    let rod = Job::example("contact");
    rod.solve();
    let drawn = svg(&rod, &["result.h5", "--field"]);
    let points = drawn
        .split("<polyline points=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let points = Vec::from_iter(
        points
            .split([' ', ','])
            .map(|number| number.parse::<f64>().unwrap()),
    );
    assert!(
        points[20] == points[22] && points[21] > points[23] + 50.0,
        "{points:?}"
    );
}
