//! Takes the default method through its windows: `u += correction(u)` until the error is small enough.

use std::borrow::Cow;
use std::ops::Range;

use super::monitor::{Monitor, Observation};
use super::stopping::{ROUND_OFF, Sizes, Stopping};
use crate::distributed::{Readings, Run, layout_of};
use crate::error::{Error, Result};
use crate::interface::Waveform;
use crate::methods::{Update, WindowMethod};
use crate::problem::Case;
use crate::record::{Row, StopReason};
use crate::stop;
use crate::tuning::multigrid::{MOST_STALLS, STALLED_RATE};
use crate::tuning::nonlinear;

/// Collective: solves the windows from the time level `start` on, and returns the level that it has
/// reached. Short of the end, the method has failed, and its `start` fields are those at that level.
pub fn solve(
    run: &mut Run,
    monitor: &mut Monitor,
    method: &mut dyn WindowMethod,
    mut start: usize,
) -> Result<usize> {
    let end = run.case.problem.time.steps;
    while start < end {
        let steps = start..method.window_end(start).min(end);
        match solve_window(run, monitor, method, steps.clone()) {
            Ok(Some((stop_reason, scale))) => {
                method.accept().map_err(Error::while_running)?;
                write_output(run, monitor, method, steps.clone())?;
                monitor.finish_window(stop_reason, scale, steps.len());
                start = steps.end;
            }
            Ok(None) => {
                monitor.abandon_window();
                if !method.shorten() {
                    break;
                }
            }
            Err(error) if error.is_stop() => {
                monitor
                    .progress
                    .save(run, steps, |part| method.start(part))?;
                return Err(error);
            }
            Err(error) => return Err(error.while_running()),
        }
    }
    Ok(start)
}

/// Returns the stop reason and the size of the field, or `None` if the window does not converge.
fn solve_window(
    run: &mut Run,
    monitor: &mut Monitor,
    method: &mut dyn WindowMethod,
    steps: Range<usize>,
) -> Result<Option<(StopReason, f64)>> {
    let (case, world, is_stoppable) = (run.case, run.world, run.schedule.is_some());
    let halts = || {
        world.obey_interrupt();
        is_stoppable && stop::is_requested()
    };
    monitor.progress.length = steps.len();
    if !method.begin_window(steps.clone(), &mut run.clock, &halts)? {
        return Ok(None);
    }
    if let Some(reference) = &mut monitor.reference {
        reference.cover_window(run, steps.end)?;
    }
    let mut test = Test::new(case, steps.len(), monitor.progress.round_off);
    loop {
        let found = method.iterate(&mut run.clock, &halts)?;
        let row = measure(run, monitor, method, found, steps.clone())?;
        let (sizes, end) = test.judge(&row, monitor.progress.at_rest, |rate| {
            method.error_per_update(rate)
        });
        if !row.update.is_finite() {
            return Ok(None);
        }
        monitor.record(run, row, test.stopping.progress(sizes));
        if monitor.is_checkpoint_due {
            (monitor.progress).save_or_warn(run, steps.clone(), |part| method.start(part));
        }
        if let Some(stop_reason) = end {
            return Ok(stop_reason
                .is_converged()
                .then_some((stop_reason, sizes.scale)));
        }
        monitor.progress.iteration += 1;
    }
}

fn measure(
    run: &mut Run,
    monitor: &mut Monitor,
    method: &dyn WindowMethod,
    found: Update,
    steps: Range<usize>,
) -> Result<Row> {
    run.solves += found.updates.len() as u64;
    let trace = (monitor.reference.is_some()).then(|| trace_of(run, method, steps.len()));
    let observation = Observation {
        steps,
        updates: found.updates,
        peak: found.peak,
        seen: method.data_seen(),
        trace: trace.as_ref(),
    };
    monitor.measure(run, observation)
}

/// The stopping test of one window.
struct Test<'a> {
    stopping: Stopping<'a>,
    /// The window's part of the whole run.
    share: f64,
    max_iterations: usize,
    last_update: f64,
    /// Those that it may yet have.
    stalls: usize,
}

impl<'a> Test<'a> {
    fn new(case: &'a Case, steps: usize, spent: f64) -> Self {
        let share = steps as f64 / case.problem.time.steps as f64;
        Self {
            stopping: Stopping::new(&case.settings, share, spent),
            share,
            max_iterations: case.settings.max_iterations,
            last_update: f64::INFINITY,
            stalls: if case.problem.is_nonlinear() {
                nonlinear::MOST_STALLS
            } else {
                MOST_STALLS
            },
        }
    }

    /// The update itself must meet the whole tolerance, and the error that it leaves the window's share.
    fn judge(
        &mut self,
        row: &Row,
        at_rest: bool,
        error_per_update: impl Fn(f64) -> f64,
    ) -> (Sizes, Option<StopReason>) {
        let rate = row.update / std::mem::replace(&mut self.last_update, row.update);
        let (error, scale) = (
            row.update * error_per_update(rate).max(self.share),
            row.scale,
        );
        let sizes = Sizes {
            update: error,
            scale,
            at_rest,
            calibrated: false,
        };
        self.stopping.observe(sizes);
        self.stalls -= usize::from(rate > STALLED_RATE);
        let end = if error <= self.stopping.target(sizes) {
            Some(StopReason::Converged)
        } else if rate > STALLED_RATE
            && error <= ROUND_OFF * scale
            && self.stopping.may_stall_at(error / scale)
        {
            Some(StopReason::ConvergedToRoundOff(error / scale))
        } else {
            (self.stalls == 0 || row.iteration == self.max_iterations)
                .then_some(StopReason::IterationLimit)
        };
        (sizes, end)
    }
}

/// From each subdomain's own steps to those of its interface nodes.
fn trace_of(run: &Run, method: &dyn WindowMethod, steps: usize) -> Waveform {
    let of_part = |(part, number): (usize, usize)| {
        let (own, layout) = (method.trace(part), layout_of(run.case, number));
        if layout.is_own() {
            return own;
        }
        let mut rows = vec![0.0; steps * layout.width];
        layout.fill_from_own(&own, &mut rows);
        rows
    };
    Waveform::of_parts(run.subdomains().enumerate().map(of_part).collect(), steps)
}

fn write_output(
    run: &mut Run,
    monitor: &mut Monitor,
    method: &mut dyn WindowMethod,
    steps: Range<usize>,
) -> Result<()> {
    let case = run.case;
    for (snapshot, &level) in case.output.snapshots.iter().enumerate() {
        if (steps.start + 1..=steps.end).contains(&level) {
            run.send_fields(
                snapshot,
                |_| true,
                |part| Cow::Owned(method.field(part, level)),
            )?;
        }
    }
    let mut readings = Readings::default();
    for (part, number) in run.subdomains().enumerate() {
        let stages = readings.include(case, number, steps.len(), || method.start(part).into());
        method.end_window(part, stages);
    }
    let mut readings = readings.on_finest_steps(case, steps.len());
    run.sum(&mut readings);
    if run.world.is_root() {
        monitor.progress.readings.extend(readings);
    }
    Ok(())
}
