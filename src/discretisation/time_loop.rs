//! The one loop over time. Every local solver is a `TimeStepper` within it.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::model::Model;
use crate::error::Result;
use crate::system::activity::Activity;
use crate::system::stop;

/// A loop that may roll back copies its field at most this often, and so loses this much besides the step under way.
const BETWEEN_COPIES: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq)]
pub enum Forcing {
    /// The sources and the boundary data act.
    Inhomogeneous,
    /// The sources and the boundary data are zero.
    Homogeneous,
    /// The sources and the boundary data are zero, and the coefficients of this stage hold throughout.
    Frozen(usize),
}

/// A solver that takes a box through a block of stages at a time. Stages are counted from the loop's first.
pub trait TimeStepper {
    /// Takes in the data of one stage, which the `model` is at.
    fn load(&mut self, model: &Model, number: usize);

    /// Solves the stages that were loaded since the last call.
    fn advance(&mut self, model: &Model, block: Range<usize>) -> Result<()>;

    /// Hands out one stage of that block, which the `model` is at again, and adds to its `readings`, if any.
    fn report(&mut self, model: &Model, number: usize, readings: Option<&mut [f64]>);

    /// Returns the field, if between two time steps it is all that the box needs to go on.
    fn field(&mut self) -> Option<&mut [f64]> {
        None
    }

    /// Returns the field at the end of the last block, even if the box keeps it in another form.
    fn nodal_field(&mut self) -> Option<&[f64]> {
        self.field().map(|field| &*field)
    }
}

/// A watcher is shown each time step, counted over the run, with the field at its end.
pub type StepWatcher<'a> = dyn FnMut(usize, &[f64]) -> Result<()> + 'a;

/// A field between two time steps, to which a stop within a later step returns.
struct SavedField {
    next_stage: usize,
    values: Vec<f64>,
    saved_at: Instant,
}

impl SavedField {
    fn renew_if_due(&mut self, next_stage: usize, field: &[f64]) {
        if self.saved_at.elapsed() >= BETWEEN_COPIES {
            self.next_stage = next_stage;
            self.values.copy_from_slice(field);
            self.saved_at = Instant::now();
        }
    }
}

pub struct TimeLoop<'a> {
    /// The stages to take, counted over the whole run. They begin with the first stage of a time step.
    pub stages: Range<usize>,
    pub forcing: Forcing,
    /// A test that is given the next stage between time steps. If it returns true, the loop ends there.
    pub halts: &'a dyn Fn(usize) -> bool,
    /// Whether a stop may abandon a step, if the stepper has a field. The loop then returns to the end of an earlier
    /// step, tells `halts` of it, and ends there.
    pub rolls_back: bool,
    /// The array to which the box's share of each probe and heat flow is added, stored `[stage][channel]`. It may be
    /// empty.
    pub readings: &'a mut [f64],
    /// The watcher of each time step. If there is one, no block may be longer than a time step.
    pub watcher: Option<&'a mut StepWatcher<'a>>,
}

impl TimeLoop<'_> {
    /// Returns a loop that never halts, and has no readings.
    pub fn new(stages: Range<usize>, forcing: Forcing) -> Self {
        Self {
            stages,
            forcing,
            halts: &|_| false,
            rolls_back: false,
            readings: &mut [],
            watcher: None,
        }
    }

    pub fn is_inhomogeneous(&self) -> bool {
        self.forcing == Forcing::Inhomogeneous
    }

    /// Runs the loop in blocks of `length` stages. Returns the stage that it has reached.
    pub fn run(
        self,
        model: &mut Model,
        length: usize,
        stepper: &mut impl TimeStepper,
    ) -> Result<usize> {
        let Some(field) = stepper.field().filter(|_| self.rolls_back) else {
            return self.take_steps(model, length, stepper, None);
        };
        let halts = self.halts;
        let mut saved = SavedField {
            next_stage: self.stages.start,
            values: field.to_vec(),
            saved_at: Instant::now(),
        };
        let reached =
            stop::abandonable(|| self.take_steps(model, length, stepper, Some(&mut saved)));
        reached.unwrap_or_else(|| {
            if let Some(field) = stepper.field() {
                field.copy_from_slice(&saved.values);
            }
            halts(saved.next_stage);
            Ok(saved.next_stage)
        })
    }

    fn take_steps(
        mut self,
        model: &mut Model,
        length: usize,
        stepper: &mut impl TimeStepper,
        mut saved: Option<&mut SavedField>,
    ) -> Result<usize> {
        let activity = Activity::begin("time step");
        let first = self.stages.start;
        let count = self.stages.len();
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
            if is_between_steps && let Some((saved, field)) = saved.as_mut().zip(stepper.field()) {
                saved.renew_if_due(first + start, field);
            }
            activity.count((first + start) / model.time.scheme.stages() + 1);
            stop::poll();
            let block = start..count.min(start + length);
            for number in block.clone() {
                move_to(model, number)?;
                stepper.load(model, number);
            }
            stepper.advance(model, block.clone())?;
            for number in block.clone() {
                move_to(model, number)?;
                let mut row = readings.next();
                if let (Some(row), Forcing::Inhomogeneous) = (&mut row, self.forcing) {
                    row[model.source_channel()] += model.source.power();
                }
                stepper.report(model, number, row);
            }
            let per_step = model.time.scheme.stages();
            if let Some(watcher) = &mut self.watcher
                && block.end.is_multiple_of(per_step)
                && let Some(field) = stepper.nodal_field()
            {
                watcher((first + block.end) / per_step - 1, field)?;
            }
        }
        Ok(self.stages.end)
    }
}
