//! Automatic steps: each span is solved, its error is estimated, and it is kept or done again.

use super::RunInSpans;
use super::controller::{Controller, SpanVerdict};
use super::estimate::{Comparison, Gauge, SpanEstimate};
use super::multirate::MultirateController;
use super::solver::{Solved, Task};
use crate::error::{Error, Result};
use crate::problem::landmarks::Landmarks;
use crate::solver::record::{Span, StopReason};
use crate::tuning::steps::{MOST_FAILURES, TRUSTED_SHARE};

/// The run ends once so many spans in a row have missed the accuracy with the shortest steps.
const MOST_MISSES: usize = 3;

/// What has come of one try at a span.
enum SpanAttempt {
    /// The error of each subdomain is known.
    Estimated(Solved, Vec<SpanEstimate>),
    /// The solve has not converged.
    Unsolved(Solved),
    /// It has converged, but the one with longer steps has failed, and so its error is not known.
    Unverified(Solved),
    /// It has reached values at which the case makes no sense, as too long a step may.
    Invalid(Error),
}

impl RunInSpans<'_> {
    /// Collective: takes the run to its end with this `accuracy`, and returns the last solve.
    pub(super) fn take_automatic_steps(&mut self, accuracy: f64) -> Result<Solved> {
        let case = self.run.case;
        let landmarks = Landmarks::of(case, accuracy).map_err(Error::while_running)?;
        let gauge = Gauge::new(&self.run, accuracy);
        let extremes = gauge.extremes(&mut self.run, std::slice::from_ref(&self.fields), &[]);
        let mut controller = Controller::new(case, &landmarks, accuracy, extremes);
        let mut multirate = MultirateController::new(case, &landmarks, self.solver.method);
        controller.restore(multirate.restore(&self.progress.timeline.controller));
        let mut misses = 0;
        loop {
            let (mut solved, verdict) =
                self.take_span(&landmarks, &gauge, &mut controller, &mut multirate)?;
            self.progress.timeline.controller =
                [multirate.to_numbers(), controller.to_numbers()].concat();
            misses = if verdict == SpanVerdict::Missed {
                misses + 1
            } else {
                0
            };
            if misses == MOST_MISSES && solved.stop_reason.is_converged() {
                solved.stop_reason = StopReason::StepsTooShort;
            }
            if self.has_ended(&solved) {
                return Ok(solved);
            }
        }
    }

    /// Collective: tries the next span with ever shorter steps, and keeps the first try that is good enough.
    fn take_span(
        &mut self,
        landmarks: &Landmarks,
        gauge: &Gauge,
        controller: &mut Controller,
        multirate: &mut MultirateController,
    ) -> Result<(Solved, SpanVerdict)> {
        self.stop_or_save()?;
        // A checkpoint has none of the tries at this span, so that a run that resumes from it makes the same ones.
        let mut dropped = self.progress.sequel();
        let mut failures = 0;
        let reports_extremes = self.run.reads_steps && self.run.case.problem.part_count() > 0;
        loop {
            let (span, ratio) = controller.plan(self.progress.timeline.reached());
            let span = multirate.plan(span, ratio);
            let time = span.time;
            let snapshots = Vec::from_iter(self.snapshots_in(time).map(|(_, level)| level));
            let comparison = Comparison::new(time, ratio, &snapshots, landmarks, reports_extremes);
            let attempt = self.try_span(&span, &comparison, dropped.window, gauge, controller)?;
            failures += usize::from(!matches!(attempt, SpanAttempt::Estimated(..)));
            // Shorter steps help Newton's method. A linear iteration that fails has other reasons.
            let may_retry = self.run.case.problem.is_nonlinear() && failures <= MOST_FAILURES;
            let mut after_failure = |may_retry: bool| match multirate.retreat(&span)
                || (may_retry && controller.retreat(time))
            {
                true => SpanVerdict::Rejected,
                false => SpanVerdict::Missed,
            };
            let (mut solved, verdict) = match attempt {
                SpanAttempt::Unsolved(solved) => (solved, after_failure(may_retry)),
                SpanAttempt::Unverified(solved) => {
                    (solved, after_failure(failures <= MOST_FAILURES))
                }
                SpanAttempt::Invalid(error) => match after_failure(may_retry) {
                    SpanVerdict::Rejected => {
                        dropped.timeline.repeated += 1;
                        continue;
                    }
                    _ => return Err(error.while_running()),
                },
                SpanAttempt::Estimated(solved, estimates) => {
                    match multirate.judge(&span, &estimates) {
                        Some(estimate) => (solved, controller.judge(span.finest_time(), &estimate)),
                        None => (solved, SpanVerdict::Rejected),
                    }
                }
            };
            tracing::debug!(
                from = time.start,
                to = time.end,
                steps = time.steps,
                substeps = ?span.substeps,
                ratio,
                is_kept = verdict != SpanVerdict::Rejected,
                "span"
            );
            if verdict == SpanVerdict::Rejected {
                dropped.append_abandoned(solved.progress);
                dropped.timeline.repeated += 1;
                continue;
            }
            self.progress.timeline.repeated += dropped.timeline.repeated;
            self.progress.append_abandoned(dropped);
            if verdict == SpanVerdict::Missed && solved.stop_reason.is_converged() {
                self.progress.timeline.first_miss.get_or_insert(time.start);
            }
            self.keep(span, &comparison.levels, &mut solved)?;
            return Ok((solved, verdict));
        }
    }

    /// Collective: solves a `span`, whose windows are numbered from `first_window`, and estimates its error.
    fn try_span(
        &mut self,
        span: &Span,
        comparison: &Comparison,
        first_window: usize,
        gauge: &Gauge,
        controller: &mut Controller,
    ) -> Result<SpanAttempt> {
        let case = self.run.case;
        let asked = case.settings.tolerance;
        // A tolerance that is loose beside the accuracy would pass for an error of the steps.
        let sufficient = gauge.sufficient_tolerance(controller.extremes, asked);
        let tolerance = asked.min(sufficient.unwrap_or(1e-8));
        let mut start = self.progress.sequel();
        start.window = first_window;
        let task = Task {
            span,
            start: &self.fields,
            levels: &comparison.levels,
            tolerance,
            is_estimate: false,
        };
        let fine = match self.solver.solve(&mut self.run, &start, task) {
            Ok(fine) if fine.stop_reason.is_converged() => fine,
            Ok(fine) => return Ok(SpanAttempt::Unsolved(fine)),
            Err(error) if error.is_invalid_field() => return Ok(SpanAttempt::Invalid(error)),
            Err(error) => return Err(error),
        };
        let [low, high] = gauge.extremes(&mut self.run, &fine.fields, &fine.progress.readings);
        let known = controller.extremes;
        let seen = [known[0].min(low), known[1].max(high)];
        let Some(sufficient) = gauge.sufficient_tolerance(seen, asked) else {
            // The body has been uniform and at rest all along, which any step gets right.
            let estimate = gauge.estimate([0.0; 3], seen, asked);
            return Ok(SpanAttempt::Estimated(
                fine,
                vec![estimate; case.decomposition.count()],
            ));
        };

        let (coarse_span, levels) = comparison.coarsened(span);
        // Near a melting point, a small error of the field is a large one of the heat.
        let melts = !case.problem.materials.melting.is_empty();
        let task = Task {
            span: &coarse_span,
            start: &self.fields,
            levels: &levels,
            tolerance: if melts { tolerance } else { sufficient },
            is_estimate: true,
        };
        let coarse = match self.solver.solve(&mut self.run, &start, task) {
            Ok(coarse) if coarse.stop_reason.is_converged() => coarse,
            Err(error) if !error.is_invalid_field() => return Err(error),
            _ => return Ok(SpanAttempt::Unverified(fine)),
        };
        let errors = gauge.errors(&mut self.run, comparison, &fine, &coarse);
        let difference = errors
            .iter()
            .map(|[.., difference]| *difference)
            .fold(0.0, f64::max);
        // Even a span that is done again shows how far the field will go, up to its own error.
        let doubt = 2.0 * difference;
        let [coarse_low, coarse_high] = gauge.extremes(&mut self.run, &coarse.fields, &[]);
        // Where the two solves differ widely, as at the foot of a pulse, they still tell the order of magnitude.
        let towards = |known: f64, both: f64| known + TRUSTED_SHARE * (both - known);
        let least = f64::min(low + doubt, towards(known[0], low.max(coarse_low)));
        let greatest = f64::max(high - doubt, towards(known[1], high.min(coarse_high)));
        controller.extremes = [known[0].min(least), known[1].max(greatest)];
        let estimate =
            |[errors @ .., _]: [f64; 4]| gauge.estimate(errors, controller.extremes, tolerance);
        Ok(SpanAttempt::Estimated(
            fine,
            errors.into_iter().map(estimate).collect(),
        ))
    }
}
