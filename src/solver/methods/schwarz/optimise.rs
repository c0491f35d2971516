//! The parameters of optimized Schwarz methods, from the min-max problem of the discrete scheme.
//!
//! For a mode with `z^2 = s c/k + (wave number)^2`, a half space has the stiffness
//! `Z = z sqrt(1 + z^2 h^2 / 4)` and damps the mode by `mu = 1 + z^2 h^2 / 2 - h Z` per cell.
//! One iteration multiplies its error by
//!
//! ```text
//! rho = |(p + q z^2 - Z) / (p + q z^2 + Z)| |mu|^overlap
//! ```
//!
//! Backward Euler has `s = (1 - exp(-i omega dt)) / dt`, and a window of length `T` resolves
//! `omega` from `pi / T` to `pi / dt`. The parameters minimise the largest `rho`.

use std::f64::consts::PI;

use rustfft::num_complex::Complex64;

use crate::discretisation::{Medium, Robin};

const FREQUENCIES: usize = 40;
const WAVE_NUMBERS: usize = 12;
const GOLDEN_STEPS: usize = 24;

struct Mode {
    z_squared: Complex64,
    stiffness: Complex64,
    damping: f64,
}

pub struct Modes(Vec<Mode>);

/// `count` values from `from` to `to`, evenly spread on a log scale.
fn spread(from: f64, to: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |i| from * (to / from).powf(i as f64 / (count - 1) as f64))
}

impl Modes {
    pub fn new(medium: Medium, overlap: usize, step: f64, window_steps: usize) -> Self {
        let h = medium.spacing;
        let slowest = PI / window_steps as f64;
        let [least, largest] = medium.wave_numbers;
        // Below this, a wave number is lost beside the lowest frequency.
        let felt = least.max(0.1 * slowest * medium.slowness / step);
        let mut wave_numbers = vec![least];
        wave_numbers
            .extend(spread(felt.min(largest), largest, WAVE_NUMBERS).filter(|_| largest > 0.0));
        let mode = |angle: f64, wave_number: f64| {
            let z_squared = (1.0 - Complex64::cis(-angle)) * (medium.slowness / step) + wave_number;
            let stiffness = z_squared.sqrt() * (1.0 + z_squared * (h * h / 4.0)).sqrt();
            // This is 1/mu, whose formula has no cancellation.
            let growth = 1.0 + z_squared * (h * h / 2.0) + stiffness * h;
            Mode {
                z_squared,
                stiffness,
                damping: growth.norm().powf(-(overlap as f64)),
            }
        };
        let angles = spread(slowest, PI, FREQUENCIES);
        Self(
            angles
                .flat_map(|angle| wave_numbers.iter().map(move |&k| mode(angle, k)))
                .collect(),
        )
    }

    /// The largest `rho`.
    pub fn contraction(&self, Robin { p, q }: Robin) -> f64 {
        let squared = |mode: &Mode| {
            let condition = p + q * mode.z_squared;
            mode.damping.powi(2) * (condition - mode.stiffness).norm_sqr()
                / (condition + mode.stiffness).norm_sqr()
        };
        self.0.iter().map(squared).fold(0.0, f64::max).sqrt()
    }

    /// Returns the parameters that minimise the contraction. A `p` or a `q` that is given stays as it is.
    pub fn optimise(&self, p: Option<f64>, q: Option<f64>) -> Robin {
        let range = |size: fn(&Mode) -> f64| {
            let sizes = self.0.iter().map(size);
            [
                0.1 * sizes.clone().fold(f64::MAX, f64::min),
                2.0 * sizes.fold(0.0, f64::max),
            ]
        };
        let p_range = range(|mode| mode.stiffness.norm());
        let q_range = range(|mode| (mode.stiffness / mode.z_squared).norm());
        let with_best_p = |q: f64| Robin {
            p: p.unwrap_or_else(|| minimise(p_range, |p| self.contraction(Robin { p, q }))),
            q,
        };
        with_best_p(q.unwrap_or_else(|| minimise(q_range, |q| self.contraction(with_best_p(q)))))
    }
}

/// Golden section search on a log scale.
fn minimise(range: [f64; 2], cost: impl Fn(f64) -> f64) -> f64 {
    let ratio = (5f64.sqrt() - 1.0) / 2.0;
    // `best` lies nearer to `near` than to `far`, whichever of them is the lower end.
    let [mut near, mut far] = range.map(f64::ln);
    let mut best = far + ratio * (near - far);
    let mut least = cost(best.exp());
    for _ in 0..GOLDEN_STEPS {
        let trial = near + ratio * (far - near);
        let value = cost(trial.exp());
        if value < least {
            (near, best, least) = (best, trial, value);
        } else {
            (near, far) = (trial, near);
        }
    }
    best.exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn robin_without_overlap_matches_the_closed_form() {
        // For real z from a to b, the optimum is p = sqrt(a b) with rho = (sqrt b - sqrt a) / (sqrt b + sqrt a).
        let medium = Medium {
            spacing: 1e-9,
            slowness: 1e-12,
            wave_numbers: [4.0, 2500.0],
        };
        let modes = Modes::new(medium, 0, 1.0, 10);
        let best = modes.optimise(None, Some(0.0));
        assert!((best.p - 10.0).abs() < 0.01, "{best:?}");
        assert!((modes.contraction(best) - 2.0 / 3.0).abs() < 1e-3);
    }

    #[test]
    fn no_pair_on_a_fine_grid_beats_the_search() {
        for (overlap, wave_numbers) in [(0, [0.0; 2]), (2, [0.0; 2]), (2, [1.0, 1e4])] {
            let modes = Modes::new(
                Medium {
                    spacing: 0.02,
                    slowness: 1.0,
                    wave_numbers,
                },
                overlap,
                0.004,
                500,
            );
            let found = modes.contraction(modes.optimise(None, None));
            for p in spread(0.05, 50.0, 60) {
                assert!(
                    spread(1e-3, 10.0, 60)
                        .all(|q| modes.contraction(Robin { p, q }) > 0.995 * found)
                );
            }
        }
    }
}
