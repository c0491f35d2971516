//! Chooses the planes that the next coarser grid leaves out.
//!
//! Jacobi's iteration makes the error smooth along a node's strong links only. So a plane may go if, at
//! all its nodes, the links across it are about as strong as any. That one test keeps thin conductors,
//! and gives semi-coarsening where cells are flat or the conductivity is anisotropic.

use super::coarsening::AxisCoarsening;
use crate::numerics::grid::{Block, Index};
use crate::numerics::numeric::vectorised;
use crate::solver::multigrid::matrix::{Matrix, Unknowns};
use crate::solver::multigrid::system::System;
use crate::tuning::multigrid::{MOST_ANISOTROPY, MOST_KEPT, SMOOTHER_REACH};

pub struct CoarseningChoice {
    /// One coarsening for each axis that loses planes. There is none if the smoother alone solves the grid.
    pub coarsenings: Vec<AxisCoarsening>,
    /// The largest ratio of a node's mass to its links.
    pub mass_to_link_ratio: f64,
    /// The anisotropy that had to be allowed on the planes that are left out.
    pub anisotropy: f64,
}

/// Collective: chooses the planes to leave out. `parts` are this rank's matrices, each with the block that it owns. A
/// mass is divided by the number of `stages` before it is compared with links. If there are `upper_copies` of doubled
/// planes along any axis, the next grid leaves out only those.
pub fn choose<'a, const N: usize>(
    system: &System,
    unknowns: Unknowns,
    stages: usize,
    upper_copies: &[Vec<usize>; 3],
    parts: impl Iterator<Item = (&'a Matrix<N>, Block)>,
) -> CoarseningChoice {
    let block = unknowns.block;
    let shape = block.shape();
    let coarsest = CoarseningChoice {
        coarsenings: Vec::new(),
        mass_to_link_ratio: f64::INFINITY,
        anisotropy: MOST_ANISOTROPY,
    };
    if block.len() == 1 {
        return coarsest;
    }
    let mut measures = CoarseningCriteria {
        per_stage: (stages as f32).recip(),
        anisotropy: shape.map(|planes| vec![0.0; planes]),
        stiffness: 0.0,
        has_cut_cells: system.has_cut_cells,
        mass_to_link_ratio: 0.0,
    };
    for (matrix, own) in parts {
        vectorised(
            #[inline(always)]
            || measures.include(unknowns, matrix, own),
        );
    }
    let own = measures
        .anisotropy
        .iter()
        .flatten()
        .chain([&measures.stiffness, &measures.mass_to_link_ratio]);
    let mut all: Vec<f64> = own.map(|&value| value.into()).collect();
    system.placement.world.max(&mut all);
    let mass_to_link_ratio = all.pop().unwrap_or(f64::INFINITY);
    if all.pop() <= Some(SMOOTHER_REACH) {
        return coarsest;
    }
    let anisotropy = [0, 1, 2].map(|axis| &all[shape[..axis].iter().sum()..][..shape[axis]]);
    let mut limit = MOST_ANISOTROPY;
    let doubled = [0, 1, 2].map(|axis| {
        let is_copy = |plane| shape[axis] > 1 && upper_copies[axis].binary_search(&plane).is_ok();
        Vec::from_iter(block.range(axis).map(is_copy))
    });
    let doubled = Some(doubled).filter(|planes| planes.iter().any(|planes| planes.contains(&true)));
    let left_out = doubled.unwrap_or_else(|| {
        loop {
            let left_out = anisotropy.map(|planes| left_out(planes, limit));
            let kept = left_out
                .iter()
                .map(|planes| planes.iter().filter(|out| !**out).count());
            if kept.product::<usize>() as f64 <= MOST_KEPT * block.len() as f64 {
                break left_out;
            }
            limit *= 1.25;
        }
    });
    let coarsenings = (0..3)
        .filter(|&axis| left_out[axis].contains(&true))
        .map(|axis| {
            AxisCoarsening::new(
                axis,
                block.range(axis),
                &left_out[axis],
                system.has_cut_cells,
            )
        })
        .collect();
    CoarseningChoice {
        coarsenings,
        mass_to_link_ratio,
        anisotropy: limit,
    }
}

/// Marks every other plane as left out, among those whose `anisotropy` is within the `limit`.
fn left_out(anisotropy: &[f64], limit: f64) -> Vec<bool> {
    let mut left_out = vec![false; anisotropy.len()];
    for plane in 0..anisotropy.len() {
        let follows_one = plane > 0 && left_out[plane - 1];
        left_out[plane] = anisotropy.len() > 1 && !follows_one && anisotropy[plane] <= limit;
    }
    left_out
}

struct CoarseningCriteria {
    per_stage: f32,
    has_cut_cells: bool,
    /// The largest factor by which a node's links along any axis exceed those across its plane, for each axis and
    /// plane.
    anisotropy: [Vec<f32>; 3],
    /// The largest factor by which a node's links exceed its mass over a window.
    stiffness: f32,
    /// The largest factor by which a node's mass exceeds its links.
    mass_to_link_ratio: f32,
}

/// Returns the larger of `before` and the largest ratio `over / (under[0] + under[1])` in any lane.
#[inline(always)]
fn most<const N: usize>(before: f32, over: &[f32; N], under: [&[f32; N]; 2]) -> f32 {
    // Few nodes set a new record, so most need no division.
    if N == 1 && over[0] <= before * (under[0][0] + under[1][0]) {
        return before;
    }
    // Without their signs, floats are ordered as their bits.
    let mut most = before.to_bits();
    for lane in 0..N {
        most = u32::max(
            most,
            (over[lane] / (under[0][lane] + under[1][lane])).to_bits(),
        );
    }
    f32::from_bits(most)
}

/// Returns the links of a node along an `axis`, or those of a node beside it as far as the link between the two passes
/// them on. A sliver has hardly any links along its face, but it follows the node behind it, whose error is smooth.
fn links_with_neighbours<const N: usize>(
    matrix: &Matrix<N>,
    shape: Index,
    place: usize,
    axis: usize,
) -> [f32; N] {
    let nodes = matrix.values();
    let strides = matrix.block().strides();
    let along = |place: usize, lane: usize| {
        nodes[place - strides[axis]].link(axis)[lane] + nodes[place].link(axis)[lane]
    };
    let mut links = std::array::from_fn(|lane| along(place, lane));
    for other in (0..3).filter(|&other| other != axis && shape[other] > 1) {
        let below = place - strides[other];
        for (beside, holder) in [(below, below), (place + strides[other], place)] {
            if nodes[beside].mass()[0] > 0.0 {
                for (lane, tie) in nodes[holder].link(other).iter().enumerate() {
                    links[lane] = along(beside, lane).min(2.0 * tie).max(links[lane]);
                }
            }
        }
    }
    links
}

impl CoarseningCriteria {
    #[inline(always)]
    fn include<const N: usize>(&mut self, unknowns: Unknowns, matrix: &Matrix<N>, own: Block) {
        let shape = unknowns.block.shape();
        let zeros = [0.0; N];
        let nodes = matrix.values();
        let strides = matrix.block().strides();
        for mut index in own.rows() {
            for (i, place) in own.range(0).zip(matrix.offset(index)..) {
                index[0] = i;
                let node = &nodes[place];
                let mut links = [zeros; 3];
                if node.mass()[0] == 0.0 {
                    continue;
                }
                let mut strongest = zeros;
                let mut sum = zeros;
                let mut spread_mass = *node.mass();
                spread_mass.iter_mut().zip(node.robin_diagonal()).for_each(
                    |(mass, robin_diagonal)| *mass = *mass * self.per_stage + robin_diagonal,
                );
                // Along an axis that has a single plane, the links lead only to ghosts, and so do not count.
                for axis in (0..3).filter(|&axis| shape[axis] > 1) {
                    let (down, up) = (*nodes[place - strides[axis]].link(axis), *node.link(axis));
                    for lane in 0..N {
                        let both = down[lane] + up[lane];
                        links[axis][lane] = both;
                        sum[lane] += both;
                        strongest[lane] = if both > strongest[lane] {
                            both
                        } else {
                            strongest[lane]
                        };
                    }
                }
                for axis in (0..3).filter(|&axis| shape[axis] > 1) {
                    let plane =
                        &mut self.anisotropy[axis][index[axis] - unknowns.block.start[axis]];
                    let mut record = most(*plane, &strongest, [&links[axis], &spread_mass]);
                    if self.has_cut_cells && record > *plane {
                        let across = links_with_neighbours(matrix, shape, place, axis);
                        record = most(*plane, &strongest, [&across, &spread_mass]);
                    }
                    *plane = record;
                }
                self.stiffness = most(self.stiffness, &strongest, [&spread_mass, &zeros]);
                self.mass_to_link_ratio =
                    most(self.mass_to_link_ratio, node.mass(), [&sum, &zeros]);
            }
        }
    }
}
