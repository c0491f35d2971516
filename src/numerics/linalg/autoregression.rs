//! Learns how the next change of a field follows from its backward differences in time.
//!
//! A polynomial takes each difference once. Weights fitted to the last steps also follow oscillation
//! and decay, and magnify less of the error that the solves have left.

use super::least_squares::{back_substitute, triangular_factor};
use crate::numerics::numeric::scale;

/// The share of their weight that earlier steps keep, at each new one.
const MEMORY: f64 = 0.7;

#[derive(Clone, Default)]
pub struct Autoregression {
    /// The columns of `R` in the QR factors of all samples so far; the last is that of the change.
    columns: Vec<Vec<f64>>,
}

impl Autoregression {
    /// Adds one step to the fit. `samples` holds the differences at some nodes, and last the change that followed. They
    /// are divided by `miss`, the error of that step's prediction, which keeps one hard step from outweighing all
    /// others.
    pub fn learn(&mut self, mut samples: Vec<Vec<f64>>, miss: f64) {
        let count = samples.len();
        if self.columns.len() != count {
            self.columns = vec![vec![0.0; count]; count];
        }
        for (samples, column) in samples.iter_mut().zip(&self.columns) {
            scale(samples, miss.recip());
            samples.extend(column.iter().map(|entry| MEMORY * entry));
        }
        self.columns = triangular_factor(samples, count);
    }

    /// Returns a weight for each difference, by least squares.
    pub fn weights(&self) -> Vec<f64> {
        (self.columns.split_last()).map_or(Vec::new(), |(change, differences)| {
            back_substitute(differences, change)
        })
    }
}
