//! Seeded random bodies of shapes.

use fastrand::Rng;

use super::{assert_near, error_within, steady};
use crate::accuracy::properties::for_seeds;
use crate::support::harness::{Job, assert_promise, peak, solid};

fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.f64()
}

/// Returns the corners of a polygon that is star-shaped about a centre.
fn star(rng: &mut Rng, centre: [f64; 2], size: f64) -> Vec<[f64; 2]> {
    let count = rng.u32(4..9);
    let corner = |number: u32| {
        let angle =
            (f64::from(number) + between(rng, 0.0, 0.5)) * std::f64::consts::TAU / f64::from(count);
        let radius = size * between(rng, 0.6, 1.0);
        [
            centre[0] + radius * angle.cos(),
            centre[1] + radius * angle.sin(),
        ]
    };
    (0..count).map(corner).collect()
}

#[test]
fn polygons_have_their_measures_and_keep_a_linear_field() {
    for_seeds(30, 0, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let corners = star(rng, [0.0; 2], 1.05);
        let [a, b] = [rng.f64(), rng.f64()];
        let rest = format!(
            "[[material]]\nvoid = {{ value = '{a}*x + {b}*y' }}\n[[material]]\npolygon = {corners:?}\nconductivity = [1, {}]",
            between(rng, 0.2, 5.0)
        );
        let cells = rng.usize(12..30);
        let solved = Job::text(steady(2, cells, &rest)).solve();
        let edges = || corners.iter().zip(corners.iter().cycle().skip(1));
        assert_near(
            solved.last("materials/volume"),
            edges()
                .map(|(p, q)| 0.5 * (p[0] * q[1] - p[1] * q[0]))
                .sum(),
            1e-6,
        );
        assert_near(
            solved.last("surfaces/area"),
            edges().map(|(p, q)| (p[0] - q[0]).hypot(p[1] - q[1])).sum(),
            1e-5,
        );
        // The field is exact but for the cells at the corners of the polygon.
        let error = error_within(&solved, |[x, y, _]| {
            (x.hypot(y) < 0.25).then_some(a * x + b * y)
        });
        assert!(error < 0.02 * 2.2 / cells as f64, "{error}: {}", solved.run);
    });
}

/// Returns a disc or a ball with random inserts, holes and layers.
pub fn body(rng: &mut Rng, is_nonlinear: bool) -> String {
    let dimension = if rng.u32(0..4) == 0 { 3 } else { 2 };
    let squared = |centre: [f64; 2]| {
        format!(
            "(x - ({}))^2 + (y - ({}))^2{}",
            centre[0],
            centre[1],
            ["", " + z^2"][dimension - 2]
        )
    };
    let condition = |rng: &mut Rng| match rng.u32(0..4) {
        0 => "value = '1 + 0.3*x'".to_owned(),
        1 if is_nonlinear => "convection = '2 + u^2', ambient = 0.5, flux = 0.2".to_owned(),
        1 => "value = 0.5".to_owned(),
        _ => format!(
            "convection = {}, ambient = 'y + t'",
            10f64.powf(between(rng, -0.5, 3.0))
        ),
    };
    let size = between(rng, 0.9, 1.3);
    let mut rest = format!(
        "[[material]]\nvoid = {{ {} }}\n[[material]]\nname = 'matrix'\ninside = '{} < {size}^2'\nconductivity = '{}'\ncapacity = 1\n",
        condition(rng),
        squared([0.02, -0.03]),
        ["1", "1", "1 + x^2", "1 + t"][rng.usize(0..4)]
    );
    for number in 0..rng.u32(1..4) {
        let centre = [between(rng, -0.4, 0.4), between(rng, -0.4, 0.4)];
        let shape = match rng.u32(0..3) {
            0 => format!(
                "inside = '{} < {}^2'",
                squared(centre),
                between(rng, 0.1, 0.35)
            ),
            1 => format!("polygon = {:?}", star(rng, centre, 0.35)),
            _ => format!(
                "x = [-0.5, 0.5]\ninside = 'abs(y - ({})*x - ({})) < {}'",
                centre[0],
                centre[1],
                between(rng, 0.002, 0.05)
            ),
        };
        let law = if is_nonlinear { "*(1 + 0.3*u^2)" } else { "" };
        let filling = match rng.u32(0..4) {
            0 => format!("void = {{ {} }}", condition(rng)),
            _ => format!(
                "conductivity = '{}{law}'\ncapacity = '{}{law}'\nsource = {}\ninitial = {}",
                10f64.powf(between(rng, -2.0, 2.0)),
                between(rng, 0.3, 3.0),
                rng.f64(),
                rng.f64()
            ),
        };
        rest += &format!("[[material]]\nname = 'insert {number}'\n{shape}\n{filling}\n");
    }
    steady(
        dimension,
        if dimension == 3 {
            2 * rng.usize(4..6)
        } else {
            2 * rng.usize(6..15)
        },
        &rest,
    )
}

#[test]
fn every_method_keeps_the_promise_and_the_balance() {
    let methods = [
        "solver.method=multigrid decomposition.x=[0] decomposition.y=[0]",
        "solver.method=nnwr decomposition.count=4",
        "solver.method=dnwr decomposition.x=[0]",
    ];
    for_seeds(24, 1000, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let is_steady = seed / 3 % 2 == 0;
        let mut job = Job::text(body(rng, seed / 6 % 2 == 1));
        if !is_steady {
            job = job.set(
                [
                    "time={end=0.3,step=0.03}",
                    "time={end=0.3,step=0.05,scheme='sdirk2'}",
                ][rng.usize(0..2)],
            );
        }
        let reference = job
            .set("solver.method=monolithic solver.tolerance=1e-11")
            .solve();
        let job = job.set(methods[seed as usize % 3]);
        let solved = if seed % 5 == 0 {
            job.ranks(2).solve()
        } else {
            job.solve()
        };
        assert_promise(&solved, &reference.field(), 1e-8);
        let [stored, source, boundary] =
            ["stored", "source", "boundary"].map(|name| solved.last(&format!("energy/{name}")));
        let scale =
            peak(&solved.get("surfaces/heat_flow")) + source.abs() + peak(&solid(&solved.field()));
        assert!(
            (stored - source - boundary).abs() < 1e-5 * scale,
            "{}",
            solved.run
        );
        if seed % 5 == 0 {
            assert!(
                job.solve()
                    .field()
                    .iter()
                    .map(|u| u.to_bits())
                    .eq(solved.field().iter().map(|u| u.to_bits()))
            );
        }
    });
}
