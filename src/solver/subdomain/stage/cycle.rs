//! Multigrid's cycle for the matrix of one stage, on arrays that span the boxes.

use crate::discretisation::Operator;
use crate::numerics::grid::{Block, Field, Index, Scheme, Tiling};
use crate::numerics::numeric::{max_abs, multiply, vectorised};
use crate::solver::interface::Placement;
use crate::solver::multigrid::matrix::{
    MASS, Matrix, ROBIN_DIAGONAL, Unknowns, shifted, single_precision,
};
use crate::solver::multigrid::runs::NodeRuns;
use crate::solver::multigrid::scale::{CycleScale, LOAD_FLOOR};
use crate::solver::multigrid::{Accelerator, Coarsening, Hierarchy, System};
use crate::system::clock::Clock;
use crate::system::comm::World;

/// A multigrid cycle with its accelerator, in single precision, for the symmetric matrices of this rank's boxes.
///
/// Lists have one entry for each box. Blocks have multigrid's indices, which are the grid's plus one.
pub struct StageCycle {
    unknowns: Unknowns,
    owners: Tiling,
    /// The upper copies of the grid planes that contacts have doubled. Only a coarsening by planes needs them.
    pub upper_copies: [Vec<usize>; 3],
    /// Whether a shape cuts some cells. Only a coarsening by planes needs to know that.
    pub has_cut_cells: bool,
    own: Vec<Block>,
    pub coarsening: Coarsening,
    hierarchy: Option<Hierarchy<1, [f32; 1]>>,
    accelerator: Accelerator<[f32; 1]>,
    scale: CycleScale,
    /// The cycle's phases are part of its caller's, so nobody reads this clock.
    clock: Clock,
}

impl StageCycle {
    /// Returns a cycle without levels, so `build` must follow. The `owners` share the `unknowns` out among the boxes.
    /// Both have the grid's indices.
    pub fn new(
        placement: Placement,
        dimension: usize,
        unknowns: Block,
        owners: &Tiling,
        coarsening: Coarsening,
    ) -> Self {
        let owners = owners.map(|axis, range| match axis < dimension {
            true => range.start + 1..range.end + 1,
            false => range,
        });
        Self {
            unknowns: Unknowns {
                block: shifted(unknowns, dimension),
                dimension,
            },
            own: placement.blocks(&owners).collect(),
            owners,
            upper_copies: Default::default(),
            has_cut_cells: false,
            coarsening,
            hierarchy: None,
            accelerator: Accelerator::plain(0),
            scale: CycleScale::default(),
            clock: Clock::start(),
        }
    }

    /// Collective: makes the levels for these `matrices`, and an accelerator of this `depth`.
    pub fn build(&mut self, placement: Placement, matrices: &[&Operator], depth: usize) {
        self.hierarchy = None;
        let largest = matrices.iter().map(|matrix| matrix.largest_coefficient());
        self.scale.coefficient = placement.largest(largest.fold(0.0, f64::max));
        let system = System {
            placement,
            unknowns: self.unknowns,
            owners: self.owners.clone(),
            solid: None,
            upper_copies: self.upper_copies.clone(),
            has_cut_cells: self.has_cut_cells,
            scheme: Scheme::BackwardEuler,
            has_stage_masses: false,
        };
        let singles = system
            .matrices(|place, matrix, block| self.fill_matrix(matrices[place], matrix, block));
        let hierarchy = Hierarchy::new(&system, singles, self.coarsening);
        if hierarchy.coarsening() == Coarsening::Aggregates {
            self.coarsening = Coarsening::Aggregates;
        }
        self.hierarchy = Some(hierarchy);
        let all = NodeRuns::all();
        let parts = self.own.iter().map(|&own| (own, &all));
        self.accelerator = Accelerator::new(depth, self.unknowns.block, parts);
    }

    pub fn grid_complexity(&self) -> f64 {
        self.hierarchy
            .as_ref()
            .map_or(1.0, Hierarchy::grid_complexity)
    }

    /// Stores the `operator`, divided by the largest coefficient, on a `block` of the unknowns. That block may include
    /// ghost nodes on its lower sides.
    fn fill_matrix(&self, operator: &Operator, matrix: &mut Matrix<1>, block: Block) {
        let nodes = shifted(operator.nodes, self.unknowns.dimension);
        let factor = self.scale.coefficient.recip();
        for first in block.rows() {
            let row = Block::at(first)
                .with_range(0, block.range(0))
                .intersection(nodes);
            let mut fill = |part: Block, values: &[f64], entry: usize| {
                let part = row.intersection(part);
                if !part.is_empty() {
                    let values = &values[nodes.offset(part.start)..];
                    for (node, &value) in matrix
                        .row_mut(part.start, part.len())
                        .iter_mut()
                        .zip(values)
                    {
                        node.0[entry] = [single_precision(factor * value)];
                    }
                }
            };
            for (axis, links) in operator.conductance.iter().enumerate() {
                fill(
                    self.unknowns.block.with_range(axis, block.range(axis)),
                    links,
                    axis,
                );
            }
            fill(self.unknowns.block, &operator.mass_over_step, MASS);
            fill(self.unknowns.block, &operator.robin, ROBIN_DIAGONAL);
        }
    }

    /// Begins a solve whose largest residual has this `size`.
    pub fn restart(&mut self, size: f64) {
        self.scale.field = size / self.scale.coefficient;
        self.accelerator.restart();
    }

    /// Collective: adds `relaxation` times the step for these `residuals` to the `changes`. Both span the `boxes`.
    /// Returns the largest magnitude of the step on this rank, or of the correction if that is greater.
    pub fn step(
        &mut self,
        world: &World,
        boxes: &[Block],
        residuals: &[&[f64]],
        relaxation: f64,
        changes: &mut [&mut [f64]],
    ) -> f64 {
        let Some(hierarchy) = &mut self.hierarchy else {
            return 0.0;
        };
        let factor = self.scale.factors().to_load;
        let unit = self.scale.factors().to_correction;
        let dimension = self.unknowns.dimension;
        for (place, loads) in hierarchy.loads().iter_mut().enumerate() {
            let nodes = shifted(boxes[place], dimension);
            store_loads(residuals[place], nodes, factor, self.own[place], loads);
        }
        let mut lengths = vec![0.0; boxes.len()];
        let excesses = self.accelerator.step(
            world,
            |take| hierarchy.cycle(world, &mut self.clock, None, take),
            &mut |place, step, layer| {
                let nodes = shifted(boxes[place], dimension);
                let length = add_step(step, layer, relaxation * unit, nodes, changes[place]);
                lengths[place] = max_abs(&[lengths[place], length]);
            },
        );
        multiply(&mut lengths, &excesses);
        max_abs(&lengths)
    }
}

/// Returns the range that a row of `length` nodes from `first` on takes in an array over the `nodes`.
#[inline(always)]
fn line(nodes: Block, first: Index, length: usize) -> std::ops::Range<usize> {
    nodes.offset(first)..nodes.offset(first) + length
}

fn store_loads(
    residual: &[f64],
    nodes: Block,
    factor: f64,
    own: Block,
    loads: &mut Field<[f32; 1]>,
) {
    let length = own.shape()[0];
    vectorised(
        #[inline(always)]
        || {
            for first in own.rows() {
                let residual = &residual[line(nodes, first, length)];
                for ([load], residual) in loads.row_mut(first, length).iter_mut().zip(residual) {
                    *load = (factor * residual + LOAD_FLOOR) as f32;
                }
            }
        },
    );
}

/// Adds `factor * step` to the `change` on a `layer`. Returns the largest magnitude that it adds.
fn add_step(
    step: &Field<[f32; 1]>,
    layer: Block,
    factor: f64,
    nodes: Block,
    change: &mut [f64],
) -> f64 {
    let length = layer.shape()[0];
    let longest = vectorised(
        #[inline(always)]
        || {
            // Without their signs, floats are ordered as their bits, with NaN above infinity.
            let mut longest = 0;
            for first in layer.rows() {
                for (change, [step]) in change[line(nodes, first, length)]
                    .iter_mut()
                    .zip(step.row(first, length))
                {
                    *change += factor * f64::from(*step);
                    longest = u32::max(longest, step.abs().to_bits());
                }
            }
            longest
        },
    );
    factor * f64::from(f32::from_bits(longest))
}
