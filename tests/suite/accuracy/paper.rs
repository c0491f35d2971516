//! These tests check the claims of Gander, Kwok and Mandal numerically, and show where they do not hold.

use crate::support::harness::{Job, Solved, project};

/// An error that starts near 10 has reached round-off once it is below this level.
const ROUND_OFF: f64 = 1e-10;

fn experiment(name: &str, settings: &str) -> Solved {
    let run = Job::file(project(&format!("configs/paper/{name}.toml")))
        .set(settings)
        .run();
    assert!(matches!(run.code, 0 | 3), "{run}");
    run.result()
}

fn errors(name: &str, settings: &str) -> Vec<f64> {
    experiment(name, settings).get("convergence/error")
}

/// Returns the ratio of each error to the one before, as long as the errors are above round-off.
fn rates(errors: &[f64]) -> Vec<f64> {
    errors
        .windows(2)
        .take_while(|pair| pair[1] > ROUND_OFF)
        .map(|pair| pair[1] / pair[0])
        .collect()
}

fn iterations_to(errors: &[f64], reduction: f64) -> usize {
    errors
        .iter()
        .position(|error| *error <= reduction * errors[0])
        .unwrap()
}

#[test]
fn equal_subdomains_give_one_minus_two_theta_to_the_k() {
    for (theta, end) in [(0.2, 2), (0.2, 20), (0.5, 2), (0.85, 2)] {
        let solved = experiment(
            "dnwr-wide",
            &format!("decomposition.x=[-0.5] solver.theta={theta} time.end={end}"),
        );
        let errors = solved.get("convergence/error");
        for (k, (error, bound)) in errors
            .iter()
            .zip(solved.get("convergence/bound_linear"))
            .enumerate()
        {
            let expected = errors[0] * (1.0f64 - 2.0 * theta).abs().powi(k as i32);
            assert!(
                (error - expected).abs() < 1e-12 * errors[0]
                    && (bound - expected).abs() < 1e-13 * errors[0]
            );
        }
    }
}

#[test]
fn superlinear_at_one_half_and_one_quarter() {
    let variable = "equation.conductivity=1+exp(x)";
    for (name, settings) in [
        ("dnwr-wide", ""),
        ("dnwr-narrow", ""),
        ("dnwr-wide", variable),
        ("dnwr-narrow", variable),
        ("nnwr-unequal", ""),
        ("nnwr-equal", ""),
    ] {
        let rates = rates(&errors(name, settings));
        assert!(
            rates.len() >= 3 && rates.is_sorted_by(|a, b| b < a),
            "{name} {settings}: {rates:?}"
        );
        assert!(
            rates[rates.len() - 1] < 0.3 * rates[0],
            "{name} {settings}: {rates:?}"
        );
    }
    let strips = rates(&errors("strips", ""));
    assert!(
        strips[1..].is_sorted_by(|a, b| b < a) && strips[strips.len() - 1] < 0.01,
        "{strips:?}"
    );
}

#[test]
fn linear_at_other_thetas() {
    let dnwr = ["dnwr-wide", "dnwr-narrow"]
        .into_iter()
        .flat_map(|name| [0.1, 0.3, 0.7, 0.9].map(|t| (name, t, 2.0)));
    let nnwr = ["nnwr-unequal", "strips"]
        .into_iter()
        .flat_map(|name| [0.1, 0.2, 0.3, 0.4].map(|t| (name, t, 4.0)));
    for (name, theta, weight) in dnwr.chain(nnwr) {
        let limit = (1.0f64 - weight * theta).abs();
        let rates = rates(&errors(name, &format!("solver.theta={theta}")));
        let last = rates[rates.len() - 1];
        assert!(
            rates.len() > 10 && (last / limit - 1.0).abs() < 0.2,
            "{name} at {theta}: {rates:?}"
        );
    }
}

#[test]
fn measured_errors_stay_under_each_bound() {
    let both = &["bound_linear", "bound_superlinear"][..];
    let mut experiments = vec![
        ("dnwr-wide", String::new(), both),
        ("dnwr-wide", "time.end=50".into(), both),
        (
            "dnwr-wide",
            "equation.conductivity=6 equation.capacity=2".into(),
            both,
        ),
        ("dnwr-narrow", String::new(), both),
        ("dnwr-narrow", "time.end=50".into(), both),
        ("nnwr-unequal", "decomposition.x=[3.5]".into(), both),
        (
            "nnwr-unequal",
            "decomposition.x=[3.5] time.end=50".into(),
            both,
        ),
        ("nnwr-unequal", String::new(), &both[1..]),
        ("strips", String::new(), &both[1..]),
        ("strips", "time.end=0.02".into(), &both[1..]),
    ];
    experiments.extend([3, 4, 6, 20].map(|parts| {
        (
            "nnwr-equal",
            format!("decomposition.parts=[{parts}]"),
            &both[1..],
        )
    }));
    for (name, settings, bounds) in experiments {
        let solved = experiment(name, &format!("{settings} solver.max_iterations=80"));
        let errors = solved.get(if name == "strips" {
            "convergence/error_l2"
        } else {
            "convergence/error"
        });
        assert!(
            errors[errors.len() - 1] < 1e-11 * errors[0],
            "{name} {settings} stops short of round-off"
        );
        for bound in bounds {
            let bounds = solved.get(&format!("convergence/{bound}"));
            assert_eq!(bounds[0], errors[0]);
            for (k, (error, limit)) in errors.iter().zip(bounds).enumerate() {
                assert!(
                    *error <= limit + 1e-12 * errors[0],
                    "{name} {settings}: {error:e} over {bound} {limit:e} at {k}"
                );
            }
        }
    }
}

#[test]
fn bounds_have_the_values_of_the_theorems() {
    // These bounds were worked out separately from the paper's formulas, for k = 2 and a first error of 1.
    for (name, settings, bound, expected) in [
        ("dnwr-wide", "", "bound_linear", 1.0 / 36.0),
        (
            "dnwr-wide",
            "",
            "bound_superlinear",
            0.045_500_263_896_358 / 9.0,
        ),
        ("dnwr-narrow", "", "bound_linear", 1.0 / 16.0),
        (
            "dnwr-narrow",
            "",
            "bound_superlinear",
            2.0 * (-2f64).exp() / (1.0 - (-6f64).exp()).powi(2),
        ),
        (
            "nnwr-unequal",
            "decomposition.x=[3.5]",
            "bound_linear",
            1.0 / 1225.0,
        ),
        (
            "nnwr-equal",
            "",
            "bound_superlinear",
            36.0 * (-2f64).exp() / (1.0 - (-2.5f64).exp()).powi(4),
        ),
    ] {
        let values = experiment(name, settings).get(&format!("convergence/{bound}"));
        assert!(
            (values[2] / values[0] / expected - 1.0).abs() < 1e-9,
            "{name} {bound}"
        );
    }
}

#[test]
fn no_bound_is_given_outside_its_assumptions() {
    for settings in [
        "equation.conductivity=1+exp(x)",
        "solver.theta=0.4",
        "solver.acceleration=gmres",
        "boundary.x_max={flux=0}",
    ] {
        assert!(
            !experiment("dnwr-wide", settings)
                .file
                .link_exists("convergence/bound_linear"),
            "{settings}"
        );
    }
}

#[test]
fn the_discrete_error_tends_to_the_continuous_one() {
    let gap = |settings: &str, k: usize| {
        let solved = experiment("dnwr-wide", settings);
        (solved.get("convergence/error")[k] / solved.get("convergence/continuous_error")[k] - 1.0)
            .abs()
    };
    assert!(gap("time.end=50", 8) < 0.01 && gap("solver.theta=0.3", 8) < 0.01);
    let [coarse, fine] = ["", "time.step=0.001 grid.x.cells=500"].map(|settings| gap(settings, 2));
    // A quarter of the step and half the cell width must quarter the gap.
    assert!(
        fine < 0.03 && (coarse / fine - 4.0).abs() < 0.3,
        "{coarse} {fine}"
    );
}

#[test]
fn check_predicts_iterations_and_warns_of_divergence() {
    let job = Job::example("dnwr-1d");
    let report = job.command("check").expect(0).stdout;
    // The tolerance is 1e-12. Each bound just misses it one iteration earlier: the linear one is 6^-15 = 2e-12, and the
    // superlinear one is 3^-6 erfc(6 / sqrt 2) = 3e-12.
    assert!(
        report.contains("linear bound predicts 16 iterations"),
        "{report}"
    );
    assert!(
        report.contains("superlinear bound predicts 7 iterations") && !report.contains("warning"),
        "{report}"
    );

    let lopsided =
        job.set("decomposition.x=[-2.2] time.end=50 time.step=0.05 solver.max_iterations=5");
    assert!(
        lopsided
            .command("check")
            .expect(0)
            .stdout
            .contains("DNWR diverges on long windows")
    );
    let run = lopsided.run().expect(3);
    assert!(run.stderr.contains("WARN") && run.result().text("status") == "diverged");
    for cure in ["solver.dirichlet_side=upper", "solver.window=0.2"] {
        assert!(
            !lopsided
                .set(cure)
                .set("solver.max_iterations=60")
                .run()
                .expect(0)
                .stdout
                .contains("warning")
        );
    }
}

#[test]
fn more_subdomains_converge_more_slowly() {
    let table = [
        "[3.5]",
        "[2.3,4.6]",
        "[1.2,3.6,5.4]",
        "[1.8,3.2,4.28,5.28]",
        "[1.2,2,3,4.2,5.2]",
    ];
    let counts = table.map(|cuts| {
        iterations_to(
            &errors("nnwr-unequal", &format!("decomposition.x={cuts}")),
            1e-10,
        )
    });
    assert!(counts.is_sorted_by(|a, b| a < b), "{counts:?}");
}

#[test]
fn dnwr_and_nnwr_beat_ventcell_which_beats_robin_and_classical_schwarz() {
    let count = |settings: &str| {
        iterations_to(
            &errors("schwarz", &format!("{settings} solver.max_iterations=2000")),
            1e-9,
        )
    };
    let [dnwr, nnwr, ventcell, robin, classical] = [
        "solver.method=dnwr solver.theta=0.5",
        "solver.method=nnwr solver.theta=0.25",
        "solver.transmission=ventcell",
        "solver.transmission=robin",
        "solver.transmission=dirichlet",
    ]
    .map(count);
    assert!(
        dnwr.max(nnwr) < ventcell && ventcell <= robin && robin < classical,
        "{:?}",
        [dnwr, nnwr, ventcell, robin, classical]
    );
}

#[test]
fn the_cross_point_converges_only_when_symmetric_or_with_gmres() {
    assert!(errors("cross-point", "equation.initial=0")[1] < 1e-14);
    let growth = |settings: &str| rates(&errors("cross-point", settings))[7];
    let (coarse, fine) = (growth(""), growth("grid.x.cells=80 grid.y.cells=80"));
    assert!(2.0 < coarse && coarse < fine, "{coarse} {fine}");
    assert!(iterations_to(&errors("cross-point", "solver.acceleration=gmres"), 1e-10) <= 20);
}
