//! What is tried when a window converges too slowly, or fails, by a choice that the case has left to us.

use crate::distributed::RankSubdomains;
use crate::interface::Waveform;
use crate::methods::Coupling;
use crate::problem::{Coarse, Window};
use crate::record::{Progress, StopReason};
use crate::tuning::interface::{RETRY_DIVISOR, SHORTENING};

pub fn may_shorten(subdomains: &RankSubdomains) -> bool {
    subdomains.case.settings.window == Window::Auto
        && subdomains.steps.len() > 1
        && subdomains.period == 1
}

/// Causality makes the start of an iterate an iterate of the shorter window.
pub fn shorten(subdomains: &mut RankSubdomains, trace: &mut Waveform) {
    trace.truncate(trace.steps().div_ceil(SHORTENING));
    subdomains.steps.end = subdomains.steps.start + trace.steps();
}

/// Gives up the coarse level or shortens the window, and says whether there is such a second try.
pub fn prepare(
    subdomains: &mut RankSubdomains,
    coupling: &mut dyn Coupling,
    progress: &mut Progress,
    stop_reason: StopReason,
) -> bool {
    // Round-off in a coarse problem of extreme stiffness can spoil its corrections.
    let is_spoilt = matches!(stop_reason, StopReason::Stalled(_) | StopReason::Diverged)
        && subdomains.case.settings.coarse == Coarse::Auto;
    if is_spoilt && coupling.simplify() {
        return true;
    }
    let is_shortened = !stop_reason.is_converged() && may_shorten(subdomains);
    if is_shortened {
        progress.length = subdomains.steps.len().div_ceil(RETRY_DIVISOR);
        subdomains.steps.end = subdomains.steps.start + progress.length;
    }
    // The coarse level has the typical coefficients, from which a nonlinear body's may be far.
    is_shortened
        || (!stop_reason.is_converged()
            && subdomains.case.problem.is_nonlinear()
            && coupling.simplify())
}
