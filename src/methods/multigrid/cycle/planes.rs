//! Which planes the next coarser grid leaves out.
//!
//! Jacobi's iteration makes the error smooth along a node's strong links only. So a plane may go if, at
//! all its nodes, the links across it are about as strong as any. That one test keeps thin conductors,
//! and gives semi-coarsening where cells are flat or the conductivity is anisotropic.

use super::coarsening::Coarsening;
use crate::comm::World;
use crate::grid::{Block, Grid};
use crate::linalg::LANES;
use crate::methods::multigrid::matrix::{Matrix, Unknowns, below};
use crate::numeric::vectorised;
use crate::tuning::multigrid::{MOST_ANISOTROPY, MOST_KEPT, SMOOTHER_REACH};

/// Collective. `parts` are this rank's matrices, each with the block that it owns. There is one
/// coarsening for each axis that loses planes, and none where the smoother alone solves the grid.
/// Also returns the largest ratio of a node's mass to its links. If the grid is the body's `finest`, and
/// has doubled lines, the next one only joins those.
pub fn choose<'a, const N: usize>(
    world: &World,
    unknowns: Unknowns,
    finest: Option<&Grid>,
    parts: impl Iterator<Item = (&'a Matrix<N>, Block)>,
) -> (Vec<Coarsening>, f64) {
    let (block, shape) = (unknowns.block, unknowns.block.shape());
    if block.len() == 1 {
        return (Vec::new(), f64::INFINITY);
    }
    let mut measures = Measures {
        anisotropy: shape.map(|planes| vec![0.0; planes]),
        stiffness: 0.0,
        inertia: 0.0,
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
        .chain([&measures.stiffness, &measures.inertia]);
    let mut all: Vec<f64> = own.map(|&value| value.into()).collect();
    world.max(&mut all);
    let inertia = all.pop().unwrap_or(f64::INFINITY);
    if all.pop() <= Some(SMOOTHER_REACH) {
        return (Vec::new(), f64::INFINITY);
    }
    let anisotropy = [0, 1, 2].map(|axis| &all[shape[..axis].iter().sum()..][..shape[axis]]);
    let mut limit = MOST_ANISOTROPY;
    let upper_copies =
        |grid: &Grid| {
            // Indices are the grid's plus one.
            [0, 1, 2].map(|axis| {
                Vec::from_iter(block.range(axis).map(|plane| {
                    shape[axis] > 1 && plane > 1 && grid.axes[axis].is_thin(plane - 2)
                }))
            })
        };
    let doubled = finest
        .map(upper_copies)
        .filter(|planes| planes.iter().any(|planes| planes.contains(&true)));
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
        .map(|axis| Coarsening::new(axis, block.range(axis), &left_out[axis]))
        .collect();
    (coarsenings, inertia)
}

/// Every other plane, of those whose `anisotropy` is within the limit.
fn left_out(anisotropy: &[f64], limit: f64) -> Vec<bool> {
    let mut left_out = vec![false; anisotropy.len()];
    for plane in 0..anisotropy.len() {
        let follows_one = plane > 0 && left_out[plane - 1];
        left_out[plane] = anisotropy.len() > 1 && !follows_one && anisotropy[plane] <= limit;
    }
    left_out
}

struct Measures {
    /// Per axis and plane: the most by which a node's links along any axis exceed those across the plane.
    anisotropy: [Vec<f32>; 3],
    /// The most by which a node's links exceed its mass, spread over a window.
    stiffness: f32,
    /// The most by which a node's mass exceeds its links.
    inertia: f32,
}

/// The largest ratio in any lane.
#[inline(always)]
fn most<const N: usize>(before: f32, over: &[f32; N], under: [&[f32; N]; 2]) -> f32 {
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

impl Measures {
    #[inline(always)]
    fn include<const N: usize>(&mut self, unknowns: Unknowns, matrix: &Matrix<N>, own: Block) {
        let (shape, zeros) = (unknowns.block.shape(), [0.0; N]);
        for mut index in own.rows() {
            for i in own.range(0) {
                index[0] = i;
                let (node, mut links) = (&matrix[index], [zeros; 3]);
                if node.mass()[0] == 0.0 {
                    continue;
                }
                let (mut strongest, mut sum, mut spread_mass) = (zeros, zeros, *node.mass());
                spread_mass
                    .iter_mut()
                    .zip(node.ground())
                    .for_each(|(mass, ground)| *mass = *mass / LANES as f32 + ground);
                // Along an axis of one plane, links tie no nodes together.
                for axis in (0..3).filter(|&axis| shape[axis] > 1) {
                    let (down, up) = (*matrix[below(index, axis)].link(axis), *node.link(axis));
                    for lane in 0..N {
                        let both = down[lane] + up[lane];
                        (links[axis][lane], sum[lane]) = (both, sum[lane] + both);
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
                    *plane = most(*plane, &strongest, [&links[axis], &spread_mass]);
                }
                self.stiffness = most(self.stiffness, &strongest, [&spread_mass, &zeros]);
                self.inertia = most(self.inertia, node.mass(), [&sum, &zeros]);
            }
        }
    }
}
