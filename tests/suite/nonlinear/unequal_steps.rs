//! Nonlinear cases with a step for each subdomain: orders, the heat balance, the promise and checkpoints.

use super::random::{problem, with_laws};
use crate::accuracy::properties::for_seeds;
use crate::support::harness::{Job, Solved, assert_promise, distance, peak, signal, solid};

const SCHEMES: [&str; 2] = ["backward-euler", "sdirk2"];

/// Returns a case with `k = exp(u)`, `c = 1 + u^2` and a radiating end, whose solution is `exact`. Kirchhoff's
/// transform `exp(u)` is quadratic in x, so the grid adds no error.
fn manufactured() -> Job {
    let rise = "(2 + sin(3*t))";
    let u = format!("ln({rise}*(1 + x^2))");
    Job::text(format!(
        r#"
        grid.x = {{ from = 0, to = 1, cells = 10 }}
        time = {{ end = 1, step = 1 }}
        decomposition.x = [0.5]
        output.snapshots = 2
        solver.tolerance = 1e-10
        [boundary]
        x_min.flux = 0
        x_max = {{ flux = "2*{rise} + 0.5*5.670374419e-8*(({u} + 273.15)^4 - 273.15^4)", emissivity = 0.5, ambient = 0 }}
        [equation]
        temperature_unit = "C"
        conductivity = "exp(u)"
        capacity = "1 + u^2"
        source = "(1 + {u}^2)*3*cos(3*t)/{rise} - 2*{rise}"
        initial = "ln(2*(1 + x^2))"
        "#
    ))
}

fn exact([x, ..]: [f64; 3], t: f64) -> f64 {
    ((2.0 + (3.0 * t).sin()) * (1.0 + x * x)).ln()
}

#[test]
fn the_schemes_keep_their_orders_against_an_exact_solution() {
    for (scheme, least_order) in SCHEMES.into_iter().zip([0.8, 1.8]) {
        for [lower, upper] in [[1, 4], [4, 1], [2, 3]] {
            for method in ["nnwr", "dnwr"] {
                let job =
                    manufactured().set(&format!("time.scheme={scheme} solver.method={method}"));
                let [coarse, fine] = [40, 80].map(|common| {
                    let steps =
                        format!("time.step=['1/{}','1/{}']", lower * common, upper * common);
                    job.set(&steps).solve().error_against(exact)
                });
                let order = (coarse / fine).log2();
                println!("{scheme} {lower}:{upper} {method}: {fine:.1e}, order {order:.2}");
                assert!(order >= least_order, "order {order}");
            }
        }
    }
}

fn gap_in_the_balance(solved: &Solved) -> f64 {
    let [stored, source, boundary] =
        ["stored", "source", "boundary"].map(|name| solved.last(&format!("energy/{name}")));
    (stored - source - boundary).abs()
}

#[test]
fn a_front_crosses_the_cuts_as_in_neumanns_solution() {
    let job = Job::example("stefan").set("decomposition.x=[0.004,0.03] grid.x.cells=250");
    for settings in [
        "time.step=[0.01,0.02,0.2] solver.method=dnwr",
        "time.step=[0.02,0.01,0.06] time.scheme=sdirk2",
        "time.step=[0.02,0.03,0.06] solver.coarse=none",
    ] {
        let solved = job.set(settings).solve();
        let probes = solved.get("probes/u");
        let error = distance(
            &probes[probes.len() - 4..],
            &[616.45, 651.83, 675.99, 694.03],
        );
        assert!(error < 0.7, "{error}: {}", solved.run);
        assert!(gap_in_the_balance(&solved) < 1e-6 * solved.last("energy/stored").abs());
    }
}

#[test]
fn all_methods_reach_one_field_and_ranks_change_no_bit() {
    for_seeds(16, 5000, |seed| {
        let problem = problem(seed);
        let mut rng = fastrand::Rng::with_seed(seed);
        let count = problem.cuts.iter().map(|cuts| cuts.len() + 1).product();
        let step = |_| {
            let steps = problem.steps * [1, 2, 3, 6][rng.usize(..4)];
            format!("{:?}", problem.end / steps as f64)
        };
        let job = Job::text(with_laws(&problem, seed)).set(&format!(
            "time.step=[{}] time.scheme={}",
            Vec::from_iter((0..count).map(step)).join(","),
            SCHEMES[usize::from(seed.is_multiple_of(3))]
        ));
        let reference = job.set("solver.tolerance=1e-10 solver.method=nnwr").solve();
        let method = if seed % 4 == 3 {
            "solver.method=dnwr"
        } else {
            ""
        };
        let solved = job.set(method).solve();
        assert_promise(&solved, &reference.field(), 1e-8);
        let heats = ["stored", "source", "boundary"]
            .map(|name| peak(&solid(&reference.get(&format!("energy/{name}")))));
        assert!(
            gap_in_the_balance(&reference) <= 1e-4 * peak(&heats),
            "{}",
            reference.run
        );
        if seed % 8 == 3 {
            let bits =
                |solved: Solved| Vec::from_iter(solved.field().into_iter().map(f64::to_bits));
            assert_eq!(bits(job.set(method).ranks(3).solve()), bits(solved));
        }
    });
}

#[test]
fn richardsons_iteration_reaches_the_same_field() {
    let job = manufactured()
        .set("decomposition.x=[0.3,0.7] time.step=[0.05,0.02,0.1] time.scheme=sdirk2");
    let reference = job.solve().field();
    for method in ["nnwr", "dnwr"] {
        let settings =
            format!("solver.method={method} solver.acceleration=none solver.tolerance=1e-8");
        assert_promise(&job.set(&settings).solve(), &reference, 1e-8);
    }
}

/// The source makes the field grow e-fold in 0.02, which only the left half's short steps can follow.
#[test]
fn stability_is_that_of_each_subdomains_own_step() {
    let job = Job::text(
        r#"
        grid.x = { from = 0, to = 1, cells = 20 }
        time = { end = 0.1, step = [0.005, 0.05] }
        equation = { conductivity = 1e-3, initial = 1 }
        material = [{ x = [0, 0.2], source = "50*u" }]
        boundary.default.flux = 0
        decomposition.x = [0.5]
        "#,
    );
    let short_steps = job.set("time.step=0.005").solve().final_field();
    assert!(distance(&job.solve().final_field(), &short_steps) < 1e-4 * peak(&short_steps));
    let run = job.set("time.step=[0.05,0.005]").run().expect(3);
    assert!(run.stdout.contains("no stable solution"), "{run}");
}

#[test]
fn a_stopped_run_goes_on() {
    let job = Job::example("stefan")
        .set("decomposition.x=[0.005] grid.x.cells=200 time.step=[0.001,0.004] time.end=1.2 solver.method=dnwr")
        .arg("--verbose");
    let whole = job.solve();
    let mut running = job.set("output.checkpoint_interval=0.02").start_run();
    running.await_log("checkpoint");
    signal("USR1", running.ranks()[0]);
    running.wait().expect(75);
    let resumed = job.arg("--resume").solve();
    assert_promise(&resumed, &whole.field(), 2e-8);
    assert!(distance(&resumed.get("probes/u"), &whole.get("probes/u")) < 1e-3);
}
