//! Learns how the next change of a field follows from its backward differences in time.
//!
//! A polynomial takes each difference once. Weights fitted to the last steps also follow oscillation
//! and decay, and magnify less of the error that the solves have left.

use crate::numeric::{add_scaled, dot, scale};

/// The share of their weight that earlier steps keep, at each new one.
const MEMORY: f64 = 0.7;
/// A difference counts for nothing if no more than this share of it is new beside the lower ones.
const DEPENDENT: f64 = 1e-10;

#[derive(Clone, Default)]
pub struct Autoregression {
    /// The columns of `R` in the QR factors of all samples so far; the last is that of the change.
    columns: Vec<Vec<f64>>,
}

impl Autoregression {
    /// `samples` holds the differences at some nodes, and last the change that followed. `miss` is what
    /// that was predicted to within, and keeps one hard step from outweighing all others.
    pub fn learn(&mut self, mut samples: Vec<Vec<f64>>, miss: f64) {
        let count = samples.len();
        if self.columns.len() != count {
            self.columns = vec![vec![0.0; count]; count];
        }
        for (samples, column) in samples.iter_mut().zip(&self.columns) {
            scale(samples, miss.recip());
            samples.extend(column.iter().map(|entry| MEMORY * entry));
        }
        // Modified Gram-Schmidt.
        let lengths: Vec<f64> = samples
            .iter()
            .map(|column| dot(column, column).sqrt())
            .collect();
        for (row, length) in lengths.iter().enumerate() {
            let (done, later) = samples.split_at_mut(row + 1);
            let rest = dot(&done[row], &done[row]).sqrt();
            let is_new = rest > DEPENDENT * length && rest.is_normal();
            self.columns[row][row] = if is_new { rest } else { 0.0 };
            for (samples, column) in later.iter_mut().zip(&mut self.columns[row + 1..]) {
                column[row] = 0.0;
                if is_new {
                    column[row] = dot(&done[row], samples) / rest;
                    add_scaled(samples, -column[row] / rest, &done[row]);
                }
            }
        }
    }

    /// One for each difference, by least squares.
    pub fn weights(&self) -> Vec<f64> {
        let Some((change, differences)) = self.columns.split_last() else {
            return Vec::new();
        };
        let mut weights = change[..differences.len()].to_vec();
        for (row, column) in differences.iter().enumerate().rev() {
            let weight = if column[row] > 0.0 {
                weights[row] / column[row]
            } else {
                0.0
            };
            add_scaled(&mut weights[..row], -weight, column);
            weights[row] = weight;
        }
        weights
    }
}
