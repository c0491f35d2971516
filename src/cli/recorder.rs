//! Rank 0's view of a run: its result file, its checkpoints and its progress.

use std::path::PathBuf;

use super::progress::Progress;
use crate::error::Result;
use crate::grid::Block;
use crate::io::case_file::Identity;
use crate::io::{Checkpoint, ResultFile};
use crate::problem::Case;
use crate::record::{Bookmark, Row, Sink};

pub struct Recorder<'a> {
    pub case: &'a Case,
    pub file: ResultFile<'a>,
    pub progress: Progress,
    pub checkpoint: PathBuf,
    /// Known once the checkpoint there is this run's own. It takes reading all data files.
    pub identity: Option<Identity>,
}

impl Sink for Recorder<'_> {
    fn snapshot(&mut self, number: usize, nodes: Block, field: &[f64]) -> Result<()> {
        self.file.write_snapshot(number, nodes, field)
    }

    fn progress(&mut self, row: &Row, share: f64) {
        self.progress.show(row, share);
    }

    fn checkpoint(
        &mut self,
        bookmark: &Bookmark,
        states: &mut dyn Iterator<Item = Vec<f64>>,
    ) -> Result<()> {
        let identity = self
            .identity
            .clone()
            .unwrap_or_else(|| Identity::of(self.case));
        Checkpoint::write(
            &self.checkpoint,
            (self.case, &identity),
            &self.file,
            bookmark,
            states,
        )?;
        self.identity = Some(identity);
        tracing::info!(path = %self.checkpoint.display(), window = bookmark.progress.window, iterate = bookmark.progress.iteration, "checkpoint");
        Ok(())
    }
}
