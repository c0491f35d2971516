//! The terms together, on one box.

use std::ops::Range;

use super::conduction::Conduction;
use super::enthalpy::Enthalpy;
use super::inputs::Input;
use super::tile::{Tile, Values};
use crate::error::Result;
use crate::grid::{Block, TimeGrid};
use crate::problem::Problem;
use crate::problem::nonlinear::Temperatures;

pub struct Nonlinear<'a, const L: usize> {
    pub(super) problem: &'a Problem,
    pub(super) time: TimeGrid,
    cells: Block,
    pub temperatures: Temperatures,
    pub enthalpy: Enthalpy<'a>,
    pub conduction: Conduction<'a>,
    pub inputs: Vec<Input<'a, L>>,
    /// Of the stages that are loaded.
    pub(super) times: Vec<f64>,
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
        self.load_conduction(0)?;
        self.inputs
            .iter_mut()
            .try_for_each(|input| input.load(self.time, stages.clone()))
    }

    /// Conductivities that depend on time become those of one of the stages that are loaded.
    pub fn load_conduction(&mut self, lane: usize) -> Result<()> {
        if !self.problem.has_steady_matrix() {
            self.conduction = Conduction::new(
                self.problem,
                self.cells,
                self.temperatures,
                self.times[lane],
            )?;
        }
        Ok(())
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
