//! What multigrid is told of the equations that it solves.

use std::rc::Rc;

use super::matrix::{Matrix, Unknowns};
use crate::numerics::grid::{Block, Grid, Scheme, Tiling};
use crate::solver::interface::Placement;
use crate::tuning::multigrid::{OVER_RELAXATION, SMOOTHING_STEPS};

/// How the coarse levels are made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coarsening {
    Planes,
    Aggregates,
}

impl Coarsening {
    /// Returns the factor by which a step is over-relaxed. The cycle on aggregates applies its own factors within.
    pub fn relaxation(self) -> f64 {
        match self {
            Self::Planes => OVER_RELAXATION,
            Self::Aggregates => 1.0,
        }
    }
}

/// Returns the nodes of a block that touch a solid, as disjoint blocks. Every rank gets the same answer.
pub type SolidNodes<'a> = Rc<dyn Fn(Block) -> Vec<Block> + 'a>;

/// All that multigrid must know of the equations, besides their matrix.
#[derive(Clone)]
pub struct System<'a> {
    pub placement: Placement<'a>,
    pub unknowns: Unknowns,
    /// The unknowns of each subdomain.
    pub owners: Tiling,
    /// The function that finds the nodes which touch a solid, or `None` if the body has no voids.
    pub solid: Option<SolidNodes<'a>>,
    /// The upper copies of the planes that a contact has doubled, along each axis and in rising order.
    pub upper_copies: [Vec<usize>; 3],
    /// Whether shapes cut some cells. Planes then allow for slivers, whose links and Robin diagonals are unlike their
    /// neighbours'.
    pub has_cut_cells: bool,
    pub scheme: Scheme,
    /// Whether the cycles will be given `Masses`.
    pub has_stage_masses: bool,
}

impl System<'_> {
    /// Returns those of some `nodes` that touch a solid.
    pub fn solid_among(&self, nodes: Block) -> Vec<Block> {
        self.solid
            .as_ref()
            .map_or(vec![nodes], |solid| solid(nodes))
    }

    /// The nodes that each subdomain's matrix must have room for.
    fn matrix_frames(&self) -> Tiling {
        let smoothed = self.owners.grown(SMOOTHING_STEPS, self.unknowns.block);
        smoothed.grown(1, self.unknowns.with_ghosts())
    }

    /// Each subdomain's own nodes, with the ghosts below them.
    fn filled_blocks(&self) -> Tiling {
        self.unknowns.with_lower_ghosts(&self.owners)
    }

    /// Collective: this rank's matrices with their halos. `fill` is given a subdomain's place on the rank, its matrix,
    /// and the block to fill.
    pub fn matrices<const N: usize>(
        &self,
        mut fill: impl FnMut(usize, &mut Matrix<N>, Block),
    ) -> Vec<Matrix<N>> {
        let mut matrices = self.placement.zeros(&self.matrix_frames());
        for (place, block) in self.placement.blocks(&self.filled_blocks()).enumerate() {
            fill(place, &mut matrices[place], block);
        }
        self.placement
            .exchange(&self.filled_blocks(), &self.matrix_frames())
            .fill_halos(self.placement.world, &mut matrices);
        matrices
    }
}

/// The `upper_copies` of a system on this grid.
pub fn upper_copies(grid: &Grid) -> [Vec<usize>; 3] {
    // A thin cell's upper node has the next index, and one more for the ghosts.
    [0, 1, 2].map(|axis| grid.axes[axis].thin.iter().map(|cell| cell + 2).collect())
}
