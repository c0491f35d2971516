//! The one loop over time. Every local solver is a `TimeStepper` within it.

use std::ops::Range;

use super::model::Model;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Forcing {
    /// The sources and the boundary data act.
    Inhomogeneous,
    /// They do not.
    Homogeneous,
    /// They do not, and the coefficients of this stage hold throughout.
    Frozen(usize),
}

/// Takes a box through a block of stages at a time. Stages are counted from the loop's first.
pub trait TimeStepper {
    /// Takes in the data of one stage, which the `model` is at.
    fn load(&mut self, model: &Model, number: usize);

    /// Solves the stages that were loaded since the last call.
    fn advance(&mut self, model: &Model, block: Range<usize>) -> Result<()>;

    /// Hands out one stage of that block, which the `model` is at again, and adds to its `readings`, if any.
    fn report(&mut self, model: &Model, number: usize, readings: Option<&mut [f64]>);
}

pub struct TimeLoop<'a> {
    /// Counted over the whole run, and from the first stage of a time step.
    pub stages: Range<usize>,
    pub forcing: Forcing,
    /// Asked between time steps, with the next stage. If it says so, the loop ends there.
    pub halts: &'a dyn Fn(usize) -> bool,
    /// `[stage][channel]`, added to: the box's share of each probe and heat flow. It may be empty.
    pub readings: &'a mut [f64],
}

impl TimeLoop<'_> {
    /// One that never halts, and has no readings.
    pub fn new(stages: Range<usize>, forcing: Forcing) -> Self {
        Self {
            stages,
            forcing,
            halts: &|_| false,
            readings: &mut [],
        }
    }

    pub fn is_inhomogeneous(&self) -> bool {
        self.forcing == Forcing::Inhomogeneous
    }

    /// In blocks of so many stages. Returns the stage that it has reached.
    pub fn run(
        self,
        model: &mut Model,
        length: usize,
        stepper: &mut impl TimeStepper,
    ) -> Result<usize> {
        let (first, count) = (self.stages.start, self.stages.len());
        let move_to = |model: &mut Model, number: usize| match self.forcing {
            Forcing::Inhomogeneous => model.update_data(first + number),
            Forcing::Homogeneous => model.update_operator(first + number),
            Forcing::Frozen(stage) => model.update_operator(stage),
        };
        let mut readings = self.readings.chunks_exact_mut(model.channels());
        for start in (0..count).step_by(length) {
            let is_between_steps = start > 0 && start.is_multiple_of(model.time.scheme.stages());
            if is_between_steps && (self.halts)(first + start) {
                return Ok(first + start);
            }
            let block = start..count.min(start + length);
            for number in block.clone() {
                move_to(model, number)?;
                stepper.load(model, number);
            }
            stepper.advance(model, block.clone())?;
            for number in block {
                move_to(model, number)?;
                let mut row = readings.next();
                if let (Some(row), Forcing::Inhomogeneous) = (&mut row, self.forcing) {
                    row[model.source_channel()] += model.source.power();
                }
                stepper.report(model, number, row);
            }
        }
        Ok(self.stages.end)
    }
}
