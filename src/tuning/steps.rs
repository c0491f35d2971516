//! The parameters of automatic steps. An error is given as a share of the one that `time.accuracy` allows.

use crate::problem::Problem;

/// The first step that is tried is at most this share of the longest one that follows the data. A field that follows
/// its data has about twice the allowed error at that longest step.
pub const FIRST_SHARE_OF_DATA_LIMIT: f64 = 0.6;

/// The next step is chosen for this error. A span is done again if its error is over 1.
pub const AIMED_ERROR: f64 = 0.6;
/// From one span to the next, the step grows at most by this factor.
pub const MOST_GROWTH: f64 = 10.0;
/// A span that is done again has its step multiplied by a factor in this range.
pub const REJECTED_SPAN_STEP_FACTORS: [f64; 2] = [0.02, 0.7];
/// A span whose solve has failed is done again with its step multiplied by this, and at most so often in a row.
pub const SHRINKAGE_ON_FAILURE: f64 = 0.2;
pub const MOST_FAILURES: usize = 10;

/// Returns the number of steps that cost as much as setting up a span. On a rod that is 8 to 12. Elsewhere the solver
/// also factors a matrix or tests a cycle, and has no earlier steps to extrapolate from, which makes it 24 or more.
pub fn setup_steps(problem: &Problem) -> f64 {
    if problem.grid.dimension == 1 {
        12.0
    } else {
        24.0
    }
}

/// To end on a stop, a span may have this many times its planned steps, and as many more as a set-up costs.
pub const MOST_SPAN_EXTENSION: f64 = 1.5;
/// The step counts as settled while it changes by less than this factor from one span to the next.
pub const SETTLED_RATIO: f64 = 1.6;

/// Returns the factor by which the number of steps grows from span to span while the step is settled. A linear field
/// changes its pace only with its data, which are known beforehand. A nonlinear one may do so at any time: with a factor
/// of 8, `stefan` repeats twice as many spans as with 4.
pub fn span_growth(problem: &Problem) -> usize {
    if problem.is_nonlinear() { 4 } else { 8 }
}

/// A span has at most so many steps, or its usual number if that is more. A checkpoint is written only between spans.
pub const MOST_STEPS: usize = 512;
/// A span of so many steps without a jump is compared with steps four times as long, and any other with twice as long.
pub const STEPS_FOR_RATIO_4: usize = 32;
/// At a looser accuracy than this, steps four times as long are too poor to tell anything.
pub const ACCURACY_FOR_RATIO_4: f64 = 2e-3;

/// Of a range that both solves of a span reach, this share counts towards the range of the run, however they differ.
/// Without it, a Gaussian pulse into a body at rest takes thousands of steps to follow its foot up from 1e-300.
pub const TRUSTED_SHARE: f64 = 0.25;

/// The solve that only estimates the error may leave this share of the allowed error.
pub const ESTIMATE_TOLERANCE: f64 = 0.05;

/// A span holds its snapshots in memory until it is accepted. It may have so many, or more up to so many values.
pub const HELD_SNAPSHOTS: usize = 5;
pub const HELD_VALUES: usize = 1 << 21;
