//! Extrapolates a field to the next step, so that an iterative solve has less left to find.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::numerics::linalg::Autoregression;
use crate::numerics::numeric::{add_scaled, dot, vectorised};
use crate::tuning::stepping::{LEAST_SPACING, MAX_ORDER, MOST_PREDICTOR_NODES};

/// A fit with a weight of this size, or with NaN, is not used, since it holds for its samples alone.
const WILD_WEIGHT: f64 = 20.0;

/// An extrapolation that adds up the backward differences of the field in time. It takes as many as are still
/// shrinking, or gives them fitted weights if those did better on the last step.
#[derive(Clone, Default)]
pub struct Predictor {
    /// The fields before the current one, the latest first. Clones share them.
    fields: VecDeque<Rc<Vec<f64>>>,
    /// The backward differences at the sampled nodes, from the first order on.
    differences: Vec<Vec<f64>>,
    fit: Autoregression,
    /// The weights of the differences that the polynomial and the fit proposed for the last step.
    proposals: [Vec<f64>; 2],
}

impl Predictor {
    /// Moves one step on: `previous` becomes `field`, and `field` its extrapolation.
    pub fn advance(&mut self, previous: &mut Vec<f64>, field: &mut [f64]) {
        let weights = self.weights(sample_change(previous, field));
        let oldest = (self.fields.len() == MAX_ORDER).then(|| self.fields.pop_back());
        let spare = oldest
            .flatten()
            .and_then(Rc::into_inner)
            .unwrap_or_default();
        self.fields
            .push_front(Rc::new(std::mem::replace(previous, spare)));

        // The difference of order `k` has the field `j` steps back `(-1)^j (k choose j)` times.
        let mut factors = vec![0.0; weights.len()];
        for (order, weight) in (1..).zip(&weights) {
            let mut binomial = 1.0;
            for (back, factor) in (1..=order).zip(&mut factors) {
                binomial *= -f64::from(order + 1 - back) / f64::from(back);
                *factor += weight * binomial;
            }
        }
        let terms: Vec<(f64, &[f64])> = factors
            .into_iter()
            .zip(self.fields.iter().map(|field| &field[..]))
            .collect();
        previous.clear();
        previous.reserve_exact(field.len());
        extrapolate(&terms, previous, field);
    }

    /// Takes note of the last step's `change`, and gives the weight of each difference for the next.
    fn weights(&mut self, change: Vec<f64>) -> Vec<f64> {
        let [polynomial_miss, fit_miss] = self.proposals.each_ref().map(|weights| {
            let mut missed = change.clone();
            for (weight, difference) in weights.iter().zip(&self.differences) {
                add_scaled(&mut missed, -weight, difference);
            }
            dot(&missed, &missed).sqrt()
        });
        let mut earlier = std::mem::take(&mut self.differences);
        self.differences.push(change.clone());
        for (order, earlier) in earlier.iter().enumerate().take(MAX_ORDER - 1) {
            let mut next = self.differences[order].clone();
            add_scaled(&mut next, -1.0, earlier);
            self.differences.push(next);
        }
        let miss = polynomial_miss.min(fit_miss);
        if miss.is_normal() {
            earlier.push(change);
            self.fit.learn(earlier, miss);
        }
        let sizes: Vec<f64> = self.differences.iter().map(|d| dot(d, d)).collect();
        let shrinking = sizes.windows(2).take_while(|pair| pair[1] < pair[0]);
        self.proposals = [vec![1.0; 1 + shrinking.count()], self.fit.weights()];
        let is_fitted = fit_miss < polynomial_miss
            && self.proposals[1]
                .iter()
                .all(|weight| weight.abs() < WILD_WEIGHT);
        self.proposals[usize::from(is_fitted)].clone()
    }
}

/// Returns `field - previous` at one node from each stretch of the array, at places that follow no line of the grid.
fn sample_change(previous: &[f64], field: &[f64]) -> Vec<f64> {
    let spacing = LEAST_SPACING
        .max(field.len() / MOST_PREDICTOR_NODES)
        .min(field.len());
    let node = |number: usize| {
        number * spacing + (spacing as f64 * (number as f64 * 0.618_034).fract()) as usize
    };
    (0..field.len() / spacing)
        .map(node)
        .map(|node| field[node] - previous[node])
        .collect()
}

/// Appends `field` to `copy`, and adds to it each factor times `earlier - field`. All arrays stream
/// side by side, as memory sets the pace.
fn extrapolate(terms: &[(f64, &[f64])], copy: &mut Vec<f64>, field: &mut [f64]) {
    const PIECE: usize = 32;
    #[inline(always)]
    fn piece<const N: usize>(terms: &[(f64, &[f64])], start: usize, values: &mut [f64; N]) {
        let mut change = [0.0; N];
        for (factor, earlier) in terms {
            let earlier = &earlier[start..][..N];
            for i in 0..N {
                change[i] += factor * (earlier[i] - values[i]);
            }
        }
        add_scaled(values, 1.0, &change);
    }
    vectorised(
        #[inline(always)]
        || {
            let (pieces, rest) = field.as_chunks_mut::<PIECE>();
            for values in pieces {
                copy.extend_from_slice(values);
                piece(terms, copy.len() - PIECE, values);
            }
            for value in rest {
                copy.push(*value);
                piece(terms, copy.len() - 1, std::array::from_mut(value));
            }
        },
    );
}

/// A `Predictor` for one stage of a two-stage scheme. Each stage's result is smooth from step to step, though the
/// results are not smooth from stage to stage.
#[derive(Clone, Default)]
pub struct StagePredictor {
    /// This stage's results in the last two steps. They are empty until there are any.
    results: [Vec<f64>; 2],
    predictor: Predictor,
}

impl StagePredictor {
    pub fn predict(&mut self, field: &mut [f64]) {
        let [older, latest] = &mut self.results;
        if older.is_empty() {
            older.clone_from(latest);
        } else {
            field.copy_from_slice(latest);
            self.predictor.advance(older, field);
        }
    }

    pub fn record(&mut self, field: &[f64]) {
        field.clone_into(&mut self.results[1]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::numeric::max_abs;

    /// Returns the error of each prediction of `u(node, step)`.
    fn misses(u: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let at = |step: u32| -> Vec<f64> {
            (0..1501)
                .map(|node| u(f64::from(node) / 1500.0, f64::from(step)))
                .collect()
        };
        let mut predictor = Predictor::default();
        let mut previous = at(0);
        let miss = |step: u32| {
            let mut field = at(step);
            predictor.advance(&mut previous, &mut field);
            assert_eq!(previous, at(step));
            add_scaled(&mut field, -1.0, &at(step + 1));
            max_abs(&field)
        };
        (1..40).map(miss).collect()
    }

    #[test]
    fn rest_polynomials_and_waves_are_foreseen() {
        assert_eq!(max_abs(&misses(|x, _| 300.0 + x)), 0.0);
        assert!(max_abs(&misses(|x, t| (x + 1.0 + 0.01 * t).powi(4))[10..]) < 1e-11);
        // The best polynomial is off by 0.6^8 = 0.017.
        assert!(
            max_abs(&misses(|x, t| (9.0 * x - 0.6 * t).sin() + (20.0 * x + 0.4 * t).cos())[12..])
                < 1e-9
        );
    }

    #[test]
    fn a_jump_is_soon_forgotten() {
        let misses = misses(|x, t| (9.0 * x - 0.1 * t).sin() + f64::from(t > 15.5) * x);
        assert!(
            max_abs(&misses) < 3.0 && max_abs(&misses[26..]) < 1e-6,
            "{misses:?}"
        );
    }
}
