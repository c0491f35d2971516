//! The search for a periodic state.

use crate::problem::Problem;

/// Coefficients that change in time are averaged over so many steps at most. The number is prime, so that the steps
/// do not keep time with a faster cycle in the data.
pub const SAMPLED_TIMES: usize = 31;

/// A correction makes up for at most so many periods. Round-off in a period is amplified as much, so a body that
/// decays more slowly cannot meet the default tolerance anyway.
pub const LONGEST_MEMORY: f64 = 1e6;

/// A node counts as floating if a step of the longest memory removes less than this share of its value.
pub const FLOATING_LEAK: f64 = 1e-4;

/// A correction makes up for so many periods where a piece of the body floats.
pub const FLOATING_MEMORY: f64 = 1e3;

/// The steady solves have this relative accuracy, which tells the decay time to within a period.
pub const SOLVE_ACCURACY: f64 = 1.0 / LONGEST_MEMORY;

/// Anderson's method keeps so many secants. A linear search ends in about as many periods.
pub const KEPT_SECANTS: usize = 8;

/// A period may add this share of the tolerance to the error of the periodic state.
pub const PERIOD_ERROR: f64 = 0.3;

/// No period is solved to a finer tolerance than this, since round-off would bar the way.
pub const FINEST_TOLERANCE: f64 = 1e-14;

/// A nonlinear problem is linearised anew once the field has moved by this share of its size.
pub const RELINEARISING_MOVE: f64 = 0.05;

/// A nonlinear step is at most so many times as long as the one before, unless the correction itself is longer. Without
/// this limit, the search fails on two of five slabs with a sharp melting point.
pub const STEP_GROWTH: f64 = 4.0;

/// The search has stalled if so many periods have not halved the error. A melting front can take 20 to pass a node.
/// Where it comes to rest on a node, that node's molten share is nearly free, and can take over 40 to settle.
pub fn patience(problem: &Problem) -> usize {
    if !problem.materials.melting.is_empty() {
        150
    } else if problem.is_nonlinear() {
        40
    } else {
        10
    }
}

/// The search ends after so many periods in any case. A melting front takes about 100.
pub const MOST_PERIODS: usize = 400;

/// The search holds so many bytes per node: 22 fields for Anderson's method, and the mean matrix with its levels.
pub const NODE_BYTES: f64 = 360.0;
