//! Linear least squares by modified Gram-Schmidt, in an order that rounds alike on every processor.

use crate::numerics::numeric::{add_scaled, dot};

/// A column counts for nothing if no more than this share of it is new beside those before it.
const DEPENDENT: f64 = 1e-10;

/// Returns the first `rows` of `R` in the QR factors of these `columns`, stored by columns.
pub fn triangular_factor(mut columns: Vec<Vec<f64>>, rows: usize) -> Vec<Vec<f64>> {
    let length = |column: &Vec<f64>| dot(column, column).sqrt();
    let lengths: Vec<f64> = columns[..rows].iter().map(length).collect();
    let mut factor = vec![vec![0.0; rows]; columns.len()];
    for (row, whole) in lengths.into_iter().enumerate() {
        let (done, later) = columns.split_at_mut(row + 1);
        let rest = length(&done[row]);
        if rest > DEPENDENT * whole && rest.is_normal() {
            factor[row][row] = rest;
            for (column, entries) in later.iter_mut().zip(&mut factor[row + 1..]) {
                entries[row] = dot(&done[row], column) / rest;
                add_scaled(column, -entries[row] / rest, &done[row]);
            }
        }
    }
    factor
}

/// Returns the weights on the `first` columns that come closest to a `later` one. Both are given as columns of `R`.
pub fn back_substitute(first: &[Vec<f64>], later: &[f64]) -> Vec<f64> {
    let mut weights = later[..first.len()].to_vec();
    for (row, column) in first.iter().enumerate().rev() {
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
