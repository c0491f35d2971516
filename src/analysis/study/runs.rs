//! The runs of a grid study. Each is the case under some overrides, and is solved only once.

use super::families::{fixed_cuts, step_override};
use super::values::{RunValues, StepStretch};
use crate::error::{Error, Result};
use crate::numerics::grid::{AXIS_NAMES, Scheme};
use crate::problem::{Case, Sampling, Settings};

/// The work of a run that takes about a second, counted as unknowns times stages.
const CHEAP_WORK: f64 = 2e7;
/// A steady state costs about as much as this many stages.
const STEADY_STAGES: f64 = 20.0;
/// A nonlinear stage costs about as much as this many linear ones.
const NONLINEAR_COST: f64 = 5.0;
/// A periodic state costs about as much as this many periods.
const PERIODS: f64 = 8.0;
/// The fixed cost of a stage, expressed as a number of further unknowns.
const STAGE_OVERHEAD: f64 = 100.0;

/// The operations that a study needs from its caller. All ranks get the same answers.
pub trait CaseRunner {
    /// Collective: reads the case with some `overrides`.
    fn load(&self, overrides: &[String]) -> Result<Case>;

    /// Collective: solves the case with some `overrides`. The `purpose` is a word or two for the list of runs.
    /// A run that does not converge is an error.
    fn solve(&mut self, purpose: &str, overrides: &[String]) -> Result<RunValues>;
}

/// The runs of one study. It remembers their results, so that none is solved twice.
pub struct StudyRuns<'a> {
    pub case: &'a Case,
    /// The time steps of the case, which all its grids take. With unequal steps, these are the common steps.
    pub stretches: Vec<StepStretch>,
    runner: &'a mut dyn CaseRunner,
    /// The overrides of every run but that of the case as given.
    common: Vec<String>,
    solved: Vec<(Vec<String>, Result<RunValues>)>,
}

impl<'a> StudyRuns<'a> {
    /// Collective: solves the `case` as given, and returns its values too.
    pub fn start(case: &'a Case, runner: &'a mut dyn CaseRunner) -> Result<(Self, RunValues)> {
        let time = case.problem.time;
        let given = runner.solve("as given", &Vec::from_iter(end_snapshot(case)))?;
        let substeps = &case.problem.substeps.each;
        let stretches = match case.has_spans() && substeps.is_empty() {
            true => given.stretches.clone(),
            false => vec![StepStretch {
                end: time.end,
                steps: time.steps,
            }],
        };
        // If any of these changes applies, even the case's own grid and steps need another run.
        let mut changes = Vec::new();
        // The noise of a loose tolerance would hide the differences between the runs.
        let strict = Settings::default().tolerance;
        if case.settings.tolerance > strict {
            changes.push(format!("solver.tolerance={strict:?}"));
        }
        // Steps that each grid chose anew would hide those differences too.
        if case.has_spans() {
            changes.push(step_override(&stretches, substeps));
            changes.push(match time.scheme {
                Scheme::BackwardEuler => "time.scheme=backward-euler".to_owned(),
                Scheme::Sdirk2 => "time.scheme=sdirk2".to_owned(),
            });
        }
        let runs = Self {
            case,
            stretches,
            solved: Vec::from_iter(changes.is_empty().then(|| (Vec::new(), Ok(given.clone())))),
            common: [common_overrides(case, runner), changes].concat(),
            runner,
        };
        Ok((runs, given))
    }

    /// Collective: solves the case with some `overrides`, unless that was done before. The inner error is that of a run
    /// which was refused or has not converged; the study may go on without it.
    pub fn solve(&mut self, purpose: &str, overrides: &[String]) -> Result<Result<RunValues>> {
        if let Some((_, known)) = self.solved.iter().find(|(other, _)| other == overrides) {
            return Ok(known.clone());
        }
        let values = match self
            .runner
            .solve(purpose, &[&self.common, overrides].concat())
        {
            Err(error) if ![Error::BAD_INPUT, Error::NOT_CONVERGED].contains(&error.exit_code) => {
                return Err(error);
            }
            values => values,
        };
        self.solved.push((overrides.to_vec(), values.clone()));
        Ok(values)
    }

    /// Returns the cost of a run whose cells and steps are those of the case times the factors `cells` and `steps`. The
    /// unit is `CHEAP_WORK`. The cost is counted and not timed, so that a study makes the same runs on every machine.
    pub fn cost(&self, cells: f64, steps: f64) -> f64 {
        let problem = &self.case.problem;
        let common_steps: usize = self.stretches.iter().map(|stretch| stretch.steps).sum();
        let stages = match problem.is_steady_state {
            true => STEADY_STAGES,
            false => {
                steps * (common_steps * problem.substeps.most * problem.time.scheme.stages()) as f64
            }
        };
        let unknowns = cells * problem.grid.cells().len() as f64 + STAGE_OVERHEAD;
        let factor = if problem.is_nonlinear() {
            NONLINEAR_COST
        } else {
            1.0
        };
        let periods = if self.case.is_periodic { PERIODS } else { 1.0 };
        periods * factor * unknowns * stages / CHEAP_WORK
    }
}

/// Returns the override that adds a snapshot at the end time, if the `case` has none. The materials are read there.
fn end_snapshot(case: &Case) -> Option<String> {
    let output = &case.output;
    let end = case.problem.time.end;
    let is_missing =
        !case.problem.is_steady_state && output.time_of(output.snapshots.len() - 1) < end;
    is_missing.then(|| format!("output.times={:?}", [&output.times[..], &[end]].concat()))
}

/// Returns the overrides that keep the other runs like the `case`, and spare them work that no quantity needs.
fn common_overrides(case: &Case, runner: &dyn CaseRunner) -> Vec<String> {
    let mut overrides = vec![
        "output.mesh=false".to_owned(),
        "solver.measure_error=false".to_owned(),
        match case.output.times.is_empty() {
            true => "output.snapshots=1".to_owned(),
            false => format!("output.times=[{:?}]", case.problem.time.end),
        },
    ];
    if !case.problem.substeps.each.is_empty() {
        let cuts = |axis: usize| format!("{}={:?}", AXIS_NAMES[axis], fixed_cuts(case, axis));
        let cuts = Vec::from_iter((0..case.problem.grid.dimension).map(cuts));
        overrides.push(format!("decomposition={{{}}}", cuts.join(",")));
    }
    // "auto" would take point values in some runs and means in others, whose errors differ.
    if case.problem.sampling == Sampling::Auto {
        let averaged = |case: &Case| {
            let quantities = case.problem.quantities();
            quantities
                .filter(|quantity| quantity.averaging.is_some())
                .count()
        };
        let average = ["equation.sampling=average".to_owned()];
        if averaged(case) == 0 {
            overrides.push("equation.sampling=point".to_owned());
        } else if runner
            .load(&average)
            .is_ok_and(|other| averaged(&other) == averaged(case))
        {
            overrides.extend(average);
        }
    }
    overrides
}
