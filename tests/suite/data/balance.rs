//! The heat balance, the materials' values, and bodies whose temperature no boundary condition fixes.

use crate::support::harness::{Job, distance};

const ROD: &str = r#"
[grid]
x = { from = 0, to = 10, cells = 40 }
[time]
end = 1
step = 0.25
[equation]
initial = 300
[boundary]
x_min = { flux = 2 }
x_max = { flux = -2 }
"#;

#[test]
fn each_material_has_its_least_mean_and_greatest_value() {
    let job = Job::text(ROD).set(
        "equation.initial=x boundary.x_min.flux=-1 boundary.x_max.flux=1 decomposition.parts=[3] \
         material=[{name='hidden',x=[4,5]},{name='split',x=[1,9],capacity='1+x'},{x=[3,8]}]",
    );
    for solved in [
        job.solve(),
        job.ranks(3).solve(),
        job.set("solver.method=dnwr").ranks(2).solve(),
    ] {
        assert_eq!(solved.shape("materials/mean"), [5, 3]);
        for (path, expected) in [
            ("min", [1.0, 3.0]),
            ("mean", [12.5 / 3.0, 5.5]),
            ("max", [9.0, 8.0]),
        ] {
            let last = solved.get(&format!("materials/{path}")).split_off(12);
            assert!(
                last[0].is_nan() && distance(&last[1..], &expected) < 1e-6,
                "{path}: {last:?}"
            );
        }
        for line in [
            "split: u from 1 to 9, mean 4.166667",
            "material 2: u from 3 to 8",
            "heat balance",
        ] {
            assert!(solved.run.stdout.contains(line), "{}", solved.run);
        }
    }
}

#[test]
fn a_body_under_fluxes_keeps_its_mean_or_is_refused_alike() {
    for digits in [3, 7, 9, 10, 11, 13, 16, 19] {
        let job = Job::text(ROD).set(&format!("time.step=1e{digits} time.end=4e{digits}"));
        let jobs = [
            job.clone(),
            job.set("decomposition.count=5"),
            job.set("solver.method=dnwr"),
            job.set("equation.conductivity=1+sin(x)/9 decomposition.count=3"),
        ];
        for run in jobs.map(|job| job.run()) {
            if digits > 9 {
                run.expect_error(2, &["round-off would move its mean"]);
            } else {
                let field = run.expect(0).result().final_field();
                let mean = (field.iter().sum::<f64>() - field[0].midpoint(field[40])) / 40.0;
                assert!((mean / 300.0 - 1.0).abs() < 1e-7, "{digits}: {mean}");
            }
        }
    }
}

#[test]
fn a_balance_that_is_off_is_warned_of_and_the_remedy_closes_it() {
    let job = super::stored_case("heat-gap-unflagged");
    let is_off = |job: Job| {
        let solved = job.solve();
        let ratio = solved.last("energy/boundary") / solved.last("energy/stored");
        let is_off = (ratio - 1.0).abs() > 0.01;
        let is_told = solved.run.stdout.contains("the heat balance is off");
        assert_eq!(is_told, is_off, "{}", solved.run);
        is_off
    };
    let loose =
        ["1e-5", "1e-4", "1e-3"].map(|value| is_off(job.set(&format!("solver.tolerance={value}"))));
    assert!(loose.contains(&true));
    assert!(!is_off(job.set("solver.tolerance=1e-7")));
}

#[test]
fn a_body_that_exchanges_no_heat_has_no_balance_to_miss() {
    for settings in [
        "boundary={default={flux=0}} equation.initial=cos(x)",
        "boundary={default={value=300}}",
        "boundary={default={convection=2,ambient=20}} time.steady=true",
        "boundary={x_min={value=290},x_max={value=310}} time.end=1e4 time.step=1e3",
    ] {
        let job = Job::text(ROD).set("equation.conductivity=2+sin(x) decomposition.count=3");
        let run = job.set(settings).solve().run;
        assert!(!run.stdout.contains("balance is off"), "{run}");
    }
}

#[test]
fn an_insulated_body_may_warm_up_and_return_to_zero_between_two_snapshots() {
    let job = Job::text(
        "grid.x = { from = 0, to = 1, cells = 20 }\ntime = { end = 0.1, step = 0.005 }\n\
         equation.source = 'if(t < 0.05, 1, -1)'\nboundary.default.flux = 0\noutput.snapshots = 1",
    );
    assert!(job.solve().final_field().iter().all(|u| u.abs() < 1e-9));
}
