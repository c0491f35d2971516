//! These tests check the facts about a body of shapes that the ranks must compute together.

use super::{assert_near, steady};
use crate::support::harness::Job;

const BALL: &str = "[[material]]\nvoid = { convection = 3, ambient = 0 }
    [[material]]\nname = 'ball'\ninside = '(x - 0.03)^2 + y^2 + z^2 < 1'\npower = 7
    [[material]]\ninside = 'x^2 + (y - 0.2)^2 + z^2 < 0.3'\nconductivity = '2 + u'\nsource = 0";

#[test]
fn the_ranks_change_no_bit_of_the_measures_or_the_field() {
    let job = Job::text(steady(3, 14, BALL)).set("solver.method=nnwr decomposition.count=4");
    let alone = job.solve();
    let paths = ["materials/volume", "surfaces/area", "solution/u"];
    let bits = |values: Vec<f64>| Vec::from_iter(values.into_iter().map(f64::to_bits));
    let expected = paths.map(|path| bits(alone.get(path)));
    assert_near(alone.last("surfaces/heat_flow"), -7.0, 1e-6);
    for ranks in [2, 3] {
        let solved = job.ranks(ranks).solve();
        assert!(paths.map(|path| bits(solved.get(path))) == expected);
    }
}

#[test]
fn each_rank_writes_its_share_of_the_mesh() {
    let job = Job::text(steady(3, 40, &BALL.replace("'2 + u'", "2"))).set("output.mesh=true");
    let cells = job.solve().get("mesh/cells");
    let volume = cells.len() as f64 / 8.0 * (2.2f64 / 40.0).powi(3);
    assert_near(volume, 4.0 / 3.0 * std::f64::consts::PI, 0.06);
    assert!(job.ranks(3).solve().get("mesh/cells") == cells);
}

#[test]
fn a_power_that_later_sources_cover_is_refused() {
    let job = Job::text(steady(
        2,
        12,
        "[[material]]\ninside = 'x^2 + y^2 < 0.3'\npower = 1
        [[material]]\ninside = 'x^2 + y^2 < 0.6'\nsource = 2",
    ))
    .set("boundary.x_min={value=0}");
    for finished in [job.command("check"), job.ranks(2).run()] {
        finished.expect_error(2, &["this power has nowhere to go"]);
    }
}
