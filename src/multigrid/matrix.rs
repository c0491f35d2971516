//! The matrix of one grid: `M/dt` and a network of conductances, in single precision.
//!
//! A grid's unknowns lie within one layer of ghost nodes, which hold zero. A link to a ghost stands for
//! a value face or a Robin coefficient. A coefficient has `N` lanes: one for all stages of a window,
//! or one for each.

use bytemuck::{Pod, Zeroable};

use crate::grid::{Block, Field, Index, Side, Tiling};
use crate::linalg::LANES;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Node<const N: usize>(pub [[f32; N]; 5]);

/// The places of these entries in a node. Its links along each axis come before them.
pub const MASS: usize = 3;
pub const GROUND: usize = 4;

/// Single precision has room for this share of the largest coefficient, and for its square.
const LEAST_COEFFICIENT: f64 = 1e-18;

/// A coefficient over the largest one, as the cycle holds it.
#[inline(always)]
pub fn single_precision(value: f64) -> f32 {
    if value > 0.0 {
        value.max(LEAST_COEFFICIENT) as f32
    } else {
        0.0
    }
}

/// Multigrid's indices are the grid's plus one, which leaves room for ghosts.
pub fn shifted(block: Block, dimension: usize) -> Block {
    (0..dimension).fold(block, |block, axis| {
        block.with_range(axis, block.start[axis] + 1..block.end[axis] + 1)
    })
}

impl<const N: usize> Node<N> {
    /// To the next node along an axis.
    #[inline(always)]
    pub fn link(&self, axis: usize) -> &[f32; N] {
        &self.0[axis]
    }

    #[inline(always)]
    pub fn link_mut(&mut self, axis: usize) -> &mut [f32; N] {
        &mut self.0[axis]
    }

    #[inline(always)]
    pub fn mass(&self) -> &[f32; N] {
        &self.0[MASS]
    }

    #[inline(always)]
    pub fn mass_mut(&mut self) -> &mut [f32; N] {
        &mut self.0[MASS]
    }

    /// To the surroundings, until `Unknowns::fold_ghosts` puts the diagonal in its place.
    #[inline(always)]
    pub fn ground(&self) -> &[f32; N] {
        &self.0[GROUND]
    }

    #[inline(always)]
    pub fn ground_mut(&mut self) -> &mut [f32; N] {
        &mut self.0[GROUND]
    }

    /// The sum of its links and its ground, or one over that and the mass; set by `Unknowns::fold_ghosts`.
    #[inline(always)]
    pub fn diagonal(&self) -> &[f32; N] {
        &self.0[GROUND]
    }
}

pub type Matrix<const N: usize> = Field<Node<N>>;

/// A matrix with an array for each entry.
#[derive(Default)]
pub struct Diagonals {
    pub links: Vec<Field<f32>>,
    /// `1 / (m + d)`.
    pub inverses: Field<f32>,
}

impl Diagonals {
    /// The ghosts must have been folded on the `smoothed` block. Outside it, the inverses are zero.
    pub fn of<const N: usize>(matrix: &Matrix<N>, smoothed: Block, dimension: usize) -> Self {
        let mut inverses = matrix.map(|node| node.diagonal()[0]);
        for node in matrix.block().around(smoothed).flat_map(Block::indices) {
            inverses[node] = 0.0;
        }
        Self {
            links: (0..dimension)
                .map(|axis| matrix.map(|node| node.link(axis)[0]))
                .collect(),
            inverses,
        }
    }
}

#[inline(always)]
pub fn below(mut index: Index, axis: usize) -> Index {
    index[axis] -= 1;
    index
}

#[inline(always)]
pub fn above(mut index: Index, axis: usize) -> Index {
    index[axis] += 1;
    index
}

/// A row, read so many `lanes` too early, which is cheaper than a shuffle. Its first lanes must be masked.
#[inline(always)]
pub fn stages_earlier<T: Pod>(
    field: &Field<[T; LANES]>,
    lanes: usize,
    first: Index,
    length: usize,
) -> &[[T; LANES]] {
    let flat = field.row(below(first, 0), length + 1).as_flattened();
    &flat[LANES - lanes..].as_chunks().0[..length]
}

#[derive(Clone, Copy)]
pub struct Unknowns {
    pub block: Block,
    pub dimension: usize,
}

impl Unknowns {
    pub fn with_ghosts(self) -> Block {
        (0..self.dimension).fold(self.block, |block, axis| {
            block.with_range(axis, block.start[axis] - 1..block.end[axis] + 1)
        })
    }

    /// Kernels take a block one layer across this axis at a time, so that their stages meet in cache.
    pub fn layer_axis(self) -> usize {
        self.dimension.max(2) - 1
    }

    /// Who stores which nodes of the matrix. The links to the lower ghosts are stored at those.
    pub fn with_lower_ghosts(self, owners: &Tiling) -> Tiling {
        owners.map(|axis, range| {
            let is_first = axis < self.dimension && range.start == self.block.start[axis];
            range.start - usize::from(is_first)..range.end
        })
    }

    /// Sets the diagonals in `part`, and then drops the links to ghosts. The smoother thus needs no zeros there.
    #[inline(always)]
    pub fn fold_ghosts<const N: usize>(self, matrix: &mut Matrix<N>, part: Block, inverts: bool) {
        let strides = matrix.block().strides();
        for first in part.rows() {
            let start = matrix.offset(first);
            let nodes = matrix.values_mut();
            for place in start..start + part.shape()[0] {
                let mut sum = *nodes[place].ground();
                for (axis, stride) in strides.iter().enumerate().take(self.dimension) {
                    let (down, up) = (nodes[place - stride].link(axis), nodes[place].link(axis));
                    for lane in 0..N {
                        sum[lane] += down[lane] + up[lane];
                    }
                }

                if inverts {
                    let mass = *nodes[place].mass();
                    (0..N).for_each(|lane| sum[lane] = (sum[lane] + mass[lane]).recip());
                }
                nodes[place].0[GROUND] = sum;
            }
        }
        for axis in 0..self.dimension {
            let ends = [
                self.with_ghosts().face(Side::lower(axis)),
                self.block.face(Side::upper(axis)),
            ];
            for end in ends {
                for index in end.intersection(matrix.block()).indices() {
                    *matrix[index].link_mut(axis) = [0.0; N];
                }
            }
        }
    }
}
