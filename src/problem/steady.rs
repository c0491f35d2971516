//! A steady state as a few long backward Euler steps, which every method can take.
//!
//! With a capacity of 1, a step of `dt` leaves at most `tau / (tau + dt)` of the distance to the steady state,
//! where `tau` is the body's longest decay time. One endless step would make the Neumann solves singular.

use std::cell::RefCell;

use super::case::Case;
use super::equation::{Problem, Substeps};
use super::least_conductivities::LeastConductivities;
use super::materials::{Materials, Property};
use super::nonlinear::{Approach, Temperatures};
use super::quantity::{Data, Quantity, StoredField};
use super::stepping::Stepping;
use crate::error::{Origin, Result};
use crate::numerics::formula::TIME;
use crate::numerics::grid::{Block, Grid, Scheme, TimeGrid};
use crate::system::activity::Activity;
use crate::system::comm::World;

/// The length of a step, in decay times.
const STEP: f64 = 100.0;
/// The number of steps where the decay time is only estimated, as for a nonlinear body or a measured one with voids.
/// This many steps suffice even if the estimate is 30 times too short.
const UNSURE_STEPS: usize = 16;

impl Problem {
    /// Returns the problem whose last field is the steady state of this one's data at `t = 0`, to a hundredth of the
    /// `tolerance`. `origin` is the key that asks for the steady state.
    pub fn steady_state(&self, tolerance: f64, origin: &Origin) -> Result<Self> {
        if let Some(external) = self.boundary.externals.first() {
            return Err(origin.error(
                format!("the external part \"{}\" can only step in time, and so cannot be solved for a steady state", external.name),
                "give an initial field, and step until it has settled",
            ));
        }
        let unit = Materials::unit(&self.grid, &self.layout);
        let linear_steps = ((0.01 * tolerance.max(1e-14)).ln() / -STEP.ln() - 1e-9).ceil() as usize;
        let mut steady = Self {
            grid: self.grid.clone(),
            stepping: Stepping::Equal,
            time: TimeGrid {
                start: 0.0,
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
        // A measured body gets its steps once it has an inventory.
        if steady.measured().is_none() {
            let mut least = LeastConductivities::unsampled(&steady);
            least.complete(&steady)?;
            steady.set_steady_steps(steady.likely_decay_time(&least)?);
        } else if steady.layout.has_voids() {
            steady.time.steps = UNSURE_STEPS;
        }
        Ok(steady)
    }

    /// Gives a nonlinear problem its start and its steps, and keeps the body's own `capacity`.
    fn prepare_approach(&mut self, capacity: &Property, temperatures: Temperatures) -> Result<()> {
        let turning_points = self.turning_points(temperatures);
        // If there may be several steady states, the start chooses among them. It then lies as near to 0, the default
        // start of a run in time, as the temperatures of the data allow.
        let start = match turning_points {
            Some(_) => 0f64.clamp(temperatures.low, temperatures.high),
            None => temperatures.middle(),
        };
        let initial = &mut self.materials.initial;
        initial.layers[0].1 = Quantity::constant(start);
        initial.retain(|quantity| !quantity.is_solved_for());
        self.time.steps = UNSURE_STEPS;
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

    /// Makes each step `STEP` decay times long.
    fn set_steady_steps(&mut self, decay_time: f64) {
        self.time.end = self.time.steps as f64 * STEP * decay_time;
    }
}

impl Case {
    /// Collective: gives a steady case, and a steady start, the steps that all their conductivities ask for.
    /// Each rank samples only these `subdomains`. Until then, one cell stands for all of a formula or a file.
    pub fn fit_steady_steps(&mut self, world: &World, subdomains: &[usize]) -> Result<()> {
        if let Some((steady, _)) = &mut self.steady_start {
            steady.fit_steady_steps(world, subdomains)?;
        }
        if !self.problem.is_steady_state {
            return Ok(());
        }
        if let Some((body, inventory)) = self.problem.measured().zip(self.inventory.as_ref()) {
            let mut decay_time = self.problem.likely_decay_time_of(body, inventory)?;
            if self.problem.layout.has_voids()
                && !self.has_interfaces()
                && !self.problem.is_nonlinear()
            {
                // No Neumann solve needs a mass here, so the steps can be long enough for a path that winds through all
                // cells.
                let cells = self.problem.grid.cells();
                decay_time *= (cells.len() / cells.shape().into_iter().max().unwrap_or(1)) as f64;
            }
            self.set_steady_steps(decay_time);
            return Ok(());
        }
        let mut least = LeastConductivities::unsampled(&self.problem);
        if least.are_constant() {
            return Ok(());
        }
        let _activity = Activity::begin("sampling the conductivities");
        let mut boxes = subdomains
            .iter()
            .map(|&number| self.decomposition.cells(number));
        world.agree(boxes.try_for_each(|cells| least.sample(&self.problem, cells)))?;
        least.share(world);
        world.agree(least.complete(&self.problem))?;
        self.set_steady_steps(self.problem.likely_decay_time(&least)?);
        Ok(())
    }

    fn set_steady_steps(&mut self, decay_time: f64) {
        self.problem.set_steady_steps(decay_time);
        self.output.snapshot_time = self.problem.time;
    }
}

/// The parts of `initial = "steady"`: the key that asks for it, and the field that the initial layers read.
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
        let parts = self.parts.borrow();
        let mut values = vec![0.0; block.len()];
        let mut met: Vec<_> = parts
            .iter()
            .filter(|(nodes, _)| !nodes.intersection(block).is_empty())
            .collect();
        // A subdomain's own part comes last, so its neighbours' rounding does not show.
        met.sort_by_key(|(nodes, _)| (nodes.start == block.start, nodes.intersection(block).len()));
        for (nodes, field) in met {
            block.copy_common(&mut values, *nodes, field);
        }
        Ok(values)
    }
}
