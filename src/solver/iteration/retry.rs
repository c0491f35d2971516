//! Which window is solved next: a failed one is shortened or simplified, and later ones grow again.
//!
//! `Progress::length` is the most steps that this policy allows a window. A solver may allow fewer.

use std::ops::Range;

use super::windows::{Attempt, WindowSolver};
use crate::problem::{Case, Coarse, Method};
use crate::solver::record::{Progress, StopReason};
use crate::tuning::interface::RETRY_DIVISOR;

/// What the work on a window says about the length of the next ones.
#[derive(Clone, Copy)]
pub enum Effort {
    /// The next window may be twice as long.
    Low,
    Usual,
    /// The window was so slow that the solver has shortened it on the way. The next ones are as short.
    High,
}

/// Returns the steps that follow a window that has converged.
pub fn next_window(case: &Case, progress: &mut Progress, solved: &Attempt) -> Range<usize> {
    progress.length = match solved.effort {
        Effort::Low => case.problem.time.steps.min(2 * progress.length),
        Effort::Usual => progress.length,
        Effort::High => solved.steps.len(),
    };
    solved.steps.end..solved.steps.end + progress.length
}

/// Prepares another try at a window that has failed, and returns its steps. `None` says that no try is left.
pub fn next_try(
    case: &Case,
    solver: &mut dyn WindowSolver,
    progress: &mut Progress,
    failed: &Attempt,
) -> Option<Range<usize>> {
    let steps = failed.steps.clone();
    let is_nonlinear = case.problem.is_nonlinear();
    // Round-off in a coarse problem of extreme stiffness can spoil its corrections, on a window of any length.
    let is_spoilt = !is_nonlinear
        && matches!(
            failed.stop_reason,
            StopReason::Stalled(_) | StopReason::Diverged
        );
    let is_ours = case.settings.coarse == Coarse::Auto || case.settings.method == Method::Multigrid;
    if is_spoilt && is_ours && solver.simplify() {
        return Some(steps);
    }
    if solver.shorten() {
        progress.length = steps.len().div_ceil(RETRY_DIVISOR);
        return Some(steps.start..steps.start + progress.length);
    }
    (is_nonlinear && solver.simplify()).then_some(steps)
}
