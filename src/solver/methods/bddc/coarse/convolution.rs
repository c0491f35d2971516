//! A causal convolution with a matrix kernel, `y[n] = sum over m < n of K[n - m] x[m]`, where each
//! `x[n]` is known only after `y[n]`.
//!
//! Recent steps are summed directly. Whenever a run of `s = DIRECT * 2^k` steps is complete, one FFT
//! adds it to the next `s` (Hairer, Lubich and Schlichte), so `n` steps cost `n log^2 n`.

use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::numerics::numeric::dot;

pub const DIRECT: usize = 64;

pub struct Convolution {
    size: usize,
    /// The lags that are summed directly, as `[row][lag][column]` with the lags falling to 0. A sum over
    /// earlier steps is then one inner product.
    recent: Vec<f64>,
    runs: Vec<KernelSpectra>,
}

struct KernelSpectra {
    fft: Arc<dyn Fft<f64>>,
    /// The spectra of the kernel's first `2 s` lags, stored `[row][column][frequency]`. The upper half of a spectrum
    /// mirrors the lower, and is left out.
    spectra: Vec<Complex64>,
}

impl Convolution {
    /// `kernel` is `[lag][row][column]`, with `size` rows and columns.
    pub fn new(kernel: &[f64], size: usize, planner: &mut FftPlanner<f64>) -> Self {
        let entries = size * size;
        let lags = kernel.len() / (size * size);
        let lengths = (0..)
            .map(|level| DIRECT << level)
            .take_while(|&length| length < lags);
        let runs = lengths.map(|length| {
            let fft = planner.plan_fft_forward(2 * length);
            let spectra = (0..entries)
                .flat_map(|entry| half_spectrum(&*fft, kernel[entry..].iter().step_by(entries)));
            KernelSpectra {
                spectra: spectra.collect(),
                fft,
            }
        });
        let of_row = |row: usize| {
            let falling = (0..lags.min(DIRECT)).rev();
            falling.flat_map(move |lag| &kernel[lag * entries + row * size..][..size])
        };
        let mut recent = Vec::with_capacity(entries * lags.min(DIRECT));
        recent.extend((0..size).flat_map(of_row));
        Self {
            size,
            runs: runs.collect(),
            recent,
        }
    }

    /// Completes `y[n]` and adds to later rows. It must be called for `n = 0, 1, ...` in turn, and
    /// reads `x` before `n`. Both are `[step][entry]`.
    pub fn advance(&self, n: usize, x: &[f64], y: &mut [f64]) {
        let size = self.size;
        if n > 0 && n.is_multiple_of(DIRECT) {
            let run = &self.runs[(n / DIRECT).trailing_zeros() as usize];
            run.add(
                size,
                &x[(n - run.fft.len() / 2) * size..n * size],
                &mut y[n * size..],
            );
        }
        let earlier = &x[(n - n % DIRECT) * size..n * size];
        let width = self.recent.len() / size;
        let rows = self.recent.chunks_exact(width);
        for (sum, row) in y[n * size..][..size].iter_mut().zip(rows) {
            *sum += dot(&row[width - size - earlier.len()..width - size], earlier);
        }
    }
}

impl KernelSpectra {
    /// Adds what the run `x` gives to the steps that follow it. The part of the cyclic convolution
    /// that wraps around falls on its first half, which is not used.
    fn add(&self, size: usize, x: &[f64], y: &mut [f64]) {
        let period = self.fft.len();
        let half = self.fft.len() / 2;
        let inputs: Vec<_> = (0..size)
            .map(|entry| half_spectrum(&*self.fft, x[entry..].iter().step_by(size)))
            .collect();
        for (row, spectra) in self.spectra.chunks_exact(size * (half + 1)).enumerate() {
            let mut sums = vec![Complex64::ZERO; period];
            for (kernel, input) in spectra.chunks_exact(half + 1).zip(&inputs) {
                for ((sum, kernel), input) in sums.iter_mut().zip(kernel).zip(input) {
                    *sum += kernel * input;
                }
            }
            // A forward transform of the conjugate is the inverse one, of a real signal.
            for frequency in 1..half {
                sums[period - frequency] = sums[frequency];
                sums[frequency] = sums[frequency].conj();
            }
            self.fft.process(&mut sums);
            for (y, sum) in y[row..].iter_mut().step_by(size).zip(&sums[half..]) {
                *y += sum.re / period as f64;
            }
        }
    }
}

/// Returns the lower half of the spectrum of the `values`, which are cut or padded to the transform's length.
fn half_spectrum<'a>(fft: &dyn Fft<f64>, values: impl Iterator<Item = &'a f64>) -> Vec<Complex64> {
    let mut spectrum = vec![Complex64::ZERO; fft.len()];
    spectrum
        .iter_mut()
        .zip(values)
        .for_each(|(to, from)| to.re = *from);
    fft.process(&mut spectrum);
    spectrum.truncate(fft.len() / 2 + 1);
    spectrum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_equals_the_plain_sum() {
        let mut rng = fastrand::Rng::with_seed(2);
        for (size, lags, steps) in [
            (1, 1, 1),
            (3, 64, 64),
            (2, 65, 65),
            (3, 700, 513),
            (1, 1024, 1024),
        ] {
            let mut random = |count: usize| (0..count).map(|_| rng.f64() - 0.5).collect::<Vec<_>>();
            let kernel = random(lags * size * size);
            let x = random(steps * size);
            let convolution = Convolution::new(&kernel, size, &mut FftPlanner::new());
            let mut y = vec![0.0; x.len()];
            for n in 0..steps {
                convolution.advance(n, &x[..n * size], &mut y);
                for row in 0..size {
                    let term = |m: usize| {
                        dot(
                            &kernel[((n - m) * size + row) * size..][..size],
                            &x[m * size..][..size],
                        )
                    };
                    assert!((y[n * size + row] - (0..n).map(term).sum::<f64>()).abs() < 1e-12);
                }
            }
        }
    }
}
