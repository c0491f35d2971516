//! The error of DNWR on the continuous problem, by numerical inverse Laplace transform.
//!
//! Iteration `k` multiplies the transform of the first error by `rho(s)^k`, with
//! `rho = 1 - theta - theta tanh(b sqrt s) coth(a sqrt s)`. The Bromwich integral is summed by the
//! trapezoidal rule, as an FFT. Its line keeps clear of `rho`'s poles, which a Talbot contour, at
//! high powers, would not.

use std::f64::consts::TAU;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

/// The trapezoidal rule's period, in windows. `DAMPING` is `Re(s)` times the window. Aliasing is `exp(-8 * 4)`, and
/// round-off grows by `exp(4)`: together about 1e-14 of the first error.
const PERIODS: usize = 8;
const DAMPING: f64 = 4.0;

/// `tanh` for arguments with a positive real part, where the library's overflows.
fn tanh(z: Complex64) -> Complex64 {
    let decayed = (-2.0 * z).exp();
    (1.0 - decayed) / (1.0 + decayed)
}

/// Returns the largest errors of the iterates `0..count`, given the `first` iterate's error at the end of each step.
/// `step` is the time step times the diffusivity.
pub fn dnwr_errors(
    [a, b]: [f64; 2],
    theta: f64,
    first: &[f64],
    step: f64,
    count: usize,
) -> Vec<f64> {
    let steps = first.len();
    let length = (PERIODS * steps).next_power_of_two();
    let decay = |level: usize| (-DAMPING * level as f64 / steps as f64).exp();
    let mut transform = vec![Complex64::ZERO; length];
    // The rule gives half weight to the jump at t = 0.
    transform[0].re = first[0] - 0.5 * first.get(1).unwrap_or(&first[0]);
    (1..)
        .zip(first)
        .for_each(|(level, error)| transform[level].re = error * decay(level));
    let mut planner = FftPlanner::new();
    planner.plan_fft_forward(length).process(&mut transform);

    let factor = |j: usize| {
        let turns = if 2 * j <= length {
            j as f64
        } else {
            j as f64 - length as f64
        };
        let root =
            (Complex64::new(DAMPING / steps as f64, TAU * turns / length as f64) / step).sqrt();
        1.0 - theta - theta * tanh(b * root) / tanh(a * root)
    };
    let factors: Vec<Complex64> = (0..length).map(factor).collect();
    let inverse = planner.plan_fft_inverse(length);
    let next_error = |_| {
        let mut values = transform.clone();
        inverse.process(&mut values);
        transform
            .iter_mut()
            .zip(&factors)
            .for_each(|(value, factor)| *value *= factor);
        (1..=steps)
            .map(|level| values[level].re.abs() / decay(level))
            .fold(0.0, f64::max)
            / length as f64
    };
    (0..count).map(next_error).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_series_of_images() {
        // With a = 2b and theta = 1/2, rho = 1 / (4 cosh^2(b sqrt s)) = sum (-1)^(n+1) n exp(-2 n b sqrt s),
        // and exp(-x sqrt s) turns a unit step into erfc(x / 2 sqrt t).
        let b = 0.7;
        let end = 0.9f64;
        let term =
            |n: i32| -(-1f64).powi(n) * f64::from(n) * libm::erfc(f64::from(n) * b / end.sqrt());
        let errors = dnwr_errors([2.0 * b, b], 0.5, &[1.0; 900], end / 900.0, 2);
        assert!((errors[0] - 1.0).abs() < 1e-12);
        assert!(
            (errors[1] - (1..20).map(term).sum::<f64>()).abs() < 1e-7,
            "{errors:?}"
        );
    }
}
