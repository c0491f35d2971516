//! Gives each subdomain of DNWR or NNWR its own step in a span, from its own error.
//!
//! The controller plans a span with the step that the most demanding subdomain needs. Here, the subdomains whose errors
//! have been far smaller get whole multiples of that step, if that saves work. Nothing depends on the ranks.

use super::estimate::SpanEstimate;
use crate::numerics::numeric::greatest_common_divisor;
use crate::problem::landmarks::Landmarks;
use crate::problem::{Case, Method};
use crate::solver::record::Span;
use crate::tuning::subdomain_steps::{
    AIMED_ERROR, ALLOWED_LOSS, MISSED_STEP_FACTORS, MOST_GROWTH, cost_of_step,
    cost_of_unequal_steps,
};

/// So many numbers of common steps are compared, from the least that is possible.
const CANDIDATES: usize = 8;

/// The longest steps that the errors of a subdomain allow. Either is 0 until it is known.
#[derive(Clone, Copy, Default)]
struct AllowedSteps {
    usual: f64,
    after_jump: f64,
}

pub struct MultirateController<'a> {
    case: &'a Case,
    landmarks: &'a Landmarks,
    /// This has one entry for each subdomain, or none if all must take the same steps.
    allowed: Vec<AllowedSteps>,
    /// The work that equal steps would have taken so far.
    equal_work: f64,
    /// The work that unequal steps have saved, less that of the spans which were done again because of them.
    saved_work: f64,
    /// The factor by which unequal steps make each step dearer.
    penalty: f64,
}

impl<'a> MultirateController<'a> {
    /// `method` is the one that solves the spans with equal steps.
    pub fn new(case: &'a Case, landmarks: &'a Landmarks, method: Method) -> Self {
        // The reference of `measure_error` takes the shortest steps everywhere, and so would be another solution.
        let applies = matches!(method, Method::Dnwr | Method::Nnwr)
            && case.settings.multirate
            && !case.settings.measure_error;
        let count = if applies {
            case.decomposition.count()
        } else {
            0
        };
        Self {
            case,
            landmarks,
            allowed: vec![AllowedSteps::default(); count],
            equal_work: 0.0,
            saved_work: 0.0,
            penalty: cost_of_unequal_steps(case),
        }
    }

    /// Returns what it has learnt, as numbers that a checkpoint can store.
    pub fn to_numbers(&self) -> Vec<f64> {
        let steps = self.allowed.iter();
        let steps = steps.flat_map(|allowed| [allowed.usual, allowed.after_jump]);
        [self.equal_work, self.saved_work, self.allowed.len() as f64]
            .into_iter()
            .chain(steps)
            .collect()
    }

    /// This is the reverse of `to_numbers`, and returns the `numbers` that follow its own. Before the first span there
    /// are none, and nothing changes.
    pub fn restore<'n>(&mut self, numbers: &'n [f64]) -> &'n [f64] {
        let Some((&[equal_work, saved_work, count], rest)) = numbers.split_first_chunk() else {
            return numbers;
        };
        self.equal_work = equal_work;
        self.saved_work = saved_work;
        let (steps, rest) = rest.split_at(rest.len().min(2 * count as usize));
        for (allowed, &[usual, after_jump]) in self.allowed.iter_mut().zip(steps.as_chunks().0) {
            *allowed = AllowedSteps { usual, after_jump };
        }
        rest
    }

    /// Returns the span that is to be solved in place of one with `equal` steps. No subdomain gets a longer step than
    /// it may have, and steps that are `ratio` times as long still land on all stops.
    pub fn plan(&self, equal: Span, ratio: usize) -> Span {
        if self.allowed.is_empty() || self.saved_work < -ALLOWED_LOSS * self.equal_work {
            return equal;
        }
        let needed = self.needed_steps(&equal);
        let time = equal.time;
        let stops = self.landmarks.stops_after(time.start).iter();
        let levels = stops
            .take_while(|stop| stop.time < time.end)
            .map(|stop| time.nearest_level(stop.time));
        // The common steps land on all stops if their number is a multiple of this.
        let unit = ratio * time.steps / levels.fold(time.steps, greatest_common_divisor);
        let fewest = needed.iter().copied().fold(time.steps, usize::min);
        let counts = (fewest.next_multiple_of(unit)..=time.steps / 2).step_by(unit);
        let mut best = equal;
        for common in counts.take(CANDIDATES) {
            let mut candidate = Span {
                time,
                substeps: nested_substeps(&needed, common),
            };
            candidate.time.steps = common;
            if self.work(&candidate) < self.work(&best) {
                best = candidate;
            }
        }
        best
    }

    /// Returns the steps that each subdomain needs, in a span where one at least needs all the `equal` ones.
    fn needed_steps(&self, equal: &Span) -> Vec<usize> {
        let time = equal.time;
        let has_jump = self.has_jump(equal);
        let limits = self.landmarks.limits_by_place([time.start, time.end]);
        let needed_by = |(cells, allowed): (_, &AllowedSteps)| {
            let mut step = allowed.usual;
            if has_jump {
                step = step.min(allowed.after_jump);
            }
            for (_, limit) in limits.iter().filter(|(place, _)| place.meets(cells)) {
                step = step.min(*limit);
            }
            (time.end - time.start) / step
        };
        let subdomains = self.case.decomposition.boxes().zip(&self.allowed);
        let needed = Vec::from_iter(subdomains.map(needed_by));
        let most = needed.iter().copied().fold(0.0, f64::max);
        let whole = |count: f64| match count == most {
            true => time.steps,
            false => (count.ceil() as usize).clamp(1, time.steps),
        };
        needed.into_iter().map(whole).collect()
    }

    /// Returns whether the data jump at the start of a `span` or within it. The start of the run tells nothing of
    /// their jumps, and so does not count.
    fn has_jump(&self, span: &Span) -> bool {
        let start = span.time.start.max(f64::MIN_POSITIVE);
        self.landmarks.has_jump([start, span.time.end])
    }

    /// Returns an estimate of the work of solving a `span`.
    fn work(&self, span: &Span) -> f64 {
        let subdomains = self.case.decomposition.boxes().enumerate();
        let work = subdomains.map(|(number, cells)| {
            cost_of_step(self.case, cells) * span.time_of(number).steps as f64
        });
        let factor = match span.substeps.is_empty() {
            true => 1.0,
            false => self.penalty,
        };
        factor * work.sum::<f64>()
    }

    /// Takes note of each subdomain's error in a `span`. Returns the error that the shortest steps would have had in
    /// all of them, or `None` if the span must be done again because a longer step has missed the accuracy.
    pub fn judge(&mut self, span: &Span, estimates: &[SpanEstimate]) -> Option<SpanEstimate> {
        let order = span.time.scheme.order() as f64;
        let has_jump = self.has_jump(span);
        let shortest = span.finest_time().step();
        let mut with_shortest = SpanEstimate::default();
        let mut has_missed = false;
        for (number, estimate) in estimates.iter().enumerate() {
            let step = span.time_of(number).step();
            has_missed |= step > shortest && estimate.largest() > 1.0;
            with_shortest = with_shortest.raised_to((shortest / step).powf(order), estimate);
            if let Some(allowed) = self.allowed.get_mut(number) {
                allowed.learn(step, estimate, order, has_jump);
            }
        }
        tracing::debug!(
            with_shortest.after_jumps,
            with_shortest.elsewhere,
            with_shortest.towards_end,
            has_missed,
            "error"
        );
        if has_missed {
            self.saved_work -= self.work(span);
            return None;
        }
        if with_shortest.largest() <= 1.0 {
            let equal_work = self.work(&Span {
                time: span.finest_time(),
                substeps: Vec::new(),
            });
            self.equal_work += equal_work;
            self.saved_work += equal_work - self.work(span);
        }
        Some(with_shortest)
    }

    /// Takes note that a solve of a `span` has failed. Returns whether it had unequal steps, in which case the next try
    /// has equal ones.
    pub fn retreat(&mut self, span: &Span) -> bool {
        self.allowed.fill(AllowedSteps::default());
        if span.substeps.is_empty() {
            return false;
        }
        self.saved_work -= self.work(span);
        true
    }
}

impl AllowedSteps {
    /// Takes note of the error that a subdomain has had with this `step`, under a scheme of this `order`.
    fn learn(&mut self, step: f64, estimate: &SpanEstimate, order: f64, has_jump: bool) {
        let next = |known: f64, error: f64| {
            if estimate.largest() > 1.0 {
                // Until the steps resolve a transient, its error falls more slowly than the order says.
                let factor = (AIMED_ERROR / estimate.largest()).powf(1.0 / (0.75 * order));
                return step * factor.clamp(MISSED_STEP_FACTORS[0], MISSED_STEP_FACTORS[1]);
            }
            // A step that the span has kept short says nothing against a longer one that was allowed.
            let growth = (AIMED_ERROR / error).powf(order.recip());
            f64::min(step * growth, known.max(MOST_GROWTH * step))
        };
        self.usual = next(self.usual, estimate.towards_end);
        if has_jump {
            self.after_jump = next(self.after_jump, estimate.largest());
        }
    }
}

/// Returns each subdomain's steps in one of so many `common` steps, given how many it has `needed` in all of them. Each
/// step divides all longer ones, so that none straddles two steps of an interface.
fn nested_substeps(needed: &[usize], common: usize) -> Vec<usize> {
    let least = Vec::from_iter(needed.iter().map(|count| count.div_ceil(common)));
    let most = least.iter().copied().fold(1, usize::max);
    let lower_power = |count: &usize| Some(count.next_power_of_two()).filter(|&power| power < most);
    let most = most.next_multiple_of(least.iter().filter_map(lower_power).fold(1, usize::max));
    least
        .iter()
        .map(|count| lower_power(count).unwrap_or(most))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::nested_substeps;

    #[test]
    fn substeps_are_enough_and_divide_each_other() {
        assert_eq!(nested_substeps(&[3, 50], 4), [1, 13]);
        assert_eq!(nested_substeps(&[3, 9, 50, 40], 4), [1, 4, 16, 16]);
    }
}
