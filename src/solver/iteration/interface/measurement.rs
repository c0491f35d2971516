//! The correction of a trace, and its size over all ranks.

use super::newton_krylov::imbalance;
use super::solver::TraceSolver;
use crate::error::Result;
use crate::numerics::numeric::max_abs;
use crate::solver::distributed::{RankSubdomains, Readings, SolveKind, SubdomainState};
use crate::solver::interface::Waveform;
use crate::solver::iteration::monitor::{Monitor, Observation, overflow};
use crate::solver::iteration::stopping::{Sizes, Stopping};

/// The trace that a correction belongs to.
pub enum Iterate<'w> {
    /// The iterate is the solver's own.
    Current,
    /// The iterate lies within a cycle of GMRES, which forms it only where it is needed.
    WithinCycle(Option<&'w Waveform>),
}

impl TraceSolver<'_, '_> {
    /// Computes the correction of the trace from the full problem.
    pub(super) fn correction(
        &mut self,
        monitor: &mut Monitor,
        stopping: &Stopping,
    ) -> Result<(Waveform, Sizes)> {
        let subdomains = &mut *self.subdomains;
        let trace = &self.trace;
        let kind = self.kind;
        if kind == SolveKind::WithOutput {
            subdomains.readings =
                Readings::new(subdomains.case, &subdomains.states, subdomains.steps.len());
        }
        let mut correction = trace.zeros_like();
        if self.takes_newton || subdomains.is_inexact() {
            self.imbalance = imbalance(subdomains, kind, trace)?;
            self.coupling
                .precondition(subdomains, self.imbalance.clone(), &mut correction)?;
        } else {
            self.coupling
                .correction(subdomains, kind, trace, &mut correction)?;
        }
        if !subdomains.case.has_interfaces() {
            end_window_where_halted(subdomains);
        }
        if let Some(error) = self
            .coupling
            .certified_error()
            .filter(|_| kind == SolveKind::WithOutput)
        {
            let mut sizes = [error, correction.peak()];
            subdomains.run.max(&mut sizes);
            let [error, update] = sizes;
            self.calibration = error.max(update) / update.max(f64::MIN_POSITIVE);
            self.calibration = self.calibration.clamp(1.0, f64::MAX);
        }
        let field_peaks = Vec::from_iter(subdomains.states.iter().map(SubdomainState::peak));
        let sizes = self.measure(
            monitor,
            &correction,
            Iterate::Current,
            max_abs(&field_peaks),
            stopping,
        )?;
        Ok((correction, sizes))
    }

    /// Collective: measures a `correction`, in one reduction for all that the stopping test and the history need.
    /// `peak` is a further estimate of `max|u|` on this rank.
    pub(super) fn measure(
        &mut self,
        monitor: &mut Monitor,
        correction: &Waveform,
        iterate: Iterate,
        peak: f64,
        stopping: &Stopping,
    ) -> Result<Sizes> {
        let subdomains = &mut *self.subdomains;
        let trace = match iterate {
            Iterate::Current => Some(&self.trace),
            Iterate::WithinCycle(trace) => trace,
        };
        let states = subdomains.states.len();
        let peaks = correction.peaks();
        let of_subdomain = |i: usize| {
            let further = *peaks.get(states + i).unwrap_or(&0.0);
            max_abs(&[peaks[i], further, subdomains.states[i].estimate.error])
        };
        let trace_peaks: Vec<f64> = trace
            .iter()
            .flat_map(|t| &t.parts()[..states])
            .map(|part| max_abs(part))
            .collect();
        let further = self
            .coupling
            .further_boxes()
            .into_iter()
            .map(|further| further.seen);
        let seen: Vec<_> = subdomains
            .states
            .iter()
            .map(SubdomainState::data_seen)
            .chain(further)
            .collect();
        let observation = Observation {
            steps: subdomains.steps.clone(),
            updates: (0..states).map(of_subdomain).collect(),
            peak: max_abs(&[peak, max_abs(&trace_peaks)]),
            seen,
            trace,
        };
        let mut row = monitor.measure(&mut subdomains.run, observation)?;
        if !(row.update + row.scale).is_finite() {
            // Only exact solves can tell an overflow of the field from a failure of the solver.
            if subdomains.is_inexact() {
                return Ok(Sizes {
                    update: f64::INFINITY,
                    scale: 0.0,
                    at_rest: false,
                    calibrated: false,
                });
            } else if subdomains.case.problem.approach().is_none() {
                return Err(overflow(&subdomains.run, &row));
            }
            // A long step to a nonlinear steady state has only diverged, and the continuation may mend that.
            row.update = f64::MAX;
            row.scale = monitor.progress.known_peak;
        }
        // A zero update counts as the least positive number here, as it did when the calibration was computed.
        let least = if self.calibration > 1.0 {
            f64::MIN_POSITIVE
        } else {
            0.0
        };
        let sizes = Sizes {
            update: self.calibration * row.update.max(least),
            scale: row.scale,
            at_rest: monitor.progress.at_rest,
            calibrated: self.coupling.certified_error().is_some(),
        };
        monitor.record(&mut subdomains.run, row, stopping.progress(sizes));
        Ok(sizes)
    }
}

/// A single subdomain has no iterate to save, so its window ends wherever its solve was halted.
fn end_window_where_halted(subdomains: &mut RankSubdomains) {
    let stages = subdomains.case.problem.time.scheme.stages();
    let mut level = [subdomains
        .halted
        .take()
        .map_or(0.0, |stage| (stage / stages) as f64)];
    subdomains.run.max(&mut level);
    if level[0] > 0.0 {
        subdomains.steps.end = level[0] as usize;
    }
}
