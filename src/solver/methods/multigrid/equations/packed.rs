//! A field that is kept as a list where it is mostly zero, as are the loads of faces.

use crate::numerics::grid::{Block, Index};
use crate::numerics::numeric::max_abs;

/// A list has a place beside each value, so it is taken only where at most one node in so many has a value.
const SPARSE_FROM: usize = 4;

pub struct PackedField {
    block: Block,
    /// The values at the `offsets`, or at all nodes of the block if `offsets` is `None`.
    values: Vec<f64>,
    /// The rising offsets of the nodes that are not zero.
    offsets: Option<Vec<usize>>,
}

impl Default for PackedField {
    /// The default is zero everywhere.
    fn default() -> Self {
        Self::new(Block::of_shape([0; 3]), &[])
    }
}

impl PackedField {
    /// Packs the `values` of all nodes of a `block`.
    pub fn new(block: Block, values: &[f64]) -> Self {
        let count = values.iter().filter(|&&value| value != 0.0).count();
        let offsets = (count * SPARSE_FROM <= values.len()).then(|| {
            let nonzero = (0..values.len()).filter(|&offset| values[offset] != 0.0);
            Vec::from_iter(nonzero.take(count))
        });
        Self {
            block,
            values: match &offsets {
                Some(offsets) => offsets.iter().map(|&offset| values[offset]).collect(),
                None => values.to_vec(),
            },
            offsets,
        }
    }

    /// Calls `visit` with the place and the value of each node that may be nonzero, among `length` nodes along x from
    /// `first` on. The row must lie wholly inside the block or wholly outside it.
    #[inline(always)]
    pub fn visit_row(&self, first: Index, length: usize, mut visit: impl FnMut(usize, f64)) {
        if self.values.is_empty() || !self.block.contains(first) {
            return;
        }
        let start = self.block.offset(first);
        let Some(offsets) = &self.offsets else {
            let row = self.values[start..][..length].iter().enumerate();
            return row.for_each(|(place, value)| visit(place, *value));
        };
        let skipped = offsets.partition_point(|&offset| offset < start);
        let rest = offsets[skipped..].iter().zip(&self.values[skipped..]);
        for (offset, value) in rest.take_while(|(offset, _)| **offset < start + length) {
            visit(offset - start, *value);
        }
    }

    /// Writes its values on a `part` of its block into an array of zeros over the block `target`.
    pub fn unpack(&self, part: Block, target: Block, values: &mut [f64]) {
        for first in part.rows() {
            let row = &mut values[target.offset(first)..];
            self.visit_row(first, part.shape()[0], |place, value| row[place] = value);
        }
    }

    pub fn block(&self) -> Block {
        self.block
    }

    /// Returns the largest magnitude.
    pub fn peak(&self) -> f64 {
        max_abs(&self.values)
    }
}
