//! How far a run has come, as a checkpoint stores it.

use std::ops::Range;
use std::time::Instant;

use super::history::{History, HistoryRow};
use super::part_sums::PartValues;
use super::periodic::PeriodicSearch;
use super::stop_reason::StopReason;
use super::timeline::Timeline;
use crate::problem::Case;
use crate::system::comm::World;

pub struct Schedule {
    /// The seconds from one checkpoint's end to the next one's start.
    pub interval: f64,
    pub last: Instant,
}

impl Schedule {
    /// Returns the schedule of a run that can be stopped, but leaves the checkpoints to the run that it is a part of.
    pub fn never_due() -> Self {
        Self {
            interval: f64::INFINITY,
            last: Instant::now(),
        }
    }

    pub fn is_due(&self) -> bool {
        self.last.elapsed().as_secs_f64() >= self.interval
    }
}

/// How far a run has come.
#[derive(Clone, Default)]
pub struct Progress {
    /// The numbers of the current window and iterate.
    pub window: usize,
    pub iteration: usize,
    /// The length of the windows to come, in common steps.
    pub length: usize,
    /// The largest `|u|` that is known for sure, from the initial field, the value faces and past windows.
    pub known_peak: f64,
    /// The largest `|u|` of the current window's guess.
    pub guess_peak: f64,
    /// Whether the initial field and all data so far are zero.
    pub at_rest: bool,
    /// The errors at which round-off has ended windows, added up.
    pub round_off: f64,
    pub history: History,
    /// The probes at `t = 0`. `readings` has the finished windows, stored `[shortest step][channel]`. Only rank 0 has
    /// these two.
    pub initial_probes: Vec<f64>,
    pub readings: Vec<f64>,
    /// The values of the materials and the surfaces at the same steps, stored `[shortest step][part]`. Only rank 0 has
    /// them, and only if they are read.
    pub part_readings: Vec<PartValues>,
    /// The spans that are finished. A run with equal steps has none until it ends.
    pub timeline: Timeline,
    pub periodic: PeriodicSearch,
}

/// The contents of a checkpoint, except for its fields and its interface values.
#[derive(Default)]
pub struct Bookmark {
    pub progress: Progress,
    /// The common steps of the window.
    pub steps: Range<usize>,
    pub seconds: f64,
}

impl Bookmark {
    pub const NUMBERS: [&str; 10] = [
        "window_start",
        "window_end",
        "window",
        "iteration",
        "window_length",
        "known_peak",
        "guess_peak",
        "at_rest",
        "round_off",
        "seconds",
    ];

    pub fn numbers(&self) -> [f64; 10] {
        let Self {
            progress: p,
            steps,
            seconds,
        } = self;
        let [start, end, window, iteration, length] =
            [steps.start, steps.end, p.window, p.iteration, p.length].map(|count| count as f64);
        [
            start,
            end,
            window,
            iteration,
            length,
            p.known_peak,
            p.guess_peak,
            p.at_rest.into(),
            p.round_off,
            *seconds,
        ]
    }

    /// Collective: gives the other ranks the numbers, the timeline and the history's rows of rank 0.
    pub fn broadcast(mut self, world: &World) -> Self {
        let numbers = world.broadcast_values(self.numbers().into());
        let timeline = world.broadcast_values(self.progress.timeline.to_numbers());
        self.progress.timeline = Timeline::from_numbers(&timeline).unwrap_or_default();
        let search = world.broadcast_values(self.progress.periodic.to_numbers());
        self.progress.periodic = PeriodicSearch::from_numbers(&search).unwrap_or_default();
        let rows = &mut self.progress.history.rows;
        let columns =
            world.broadcast_values(rows.iter().flat_map(HistoryRow::to_columns).collect());
        if !world.is_root() {
            rows.extend(
                columns
                    .as_chunks()
                    .0
                    .iter()
                    .copied()
                    .map(HistoryRow::of_columns),
            );
            self.set_numbers(numbers.as_chunks().0[0]);
        }
        self
    }

    pub fn set_numbers(&mut self, numbers: [f64; 10]) {
        let [
            start,
            end,
            window,
            iteration,
            length,
            known_peak,
            guess_peak,
            at_rest,
            round_off,
            seconds,
        ] = numbers;
        let p = &mut self.progress;
        self.steps = start as usize..end as usize;
        self.seconds = seconds;
        [p.window, p.iteration, p.length] = [window, iteration, length].map(|count| count as usize);
        p.known_peak = known_peak;
        p.guess_peak = guess_peak;
        p.at_rest = at_rest != 0.0;
        p.round_off = round_off;
    }
}

impl Progress {
    /// Returns the progress with which the next span starts. It has no history and no readings of its own yet.
    pub fn sequel(&self) -> Self {
        Self {
            window: self.window,
            known_peak: self.known_peak,
            at_rest: self.at_rest,
            ..Self::default()
        }
    }

    /// Adds the progress of a span that is kept.
    pub fn append(&mut self, span: Self, case: &Case) {
        self.window = span.window;
        self.known_peak = span.known_peak;
        self.at_rest = span.at_rest;
        self.round_off += span.round_off;
        self.history.rows.extend(span.history.rows);
        if !span.part_readings.is_empty() {
            // A checkpoint may lack the readings of the steps before it.
            let earlier = self.readings.len() / case.channels() * case.problem.part_count();
            self.part_readings.resize(earlier, [f64::NAN; 3]);
            self.part_readings.extend(span.part_readings);
        }
        self.readings.extend(span.readings);
    }

    /// Adds only the history of a span that is done again.
    pub fn append_abandoned(&mut self, span: Self) {
        self.window = span.window;
        let abandon = |row: HistoryRow| HistoryRow {
            is_abandoned: true,
            ..row
        };
        (self.history.rows).extend(span.history.rows.into_iter().map(abandon));
    }

    /// Returns the stop reason of the whole run, given that of its `last` window.
    pub fn stop_reason(&self, last: StopReason) -> StopReason {
        if let Some(error) = self.periodic.failure.filter(|_| last.is_converged()) {
            StopReason::NotPeriodic(error)
        } else if last.is_converged() && self.round_off > 0.0 {
            StopReason::ConvergedToRoundOff(self.round_off)
        } else {
            last
        }
    }
}
