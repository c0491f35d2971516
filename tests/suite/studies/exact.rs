//! The estimates of `refine` against exact solutions.

use std::f64::consts::{FRAC_PI_2, PI};

use fastrand::Rng;

use super::{CHECKERBOARD, DECAY, Study, decayed};
use crate::accuracy::properties::for_seeds;
use crate::support::harness::Job;

/// The factor `sin(wavenumber x + phase)` of a solution, on an axis from 0 to 1.
struct Wave {
    wavenumber: f64,
    phase: f64,
}

impl Wave {
    fn at(&self, x: f64) -> f64 {
        (self.wavenumber * x + self.phase).sin()
    }

    fn mean(&self) -> f64 {
        (self.phase.cos() - (self.wavenumber + self.phase).cos()) / self.wavenumber
    }
}

fn random_axis(random: &mut Rng, cells: usize) -> String {
    let lower = random.usize(cells / 3..=2 * cells / 3);
    match random.u8(..4) {
        0 => format!(
            "[{{ from = 0, to = 0.4, cells = {lower} }}, {{ from = 0.4, to = 1, cells = {} }}]",
            cells - lower
        ),
        1 => format!(
            "{{ from = 0, to = 1, size = {}, finest = {} }}",
            1.5 / cells as f64,
            0.5 / cells as f64
        ),
        _ => format!("{{ from = 0, to = 1, cells = {cells} }}"),
    }
}

/// Returns a case whose solution is a product of waves with a peak inside the body, and its exact quantities.
fn product_of_waves(random: &mut Rng) -> (String, Vec<(String, f64)>) {
    let dimension = [1, 1, 2, 2, 3][random.usize(..5)];
    let names = &["x", "y", "z"][..dimension];
    let waves = Vec::from_iter(names.iter().map(|_| Wave {
        wavenumber: FRAC_PI_2 + 0.9 * random.f64(),
        phase: 0.3 + 0.3 * random.f64(),
    }));
    let factors = names.iter().zip(&waves);
    let shape =
        factors.map(|(name, wave)| format!("sin({}*{name} + {})", wave.wavenumber, wave.phase));
    let shape = Vec::from_iter(shape).join("*");
    let rate: f64 = waves.iter().map(|wave| wave.wavenumber.powi(2)).sum();

    let mut case = format!(
        "grid.unknowns = '{}'\n",
        ["nodes", "nodes", "cells"][random.usize(..3)]
    );
    for name in names {
        let cells = random.usize([12..40, 8..20, 6..10][dimension - 1].clone());
        case += &format!("grid.{name} = {}\n", random_axis(random, cells));
    }
    let mut amplitude = 1.0;
    if random.bool() {
        let end = (0.3 + random.f64()) / rate;
        let step = end / f64::from(random.u8(6..30));
        let scheme = ["backward-euler", "sdirk2"][random.usize(..2)];
        amplitude = (-rate * end).exp();
        case += &format!(
            "time = {{ end = {end}, step = {step}, scheme = '{scheme}' }}
            equation.initial = '{shape}'
            boundary.default.value = '{shape}*exp(-{rate}*t)'\n"
        );
    } else {
        case += &format!(
            "time.steady = true
            equation.source = '{rate}*{shape}'
            boundary.default.value = '{shape}'\n"
        );
    }
    let probes = [
        vec![0.5; dimension],
        Vec::from_iter(names.iter().map(|_| 0.1 + 0.8 * random.f64())),
    ];
    case += &format!(
        "material = [{{ name = 'all', conductivity = 1, capacity = 1 }}]\noutput.probes = {probes:?}\n"
    );

    let mean = amplitude * waves.iter().map(Wave::mean).product::<f64>();
    let slope = waves[0].wavenumber * waves[0].phase.cos();
    let mut exact = vec![
        ("materials/max/all".to_owned(), amplitude),
        ("materials/mean/all".to_owned(), mean),
        (
            "heat_flow/x_min".to_owned(),
            -slope * mean / waves[0].mean(),
        ),
    ];
    for (number, point) in probes.iter().enumerate() {
        let factors = waves.iter().zip(point).map(|(wave, &x)| wave.at(x));
        exact.push((
            format!("probes/u/{number}"),
            amplitude * factors.product::<f64>(),
        ));
    }
    (case, exact)
}

#[test]
fn estimates_are_one_to_three_times_the_error_of_smooth_solutions() {
    for_seeds(16, 0, |seed| {
        let (case, exact) = product_of_waves(&mut Rng::with_seed(seed));
        let study = Study::of(&Job::text(case));
        for (quantity, value) in exact {
            study.assert_sharp(&quantity, value);
        }
    });
}

#[test]
fn the_order_and_the_verdict_are_those_of_the_larger_error() {
    for (settings, order, verdict) in [
        ("time.step=0.01", 1.0, "the step matters more"),
        (
            "time.step=0.0001 time.scheme=sdirk2",
            2.0,
            "the grid matters more",
        ),
        (
            "time.step=0.0125 time.scheme=sdirk2 grid.x.cells=400",
            2.0,
            "the step matters more",
        ),
    ] {
        let job = Job::text(DECAY).set(settings);
        let study = Study::of(&job);
        study.assert_sharp("probes/u/0", decayed(0.5));
        study.assert_sharp("probes/u/1", decayed(0.31));
        study.assert_sharp("heat_flow/x_min", -PI * decayed(0.5));
        study.assert_order("probes/u/0", order);
        study.assert_says(verdict);
        assert_eq!(
            study.claimed("probes/u/1", "value"),
            job.solve().last("probes/u")
        );
    }
}

#[test]
fn errors_of_opposite_signs_are_told_apart() {
    // The grid slows the decay, and SDIRK2 hastens it. Their errors partly cancel here, and leave about a third.
    let study =
        Study::of(&Job::text(DECAY).set("time.scheme=sdirk2 time.step=0.0125 grid.x.cells=30"));
    study.assert_sharp("probes/u/0", decayed(0.5));
    let row = study
        .run
        .stdout
        .lines()
        .find(|line| line.starts_with("probes/u/0"));
    let cells = Vec::from_iter(row.unwrap().split_whitespace());
    let from_grid: f64 = cells[5].parse().unwrap();
    let from_step: f64 = cells[6].parse().unwrap();
    assert!(
        from_grid > 0.0 && from_step < -0.5 * from_grid,
        "{}",
        study.run
    );
}

#[test]
fn a_reentrant_corner_has_its_lower_order() {
    let corner = r#"
        grid.x = { from = -1, to = 1, cells = 16 }
        grid.y = { from = -1, to = 1, cells = 16 }
        time.steady = true
        material = [{ name = "notch", x = [0, 1], y = [-1, 0], void = { value = 0 } }]
        boundary.default.value = "(x^2 + y^2)^(1/3)*sin(2/3*mod(atan2(y, x) + 1e-13, 2*pi))"
        output.probes = [[-0.25, 0.25], [-0.33, 0.07]]
    "#;
    let exact = |x: f64, y: f64| x.hypot(y).powf(2.0 / 3.0) * (2.0 / 3.0 * y.atan2(x)).sin();
    for settings in ["", "grid.unknowns=cells", "grid.x.cells=14 grid.y.cells=18"] {
        let study = Study::of(&Job::text(corner).set(settings));
        study.assert_sharp("probes/u/0", exact(-0.25, 0.25));
        study.assert_sharp("probes/u/1", exact(-0.33, 0.07));
        study.assert_order("probes/u/0", 4.0 / 3.0);
    }
}

#[test]
fn a_checkerboard_is_estimated_and_bracketed() {
    for (settings, exact) in [
        ("", 2.0),
        ("grid.unknowns=nodes grid.image.refine=3", 2.0),
        ("material.1.conductivity=25 grid.image.refine=2", 5.0),
    ] {
        let job = Job::text(CHECKERBOARD).set(settings);
        let study = Study::of(&job);
        study.assert_sharp("effective/conductivity", exact);
        let lines = study
            .run
            .stdout
            .lines()
            .filter(|line| line.starts_with("bounds"));
        let brackets = Vec::from_iter(lines.map(|line| {
            let words = line.split_once("between").unwrap().1.split(' ');
            Vec::from_iter(words.filter_map(|word| word.parse::<f64>().ok()))
        }));
        let [given, finer] = &brackets[..] else {
            panic!("{}", study.run);
        };
        assert!(
            [given[0], finer[0], exact, finer[1], given[1]].is_sorted(),
            "{}",
            study.run
        );
        for (unknowns, bound) in ["cells", "nodes"].iter().zip(given) {
            let solved = job.set(&format!("grid.unknowns={unknowns}")).solve();
            assert!((solved.last("effective/conductivity") / bound - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn a_nonlinear_case_is_estimated() {
    // The conductivity is 1 + u, so Kirchhoff's transform u + u^2/2 solves a linear case.
    let wall = r#"
        grid.x = { from = 0, to = 1, cells = 10 }
        time.steady = true
        equation = { conductivity = "1 + u", source = "4*pi^2*sin(pi*x)" }
        boundary.default.value = 0
        output.probes = [[0.5]]
    "#;
    Study::of(&Job::text(wall)).assert_sharp("probes/u/0", 2.0);
}

#[test]
fn automatic_and_listed_steps_are_taken_again_on_the_other_grids() {
    for settings in [
        "time.step=auto time.accuracy=1e-2 grid.x.cells=200",
        "time.step=auto time.accuracy=1e-5 output.times=[0.03]",
        "time.step=[{to=0.02,steps=6},{to=0.1,steps=5}] time.scheme=backward-euler",
        "output.times=[0.0333]",
    ] {
        let study = Study::of(&Job::text(DECAY).set(settings));
        study.assert_sharp("probes/u/0", decayed(0.5));
        study.assert_sharp("energy/stored", 2.0 / PI * (decayed(0.5) - 1.0));
    }
}

#[test]
fn a_periodic_state_with_inputs_is_estimated() {
    let wall = r#"
        inputs.period = 1
        grid.x = { from = 0, to = 1, cells = 16 }
        time = { end = "period", step = 0.025, periodic = true }
        equation.source = "sin(pi*x)*cos(2*pi*t/period)"
        boundary.default.value = 0
        output.probes = [[0.5]]
    "#;
    Study::of(&Job::text(wall)).assert_sharp("probes/u/0", 1.0 / (PI * PI + 4.0));
}
