//! What earlier passes have taught about the interface problem `A change = correction`.
//!
//! Two passes over one window give a pair `(x, A x)` of the real subdomains. Short windows in a row
//! need much the same corrections, so a few such pairs solve most of the next (as in GCRO; de Sturler).

use std::collections::VecDeque;

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};

use super::team::Team;
use crate::waveform::Waveform;

const KEPT_PAIRS: usize = 6;
/// Keeps the fit well posed where pairs are all but parallel.
const LEAST_DOUBT: f64 = 1e-5;

#[derive(Default)]
pub struct Recycler {
    /// The newest first.
    pairs: VecDeque<Pair>,
    last: Option<Sighting>,
}

/// A pass of the current window.
struct Sighting {
    trace: Waveform,
    correction: Waveform,
    update: f64,
    noise: f64,
}

/// Scaled to a largest correction of about 1.
struct Pair {
    change: Waveform,
    image: Waveform,
    /// Of the image with each older one, and last with itself.
    products: Vec<f64>,
    /// The image's error, over that of the approximate sweeps.
    doubt: f64,
}

impl Recycler {
    /// Pairs serve only windows of their own length.
    pub fn begin_window(&mut self, steps: usize) {
        self.last = None;
        self.pairs.retain(|pair| pair.image.steps() == steps);
    }

    /// Takes note of a pass. `update` is the largest correction, and `noise` its likely error.
    pub fn observe(
        &mut self,
        team: &mut Team,
        trace: &Waveform,
        correction: &Waveform,
        [update, noise]: [f64; 2],
    ) {
        let Some(before) = self.last.replace(Sighting {
            trace: trace.clone(),
            correction: correction.clone(),
            update,
            noise,
        }) else {
            return;
        };
        let doubt = (before.noise + noise) / (team.inner_error * before.update);
        if !(doubt < 1.0 && update < 0.5 * before.update && before.update.recip().is_normal()) {
            return;
        }
        let (mut change, mut image) = (before.trace, before.correction);
        change.add_scaled(-1.0, trace);
        change.scale(-before.update.recip());
        image.add_scaled(-1.0, correction);
        image.scale(before.update.recip());
        self.pairs.truncate(KEPT_PAIRS - 1);
        let products = team.inner_products(&image, self.pairs.iter().map(|pair| &pair.image));
        self.pairs.push_front(Pair {
            change,
            image,
            products,
            doubt: doubt.max(LEAST_DOUBT),
        });
    }

    /// Solves as much of `correction` as the pairs can, by least squares that shun the doubtful ones.
    /// Returns the largest of what is left.
    pub fn deflate(
        &self,
        team: &mut Team,
        trace: &mut Waveform,
        correction: &mut Waveform,
        update: f64,
    ) -> Option<f64> {
        let count = self.pairs.len();
        if count == 0 || !update.recip().is_normal() {
            return None;
        }
        let gram = Mat::from_fn(count, count, |i, j| {
            let Pair {
                products, doubt, ..
            } = &self.pairs[i.min(j)];
            match i.abs_diff(j) {
                0 => products[products.len() - 1] * (1.0 + doubt * doubt),
                age => products[age - 1],
            }
        });
        let mut unit = correction.clone();
        unit.scale(update.recip());
        let overlaps = team.inner_products(&unit, self.pairs.iter().map(|pair| &pair.image));
        let weights = gram
            .llt(Side::Lower)
            .ok()?
            .solve(Col::from_fn(count, |i| overlaps[i]));

        for (pair, weight) in self.pairs.iter().zip(weights.iter()) {
            trace.add_scaled(update * weight, &pair.change);
            correction.add_scaled(-update * weight, &pair.image);
        }
        let mut rest = [correction.peak()];
        team.max(&mut rest);
        Some(rest[0])
    }
}
