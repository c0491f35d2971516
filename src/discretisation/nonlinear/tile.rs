//! The equation is evaluated on a small block at a time, so that its terms meet in cache.

use crate::numerics::grid::{Block, Index};
use crate::problem::nonlinear::Curve;

/// The most values that a tile has along x.
const MOST_ROW_VALUES: usize = 1024;
/// The most values that a tile has in all.
const MOST_TILE_VALUES: usize = 8192;

/// A field's stages on a `frame`, whose indices are the grid's plus `shift`.
#[derive(Clone, Copy)]
pub struct StageValues<'a, const L: usize> {
    pub values: &'a [[f64; L]],
    pub frame: Block,
    pub shift: Index,
}

impl<'a> StageValues<'a, 1> {
    pub fn of(field: &'a [f64], frame: Block) -> Self {
        Self {
            values: field.as_chunks().0,
            frame,
            shift: [0; 3],
        }
    }
}

impl<'a, const L: usize> StageValues<'a, L> {
    #[inline(always)]
    pub fn row(&self, [i, j, k]: Index, length: usize) -> &'a [[f64; L]] {
        &self.values[self
            .frame
            .offset([i + self.shift[0], j + self.shift[1], k + self.shift[2]])..][..length]
    }

    /// Returns the values on the `nodes`, with x fastest.
    pub fn on(&self, nodes: Block) -> impl Iterator<Item = &'a [f64; L]> {
        nodes
            .rows()
            .flat_map(move |first| self.row(first, nodes.shape()[0]))
    }

    /// Lets a `curve` limit the steps to the `targets`, which span `block`, on a `part` of that. `rest` gives the
    /// weight of a node's other terms relative to the curve's. Returns whether any step was limited.
    pub(super) fn limit_by(
        &self,
        curve: &Curve,
        block: Block,
        part: Block,
        targets: &mut [[f64; L]],
        rest: impl Fn(Index) -> f64,
    ) -> bool {
        let length = part.shape()[0];
        let mut cursor = curve.cursor();
        let mut is_limited = false;
        for first in part.rows() {
            let targets = targets[block.offset(first)..][..length].as_flattened_mut();
            let rest = |place: usize| rest([first[0] + place / L, first[1], first[2]]);
            is_limited |= cursor.limit_all(self.row(first, length).as_flattened(), targets, &rest);
        }
        is_limited
    }
}

/// The work arrays for the equation on one small `block`.
pub struct EquationTile<const L: usize> {
    pub block: Block,
    pub residual: Vec<[f64; L]>,
    /// Each node's derivative of the stored heat, `sum(m dH/du)`.
    pub mass: Vec<[f64; L]>,
    /// The mean of `dPhi/du` over a node's materials, by their conductances; 0 if it has none.
    pub slope: Vec<[f64; L]>,
    pub(super) scratch: [Vec<f64>; 3],
}

impl<const L: usize> Default for EquationTile<L> {
    fn default() -> Self {
        Self {
            block: Block::of_shape([0; 3]),
            residual: Vec::new(),
            mass: Vec::new(),
            slope: Vec::new(),
            scratch: Default::default(),
        }
    }
}

impl<const L: usize> EquationTile<L> {
    pub fn clear(&mut self, block: Block) {
        self.block = block;
        for array in [&mut self.residual, &mut self.mass, &mut self.slope] {
            array.resize(block.len(), [0.0; L]);
            array.as_flattened_mut().fill(0.0);
        }
    }

    pub(super) fn reserve_scratch(&mut self, length: usize) {
        self.scratch
            .iter_mut()
            .filter(|array| array.len() < length)
            .for_each(|array| array.resize(length, 0.0));
    }
}

/// Returns the tiles that make up the `block`.
pub fn tiles<const L: usize>(block: Block) -> impl Iterator<Item = Block> {
    let shape = block.shape().map(|length| length.max(1));
    let balanced =
        |axis: usize, most: usize| shape[axis].div_ceil(shape[axis].div_ceil(most.max(1)));
    let length = balanced(0, MOST_ROW_VALUES / L);
    let rows = MOST_TILE_VALUES / (L * length);
    let planes = balanced(2, rows.isqrt() + 1);
    let size = [length, balanced(1, rows.div_ceil(planes)), planes];
    Block::of_shape([0, 1, 2].map(|axis| block.shape()[axis].div_ceil(size[axis])))
        .indices()
        .map(move |place| {
            let start = [0, 1, 2].map(|axis| block.start[axis] + place[axis] * size[axis]);
            block.intersection(Block {
                start,
                end: [0, 1, 2].map(|axis| start[axis] + size[axis]),
            })
        })
}
