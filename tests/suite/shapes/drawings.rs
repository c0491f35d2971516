//! `heatwave plot` of shapes, labels, conductivities and cell unknowns, and its zoom.

use crate::bodies::drawings::svg;
use crate::support::harness::{Job, PROGRAM, project};

fn example(name: &str) -> String {
    project(&format!("configs/examples/{name}.toml"))
        .display()
        .to_string()
}

/// Returns the points of the path that has this paint.
fn path(drawn: &str, paint: &str) -> Vec<[f64; 2]> {
    let line = drawn
        .lines()
        .find(|line| line.starts_with("<path") && line.contains(paint))
        .unwrap();
    let pairs = line
        .split('"')
        .nth(1)
        .unwrap()
        .split(['M', 'z', ' '])
        .filter_map(|pair| pair.split_once(','));
    pairs
        .map(|(x, y)| [x.parse().unwrap(), y.parse().unwrap()])
        .collect()
}

#[test]
fn a_case_and_its_field_have_the_true_outline() {
    let job = Job::example("round-bar");
    job.solve();
    let case = svg(&job, &[&example("round-bar")]);
    assert!(case.contains(">air: convection 50, ambient 20<") && case.contains(">bar<"));
    let field = svg(&job, &["result.h5", "--field"]);
    for outline in [
        path(&case, "stroke=\"#666666\""),
        path(&field, "stroke=\"#000000\""),
    ] {
        let centre = [0, 1].map(|axis| {
            let along = || outline.iter().map(|point| point[axis]);
            along()
                .fold(f64::MAX, f64::min)
                .midpoint(along().fold(0.0, f64::max))
        });
        // A cell is 18 pixels wide.
        let is_on_circle =
            |[x, y]: &[f64; 2]| ((x - centre[0]).hypot(y - centre[1]) - 200.0 / 1.1).abs() < 0.3;
        assert!(outline.len() > 100 && outline.iter().all(is_on_circle));
    }
}

#[test]
fn a_zoom_shows_only_its_ranges() {
    let job = Job::example("sloped-web");
    job.solve();
    for subject in [&[&example("sloped-web")[..]][..], &["result.h5", "--field"]] {
        let drawn = svg(
            &job,
            &[subject, &["--zoom", "x=0:0.03,y=0.24:0.27"]].concat(),
        );
        assert!(drawn.contains(">0.255<") && !drawn.contains(">0.5<"));
    }
    for (options, words) in [
        (&["--field", "--zoom", "x=2:3"][..], "shows nothing"),
        (&["--field", "--zoom", "x=0.1:0.05"], "rising order"),
        (&["--field", "--zoom", "z=0:1"], "no axis z"),
        (&["--zoom", "x=0:1"], "add --field"),
    ] {
        job.execute(&[&[PROGRAM, "plot", "result.h5", "-o", "f.svg"], options].concat())
            .expect_error(2, &[words]);
    }
}

#[test]
fn a_conductivity_that_varies_is_a_colour_map() {
    let job = Job::example("sloped-web");
    let drawn = svg(
        &job,
        &[
            &example("sloped-web"),
            "--set",
            "material.wool.conductivity=1+10*y",
        ],
    );
    assert!(drawn.contains("<image") && drawn.contains(">k<") && drawn.contains(">6<"));
    assert!(drawn.contains(">boards<") && !drawn.contains(">wool<"));
    assert!(!svg(&job, &[&example("sloped-web")]).contains("<image"));
}

#[test]
fn labels_and_cell_unknowns_are_drawn_cell_by_cell() {
    let job = Job::text(
        "[grid]\nimage = { array = { shape = [2, 2], base64 = 'AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAAAAA=' }, voxel = 1 }
        [time]\nsteady = true\n[boundary]\ndefault = { flux = 0 }\nx_min = { value = 1 }\nx_max = { value = 0 }
        [[material]]\nname = 'pore'\nlabel = 0\nvoid = true\n[[material]]\nname = 'grain'\nlabel = 1",
    );
    job.solve();
    let case = svg(&job, &["case.toml"]);
    assert!(case.contains(">grain<") && case.contains(">pore (void)<"));
    for drawn in [case, svg(&job, &["result.h5", "--field"])] {
        // The pore is the upper right quarter of the frame.
        let pore = path(&drawn, "fill=\"#ffffff\"");
        assert_eq!(
            [pore[2][0] - pore[0][0], pore[0][1], pore[2][1]],
            [200.0, 240.0, 40.0]
        );
    }
}
