//! The inventory of a measured body: its volumes, areas and other totals. Each rank counts its own boxes, and the
//! counts are summed.

use super::MeasuredBody;
use super::fill::{CUT, StackNumber};
use super::measures::Measures;
use super::pieces::Pieces;
use crate::error::{Error, Result};
use crate::numerics::grid::{Block, Index};
use crate::numerics::numeric::show_digits;
use crate::problem::body::{Boundary, Condition, Patch};
use crate::problem::equation::Problem;
use crate::problem::quantity::Quantity;
use crate::problem::remarks::named;
use crate::system::comm::{ExactSums, World};

/// Sums over the body, or over a part of it.
#[derive(Clone)]
pub struct Inventory {
    /// The volume in which each material holds. A void counts only with its whole cells.
    pub volumes: Vec<f64>,
    /// The volume in which each layer of the source holds.
    source_volumes: Vec<f64>,
    /// The volume of all solids, and that of the pieces which nothing holds.
    pub solid: f64,
    pub loose: f64,
    /// The number of places at which a solid follows a void along x.
    pub gaps: f64,
    /// The area of each patch. The faces of an insulated void count only where a surface holds them.
    pub areas: Vec<f64>,
    /// The least and the greatest conductivity along each axis. They are taken only for a steady state.
    pub conductivities: [[f64; 2]; 3],
    /// The number of paths through each contact.
    crossings: Vec<f64>,
    /// The number of the mesh's cells in each layer across the last axis. The list is empty without a mesh.
    pub mesh_cells: Vec<f64>,
}

/// Adds up the inventories of boxes, so that no bit of the sums depends on the ranks that hold them.
pub struct InventorySum {
    /// The total, which gathers only the extremes of the conductivities until `share` fills in the sums.
    total: Inventory,
    sums: ExactSums,
    /// Volumes are added in this unit, which keeps them within the range of the sums. It is a power of two.
    unit_volume: f64,
}

impl InventorySum {
    pub fn new(problem: &Problem, body: &MeasuredBody, has_mesh: bool) -> Self {
        let grid = &problem.grid;
        let mut total = Inventory::empty(problem, body, has_mesh);
        Self {
            sums: ExactSums::new(total.summed_entries(1.0).count()),
            total,
            unit_volume: 2f64.powi(grid.volume(grid.cells()).log2() as i32),
        }
    }

    /// Adds the inventory of a box. Call this before any loose pieces are left out of the box.
    pub fn add(&mut self, problem: &Problem, measures: &Measures) -> Result<()> {
        let mut part = Inventory {
            conductivities: self.total.conductivities,
            ..Inventory::empty(problem, measures.body, !self.total.mesh_cells.is_empty())
        };
        part.add(problem, measures)?;
        self.total.conductivities = part.conductivities;
        let entries = part.summed_entries(self.unit_volume).enumerate();
        for (place, (entry, unit)) in entries.filter(|(_, (entry, _))| **entry != 0.0) {
            self.sums.add(place, *entry / unit);
        }
        Ok(())
    }

    /// Collective: every rank gets the inventory of the whole body.
    pub fn share(self, world: &World) -> Inventory {
        let mut total = self.total;
        let sums = world.exact_sum(self.sums);
        for ((entry, unit), sum) in total.summed_entries(self.unit_volume).zip(sums) {
            *entry = unit * sum;
        }
        let negate_least = |[least, greatest]: [f64; 2]| [-least, greatest];
        let mut extremes = total.conductivities.map(negate_least);
        world.max(extremes.as_flattened_mut());
        total.conductivities = extremes.map(negate_least);
        total
    }
}

impl Inventory {
    fn empty(problem: &Problem, body: &MeasuredBody, has_mesh: bool) -> Self {
        let grid = &problem.grid;
        let layers = grid.axes[grid.dimension - 1].cells();
        Self {
            volumes: vec![0.0; problem.layout.materials.len()],
            source_volumes: vec![0.0; problem.materials.source.layers.len()],
            solid: 0.0,
            loose: 0.0,
            gaps: 0.0,
            areas: vec![0.0; problem.boundary.patches.len()],
            conductivities: [[f64::MAX, 0.0]; 3],
            crossings: vec![0.0; body.contacts.len()],
            mesh_cells: vec![0.0; if has_mesh { layers } else { 0 }],
        }
    }

    /// Returns the entries that add up over boxes, each with its unit.
    fn summed_entries(&mut self, unit_volume: f64) -> impl Iterator<Item = (&mut f64, f64)> {
        let volumes = (self.volumes.iter_mut())
            .chain(&mut self.source_volumes)
            .chain([&mut self.solid]);
        let others = (self.areas.iter_mut())
            .chain(&mut self.crossings)
            .chain(&mut self.mesh_cells)
            .chain([&mut self.gaps]);
        let volumes = volumes.map(move |volume| (volume, unit_volume));
        volumes.chain(others.map(|entry| (entry, 1.0)))
    }

    pub fn has_contacts(&self) -> bool {
        !self.crossings.is_empty()
    }

    /// Returns the area of one of the boundary's surfaces.
    pub fn surface_area(&self, boundary: &Boundary, surface: usize) -> f64 {
        let patches = boundary.patches.iter().zip(&self.areas);
        let own =
            patches.filter(|(patch, _)| boundary.groups[patch.group].surfaces.contains(&surface));
        own.fold(0.0, |sum, (_, area)| sum + area)
    }

    fn add(&mut self, problem: &Problem, measures: &Measures) -> Result<()> {
        let fill = &measures.fill;
        let volumes = whole_and_cut_volumes(measures);
        for (stack, &volume) in (0..).zip(&volumes) {
            if let Some(material) = fill.material(stack) {
                self.volumes[material] += volume;
            }
            if measures.is_solid(stack) {
                self.solid += volume;
            }
        }
        let layers = measures.layers(&problem.materials.source);
        for (layer, volume) in layers.into_iter().zip(&volumes) {
            if let Some(layer) = layer {
                self.source_volumes[layer] += volume;
            }
        }
        if !self.mesh_cells.is_empty() {
            self.add_mesh_cells(problem, measures.cells)?;
        }
        if problem.layout.has_voids() {
            self.gaps += count_gaps(measures) as f64;
        }
        let boundary = &problem.boundary;
        let is_counted = |patch: &Patch| {
            let group = &boundary.groups[patch.group];
            group.side.is_some() || !group.surfaces.is_empty()
        };
        measures.visit_facets(boundary, is_counted, |patch, facet| {
            self.areas[patch] += facet.area
        });
        for axis in (0..problem.grid.dimension).filter(|_| !measures.body.contacts.is_empty()) {
            measures.visit_paths(axis, |_, _, legs| {
                for pair in legs.windows(2) {
                    let [one, other] = [0, 1].map(|place| fill.material(pair[place].stack));
                    for (contact, count) in measures.body.contacts.iter().zip(&mut self.crossings) {
                        *count += f64::from(contact.joins(one, other));
                    }
                }
            });
        }
        if problem.is_steady_state {
            self.add_conductivities(problem, measures, &volumes)?;
        }
        Ok(())
    }

    fn add_mesh_cells(&mut self, problem: &Problem, cells: Block) -> Result<()> {
        let axis = problem.grid.dimension - 1;
        for run in problem.solid_cells(cells)? {
            for layer in run.range(axis) {
                self.mesh_cells[layer] += (run.len() / run.range(axis).len()) as f64;
            }
        }
        Ok(())
    }

    /// Returns the factor on each layer of the source. Without it, a power is spread over the whole box of its
    /// material; the factor concentrates the power in the volume in which it holds.
    pub fn source_factors(&self, problem: &Problem) -> Result<Vec<f64>> {
        let materials = &problem.materials;
        let mut factors = vec![1.0; self.source_volumes.len()];
        for &layer in &materials.powers {
            let (cells, _) = &materials.source.layers[layer];
            if self.source_volumes[layer] == 0.0 {
                return Err(materials.covered_power(layer));
            }
            factors[layer] = problem.grid.volume(*cells) / self.source_volumes[layer];
        }
        Ok(factors)
    }

    /// Widens the ranges of the conductivities by those in a box. `volumes` has the volume of each stack.
    fn add_conductivities(
        &mut self,
        problem: &Problem,
        measures: &Measures,
        volumes: &[f64],
    ) -> Result<()> {
        let properties = problem.materials.distinct_conductivities();
        let ranges = properties
            .iter()
            .map(|k| Ok(measures.values(k, 0.0)?.range(volumes)));
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        for (so_far, [least, greatest]) in self
            .conductivities
            .iter_mut()
            .zip(ranges.into_iter().cycle())
        {
            *so_far = [so_far[0].min(least), so_far[1].max(greatest)];
        }
        Ok(())
    }

    /// Refuses a body that has no solid, or that lacks the faces of a surface or a contact.
    pub fn check(&self, problem: &Problem, body: &MeasuredBody) -> Result<()> {
        if self.solid == 0.0 {
            return Err(body.origin.error(
                "the voids leave no solid cell",
                "check which materials have `void`, and their labels and boxes",
            ));
        }
        let selectors = &problem.boundary.exposures.selectors;
        let first = problem.boundary.surfaces.len() - selectors.len();
        let is_empty =
            |&(number, _): &(usize, _)| self.surface_area(&problem.boundary, number) == 0.0;
        if let Some((_, surface)) = (first..).zip(selectors).find(is_empty) {
            return Err(surface.unmatched());
        }
        match body
            .contacts
            .iter()
            .zip(&self.crossings)
            .find(|(_, count)| **count == 0.0)
        {
            Some((contact, _)) => Err(contact.origin.error(
                "the two materials share no face",
                "check their labels, boxes and shapes, and those of later materials",
            )),
            None => Ok(()),
        }
    }

    /// Returns the error for a steady state that cannot leave out the loose piece at this `node`.
    pub fn refuse_loose(&self, problem: &Problem, node: Index) -> Error {
        let piece = match self.is_all_loose() {
            true => "the body".to_owned(),
            false => format!(
                "the piece at {}",
                problem.grid.describe(problem.grid.unknowns, node)
            ),
        };
        problem.nothing_holds(&piece)
    }

    pub fn is_all_loose(&self) -> bool {
        self.loose >= (1.0 - 1e-12) * self.solid
    }

    pub fn note(&self) -> Option<String> {
        (self.loose > 0.0).then(|| {
            format!(
                "{} % of the solid lies in pieces whose temperature nothing fixes; they have no steady state, and are left out as NaN",
                show_digits(100.0 * self.loose / self.solid, 3)
            )
        })
    }

    /// Names the materials of an image that hold nowhere.
    pub fn warning(&self, problem: &Problem, body: &MeasuredBody) -> Option<String> {
        let materials = problem.layout.materials.iter().zip(&self.volumes);
        let absent = materials.filter(|(_, volume)| **volume == 0.0);
        let names = Vec::from_iter(absent.map(|(material, _)| &material.name[..]));
        (body.is_image() && !names.is_empty()).then(|| {
            format!(
                "no voxel belongs to {}; check the labels, and whether later materials cover them",
                named("material", names)
            )
        })
    }
}

/// Counts the box's whole solid cells that follow a whole void one along x.
fn count_gaps(measures: &Measures) -> usize {
    let cells = measures.cells;
    let with_previous = cells.with_range(0, cells.start[0].saturating_sub(1)..cells.end[0]);
    let is_gap = |pair: &[StackNumber]| {
        (pair[0] != CUT) & !measures.is_solid(pair[0]) & measures.is_solid(pair[1])
    };
    let rows = with_previous
        .rows()
        .map(|first| measures.fill.row(first, with_previous.shape()[0]));
    rows.map(|row| {
        row.windows(2)
            .map(|pair| usize::from(is_gap(pair)))
            .sum::<usize>()
    })
    .sum()
}

/// Returns the volume of each stack in the box's own cells, the voids included.
fn whole_and_cut_volumes(measures: &Measures) -> Vec<f64> {
    let Measures {
        grid, cells, fill, ..
    } = measures;
    let length = |axis: usize, cell: usize| grid.axes[axis].halves(cell).iter().sum::<f64>();
    let lengths = Vec::from_iter(cells.range(0).map(|cell| length(0, cell)));
    let mut volumes = vec![0.0; fill.stacks.len()];
    for first in cells.rows() {
        let area = length(1, first[1]) * length(2, first[2]);
        for (&stack, length) in fill.row(first, lengths.len()).iter().zip(&lengths) {
            if stack != CUT {
                volumes[usize::from(stack)] += area * length;
            }
        }
    }
    for part in fill.volumes.iter().filter(|part| cells.contains(part.cell)) {
        volumes[usize::from(part.stack)] += part.volume;
    }
    volumes
}

impl Problem {
    /// Returns the connected pieces of a box. A piece is marked as held if a face or a source ties it to a temperature.
    pub fn pieces_in(&self, measures: &Measures) -> Pieces {
        let mut pieces = Pieces::new(measures);
        let holds_at = |patch: &Patch, [x, y, z]: [f64; 3]| {
            let acts = |quantity: &Quantity| {
                let value = quantity.formula().map(|formula| formula.at([x, y, z, 0.0]));
                quantity.law.is_some() || value != Some(0.0)
            };
            let condition = &patch.condition;
            condition.flux().is_some_and(|flux| flux.law.is_some())
                || condition
                    .radiation()
                    .is_some_and(|radiation| acts(&radiation.emissivity))
                || match condition {
                    Condition::Value(_) => true,
                    Condition::Flux(_) => false,
                    Condition::Convection { coefficient, .. } => acts(coefficient),
                }
        };
        measures.visit_facets(
            &self.boundary,
            |patch| !patch.is_insulated(),
            |patch, facet| {
                if holds_at(&self.boundary.patches[patch], facet.point) {
                    pieces.hold(facet.node);
                }
            },
        );
        let source = &self.materials.source;
        let layers = measures.layers(source);
        let has_law = |stack: StackNumber| {
            layers[usize::from(stack)].is_some_and(|layer| source.layers[layer].1.law.is_some())
        };
        if (0..layers.len() as StackNumber).any(has_law) {
            measures.visit_volumes(|stack, _, node, _| {
                if has_law(stack) {
                    pieces.hold(measures.nodes.index(node));
                }
            });
        }
        pieces
    }
}
