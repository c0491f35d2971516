//! Takes the default method through its windows: `u += correction(u)` until the error is small enough.

use std::borrow::Cow;
use std::ops::Range;

use super::monitor::{Monitor, Observation};
use super::stopping::{ROUND_OFF, Sizes, Stopping};
use crate::distributed::{Readings, Run, layout_of};
use crate::error::Result;
use crate::interface::Waveform;
use crate::methods::WindowMethod;
use crate::record::StopReason;
use crate::stop;

/// An iteration that leaves more than this share of the update has stalled.
const STALLED_RATE: f64 = 0.9;
/// After so many of those in one window, the method is given up.
const PATIENCE: usize = 5;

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
                write_output(run, monitor, method, steps.clone())?;
                monitor.finish_window(stop_reason, scale, steps.len());
                start = steps.end;
            }
            Ok(None) => {
                monitor.abandon_window();
                break;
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
    let (case, is_stoppable) = (run.case, run.schedule.is_some());
    let halts = || is_stoppable && stop::is_requested();
    monitor.progress.length = steps.len();
    if !method.begin_window(steps.clone(), &mut run.clock, &halts)? {
        return Ok(None);
    }
    if let Some(reference) = &mut monitor.reference {
        reference.cover_window(run, steps.end)?;
    }
    let share = steps.len() as f64 / case.problem.time.steps as f64;
    let (mut stopping, mut before, mut stalls) =
        (Stopping::new(&case.settings, share), f64::INFINITY, 0);
    loop {
        let sweep = method.sweep(&mut run.clock, &halts)?;
        run.sweeps += sweep.updates.len() as u64;
        let trace = (monitor.reference.is_some()).then(|| trace_of(run, method, steps.len()));
        let observation = Observation {
            steps: steps.clone(),
            updates: sweep.updates,
            peak: sweep.peak,
            seen: method.data_seen(),
            trace: trace.as_ref(),
        };
        let row = monitor.measure(run, observation)?;
        let (update, scale) = (row.update, row.scale);
        if !update.is_finite() {
            return Ok(None);
        }
        // The update itself must meet the whole tolerance, and the error that it leaves the window's share.
        let error = update * method.error_per_update(update / before).max(share);
        let sizes = Sizes {
            update: error,
            scale,
            at_rest: monitor.progress.at_rest,
            calibrated: false,
        };
        stopping.observe(sizes);
        monitor.record(run, row, stopping.progress(sizes));
        if monitor.is_checkpoint_due {
            monitor
                .progress
                .save_or_warn(run, steps.clone(), |part| method.start(part));
        }
        let is_stalled = update > STALLED_RATE * before;
        stalls += usize::from(is_stalled);
        if error <= stopping.target(sizes) {
            return Ok(Some((StopReason::Converged, scale)));
        } else if is_stalled && error <= ROUND_OFF * scale {
            return Ok(Some((
                StopReason::ConvergedToRoundOff(error / scale),
                scale,
            )));
        } else if stalls == PATIENCE || monitor.progress.iteration == case.settings.max_iterations {
            return Ok(None);
        }
        (before, monitor.progress.iteration) = (update, monitor.progress.iteration + 1);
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
