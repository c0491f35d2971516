//! A steady state as a few long backward Euler steps, which every method can take.
//!
//! With a capacity of 1, a step of `dt` leaves at most `tau / (tau + dt)` of the distance to the steady state,
//! where `tau` is the body's longest decay time. One endless step would make the Neumann solves singular.

use std::cell::RefCell;

use super::body::{Condition, Patch};
use super::equation::{Problem, Substeps};
use super::materials::{Materials, Property};
use super::nonlinear::{Approach, Temperatures};
use super::quantity::{Data, Quantity, StoredField};
use super::sampler::Sampler;
use super::sampling::{Region, Survey};
use super::settings::Sampling;
use crate::error::{Origin, Result};
use crate::formula::{Formula, TIME};
use crate::grid::{Axis, Block, Grid, Scheme, Side, Site, TimeGrid};

/// Of a step, in decay times.
const STEP: f64 = 100.0;
/// A nonlinear body's decay time is only estimated. With so many steps, that may be 30 times too short.
const NONLINEAR_STEPS: usize = 16;
/// A body that nothing holds at its typical temperature is tried at so many distances from it, each four times the last.
const FURTHER_TRIES: i32 = 10;
/// The most cells whose conductivity is sampled at once.
const SLAB: usize = 1 << 20;

impl Problem {
    /// The problem whose last field is the steady state of this one's data at `t = 0`, to a hundredth of the
    /// `tolerance`. `origin` is the key that asks for it.
    pub fn steady_state(&self, tolerance: f64, origin: &Origin) -> Result<Self> {
        if let Some(external) = self.boundary.externals.first() {
            return Err(origin.error(
                format!("the external part \"{}\" can only step in time, and so has no steady state to offer", external.name),
                "give an initial field, and step until it has settled",
            ));
        }
        let unit = Materials::unit(&self.grid, &self.materials.capacity.voids);
        let linear_steps = ((0.01 * tolerance.max(1e-14)).ln() / -STEP.ln() - 1e-9).ceil() as usize;
        let mut steady = Self {
            grid: self.grid.clone(),
            time: TimeGrid {
                end: 1.0,
                steps: linear_steps,
                scheme: Scheme::BackwardEuler,
            },
            substeps: Substeps::equal(origin.clone()),
            materials: Materials {
                capacity: unit.capacity,
                ..self.materials.clone()
            },
            layout: self.layout.clone(),
            boundary: self.boundary.clone(),
            sampling: self.sampling,
            is_steady_state: true,
            nonlinearity: None,
        };
        let Materials {
            conductivity,
            source,
            ..
        } = &mut steady.materials;
        let layers = conductivity
            .iter_mut()
            .chain([source])
            .flat_map(|property| &mut property.layers);
        let on_faces = steady
            .boundary
            .patches
            .iter_mut()
            .flat_map(|patch| patch.condition.quantities_mut());
        for quantity in layers.map(|(_, quantity)| quantity).chain(on_faces) {
            if let Some(formula) = quantity.given() {
                *quantity = Quantity::new(
                    quantity.origin.clone(),
                    quantity.range,
                    Data::Formula(formula.fixed(TIME, 0.0)),
                )?;
            }
        }
        steady.prepare_laws()?;
        match steady.steady_temperatures() {
            Some(temperatures) => {
                steady.prepare_approach(&self.materials.capacity, temperatures)?
            }
            None => steady.materials.initial = unit.initial,
        }
        steady.time.end = steady.time.steps as f64 * STEP * steady.likely_decay_time(origin)?;
        Ok(steady)
    }

    /// Gives a nonlinear problem its start and its steps, and keeps the body's own `capacity`.
    fn prepare_approach(&mut self, capacity: &Property, temperatures: Temperatures) -> Result<()> {
        let turning_points = self.turning_points(temperatures);
        // Where the start may choose among several states, it lies as near to that of a run in time as the data do.
        let start = match turning_points {
            Some(_) => 0f64.clamp(temperatures.low, temperatures.high),
            None => temperatures.middle(),
        };
        let layers = &mut self.materials.initial.layers;
        layers[0].1 = Quantity::constant(start);
        layers.retain(|(_, quantity)| !quantity.is_solved_for());
        self.time.steps = NONLINEAR_STEPS;
        let mut capacity = capacity.clone();
        for (cells, quantity) in &mut capacity.layers {
            quantity.take_typical_value(&self.grid, *cells, temperatures)?;
        }
        if let Some(nonlinearity) = &mut self.nonlinearity {
            nonlinearity.approach = Some(Approach {
                capacity,
                turning_points,
            });
        }
        Ok(())
    }

    /// Returns the decay time at the likely temperature of the steady state. If nothing holds the body there,
    /// temperatures further and further off are tried.
    fn likely_decay_time(&self, origin: &Origin) -> Result<f64> {
        let Some(temperatures) = self.steady_temperatures() else {
            return self.decay_time(origin, [0.0; 2]);
        };
        let middle = temperatures.middle();
        let typical = [middle, 0.1 * temperatures.scale];
        let balancing = Some(self.heat_inputs())
            .filter(|_| !self.has_value_face())
            .and_then(|inputs| self.balancing_temperature(inputs, temperatures.low))
            .map(|u| [u, 0.01 * u.abs().max(0.01 * temperatures.scale)]);
        let further = (0..FURTHER_TRIES)
            .filter(|_| self.has_input_laws())
            .map(|power| temperatures.scale * 4f64.powi(power))
            .flat_map(|distance| {
                [1.0, -1.0].map(|sign| [middle + sign * distance, 0.6 * distance])
            });
        (balancing.into_iter().chain([typical]).chain(further))
            .find_map(|around| self.decay_time(origin, around).ok())
            .map_or_else(|| self.decay_time(origin, typical), Ok)
    }

    /// A bound: the volume, times the resistance from the farthest solid block to a face that holds the body.
    /// The nonlinear ones are taken `around` a value, within a distance.
    fn decay_time(&self, origin: &Origin, around: [f64; 2]) -> Result<f64> {
        let (grid, blocks) = (&self.grid, self.solid_blocks());
        let resistances = |&cells: &Block| {
            (0..grid.dimension)
                .map(|axis| self.resistance(cells, axis))
                .collect()
        };
        let resistances: Vec<Vec<f64>> = blocks.iter().map(resistances).collect::<Result<_>>()?;
        // From all of a block to a part of one side. Heat must find its way along the side too.
        let leaving = |number: usize, side: Side, share: f64| match share < 1.0 - 1e-9 {
            true => {
                resistances[number].iter().sum::<f64>() + resistances[number][side.axis] / share
            }
            false => resistances[number][side.axis],
        };
        let mut distances = vec![f64::INFINITY; blocks.len()];
        for (region, [film, evenness]) in self.holds(around) {
            for (number, block) in blocks
                .iter()
                .enumerate()
                .filter(|(_, block)| block.meets(region.cells))
            {
                let size = Region {
                    cells: block.intersection(region.cells),
                    ..region
                }
                .size(grid);
                let inside = match region.face {
                    Some(side) => leaving(number, side, evenness * size / grid.area(*block, side)),
                    None => resistances[number].iter().sum(),
                };
                distances[number] = distances[number].min(inside + film / size);
            }
        }
        let through = |from: usize, to: usize, side: Side, area: f64| {
            let entering = resistances[to].iter().sum::<f64>()
                + resistances[to][side.axis] * grid.area(blocks[to], side.opposite()) / area;
            leaving(from, side, area / grid.area(blocks[from], side)) + entering
        };
        self.extend_paths(&blocks, &mut distances, through);
        if let Some(floating) = distances.iter().position(|distance| !distance.is_finite()) {
            let piece = match distances.iter().any(|distance| distance.is_finite()) {
                true => self.describe_piece(blocks[floating].start),
                false => "the body".to_owned(),
            };
            return Err(origin.error(
                format!("nothing holds {piece}: with only fluxes on its faces at t = 0, it has no steady state, or one at any level"),
                "give a face a value, or convection with a coefficient above 0",
            ));
        }
        let contacts = self.layout.contacts.iter().map(|contact| {
            contact.resistance / grid.area(contact.cells, Side::lower(contact.axis))
        });
        let volume: f64 = blocks.iter().map(|&cells| grid.volume(cells)).sum();
        Ok(volume * (crate::numeric::max_abs(&distances) + contacts.sum::<f64>()))
    }

    /// The faces and the sources that tie the field to a value, each with its `hold`.
    fn holds(&self, [centre, step]: [f64; 2]) -> impl Iterator<Item = (Region, [f64; 2])> {
        let of_patch = |patch: &Patch| match &patch.condition {
            Condition::Value(_) => Some([0.0, 1.0]),
            Condition::Convection { coefficient, .. } if !self.is_nonlinear() => {
                self.hold(coefficient.formula()?, patch.region())
            }
            _ => None,
        };
        let inputs = self.heat_inputs().iter().map(move |input| {
            let coefficient = input.coefficient(centre, step);
            let hold = self.hold(&coefficient, input.region);
            // Growth sets a time scale too. The continuation finds out whether anything stops it.
            let growth = || self.hold(&coefficient.scaled(-1.0), input.region);
            (input.region, hold.or_else(growth))
        });
        let patches = self
            .boundary
            .patches
            .iter()
            .map(move |patch| (patch.region(), of_patch(patch)));
        patches
            .chain(inputs)
            .filter_map(|(region, hold)| Some((region, hold?)))
    }

    /// The resistance of a unit area, and the mean coefficient over the largest. `None` if it holds nothing.
    fn hold(&self, coefficient: &Formula, face: Region) -> Option<[f64; 2]> {
        let grid = &self.grid;
        let survey = Survey::new(coefficient, grid, face, self.time);
        let mean = match self.sampling {
            Sampling::Point => {
                survey.point_mean(
                    coefficient,
                    grid.is_round().then_some(coefficient),
                    grid,
                    face,
                    self.time,
                ) / face.mean_section(grid)
            }
            _ => survey.mean,
        };
        match survey.range {
            [least, most] if least > 0.1 * most => Some([least.recip(), 1.0]),
            [_, most] => (mean > 0.0).then_some([mean.recip(), mean / most]),
        }
    }

    /// Of solid `cells` along `axis`, through the poorest cell of each plane.
    fn resistance(&self, cells: Block, axis: usize) -> Result<f64> {
        let (grid, property) = (&self.grid, &self.materials.conductivity[axis]);
        let mut least = vec![f64::INFINITY; grid.axes[axis].cells()];
        let pieces = property
            .pieces(cells)
            .into_iter()
            .map(|(layer, cells)| (layer, grid.mapped(cells, Axis::trimmed)));
        for (layer, cells) in pieces.filter(|(_, cells)| !cells.is_empty()) {
            let quantity = &property.layers[layer].1;
            if let Some(value) = quantity.as_constant() {
                least[cells.range(axis)]
                    .iter_mut()
                    .for_each(|least| *least = least.min(value));
                continue;
            }
            let (slowest, planes) = (grid.dimension - 1, cells.range(grid.dimension - 1));
            let thickness = (SLAB * planes.len() / cells.len()).max(1);
            for first in planes.clone().step_by(thickness) {
                let slab = cells.with_range(slowest, first..planes.end.min(first + thickness));
                let values = Sampler::new(quantity, grid, Site::Cell, slab).at(0.0)?;
                for (first, row) in slab.rows().zip(values.chunks_exact(slab.shape()[0])) {
                    lower_minima(&mut least[first[axis]..], row, axis == 0);
                }
            }
        }
        let along = &grid.axes[axis];
        let across = grid.volume(cells) / along.measure(cells.range(axis));
        Ok(cells
            .range(axis)
            .map(|cell| (least[cell] * along.transmittance(cell) * across).recip())
            .sum())
    }
}

/// Takes a `row` of cells along x into the `least` conductivities of planes. The row crosses those, or lies in the first.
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

/// `initial = "steady"`: the key that asks for it, and the field that the initial layers read.
pub struct SteadyStart {
    pub origin: Origin,
    pub field: std::rc::Rc<SolvedField>,
}

/// A field of which a rank has the nodes of some subdomains, once a run has solved for them. The rest is zero.
#[derive(Debug, Default)]
pub struct SolvedField {
    pub parts: RefCell<Vec<(Block, Vec<f64>)>>,
}

impl StoredField for SolvedField {
    fn is_solved_for(&self) -> bool {
        true
    }

    fn read(&self, block: Block, _: &Grid) -> Result<Vec<f64>> {
        let (parts, mut values) = (self.parts.borrow(), vec![0.0; block.len()]);
        let mut met: Vec<_> = parts
            .iter()
            .filter(|(nodes, _)| !nodes.intersection(block).is_empty())
            .collect();
        // A subdomain's own part comes last, so its neighbours' rounding does not show.
        met.sort_by_key(|(nodes, _)| (nodes.start == block.start, nodes.intersection(block).len()));
        for (nodes, field) in met {
            let common = nodes.intersection(block);
            for (to, from) in block.lines_of(common).zip(nodes.lines_of(common)) {
                values[to].copy_from_slice(&field[from]);
            }
        }
        Ok(values)
    }
}
