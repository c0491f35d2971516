//! The interface problem of some modes, solved exactly by forward substitution in time.
//!
//! In one mode, a strip answers a flux through one face with a causal convolution on both. So the fluxes
//! `q` that close the jumps `j` solve, at each stage, one tridiagonal system over the interfaces `i`:
//!
//! ```text
//! (upper[i] + lower[i + 1]) * q[i] - across[i] * q[i - 1] - across[i + 1] * q[i + 1] = j[i]
//! ```

use crate::grid::Field;
use crate::numeric::vectorised;

/// Modes that are solved side by side.
pub const BUNDLE: usize = 8;
type Bundle = [f64; BUNDLE];

/// A strip's values on a face, after a unit of heat has entered through the same one, or the other.
#[derive(Clone, Copy)]
pub enum Response {
    Lower,
    Upper,
    Across,
}

/// How the responses of a strip lie along the second axis of a field.
#[derive(Clone, Copy)]
pub struct Lags {
    /// The stages of a window, and of a time step. The impulse may come in any of the latter.
    pub window: usize,
    pub step: usize,
}

impl Lags {
    pub fn len(self) -> usize {
        3 * self.step * self.window
    }

    pub fn first(self, response: Response, impulse: usize) -> usize {
        (response as usize * self.step + impulse) * self.window
    }
}

pub struct InterfaceProblem {
    lags: Lags,
    /// Per bundle, `[interface][stage of the impulse][lag]`: the diagonal, and what ties the interface
    /// to the one before it.
    kernels: Vec<Vec<[Bundle; 2]>>,
}

fn bundle_at(field: &Field<f64>, first: [usize; 3]) -> Bundle {
    let count = BUNDLE.min(field.block().end[0] - first[0]);
    match field.row(first, count).try_into() {
        Ok(whole) => whole,
        // Spare lanes repeat the last mode.
        Err(_) => std::array::from_fn(|lane| field.row(first, count)[lane.min(count - 1)]),
    }
}

impl InterfaceProblem {
    /// `responses` spans the modes, the `lags` and all strips.
    pub fn new(responses: &Field<f64>, lags: Lags) -> Self {
        let block = responses.block();
        let of_bundle = |mode: usize| {
            let mut kernels = Vec::with_capacity(block.end[2] * lags.step * lags.window);
            for (strip, impulse) in
                (1..block.end[2]).flat_map(|i| (0..lags.step).map(move |impulse| (i - 1, impulse)))
            {
                for lag in 0..lags.window {
                    let at = |response, strip| {
                        bundle_at(
                            responses,
                            [mode, lags.first(response, impulse) + lag, strip],
                        )
                    };
                    let (upper, lower) =
                        (at(Response::Upper, strip), at(Response::Lower, strip + 1));
                    kernels.push([
                        std::array::from_fn(|lane| upper[lane] + lower[lane]),
                        at(Response::Across, strip),
                    ]);
                }
            }
            kernels
        };
        Self {
            lags,
            kernels: block.range(0).step_by(BUNDLE).map(of_bundle).collect(),
        }
    }

    /// Replaces the jumps by the fluxes, in the first `stages`. `values` spans the modes, the stages of a
    /// window and all interfaces.
    pub fn solve(&self, values: &mut Field<f64>, stages: usize) {
        let block = values.block();
        // `[interface][stage]`, with an interface of zeros at either end.
        let mut fluxes = vec![[0.0; BUNDLE]; (block.end[2] + 2) * stages];
        let places = || (0..block.end[2]).flat_map(|i| (0..stages).map(move |stage| (i, stage)));
        for (mode, kernels) in block.range(0).step_by(BUNDLE).zip(&self.kernels) {
            for (i, stage) in places() {
                fluxes[(i + 1) * stages + stage] = bundle_at(values, [mode, stage, i]);
            }
            vectorised(
                #[inline(always)]
                || self.substitute(kernels, &mut fluxes, stages),
            );
            let count = BUNDLE.min(block.end[0] - mode);
            for (i, stage) in places() {
                values
                    .row_mut([mode, stage, i], count)
                    .copy_from_slice(&fluxes[(i + 1) * stages + stage][..count]);
            }
        }
    }

    #[inline(always)]
    fn substitute(&self, kernels: &[[Bundle; 2]], fluxes: &mut [Bundle], stages: usize) {
        let Lags { window, step } = self.lags;
        let interfaces = fluxes.len() / stages - 2;
        let kernel = |i: usize, impulse: usize| {
            &kernels[(i.min(interfaces - 1) * step + impulse) * window..][..window]
        };
        // The first lag is the same for every stage, and so is the factor of the tridiagonal matrix.
        let mut inverse_pivots = vec![[0.0; BUNDLE]; interfaces + 1];
        for i in 0..interfaces {
            let ([diagonal, across], before) = (kernel(i, 0)[0], inverse_pivots[i]);
            for lane in 0..BUNDLE {
                inverse_pivots[i + 1][lane] =
                    (diagonal[lane] - across[lane] * (across[lane] * before[lane])).recip();
            }
        }
        for stage in 0..stages {
            for i in 0..interfaces {
                let (mut own, mut down, mut up) = ([0.0; BUNDLE], [0.0; BUNDLE], [0.0; BUNDLE]);
                let [below, here, above] =
                    [i, i + 1, i + 2].map(|i| &fluxes[i * stages..][..=stage]);
                for impulse in 0..step {
                    let (kernel, next) = (
                        &kernel(i, impulse)[..=stage],
                        &kernel(i + 1, impulse)[..=stage],
                    );
                    let mut earlier = impulse;
                    while earlier < stage {
                        let lag = stage - earlier;
                        add_product(&mut own, &kernel[lag][0], &here[earlier]);
                        add_product(&mut down, &kernel[lag][1], &below[earlier]);
                        add_product(&mut up, &next[lag][1], &above[earlier]);
                        earlier += step;
                    }
                }
                add_product(&mut down, &kernel(i, 0)[0][1], &below[stage]);
                let (flux, inverse) = (
                    &mut fluxes[(i + 1) * stages + stage],
                    &inverse_pivots[i + 1],
                );
                for lane in 0..BUNDLE {
                    flux[lane] = (flux[lane] - own[lane] + down[lane] + up[lane]) * inverse[lane];
                }
            }
            for i in (1..interfaces).rev() {
                let mut from_above = [0.0; BUNDLE];
                add_product(
                    &mut from_above,
                    &kernel(i, 0)[0][1],
                    &fluxes[(i + 1) * stages + stage],
                );
                add_product(
                    &mut fluxes[i * stages + stage],
                    &inverse_pivots[i],
                    &from_above,
                );
            }
        }
    }
}

#[inline(always)]
fn add_product(sum: &mut Bundle, a: &Bundle, b: &Bundle) {
    for lane in 0..BUNDLE {
        sum[lane] += a[lane] * b[lane];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::Block;

    #[test]
    fn the_fluxes_close_the_jumps() {
        let (mut rng, modes, window) = (fastrand::Rng::with_seed(2), 11, 12);
        for (step, strips) in [(1, 2), (2, 2), (1, 5), (2, 5)] {
            let lags = Lags { window, step };
            let mut responses = Field::zeros(Block::of_shape([modes, lags.len(), strips]));
            for [mode, place, strip] in responses.block().indices() {
                let size = if place < lags.first(Response::Across, 0) {
                    1.0
                } else {
                    0.3
                };
                let lag = place % window;
                let spread = if lag == 0 {
                    0.1 * (mode + strip) as f64
                } else {
                    rng.f64()
                };
                responses[[mode, place, strip]] =
                    size * (1.0 + spread) / ((1 + 2 * lag) as f64).powi(2);
            }
            let block = Block::of_shape([modes, window, strips - 1]);
            let (mut jumps, mut fluxes) = (Field::zeros(block), Field::zeros(block));
            jumps.values_mut().fill_with(|| rng.f64());
            fluxes.copy_from(&jumps, block);
            InterfaceProblem::new(&responses, lags).solve(&mut fluxes, window);
            for [mode, stage, i] in block.indices() {
                let convolved = |response, strip: usize, from: usize| -> f64 {
                    let term = |m: usize| {
                        responses[[mode, lags.first(response, m % step) + stage - m, strip]]
                            * fluxes[[mode, m, from]]
                    };
                    (0..=stage).filter(|_| from < strips - 1).map(term).sum()
                };
                let closed = convolved(Response::Upper, i, i)
                    + convolved(Response::Lower, i + 1, i)
                    - convolved(Response::Across, i, i.wrapping_sub(1))
                    - convolved(Response::Across, i + 1, i + 1);
                assert!((closed - jumps[[mode, stage, i]]).abs() < 1e-13);
            }
        }
    }
}
