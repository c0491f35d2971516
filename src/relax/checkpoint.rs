//! The state that a run can go on from: the fields at the start of a window, and its latest trace.
//!
//! It passes through rank 0 one subdomain at a time, so any number of ranks can take it up.

use std::ops::Range;
use std::time::Instant;

use super::history::History;
use super::member::Member;
use super::run::Run;
use super::stopping::Verdict;
use crate::clock::Phase;
use crate::error::{Error, Result};
use crate::waveform::Waveform;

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
    /// The largest error at which round-off has ended a window, or zero.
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
    pub fn verdict(&self, last: Verdict) -> Verdict {
        if last.is_converged() && self.round_off > 0.0 {
            Verdict::ConvergedToRoundOff(self.round_off)
        } else {
            last
        }
    }

    /// Collective. A run that has no room for a checkpoint may still have room for its result.
    pub fn save_or_warn(
        &self,
        run: &mut Run,
        steps: Range<usize>,
        state: impl Fn(usize) -> Vec<f64>,
    ) {
        if let Err(error) = self.save(run, steps, state) {
            tracing::warn!(
                "no checkpoint: {}",
                error.message.lines().next().unwrap_or_default()
            );
        }
    }

    /// Collective: writes a checkpoint in the window of these `steps`, with the `state` of each of the
    /// rank's subdomains. An error is rank 0's alone.
    pub fn save(
        &self,
        run: &mut Run,
        steps: Range<usize>,
        state: impl Fn(usize) -> Vec<f64>,
    ) -> Result<()> {
        let (world, decomposition) = (run.world, &run.case.decomposition);
        let before = run.clock.switch(Phase::Output);
        let history = self.history.clone().gather(world, decomposition);
        let mut written = Ok(());
        if let Some((sink, history)) = run.sink.as_mut().zip(history) {
            let bookmark = Bookmark {
                progress: Self {
                    history,
                    ..self.clone()
                },
                steps,
                seconds: run.clock.elapsed(),
            };
            let mut states = (0..decomposition.count()).map(|number| {
                match decomposition.rank_of(number, world.size()) {
                    0 => state(number),
                    rank => world.receive(rank),
                }
            });
            written = sink.checkpoint(&bookmark, &mut states);
            states.for_each(drop);
        } else {
            (0..run.subdomains().len()).for_each(|part| world.send(0, &state(part)));
        }
        // No rank may leave, which a launcher answers by killing the rest, before the file is whole.
        run.anywhere(false);
        run.schedule
            .iter_mut()
            .for_each(|schedule| schedule.last = Instant::now());
        run.clock.switch(before);
        written
    }
}

/// What a subdomain has in a checkpoint.
pub struct State {
    pub field: Vec<f64>,
    pub trace: Vec<f64>,
}

/// Collective. Returns the bookmark, and the states of this rank's subdomains.
pub fn restore(run: &Run, mut archive: Option<&mut dyn Archive>) -> Result<(Bookmark, Vec<State>)> {
    let (world, decomposition) = (run.world, &run.case.decomposition);
    let mut bookmark = archive
        .as_mut()
        .map(|archive| archive.take_bookmark())
        .unwrap_or_default();
    bookmark.set_numbers(
        world
            .broadcast_values(bookmark.numbers().into())
            .as_chunks()
            .0[0],
    );
    bookmark.progress.history =
        std::mem::take(&mut bookmark.progress.history).scatter(world, decomposition);
    let mut states = Vec::new();
    match archive {
        Some(archive) => {
            for number in 0..decomposition.count() {
                match decomposition.rank_of(number, world.size()) {
                    0 => states.push(archive.state(number)?),
                    rank => world.send(rank, &archive.state(number)?),
                }
            }
        }
        None => states.extend(run.subdomains().map(|_| world.receive(0))),
    }
    let split = |(number, mut trace): (usize, Vec<f64>)| {
        let mut field = vec![
            0.0;
            run.case
                .problem
                .grid
                .nodes_of(decomposition.cells(number))
                .len()
        ];
        fill(&mut field, &mut trace)?;
        Ok(State { field, trace })
    };
    Ok((
        bookmark,
        run.subdomains()
            .zip(states)
            .map(split)
            .collect::<Result<_>>()?,
    ))
}

/// A member's `start` and its parts of the `trace`, as a checkpoint has them.
pub fn state_of(members: &[Member], trace: &Waveform, part: usize) -> Vec<f64> {
    let traces = trace.parts().iter().skip(part).step_by(members.len());
    [&members[part].start]
        .into_iter()
        .chain(traces)
        .flatten()
        .copied()
        .collect()
}

pub fn restore_trace(trace: &mut Waveform, mut states: Vec<Vec<f64>>) -> Result<()> {
    if states.iter().all(Vec::is_empty) {
        return Ok(());
    }
    let count = states.len();
    trace
        .parts_mut()
        .enumerate()
        .try_for_each(|(part, values)| fill(values, &mut states[part % count]))
}

/// Takes its values off the front of `state`.
fn fill(values: &mut [f64], state: &mut Vec<f64>) -> Result<()> {
    if state.len() < values.len() {
        return Err(Error::input(
            "the checkpoint is damaged: a subdomain's state is too short",
            "remove it, and run from the start",
        ));
    }
    values.copy_from_slice(state.drain(..values.len()).as_slice());
    Ok(())
}
