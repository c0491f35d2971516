//! Forward substitution in time, for many modes that do not interact.
//!
//! Arrays are stored `[step][mode]`. There is one kernel for each stage of a time step, which starts
//! at that stage.

use crate::numeric::{add_scaled, prefetch, vectorised};

/// Modes that are substituted side by side.
pub const BUNDLE: usize = 16;
/// Beyond so many steps, a bundle falls out of the nearest cache.
const BUNDLED_STEPS: usize = 400;

/// Replaces `r` by the `y` with `sum over m <= n of kernel[n - m] y[m] = -r[n]`, each `m` taking the
/// kernel of its stage.
pub fn deconvolve(kernels: &[Vec<f64>], values: &mut [f64], steps: usize) {
    match kernels.len() {
        _ if steps > BUNDLED_STEPS => mode_by_mode(kernels, values, steps),
        1 => in_bundles::<1>(kernels, values, steps),
        _ => in_bundles::<2>(kernels, values, steps),
    }
}

/// Vectors run along time.
fn mode_by_mode(kernels: &[Vec<f64>], values: &mut [f64], steps: usize) {
    let width = values.len() / steps;
    for mode in 0..width {
        let own = |all: &[f64]| -> Vec<f64> {
            all.iter()
                .skip(mode)
                .step_by(width)
                .take(steps)
                .copied()
                .collect()
        };
        let (kernels, mut rest): (Vec<_>, _) = (
            kernels.iter().map(|kernel| own(kernel)).collect(),
            own(values),
        );
        vectorised(
            #[inline(always)]
            || {
                for (n, kernel) in (0..steps).zip(kernels.iter().cycle()) {
                    let solved = -rest[n] / kernel[0];
                    add_scaled(&mut rest[n + 1..], solved, &kernel[1..]);
                    values[n * width + mode] = solved;
                }
            },
        );
    }
}

/// Vectors run across modes.
fn in_bundles<const STAGES: usize>(kernels: &[Vec<f64>], values: &mut [f64], steps: usize) {
    let width = values.len() / steps;
    let (mut kernel, mut solved) = (
        vec![[[1.0; BUNDLE]; STAGES]; steps],
        vec![[0.0; BUNDLE]; steps],
    );
    vectorised(
        #[inline(always)]
        || {
            for first in (0..width).step_by(BUNDLE) {
                let count = BUNDLE.min(width - first);
                for n in 0..steps {
                    // The next bundle lies in strides that the processor does not foresee.
                    for array in [&*values, &kernels[0]] {
                        for line in [0, 8] {
                            prefetch(
                                array
                                    .as_ptr()
                                    .wrapping_add(n * width + first + 2 * BUNDLE + line),
                            );
                        }
                    }
                    for (stage, whole) in kernels.iter().enumerate().take(steps - n) {
                        kernel[n][stage][..count]
                            .copy_from_slice(&whole[n * width + first..][..count]);
                    }
                    solved[n] = [0.0; BUNDLE];
                    solved[n][..count].copy_from_slice(&values[n * width + first..][..count]);
                }
                for n in 0..steps {
                    let mut sum = solved[n];
                    for (m, (earlier, kernel)) in solved[..n]
                        .iter()
                        .zip(kernel[1..=n].iter().rev())
                        .enumerate()
                    {
                        for mode in 0..BUNDLE {
                            sum[mode] += kernel[m % STAGES][mode] * earlier[mode];
                        }
                    }
                    for mode in 0..BUNDLE {
                        solved[n][mode] = -sum[mode] / kernel[0][n % STAGES][mode];
                    }
                    values[n * width + first..][..count].copy_from_slice(&solved[n][..count]);
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_invert_the_convolution() {
        let (mut rng, width) = (fastrand::Rng::with_seed(2), 19);
        for (stages, steps) in [(1, 30), (2, 30), (1, 410), (2, 410)] {
            let kernel = |stage| {
                (0..(steps - stage) * width)
                    .map(|i| (1.0 + rng.f64()) / ((1 + 2 * (i / width)) as f64).powi(2))
                    .collect()
            };
            let kernels: Vec<Vec<f64>> = (0..stages).map(kernel).collect();
            let given: Vec<f64> = (0..steps * width).map(|_| rng.f64()).collect();
            let mut solved = given.clone();
            deconvolve(&kernels, &mut solved, steps);
            for (i, given) in given.iter().enumerate() {
                let term =
                    |m: usize| kernels[m % stages][i - m * width] * solved[m * width + i % width];
                assert!((given + (0..=i / width).map(term).sum::<f64>()).abs() < 1e-13);
            }
        }
    }
}
