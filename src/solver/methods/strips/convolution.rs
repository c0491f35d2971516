//! The interface problem of some modes, solved exactly by forward substitution in time.
//!
//! In one mode, a strip answers a flux through one face with a causal convolution on both. So the fluxes
//! `q` that close the jumps `j` solve, at each stage, one tridiagonal system over the interfaces `i`:
//!
//! ```text
//! diagonal[i] * q[i] - across[i] * q[i - 1] - across[i + 1] * q[i + 1] = j[i]
//! ```

use crate::numerics::grid::{Block, Field};
use crate::numerics::numeric::{prefetch, vectorised};

/// The number of modes that are solved side by side.
pub const BUNDLE: usize = 16;
type ModeBundle = [f64; BUNDLE];

/// The two impulse responses of a strip to a unit of heat.
#[derive(Clone, Copy)]
pub enum Kernel {
    /// The sum, over the two strips at an interface, of the value where the heat has entered.
    Diagonal,
    /// The value on the upper face of the strip below an interface, when the heat has entered through its lower face.
    Across,
}

pub struct InterfaceProblem {
    /// The number of stages in a window.
    window: usize,
    /// The number of stages in a time step. The response to an impulse depends on which of them it comes in.
    step: usize,
    /// The kernels of each bundle, stored `[interface][stage of the impulse][lag][kernel]`.
    kernels: Vec<Vec<[ModeBundle; 2]>>,
}

#[inline(always)]
fn bundle_at(field: &Field<f64>, first: [usize; 3]) -> ModeBundle {
    let count = BUNDLE.min(field.block().end[0] - first[0]);
    // The next bundles lie in strides that the processor does not foresee.
    prefetch(field.row(first, count).as_ptr().wrapping_add(2 * BUNDLE));
    match field.row(first, count).try_into() {
        Ok(whole) => whole,
        // Spare lanes repeat the last mode.
        Err(_) => std::array::from_fn(|lane| field.row(first, count)[lane.min(count - 1)]),
    }
}

impl InterfaceProblem {
    /// Makes a problem with zero kernels. `block` spans the modes, the stages of a window and all interfaces, as do all
    /// fields that the problem is given.
    pub fn new(block: Block, step: usize) -> Self {
        let [modes, window, interfaces] = block.shape();
        let zeros = |_| vec![[[0.0; BUNDLE]; 2]; interfaces * step * window];
        Self {
            window,
            step,
            kernels: (0..modes.div_ceil(BUNDLE)).map(zeros).collect(),
        }
    }

    /// Sets a `kernel` from the `responses` to an impulse in the stage `impulse` of the first step.
    pub fn set(&mut self, kernel: Kernel, impulse: usize, responses: &Field<f64>) {
        for (mode, kernels) in responses
            .block()
            .range(0)
            .step_by(BUNDLE)
            .zip(&mut self.kernels)
        {
            for (i, lags) in kernels
                .chunks_exact_mut(self.window)
                .skip(impulse)
                .step_by(self.step)
                .enumerate()
            {
                for (stage, lag) in (impulse..self.window).zip(lags) {
                    lag[kernel as usize] = bundle_at(responses, [mode, stage, i]);
                }
            }
        }
    }

    /// Replaces the jumps by the fluxes, in the first `stages`.
    pub fn solve(&self, values: &mut Field<f64>, stages: usize) {
        let block = values.block();
        // The fluxes are stored `[interface][stage]`, with an interface of zeros at either end.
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
    fn substitute(&self, kernels: &[[ModeBundle; 2]], fluxes: &mut [ModeBundle], stages: usize) {
        let Self { window, step, .. } = *self;
        let interfaces = fluxes.len() / stages - 2;
        let kernel = |i: usize, impulse: usize| {
            &kernels[(i.min(interfaces - 1) * step + impulse) * window..][..window]
        };
        // The first lag is the same for every stage, and so is the factor of the tridiagonal matrix.
        let mut inverse_pivots = vec![[0.0; BUNDLE]; interfaces + 1];
        for i in 0..interfaces {
            let [diagonal, across] = kernel(i, 0)[0];
            let before = inverse_pivots[i];
            for lane in 0..BUNDLE {
                inverse_pivots[i + 1][lane] =
                    (diagonal[lane] - across[lane] * (across[lane] * before[lane])).recip();
            }
        }
        for stage in 0..stages {
            for i in 0..interfaces {
                // The kernels are prefetched in the first step, which is the first to need them.
                for lag in kernel(i + 2, stage % step).iter().filter(|_| stage < step) {
                    lag.iter().for_each(|bundle| prefetch(bundle.as_ptr()));
                }
                let mut own = [0.0; BUNDLE];
                let mut down = [0.0; BUNDLE];
                let mut up = [0.0; BUNDLE];
                let [below, here, above] =
                    [i, i + 1, i + 2].map(|i| &fluxes[i * stages..][..=stage]);
                for impulse in 0..step {
                    let this = &kernel(i, impulse)[..=stage];
                    let next = &kernel(i + 1, impulse)[..=stage];
                    let mut earlier = impulse;
                    while earlier < stage {
                        let lag = stage - earlier;
                        add_product(&mut own, &this[lag][0], &here[earlier]);
                        add_product(&mut down, &this[lag][1], &below[earlier]);
                        add_product(&mut up, &next[lag][1], &above[earlier]);
                        earlier += step;
                    }
                }
                add_product(&mut down, &kernel(i, 0)[0][1], &below[stage]);
                let mut flux = here[stage];
                let inverse = inverse_pivots[i + 1];
                for lane in 0..BUNDLE {
                    flux[lane] = (flux[lane] - own[lane] + down[lane] + up[lane]) * inverse[lane];
                }
                fluxes[(i + 1) * stages + stage] = flux;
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
fn add_product(sum: &mut ModeBundle, a: &ModeBundle, b: &ModeBundle) {
    let mut new = *sum;
    let a = *a;
    let b = *b;
    for lane in 0..BUNDLE {
        new[lane] += a[lane] * b[lane];
    }
    *sum = new;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fluxes_close_the_jumps() {
        let mut rng = fastrand::Rng::with_seed(2);
        let modes = 11;
        let window = 12;
        for (step, strips) in [(1, 2), (2, 2), (1, 5), (2, 5)] {
            let block = Block::of_shape([modes, window, strips - 1]);
            let mut problem = InterfaceProblem::new(block, step);
            let mut response = |kernel: Kernel, size: f64, impulse: usize| {
                let mut field = Field::zeros(block);
                for [mode, stage, i] in block.with_range(1, impulse..window).indices() {
                    let lag = stage - impulse;
                    let spread = if lag == 0 {
                        0.1 * (mode + i) as f64
                    } else {
                        rng.f64()
                    };
                    field[[mode, stage, i]] =
                        size * (1.0 + spread) / ((1 + 2 * lag) as f64).powi(2);
                }
                problem.set(kernel, impulse, &field);
                field
            };
            let [diagonal, across] =
                [(Kernel::Diagonal, 2.0), (Kernel::Across, 0.3)].map(|(kernel, size)| {
                    (0..step)
                        .map(|impulse| response(kernel, size, impulse))
                        .collect::<Vec<_>>()
                });
            let mut jumps = Field::zeros(block);
            let mut fluxes = Field::zeros(block);
            jumps.values_mut().fill_with(|| rng.f64());
            fluxes.copy_from(&jumps, block);
            problem.solve(&mut fluxes, window);
            for [mode, stage, i] in block.indices() {
                let convolved = |kernel: &[Field<f64>], at: usize, from: usize| -> f64 {
                    let term = |m: usize| {
                        kernel[m % step][[mode, stage - m + m % step, at]] * fluxes[[mode, m, from]]
                    };
                    (0..=stage).filter(|_| from < strips - 1).map(term).sum()
                };
                let closed = convolved(&diagonal, i, i)
                    - convolved(&across, i, i.wrapping_sub(1))
                    - convolved(&across, i + 1, i + 1);
                assert!((closed - jumps[[mode, stage, i]]).abs() < 1e-13);
            }
        }
    }
}
