//! The nonlinear equation on one box, as the sum of its stored heat, its conduction and its inputs.

use std::ops::Range;
use std::rc::Rc;

use super::conduction::Conduction;
use super::enthalpy::Enthalpy;
use super::inputs::Input;
use super::measured::Conductivities;
use super::tile::{EquationTile, StageValues};
use crate::error::Result;
use crate::numerics::grid::{Block, BlockList, TimeGrid};
use crate::problem::Problem;
use crate::problem::measured::Measures;
use crate::problem::nonlinear::Temperatures;

pub struct Nonlinear<'a, const L: usize> {
    pub(super) problem: &'a Problem,
    pub(super) time: TimeGrid,
    cells: Block,
    /// The measures of a measured body, which are kept only if its conductivities depend on time.
    measures: Option<Rc<Measures<'a>>>,
    pub temperatures: Temperatures,
    pub enthalpy: Enthalpy<'a>,
    pub conduction: Conduction<'a>,
    pub inputs: BlockList<Input<'a, L>>,
    /// The stages that are loaded, and their times.
    stages: Range<usize>,
    pub(super) times: Vec<f64>,
}

impl<'a, const L: usize> Nonlinear<'a, L> {
    /// Returns `None` for a linear problem.
    pub fn new(problem: &'a Problem, time: TimeGrid, cells: Block) -> Result<Option<Self>> {
        let Some(nonlinearity) = &problem.nonlinearity else {
            return Ok(None);
        };
        let temperatures = nonlinearity.temperatures;
        let per_step = time.stage_step().recip();
        let t = time.stage_time(0);
        let measures = problem.measures(cells)?.map(Rc::new);
        let (enthalpy, conduction, inputs) = match &measures {
            Some(measures) => {
                let conductivities = Conductivities::new(problem, measures, temperatures, t)?;
                (
                    Enthalpy::of_measures(problem, measures, temperatures, per_step)?,
                    conductivities.conduction(measures),
                    conductivities.inputs(problem, measures),
                )
            }
            None => (
                Enthalpy::new(problem, cells, temperatures, per_step)?,
                Conduction::new(problem, cells, temperatures, t)?,
                (nonlinearity.inputs.iter())
                    .filter_map(|input| Input::new(input, &problem.grid, cells))
                    .collect(),
            ),
        };
        Ok(Some(Self {
            problem,
            time,
            cells,
            measures: measures.filter(|_| !problem.has_constant_matrix()),
            temperatures,
            enthalpy,
            conduction,
            inputs: inputs.into(),
            stages: 0..0,
            times: Vec::new(),
        }))
    }

    /// Takes the data of up to `L` stages. Conductivities that depend on time are those of the first.
    pub fn load(&mut self, stages: Range<usize>) -> Result<()> {
        self.times = stages
            .clone()
            .map(|stage| self.time.stage_time(stage))
            .collect();
        self.stages = stages;
        self.load_conduction(0)?;
        match self.measures {
            Some(_) => Ok(()),
            None => self.load_inputs(),
        }
    }

    fn load_inputs(&mut self) -> Result<()> {
        let mut inputs = self.inputs.iter_mut();
        inputs.try_for_each(|input| input.load(self.time, self.stages.clone()))
    }

    /// Sets the conductivities that depend on time to those of the loaded stage in this `lane`.
    pub fn load_conduction(&mut self, lane: usize) -> Result<()> {
        let t = self.times[lane];
        if let Some(measures) = &self.measures {
            // The resistances behind the facets follow the conductivities.
            let conductivities = Conductivities::new(self.problem, measures, self.temperatures, t)?;
            self.conduction = conductivities.conduction(measures);
            self.inputs = conductivities.inputs(self.problem, measures).into();
            self.load_inputs()?;
        } else if !self.problem.has_constant_matrix() {
            self.conduction = Conduction::new(self.problem, self.cells, self.temperatures, t)?;
        }
        Ok(())
    }

    /// Evaluates the faces and sources at these `values`. It must come before `evaluate` for the same values.
    pub fn update_inputs(&mut self, values: StageValues<L>) {
        for input in &mut self.inputs {
            input.update(values, &self.times, self.temperatures.scale);
        }
    }

    pub fn evaluate(&self, values: StageValues<L>, block: Block, tile: &mut EquationTile<L>) {
        tile.clear(block);
        self.conduction.add_to(tile, values, None);
        self.enthalpy.add_to(tile, values, self.time.scheme);
        self.inputs
            .meeting(block)
            .for_each(|input| input.add_to(tile));
    }

    /// Cuts short those Newton steps from `values` to the `targets` on a `block` that run into a steeper part of a law,
    /// so that no peak is stepped over. Returns whether it has cut any.
    pub fn limit(&self, values: StageValues<L>, block: Block, targets: &mut [[f64; L]]) -> bool {
        // The enthalpy comes last, so that no other limit takes a node out of its melting range again.
        self.conduction.limit(values, block, targets) | self.enthalpy.limit(values, block, targets)
    }

    /// Returns the heat that each input gives to the `own` nodes, with its group of faces, if any.
    pub fn flows(&self, own: Block) -> impl Iterator<Item = (Option<usize>, [f64; L])> {
        self.inputs
            .iter()
            .map(move |input| (input.input.group, input.total(own)))
    }
}
