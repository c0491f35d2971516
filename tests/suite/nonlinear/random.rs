//! Random nonlinear bodies, against the dense oracle and against the monolithic solve.

use fastrand::Rng;

use crate::accuracy::properties::for_seeds;
use crate::support::harness::{Job, assert_promise, distance, peak, solid};
use crate::support::oracle;
use crate::support::random::{Problem, decades};

const METHODS: [&str; 4] = ["", "solver.coarse=bddc", "", "solver.method=dnwr"];

/// The cases are so small that only this setting gives them inexact solves.
const INEXACT: &str = "solver.method=nnwr solver.local=multigrid";

pub fn problem(seed: u64) -> Problem {
    let mut problem = Problem::shaped(seed, false);
    if !seed.is_multiple_of(3) {
        // Inexact solves and multigrid on a whole window need a conductivity that is constant in time.
        problem
            .materials
            .iter_mut()
            .flat_map(|material| &mut material.conductivity)
            .for_each(|k| k.terms[1..].fill(0.0));
    }
    if seed % 4 == 3 {
        problem.in_strips()
    } else {
        problem
    }
}

/// Returns the `text` with each `key = "formula"` replaced by what `change` returns for that formula.
fn rewritten(text: &str, key: &str, mut change: impl FnMut(&str) -> String) -> String {
    let pattern = format!("{key} = \"");
    let mut parts = text.split(&pattern);
    let first = parts.next().unwrap().to_owned();
    parts.fold(first, |done, part| {
        let (formula, rest) = part.split_once('"').unwrap();
        done + &change(formula) + rest
    })
}

fn times(text: &str, key: &str, mut law: impl FnMut() -> String) -> String {
    let line = |line: &str| match line.starts_with(key) {
        true => line.replace(")\"", &format!(")*{}\"", law())) + "\n",
        false => format!("{line}\n"),
    };
    text.lines().map(line).collect()
}

/// If conductivity and capacity both go as `cosh(u)`, then `sinh(u)` solves the linear equations.
#[test]
fn kirchhoffs_transform_of_the_field_is_that_of_the_linear_oracle() {
    for_seeds(80, 0, |seed| {
        let mut problem = problem(seed);
        problem.contacts.clear();
        let (exact, scheme) = match seed % 5 {
            0 => (oracle::solve_by_sdirk2(&problem), "sdirk2"),
            _ => (oracle::solve(&problem), "backward-euler"),
        };
        let size = 0.3 * peak(&solid(&exact.fields.concat()));
        let law = || format!("cosh(u/{size:e})");
        let mut text = times(
            &times(&problem.toml(), "conductivity", law),
            "capacity",
            law,
        );
        for key in ["value", "initial"] {
            text = rewritten(&text, key, |v| {
                format!("{key} = \"{size:e}*ln({v}/{size:e} + sqrt(1 + ({v}/{size:e})^2))\"")
            });
        }
        for separator in [", ", "\n"] {
            text = text.replace(
                &format!("\"{separator}ambient = \""),
                &format!("*(-{size:e}*sinh(u/{size:e}) + "),
            );
        }
        text = rewritten(&text, "convection", |open| format!("flux = \"{open})\""));
        let solved = Job::text(text)
            .set(&format!("time.scheme={scheme}"))
            .set(METHODS[seed as usize % 4])
            .solve();
        assert_promise(
            &solved,
            &Vec::from_iter(
                exact
                    .fields
                    .concat()
                    .iter()
                    .map(|v| size * (v / size).asinh()),
            ),
            1e-8,
        );
        let [stored, source, boundary] =
            ["stored", "source", "boundary"].map(|name| solved.last(&format!("energy/{name}")));
        let scale =
            size * (exact.mass.iter().sum::<f64>() + exact.hold * problem.end) + source.abs();
        assert!(
            (stored - source - boundary).abs() < 1e-6 * scale,
            "{}",
            solved.run
        );
    });
}

/// Returns the case with its own nonlinear laws for each material, some of which melt. Convection grows with the field.
pub fn with_laws(problem: &Problem, seed: u64) -> String {
    let values = solid(&oracle::solve(problem).fields.concat());
    let (rng, size) = (&mut Rng::with_seed(seed), peak(&values));
    let mut law = || {
        let (u, factor) = (values[rng.usize(..values.len())], decades(rng, -0.7, 0.7));
        match rng.usize(..4) {
            0 => "1".to_owned(),
            1 => format!("if(u < {u:e}, 1, {factor:e})"),
            2 => format!("{factor:e}^tanh((u - {u:e})/{size:e})"),
            _ => format!("(1 + {factor:e}*exp(-(20*(u - {u:e})/{size:e})^2))"),
        }
    };
    let text = times(
        &times(&problem.toml(), "conductivity", &mut law),
        "capacity",
        &mut law,
    );
    let text = rewritten(&text, "convection", |h| {
        format!("convection = \"{h}*(1 + 0.1*tanh(u/{size:e}))\"")
    });
    let mut capacities = problem
        .materials
        .iter()
        .filter(|material| material.void.is_none())
        .map(|material| material.capacity.size);
    rewritten(&text, "initial", |initial| {
        let (solidus, width) = (
            values[rng.usize(..values.len())] + 1e-3 * size,
            f64::from(rng.bool()) * 0.1 * size,
        );
        let latent =
            f64::from(rng.bool()) * capacities.next().unwrap() * size * decades(rng, -1.0, 0.5);
        format!(
            "initial = \"{initial}\"\nlatent_heat = {latent:e}\nmelting = [{solidus:e}, {:e}]",
            solidus + width
        )
    })
}

/// The cases have contrasts of 1e6, and steps in which a front may cross the body.
fn compare_with_the_monolithic_solve(
    count: u64,
    first: u64,
    settings: impl Fn(u64) -> &'static str,
) {
    for_seeds(count, first, |seed| {
        compare_with_the_monolithic_solve_at(seed, settings(seed));
    });
}

fn compare_with_the_monolithic_solve_at(seed: u64, settings: &str) {
    let job = Job::text(with_laws(&problem(seed), seed)).set(settings);
    let whole = job.set("solver.method=monolithic").run();
    if whole.code == 2 {
        return whole.expect_error(2, &["nothing fixes the temperature of"]);
    }
    let whole = whole.expect(0).result();
    let solved = job.set(METHODS[seed as usize % 4]).solve();
    assert_promise(&solved, &whole.field(), 1e-8);
    // Steady cases keep exact solves.
    if seed.is_multiple_of(2) && !settings.contains("steady") {
        assert_promise(&job.set(INEXACT).solve(), &whole.field(), 1e-8);
    }
    assert!(
        distance(&solved.get("probes/u"), &whole.get("probes/u"))
            <= 1e-7 * peak(&solid(&whole.field()))
    );
}

#[test]
fn every_method_keeps_the_promise_against_the_monolithic_solve() {
    compare_with_the_monolithic_solve(100, 1000, |seed| {
        if seed % 5 == 0 {
            "time.scheme=sdirk2"
        } else {
            ""
        }
    });
}

#[test]
fn so_do_steady_states() {
    compare_with_the_monolithic_solve(60, 2000, |_| "time.steady=true");
}

/// The guess is a thousand times the field, of either sign. The reference starts near the field.
#[test]
fn so_do_steady_states_that_are_far_from_their_guess() {
    for_seeds(24, 4000, |seed| {
        // The two copies of a contact's grid line are joined with the typical conductivity, which depends on the guess.
        // Another guess would therefore change the equations a little.
        let mut problem = problem(seed);
        problem.contacts.clear();
        let text = with_laws(&problem, seed);
        let whole = Job::text(&text).set("time.steady=true solver.method=monolithic");
        let whole = whole.run();
        if whole.code == 2 {
            return whole.expect_error(2, &["nothing fixes the temperature of"]);
        }
        let field = whole.expect(0).result().field();
        let guess = [1e3, 1e3, -1e3][seed as usize % 3] * peak(&solid(&field));
        let far = rewritten(&text, "initial", |_| format!("initial = {guess:e}"));
        let job = Job::text(far).set("time.steady=true");
        assert_promise(&job.set(METHODS[seed as usize % 4]).solve(), &field, 1e-8);
    });
}

/// The first case's steady state is far smaller than its guess. Newton's method alone fails on a step of the second.
#[test]
fn two_hard_cases_keep_the_promise() {
    compare_with_the_monolithic_solve_at(2166, "time.steady=true");
    compare_with_the_monolithic_solve_at(1837, "");
}

/// The quasi-Newton method fails on this case.
#[test]
fn newtons_method_takes_over_with_the_same_bits_on_any_ranks() {
    let job = Job::text(with_laws(&problem(2003), 2003)).set("solver.method=dnwr time.steady=true");
    let [one, three] = [job.solve(), job.ranks(3).solve()].map(|solved| {
        assert!(
            solved.run.stdout.contains("hardest windows"),
            "{}",
            solved.run
        );
        Vec::from_iter(solved.field().into_iter().map(f64::to_bits))
    });
    assert_eq!(one, three);
}

#[test]
fn ranks_change_no_bit() {
    for_seeds(8, 3000, |seed| {
        let job = Job::text(with_laws(&problem(seed), seed)).set(METHODS[seed as usize % 4]);
        let [one, three] = [job.solve(), job.ranks(3).solve()]
            .map(|solved| Vec::from_iter(solved.field().into_iter().map(f64::to_bits)));
        assert_eq!(one, three);
    });
}
