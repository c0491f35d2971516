//! The nonlinear equation on a box, at `L` stages side by side:
//!
//! ```text
//! residual = inputs(u) - sum(m (H(u) - H_before)) + sum(g (Phi(u_neighbour) - Phi(u)))
//! ```
//!
//! `H` is a material's enthalpy and `Phi` its Kirchhoff transform, each over a typical value that `m` and `g`
//! hold. Both rise with `u`, whatever jumps or peaks their derivatives have.

mod conduction;
mod enthalpy;
mod inputs;
mod tile;
mod validity;

use std::ops::Range;

pub use conduction::ThinLink;
pub use enthalpy::{Enthalpy, conserve_initial_heat};
pub use tile::{Tile, Values, tiles};
pub use validity::{Trouble, check_initial_field};

use crate::error::Result;
use crate::grid::{Block, TimeGrid};
use crate::problem::Problem;
use crate::problem::nonlinear::Temperatures;
use conduction::Conduction;
use inputs::Input;

pub struct Nonlinear<'a, const L: usize> {
    problem: &'a Problem,
    time: TimeGrid,
    cells: Block,
    pub temperatures: Temperatures,
    pub enthalpy: Enthalpy<'a>,
    pub conduction: Conduction<'a>,
    pub inputs: Vec<Input<'a, L>>,
    /// Of the stages that are loaded.
    times: Vec<f64>,
}

impl<'a, const L: usize> Nonlinear<'a, L> {
    /// `None` for a linear problem.
    pub fn new(problem: &'a Problem, time: TimeGrid, cells: Block) -> Result<Option<Self>> {
        let Some(nonlinearity) = &problem.nonlinearity else {
            return Ok(None);
        };
        let (temperatures, inputs) = (nonlinearity.temperatures, nonlinearity.inputs.iter());
        Ok(Some(Self {
            problem,
            time,
            cells,
            temperatures,
            enthalpy: Enthalpy::new(problem, cells, temperatures, time.stage_step().recip())?,
            conduction: Conduction::new(problem, cells, temperatures, time.stage_time(0))?,
            inputs: inputs
                .filter_map(|input| Input::new(input, &problem.grid, cells))
                .collect(),
            times: Vec::new(),
        }))
    }

    /// Takes the data of up to `L` stages. Conductivities that depend on time are those of the first.
    pub fn load(&mut self, stages: Range<usize>) -> Result<()> {
        self.times = stages
            .clone()
            .map(|stage| self.time.stage_time(stage))
            .collect();
        if !self.problem.has_steady_matrix() {
            self.conduction =
                Conduction::new(self.problem, self.cells, self.temperatures, self.times[0])?;
        }
        self.inputs
            .iter_mut()
            .try_for_each(|input| input.load(self.time, stages.clone()))
    }

    /// Must come before `evaluate`, for the same `values`.
    pub fn update_inputs(&mut self, values: Values<L>) {
        for input in &mut self.inputs {
            input.update(values, &self.times, self.temperatures.scale);
        }
    }

    pub fn evaluate(&self, values: Values<L>, block: Block, tile: &mut Tile<L>) {
        tile.clear(block);
        self.conduction.add_to(tile, values, None);
        self.enthalpy.add_to(tile, values, self.time.scheme);
        self.inputs.iter().for_each(|input| input.add_to(tile));
    }

    /// Cuts short the Newton steps from `values` to the `targets` on a `block`. Says whether it did.
    pub fn limit(&self, values: Values<L>, block: Block, targets: &mut [[f64; L]]) -> bool {
        // The enthalpy comes last, so that no other limit takes a node out of its melting range again.
        self.conduction.limit(values, block, targets) | self.enthalpy.limit(values, block, targets)
    }

    /// The heat that the inputs give to the `own` nodes, each with its group of faces, if any.
    pub fn flows(&self, own: Block) -> impl Iterator<Item = (Option<usize>, [f64; L])> {
        self.inputs
            .iter()
            .map(move |input| (input.input.group, input.total(own)))
    }
}

/// The size of a Newton `step` at a node, or that of the heat which it moves there, as a temperature.
///
/// `mass` is the node's `dH/du`, and `weight` the inverse of what it takes to warm it with its surroundings.
#[inline(always)]
pub fn step_size(u: f64, step: f64, mass: f64, weight: f64) -> f64 {
    // Within a melting range, the last bits of `u` stand for heat that cannot be placed more finely.
    let heat = mass * weight * (step.abs() - 2.0 * f64::EPSILON * u.abs());
    if heat > step.abs() { heat } else { step.abs() }
}

/// The `weight` of `step_size`, from a node's typical mass over the step and its diagonal.
pub fn heat_weight(mass: f64, diagonal: f64) -> f64 {
    if mass > 0.0 {
        (mass.sqrt() * diagonal.sqrt()).recip()
    } else {
        0.0
    }
}

/// As `clamp`, in a form that vectorises. It takes a NaN to `reach`.
#[inline(always)]
pub fn within_reach(step: f64, reach: f64) -> f64 {
    let below = if step < reach { step } else { reach };
    if below > -reach { below } else { -reach }
}
