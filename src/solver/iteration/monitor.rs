//! Measures an iterate over all ranks, for the stopping test and the history.

use std::ops::Range;

use super::reference::ReferenceSolution;
use super::stopping::Stopping;
use super::windows::Attempt;
use crate::discretisation::DataSeen;
use crate::error::{Error, Result};
use crate::numerics::numeric::{max_abs, show};
use crate::problem::Case;
use crate::solver::distributed::RunContext;
use crate::solver::interface::Waveform;
use crate::solver::record::{HistoryRow, Progress, Schedule, StopReason};

/// What one rank knows of an iterate.
pub struct Observation<'a> {
    pub steps: Range<usize>,
    /// The largest correction on each of the rank's subdomains.
    pub updates: Vec<f64>,
    /// An estimate of `max|u|`.
    pub peak: f64,
    pub seen: Vec<DataSeen>,
    /// The interface values, where their error is to be measured.
    pub trace: Option<&'a Waveform>,
}

/// The state that carries over from window to window, whatever the method.
pub struct Monitor<'a> {
    pub reference: Option<ReferenceSolution<'a>>,
    pub progress: Progress,
    /// Whether a checkpoint is due, as all ranks agreed at the last measurement.
    pub is_checkpoint_due: bool,
}

impl<'a> Monitor<'a> {
    pub fn new(reference: Option<ReferenceSolution<'a>>, progress: Progress) -> Self {
        Self {
            reference,
            progress,
            is_checkpoint_due: false,
        }
    }

    /// Lifts the limit on the length of windows, for a method that begins at the time level `start`.
    /// Returns the steps that are left.
    pub fn plan_afresh(&mut self, case: &Case, start: usize) -> Range<usize> {
        self.progress.length = case.problem.time.steps;
        start..case.problem.time.steps
    }

    /// Collective: prepares to measure the window of these `steps`, and returns its stopping test.
    pub fn begin_window<'r>(
        &mut self,
        run: &mut RunContext<'r>,
        steps: &Range<usize>,
        most_stalls: usize,
    ) -> Result<Stopping<'r>> {
        if let Some(reference) = &mut self.reference {
            reference.cover_window(run, steps.end)?;
        }
        let share = steps.len() as f64 / run.case.problem.time.steps as f64;
        let mut stopping = Stopping::new(
            &run.case.settings,
            share,
            self.progress.round_off,
            most_stalls,
        );
        if let Some(temperatures) = run.case.problem.steady_temperatures() {
            // The guess and the earlier steps may be far larger than the steady state, and set no scale.
            self.progress.known_peak = 1e-9 * temperatures.scale;
            stopping.noise = temperatures.round_off();
        }
        Ok(stopping)
    }

    /// Collective: returns the iterate's row of the history, which is to be given to `record`. It takes one reduction.
    pub fn measure(
        &mut self,
        run: &mut RunContext,
        observation: Observation,
    ) -> Result<HistoryRow> {
        let Observation {
            steps,
            updates,
            peak,
            seen,
            trace,
        } = observation;
        let case = run.case;
        let progress = &mut self.progress;
        let measured = self.reference.as_ref().zip(trace);
        let [error, error_l2] =
            measured.map_or([0.0; 2], |(reference, trace)| reference.errors(trace));
        let mut all = [
            max_abs(&updates),
            peak,
            error,
            error_l2,
            seen.iter()
                .fold(0.0, |peak, seen| seen.peak_value.max(peak)),
            f64::from(seen.iter().any(|seen| seen.any_nonzero)),
            f64::from(run.must_stop()),
            f64::from(run.iterates && run.schedule.as_ref().is_some_and(Schedule::is_due)),
        ];
        run.world.obey_interrupt();
        run.max(&mut all);
        let [
            update,
            iterate_peak,
            error,
            error_l2,
            value_peak,
            inhomogeneous,
            stops,
            is_due,
        ] = all;
        run.await_checkpoint_on_stop();
        if stops > 0.0 {
            return Err(Error::stopped());
        }
        self.is_checkpoint_due = is_due > 0.0;
        progress.known_peak = progress.known_peak.max(value_peak);
        progress.at_rest &= inhomogeneous == 0.0;
        if progress.iteration == 0 {
            progress.guess_peak = iterate_peak;
        }
        let one_node = case.problem.grid.dimension == 1 && case.decomposition.count() == 2;
        let first_error =
            measured.filter(|_| one_node && progress.iteration == 0 && run.world.is_root());
        Ok(HistoryRow {
            window: progress.window,
            iteration: progress.iteration,
            levels: [steps.start, steps.end],
            times: [steps.start, steps.end].map(|level| case.problem.time.time(level)),
            update: if iterate_peak.is_finite() {
                update
            } else {
                iterate_peak
            },
            scale: if progress.at_rest {
                progress.guess_peak
            } else {
                progress.known_peak.max(iterate_peak)
            },
            error,
            error_l2,
            error_by_step: first_error.map_or(Vec::new(), |(reference, trace)| {
                reference.difference(trace, 0)
            }),
            seconds: run.clock.elapsed(),
            is_abandoned: false,
            by_subdomain: updates,
        })
    }

    /// Reports a `row` and adds it to the history. `share` is how much of its way to the tolerance the window has come.
    pub fn record(&mut self, run: &mut RunContext, row: HistoryRow, share: f64) {
        if let Some(sink) = &mut run.sink {
            sink.progress(&row, share);
        }
        self.progress.history.record(row);
    }

    /// Collective: calls `save` if a checkpoint is due. A run that has no room for a checkpoint may still
    /// have room for its result, so an error is only a warning.
    pub fn save_if_due(&self, save: impl FnOnce(&Progress) -> Result<()>) {
        if self.is_checkpoint_due
            && let Err(error) = save(&self.progress)
        {
            warn_of_no_checkpoint(&error);
        }
    }

    /// Rank 0 keeps the probes and heat flows of a window.
    pub fn keep_readings(&mut self, run: &RunContext, readings: Vec<f64>) {
        if run.world.is_root() {
            self.progress.readings.extend(readings);
        }
    }

    /// Takes note of the end of a window whose output is kept.
    pub fn finish_window(&mut self, attempt: &Attempt) {
        let stop_reason = attempt.stop_reason;
        let progress = &mut self.progress;
        progress.history.settle_scale(stop_reason.is_converged());
        if let StopReason::ConvergedToRoundOff(level) = stop_reason {
            progress.round_off += level;
        }
        if !progress.at_rest {
            progress.known_peak = attempt.scale;
        }
        self.reference
            .iter_mut()
            .for_each(|reference| reference.pass(attempt.steps.len()));
        progress.window += 1;
        progress.iteration = 0;
    }

    /// Forgets the iterates of the current window, for a method that cannot go on from a saved one.
    pub fn restart_window(&mut self) {
        let progress = &mut self.progress;
        progress
            .history
            .rows
            .retain(|row| row.window < progress.window);
        progress.iteration = 0;
    }

    /// Marks the current window's rows as abandoned, before the window is tried in another way.
    pub fn abandon_window(&mut self) {
        let progress = &mut self.progress;
        if progress
            .history
            .rows
            .last()
            .is_some_and(|row| row.window == progress.window)
        {
            progress.history.abandon_window();
            progress.window += 1;
        }
        progress.iteration = 0;
    }
}

pub fn warn_of_no_checkpoint(error: &Error) {
    let cause = error.message.lines().next().unwrap_or_default();
    tracing::warn!("no checkpoint: {cause}");
}

pub fn overflow(run: &RunContext, row: &HistoryRow) -> Error {
    let [from, to] = row
        .levels
        .map(|level| show(run.case.problem.time.time(level)));
    Error::failure(
        format!("the field overflowed between t = {from} and t = {to}"),
        "check the sizes and units of the coefficients and the data",
    )
}
