//! The least conductivity in each plane of cells, which the ranks find together. It bounds the body's resistances.

use std::collections::{BTreeMap, BTreeSet};

use super::equation::Problem;
use super::materials::Property;
use super::sampler::Sampler;
use crate::error::Result;
use crate::numerics::grid::{Axis, Block, Site};
use crate::system::comm::World;

/// The most cells whose conductivity is sampled at once.
const SLAB: usize = 1 << 20;

pub struct LeastConductivities {
    /// The minima, by axis and then by the number of a conductivity layer that is not constant. Each list has the least
    /// value in each of the layer's planes across that axis. A plane that has not been sampled holds infinity.
    planes: [BTreeMap<usize, Vec<f64>>; 3],
}

impl LeastConductivities {
    pub fn unsampled(problem: &Problem) -> Self {
        let of_axis = |axis: usize| {
            let property = problem.materials.conductivity.get(axis);
            let layers = property.into_iter().flat_map(|property| &property.layers);
            layers
                .enumerate()
                .filter(|(_, (_, quantity))| quantity.as_constant().is_none())
                .map(|(layer, (cells, _))| (layer, vec![f64::INFINITY; cells.range(axis).len()]))
                .collect()
        };
        Self {
            planes: [0, 1, 2].map(of_axis),
        }
    }

    /// Whether there is nothing to sample.
    pub fn are_constant(&self) -> bool {
        self.planes.iter().all(BTreeMap::is_empty)
    }

    /// Samples the conductivities in these `cells`, and lowers the minima of their planes accordingly.
    pub fn sample(&mut self, problem: &Problem, cells: Block) -> Result<()> {
        let grid = &problem.grid;
        for (axis, property) in distinct(problem) {
            for (layer, piece) in visible(problem, axis, cells) {
                if !self.planes[axis].contains_key(&layer) {
                    continue;
                }
                let slowest = grid.dimension - 1;
                let planes = piece.range(slowest);
                let thickness = (SLAB * planes.len() / piece.len()).max(1);
                for first in planes.clone().step_by(thickness) {
                    let slab = piece.with_range(slowest, first..planes.end.min(first + thickness));
                    let values =
                        Sampler::new(&property.layers[layer].1, grid, Site::Cell, slab).at(0.0)?;
                    for served in served_axes(problem, axis) {
                        let start = property.layers[layer].0.start[served];
                        let least = self.planes[served].entry(layer).or_default();
                        for (first, row) in slab.rows().zip(values.chunks_exact(slab.shape()[0])) {
                            lower_minima(&mut least[first[served] - start..], row, served == 0);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Collective: every rank gets the least of all ranks' samples.
    pub fn share(&mut self, world: &World) {
        let mut negated = Vec::from_iter(self.all().map(|least| -*least));
        world.max(&mut negated);
        self.all()
            .zip(negated)
            .for_each(|(least, negated)| *least = -negated);
    }

    fn all(&mut self) -> impl Iterator<Item = &mut f64> {
        self.planes
            .iter_mut()
            .flat_map(BTreeMap::values_mut)
            .flatten()
    }

    /// Gives the planes that were not sampled the least value of their layer. A layer without any takes that of one
    /// cell.
    pub fn complete(&mut self, problem: &Problem) -> Result<()> {
        if self.are_constant() {
            return Ok(());
        }
        for (axis, _) in distinct(problem) {
            let planes = self.planes[axis].iter();
            let unseen = planes.filter(|(_, least)| least.iter().all(|least| least.is_infinite()));
            let mut unseen = BTreeSet::from_iter(unseen.map(|(&layer, _)| layer));
            for (layer, piece) in visible(problem, axis, problem.grid.cells()) {
                if unseen.remove(&layer) {
                    self.sample(problem, Block::at(piece.start))?;
                }
            }
        }
        for planes in self.planes.iter_mut().flat_map(BTreeMap::values_mut) {
            let least = planes.iter().copied().fold(f64::INFINITY, f64::min);
            let unseen = planes.iter_mut().filter(|plane| plane.is_infinite());
            unseen.for_each(|plane| *plane = least);
        }
        Ok(())
    }

    /// Returns the resistance of solid `cells` along each axis, through the poorest cell of each plane.
    pub fn resistances(&self, problem: &Problem, cells: Block) -> [f64; 3] {
        let grid = &problem.grid;
        let mut resistances = [0.0; 3];
        for (axis, property) in problem.materials.conductivity.iter().enumerate() {
            let mut least = vec![f64::INFINITY; cells.range(axis).len()];
            for (layer, piece) in visible(problem, axis, cells) {
                let (all, quantity) = &property.layers[layer];
                let constant = quantity.as_constant();
                for plane in piece.range(axis) {
                    let value = constant
                        .unwrap_or_else(|| self.planes[axis][&layer][plane - all.start[axis]]);
                    let least = &mut least[plane - cells.start[axis]];
                    *least = least.min(value);
                }
            }
            let along = &grid.axes[axis];
            let across = grid.volume(cells) / along.measure(cells.range(axis));
            resistances[axis] = (cells.range(axis).zip(least))
                .map(|(cell, least)| (least * along.transmittance(cell) * across).recip())
                .sum();
        }
        resistances
    }
}

/// Returns the conductivities that differ, each with its axis.
fn distinct(problem: &Problem) -> impl Iterator<Item = (usize, &Property)> {
    let materials = &problem.materials;
    let all = materials.conductivity.iter().enumerate();
    all.filter(|(axis, _)| *axis == 0 || !materials.isotropic)
}

/// Returns the axes along which the conductivity of this `axis` holds.
fn served_axes(problem: &Problem, axis: usize) -> std::ops::Range<usize> {
    match problem.materials.isotropic {
        true => 0..problem.grid.dimension,
        false => axis..axis + 1,
    }
}

/// Returns the pieces of the conductivity along an `axis` within some `cells`, without the thin cells at their ends.
fn visible(problem: &Problem, axis: usize, cells: Block) -> impl Iterator<Item = (usize, Block)> {
    let pieces = problem.materials.conductivity[axis]
        .pieces(cells)
        .into_iter();
    pieces
        .map(|(layer, piece)| (layer, problem.grid.mapped(piece, Axis::trimmed)))
        .filter(|(_, piece)| !piece.is_empty())
}

/// Lowers the `least` conductivities of some planes by a `row` of cells along x. If `crosses_planes` is set, each cell
/// lies in a plane of its own. Otherwise the whole row lies in the first plane.
fn lower_minima(least: &mut [f64], row: &[f64], crosses_planes: bool) {
    if crosses_planes {
        (least.iter_mut().zip(row))
            .for_each(|(least, value)| *least = if value < least { *value } else { *least });
    } else if row
        .iter()
        .fold(false, |any, value| any | (*value < least[0]))
    {
        least[0] = row.iter().copied().fold(least[0], f64::min);
    }
}
