//! The one loop over windows, for the methods that iterate on fields and those that iterate on traces.
//!
//! A window is solved, then judged, and only then accepted. Until it is accepted, the solver still has the
//! fields at its start, so any window can be solved again in another way.

use std::ops::Range;

use super::monitor::Monitor;
use super::retry::{self, Effort};
use crate::error::Result;
use crate::problem::Case;
use crate::solver::record::{Progress, StopReason};

/// The outcome of one try at a window.
pub struct Attempt {
    /// The steps that were solved for. They may end before those that were asked for.
    pub steps: Range<usize>,
    pub stop_reason: StopReason,
    /// The size of the field, to which the tolerance is relative.
    pub scale: f64,
    pub effort: Effort,
}

/// A method as the loop sees it. Every function that may fail is collective.
pub trait WindowSolver<'a> {
    /// The latest time level at which a window from `start` may end.
    fn window_end(&self, start: usize) -> usize;

    /// Iterates on the window of these `steps` until the stopping test ends it.
    fn solve(&mut self, monitor: &mut Monitor<'a>, steps: Range<usize>) -> Result<Attempt>;

    /// Keeps the output of the window that was solved last, and starts the next one from its end.
    fn accept(&mut self, monitor: &mut Monitor<'a>) -> Result<()>;

    /// Changes from inexact solves to exact ones for the rest of the run, and says whether it had any.
    fn solve_exactly(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// Prepares for a shorter try at the window that has failed, and says whether there may be one.
    fn shorten(&mut self) -> bool;

    /// Changes to a safer form of the method, and says whether there was one.
    fn simplify(&mut self) -> bool;

    /// Ends the method's part in the run at a window for which no try is left.
    fn give_up(&mut self, monitor: &mut Monitor<'a>, failed: &Attempt) -> Result<()>;

    /// Writes a checkpoint within the window that is being solved.
    fn save(&mut self, progress: &Progress) -> Result<()>;
}

/// Collective: solves one window after the other, the first of them within the steps `first`.
/// Returns the try at which the solver has given up, or `None` if it has reached the end of the run.
pub fn solve_windows<'a>(
    case: &Case,
    solver: &mut dyn WindowSolver<'a>,
    monitor: &mut Monitor<'a>,
    first: Range<usize>,
) -> Result<Option<Attempt>> {
    let end = take_windows(case, solver, monitor, first);
    if end.as_ref().is_err_and(|error| error.is_stop()) {
        solver.save(&monitor.progress)?;
    }
    end
}

fn take_windows<'a>(
    case: &Case,
    solver: &mut dyn WindowSolver<'a>,
    monitor: &mut Monitor<'a>,
    mut wanted: Range<usize>,
) -> Result<Option<Attempt>> {
    let last_level = case.problem.time.steps;
    while wanted.start < last_level {
        let end = solver.window_end(wanted.start).min(wanted.end);
        let attempt = solver.solve(monitor, wanted.start..end.min(last_level))?;
        if attempt.stop_reason.is_converged() {
            solver.accept(monitor)?;
            monitor.finish_window(&attempt);
            wanted = retry::next_window(case, &mut monitor.progress, &attempt);
        } else if solver.solve_exactly()? {
            monitor.abandon_window();
        } else if let Some(steps) = retry::next_try(case, solver, &mut monitor.progress, &attempt) {
            monitor.abandon_window();
            wanted = steps;
        } else {
            solver.give_up(monitor, &attempt)?;
            return Ok(Some(attempt));
        }
    }
    Ok(None)
}
