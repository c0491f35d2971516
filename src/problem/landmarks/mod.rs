//! The landmarks that automatic steps must respect, whatever their error: the times to land on, and the pulses to
//! resolve.
//!
//! An error estimate sees the data only at the stages of its steps. So the data are examined beforehand by enclosures,
//! bounds over whole intervals which no feature can hide from. Every rank finds the same landmarks.

mod polyline;
mod signal;

use super::case::Case;
use super::quantity::Quantity;
use crate::error::Result;
use crate::numerics::formula::{Cuboid, TIME, VALUE};
use crate::numerics::grid::Block;
use crate::problem::sampling::CellRegion;
use crate::system::activity::Activity;
use polyline::Polyline;
use signal::Signal;

/// Within a step, a datum may depart from a straight line by this many times the accuracy, as a share of its range.
/// A field that follows its datum needs steps half as long for its own error, so this seldom sets the step.
const DATA_DEVIATION: f64 = 10.0;
/// However loose the accuracy is, a datum may depart from a straight line by no more than this share of its range.
const MOST_DATA_DEVIATION: f64 = 0.05;
/// Steps do not land on a jump that is smaller than this many times the accuracy, as a share of the datum's range.
const LEAST_JUMP: f64 = 0.1;

/// Two times are the same if they differ by this share of their size.
pub const SAME_TIME: f64 = 2e-13;

/// A time on which a step must end.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub time: f64,
    /// Whether a datum jumps there, and so starts a new transient.
    pub is_jump: bool,
    pub is_snapshot: bool,
}

/// The longest step that can follow the data, from the end of the previous limit to the time `until`.
#[derive(Clone, Copy, Debug)]
pub struct StepLimit {
    pub until: f64,
    pub longest_step: f64,
}

/// The stops and the step limits of a run. Both lists rise in time, and end at the end of the run.
pub struct Landmarks {
    pub stops: Vec<Stop>,
    pub limits: Vec<StepLimit>,
    /// The limits of each datum alone, with the cells that it acts on.
    local_limits: Vec<(Vec<Block>, Vec<StepLimit>)>,
}

impl Landmarks {
    pub fn of(case: &Case, accuracy: f64) -> Result<Self> {
        let _activity = Activity::begin("looking for jumps and pulses in the data");
        let end = case.problem.time.end;
        let snapshots = (1..case.output.snapshots.len()).map(|snapshot| Stop {
            time: case.output.time_of(snapshot),
            is_jump: false,
            is_snapshot: true,
        });
        let mut stops = Vec::from_iter(snapshots);
        stops.push(Stop {
            time: end,
            is_jump: false,
            is_snapshot: false,
        });
        let mut limits = vec![StepLimit {
            until: end,
            longest_step: case.settings.longest_window.unwrap_or(f64::INFINITY),
        }];
        let deviation = (DATA_DEVIATION * accuracy).min(MOST_DATA_DEVIATION);
        let mut local_limits = vec![(vec![case.problem.grid.cells()], limits.clone())];
        for (signal, quantity, places) in signals(case) {
            let polyline = Polyline::trace(&signal, end, deviation).ok_or_else(|| {
                quantity.origin.error(
                    "it jumps or swings too often for automatic steps to follow",
                    "give its mean over time, or give time.step as a number",
                )
            })?;
            if polyline.range < signal.least_range(end) {
                continue;
            }
            let own_stops = polyline.stops(LEAST_JUMP * accuracy);
            let own_limits = polyline.limits(&own_stops);
            limits = lesser_limits(&limits, &own_limits);
            local_limits.push((places, own_limits));
            stops.extend(own_stops);
        }
        Ok(Self {
            stops: merged(stops),
            limits,
            local_limits,
        })
    }

    /// Returns the stops that lie after a `time`.
    pub fn stops_after(&self, time: f64) -> &[Stop] {
        &self.stops[self.stops.partition_point(|stop| stop.time <= time)..]
    }

    pub fn limits_after(&self, time: f64) -> &[StepLimit] {
        let has_ended = |limit: &StepLimit| limit.until <= (1.0 + SAME_TIME) * time;
        &self.limits[self.limits.partition_point(has_ended)..]
    }

    /// Returns the cells on which each datum acts, and the longest step that follows it from `start` to `end`.
    pub fn limits_by_place(&self, [start, end]: [f64; 2]) -> Vec<(Block, f64)> {
        let mut found = Vec::new();
        for (places, limits) in &self.local_limits {
            let first = limits.partition_point(|limit| limit.until <= (1.0 + SAME_TIME) * start);
            let last = limits.partition_point(|limit| limit.until < (1.0 - SAME_TIME) * end);
            let within = limits.iter().take(last + 1).skip(first);
            let step = within.fold(f64::INFINITY, |step, limit| step.min(limit.longest_step));
            found.extend(places.iter().map(|&cells| (cells, step)));
        }
        found
    }

    /// Returns whether the data jump at `start`, or before `end`.
    pub fn has_jump(&self, [start, end]: [f64; 2]) -> bool {
        let stops = self.stops_after(start).iter();
        let mut within = stops.take_while(|stop| stop.time < end);
        self.jumps_at(start) || within.any(|stop| stop.is_jump)
    }

    /// Returns whether a transient may start at this `time`. The initial field need not suit the data, so one may at 0.
    pub fn jumps_at(&self, time: f64) -> bool {
        let place = self.stops.partition_point(|stop| stop.time < time);
        let is_there = |stop: &Stop| stop.time == time && stop.is_jump;
        time == 0.0 || self.stops.get(place).is_some_and(is_there)
    }
}

/// Returns the distinct functions of time in the data, each with a quantity that has it, and with all cells that it
/// acts on.
fn signals(case: &Case) -> Vec<(Signal<'_>, &Quantity, Vec<Block>)> {
    let problem = &case.problem;
    let grid = &problem.grid;
    let materials = &problem.materials;
    let properties = materials.coefficients().chain([&materials.source]);
    let in_cells = properties
        .flat_map(|property| &property.layers)
        .map(|(cells, quantity)| (CellRegion::of_cells(*cells), quantity));
    let on_faces = problem.boundary.patches.iter().flat_map(|patch| {
        let quantities = patch.condition.quantities().into_iter();
        quantities.map(|(_, quantity)| (patch.region(), quantity))
    });
    let mut signals: Vec<(Signal, &Quantity, Vec<Block>)> = Vec::new();
    for (region, quantity) in in_cells.chain(on_faces) {
        let Some(formula) = quantity.given().filter(|formula| formula.uses(TIME)) else {
            continue;
        };
        let is_entangled = !formula.uses(VALUE) && formula.separate().is_none();
        let cuboid: Cuboid = region.cuboid(grid, [0.0; 2]);
        let of_whole = is_entangled.then(|| Signal::of_entangled(formula, cuboid));
        let parts = formula.parts_in_time().into_iter().map(Signal::OfTime);
        for signal in parts.chain(of_whole.into_iter().flatten()) {
            match signals.iter_mut().find(|(known, ..)| *known == signal) {
                Some((.., places)) => places.push(region.cells),
                None => signals.push((signal, quantity, vec![region.cells])),
            }
        }
    }
    signals
}

/// Sorts the `stops`, and merges those at the same time. The exact time of a snapshot or of the end is kept.
fn merged(mut stops: Vec<Stop>) -> Vec<Stop> {
    stops.sort_by(|a, b| a.time.total_cmp(&b.time));
    let end = stops.last().map_or(0.0, |stop| stop.time);
    stops.dedup_by(|later, earlier| {
        let is_same = later.time - earlier.time <= SAME_TIME * later.time;
        if is_same {
            if later.is_snapshot || later.time == end {
                earlier.time = later.time;
            }
            earlier.is_jump |= later.is_jump;
            earlier.is_snapshot |= later.is_snapshot;
        }
        is_same
    });
    stops
}

/// Returns the lesser of two lists of limits at each time.
fn lesser_limits(mut one: &[StepLimit], mut other: &[StepLimit]) -> Vec<StepLimit> {
    let mut lesser: Vec<StepLimit> = Vec::new();
    while let (Some(a), Some(b)) = (one.first(), other.first()) {
        let until = a.until.min(b.until);
        let longest_step = a.longest_step.min(b.longest_step);
        lesser.pop_if(|last| last.longest_step == longest_step);
        lesser.push(StepLimit {
            until,
            longest_step,
        });
        one = &one[usize::from(a.until == until)..];
        other = &other[usize::from(b.until == until)..];
    }
    lesser
}
