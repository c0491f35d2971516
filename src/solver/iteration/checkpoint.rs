//! The state that a run can go on from: the fields at the start of a window, and its latest trace.
//!
//! The state is stored by subdomain, so a run can resume on any number of ranks.

use std::ops::Range;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::solver::distributed::{RunContext, SubdomainState};
use crate::solver::interface::Waveform;
use crate::solver::record::{Bookmark, Progress};
use crate::system::clock::Phase;

impl Progress {
    /// Collective: writes a checkpoint in the window of these `steps`, with the `state` of each of the
    /// rank's subdomains. All ranks get the same error.
    pub fn save(
        &self,
        run: &mut RunContext,
        steps: Range<usize>,
        state: impl Fn(usize) -> Vec<f64>,
    ) -> Result<()> {
        run.await_checkpoint_on_stop();
        let before = run.clock.switch(Phase::Output);
        let bookmark = Bookmark {
            progress: self.clone(),
            steps,
            seconds: run.clock.elapsed(),
        };
        let states = (0..run.subdomains().len()).map(state).collect();
        let written = match &mut run.sink {
            Some(sink) => sink.checkpoint(&bookmark, states, &run.tally),
            None => Ok(()),
        };
        run.schedule
            .iter_mut()
            .for_each(|schedule| schedule.last = Instant::now());
        run.clock.switch(before);
        written
    }
}

/// A subdomain's state in a checkpoint.
pub struct SavedState {
    pub field: Vec<f64>,
    pub trace: Vec<f64>,
}

impl SavedState {
    /// Splits the `stored` state of a subdomain with so many `nodes`.
    pub fn new(mut stored: Vec<f64>, nodes: usize) -> Result<Self> {
        if stored.len() < nodes {
            return Err(too_short());
        }
        let trace = stored.split_off(nodes);
        Ok(Self {
            field: stored,
            trace,
        })
    }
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

/// Fills the `values` from the front of `state`, and removes them there.
fn fill(values: &mut [f64], state: &mut Vec<f64>) -> Result<()> {
    if state.len() < values.len() {
        return Err(too_short());
    }
    values.copy_from_slice(state.drain(..values.len()).as_slice());
    Ok(())
}

fn too_short() -> Error {
    Error::input(
        "the checkpoint is damaged: a subdomain's state is too short",
        "remove it, and run from the start",
    )
}
