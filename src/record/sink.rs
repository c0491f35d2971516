//! Where the products of a run go while it runs.

use super::history::Row;
use super::progress::Bookmark;
use crate::error::Result;
use crate::grid::Block;

/// Where a run's products go while it runs. Only rank 0's is called.
pub trait Sink {
    /// One subdomain's part of a snapshot. A later call for the same nodes replaces an earlier one.
    fn snapshot(&mut self, number: usize, nodes: Block, field: &[f64]) -> Result<()>;

    /// The newest row of the history, and the share of its window's way to the tolerance.
    fn progress(&mut self, row: &Row, share: f64);

    /// Stores a checkpoint, with the snapshots so far and each subdomain's state in turn.
    fn checkpoint(
        &mut self,
        bookmark: &Bookmark,
        states: &mut dyn Iterator<Item = Vec<f64>>,
    ) -> Result<()>;
}
