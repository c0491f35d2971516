//! The parameters of pseudo-transient continuation and of the test of stability.

/// The first step is so many times the time in which the quickest node follows its neighbours.
pub const FIRST_STEP: f64 = 4.0;

/// A step is at most so many times as long as the one before, so that the path is seen on every time scale.
pub const MOST_STEP_GROWTH: f64 = 10.0;

/// A step that is unstable, or on which Newton's method fails, is tried again with this share of its length.
pub const FAILED_STEP_FACTOR: f64 = 0.25;

/// Newton's method leaves this share of a step's change, and may take so many iterations for that.
pub const NEWTON_SHARE: f64 = 0.01;
pub const NEWTON_STEPS: usize = 25;

/// The curvature of the sources and the faces may move the field by this share of a step's change.
pub const LINEARISATION_SHARE_OF_CHANGE: f64 = 0.02;
/// The curvature may also move the field by this share of the whole way so far, which lets a step pass a jump.
pub const LINEARISATION_SHARE_OF_TRAVEL: f64 = 1e-3;

/// The steps are long enough once each leaves this share of the distance to the solution.
pub const DISTANCE_LEFT_BY_LONG_STEP: f64 = 0.01;
/// The steps may end once each leaves under this share, which is what a loss of `u^3` still allows near zero.
pub const MOST_DISTANCE_LEFT_AT_END: f64 = 0.9;

/// A field has run away once it is so many times the typical temperature, or once its growth has cut the steps to
/// this share of the longest.
pub const RUNAWAY_TEMPERATURE_RATIO: f64 = 1e30;
pub const RUNAWAY_STEP_SHARE: f64 = 1e-12;

/// The continuation may try so many steps on any grid.
pub const BASE_STEPS: usize = 2000;
/// The continuation may try so many more steps for each layer of nodes that a front may cross.
pub const STEPS_PER_LAYER: usize = 40;

/// The continuation gives up after so many rejected steps in a row.
pub const MOST_REJECTIONS: usize = 60;

/// A field that has not moved while so many steps were unstable rests at an unstable solution.
pub const RESTING_REJECTIONS: usize = 8;

/// A solve whose result is only compared with 1 may end after one cycle, if that gives less than this.
pub const SMALL_RESPONSE: f64 = 0.2;

/// The error that such a solve may leave if its first cycle gives more than `SMALL_RESPONSE`.
pub const PROBE_ERROR: f64 = 0.1;

/// A test of stability keeps the cycle's levels until a coefficient has changed by this factor.
pub const PROBE_DRIFT: f64 = 10.0;
