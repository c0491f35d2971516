//! When a window's iteration ends, and why.
//!
//! The promise is an error of at most `10 * max(tolerance, LEAST_TOLERANCE) * max|u|`. The errors of windows
//! add at worst, so each gets its share of the tolerance, and those that stall share a budget. The
//! rest of the factor 10 is the margin for estimating an error by a correction (docs/methods.md).

use crate::problem::{LEAST_TOLERANCE, Settings};
use crate::solver::record::StopReason;
use crate::tuning::multigrid::STALLED_RATE;

/// The smallest relative update that is ever asked for.
const LEAST_RELATIVE_UPDATE: f64 = 8.0 * f64::EPSILON;
/// The errors of all windows that stall may add up to this many times the larger of the tolerance and `LEAST_TOLERANCE`.
const STALL_BUDGET: f64 = 4.0;
/// The growth of the update beyond which an iteration counts as diverged. Richardson iterations can grow for a while
/// and still converge, but round-off grows with them. They count as diverged once round-off would pass the tolerance,
/// and never below this factor.
const HOPELESS_GROWTH: f64 = 1e6;
/// The same factor where the solution is zero. Round-off then shrinks again with the iterate.
const HOPELESS_GROWTH_AT_REST: f64 = 1e100;
/// So many iterates in a row without a new least update show that an iteration has stagnated.
const MOST_STALLED_ITERATIONS: usize = 5;
/// A cycle of GMRES has stalled if its change is more than this share of the one before.
const STALLED_CYCLE_RATE: f64 = 0.5;
/// The number of stalled cycles after which round-off is taken to prevent further progress.
pub const MOST_STALLED_CYCLES: usize = 3;

/// The size of an iterate's correction, and of the solution as far as it is known.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub update: f64,
    pub scale: f64,
    /// Whether the solution is exactly zero. `scale` is then that of the guess.
    pub at_rest: bool,
    /// Whether `update` is scaled to a separate estimate, because the method's corrections do not bound the error.
    pub calibrated: bool,
}

/// The stopping test of one window, for every method.
///
/// The test counts two things. An iteration whose updates may rise for a while *stagnates* if it finds no new least
/// update. A step that should always reduce the error (a multigrid iteration or a cycle of GMRES) *stalls* if it does
/// not.
pub struct Stopping<'a> {
    settings: &'a Settings,
    /// The window's fraction of the run's steps.
    share: f64,
    /// The relative errors of earlier windows that have stalled, added up.
    spent: f64,
    /// The absolute error below which a stalled iteration counts as converged, however near zero its field is.
    pub noise: f64,
    first: Option<Sizes>,
    /// The updates of the last two iterates.
    recent: [f64; 2],
    /// The least update so far, and the iterates since.
    least: f64,
    since_least: usize,
    /// The change of the last GMRES cycle, if that reached its target.
    cycle_change: Option<f64>,
    /// The stalls that are still allowed before the window is given up.
    stalls_left: usize,
    /// Whether the stalls so far look like the work of round-off.
    suspects_round_off: bool,
}

impl<'a> Stopping<'a> {
    pub fn new(settings: &'a Settings, share: f64, spent: f64, most_stalls: usize) -> Self {
        Self {
            settings,
            share,
            spent,
            noise: 0.0,
            first: None,
            recent: [0.0; 2],
            least: f64::INFINITY,
            since_least: 0,
            cycle_change: None,
            stalls_left: most_stalls,
            suspects_round_off: false,
        }
    }

    /// Returns the window's fraction of the run's steps.
    pub fn share(&self) -> f64 {
        self.share
    }

    pub fn target(&self, sizes: Sizes) -> f64 {
        match sizes.at_rest {
            true => LEAST_RELATIVE_UPDATE * sizes.scale,
            false => self.allowed_error(sizes.scale),
        }
    }

    /// Returns the error that the window may leave in a field of this size.
    pub fn allowed_error(&self, scale: f64) -> f64 {
        (self.settings.tolerance * self.share).max(LEAST_RELATIVE_UPDATE) * scale
    }

    /// Whether a stall at this error is taken to be the work of round-off.
    fn may_stall_at(&self, relative_error: f64) -> bool {
        let allowed = self.settings.tolerance.max(LEAST_TOLERANCE);
        relative_error <= allowed && self.spent + relative_error <= STALL_BUDGET * allowed
    }

    /// Returns the window's progress, from 0 at the first update to 1 at the target, on a log scale.
    pub fn progress(&self, sizes: Sizes) -> f64 {
        let first = self.first.unwrap_or(sizes).update;
        let share = (first / sizes.update).ln() / (first / self.target(sizes)).ln();
        if sizes.update <= self.target(sizes) {
            1.0
        } else {
            share.max(0.0)
        }
    }

    /// Records an iterate's update. It must be called only once for each iterate.
    pub fn observe(&mut self, sizes: Sizes) {
        let update = sizes.update;
        self.first.get_or_insert(sizes);
        self.recent = [self.recent[1], update];
        self.since_least = if update < self.least {
            0
        } else {
            self.since_least + 1
        };
        self.least = self.least.min(update);
    }

    pub fn has_stagnated(&self) -> bool {
        self.since_least >= MOST_STALLED_ITERATIONS
    }

    /// Records the `rate` of an iteration on fields: its update divided by the one before. A melting front can stall
    /// the iteration too, so only a stall at a very small error counts as round-off.
    pub fn observe_rate(&mut self, rate: f64, sizes: Sizes) {
        let has_stalled = rate > STALLED_RATE;
        self.stalls_left = self.stalls_left.saturating_sub(has_stalled.into());
        self.suspects_round_off = has_stalled && sizes.update <= LEAST_TOLERANCE * sizes.scale;
    }

    /// Forgets the least update. After a new calibration or damping, earlier updates no longer compare with later ones.
    pub fn forget_least(&mut self) {
        self.least = f64::INFINITY;
    }

    /// Records a cycle of GMRES, with its `change` of the trace if it reached its target. Such a cycle has solved for
    /// the error of the iterate before it, as in iterative refinement. Its change measures that error even where the
    /// correction overstates it.
    pub fn observe_cycle(&mut self, change: Option<f64>) {
        let has_stalled = change
            .zip(self.cycle_change)
            .is_some_and(|(now, before)| now > STALLED_CYCLE_RATE * before);
        self.stalls_left = self.stalls_left.saturating_sub(has_stalled.into());
        self.suspects_round_off |= has_stalled;
        self.cycle_change = change;
        self.since_least = 0;
    }

    /// Records a step of Newton's method, which counts as a cycle that reached its target if its linear system
    /// `is_solved`. Far from the solution it stalls for other reasons than round-off, so only the last stall counts as
    /// round-off.
    pub fn observe_newton_step(&mut self, length: f64, is_solved: bool) {
        self.suspects_round_off = false;
        self.observe_cycle(is_solved.then_some(length));
        self.stalls_left = self.stalls_left.saturating_sub((!is_solved).into());
    }

    /// Returns why the iteration must stop, or `None` while it should go on. `sizes` must come from an inhomogeneous
    /// solve.
    pub fn stop_reason(&self, iteration: usize, sizes: Sizes) -> Option<StopReason> {
        let first = self.first.unwrap_or(sizes);
        let hopeless = if sizes.at_rest {
            HOPELESS_GROWTH_AT_REST
        } else {
            HOPELESS_GROWTH
        };
        let growth = hopeless.max(self.settings.tolerance / f64::EPSILON);
        let change = self.cycle_change.filter(|_| !sizes.calibrated);
        let error = sizes.update.min(change.unwrap_or(f64::INFINITY));
        let stalled = self.suspects_round_off || self.has_stagnated();
        if error <= self.target(sizes) || (stalled && error <= self.noise) {
            Some(StopReason::Converged)
        } else if stalled && self.may_stall_at(error / sizes.scale) {
            Some(StopReason::ConvergedToRoundOff(error / sizes.scale))
        } else if self.stalls_left == 0 {
            Some(StopReason::Stalled(error / sizes.scale))
        } else if sizes.update > growth * first.update.max(first.scale) {
            Some(StopReason::Diverged)
        } else if iteration < self.settings.max_iterations {
            None
        } else if sizes.update > first.update.max(self.recent[0]) {
            Some(StopReason::Diverged)
        } else {
            Some(StopReason::IterationLimit)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_that_stall_share_one_budget() {
        let settings = Settings::default();
        let sizes = Sizes {
            update: 0.9e-8,
            scale: 1.0,
            at_rest: false,
            calibrated: false,
        };
        let stall = |spent: f64| {
            let mut stopping = Stopping::new(&settings, 1e-3, spent, MOST_STALLED_CYCLES);
            (0..10).for_each(|_| stopping.observe(sizes));
            stopping.stop_reason(10, sizes)
        };
        assert_eq!(stall(2.7e-8), Some(StopReason::ConvergedToRoundOff(0.9e-8)));
        assert_eq!(stall(3.6e-8), None);
    }
}
