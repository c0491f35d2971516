//! The matrix of one grid: `M/dt` and a network of conductances, in single precision.
//!
//! A grid's unknowns lie within one layer of ghost nodes, which hold zero. A link to a ghost stands for
//! a value face or a Robin coefficient. A coefficient has `N` lanes: one for all stages of a window,
//! or one for each.

use bytemuck::{Pod, Zeroable};

use super::bfloat::Bfloat;
use crate::numerics::grid::{Block, Field, Index, Side, Tiling};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::vectorised;

/// One node's coefficients: its links (conductances) to the next node along x, y and z, its mass, and its Robin
/// diagonal.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct MatrixNode<const N: usize>(pub [[f32; N]; 5]);

/// The places of these entries in a node. Its links along each axis come before them.
pub const MASS: usize = 3;
pub const ROBIN_DIAGONAL: usize = 4;

/// Single precision has room for this share of the largest coefficient, and for its square.
const LEAST_COEFFICIENT: f64 = 1e-18;

/// Converts a coefficient, already divided by the largest one, to single precision. A positive one is kept from
/// underflowing.
#[inline(always)]
pub fn single_precision(value: f64) -> f32 {
    if value > 0.0 {
        value.max(LEAST_COEFFICIENT) as f32
    } else {
        0.0
    }
}

/// Converts a `block` to multigrid's indices. Those are the grid's plus one, which leaves room for ghosts.
pub fn shifted(block: Block, dimension: usize) -> Block {
    (0..dimension).fold(block, |block, axis| {
        block.with_range(axis, block.start[axis] + 1..block.end[axis] + 1)
    })
}

impl<const N: usize> MatrixNode<N> {
    /// Returns the conductance to the next node along an `axis`.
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

    /// Returns the conductance to the surroundings. `Unknowns::fold_ghosts` overwrites it with the diagonal.
    #[inline(always)]
    pub fn robin_diagonal(&self) -> &[f32; N] {
        &self.0[ROBIN_DIAGONAL]
    }

    #[inline(always)]
    pub fn robin_diagonal_mut(&mut self) -> &mut [f32; N] {
        &mut self.0[ROBIN_DIAGONAL]
    }

    /// Returns the diagonal `d` that `Unknowns::fold_ghosts` has stored: the sum of the node's links and its Robin
    /// diagonal. If that call was asked to invert, this is `1 / (m + d)` instead, with the mass `m`.
    #[inline(always)]
    pub fn diagonal(&self) -> &[f32; N] {
        &self.0[ROBIN_DIAGONAL]
    }
}

pub type Matrix<const N: usize> = Field<MatrixNode<N>>;

/// A matrix with an array for each entry.
#[derive(Default)]
pub struct Diagonals {
    pub links: Vec<Field<Bfloat>>,
    /// The inverse diagonal `1 / (m + d)`, where `m` is the mass, and `d` sums the Robin diagonal and the rounded
    /// links.
    pub inverses: Field<f32>,
}

impl Diagonals {
    /// The links to ghosts are folded as by `Unknowns::fold_ghosts`. Outside the `smoothed` block, the inverses are
    /// zero.
    pub fn of<const N: usize>(matrix: &Matrix<N>, unknowns: Unknowns, smoothed: Block) -> Self {
        let frame = matrix.block();
        let mut links = Vec::from_iter((0..unknowns.dimension).map(|_| Field::zeros(frame)));
        let mut inverses = Field::zeros(frame);
        vectorised(
            #[inline(always)]
            || {
                for first in frame.rows() {
                    let nodes = matrix.row(first, frame.shape()[0]);
                    for (axis, links) in links.iter_mut().enumerate() {
                        for (link, node) in links.row_mut(first, nodes.len()).iter_mut().zip(nodes)
                        {
                            *link = Bfloat::new(node.link(axis)[0]);
                        }
                    }
                    let first = [smoothed.start[0], first[1], first[2]];
                    if smoothed.contains(first) {
                        let inverses = inverses.row_mut(first, smoothed.shape()[0]);
                        Self::invert_row(matrix, &links, first, inverses);
                    }
                }
            },
        );
        for (axis, links) in links.iter_mut().enumerate() {
            for node in unknowns.links_to_ghosts(axis, frame) {
                links[node] = Bfloat::zeroed();
            }
        }
        Self { links, inverses }
    }

    /// Fills the `inverses` of a row from the node `first` on. The `links` must be there up to that row.
    #[inline(always)]
    fn invert_row<const N: usize>(
        matrix: &Matrix<N>,
        links: &[Field<Bfloat>],
        first: Index,
        inverses: &mut [f32],
    ) {
        let length = inverses.len();
        for (sum, node) in inverses.iter_mut().zip(matrix.row(first, length)) {
            *sum = node.robin_diagonal()[0] + node.mass()[0];
        }
        for (axis, links) in links.iter().enumerate() {
            let down = links.row(below(first, axis), length);
            for ((sum, down), up) in inverses.iter_mut().zip(down).zip(links.row(first, length)) {
                *sum += down.get() + up.get();
            }
        }
        inverses.iter_mut().for_each(|sum| *sum = sum.recip());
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

/// Returns a row whose values are shifted by so many `lanes`, so that each lane holds an earlier stage. Reading at an
/// offset is cheaper than a shuffle. The first lanes then belong to the node before, and must be masked.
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

    /// Returns the axis across which kernels take a block one layer at a time, so that their successive steps meet in
    /// cache.
    pub fn layer_axis(self) -> usize {
        self.dimension.max(2) - 1
    }

    /// Returns the nodes of the matrix that each owner stores. A link is stored at its lower node, so the first owner
    /// along an axis also stores the lower ghosts.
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
                let mut sum = *nodes[place].robin_diagonal();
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
                nodes[place].0[ROBIN_DIAGONAL] = sum;
            }
        }
        for axis in 0..self.dimension {
            for node in self.links_to_ghosts(axis, matrix.block()) {
                *matrix[node].link_mut(axis) = [0.0; N];
            }
        }
    }

    /// Returns the nodes of a `frame` whose link along an `axis` leads to a ghost or comes from one.
    fn links_to_ghosts(self, axis: usize, frame: Block) -> impl Iterator<Item = Index> {
        let ends = [
            self.with_ghosts().face(Side::lower(axis)),
            self.block.face(Side::upper(axis)),
        ];
        (ends.into_iter()).flat_map(move |end| end.intersection(frame).indices())
    }
}
