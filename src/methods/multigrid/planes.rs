//! Which planes the next coarser grid leaves out.
//!
//! Jacobi's iteration makes the error smooth along a node's strong links only. So a plane may go if, at
//! all its nodes, the links across it are about as strong as any. That one test keeps thin conductors,
//! and gives semi-coarsening where cells are flat or the conductivity is anisotropic.

use super::coarsening::Coarsening;
use super::matrix::{Matrix, Unknowns, below};
use crate::comm::World;
use crate::grid::{Block, Side};
use crate::linalg::LANES;
use crate::numeric::vectorised;
use crate::tuning::multigrid::{LEAST_GAIN, MOST_ANISOTROPY, SMOOTHER_REACH};

/// Collective. `parts` are this rank's matrices, each with the block that it owns. There is one
/// coarsening for each axis that loses planes, and none where the smoother alone solves the grid.
pub fn choose<'a, const N: usize>(
    world: &World,
    unknowns: Unknowns,
    parts: impl Iterator<Item = (&'a Matrix<N>, Block)>,
) -> Vec<Coarsening> {
    let (block, shape) = (unknowns.block, unknowns.block.shape());
    if block.len() == 1 {
        return Vec::new();
    }
    let mut measures = Measures {
        anisotropy: shape.map(|planes| vec![0.0; planes]),
        stiffness: 0.0,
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
        .chain([&measures.stiffness]);
    let mut all: Vec<f64> = own.map(|&value| value.into()).collect();
    world.max(&mut all);
    if all.pop() <= Some(SMOOTHER_REACH) {
        return Vec::new();
    }
    let anisotropy = [0, 1, 2].map(|axis| &all[shape[..axis].iter().sum()..][..shape[axis]]);
    let mut limit = crate::tuning::knob("ANI", MOST_ANISOTROPY);
    let left_out = loop {
        let left_out = anisotropy.map(|planes| left_out(planes, limit));
        let kept = left_out
            .iter()
            .map(|planes| planes.iter().filter(|out| !**out).count());
        if kept.product::<usize>() as f64
            <= crate::tuning::knob("GAIN", LEAST_GAIN) * block.len() as f64
        {
            break left_out;
        }
        limit *= 1.25;
    };
    (0..3)
        .filter(|&axis| left_out[axis].contains(&true))
        .map(|axis| Coarsening::new(axis, block.range(axis), &left_out[axis]))
        .collect()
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
}

impl Measures {
    #[inline(always)]
    fn include<const N: usize>(&mut self, unknowns: Unknowns, matrix: &Matrix<N>, own: Block) {
        for mut index in own.rows() {
            for i in own.range(0) {
                index[0] = i;
                let (node, mut links) = (&matrix[index], [[0.0; N]; 3]);
                let mut strongest = [0.0f32; N];
                for (axis, links) in links.iter_mut().enumerate().take(unknowns.dimension) {
                    let down = matrix[below(index, axis)].link(axis);
                    for lane in 0..N {
                        links[lane] = down[lane] + node.link(axis)[lane];
                    }
                    // Links to the ghosts alone tie no nodes together.
                    if unknowns.block.face(Side::lower(axis)) != unknowns.block {
                        for lane in 0..N {
                            strongest[lane] = strongest[lane].max(links[lane]);
                        }
                    }
                }
                let ratio = |links: &[f32; N]| {
                    // Without their signs, floats are ordered as their bits.
                    let mut most = 0;
                    for lane in 0..N {
                        let ratio =
                            strongest[lane] / (links[lane] + node.mass()[lane] / LANES as f32);
                        most = u32::max(most, ratio.to_bits());
                    }
                    f32::from_bits(most)
                };
                for (axis, links) in links.iter().enumerate().take(unknowns.dimension) {
                    let most = &mut self.anisotropy[axis][index[axis] - unknowns.block.start[axis]];
                    *most = most.max(ratio(links));
                }
                self.stiffness = self.stiffness.max(ratio(&[0.0; N]));
            }
        }
    }
}
