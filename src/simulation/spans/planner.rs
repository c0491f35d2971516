//! Lays a span of equal steps over the landmarks of the data.
//!
//! Setting up a span is dear, so a span should be long. It may pass over stops if they all fall on its steps, as evenly
//! spaced snapshots and the edges of regular pulses do. Of all possible ends, the planner takes the one with the least
//! work for each step that was needed. An end between two stops counts a further set-up, for the span that leads on to
//! the next stop.

use crate::problem::landmarks::{Landmarks, SAME_TIME};
use crate::tuning::steps::MOST_SPAN_EXTENSION;

/// What the controller asks of a span.
#[derive(Clone, Copy)]
pub struct Wish {
    pub start: f64,
    /// The longest step that the error allows, and the one that it allows just after a jump, if that is known.
    pub step: f64,
    pub step_after_jump: Option<f64>,
    /// The step may be at most this share of the longest one that follows the data.
    pub share_of_data_limit: f64,
    /// The number of steps that the span should have.
    pub steps: usize,
    /// The number of steps that cost as much as setting up a span.
    pub setup_steps: f64,
    /// The span is compared with steps so many times as long, and those must land on the stops too.
    pub ratio: usize,
    pub most_snapshots: usize,
}

#[derive(Clone, Copy)]
pub struct SpanPlan {
    pub end: f64,
    /// This is a multiple of the ratio.
    pub steps: usize,
    pub ratio: usize,
}

/// Returns the best span for a `wish`.
pub fn plan(landmarks: &Landmarks, wish: Wish) -> SpanPlan {
    let ratio = wish.ratio as f64;
    let most_steps = MOST_SPAN_EXTENSION * wish.steps as f64 + wish.setup_steps;
    let work_to_stop = |steps: f64| steps + wish.setup_steps;
    let work_between_stops = |steps: f64| steps + 2.0 * wish.setup_steps;
    let mut best = Best {
        ratio: wish.ratio,
        work_per_step: f64::INFINITY,
        end: wish.start,
        steps: 0.0,
    };
    let mut stops = landmarks.stops_after(wish.start);
    let mut limits = landmarks.limits_after(wish.start);
    // The step that the error allows where the walk has come to, and the least that anything has allowed on the way.
    let mut wanted = wish.step;
    let mut step = wish.step;
    // The steps that would be needed up to there if each could have its own length, and up to the last stop.
    let mut needed = 0.0;
    let mut needed_at_stop = 0.0;
    let mut from = wish.start;
    let mut lattice: Option<StepLattice> = None;
    let mut snapshots = 0;
    while let (Some(stop), Some(limit)) = (stops.first(), limits.first()) {
        let allowed = wanted.min(wish.share_of_data_limit * limit.longest_step);
        step = step.min(allowed);
        let to = stop.time.min(limit.until);
        let is_stop = stop.time <= limit.until * (1.0 + SAME_TIME);
        if (to - wish.start) / step > most_steps {
            let end = wish.start + wish.steps as f64 * step;
            if lattice.is_none() && end > from {
                let steps = wish.steps as f64;
                let needed = needed + (end - from) / allowed;
                best.offer(end, steps, work_between_stops(steps), needed);
            }
            break;
        }
        needed += (to - from) / allowed;
        from = to;
        if !is_stop {
            // An end between two stops would keep the next span from passing over the following ones.
            if lattice.is_none() {
                let steps = ratio * whole_above((to - wish.start) / (ratio * step));
                best.offer(to, steps, work_between_stops(steps), needed);
            }
            limits = &limits[1..];
            continue;
        }
        let most_cells = (most_steps / ratio) as usize;
        lattice = StepLattice::extended(lattice, wish.start, stop.time, most_cells);
        let Some(StepLattice { length, cells }) = lattice else {
            break;
        };
        let steps_per_cell = ratio * whole_above(length / cells as f64 / (ratio * step));
        let steps = cells as f64 * steps_per_cell;
        needed = f64::max(needed, needed_at_stop + ratio);
        needed_at_stop = needed;
        if steps <= most_steps || cells == 1 {
            best.offer(stop.time, steps, work_to_stop(steps), needed);
        }
        snapshots += usize::from(stop.is_snapshot);
        match (stop.is_jump, wish.step_after_jump) {
            _ if snapshots == wish.most_snapshots => break,
            (true, None) => break,
            (true, Some(after_jump)) => wanted = wanted.min(after_jump),
            (false, _) => {}
        }
        stops = &stops[1..];
        limits = landmarks.limits_after(stop.time);
    }
    SpanPlan {
        end: best.end,
        steps: best.steps as usize,
        ratio: best.ratio,
    }
}

/// Returns the least whole number, from 1 on, that is not below `value` by more than round-off.
fn whole_above(value: f64) -> f64 {
    (value * (1.0 - 1e-9)).ceil().max(1.0)
}

/// The best end that the walk has found.
struct Best {
    ratio: usize,
    work_per_step: f64,
    end: f64,
    steps: f64,
}

impl Best {
    /// Keeps a span with this `end` and so many `steps`, if it has the least `work` so far for each `needed` step.
    fn offer(&mut self, end: f64, steps: f64, work: f64, needed: f64) {
        let work_per_step = work / needed.max(1e-200);
        if work_per_step <= self.work_per_step {
            self.work_per_step = work_per_step;
            self.end = end;
            self.steps = steps;
        }
    }
}

/// The fewest equal cells that lead from the start of a span to a stop, and have all earlier stops on their ends.
#[derive(Clone, Copy)]
struct StepLattice {
    length: f64,
    cells: usize,
}

impl StepLattice {
    /// Returns the lattice that reaches a further stop at this `time`, if it needs no more than `most_cells`.
    fn extended(lattice: Option<Self>, start: f64, time: f64, most_cells: usize) -> Option<Self> {
        let length = time - start;
        let Some(known) = lattice else {
            return Some(Self { length, cells: 1 });
        };
        let widths = (1..).map(|parts: usize| known.length / (known.cells * parts) as f64);
        let mut counts = widths
            .map(|width| (width, (length / width).round()))
            .take_while(|(_, cells)| *cells <= most_cells as f64);
        let (_, cells) =
            counts.find(|(width, cells)| (length - cells * width).abs() <= SAME_TIME * time)?;
        Some(Self {
            length,
            cells: cells as usize,
        })
    }
}
