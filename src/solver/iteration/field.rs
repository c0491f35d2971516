//! Modal strips and multigrid as the loop over windows sees them: `u += correction(u)` on the whole field.

use std::borrow::Cow;
use std::ops::Range;

use super::monitor::{Monitor, Observation};
use super::retry::Effort;
use super::stopping::Sizes;
use super::windows::{Attempt, WindowSolver};
use crate::error::{Error, Result};
use crate::solver::distributed::{Readings, RunContext, layout_of};
use crate::solver::interface::Waveform;
use crate::solver::methods::{Update, WindowMethod};
use crate::solver::record::{HistoryRow, Progress, StopReason};
use crate::system::stop;

pub struct FieldSolver<'s, 'a> {
    run: &'s mut RunContext<'a>,
    method: &'s mut dyn WindowMethod,
    /// The common steps of the current window.
    steps: Range<usize>,
}

impl<'s, 'a> FieldSolver<'s, 'a> {
    pub fn new(run: &'s mut RunContext<'a>, method: &'s mut dyn WindowMethod) -> Self {
        Self {
            run,
            method,
            steps: 0..0,
        }
    }

    /// Whether the case names the method. No other method then takes over if it fails.
    fn is_named(&self) -> bool {
        self.run.case.settings.method.iterates_on_fields()
    }

    /// Returns why the window's iteration has ended, and the size of the field.
    fn iterate(&mut self, monitor: &mut Monitor) -> Result<(StopReason, f64)> {
        let world = self.run.world;
        let is_stoppable = self.run.schedule.is_some();
        let halts = || {
            world.obey_interrupt();
            is_stoppable && stop::is_requested()
        };
        let is_suited =
            self.method
                .begin_window(self.steps.clone(), &mut self.run.clock, &halts)?;
        if !is_suited && !self.is_named() {
            return Ok((StopReason::Diverged, 0.0));
        }
        let patience = self.method.patience();
        let mut stopping = monitor.begin_window(self.run, &self.steps, patience.stalls)?;
        let mut last_update = f64::INFINITY;
        loop {
            let found = self.method.iterate(&mut self.run.clock, &halts)?;
            let row = self.measure(monitor, found)?;
            if !row.update.is_finite() {
                if self.is_named() {
                    monitor.record(self.run, row, 0.0);
                }
                return Ok((self.method.failure().unwrap_or(StopReason::Diverged), 0.0));
            }
            let rate = row.update / last_update;
            last_update = row.update;
            // The update itself must meet the whole tolerance, and the error that it leaves must meet the window's
            // share of it.
            let error_per_update = self.method.error_per_update(rate).max(stopping.share());
            let sizes = Sizes {
                update: row.update * error_per_update,
                scale: row.scale,
                at_rest: monitor.progress.at_rest,
                calibrated: false,
            };
            stopping.observe(sizes);
            stopping.observe_rate(rate, sizes);
            monitor.record(self.run, row, stopping.progress(sizes));
            monitor.save_if_due(|progress| self.save(progress));
            if let Some(stop_reason) = stopping.stop_reason(monitor.progress.iteration, sizes) {
                let unstable = match stop_reason.is_converged() {
                    true => self.method.review()?,
                    false => None,
                };
                return Ok((unstable.unwrap_or(stop_reason), sizes.scale));
            }
            monitor.progress.iteration += 1;
            if monitor.progress.iteration == patience.iterations {
                return Ok((StopReason::Stalled(sizes.update / sizes.scale), sizes.scale));
            }
        }
    }

    fn measure(&mut self, monitor: &mut Monitor, found: Update) -> Result<HistoryRow> {
        self.run.solves += found.updates.len() as u64;
        let is_measured = monitor.reference.is_some();
        let trace = is_measured.then(|| trace_of(self.run, self.method, self.steps.len()));
        let observation = Observation {
            steps: self.steps.clone(),
            updates: found.updates,
            peak: found.peak,
            seen: self.method.data_seen(),
            trace: trace.as_ref(),
        };
        monitor.measure(self.run, observation)
    }

    fn keep_output(&mut self, monitor: &mut Monitor) -> Result<()> {
        self.send_snapshots()?;
        self.keep_part_readings(&mut monitor.progress)?;
        let readings = self.end_window();
        monitor.keep_readings(self.run, readings);
        Ok(())
    }

    fn keep_part_readings(&mut self, progress: &mut Progress) -> Result<()> {
        let mut recorders = std::mem::take(&mut self.run.part_recorders);
        for part in 0..self.run.subdomains().len() {
            if let Some(recorder) = recorders.of(part) {
                (self.method.record_steps(part, recorder)).map_err(Error::while_running)?;
            }
        }
        let start = |part| self.method.start(part).into();
        let kept = recorders.keep_window(self.run, progress, self.steps.clone(), start);
        self.run.part_recorders = recorders;
        kept
    }

    fn send_snapshots(&mut self) -> Result<()> {
        let levels = self.steps.start + 1..=self.steps.end;
        for (snapshot, &level) in self.run.case.output.snapshots.iter().enumerate() {
            if levels.contains(&level) {
                let field = |part| Cow::Owned(self.method.field(part, level));
                self.run.send_fields(snapshot, |_| true, field)?;
            }
        }
        Ok(())
    }

    /// Makes the window's last field the start, and returns its probes and heat flows, summed over the ranks.
    fn end_window(&mut self) -> Vec<f64> {
        let case = self.run.case;
        let steps = self.steps.len();
        let mut readings = Readings::default();
        for (part, number) in self.run.subdomains().enumerate() {
            let stages = readings.include(case, number, steps, || self.method.start(part).into());
            self.method.end_window(part, stages);
        }
        let mut readings = readings.on_finest_steps(case, steps);
        self.run.sum(&mut readings);
        readings
    }
}

impl<'a> WindowSolver<'a> for FieldSolver<'_, 'a> {
    fn window_end(&self, start: usize) -> usize {
        self.method.window_end(start)
    }

    fn solve(&mut self, monitor: &mut Monitor<'a>, steps: Range<usize>) -> Result<Attempt> {
        self.steps = steps.clone();
        let (stop_reason, scale) = self.iterate(monitor).map_err(|error| {
            if error.is_stop() {
                error
            } else {
                error.while_running()
            }
        })?;
        Ok(Attempt {
            steps,
            stop_reason,
            scale,
            effort: Effort::Low,
        })
    }

    fn accept(&mut self, monitor: &mut Monitor<'a>) -> Result<()> {
        self.run.judge_field(self.method.accept())?;
        self.keep_output(monitor)
    }

    fn shorten(&mut self) -> bool {
        false
    }

    fn simplify(&mut self) -> bool {
        self.method.simplify()
    }

    /// A named method ends the run with its last iterate. Under "auto", another takes over from the start of the
    /// window.
    fn give_up(&mut self, monitor: &mut Monitor<'a>, failed: &Attempt) -> Result<()> {
        if self.is_named() {
            self.method
                .read_unconverged()
                .map_err(Error::while_running)?;
            self.keep_output(monitor)?;
            monitor.finish_window(failed);
        } else {
            monitor.abandon_window();
        }
        Ok(())
    }

    fn save(&mut self, progress: &Progress) -> Result<()> {
        progress.save(self.run, self.steps.clone(), |part| self.method.start(part))
    }
}

/// Returns the iterate's trace, taken from each subdomain's own steps to those of its interface nodes.
fn trace_of(run: &RunContext, method: &dyn WindowMethod, steps: usize) -> Waveform {
    let of_part = |(part, number): (usize, usize)| {
        let own = method.trace(part);
        let layout = layout_of(run.case, number);
        if layout.is_own() {
            return own;
        }
        let mut rows = vec![0.0; steps * layout.width];
        layout.fill_from_own(&own, &mut rows);
        rows
    };
    Waveform::of_parts(run.subdomains().enumerate().map(of_part).collect(), steps)
}
