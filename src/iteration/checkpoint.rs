//! The state that a run can go on from: the fields at the start of a window, and its latest trace.
//!
//! It passes through rank 0 one subdomain at a time, so any number of ranks can take it up.

use std::ops::Range;
use std::time::Instant;

use crate::clock::Phase;
use crate::distributed::{Run, SubdomainState};
use crate::error::{Error, Result};
use crate::interface::Waveform;
use crate::record::{Archive, Bookmark, Progress};

impl Progress {
    /// Collective: writes a checkpoint in the window of these `steps`, with the `state` of each of the
    /// rank's subdomains. An error is rank 0's alone.
    pub fn save(
        &self,
        run: &mut Run,
        steps: Range<usize>,
        state: impl Fn(usize) -> Vec<f64>,
    ) -> Result<()> {
        let (world, decomposition) = (run.world, &run.case.decomposition);
        run.await_checkpoint_on_stop();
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

/// A subdomain's `start` and its parts of the `trace`, as a checkpoint has them.
pub fn state_of(states: &[SubdomainState], trace: &Waveform, part: usize) -> Vec<f64> {
    let traces = trace.parts().iter().skip(part).step_by(states.len());
    [&states[part].start]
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
