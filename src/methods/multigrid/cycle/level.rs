//! One subdomain's part of one grid, and what a cycle does there.
//!
//! It smooths a halo around its own block too, which shrinks by a layer with each step. All steps then
//! need only one exchange, and each follows one layer of nodes behind the step before it, in cache.

use super::coarsening::{Coarsening, Weights};
use super::smoother::{Coupling, Jacobi};
use super::transfer::Transfer;
use crate::grid::{Block, Field};
use crate::linalg::Lanes;
use crate::methods::multigrid::matrix::{Matrix, Unknowns};
use crate::methods::multigrid::runs::Runs;
use crate::tuning::multigrid::{SMOOTHING_STEPS, TILE_WIDTH};

/// What all subdomains have in common on one grid.
pub struct Level {
    pub unknowns: Unknowns,
    /// They lead to the next grid, one axis after the other.
    pub coarsenings: Vec<Coarsening>,
    pub omegas: [f32; SMOOTHING_STEPS],
    pub coupling: Coupling,
}

pub struct Part<const N: usize> {
    pub own: Block,
    /// The nodes of the next grid that lie among its own.
    pub restricted: Block,
    pub matrix: Matrix<N>,
    /// One for each coarsening, on the coarse block that it interpolates from.
    pub weights: Vec<Weights<N>>,
    /// Of the nodes that are smoothed: those that have a mass or a link.
    pub runs: Runs,
}

/// Rings of a few layers, which all parts use in turn.
#[derive(Default)]
pub struct Workspace {
    transfers: [Field<Lanes>; 2],
    iterates: [Field<Lanes>; SMOOTHING_STEPS + 1],
}

impl<const N: usize> Part<N> {
    /// Fills its share of `coarse`, from a `load` that has a halo.
    pub fn restrict(
        &self,
        level: &Level,
        load: &Field<Lanes>,
        coarse: &mut Field<Lanes>,
        work: &mut Workspace,
    ) {
        let (axis, steps) = (level.unknowns.layer_axis(), &level.coarsenings);
        if self.restricted.is_empty() {
            return;
        }
        // The block that each coarsening fills.
        let mut blocks = [self.restricted; 3];
        for (number, next) in steps.iter().enumerate().skip(1).rev() {
            let block = blocks[number];
            blocks[number - 1] = block.with_range(next.axis, next.support(block.range(next.axis)));
            work.transfers[number - 1].make_ring(blocks[number - 1], axis);
        }
        let mut apply = |number: usize, layer: usize| {
            let (earlier, later) = work.transfers.split_at_mut(number);
            Transfer {
                coarsening: &steps[number],
                weights: &self.weights[number],
                from: earlier.last().unwrap_or(load),
                to: if number + 1 == steps.len() {
                    &mut *coarse
                } else {
                    &mut later[0]
                },
                part: blocks[number].with_range(axis, layer..layer + 1),
            }
            .restrict();
        };
        let (last, mut done) = (steps.len() - 1, 0);
        for layer in blocks[last].range(axis) {
            let needed = match steps[last].axis == axis {
                true => steps[last].support(layer..layer + 1),
                false => layer..layer + 1,
            };
            for fine in needed.start.max(done)..needed.end {
                (0..last).for_each(|number| apply(number, fine));
            }
            done = needed.end;
            apply(last, layer);
        }
    }

    /// Interpolates the `coarse` solution, or starts from zero without one, and smooths. Each layer of
    /// the result on the own block goes to `take`.
    pub fn interpolate_and_smooth(
        &self,
        level: &Level,
        (load, masses): (&Field<Lanes>, Option<&Field<Lanes>>),
        coarse: Option<&Field<Lanes>>,
        work: &mut Workspace,
        take: &mut dyn FnMut(&Field<Lanes>, Block),
    ) {
        let (start, width) = (self.own.start[0], self.own.shape()[0]);
        let tiles = width.div_ceil(TILE_WIDTH);
        for number in 0..tiles {
            let tile = self.own.with_range(
                0,
                start + number * width / tiles..start + (number + 1) * width / tiles,
            );
            self.smooth_tile(level, tile, (load, masses), coarse, work, take);
        }
    }

    fn smooth_tile(
        &self,
        level: &Level,
        tile: Block,
        (load, masses): (&Field<Lanes>, Option<&Field<Lanes>>),
        coarse: Option<&Field<Lanes>>,
        work: &mut Workspace,
        take: &mut dyn FnMut(&Field<Lanes>, Block),
    ) {
        let (unknowns, axis) = (level.unknowns, level.unknowns.layer_axis());
        let blocks: [Block; SMOOTHING_STEPS + 1] =
            std::array::from_fn(|step| tile.grown(SMOOTHING_STEPS - step, unknowns.block));
        for (step, ring) in work.iterates.iter_mut().enumerate() {
            ring.make_ring(
                tile.grown(SMOOTHING_STEPS - step, unknowns.with_ghosts()),
                axis,
            );
        }
        let (mut block, between) = (blocks[0], level.coarsenings.len().saturating_sub(1));
        for (ring, coarsening) in work.transfers.iter_mut().zip(&level.coarsenings[..between]) {
            block = block.with_range(
                coarsening.axis,
                coarsening.around(block.range(coarsening.axis)),
            );
            ring.make_ring(block, axis);
        }
        for front in blocks[0].start[axis]..tile.end[axis] + SMOOTHING_STEPS {
            for (step, block) in blocks.iter().enumerate().take(front + 1) {
                let layer = front - step;
                if !block.range(axis).contains(&layer) {
                    continue;
                }
                let part = block.with_range(axis, layer..layer + 1);
                if step == 0 {
                    self.interpolate(level, coarse, part, work);
                    continue;
                }
                let (old, new) = work.iterates.split_at_mut(step);
                Jacobi {
                    matrix: &self.matrix,
                    runs: &self.runs,
                    dimension: unknowns.dimension,
                    coupling: level.coupling,
                    omega: level.omegas[step - 1],
                    load,
                    masses,
                    old: &old[step - 1],
                    new: &mut new[0],
                    part,
                }
                .apply();
                if step == SMOOTHING_STEPS {
                    take(&new[0], part);
                }
            }
        }
    }

    /// To one layer of the first iterate.
    fn interpolate(
        &self,
        level: &Level,
        coarse: Option<&Field<Lanes>>,
        layer: Block,
        work: &mut Workspace,
    ) {
        let (axis, steps) = (level.unknowns.layer_axis(), &level.coarsenings);
        let Some(coarse) = coarse else {
            for first in layer.rows() {
                work.iterates[0]
                    .row_mut(first, layer.shape()[0])
                    .fill(Lanes::default());
            }
            return;
        };
        for number in (0..steps.len()).rev() {
            let (later, earlier) = work.transfers.split_at_mut(number);
            let (to, part) = match later.last_mut() {
                Some(ring) => {
                    let part = ring.block().with_range(axis, layer.range(axis));
                    (ring, part)
                }
                None => (&mut work.iterates[0], layer),
            };
            Transfer {
                coarsening: &steps[number],
                weights: &self.weights[number],
                from: if number + 1 == steps.len() {
                    coarse
                } else {
                    &earlier[0]
                },
                to,
                part,
            }
            .interpolate();
        }
    }
}
