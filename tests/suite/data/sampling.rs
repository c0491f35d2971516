//! Patches, spots and pulses that fall between the nodes or the steps.

use std::f64::consts::PI;

use super::{assert_gains, stored_case};
use crate::support::harness::{Job, assert_promise, distance};

/// This slab is insulated, and its run lasts one unit of time.
const SLAB: &str = r#"
[grid]
x = { from = -1, to = 1, cells = 16 }
y = { from = -1, to = 1, cells = 10 }
z = { from = 0, to = 0.5, cells = 3 }
[time]
end = 1
step = 0.1
[boundary]
default = { flux = 0 }
"#;

#[test]
fn patches_spots_and_pulses_deliver_their_totals() {
    let moving = "((x-0.8*t+0.4)^2+(y-0.3*t)^2)";
    for (key, formula, total) in [
        ("boundary.z_max.flux", "(abs(x)<=0.25)*(abs(y)<=0.2)", 0.2),
        ("boundary.z_max.flux", "(abs(x)<0.25)*(abs(y)<0.2)", 0.2),
        ("boundary.z_max.flux", "x^2+y^2<0.3", 0.3 * PI),
        (
            "boundary.z_max.flux",
            "(x-0.03)^2+(y-0.07)^2<1e-6",
            1e-6 * PI,
        ),
        (
            "boundary.z_max.flux",
            "if(abs(x+y)+abs(x-2*y)<0.4,1,0)",
            0.32 / 3.0,
        ),
        ("boundary.z_max.flux", "exp(-(x^2+y^2)/1e-4)", 1e-4 * PI),
        (
            "boundary.z_max.flux",
            "exp(-((x-0.06)^2+(y-0.1)^2)/1e-8)",
            1e-8 * PI,
        ),
        (
            "boundary.z_max.flux",
            &format!("exp(-{moving}/1e-3)"),
            1e-3 * PI,
        ),
        (
            "boundary.z_max.flux",
            &format!("{moving}<0.004"),
            0.004 * PI,
        ),
        ("boundary.x_min.flux", "mod(t,0.013)<0.002", 0.154),
        ("boundary.x_min.flux", "mod(t,1e-4)<2.5e-5", 0.25),
        ("boundary.x_min.flux", "abs(t-0.333)<1e-7", 2e-7),
        (
            "boundary.x_min.flux",
            "exp(-((t-0.45)/1e-4)^2)",
            1e-4 * PI.sqrt(),
        ),
        ("boundary.x_min.flux", "max(0,sin(20*pi*t))", 1.0 / PI),
        ("equation.source", "exp(-z/0.002)*(x>0.1)", 0.002 * 1.8),
        (
            "equation.source",
            "x^2+y^2+(z-0.25)^2<0.04",
            0.032 * PI / 3.0,
        ),
        (
            "equation.source",
            &format!("exp(-({moving}+(z-0.2)^2)/1e-3)"),
            (1e-3 * PI).powf(1.5),
        ),
    ] {
        for settings in ["", "time.scheme=sdirk2 decomposition.parts=[3,2,1]"] {
            let solved = Job::text(SLAB)
                .set(&format!("{key}='{formula}' {settings}"))
                .solve();
            assert_gains(&solved, total, 0.005);
            assert!(
                solved.run.stdout.contains("is averaged") && !solved.run.stdout.contains("warning"),
                "{}",
                solved.run
            );
        }
    }
}

#[test]
fn every_method_takes_the_same_means() {
    let job = Job::text(SLAB).set(
        "material=[{x=[-0.5,0.5],y=[0,1],conductivity=3,source='(x-t)^2+y^2<0.3'},{x=[0,0.25],source='sin(x+t)*(mod(t,0.07)<0.02)'}] \
         boundary.z_max={convection='(1+t)*(x>y)',ambient='300+(y>0.05)*sin(90*t)'} time.scheme=sdirk2",
    );
    let whole = job.set("solver.method=monolithic").solve().field();
    for settings in [
        "decomposition.parts=[3,2,2]",
        "solver.method=dnwr",
        "solver.method=schwarz",
    ] {
        assert_promise(&job.set(settings).ranks(2).solve(), &whole, 1e-8);
    }
}

#[test]
fn smooth_data_keep_their_point_values_and_point_sampling_keeps_all() {
    let job =
        Job::text(SLAB).set("grid.x.cells=40 grid.y.cells=40 time.step=0.005 output.snapshots=1");
    let smooth = job.set("equation.source=exp(-((x-0.3*t)^2+y^2)/0.05) boundary.x_min={convection='2+y',ambient='20+sin(9*t)'} boundary.y_max.flux='abs(x)*cos(7*t)'");
    let solved = smooth.solve();
    assert!(!solved.run.stdout.contains("averaged"), "{}", solved.run);
    assert_eq!(
        solved.field(),
        smooth.set("equation.sampling=point").solve().field()
    );
    // The patch covers five nodes by three, and each node counts with the area of a whole cell.
    let patch = Job::text(SLAB)
        .set("boundary.z_max.flux='(abs(x)<0.26)*(abs(y)<0.21)' equation.sampling=point");
    assert_gains(&patch.solve(), 0.625 * 0.6, 1e-9);
}

#[test]
fn the_lag_of_backward_euler_is_told_for_a_ramp_and_removed_for_a_pulse() {
    let ramp = Job::text(SLAB).set("boundary.x_min.flux=t").solve();
    assert_gains(&ramp, 0.55, 1e-9);
    assert!(
        ramp.run.stdout.contains("moves its total by 10.0 %"),
        "{}",
        ramp.run
    );
    let pulse = Job::text(SLAB).set("boundary.x_min.flux=exp(-t/0.05) time.step=0.01");
    assert_gains(&pulse.solve(), 0.05, 1e-3);
}

#[test]
fn means_keep_the_orders_of_both_schemes() {
    let rod = "[grid]\nx = { from = 0, to = 1, cells = 8 }\n[time]\nend = 1\n[equation]\nsampling = 'average'\nsource = 'cos(5*t + x)'\n\
               [boundary]\nx_min = { flux = 'sin(4*t)^3' }\nx_max = { convection = '3 + t', ambient = 't^3' }";
    for (scheme, order) in [("backward-euler", 1.0), ("sdirk2", 2.0)] {
        let [coarse, middle, fine] = [200, 400, 800].map(|steps| {
            Job::text(rod)
                .set(&format!("time.step=1/{steps} time.scheme={scheme}"))
                .solve()
                .final_field()
        });
        let observed = (distance(&coarse, &middle) / distance(&middle, &fine)).log2();
        assert!((observed - order).abs() < 0.15, "{scheme}: {observed}");
    }
}

#[test]
fn series_deliver_their_totals_at_any_step() {
    let job = Job::text(SLAB);
    let pulses: String = (0..10)
        .map(|n| format!("0.{n},0\n0.{n},50\n0.{n}02,50\n0.{n}02,0\n"))
        .collect();
    std::fs::write(job.path("q.csv"), format!("t,q\n{pulses}1,0\n")).unwrap();
    let series = "{file='q.csv',column='q'}";
    for settings in [
        "time.step=0.5",
        "time.step=0.001",
        "time.step=0.013 time.scheme=sdirk2",
        "time.step=[0.1,0.025]",
        "time.step=[0.1,0.04]",
    ] {
        let job = job.set(settings);
        assert_gains(
            &job.set(&format!("boundary.x_min.flux={series}")).solve(),
            1.0,
            1e-6,
        );
        assert_gains(
            &job.set(&format!("material=[{{x=[-0.5,0],source={series}}}]"))
                .solve(),
            0.5,
            1e-6,
        );
        let covered = format!("material=[{{x=[-0.5,0.5],power={series}}},{{y=[0,1],source=0}}]");
        assert_gains(&job.set(&covered).solve(), 1.0, 1e-6);
    }
    assert_gains(&job.set("equation.power=7").solve(), 7.0, 1e-9);
    job.set("equation.power=x")
        .run()
        .expect_error(2, &["use only t"]);
    job.set("equation.power=1 equation.source=1")
        .run()
        .expect_error(2, &["keep one"]);
}

#[test]
fn an_ambient_that_swings_within_a_step_acts_by_its_mean() {
    let job = Job::text(SLAB)
        .set("equation.initial=283 boundary.x_min={convection=5,ambient='283+2*cos(20*pi*t)'}");
    assert!(job.solve().error_against(|_, _| 283.0) < 1e-5);
    let patchy = job.set("boundary.x_min={convection='5*(y>z)',ambient=283}");
    assert!(patchy.solve().error_against(|_, _| 283.0) < 1e-5);
}

#[test]
fn a_mean_that_cannot_be_sure_is_told() {
    let job = Job::text(SLAB).set("time.step=1 boundary.x_min.flux='sin(1e9*t)>0.3'");
    assert!(
        job.solve()
            .run
            .stdout
            .contains("too fast for its means to be sure")
    );
}

#[test]
fn a_datum_that_switches_off_at_an_end_delivers_its_heat_up_to_there() {
    let job = stored_case("pulse-to-the-end");
    // The face of a half space under the flux q warms by 2 q sqrt(t / (pi k c)).
    let exact = 2e6 / (PI * 20.0 * 4e6).sqrt();
    for settings in [
        "",
        "time.scheme=sdirk2",
        "boundary.x_min.flux=if(t>=1,0,1e6)",
        "boundary.x_min.flux=1e6*(1-floor(t))",
        "equation.conductivity=20+1e-9*u",
    ] {
        let solved = job.set(settings).solve();
        assert_gains(&solved, 1e6, 1e-6);
        assert!(
            (solved.last("probes/u") - exact).abs() < 0.15,
            "{}",
            solved.run
        );
    }
    assert_gains(
        &job.set("boundary.x_min.flux=1e6*(t>=1)+1").solve(),
        1.0,
        1e-3,
    );
    let up_to_the_face =
        "boundary.x_min.flux=0 grid.x={from=0,to=0.02,cells=100} equation.source=1e6*(x<0.02)";
    assert_gains(&job.set(up_to_the_face).solve(), 2e4, 1e-6);
}

#[test]
fn a_grid_too_large_to_sum_still_shows_what_its_nodes_miss() {
    let plate = SLAB.replace("z = { from = 0, to = 0.5, cells = 3 }", "");
    let job = Job::text(plate)
        .set("grid.x.cells=4000 grid.y.cells=4000 decomposition.parts=[100,100]")
        .arg("--ranks=1600");
    for (formula, is_missed) in [
        ("exp(-((x-0.3)^2+(y-0.5)^2)/1e-10)", true),
        ("2+sin(60*x)*sin(45*y)", false),
    ] {
        let job = job.set(&format!("equation.source='{formula}'"));
        let run = job.command("check").expect(0);
        assert_eq!(run.stdout.contains("miss its total"), is_missed, "{run}");
        assert_eq!(run.stdout.contains("is averaged"), is_missed, "{run}");
    }
}
