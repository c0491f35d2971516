//! The fields of the last sweep through a short window, as starts for the next one.
//!
//! With all of the interface held, two sweeps differ by no more than their traces do (the maximum
//! principle). Late in an iteration that is far less than an extrapolation in time is off by.

use super::ports::Port;

/// Five steps of two stages.
pub const KEPT_STEPS: usize = 10;

#[derive(Default)]
pub struct Rerun {
    first_step: usize,
    steps: Vec<Solved>,
    /// The most that the current sweep's trace has differed by so far.
    difference: f64,
}

#[derive(Default)]
struct Solved {
    /// Empty where extrapolation does well enough.
    field: Vec<f64>,
    /// What the solver was allowed to leave.
    error: f64,
    /// What the extrapolated start was last off by.
    missed: f64,
}

impl Rerun {
    pub fn begin_sweep(&mut self, first_step: usize) {
        if std::mem::replace(&mut self.first_step, first_step) != first_step {
            self.steps.iter_mut().for_each(|step| step.field.clear());
        }
        self.difference = 0.0;
    }

    /// Replaces the extrapolated `field` by the last sweep's if that is the better start, and says so.
    pub fn improve(
        &mut self,
        step: usize,
        held: &[Port],
        trace: &[f64],
        field: &mut [f64],
    ) -> bool {
        let Some(solved) = self
            .steps
            .get(step - self.first_step)
            .filter(|solved| !solved.field.is_empty())
        else {
            return false;
        };
        for port in held {
            self.difference = self
                .difference
                .max((trace[port.column] - solved.field[port.node]).abs());
        }
        let is_better = self.difference + solved.error < solved.missed;
        if is_better {
            field.copy_from_slice(&solved.field);
        }
        is_better
    }

    /// `missed` is what an extrapolated start was off by, if the step had one. The field is kept
    /// only if that is `notable`.
    pub fn keep(
        &mut self,
        step: usize,
        field: &[f64],
        missed: Option<f64>,
        [error, notable]: [f64; 2],
    ) {
        let number = step - self.first_step;
        if number >= KEPT_STEPS {
            return;
        }
        if self.steps.len() <= number {
            self.steps.resize_with(number + 1, Solved::default);
        }
        let solved = &mut self.steps[number];
        (solved.error, solved.missed) = (error, missed.unwrap_or(solved.missed));
        solved.field.clear();
        if solved.missed > notable {
            solved.field.extend_from_slice(field);
        }
    }
}
