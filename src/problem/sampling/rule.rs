//! Quadrature rules along one axis, and the integrals of a formula by their tensor product.

use crate::numerics::formula::{BoundFormula, Formula};

/// Gauss's two points lie this share of a panel from its middle.
const GAUSS_OFFSET: f64 = 0.288_675_134_594_812_9;
/// An interval that is shorter than this share of the points' spacing takes its midpoint alone.
const SHORT: f64 = 0.6;

/// The points along one axis. Each has a weight, and the number of the share that it lies in.
pub struct Rule<Share> {
    points: Vec<f64>,
    weights: Vec<(f64, usize)>,
    pub shares: Vec<Share>,
}

impl<Share: Copy + PartialEq> Rule<Share> {
    pub fn empty() -> Self {
        Self {
            points: Vec::new(),
            weights: Vec::new(),
            shares: Vec::new(),
        }
    }

    /// Returns the rule for an axis that is not integrated along.
    pub fn at(point: f64, share: Share) -> Self {
        let mut rule = Self::empty();
        rule.push(point, 1.0, share);
        rule
    }

    fn push(&mut self, point: f64, weight: f64, share: Share) {
        if self.shares.last() != Some(&share) {
            self.shares.push(share);
        }
        self.points.push(point);
        self.weights.push((weight, self.shares.len() - 1));
    }

    /// Adds points of about this `spacing` for an interval that belongs to a `share`.
    pub fn add_interval(&mut self, [from, to]: [f64; 2], spacing: f64, share: Share) {
        let length = to - from;
        if length > SHORT * spacing {
            let panels = (0.5 * length / spacing - 1e-6).ceil() as usize;
            let width = length / panels as f64;
            for panel in 0..panels {
                for offset in [0.5 - GAUSS_OFFSET, 0.5 + GAUSS_OFFSET] {
                    self.push(from + (panel as f64 + offset) * width, 0.5 * width, share);
                }
            }
        } else if length > 0.0 {
            self.push(from.midpoint(to), length, share);
        }
    }
}

/// Returns the integral of `map(formula)` at the time `t` over each share of the `rules`, with x fastest.
pub fn integrate<Share>(
    formula: &Formula,
    rules: &[Rule<Share>; 3],
    t: f64,
    map: impl Fn(f64) -> f64,
) -> Vec<f64> {
    let [x, y, z] = rules;
    let mut sums = vec![0.0; rules.iter().map(|rule| rule.shares.len()).product()];
    if sums.is_empty() {
        return sums;
    }
    let points = rules.each_ref().map(|rule| rule.points.clone());
    let values = BoundFormula::new(formula, &points).into_values(t);
    let mut rows = values.chunks_exact(x.points.len());
    // The rows of a share are summed first, since that loop vectorises.
    let mut summed = vec![0.0; x.points.len()];
    for (depth, k) in &z.weights {
        for heights in y.weights.chunk_by(|a, b| a.1 == b.1) {
            summed.fill(0.0);
            for ((height, _), row) in heights.iter().zip(&mut rows) {
                for (sum, value) in summed.iter_mut().zip(row) {
                    *sum += height * map(*value);
                }
            }
            let sums = &mut sums[(k * y.shares.len() + heights[0].1) * x.shares.len()..];
            for ((width, i), value) in x.weights.iter().zip(&summed) {
                sums[*i] += depth * width * value;
            }
        }
    }
    sums
}
