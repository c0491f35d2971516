//! Chooses the step and the length of each span from the errors of those before it.

use super::estimate::SpanEstimate;
use super::most_snapshots;
use super::planner::{SpanPlan, Wish, plan};
use crate::numerics::grid::{Scheme, TimeGrid};
use crate::problem::Case;
use crate::problem::landmarks::Landmarks;
use crate::solver::record::Span;
use crate::tuning::steps::{
    ACCURACY_FOR_RATIO_4, AIMED_ERROR, FIRST_SHARE_OF_DATA_LIMIT, MOST_GROWTH, MOST_STEPS,
    REJECTED_SPAN_STEP_FACTORS, SETTLED_RATIO, SHRINKAGE_ON_FAILURE, STEPS_FOR_RATIO_4,
    setup_steps, span_growth,
};

/// A step is at least this share of the time at which it starts, so that its stages can be told apart.
const SHORTEST_STEP: f64 = 1e-10;
/// At t = 0 it is at least this share of the run.
const SHORTEST_FIRST_STEP: f64 = 1e-18;

/// From one jump to the next, the step after it grows at most by this factor, since the next jump may be larger.
const GROWTH_AFTER_JUMPS: f64 = 3.0;
/// A second try whose error is still over this has not resolved the transient yet.
const UNRESOLVED_ERROR: f64 = 5.0;

/// What is to become of a span that has been solved.
#[derive(Clone, Copy, PartialEq)]
pub enum SpanVerdict {
    Accepted,
    /// It is to be done again with shorter steps.
    Rejected,
    /// It has missed the accuracy, but its steps cannot be shorter.
    Missed,
}

pub struct Controller<'a> {
    landmarks: &'a Landmarks,
    accuracy: f64,
    scheme: Scheme,
    end: f64,
    most_snapshots: usize,
    /// The number of steps that cost as much as setting up a span.
    setup_steps: f64,
    /// The factor by which the number of steps grows from span to span while the step stays about the same.
    span_growth: usize,
    /// The longest step that the error allows next, unless the data jump.
    step: f64,
    /// The longest step that it has allowed after the latest jump.
    step_after_jump: Option<f64>,
    /// The step of the last span, and the number of steps that the next may have if it keeps about that step.
    settled_step: f64,
    settled_steps: usize,
    /// The step and the error of the last try at this span, if there has been one.
    rejected: Option<[f64; 2]>,
    /// The least and the greatest value that the field is known to reach.
    pub extremes: [f64; 2],
}

impl<'a> Controller<'a> {
    /// Returns the controller of a run whose initial field has these `extremes`.
    pub fn new(case: &Case, landmarks: &'a Landmarks, accuracy: f64, extremes: [f64; 2]) -> Self {
        let time = case.problem.time;
        let mut controller = Self {
            landmarks,
            accuracy,
            scheme: time.scheme,
            end: time.end,
            most_snapshots: most_snapshots(case),
            setup_steps: setup_steps(&case.problem),
            span_growth: span_growth(&case.problem),
            step: 0.0,
            step_after_jump: None,
            settled_step: 0.0,
            settled_steps: 0,
            rejected: None,
            extremes,
        };
        controller.step = time.end / (3 * controller.usual_steps()) as f64;
        controller
    }

    /// Returns what it has learnt from the spans that it has accepted.
    pub fn to_numbers(&self) -> Vec<f64> {
        vec![
            self.step,
            self.step_after_jump.unwrap_or(0.0),
            self.settled_step,
            self.settled_steps as f64,
            self.extremes[0],
            self.extremes[1],
        ]
    }

    /// This is the reverse of `to_numbers`. Before the first span there are no `numbers`, and nothing changes.
    pub fn restore(&mut self, numbers: &[f64]) {
        if let &[step, after_jump, settled_step, settled_steps, low, high] = numbers {
            self.step = step;
            self.step_after_jump = (after_jump > 0.0).then_some(after_jump);
            self.settled_step = settled_step;
            self.settled_steps = settled_steps as usize;
            self.extremes = [low, high];
        }
    }

    fn order(&self) -> f64 {
        self.scheme.order() as f64
    }

    /// Returns the steps of a span while the step is changing. They are about as many as a transient needs from one
    /// time scale to the next, so that the number of spans does not depend on the accuracy.
    fn usual_steps(&self) -> usize {
        let steps = match self.scheme {
            Scheme::Sdirk2 => 0.5 / self.accuracy.sqrt(),
            Scheme::BackwardEuler => 0.25 / self.accuracy,
        };
        8 * ((steps / 8.0).round() as usize).max(1)
    }

    fn shortest_step(&self, start: f64) -> f64 {
        f64::max(SHORTEST_STEP * start, SHORTEST_FIRST_STEP * self.end)
    }

    /// Returns the next span from `start`, and the ratio of the steps that it is to be compared with to its own.
    pub fn plan(&self, start: f64) -> (Span, usize) {
        let after_jump = self
            .step_after_jump
            .filter(|_| self.landmarks.jumps_at(start));
        let step = self.step.min(after_jump.unwrap_or(f64::INFINITY));
        let is_first_try = self.settled_step == 0.0;
        let mut wish = Wish {
            start,
            step: step.max(self.shortest_step(start)),
            step_after_jump: self.step_after_jump,
            share_of_data_limit: if is_first_try {
                FIRST_SHARE_OF_DATA_LIMIT
            } else {
                1.0
            },
            steps: self.usual_steps(),
            setup_steps: self.setup_steps,
            ratio: 2,
            most_snapshots: self.most_snapshots,
        };
        let step_of = |plan: SpanPlan| (plan.end - start) / plan.steps as f64;
        let mut best = plan(self.landmarks, wish);
        let change = step_of(best) / self.settled_step;
        if change.max(change.recip()) < SETTLED_RATIO && self.settled_steps > wish.steps {
            wish.steps = self.settled_steps;
            best = plan(self.landmarks, wish);
        }
        if best.steps >= STEPS_FOR_RATIO_4 && self.accuracy <= ACCURACY_FOR_RATIO_4 {
            let cheaper = plan(self.landmarks, Wish { ratio: 4, ..wish });
            let is_as_good =
                cheaper.steps >= STEPS_FOR_RATIO_4 && step_of(cheaper) > 0.85 * step_of(best);
            if is_as_good && !self.landmarks.has_jump([start, cheaper.end]) {
                best = cheaper;
            }
        }
        let span = Span {
            time: TimeGrid {
                start,
                end: best.end,
                steps: best.steps,
                scheme: self.scheme,
            },
            substeps: Vec::new(),
        };
        (span, best.ratio)
    }

    /// Takes note of the error of a span, and says what is to become of it.
    pub fn judge(&mut self, time: TimeGrid, estimate: &SpanEstimate) -> SpanVerdict {
        let step = time.step();
        let error = estimate.largest();
        let is_shortest = step <= 2.0 * self.shortest_step(time.start);
        if error > 1.0 && !is_shortest {
            self.reject(time, estimate);
            return SpanVerdict::Rejected;
        }
        let growth = |error: f64| (AIMED_ERROR / error).powf(self.order().recip());
        let next_step = step * growth(estimate.towards_end);
        let next_after_jump = step * growth(estimate.after_jumps);
        // A step that the stops have made short says nothing against the one that was wanted.
        self.step = next_step.min(self.step.max(MOST_GROWTH * step));
        // The start of the run tells nothing of the jumps of the data.
        let past_start = f64::max(time.start, f64::MIN_POSITIVE);
        if self.landmarks.has_jump([past_start, time.end]) {
            let known = self.step_after_jump.unwrap_or(0.0);
            self.step_after_jump = Some(next_after_jump.min(known.max(GROWTH_AFTER_JUMPS * step)));
        }
        self.settled_step = step;
        self.settled_steps = (self.span_growth * time.steps)
            .min(MOST_STEPS)
            .next_multiple_of(8);
        self.rejected = None;
        match error > 1.0 {
            true => SpanVerdict::Missed,
            false => SpanVerdict::Accepted,
        }
    }

    fn reject(&mut self, time: TimeGrid, estimate: &SpanEstimate) {
        let step = time.step();
        let error = estimate.largest();
        // Until the steps resolve a transient, its error falls more slowly than the scheme's order says.
        let order = match self.rejected {
            Some([longer, larger]) if error > UNRESOLVED_ERROR => {
                let observed = (larger / error).ln() / (longer / step).ln();
                observed.max(0.5 * self.order()).min(self.order())
            }
            _ if estimate.after_jumps >= estimate.elsewhere => 0.75 * self.order(),
            _ => self.order(),
        };
        let factor = (AIMED_ERROR / error).powf(order.recip());
        self.shorten(
            time,
            factor.clamp(REJECTED_SPAN_STEP_FACTORS[0], REJECTED_SPAN_STEP_FACTORS[1]),
        );
        self.rejected = Some([step, error]);
    }

    /// Takes note of a span whose solve has failed, and says whether its steps can be shorter.
    pub fn retreat(&mut self, time: TimeGrid) -> bool {
        self.shorten(time, SHRINKAGE_ON_FAILURE);
        self.rejected = None;
        time.step() > 2.0 * self.shortest_step(time.start)
    }

    fn shorten(&mut self, time: TimeGrid, factor: f64) {
        self.step = factor * time.step();
        self.settled_step = time.step();
        self.settled_steps = (time.steps / 2).next_multiple_of(8);
    }
}
