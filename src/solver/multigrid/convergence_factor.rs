//! Measures an iteration's convergence factor by letting it shrink a random error.
//!
//! The size of a correction understates an error that the cycle misses. In this measurement the solution is zero, so
//! the error itself is known.

use crate::system::activity::Activity;
use crate::system::comm::World;
use crate::tuning::multigrid::{MEASUREMENT_ERROR_REDUCTION, MOST_MEASUREMENT_CYCLES};

/// Returns a pseudo-random value from 0 to 1 for a `number`, with no pattern along the lines of the grid.
pub fn scattered(number: usize) -> f64 {
    let mixed = (number as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}

/// Collective: returns the convergence factor, as the larger of the last two ratios of errors. `iterate` must return
/// the largest error that it leaves on this rank. The measurement ends early once two iterations in a row are slower
/// than `hopeless`.
pub fn rate(world: &World, hopeless: f64, mut iterate: impl FnMut() -> f64) -> f64 {
    let activity = Activity::begin("trial cycle");
    let mut error = 1.0;
    let mut rates = [0.0; 2];
    for number in 1..=MOST_MEASUREMENT_CYCLES {
        activity.count(number);
        let mut next = [iterate()];
        world.max(&mut next);
        rates = [rates[1], next[0] / error];
        error = next[0];
        if !(MEASUREMENT_ERROR_REDUCTION..1e3).contains(&error) || rates[0].min(rates[1]) > hopeless
        {
            break;
        }
    }
    rates[0].max(rates[1])
}
