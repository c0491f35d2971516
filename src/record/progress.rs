//! How far a run has come, as a checkpoint stores it.

use std::ops::Range;
use std::time::Instant;

use super::history::History;
use super::stop_reason::StopReason;
use crate::error::Result;

pub struct Schedule {
    /// Seconds from one checkpoint's end to the next one's start.
    pub interval: f64,
    pub last: Instant,
}

impl Schedule {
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
    /// The common steps of the windows to come.
    pub length: usize,
    /// The largest `|u|` known for sure: of the initial field, the value faces and past windows.
    pub known_peak: f64,
    /// That of the window's guess.
    pub guess_peak: f64,
    /// Whether the initial field and all data so far are zero.
    pub at_rest: bool,
    /// The errors at which round-off has ended windows, added up.
    pub round_off: f64,
    pub history: History,
    /// On rank 0: the probes at `t = 0`, and `[shortest step][channel]` of the finished windows.
    pub initial_probes: Vec<f64>,
    pub readings: Vec<f64>,
}

/// A checkpoint but for its fields and traces. Only rank 0 has one.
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
        (self.steps, self.seconds) = (start as usize..end as usize, seconds);
        [p.window, p.iteration, p.length] = [window, iteration, length].map(|count| count as usize);
        (p.known_peak, p.guess_peak, p.at_rest, p.round_off) =
            (known_peak, guess_peak, at_rest != 0.0, round_off);
    }
}

/// A stored checkpoint, on rank 0.
pub trait Archive {
    fn take_bookmark(&mut self) -> Bookmark;
    /// A subdomain's field, then its parts of the trace, if the method iterates on one.
    fn state(&self, subdomain: usize) -> Result<Vec<f64>>;
}

impl Progress {
    /// Of the whole run, given that on its last window.
    pub fn stop_reason(&self, last: StopReason) -> StopReason {
        if last.is_converged() && self.round_off > 0.0 {
            StopReason::ConvergedToRoundOff(self.round_off)
        } else {
            last
        }
    }
}
