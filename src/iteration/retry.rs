//! What is tried when a window converges too slowly, or fails, by a choice that the case has left to us.

use crate::distributed::Team;
use crate::interface::Waveform;
use crate::methods::Coupling;
use crate::problem::{Coarse, Window};
use crate::record::{Progress, Verdict};

/// An automatic window on which GMRES is too slow goes on at its length over this.
const SHORTENING: usize = 6;
/// One that fails is tried again at its length over this.
const RETRY_DIVISOR: usize = 4;

pub fn may_shorten(team: &Team) -> bool {
    team.case.settings.window == Window::Auto && team.steps.len() > 1
}

/// Causality makes the start of an iterate an iterate of the shorter window.
pub fn shorten(team: &mut Team, trace: &mut Waveform) {
    trace.truncate(trace.steps().div_ceil(SHORTENING));
    team.steps.end = team.steps.start + trace.steps();
}

/// Gives up the coarse level or shortens the window, and says whether there is such a second try.
pub fn prepare(
    team: &mut Team,
    coupling: &mut dyn Coupling,
    progress: &mut Progress,
    verdict: Verdict,
) -> bool {
    // Round-off in a coarse problem of extreme stiffness can spoil its corrections.
    let is_spoilt = matches!(verdict, Verdict::Stalled(_) | Verdict::Diverged)
        && team.case.settings.coarse == Coarse::Auto;
    if is_spoilt && coupling.simplify() {
        return true;
    }
    let is_shortened = !verdict.is_converged() && may_shorten(team);
    if is_shortened {
        progress.length = team.steps.len().div_ceil(RETRY_DIVISOR);
        team.steps.end = team.steps.start + progress.length;
    }
    is_shortened
}
