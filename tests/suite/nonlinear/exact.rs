//! These tests check the orders of convergence, and that heat is conserved with any length of step.

use crate::support::harness::{Job, PROGRAM, assert_promise, distance, signal};

/// Returns a case with `k = 1 + u^2` and `c = exp(u/2)`, whose solution is `u = (1 + sin(3 t)) cos(x) cos(y)`.
fn manufactured() -> Job {
    let u = "((1 + sin(3*t))*cos(x)*cos(y))";
    let gradient = "(1 + sin(3*t))^2*((sin(x)*cos(y))^2 + (cos(x)*sin(y))^2)";
    Job::text(format!(
        r#"
        grid = {{ x = {{ from = 0, to = 1, cells = 8 }}, y = {{ from = 0, to = 1, cells = 8 }} }}
        time = {{ end = 0.5, step = 0.01 }}
        boundary.default.value = "{u}"
        boundary.x_min.flux = 0
        boundary.x_max = {{ convection = "1 + u^2", ambient = "(1 + sin(3*t))*cos(y)*(cos(x) - sin(x))" }}
        decomposition.parts = [2, 2]
        output.snapshots = 1
        solver.tolerance = 1e-10
        [equation]
        conductivity = "1 + u^2"
        capacity = "exp(u/2)"
        source = "exp({u}/2)*3*cos(3*t)*cos(x)*cos(y) + 2*{u}*(1 + {u}^2) - 2*{u}*{gradient}"
        initial = "cos(x)*cos(y)"
        "#
    ))
}

#[test]
fn the_orders_are_those_of_the_linear_schemes() {
    let job = manufactured();
    let errors = [8, 16, 32].map(|cells| {
        let solved = job
            .set(&format!(
                "grid.x.cells={cells} grid.y.cells={cells} time.scheme=sdirk2 time.step=0.001"
            ))
            .solve();
        solved.error_against(|[x, y, _], t| (1.0 + (3.0 * t).sin()) * x.cos() * y.cos())
    });
    assert!(
        errors
            .windows(2)
            .all(|pair| ((pair[0] / pair[1]).log2() - 2.0).abs() < 0.1),
        "{errors:?}"
    );
    for (scheme, order) in [("backward-euler", 1.0), ("sdirk2", 2.0)] {
        for job in [job.set("solver.method=monolithic"), job.ranks(2)] {
            let fields = [0.002, 0.001, 0.0005].map(|step| {
                job.set(&format!("time.scheme={scheme} time.step={step}"))
                    .solve()
                    .final_field()
            });
            let observed =
                (distance(&fields[0], &fields[1]) / distance(&fields[1], &fields[2])).log2();
            assert!((observed - order).abs() < 0.15, "{scheme}: {observed}");
        }
    }
}

/// This body is insulated, and a uniform source gives it a total heat of 100.
const HEATED: &str = r#"
    grid = { x = { from = 0, to = 1, cells = 12 }, y = { from = 0, to = 1, cells = 6 } }
    time = { end = 1, step = 1 }
    boundary.default.flux = 0
    equation = { source = 100, capacity = 2 }
"#;

#[test]
fn no_step_passes_over_a_peak_or_a_latent_heat() {
    let job = Job::text(HEATED);
    std::fs::write(job.path("c.csv"), "T;c\n10;2\n10,001;60002\n10,002;2\n").unwrap();
    for (settings, last) in [
        (
            "equation.capacity={table=[[10,2],[10.001,60002],[10.002,2]]}",
            20.0,
        ),
        ("equation.capacity={table={file='c.csv',column='c'}}", 20.0),
        ("equation.capacity={file='c.csv',column='c',u='T'}", 20.0),
        (
            "equation.capacity='2+60/(1e-3*sqrt(pi))*exp(-((u-10)/1e-3)^2)'",
            20.0,
        ),
        ("equation.latent_heat=60 equation.melting=10", 20.0),
        ("equation.latent_heat=600 equation.melting=[10,30]", 12.5),
    ] {
        for method in [
            "",
            "decomposition.count=4",
            "decomposition.count=2 solver.method=dnwr time.scheme=sdirk2 time.step=0.34",
        ] {
            let solved = job.set(settings).set(method).solve();
            assert!(
                distance(&solved.final_field(), &[last; 91]) < 1e-5,
                "{}",
                solved.run
            );
            assert!(
                (solved.last("energy/stored") - 100.0).abs() < 1e-5,
                "{}",
                solved.run
            );
        }
    }
}

#[test]
fn a_melt_poured_into_a_mould_keeps_its_heat_and_only_it_has_a_melted_fraction() {
    let job = Job::text(HEATED).set("equation.source=0 time.end=200 time.step=10");
    let job = job.set("material=[{x=[0,0.5],initial=50,capacity=1,latent_heat=100,melting=20}]");
    let solved = job.set("decomposition.x=[0.5]").ranks(2).solve();
    // The body settles at u = 20. The mould has then taken a heat of 20, of which the melt has given 15 as sensible
    // heat, and 5 out of its latent heat of 50.
    let melted = solved.get("solution/melted_fraction");
    let last = &melted[melted.len() - 13..];
    assert!(
        distance(&solved.final_field(), &[20.0; 91]) < 1e-3
            && last[7..].iter().all(|melted| melted.is_nan())
    );
    assert!(
        ((last[..7].iter().sum::<f64>() - 0.5 * (last[0] + last[6])) / 6.0 - 0.9).abs() < 1e-4,
        "{last:?}"
    );
    job.bare()
        .execute(&[
            PROGRAM,
            "plot",
            "result.h5",
            "--field",
            "--time",
            "20",
            "-o",
            "front.svg",
        ])
        .expect(0);
    assert!(
        std::fs::read_to_string(job.path("front.svg"))
            .unwrap()
            .contains("melting front")
    );
    assert!(
        job.set("material.0.initial=20")
            .command("check")
            .stdout
            .contains("counts as solid")
    );
}

#[test]
fn steady_states_need_no_value_and_no_guess() {
    let radiating = (1e4 / (0.5 * 5.670374419e-8f64)).powf(0.25);
    let job = Job::text(HEATED)
        .set("time.steady=true equation.temperature_unit=K equation.conductivity=50");
    for (settings, at_end) in [
        (
            "equation.source=1e4 boundary.x_max={emissivity=0.5,ambient=0}",
            radiating,
        ),
        (
            "equation.source=0 boundary.x_min.flux=1e4 boundary.x_max={emissivity='0.5+0*u',radiant=0}",
            radiating,
        ),
        ("equation.source='3*(310-u)+6'", 312.0),
        (
            "equation.source=8 boundary.x_max={convection='abs(u-300)^0.5',ambient=300}",
            304.0,
        ),
    ] {
        for method in [
            "",
            "decomposition.count=6",
            "decomposition.parts=[3,1] solver.method=dnwr",
            "decomposition.count=4 solver.coarse=none",
        ] {
            let solved = job.set(settings).set(method).solve();
            assert!(
                (solved.last("solution/u") / at_end - 1.0).abs() < 1e-7,
                "{}",
                solved.run
            );
        }
    }
    let from_steady = job.set("time.steady=false equation.initial=steady equation.source=1e4 boundary.x_max={emissivity=0.5,ambient=0}");
    assert!((from_steady.ranks(2).solve().last("solution/u") / radiating - 1.0).abs() < 1e-7);
}

#[test]
fn laws_may_mix_u_with_the_place_and_the_time() {
    // The solution is u = x + t, so the flux k du/dx rises by 2 per length.
    let job = Job::text(HEATED)
        .set("equation.initial=x boundary.default={value='x+t'} time.step=0.25 equation.source=0");
    for method in ["", "decomposition.count=3"] {
        let solved = job.set("equation.conductivity=1+x+u+t").set(method).solve();
        assert!(
            solved.error_against(|[x, ..], t| x + t) < 1e-7,
            "{}",
            solved.run
        );
    }
}

#[test]
fn a_flux_beside_convection_is_linear_and_pulses_keep_their_heat() {
    let job = Job::text(HEATED).set("equation.source=0 time.step=0.1 decomposition.parts=[2,1]");
    let solved = job
        .set("boundary.x_min={flux='6*t',convection=3,ambient=1}")
        .solve();
    assert_eq!(solved.text("iteration"), "strips");
    assert_promise(
        &solved,
        &job.set("boundary.x_min={convection=3,ambient='1+2*t'}")
            .solve()
            .field(),
        1e-8,
    );
    let pulsed = job
        .set("equation.conductivity=1+u boundary.x_min={flux='100*(abs(t-0.55)<0.01)-1e-9*u'}")
        .solve();
    assert!(
        (pulsed.last("energy/stored") - 2.0).abs() < 1e-4,
        "{}",
        pulsed.run
    );
}

#[test]
fn a_stopped_run_goes_on_with_its_melted_fraction() {
    for method in ["", "solver.method=dnwr"] {
        let job = Job::example("stefan")
            .set("decomposition.x=[0.005] time.step=0.001 time.end=3")
            .set(method)
            .arg("--verbose");
        let whole = job.solve();
        let mut running = job.set("output.checkpoint_interval=0.02").start_run();
        running.await_log("checkpoint");
        signal("USR1", running.ranks()[0]);
        running.wait().expect(75);
        let resumed = job.arg("--resume").ranks(2).solve();
        assert_promise(&resumed, &whole.field(), 2e-8);
        assert!(
            distance(
                &resumed.get("solution/melted_fraction"),
                &whole.get("solution/melted_fraction")
            ) < 1e-5
        );
        assert!(
            (resumed.last("energy/stored") / resumed.last("energy/boundary") - 1.0).abs() < 1e-6
        );
    }
}
