//! For automatic steps. An error is given as a share of the one that `time.accuracy` allows.

/// Within a step, a datum may depart from a straight line by this many times the accuracy, as a share of its range.
/// A field that follows its datum needs steps half as long for its own error, so this seldom sets the step.
pub const DATA_DEVIATION: f64 = 10.0;
pub const MOST_DATA_DEVIATION: f64 = 0.05;
/// Steps do not land on a jump that is smaller than this many times the accuracy, as a share of the datum's range.
pub const LEAST_JUMP: f64 = 0.1;

/// The next step is chosen for this error. A span is done again if its error is over 1.
pub const AIMED_ERROR: f64 = 0.6;
/// From one span to the next, the step grows at most by this factor.
pub const MOST_GROWTH: f64 = 10.0;
/// A span that is done again has its step multiplied by a factor in this range.
pub const SHRINKAGE: [f64; 2] = [0.02, 0.7];
/// A span whose solve has failed is done again with its step multiplied by this, and at most so often in a row.
pub const SHRINKAGE_ON_FAILURE: f64 = 0.2;
pub const MOST_FAILURES: usize = 10;

/// Setting up a span costs about as much as so many steps.
pub const SETUP_STEPS: f64 = 12.0;
/// A span may have this many times its planned steps, if it then ends on a stop.
pub const STRETCH: f64 = 1.5;
/// While the step stays within this factor, each span may have `SPAN_GROWTH` times the steps of the one before.
pub const SETTLED_RATIO: f64 = 1.6;
pub const SPAN_GROWTH: usize = 4;
/// A span has at most so many steps, or its usual number if that is more. A checkpoint is written only between spans.
pub const MOST_STEPS: usize = 512;
/// A span of so many steps without a jump is compared with steps four times as long, and any other with twice as long.
pub const STEPS_FOR_RATIO_4: usize = 32;
/// At a looser accuracy than this, steps four times as long are too poor to tell anything.
pub const ACCURACY_FOR_RATIO_4: f64 = 2e-3;

/// Of a range that both solves of a span reach, this share counts towards the range of the run, however they differ.
/// Without it, a Gaussian pulse into a body at rest takes thousands of steps to follow its foot up from 1e-300.
pub const TRUSTED_SHARE: f64 = 0.25;
/// A melting front keeps the lag that each span has left, so such a case allows a span only this share of the error.
/// With all of it, seeded slabs end with up to 1.9 times the accuracy.
pub const SHARE_WHILE_MELTING: f64 = 0.6;

/// The solve that only estimates the error may leave this share of the allowed error.
pub const ESTIMATE_TOLERANCE: f64 = 0.05;

/// A span holds its snapshots in memory until it is accepted. It may have so many, or more up to so many values.
pub const HELD_SNAPSHOTS: usize = 5;
pub const HELD_VALUES: usize = 1 << 21;
