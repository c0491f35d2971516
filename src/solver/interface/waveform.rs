//! Values on the interfaces of a rank's subdomains, over the steps of one window.

use crate::numerics::linalg::KrylovVector;
use crate::numerics::numeric;
use crate::numerics::numeric::max_abs;

/// A waveform has one part per subdomain, with a row for each step. A row holds a value for each interface node, or as
/// many as its `InterfaceLayout` says. A node that several subdomains share appears in each of their parts.
#[derive(Clone, Debug)]
pub struct Waveform {
    parts: Vec<Vec<f64>>,
    steps: usize,
}

impl Waveform {
    /// `widths` are the lengths of the rows.
    pub fn zeros(widths: impl Iterator<Item = usize>, steps: usize) -> Self {
        let parts = widths.map(|width| vec![0.0; width * steps]).collect();
        Self { parts, steps }
    }

    pub fn of_parts(parts: Vec<Vec<f64>>, steps: usize) -> Self {
        Self { parts, steps }
    }

    pub fn into_parts(self) -> Vec<Vec<f64>> {
        self.parts
    }

    pub fn zeros_like(&self) -> Self {
        Self::zeros(
            self.parts.iter().map(|part| part.len() / self.steps),
            self.steps,
        )
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn parts(&self) -> &[Vec<f64>] {
        &self.parts
    }

    pub fn part_mut(&mut self, part: usize) -> &mut [f64] {
        &mut self.parts[part]
    }

    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.parts.iter_mut().map(Vec::as_mut_slice)
    }

    pub fn row(&self, part: usize, step: usize) -> &[f64] {
        let width = self.parts[part].len() / self.steps;
        &self.parts[part][step * width..][..width]
    }

    /// Returns the rows of one part. There are none if it has no nodes.
    pub fn rows_mut(&mut self, part: usize) -> impl Iterator<Item = &mut [f64]> {
        let width = self.parts[part].len() / self.steps;
        self.parts[part].chunks_exact_mut(width.max(1))
    }

    /// Keeps the values, but divides them into so many rows.
    pub fn reshape(&mut self, steps: usize) {
        self.steps = steps;
    }

    pub fn truncate(&mut self, steps: usize) {
        for part in &mut self.parts {
            part.truncate(part.len() / self.steps * steps);
        }
        self.steps = steps;
    }

    pub fn fill(&mut self, value: f64) {
        self.parts.iter_mut().for_each(|part| part.fill(value));
    }

    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        for (part, other) in self.parts.iter_mut().zip(&other.parts) {
            numeric::add_scaled(part, factor, other);
        }
    }

    pub fn scale(&mut self, factor: f64) {
        for part in &mut self.parts {
            numeric::scale(part, factor);
        }
    }

    /// Multiplies every step by `factor` and by node weights, given as a waveform of one step.
    pub fn weigh(&mut self, factor: f64, weights: &Self) {
        for (part, weights) in weights.parts.iter().enumerate() {
            for row in self.rows_mut(part) {
                row.iter_mut()
                    .zip(weights)
                    .for_each(|(value, weight)| *value *= factor * weight);
            }
        }
    }

    /// Returns the largest magnitude in each part.
    pub fn peaks(&self) -> Vec<f64> {
        self.parts.iter().map(|part| max_abs(part)).collect()
    }

    pub fn peak(&self) -> f64 {
        max_abs(&self.peaks())
    }
}

impl KrylovVector for Waveform {
    fn zeros_like(&self) -> Self {
        Self::zeros_like(self)
    }

    fn scale(&mut self, factor: f64) {
        Self::scale(self, factor);
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        Self::add_scaled(self, factor, other);
    }
}
