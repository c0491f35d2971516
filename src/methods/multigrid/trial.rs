//! Lets an iteration shrink a random error, to find its rate.
//!
//! A correction understates an error that the cycle misses; here the error itself is known.

use super::drift::Links;
use super::equations::Equations;
use crate::comm::World;
use crate::grid::{Block, Field, Index};
use crate::tuning::multigrid::{RETRIAL_DRIFT, SLOWEST_RATE, TRIAL_CYCLES, TRIAL_GAIN};

pub struct Trial {
    rate: f64,
    links: Links,
}

/// A number from 0 to 1 that follows no line of the grid.
pub fn scattered(number: usize) -> f64 {
    let mixed = (number as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}

/// Sets the first error: up to 1 on some `runs` of the body's `unknowns`, and the same in all subdomains.
pub fn set_error<const L: usize>(
    values: &mut Field<[f64; L]>,
    unknowns: Block,
    runs: impl Iterator<Item = (Index, usize)>,
) {
    values.values_mut().fill([0.0; L]);
    for (first, length) in runs {
        (unknowns.offset(first)..)
            .zip(values.row_mut(first, length))
            .for_each(|(number, value)| *value = [scattered(number); L]);
    }
}

/// Collective. `iterate` returns the largest error that it leaves on this rank.
pub fn rate(world: &World, mut iterate: impl FnMut() -> f64) -> f64 {
    let mut errors = vec![1.0];
    while errors.len() <= TRIAL_CYCLES && (TRIAL_GAIN..1e3).contains(&errors[errors.len() - 1]) {
        let mut error = [iterate()];
        world.max(&mut error);
        errors.push(error[0]);
    }
    let rates = errors.windows(2).rev().take(2);
    rates.map(|pair| pair[1] / pair[0]).fold(0.0, f64::max)
}

impl Trial {
    pub fn new<'a, const N: usize>(
        rate: f64,
        equations: impl Iterator<Item = &'a Equations<'a, N>>,
    ) -> Self {
        Self {
            rate,
            links: Links::new(equations),
        }
    }

    /// Of a matrix that will not change.
    pub fn of_steady_matrix(rate: f64) -> Self {
        Self {
            rate,
            links: Links::default(),
        }
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn is_passed(&self) -> bool {
        self.rate <= SLOWEST_RATE
    }

    /// Whether this rank's links have moved far from those that were tried.
    pub fn is_outdated<'a, const N: usize>(
        &self,
        equations: impl Iterator<Item = &'a Equations<'a, N>>,
    ) -> bool {
        self.links.drift(equations) > RETRIAL_DRIFT
    }

    /// A correction is added, so what is left is the sum of all later ones. The cycle's links may be
    /// off by the share `drift`.
    pub fn error_per_update(trial: Option<&Self>, drift: f64, observed_rate: f64) -> f64 {
        let tried = trial.map_or(SLOWEST_RATE, |trial| trial.rate);
        let rate = (tried + drift).max(observed_rate.min(SLOWEST_RATE));
        rate / (1.0 - rate)
    }
}
