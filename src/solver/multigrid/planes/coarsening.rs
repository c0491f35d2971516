//! A grid with some planes across one axis left out: its matrix, and the weights that interpolate from it.
//!
//! A node that is left out takes its two neighbours' values in proportion to its links to them. Those
//! links go in series; its mass and its other links are shared out by the same proportion. The matrix
//! thus keeps its 3, 5 or 7 points, as in the non-Galerkin form of PFMG (Ashby and Falgout).
//! On a surface across the axis, the node's Robin diagonal stands for the link that it lacks.
//!
//! Among cut cells, one node may have a far larger Robin diagonal than its neighbours, as where it nearly touches a
//! held face. The excess then counts as a third link, so that the neighbours get no larger Robin diagonal than they
//! would feel through it.

use std::ops::Range;

use crate::numerics::grid::{Block, Field, Index, Tiling};
use crate::solver::multigrid::matrix::{Matrix, MatrixNode, Unknowns};

/// The interpolation weights. Each coarse node holds its own weight and that of the next coarse node, for the fine node
/// between the two.
pub type InterpolationWeights<const N: usize> = Field<[[f32; N]; 2]>;

pub struct AxisCoarsening {
    pub axis: usize,
    /// The lower ghost plane, which has this index on both grids.
    origin: usize,
    /// The fine plane of each coarse one, the ghosts included.
    kept: Vec<usize>,
    /// The last coarse plane that is not above each fine plane.
    floors: Vec<usize>,
    /// The result of `gaps_from` for each coarse plane.
    gaps: Vec<usize>,
    has_cut_cells: bool,
}

impl AxisCoarsening {
    /// No two neighbours among the `planes` may be left out.
    pub fn new(
        axis: usize,
        planes: Range<usize>,
        is_left_out: &[bool],
        has_cut_cells: bool,
    ) -> Self {
        let origin = planes.start - 1;
        let mut kept = vec![origin];
        let mut floors = vec![origin];
        for (plane, is_left_out) in (planes.start..).zip(is_left_out.iter().chain(&[false])) {
            if !is_left_out {
                kept.push(plane);
            }
            floors.push(origin + kept.len() - 1);
        }
        let mut gaps = vec![0; kept.len()];
        for coarse in (0..kept.len() - 1)
            .rev()
            .filter(|&coarse| kept[coarse] + 2 == kept[coarse + 1])
        {
            gaps[coarse] = gaps[coarse + 1] + 1;
        }
        Self {
            gaps,
            axis,
            origin,
            kept,
            floors,
            has_cut_cells,
        }
    }

    #[inline(always)]
    pub fn fine(&self, coarse: usize) -> usize {
        self.kept[coarse - self.origin]
    }

    #[inline(always)]
    pub fn floor(&self, fine: usize) -> usize {
        self.floors[fine - self.origin]
    }

    /// Whether a plane is left out between this coarse one and the next.
    #[inline(always)]
    pub fn has_gap_above(&self, coarse: usize) -> bool {
        self.kept.get(coarse + 1 - self.origin) == Some(&(self.fine(coarse) + 2))
    }

    /// How many coarse planes in a row, from this one on, have a plane left out above them.
    #[inline(always)]
    pub fn gaps_from(&self, coarse: usize) -> usize {
        self.gaps[coarse - self.origin]
    }

    /// Returns the coarse planes among some `fine` ones, which must not be ghosts.
    fn kept_among(&self, fine: Range<usize>) -> Range<usize> {
        self.floor(fine.start - 1) + 1..self.floor(fine.end - 1) + 1
    }

    /// The coarse planes that some fine ones are interpolated from.
    pub fn around(&self, fine: Range<usize>) -> Range<usize> {
        self.floor(fine.start)..self.floor(fine.end - 2) + 2
    }

    /// The fine planes that some coarse ones are restricted from. None is a ghost.
    pub fn support(&self, coarse: Range<usize>) -> Range<usize> {
        let last = self.origin + self.kept.len() - 1;
        self.fine(coarse.start.max(self.origin + 1) - 1) + 1..self.fine(coarse.end.min(last))
    }

    pub fn unknowns(&self, fine: Unknowns) -> Unknowns {
        let planes = self.kept_among(fine.block.range(self.axis));
        Unknowns {
            block: fine.block.with_range(self.axis, planes),
            ..fine
        }
    }

    pub fn owners(&self, fine: &Tiling) -> Tiling {
        fine.map(|axis, range| {
            if axis == self.axis {
                self.kept_among(range)
            } else {
                range
            }
        })
    }

    /// Returns the coarse nodes that each subdomain needs, to interpolate to its block of `fine`.
    pub fn sources(&self, fine: &Tiling) -> Tiling {
        fine.map(|axis, range| {
            if axis == self.axis {
                self.around(range)
            } else {
                range
            }
        })
    }

    /// Returns for each `coarse` plane its fine index, and whether a plane is left out below it and above it.
    #[inline(always)]
    pub fn planes(&self, coarse: Range<usize>) -> impl Iterator<Item = (usize, [bool; 2])> {
        let around = &self.kept[coarse.start - 1 - self.origin..=coarse.end - self.origin];
        around.windows(3).map(
            #[inline(always)]
            |kept| (kept[1], [kept[0] + 2 == kept[1], kept[1] + 2 == kept[2]]),
        )
    }

    /// Returns for each `fine` plane its `floor`, and whether it is left out.
    #[inline(always)]
    pub fn floors(&self, fine: Range<usize>) -> impl Iterator<Item = (usize, bool)> {
        let floors = &self.floors[fine.start - 1 - self.origin..fine.end - self.origin];
        floors.windows(2).map(
            #[inline(always)]
            |floors| (floors[1], floors[0] == floors[1]),
        )
    }

    /// Returns the plane and the place in the `fine` matrix of each node of the coarse row that starts at `first`.
    #[inline(always)]
    fn row<const N: usize>(
        &self,
        fine: &Matrix<N>,
        first: Index,
    ) -> impl Iterator<Item = (usize, usize)> {
        let axis = self.axis;
        let mut source = first;
        source[axis] = self.fine(first[axis]);
        let start = fine.offset(source);
        (0..).map(
            #[inline(always)]
            move |i| match axis {
                0 => (first[0] + i, start + self.fine(first[0] + i) - source[0]),
                _ => (first[axis], start + i),
            },
        )
    }

    /// Returns the interpolation weights on a `block` from `sources`. A ghost's weight is zero, so that its value does
    /// not matter.
    #[inline(always)]
    pub fn weights<const N: usize>(
        &self,
        fine: &Matrix<N>,
        block: Block,
    ) -> InterpolationWeights<N> {
        let axis = self.axis;
        let mut weights = InterpolationWeights::zeros(block);
        let nodes = FineNodes::of(fine, self);
        let last = self.origin + self.kept.len() - 1;
        let gaps = block.with_range(axis, block.start[axis]..block.end[axis].saturating_sub(1));
        for first in gaps.rows() {
            for (pair, (plane, at)) in weights
                .row_mut(first, gaps.shape()[0])
                .iter_mut()
                .zip(self.row(fine, first))
            {
                if !self.has_gap_above(plane) {
                    continue;
                }
                let ([down, up], total) = nodes.links(at + nodes.step);
                if plane > self.origin {
                    pair[0] = share(down, &total);
                }
                if plane + 1 < last {
                    pair[1] = share(up, &total);
                }
            }
        }
        weights
    }

    /// The coarse matrix on `block`, which may have lower ghosts. It is zero in the rest of its `room`.
    #[inline(always)]
    pub fn matrix<const N: usize>(
        &self,
        fine: &Matrix<N>,
        block: Block,
        room: Block,
        dimension: usize,
    ) -> Matrix<N> {
        let axis = self.axis;
        let mut coarse = Matrix::zeros(room);
        let nodes = FineNodes::of(fine, self);
        for first in block.rows() {
            for (node, (plane, at)) in coarse
                .row_mut(first, block.shape()[0])
                .iter_mut()
                .zip(self.row(fine, first))
            {
                let is_ghost = plane == self.origin;
                *node = nodes.all[at];
                if self.has_gap_above(plane) {
                    let ([near, far], total) = nodes.links(at + nodes.step);
                    *node.link_mut(axis) = [0.0; N];
                    add_share(node.link_mut(axis), &share(near, &total), far);
                    if !is_ghost {
                        nodes.absorb(node, at + nodes.step, 0, dimension);
                    }
                }
                if !is_ghost && self.has_gap_above(plane - 1) {
                    nodes.absorb(node, at - nodes.step, 1, dimension);
                }
            }
        }
        coarse
    }
}

/// A matrix as a flat array of nodes, with the `step` in it from one plane across the `axis` to the next.
struct FineNodes<'m, const N: usize> {
    all: &'m [MatrixNode<N>],
    strides: Index,
    axis: usize,
    step: usize,
    has_cut_cells: bool,
}

impl<'m, const N: usize> FineNodes<'m, N> {
    #[inline(always)]
    fn of(matrix: &'m Matrix<N>, coarsening: &AxisCoarsening) -> Self {
        let axis = coarsening.axis;
        let strides = matrix.block().strides();
        Self {
            all: matrix.values(),
            strides,
            axis,
            step: strides[axis],
            has_cut_cells: coarsening.has_cut_cells,
        }
    }

    /// Returns the lower and the upper link of a node that is left out, and the total by which they are divided to give
    /// its weights.
    #[inline(always)]
    fn links(&self, place: usize) -> ([&'m [f32; N]; 2], [f32; N]) {
        let node = &self.all[place];
        let [down, up] = [
            self.all[place - self.step].link(self.axis),
            node.link(self.axis),
        ];
        let mut total = if down[0] == 0.0 || up[0] == 0.0 {
            *node.robin_diagonal()
        } else if self.has_cut_cells {
            self.excess_robin_diagonal(place)
        } else {
            [0.0; N]
        };
        for lane in 0..N {
            total[lane] += down[lane] + up[lane];
        }
        ([down, up], total)
    }

    /// Returns by how much a node's Robin diagonal exceeds the mean of its two neighbours'.
    #[inline(always)]
    fn excess_robin_diagonal(&self, place: usize) -> [f32; N] {
        let below = self.all[place - self.step].robin_diagonal();
        let above = self.all[place + self.step].robin_diagonal();
        let mut excess = *self.all[place].robin_diagonal();
        for lane in 0..N {
            excess[lane] = (excess[lane] - 0.5 * (below[lane] + above[lane])).max(0.0);
        }
        excess
    }

    /// Adds to `node` its share of the neighbour at `place`, whose link number `near` leads to it.
    #[inline(always)]
    fn absorb(&self, node: &mut MatrixNode<N>, place: usize, near: usize, dimension: usize) {
        let from = &self.all[place];
        let (links, total) = self.links(place);
        let weight = share(links[near], &total);
        add_share(node.mass_mut(), &weight, from.mass());
        add_share(node.robin_diagonal_mut(), &weight, from.robin_diagonal());
        for other in 0..dimension {
            if other == self.axis || *from.link(other) == [0.0; N] {
                continue;
            }
            // A link along another axis is shared out by the weights of its two ends taken together.
            let (further, mut both) = self.links(place + self.strides[other]);
            let mut towards = *links[near];
            add_share(&mut towards, &[1.0; N], further[near]);
            add_share(&mut both, &[1.0; N], &total);
            add_share(
                node.link_mut(other),
                &share(&towards, &both),
                from.link(other),
            );
        }
    }
}

/// Returns `own / total`, or zero if both are zero.
#[inline(always)]
fn share<const N: usize>(own: &[f32; N], total: &[f32; N]) -> [f32; N] {
    let mut shares = [0.0; N];
    for lane in 0..N {
        shares[lane] = own[lane] / (total[lane] + f32::MIN_POSITIVE);
    }
    shares
}

#[inline(always)]
fn add_share<const N: usize>(sum: &mut [f32; N], share: &[f32; N], value: &[f32; N]) {
    for lane in 0..N {
        sum[lane] += share[lane] * value[lane];
    }
}
