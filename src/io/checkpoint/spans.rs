//! The part of a checkpoint for a run in spans (stretches of equal steps): the steps taken, and the times of the
//! history's windows.

use hdf5::Group;

use super::lists::Lists;
use crate::solver::record::{Progress, Timeline};

const GROUP: &str = "spans";

/// Writes the spans, or nothing for a run with equal steps or before the first span.
pub fn write(file: &Group, progress: &Progress) -> hdf5::Result<()> {
    if progress.timeline.spans.is_empty() {
        return Ok(());
    }
    let times = progress.history.rows.iter().flat_map(|row| row.times);
    Lists::write(
        file,
        GROUP,
        &[progress.timeline.to_numbers(), times.collect()],
    )
}

/// Reads the spans into `progress`, which must already have the rows of its history.
pub fn read(file: &Group, progress: &mut Progress) -> hdf5::Result<()> {
    if !file.link_exists(GROUP) {
        return Ok(());
    }
    let lists = Lists::open(file, GROUP)?;
    progress.timeline =
        Timeline::from_numbers(&lists.get(0)?).ok_or("its list of time steps is incomplete")?;
    let times = lists.get(1)?;
    for (row, times) in progress.history.rows.iter_mut().zip(times.as_chunks().0) {
        row.times = *times;
    }
    Ok(())
}
