//! Takes the interface iteration from window to window.

use std::ops::Range;

use super::guess::Guess;
use super::measurement::Iteration;
use crate::clock::Phase;
use crate::distributed::RankSubdomains;
use crate::error::{Error, Result};
use crate::interface::Waveform;
use crate::iteration::checkpoint::{restore_trace, state_of};
use crate::iteration::monitor::Monitor;
use crate::methods::choose_coupling;
use crate::record::{Progress, StopReason};
use crate::stop;
use crate::tuning::nonlinear::WINDOW_ITERATIONS;

/// The window that a checkpoint was written in, and each subdomain's part of its trace.
pub struct SavedWindow {
    pub steps: Range<usize>,
    pub traces: Vec<Vec<f64>>,
}

/// Collective: solves the windows from the time level `start` on. Returns the method's choices in words too.
pub fn solve<'a>(
    subdomains: &mut RankSubdomains<'a>,
    mut monitor: Monitor<'a>,
    start: usize,
    saved: Option<SavedWindow>,
) -> Result<(StopReason, Progress, String)> {
    // The solves that set a coupling up must not be halted.
    let schedule = subdomains.run.schedule.take();
    let coupling = choose_coupling(subdomains)?;
    subdomains.run.schedule = schedule;
    let mut guess = Guess::new(subdomains, &*coupling);
    let longest = subdomains.steps.len();
    let mut saved_traces = place_first_window(subdomains, &mut monitor.progress, start, saved);
    let mut iteration = Iteration::new(coupling, monitor);
    subdomains.run.clock.switch(Phase::Iteration);

    let mut stop_reason = StopReason::Converged;
    while !subdomains.steps.is_empty() && stop_reason.is_converged() {
        let mut trace = guess.trace(subdomains).map_err(Error::while_running)?;
        restore_trace(&mut trace, std::mem::take(&mut saved_traces))?;
        match take_window(subdomains, &mut iteration, &mut trace, longest) {
            Ok(None) => {}
            Ok(Some(reached)) => {
                stop_reason = reached;
                guess.follow(&trace);
            }
            Err(error) if error.is_stop() => {
                let state = |part| state_of(&subdomains.states, &trace, part);
                (iteration.monitor.progress).save(
                    &mut subdomains.run,
                    subdomains.steps.clone(),
                    state,
                )?;
                return Err(error);
            }
            Err(error) => return Err(error),
        }
    }
    Ok((
        stop_reason,
        iteration.monitor.progress,
        iteration.coupling.describe(),
    ))
}

/// Returns the saved traces, if they suit it. The coupling is made for windows no longer than `steps` now is.
fn place_first_window(
    subdomains: &mut RankSubdomains,
    progress: &mut Progress,
    start: usize,
    saved: Option<SavedWindow>,
) -> Vec<Vec<f64>> {
    let longest = subdomains.steps.len();
    let (length, end) = match &saved {
        Some(saved) => (progress.length.min(longest), saved.steps.end),
        None => (longest, subdomains.case.problem.time.steps),
    };
    (progress.length, subdomains.steps) = (length, start..end.min(start + longest));
    saved
        .filter(|saved| saved.steps.len() <= longest)
        .map_or(Vec::new(), |saved| saved.traces)
}

/// Solves the current window and moves on to the next; or, with `None`, to another try.
fn take_window(
    subdomains: &mut RankSubdomains,
    iteration: &mut Iteration,
    trace: &mut Waveform,
    longest: usize,
) -> Result<Option<StopReason>> {
    let (planned, is_single) = (subdomains.steps.len(), !subdomains.case.has_interfaces());
    // A single subdomain has no iterate to save within a window, so its windows end at checkpoints.
    if let Some(schedule) = subdomains.run.schedule.as_ref().filter(|_| is_single) {
        let mut flags = [stop::is_requested(), schedule.is_due()].map(f64::from);
        subdomains.run.max(&mut flags);
        if flags[0] > 0.0 {
            return Err(Error::stopped());
        }
        iteration.monitor.is_checkpoint_due = flags[1] > 0.0;
        iteration.save_if_due(subdomains, || trace.clone());
    }
    let Some(stop_reason) = iteration.solve_window(subdomains, trace)? else {
        return Ok(None);
    };
    if stop_reason.is_converged() {
        iteration.coupling.end_window(subdomains)?;
    }
    let progress = &mut iteration.monitor.progress;
    for state in &mut subdomains.states {
        state.start.copy_from_slice(&state.end);
    }
    let readings = subdomains.sum_readings();
    if subdomains.world.is_root() {
        progress.readings.extend(readings);
    }
    if subdomains.steps.len() < planned && !is_single {
        progress.length = subdomains.steps.len();
    } else if subdomains.case.problem.needs_secants()
        && !is_single
        && progress
            .history
            .rows
            .last()
            .is_some_and(|row| row.iteration < WINDOW_ITERATIONS[1])
    {
        // The front that made it short has passed.
        progress.length = longest.min(2 * progress.length);
    }
    let start = subdomains.steps.end;
    subdomains.steps = start
        ..subdomains
            .case
            .problem
            .time
            .steps
            .min(start + progress.length);
    Ok(Some(stop_reason))
}
