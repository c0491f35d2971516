//! The transform along a short axis, as products with the matrix of its modes.
//!
//! Where every mode is even or odd about the middle of the line, `V = F diag(even, odd)`. The fold
//! `F` takes sums and differences of mirrored nodes, and the two blocks are half the work of `V`.

use std::ops::Range;

use aligned_vec::AVec;
use faer::{Mat, MatRef};

use super::Direction;
use super::product::{StridedRows, multiply};
use crate::numerics::numeric::vectorised;

/// The number of lines in one matrix product, small enough that they stay in cache.
const PIECE: usize = 128;

pub struct Dense {
    length: usize,
    /// The whole matrix, or the even and the odd block.
    blocks: Vec<DiagonalBlock>,
}

struct DiagonalBlock {
    entries: Range<usize>,
    /// The block and its transpose, both row-major.
    matrices: [Padded; 2],
}

impl Dense {
    /// Returns the transform whose modes are the columns of this matrix.
    pub fn whole(modes: &Mat<f64>) -> Self {
        Self {
            length: modes.nrows(),
            blocks: vec![DiagonalBlock::new(0, modes.as_ref())],
        }
    }

    /// Returns the folded transform. The columns must be even and odd by turns, and are taken in the order of
    /// `even_first`.
    pub fn folded(modes: &Mat<f64>) -> Self {
        let length = modes.nrows();
        let half = modes.nrows().div_ceil(2);
        let even = Mat::from_fn(half, half, |i, j| modes[(i, 2 * j)]);
        let odd = Mat::from_fn(length - half, length - half, |i, j| {
            modes[(length - 1 - (half + i), 2 * j + 1)]
        });
        Self {
            length,
            blocks: vec![
                DiagonalBlock::new(0, even.as_ref()),
                DiagonalBlock::new(half, odd.as_ref()),
            ],
        }
    }

    pub fn even_first(rates: &[f64]) -> Vec<f64> {
        let from = |first: usize| rates[first..].iter().step_by(2);
        from(0).chain(from(1)).copied().collect()
    }

    /// Transforms every line of `values`; the entries of a line lie `stride` apart.
    pub fn transform(&self, direction: Direction, values: &mut [f64], stride: usize) {
        let folds = self.blocks.len() > 1;
        let to_modes = matches!(direction, Direction::ToModes);
        if folds && to_modes {
            fold(values, self.length, stride);
        }
        match stride {
            1 => self.multiply_rows(usize::from(!to_modes), values),
            _ => self.multiply_columns(usize::from(to_modes), values, stride),
        }
        if folds && !to_modes {
            fold(values, self.length, stride);
        }
    }

    /// Replaces each line, as a row vector, by its product with one of the `matrices`.
    fn multiply_rows(&self, which: usize, values: &mut [f64]) {
        let stride = self.length;
        let mut copy = Vec::new();
        for lines in values.chunks_mut(stride * PIECE) {
            lines.clone_into(&mut copy);
            for DiagonalBlock { entries, matrices } in &self.blocks {
                let left = StridedRows {
                    values: &copy[entries.start..],
                    stride,
                };
                let out = &mut lines[entries.start..];
                let size = entries.len();
                multiply(out, size, stride, left, matrices[which].rows(0), size);
            }
        }
    }

    /// Does the same for column vectors that lie side by side.
    fn multiply_columns(&self, which: usize, values: &mut [f64], stride: usize) {
        let mut copy = Padded::zeros(self.length, stride.min(PIECE));
        for slab in values.chunks_exact_mut(self.length * stride) {
            for first in (0..stride).step_by(PIECE) {
                let width = PIECE.min(stride - first);
                let rows = copy.values.chunks_exact_mut(copy.stride);
                for (to, from) in rows.zip(slab.chunks_exact(stride)) {
                    to[..width].copy_from_slice(&from[first..][..width]);
                }
                for DiagonalBlock { entries, matrices } in &self.blocks {
                    multiply(
                        &mut slab[entries.start * stride + first..entries.end * stride],
                        width,
                        stride,
                        matrices[which].rows(0),
                        copy.rows(entries.start),
                        entries.len(),
                    );
                }
            }
        }
    }
}

/// Applies the fold `F`, which is its own transpose: mirrored entries `a` and `b` become `a + b` and `a - b`.
fn fold(values: &mut [f64], length: usize, stride: usize) {
    vectorised(
        #[inline(always)]
        || {
            for slab in values.chunks_exact_mut(length * stride) {
                let (lower, upper) = slab.split_at_mut(length / 2 * stride);
                if stride == 1 {
                    for (a, b) in lower.iter_mut().zip(upper.iter_mut().rev()) {
                        (*a, *b) = (*a + *b, *a - *b);
                    }
                    continue;
                }
                let mirrored = upper.rchunks_exact_mut(stride);
                for (lower, upper) in lower.chunks_exact_mut(stride).zip(mirrored) {
                    for (a, b) in lower.iter_mut().zip(upper) {
                        (*a, *b) = (*a + *b, *a - *b);
                    }
                }
            }
        },
    );
}

impl DiagonalBlock {
    fn new(first: usize, matrix: MatRef<f64>) -> Self {
        Self {
            entries: first..first + matrix.nrows(),
            matrices: [matrix, matrix.transpose()].map(Padded::of),
        }
    }
}

/// A matrix whose rows start on cache lines. They lie an odd number of lines apart, so that they share no cache set.
struct Padded {
    values: AVec<f64>,
    stride: usize,
}

impl Padded {
    fn zeros(rows: usize, width: usize) -> Self {
        let stride = 8 * (width.div_ceil(8) | 1);
        Self {
            values: aligned_vec::avec![0.0; rows * stride],
            stride,
        }
    }

    fn of(matrix: MatRef<f64>) -> Self {
        let mut padded = Self::zeros(matrix.nrows(), matrix.ncols());
        for (i, row) in padded.values.chunks_exact_mut(padded.stride).enumerate() {
            let entries = row.iter_mut().zip(matrix.row(i).iter());
            entries.for_each(|(to, from)| *to = *from);
        }
        padded
    }

    fn rows(&self, first: usize) -> StridedRows<'_> {
        StridedRows {
            values: &self.values[first * self.stride..],
            stride: self.stride,
        }
    }
}
