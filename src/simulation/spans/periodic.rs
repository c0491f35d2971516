//! `time.periodic`: finds the field that a period leads back to, and then runs that period for the result.
//!
//! This is a shooting method. A period from the field `u` ends at `P(u)`, and `MeanOperator` turns `P(u) - u` into an
//! estimate of the way from `u` to the periodic state. Anderson's method combines those estimates, which on a linear
//! problem is preconditioned GMRES. Each period is solved by the case's own method, and keeps no output.

use super::solver::{Fields, SpanSolver, Task};
use super::{RunInSpans, split_at_snapshots};
use crate::error::{Error, Result};
use crate::numerics::linalg::{Anderson, KrylovVector, Norms};
use crate::numerics::numeric::{dot, max_abs};
use crate::problem::{LEAST_TOLERANCE, Problem};
use crate::simulation::driver::{Finished, Simulation};
use crate::solver::distributed::RunContext;
use crate::solver::methods::{MeanOperator, Subdomains};
use crate::solver::record::{Progress, Schedule, Span, Timeline};
use crate::system::activity::Activity;
use crate::system::comm::{ExactSums, World};
use crate::tuning::periodic::{
    FINEST_TOLERANCE, KEPT_SECANTS, MOST_PERIODS, PERIOD_ERROR, RELINEARISING_MOVE, STEP_GROWTH,
    patience,
};

impl<'a> Simulation<'a> {
    /// Collective: goes on with the search from the simulation's fields, and runs the period that it finds. If the
    /// search fails, the result is the period from its last iterate.
    pub(in crate::simulation) fn solve_periodic(self, progress: Progress) -> Result<Finished<'a>> {
        let mut course = RunInSpans::new(self, progress);
        course.progress.periodic.is_under_way = true;
        course.progress.initial_probes = vec![0.0; course.run.case.output.probes.len()];
        course.progress.length = course.run.case.problem.time.steps;
        let searched = course.search();
        if searched.as_ref().is_err_and(Error::is_stop) {
            course.save()?;
        }
        let mut search = course.progress.periodic;
        search.failure = searched?;
        search.is_under_way = false;
        let mut simulation = Simulation::around(course.run).map_err(Error::while_running)?;
        simulation.start_from(&course.fields);
        drop(course.fields);
        let mut progress = simulation.begin()?;
        progress.periodic = search;
        simulation.solve(progress, None)
    }
}

/// What one period has led to.
struct Period {
    end: Fields,
    /// The largest magnitude of the field during the period.
    peak: f64,
}

impl RunInSpans<'_> {
    /// Collective: takes the fields to the start of the periodic state. If that fails, it returns the relative error that is left.
    fn search(&mut self) -> Result<Option<f64>> {
        let _activity = Activity::begin("finding the periodic state");
        let case = self.run.case;
        let tolerance = case.settings.tolerance.max(LEAST_TOLERANCE);
        let Some(accuracy) = case.problem.stepping.accuracy() else {
            self.progress.periodic.spans = match case.has_spans() {
                true => split_at_snapshots(case),
                false => Timeline::uniform(&case.problem).spans,
            };
            return self.shoot(tolerance);
        };
        // A guess asks for other steps than the periodic state does. So a rough search comes before the last choice of steps.
        for tolerance in [tolerance.max(0.1 * accuracy), tolerance] {
            let Some(spans) = self.choose_steps(accuracy)? else {
                return Ok(Some(f64::INFINITY));
            };
            self.progress.periodic.spans = spans;
            if let Some(error) = self.shoot(tolerance)? {
                return Ok(Some(error));
            }
        }
        Ok(None)
    }

    /// Collective: returns the automatic steps of a period from the fields, or `None` if that period fails.
    fn choose_steps(&mut self, accuracy: f64) -> Result<Option<Vec<Span>>> {
        let _activity = Activity::begin("choosing the steps");
        let mut silent = RunContext::new(self.run.world, self.run.case, self.run.clock.clone());
        silent.schedule = self.run.schedule.as_ref().map(|_| Schedule::never_due());
        let mut trial = RunInSpans {
            solver: SpanSolver::new(self.run.case, self.solver.method),
            progress: self.start_of_period(),
            fields: self.fields.clone(),
            run: silent,
        };
        let last = trial.take_automatic_steps(accuracy)?;
        self.run.clock = trial.run.clock.clone();
        self.run.solves += trial.run.solves;
        let is_solved = last.stop_reason.is_converged();
        Ok(is_solved.then_some(trial.progress.timeline.spans))
    }

    /// Collective: iterates until the relative error is under the `tolerance`, or else returns the error that is left.
    fn shoot(&mut self, tolerance: f64) -> Result<Option<f64>> {
        let RunContext { world, case, .. } = self.run;
        let steps = self.progress.periodic.spans.iter();
        let steps = steps.map(|span| span.finest_time().steps).sum();
        let operator = MeanOperator::new(Subdomains { world, case }, steps);
        let mut operator = world.agree(operator).map_err(Error::while_running)?;
        let is_nonlinear = case.problem.is_nonlinear();
        let typical =
            (case.problem.nonlinearity.as_ref()).map_or(0.0, |laws| laws.temperatures.scale);
        let mut shooting = Shooting::new(world, &case.problem);
        let mut norms = AllRanks::new(world);
        // The field has moved by this share of its size since the last linearisation.
        let mut moved = f64::INFINITY;
        // No step moves a nonlinear field by more than this share of its size.
        let mut reach = 0.5;
        // A period has really reached these fields, so the search can fall back on them.
        let mut last_end: Option<Fields> = None;
        let mut least_peak = None;
        let mut error = f64::INFINITY;
        let activity = Activity::begin("period");
        for _ in 0..MOST_PERIODS {
            self.stop_or_save()?;
            let number = self.progress.periodic.updates.len() + 1;
            activity.count(number);
            if moved > RELINEARISING_MOVE {
                (operator.linearise(&self.fields)).map_err(Error::while_running)?;
                self.progress.periodic.has_floating_piece = operator.has_floating_piece;
                shooting = Shooting::new(world, &case.problem);
                moved = 0.0;
            }
            let allowed = PERIOD_ERROR * tolerance / operator.decay_periods;
            let Some(Period { end, peak }) = self.take_period(allowed)? else {
                // The step has led to a field at which the case cannot be solved.
                let Some(reached) = last_end.take() else {
                    return Ok(Some(error));
                };
                self.fields = reached;
                reach *= 0.5;
                moved = f64::INFINITY;
                continue;
            };
            // A periodic state that is zero is measured by the guess.
            let least_peak = *least_peak.get_or_insert(1e-9 * peak);
            let scale = peak.max(least_peak).max(f64::MIN_POSITIVE);
            let mut state = operator.state_of(&self.fields);
            let mut change = operator.state_of(&end);
            change.add_scaled(-1.0, &state);
            let correction = operator.correction(&change);
            let (step, distance) = shooting.step(&operator, correction);
            error = distance / scale;
            tracing::info!(period = number, update = %format_args!("{error:.3e}"));
            self.progress.periodic.updates.push(error);
            if !error.is_finite() || (error > tolerance && shooting.has_stalled()) {
                // As in a window, a stall near the tolerance is the work of round-off. That grows with a latent heat.
                let [state_peak] = norms.peaks([&state]);
                let is_round_off = distance <= 4.0 * tolerance * scale.max(state_peak);
                return Ok((!is_round_off).then_some(error));
            }
            state.add_scaled(1.0, &step);
            let next = operator.fields_of(&state, &end, reach * scale.max(typical));
            let mut way_back = std::mem::replace(&mut self.fields, next);
            if error <= tolerance {
                return Ok(None);
            }
            if is_nonlinear {
                way_back.add_scaled(-1.0, &self.fields);
                moved += norms.peaks([&way_back])[0] / scale;
            }
            last_end = Some(end);
        }
        Ok(Some(error))
    }

    /// Collective: solves one period from the fields to this `tolerance`. Returns `None` if that fails.
    fn take_period(&mut self, tolerance: f64) -> Result<Option<Period>> {
        let spans = self.progress.periodic.spans.clone();
        let all_steps: usize = spans.iter().map(|span| span.time.steps).sum();
        let mut progress = self.start_of_period();
        let mut fields = self.fields.clone();
        for span in &spans {
            let share = span.time.steps as f64 / all_steps as f64;
            let task = Task {
                span,
                start: &fields,
                levels: &[span.time.steps],
                tolerance: (share * tolerance).max(FINEST_TOLERANCE),
                is_estimate: true,
            };
            let mut solved = match self.solver.solve(&mut self.run, &progress, task) {
                Ok(solved) if solved.stop_reason.is_converged() => solved,
                Err(error) if !error.is_invalid_field() => return Err(error),
                _ => return Ok(None),
            };
            fields = solved.fields.pop().unwrap_or_default();
            progress = solved.progress.sequel();
        }
        let [last_peak] = AllRanks::new(self.run.world).peaks([&fields]);
        Ok(Some(Period {
            peak: progress.known_peak.max(last_peak),
            end: fields,
        }))
    }

    /// Collective: returns the progress of a period that is about to start from the fields.
    fn start_of_period(&self) -> Progress {
        let [peak] = AllRanks::new(self.run.world).peaks([&self.fields]);
        Progress {
            known_peak: peak,
            at_rest: peak == 0.0,
            ..Progress::default()
        }
    }
}

/// Anderson's method on the corrections of one linearisation.
struct Shooting<'a> {
    anderson: Anderson<Fields>,
    norms: AllRanks<'a>,
    is_nonlinear: bool,
    /// The search has stalled once so many periods have not halved the error.
    patience: usize,
    /// The largest magnitude in the last step.
    last_length: f64,
    /// The estimate of the error was this large when it last halved, which was so many periods ago.
    least: f64,
    since_least: usize,
}

impl<'a> Shooting<'a> {
    fn new(world: &'a World, problem: &Problem) -> Self {
        Self {
            anderson: Anderson::new(KEPT_SECANTS),
            norms: AllRanks::new(world),
            is_nonlinear: problem.is_nonlinear(),
            patience: patience(problem),
            last_length: 0.0,
            least: f64::INFINITY,
            since_least: 0,
        }
    }

    fn has_stalled(&self) -> bool {
        self.since_least >= self.patience
    }

    /// Collective: returns the step for the `correction` of a state, and the estimate of that state's error.
    fn step(&mut self, operator: &MeanOperator, correction: Fields) -> (Fields, f64) {
        let [size] = self.norms.peaks([&correction]);
        if !size.is_normal() {
            return (correction, size);
        }
        self.norms.unit.get_or_insert(size);
        let reach = if operator.has_floating_piece {
            // A piece that gains heat has the same correction at every level, and no step would be long enough.
            2.0 * size
        } else if self.is_nonlinear {
            size.max(STEP_GROWTH * self.last_length)
        } else {
            f64::INFINITY
        };
        let mut step = (self.anderson).step(correction.clone(), reach, &mut self.norms);
        if self.is_nonlinear && self.norms.inner_products(&[[&step, &correction]])[0] < 0.0 {
            // A step against the body's own drift leads to an unstable state, which the body would never reach.
            self.anderson = Anderson::new(KEPT_SECANTS);
            step = self.anderson.step(correction, reach, &mut self.norms);
        }
        [self.last_length] = self.norms.peaks([&step]);
        let distance = size * self.anderson.gain().max(operator.shortfall());
        self.since_least += 1;
        if distance < 0.5 * self.least {
            self.least = distance;
            self.since_least = 0;
        }
        (step, distance)
    }
}

/// Takes norms of fields over all ranks, in a way that gives the same bits on any number of them.
struct AllRanks<'a> {
    world: &'a World,
    /// Inner products are given in the square of this, which keeps them within the range of the exact sums.
    unit: Option<f64>,
}

impl<'a> AllRanks<'a> {
    fn new(world: &'a World) -> Self {
        Self { world, unit: None }
    }
}

impl Norms<Fields> for AllRanks<'_> {
    fn inner_products(&mut self, pairs: &[[&Fields; 2]]) -> Vec<f64> {
        // The corrections fall from the unit by up to 1e-20, and the exact sums reach further up than down.
        let unit = 1e-12 * self.unit.unwrap_or(1.0);
        let mut sums = ExactSums::new(pairs.len());
        for (sum, [one, other]) in pairs.iter().enumerate() {
            for (one, other) in one.iter().zip(*other) {
                sums.add(sum, dot(one, other) / unit / unit);
            }
        }
        self.world.exact_sum(sums)
    }

    fn peaks<const N: usize>(&mut self, vectors: [&Fields; N]) -> [f64; N] {
        let peak =
            |fields: &Fields| max_abs(&Vec::from_iter(fields.iter().map(|own| max_abs(own))));
        let mut peaks = vectors.map(peak);
        self.world.max(&mut peaks);
        peaks
    }
}
