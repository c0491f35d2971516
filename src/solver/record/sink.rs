//! The sink that takes a run's progress, snapshots and checkpoints while it runs.

use std::borrow::Cow;

use super::balance::HeatTally;
use super::history::{History, HistoryRow};
use super::progress::Bookmark;
use crate::error::Result;

/// One rank's part of a snapshot. A later one for the same subdomains replaces an earlier one.
pub struct Snapshot<'a> {
    pub number: usize,
    /// Tells, for any subdomain of the body, whether its field is given now.
    pub is_chosen: &'a dyn Fn(usize) -> bool,
    /// This rank's chosen subdomains, each with its field.
    pub fields: Vec<(usize, Cow<'a, [f64]>)>,
}

/// The receiver of a run's progress, snapshots and checkpoints. Every rank has one. By default it keeps nothing.
pub trait Sink {
    /// Shows the newest row of the history, and the `share` of the way to the tolerance that its window has come.
    fn progress(&mut self, row: &HistoryRow, share: f64);

    /// Collective: stores a snapshot. An error is this rank's alone.
    fn snapshot(&mut self, _: Snapshot) -> Result<()> {
        Ok(())
    }

    /// Collective: stores a checkpoint with the snapshots so far, and with the `states` and the counts of this
    /// rank's subdomains. All ranks get the same error.
    fn checkpoint(&mut self, _: &Bookmark, _states: Vec<Vec<f64>>, _: &HeatTally) -> Result<()> {
        Ok(())
    }

    /// Collective: stores what is left for all ranks to write once the run has ended, such as the updates of their
    /// subdomains. Returns the bytes that this rank has written in the whole run.
    fn conclude(&mut self, _: &History) -> u64 {
        0
    }
}
