//! Grids that are fitted to the materials, and the warning about a given grid that does not fit them.

use crate::support::harness::Job;

/// Steel with a coat of paint on one side and a gasket within.
const WALL: &str = r#"
[grid]
x = { from = 0, to = 0.05, size = 0.002 }
[time]
steady = true
[equation]
conductivity = 50
[[material]]
name = "paint"
x = [0, 0.0012]
conductivity = 0.3
[[material]]
name = "gasket"
x = [0.0207, 0.0211]
conductivity = 0.1
[boundary]
x_min = { value = 90 }
x_max = { value = 10 }
"#;

#[test]
fn a_fitted_grid_gives_the_flow_through_thin_layers() {
    let flow = 80.0 / (0.0484 / 50.0 + 0.0012 / 0.3 + 0.0004 / 0.1);
    let job = Job::text(WALL);
    for job in [
        job.clone(),
        job.ranks(3),
        job.set("grid.x.finest=1e-5 decomposition.x=[0.0333]")
            .ranks(2),
    ] {
        let solved = job.solve();
        assert!(
            (solved.last("heat_flow/x_min") / flow - 1.0).abs() < 1e-6
                && !solved.run.stdout.contains("warning"),
            "{}",
            solved.run
        );
        assert_eq!(
            Job::text(solved.text("case")).solve().field(),
            solved.field()
        );
    }
}

#[test]
fn cells_grow_from_every_line_up_to_their_size() {
    let nodes = Job::text(WALL)
        .set("grid.x.finest=1e-5 grid.x.growth=1.5 decomposition.x=[0.04]")
        .solve()
        .get("grid/x");
    let widths: Vec<f64> = nodes.windows(2).map(|pair| pair[1] - pair[0]).collect();
    for line in [0.0, 0.0012, 0.0207, 0.0211, 0.04, 0.05] {
        let place = nodes.iter().position(|&node| node == line).unwrap();
        assert!(
            widths[place.saturating_sub(1)..widths.len().min(place + 1)]
                .iter()
                .all(|width| (6e-6..=1e-5).contains(width))
        );
    }
    assert!(
        widths
            .windows(2)
            .all(|pair| (pair[1] / pair[0]).ln().abs() < 1.501f64.ln())
    );
    assert!((0.0017..=0.002).contains(&widths.iter().copied().fold(0.0, f64::max)));
}

#[test]
fn a_given_grid_that_misses_a_thickness_is_warned_of() {
    let job = Job::text(WALL).set("grid.x={from=0,to=0.05,cells=125} material.paint.x=[0,0.0015]");
    for run in [job.command("check"), job.run()] {
        let told = run.expect(0).stdout;
        assert!(
            told.contains("\"paint\" is 0.0015 thick along x, but its cells are 0.0016")
                && told.contains("size = ")
                && !told.contains("\"gasket\""),
            "{told}"
        );
    }
    for (settings, hint) in [
        ("grid.x.cells=9", "keep `cells`"),
        ("grid.x.growth=2", "needs `finest`"),
        ("grid.x.finest=1", "above `size`"),
        ("grid.x.size=1e-300", "double precision"),
    ] {
        Job::text(WALL).set(settings).run().expect_error(2, &[hint]);
    }
}
