//! These tests check that moving spots and beams deliver their heat in the right place, and at a low cost.

use std::f64::consts::PI;

use super::{assert_gains, stored_case};
use crate::support::harness::{Job, distance, peak};

/// This plate conducts next to nothing, so each node keeps the heat that it is given.
const PLATE: &str = r#"
[grid]
x = { from = -1, to = 1, cells = 20 }
y = { from = -1, to = 1, cells = 10 }
[time]
end = 1
step = 0.25
[equation]
conductivity = 1e-12
sampling = "average"
[boundary]
default = { flux = 0 }
"#;

/// Returns the mean of `source(x, y, t)` over the run and over a node's share of the plate, by a plain midpoint rule.
fn mean_around([x, y, _]: [f64; 3], source: fn(f64, f64, f64) -> f64) -> f64 {
    let along = |middle: f64, reach: f64, count: usize| {
        let [from, to] = [middle - reach, middle + reach].map(|end| end.clamp(-1.0, 1.0));
        (0..count).map(move |number| from + (to - from) * (number as f64 + 0.5) / count as f64)
    };
    let mut sum = 0.0;
    for t in along(0.5, 0.5, 100) {
        for y in along(y, 0.1, 16) {
            sum += along(x, 0.05, 12).map(|x| source(x, y, t)).sum::<f64>();
        }
    }
    sum / (100.0 * 16.0 * 12.0)
}

#[test]
fn each_node_gets_the_heat_that_passes_over_it() {
    type Source = fn(f64, f64, f64) -> f64;
    let sources: [(&str, Source); 11] = [
        ("exp(-((x-t+0.5)^2+(y-0.4*t)^2)/0.01)", |x, y, t| {
            (-((x - t + 0.5).powi(2) + (y - 0.4 * t).powi(2)) / 0.01).exp()
        }),
        ("(x-t+0.5)^2+y^2<0.09", |x, y, t| {
            f64::from((x - t + 0.5).powi(2) + y * y < 0.09)
        }),
        (
            "(mod(t,0.2)<0.1)*exp(-((x-3*t+1.5)^2+y^2)^2/0.002)",
            |x, y, t| {
                f64::from(t % 0.2 < 0.1)
                    * (-((x - 3.0 * t + 1.5).powi(2) + y * y).powi(2) / 0.002).exp()
            },
        ),
        (
            "exp(-((x-mod(t,0.4))^2+(y-0.3*floor(t/0.4))^2)/0.02)",
            |x, y, t| {
                (-((x - t % 0.4).powi(2) + (y - 0.3 * (t / 0.4).floor()).powi(2)) / 0.02).exp()
            },
        ),
        (
            "if(x>t-0.5,exp(-(x-t+0.5)^2/0.01),exp(-(x-t+0.5)^2/0.1))*(abs(y)<0.25)",
            |x, y, t| {
                let width = if x > t - 0.5 { 0.01 } else { 0.1 };
                (-(x - t + 0.5).powi(2) / width).exp() * f64::from(y.abs() < 0.25)
            },
        ),
        (
            "0.1+1/(1+((x-0.5*cos(6*t))^2+(y-0.5*sin(6*t))^2)/0.02)",
            |x, y, t| {
                let square =
                    (x - 0.5 * (6.0 * t).cos()).powi(2) + (y - 0.5 * (6.0 * t).sin()).powi(2);
                0.1 + 1.0 / (1.0 + square / 0.02)
            },
        ),
        // The first spot below reverses its profile, the second is slanted, and the third turns.
        (
            "exp(-((x-2*abs(t-0.4)+0.5)/if((x>2*abs(t-0.4)-0.5)==(t>0.4),0.05,0.3))^2-y^2/0.02)",
            |x, y, t| {
                let ahead = (x - 2.0 * (t - 0.4).abs() + 0.5) * (t - 0.4).signum();
                let width = if ahead > 0.0 { 0.05 } else { 0.3 };
                (-(ahead / width).powi(2) - y * y / 0.02).exp()
            },
        ),
        ("exp(-(x+2*y-t)^2/0.02-(y-x+t^2)^2/0.1)", |x, y, t| {
            (-(x + 2.0 * y - t).powi(2) / 0.02 - (y - x + t * t).powi(2) / 0.1).exp()
        }),
        ("exp(-(x-t)^2/0.02-(y-t*x)^2/0.03)", |x, y, t| {
            (-(x - t).powi(2) / 0.02 - (y - t * x).powi(2) / 0.03).exp()
        }),
        // These double ellipsoids turn. The halves of the first meet without a jump, and those of the second do not.
        (
            "exp(-((y-t*x)/if(y>t*x,0.08,0.3))^2-(x-0.5*t)^2/0.02)",
            |x, y, t| {
                let width = if y > t * x { 0.08 } else { 0.3 };
                (-((y - t * x) / width).powi(2) - (x - 0.5 * t).powi(2) / 0.02).exp()
            },
        ),
        (
            "if(y>t*x,2,0.5)*exp(-(y-t*x)^2/0.05-(x-0.5*t)^2/0.02)",
            |x, y, t| {
                let height = if y > t * x { 2.0 } else { 0.5 };
                height * (-(y - t * x).powi(2) / 0.05 - (x - 0.5 * t).powi(2) / 0.02).exp()
            },
        ),
    ];
    for (formula, source) in sources {
        let solved = Job::text(PLATE)
            .set(&format!(
                "equation.source='{formula}' decomposition.parts=[3,2]"
            ))
            .solve();
        let points = solved.points().into_iter();
        let expected = Vec::from_iter(points.map(|point| mean_around(point, source)));
        let error = distance(&solved.final_field(), &expected) / peak(&expected);
        assert!(error < 0.025, "{formula}: {error}");
    }
}

#[test]
fn a_flash_or_a_speck_is_not_passed_over() {
    for (formula, total) in [
        ("exp(-((x-t+0.5)^2+y^2)/1e-8)", 1e-8 * PI),
        (
            "exp(-((x-t)^2+y^2)/0.01-((t-0.31)/1e-5)^2)",
            1e-7 * PI.powf(1.5),
        ),
        ("(x-t)^2+y^2+(1e3*(t-0.31))^2<0.04", 0.032e-3 * PI / 3.0),
        (
            "exp(-((x-500*(t-0.31))^2+y^2)/0.01)",
            0.01 * PI * 2.0 / 500.0,
        ),
        ("abs(x-0.5*t)+abs(y-0.5*t)<0.11", 2.0 * 0.11 * 0.11),
        ("1e-3+1e4*exp(-((x-t+0.5)^2+y^2)/1e-6)", 4e-3 + 1e-2 * PI),
        (
            "(t<0.4)*exp(-(x^2+y^2)/1e-3)+(t>0.4)*exp(-((x-0.5)^2+y^2)/1e-3)",
            1e-3 * PI,
        ),
        (
            "if(t<0.4,exp(-(x^2+y^2)/1e-3),2*((x-0.5)^2+y^2<1e-3))",
            1.6e-3 * PI,
        ),
    ] {
        let job = Job::text(PLATE).set(&format!(
            "equation.source='{formula}' equation.sampling=auto"
        ));
        let solved = job.solve();
        assert_gains(&solved, total, 0.005);
        assert!(!solved.run.stdout.contains("warning"), "{}", solved.run);
    }
}

#[test]
fn a_solid_spot_heats_only_its_own_material_on_any_cuts() {
    let job = Job::text(PLATE).set("grid.z={from=-0.5,to=0,cells=4} equation.sampling=auto");
    // The material that covers y > 0 takes half of each spot, and the top face halves it again.
    for (formula, whole) in [
        ("exp(-sqrt((x-t+0.5)^2+y^2+z^2)/0.03)", 8.0 * PI * 2.7e-5),
        ("(x-t+0.5)^2+y^2+z^2<0.04", 0.032 * PI / 3.0),
        ("(t<0.3)*(x^2+y^2+z^2<0.04)", 0.0032 * PI),
        ("exp(-(x^2+y^2+z^2)/1e-3)", (1e-3 * PI).powf(1.5)),
    ] {
        let job = job.set(&format!(
            "equation.source='{formula}' material=[{{y=[0,1],source=0}}]"
        ));
        let [uncut, cut] = ["[1,1,1]", "[3,2,2]"]
            .map(|parts| job.set(&format!("decomposition.parts={parts}")).solve());
        assert_gains(&cut, whole / 4.0, 0.003);
        let field = uncut.final_field();
        assert!(distance(&cut.final_field(), &field) < 1e-7 * peak(&field));
    }
}

/// The bound on the time is loose, since other tests share the machine.
#[test]
fn a_laser_on_two_tracks_is_averaged_in_about_the_time_of_point_values() {
    let job = stored_case("two-tracks");
    let [(_, at_points), (solved, averaged)] =
        [job.set("equation.sampling=point"), job].map(|job| {
            let started = std::time::Instant::now();
            (job.solve(), started.elapsed().as_secs_f64())
        });
    assert!(solved.run.stdout.contains("is averaged"), "{}", solved.run);
    assert_gains(
        &solved,
        2e-3 * 1.3e14 * 0.5 * (PI * 1e-8 / 3.0).powf(1.5),
        1e-3,
    );
    assert!(
        averaged < 3.0 * at_points + 5.0,
        "{averaged} s for {at_points} s"
    );
}

/// The solver that the benchmark compares with evaluates the source at the nodes, so heatwave must do so too.
#[test]
fn the_melt_pool_is_resolved_and_keeps_its_point_values() {
    let run = Job::example("bench-melting-3d").command("check").expect(0);
    assert!(!run.stdout.contains("equation.source"), "{run}");
}
