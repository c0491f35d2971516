//! Measures the convergence factor of a window's iteration, by a few cycles on a random error, without data.

use super::drift::EarlierLinks;
use super::equations::WindowEquations;
use crate::numerics::grid::{Block, Field, Index};
use crate::solver::multigrid::convergence_factor::scattered;
use crate::tuning::multigrid::{REMEASUREMENT_RATIO, SLOWEST_RATE};

/// A measured convergence factor, with the conductances for which it was measured.
pub struct MeasuredConvergence {
    rate: f64,
    links: EarlierLinks,
}

/// Sets the initial error to pseudo-random values from 0 to 1 on some `runs` of the body's `unknowns`. A node gets the
/// same value in every subdomain that has it.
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

impl MeasuredConvergence {
    pub fn new<'a, const N: usize, const L: usize>(
        rate: f64,
        equations: impl Iterator<Item = &'a WindowEquations<'a, N, L>>,
    ) -> Self {
        Self {
            rate,
            links: EarlierLinks::new(equations),
        }
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn is_passed(&self) -> bool {
        self.rate <= SLOWEST_RATE
    }

    /// Whether this rank's conductances have moved far from those for which the factor was measured.
    pub fn is_outdated<'a, const N: usize, const L: usize>(
        &self,
        equations: impl Iterator<Item = &'a WindowEquations<'a, N, L>>,
    ) -> bool {
        self.links.drift(equations) > REMEASUREMENT_RATIO
    }

    /// Estimates the error that an iteration leaves, as a multiple of its correction. That error is the sum of all
    /// later corrections, which is `rate / (1 - rate)` times this one. `drift` is the relative error of the cycle's
    /// conductances, and is added to the measured rate.
    pub fn error_per_update(convergence: Option<&Self>, drift: f64, observed_rate: f64) -> f64 {
        let measured = convergence.map_or(SLOWEST_RATE, |convergence| convergence.rate);
        let rate = (measured + drift).max(observed_rate.min(SLOWEST_RATE));
        // If the case names multigrid, it goes on whatever the measured rate, which may be over 1.
        rate / (1.0 - rate).max(1e-6)
    }
}
