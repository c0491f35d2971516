//! A steady state as a few long backward Euler steps, which every method can take.
//!
//! With a capacity of 1, a step of `dt` leaves at most `tau / (tau + dt)` of the distance to the steady state,
//! where `tau` is the body's longest decay time. One endless step would make the Neumann solves singular.

use std::cell::RefCell;

use super::equation::{Condition, Problem, Substeps};
use super::materials::Materials;
use super::quantity::{Data, Quantity, StoredField};
use super::sampler::Sampler;
use super::sampling::{Region, Survey};
use super::settings::Sampling;
use crate::error::{Origin, Result};
use crate::grid::{Block, Grid, Scheme, Side, Site, TimeGrid};

/// Of a step, in decay times.
const STEP: f64 = 100.0;
/// The most cells whose conductivity is sampled at once.
const SLAB: usize = 1 << 20;

impl Problem {
    /// The problem whose last field is the steady state of this one's data at `t = 0`, to a hundredth of the
    /// `tolerance`. `origin` is the key that asks for it.
    pub fn steady_state(&self, tolerance: f64, origin: &Origin) -> Result<Self> {
        let unit = Materials::unit(&self.grid);
        let steps = ((0.01 * tolerance.max(1e-14)).ln() / -STEP.ln() - 1e-9).ceil() as usize;
        let mut steady = Self {
            grid: self.grid.clone(),
            time: TimeGrid {
                end: 1.0,
                steps,
                scheme: Scheme::BackwardEuler,
            },
            substeps: Substeps::equal(origin.clone()),
            materials: Materials {
                capacity: unit.capacity,
                initial: unit.initial,
                ..self.materials.clone()
            },
            conditions: self.conditions.clone(),
            sampling: self.sampling,
            is_steady_state: true,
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
            .conditions
            .iter_mut()
            .flat_map(Condition::quantities_mut);
        for quantity in layers.map(|(_, quantity)| quantity).chain(on_faces) {
            if let Some(formula) = quantity.formula() {
                *quantity = Quantity::new(
                    quantity.origin.clone(),
                    quantity.range,
                    Data::Formula(formula.frozen(0.0)),
                )?;
            }
        }
        steady.time.end = steps as f64 * STEP * steady.decay_time()?;
        if !steady.time.end.is_finite() {
            return Err(origin.error(
                "nothing holds the body: with only fluxes on its faces at t = 0, it has no steady state, or one at any level",
                "give a face a value, or convection with a coefficient above 0",
            ));
        }
        Ok(steady)
    }

    /// A bound: the volume times the resistance from the far end to the best face, through the poorest cells of each plane.
    fn decay_time(&self) -> Result<f64> {
        let grid = &self.grid;
        let length = |axis: usize| grid.extent(grid.cells(), axis);
        let across = (0..grid.dimension).map(|axis| Ok(length(axis) * self.resistance(axis)?));
        let across: Vec<f64> = across.collect::<Result<_>>()?;
        let through = |(side, condition): (Side, &Condition)| match condition {
            Condition::Value(_) => Some(across[side.axis]),
            Condition::Flux(_) => None,
            Condition::Convection { coefficient, .. } => {
                let (formula, face) = (coefficient.formula()?, Region::of_face(grid.cells(), side));
                let survey = Survey::new(formula, grid, face, self.time);
                let mean = match self.sampling {
                    Sampling::Point => survey.point_mean(formula, grid, face, self.time),
                    _ => survey.mean,
                };
                // Heat must also find its way along the face, to where the coefficient is high.
                let inside = match survey.range {
                    [least, _] if least > 0.0 => {
                        (across[side.axis] + length(side.axis) / least).min(f64::MAX)
                    }
                    _ => f64::INFINITY,
                };
                let patchy =
                    survey.range[1] / mean * across.iter().sum::<f64>() + length(side.axis) / mean;
                (mean > 0.0).then(|| inside.min(patchy))
            }
        };
        Ok(grid
            .sides()
            .zip(&self.conditions)
            .filter_map(through)
            .fold(f64::INFINITY, f64::min))
    }

    /// Along `axis`, times the area.
    fn resistance(&self, axis: usize) -> Result<f64> {
        let (grid, property) = (&self.grid, &self.materials.conductivity[axis]);
        let mut least = vec![f64::INFINITY; grid.axes[axis].cells()];
        for (layer, cells) in property.pieces(grid.cells()) {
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
                for (cell, value) in slab
                    .indices()
                    .zip(Sampler::new(quantity, grid, Site::Cell, slab).at(0.0)?)
                {
                    least[cell[axis]] = least[cell[axis]].min(value);
                }
            }
        }
        Ok(grid.axes[axis]
            .widths
            .iter()
            .zip(least)
            .map(|(width, k)| width / k)
            .sum())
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
