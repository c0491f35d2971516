//! A named method is the one that runs, and every output names what ran.

use heatwave::{Case, ExternalPart, PartError, Run, Solves};

use crate::methods::fast_paths::EXACT;
use crate::methods::parallel::PLATE;
use crate::support::harness::{Finished, Job, Solved, assert_promise};

const VARIABLE: &str = "equation.conductivity=1+x*y";
/// Multigrid needs over 20 iterations with these settings, and NNWR needs fewer.
const HARD: &str = "equation.conductivity=1+1e6*(sin(9*x+5*y)*sin(7*x*y)>0.3) decomposition.x=[2] \
                    solver.max_iterations=20 solver.tolerance=1e-10";

fn lines<'a>(run: &'a Finished, label: &str) -> Vec<&'a str> {
    let found = run
        .stdout
        .lines()
        .filter_map(|line| line.strip_prefix(label));
    found.map(str::trim).collect()
}

fn method_in(run: &Finished) -> &str {
    lines(run, "method ")[0].split([' ', ',']).next().unwrap()
}

#[track_caller]
fn assert_noted(run: &Finished, words: &str) {
    assert!(
        lines(run, "note").iter().any(|note| note.contains(words)),
        "no `{words}` in: {run}"
    );
}

/// The result, its stored case and the summary must name the `method`, and the stored case must run it again.
#[track_caller]
fn assert_recorded(job: &Job, method: &str) -> Solved {
    let solved = job.solve();
    let exact = job.set(EXACT).solve().field();
    let again = Job::text(solved.text("case")).solve();
    for solved in [&solved, &again] {
        assert_eq!(solved.text("method"), method, "{}", solved.run);
        assert_eq!(method_in(&solved.run), method, "{}", solved.run);
        assert!(
            solved
                .text("case")
                .contains(&format!("method = \"{method}\""))
        );
        let is_own = ["multigrid", "strips"].contains(&method);
        assert_eq!(
            solved.text("iteration"),
            if is_own { method } else { "interface" }
        );
        assert_promise(solved, &exact, 1e-8);
    }
    solved
}

/// Checks what `assert_recorded` does, and also that `check` predicts the `method`.
#[track_caller]
fn assert_runs(job: &Job, method: &str) -> Solved {
    let plan = job.command("check").expect(0);
    assert_eq!(method_in(&plan), method, "{plan}");
    let solved = assert_recorded(job, method);
    assert_eq!(lines(&plan, "note"), lines(&solved.run, "note"));
    solved
}

#[test]
fn each_named_method_runs_with_cuts_that_suit_it() {
    for (method, subdomains) in [
        ("nnwr", 2),
        ("dnwr", 2),
        ("schwarz", 2),
        ("multigrid", 1),
        ("strips", 2),
        ("monolithic", 1),
    ] {
        let job = Job::text(PLATE).set(&format!("solver.method={method}"));
        assert_eq!(assert_runs(&job, method).integer("subdomains"), subdomains);
        assert_eq!(job.ranks(3).solve().text("method"), method);
    }
    // The short axis is the one across the layers.
    let layered =
        Job::text(PLATE).set("material=[{y=[0.5,1],conductivity=30}] decomposition.count=4");
    let strips = assert_runs(&layered.set("solver.method=strips"), "strips");
    assert!(strips.text("case").contains("x = []"), "{}", strips.run);
    assert_runs(&layered.set("solver.method=multigrid"), "multigrid");
}

#[test]
fn a_named_method_takes_what_auto_leaves_to_another() {
    let job = Job::text(PLATE);
    for (method, settings) in [
        (
            "multigrid",
            "equation.conductivity=1+u^2 solver.max_iterations=19",
        ),
        ("multigrid", "time.steady=true boundary.x_max={value='y'}"),
        ("multigrid", "grid.x.cells=1 grid.y.cells=1"),
        (
            "strips",
            "solver.window=whole time.step=0.0004 output.snapshots=50 decomposition.count=6",
        ),
    ] {
        assert_runs(
            &job.set(settings).set(&format!("solver.method={method}")),
            method,
        );
    }
    for method in ["multigrid", "strips"] {
        let settings = format!("solver.method={method} solver.theta=0.3 solver.coarse=bddc");
        let solved = assert_runs(&job.set(&settings), method);
        assert_noted(&solved.run, "ignores solver.theta and solver.coarse");
    }
    let unequal = job.set("decomposition.x=[2] time.step=[0.01,0.005]");
    let by_nnwr = unequal.solve();
    assert_eq!(by_nnwr.text("method"), "nnwr");
    assert_noted(&by_nnwr.run, "time.step");
    let by_multigrid = unequal.set("solver.method=multigrid").solve();
    assert_eq!(by_multigrid.text("method"), "multigrid");
    assert_promise(&by_multigrid, &by_nnwr.field(), 2e-8);
}

#[test]
fn auto_is_recorded_as_what_it_chose() {
    let job = Job::text(PLATE);
    assert_runs(&job, "monolithic");
    let job = job.set("decomposition.count=3");
    assert_runs(
        &job.set("solver.method=auto solver.restart=9 solver.local=modal"),
        "strips",
    );
    let job = job.set(VARIABLE);
    assert!(lines(&assert_runs(&job, "multigrid").run, "note").is_empty());
    for (key, value) in [
        ("solver.acceleration", "none"),
        ("solver.theta", "0.25"),
        ("solver.initial_guess", "t"),
        ("solver.coarse", "none"),
        ("solver.local", "cholesky"),
        ("solver.restart", "30"),
        ("solver.window", "whole"),
        ("solver.max_iterations", "19"),
    ] {
        assert_noted(
            &assert_runs(&job.set(&format!("{key}={value}")), "nnwr").run,
            key,
        );
    }
}

#[test]
fn one_subdomain_is_a_monolithic_solve_whatever_iteration_is_named() {
    for method in ["nnwr", "dnwr", "schwarz"] {
        for settings in ["decomposition.count=1", "grid.x.cells=1 grid.y.cells=1"] {
            let job = Job::text(PLATE)
                .set(settings)
                .set(&format!("solver.method={method}"));
            assert_noted(&assert_runs(&job, "monolithic").run, method);
        }
    }
}

#[test]
fn a_case_that_the_named_method_cannot_take_is_refused() {
    for (method, settings, reason) in [
        ("strips", VARIABLE, "share their modes"),
        (
            "strips",
            "equation.conductivity=1+y decomposition.x=[2]",
            "parallel to the layers",
        ),
        ("strips", "equation.conductivity=1+u^2", "nonlinear"),
        ("strips", "equation.conductivity=1+t", "changes in time"),
        ("strips", "decomposition.parts=[2,2]", "cross"),
        ("strips", "decomposition.count=1", "one subdomain"),
        ("strips", "time.step=[0.01,0.02]", "unequal steps"),
        ("multigrid", "solver.window=whole", "at most 0.16"),
        ("multigrid", "time.step=[0.02,0.05]", "does not divide"),
        (
            "multigrid",
            "grid.x.cells=1 boundary.x_max={value=0}",
            "every node",
        ),
        (
            "multigrid",
            "boundary.x_max={external='tank'}",
            "DNWR or NNWR",
        ),
    ] {
        let job = Job::text(PLATE)
            .set(settings)
            .set(&format!("solver.method={method}"));
        job.command("check")
            .expect_error(2, &[reason, "solver.method"]);
        job.run().expect_error(2, &[reason, "solver.method"]);
        assert_eq!(job.files(), ["case.toml"]);
    }
    // Only the last rank's strip is not layered.
    let job =
        Job::text(PLATE).set("solver.method=strips material=[{x=[3,4],y=[0,0.5],conductivity=9}]");
    job.ranks(3)
        .without_grace()
        .run()
        .expect_error(2, &["share their modes"]);
}

#[test]
fn only_auto_changes_to_another_method() {
    let job = Job::text(PLATE).set(HARD);
    let solved = assert_recorded(&job, "nnwr");
    assert!(
        solved.run.stdout.contains("in place of multigrid"),
        "{}",
        solved.run
    );
    for settings in [
        HARD,
        "equation.source=300*exp(u)",
        "time.steady=true boundary.x_max={value='y'} solver.max_iterations=1",
        "time.step=[0.01,0.005] solver.max_iterations=1",
    ] {
        let job = Job::text(PLATE)
            .set(settings)
            .set("solver.method=multigrid output.probes=[[1,1]]");
        let failed = job.ranks(2).without_grace().run().expect(3).result();
        assert_eq!(
            [failed.text("method"), failed.text("iteration")],
            ["multigrid"; 2]
        );
        assert_ne!(failed.text("status"), "converged");
        // No other method would help against thermal runaway.
        let remedy = if settings.contains("exp(u)") {
            "shorter time.step"
        } else {
            "\"auto\""
        };
        assert!(
            lines(&failed.run, "remedy")[0].contains(remedy),
            "{}",
            failed.run
        );
        // The result ends with the last iterate of the window that has failed.
        assert!(failed.last("probes/u").is_normal(), "{}", failed.run);
    }
}

fn sweep(job: &Job, line: &str) -> Finished {
    line.split(' ')
        .fold(job.clone(), |job, word| job.arg(word))
        .command("sweep")
}

#[test]
fn a_sweep_names_each_method_in_its_table_and_its_legend() {
    let job = Job::text(PLATE).set(VARIABLE).set("decomposition.count=2");
    let run = sweep(&job, "--vary solver.method=auto,nnwr,dnwr --plot all.svg").expect(0);
    let column = run
        .stdout
        .lines()
        .map(|row| row.split_whitespace().nth_back(1).unwrap());
    assert!(column.eq(["method", "multigrid", "nnwr", "dnwr"]), "{run}");
    let figure = std::fs::read_to_string(job.path("all.svg")).unwrap();
    for label in [">multigrid<", ">nnwr<", ">dnwr<"] {
        assert!(figure.contains(label), "{label}");
    }
    sweep(&job, "--vary solver.method=nnwr,strips -o never")
        .expect_error(2, &["share their modes"]);
    assert!(!job.path("never").exists());
}

#[test]
fn a_sweep_says_which_key_has_no_effect() {
    let job = Job::text(PLATE).set(VARIABLE).set("decomposition.count=2");
    for (line, expected) in [
        (
            "--vary solver.theta=auto,0.2,0.3",
            &["solver.theta has no effect under nnwr: the values 0.2, 0.3"][..],
        ),
        (
            "--vary solver.method=nnwr,schwarz --vary solver.overlap=2,4",
            &["solver.overlap has no effect under nnwr:"],
        ),
        (
            "--vary solver.acceleration=gmres,none --vary solver.theta=0.2,0.25",
            &["solver.theta has no effect under nnwr with solver.acceleration=gmres:"],
        ),
        (
            "--vary solver.tolerance=1e-3,1e-9 --vary solver.measure_error=true,false",
            &[],
        ),
    ] {
        let run = sweep(&job, line).expect(0);
        let notes = lines(&run, "note:");
        assert_eq!(notes.len(), expected.len(), "{run}");
        assert!(
            notes
                .iter()
                .zip(expected)
                .all(|(note, start)| note.starts_with(start)),
            "{run}"
        );
    }
}

/// A stirred tank at the end of a rod.
struct Tank {
    capacity: f64,
    solves: Solves,
    accepted: f64,
    last: f64,
}

const TANK_STEP: f64 = 0.05;

impl ExternalPart for Tank {
    fn points(&self) -> Vec<[f64; 3]> {
        vec![[1.0, 0.0, 0.0]]
    }

    fn step(&self) -> f64 {
        TANK_STEP
    }

    fn solves(&self) -> Solves {
        self.solves
    }

    fn dirichlet(&mut self, _: &[f64], values: &[f64]) -> Result<Vec<f64>, PartError> {
        self.last = self.accepted;
        let flow = |&value: &f64| {
            self.capacity * (value - std::mem::replace(&mut self.last, value)) / TANK_STEP
        };
        Ok(values.iter().map(flow).collect())
    }

    fn neumann(&mut self, _: &[f64], flows: &[f64]) -> Result<Vec<f64>, PartError> {
        self.last = self.accepted;
        let value = |flow: &f64| {
            self.last += flow * TANK_STEP / self.capacity;
            self.last
        };
        Ok(flows.iter().map(value).collect())
    }

    fn accept(&mut self) -> Result<(), PartError> {
        self.accepted = self.last;
        Ok(())
    }
}

#[test]
fn a_coupled_run_records_how_the_part_was_joined() {
    let rod = "grid.x = { from = 0, to = 1, cells = 20 }\ntime = { end = 0.5, step = 0.05 }\n\
               boundary = { x_min = { flux = 4 }, x_max = { external = 'tank' } }";
    for (asked, capacity, solves, ran) in [
        ("auto", 0.6, Solves::Both, "nnwr"),
        ("auto", 100.0, Solves::Both, "dnwr"),
        ("nnwr", 100.0, Solves::Both, "nnwr"),
        ("dnwr", 0.6, Solves::Both, "dnwr"),
        ("nnwr", 0.6, Solves::Neumann, "dnwr"),
    ] {
        let mut tank = Tank {
            capacity,
            solves,
            accepted: 0.0,
            last: 0.0,
        };
        let case = Case::from_toml(rod).set("solver.method", asked);
        let solution = Run::new(&case).external("tank", &mut tank).solve().unwrap();
        let summary = solution.summary();
        assert_eq!(solution.method(), ran, "{summary}");
        assert!(
            summary.contains(&format!("method        {ran}"))
                && summary.contains(&ran.to_uppercase()),
            "{summary}"
        );
        assert_eq!(
            summary.contains("only one of the two solves"),
            solves != Solves::Both
        );
        let stored = solution.numbers("energy/stored").unwrap().last().unwrap();
        assert!(
            (stored + capacity * tank.accepted - 4.0 * 0.5).abs() < 1e-7,
            "{summary}"
        );
    }
}
