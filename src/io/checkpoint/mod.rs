//! The checkpoint file, as `docs/checkpoints.md` describes it.

mod companion;
mod earlier;
mod lists;
mod periodic;
mod records;
mod restore;
mod spans;
mod write;

use std::path::{Path, PathBuf};

use hdf5::Group;

use super::case_file::Identity;
use super::datasets::{self, read_text};
use super::result_file::ResultFile;
use crate::error::{Error, Result};
use crate::problem::Case;
use crate::solver::record::{Bookmark, HeatTally, HistoryRow};
use lists::Lists;
pub use write::Saved;

const FORMAT_VERSION: i64 = 3;

/// A stored checkpoint, as rank 0 has opened it.
pub struct Checkpoint {
    version: i64,
    pub identity: Identity,
    bookmark: Bookmark,
    body: Payload,
}

/// The part of a checkpoint that grows with the grid, and is not read until the run begins.
enum Payload {
    Present(restore::PayloadLocations),
    Earlier(earlier::EarlierPayload),
}

/// The state that a rank has read from a checkpoint.
pub struct Restored<'a> {
    pub bookmark: Bookmark,
    /// The state of each of this rank's subdomains: its field, and then its parts of the trace (the values on the
    /// interfaces), if the method iterates on one.
    pub states: Vec<Vec<f64>>,
    pub tally: HeatTally<'a>,
}

/// Returns the number of snapshots before the window of a `bookmark`.
fn snapshots_before(case: &Case, bookmark: &Bookmark) -> usize {
    if bookmark.progress.periodic.is_under_way {
        return 0;
    }
    if case.has_spans() {
        let reached = bookmark.progress.timeline.reached();
        return case.output.snapshots_until(reached);
    }
    let per_step = case.output.snapshot_time.steps / case.problem.time.steps;
    let reached = bookmark.steps.start * per_step;
    case.output
        .snapshots
        .partition_point(|&level| level <= reached)
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(
        format!("{}: the checkpoint cannot be read: {cause}", path.display()),
        "restore it from a copy, or run without --resume",
    )
}

impl Checkpoint {
    pub fn path_for(result: &Path) -> PathBuf {
        companion::path(result, ".checkpoint")
    }

    /// Removes the checkpoint at `path`, with the file that has its snapshots.
    pub fn remove(path: &Path) {
        if std::fs::remove_file(path).is_ok() {
            companion::remove_others(path, None);
        }
    }

    pub fn open(path: &Path) -> Result<Self> {
        let file = datasets::open(path).map_err(|cause| damaged(path, cause))?;
        let version = file
            .attr("checkpoint_version")
            .and_then(|version| version.read_scalar::<i64>());
        match version.map_err(|_| damaged(path, "it is not a heatwave checkpoint"))? {
            version @ 1..=FORMAT_VERSION => {
                Self::read(&file, version).map_err(|cause| damaged(path, cause))
            }
            other => Err(Error::input(
                format!(
                    "{}: its checkpoint format {other} is newer than this program",
                    path.display()
                ),
                "update heatwave",
            )),
        }
    }

    fn read(file: &Group, version: i64) -> hdf5::Result<Self> {
        let mut numbers = [0.0; Bookmark::NUMBERS.len()];
        for (name, number) in Bookmark::NUMBERS.into_iter().zip(&mut numbers) {
            *number = file.attr(name)?.read_scalar()?;
        }
        let mut bookmark = Bookmark::default();
        bookmark.set_numbers(numbers);
        let lists = Lists::open(file, "lists")?;
        let [
            checksums,
            initial_probes,
            readings,
            columns,
            updates,
            error_counts,
            errors,
        ] = std::array::from_fn(|number| lists.get(number));
        bookmark.progress.initial_probes = initial_probes?;
        bookmark.progress.readings = readings?;
        // Older checkpoints have only seven lists, without the readings of the materials and the surfaces.
        if lists.count() > 7 {
            bookmark.progress.part_readings = lists.get(7)?.as_chunks().0.to_vec();
        }
        let mut errors = errors?.into_iter();
        for (columns, count) in columns?.as_chunks().0.iter().zip(error_counts?) {
            bookmark.progress.history.rows.push(HistoryRow {
                error_by_step: errors.by_ref().take(count as usize).collect(),
                ..HistoryRow::of_columns(*columns)
            });
        }
        spans::read(file, &mut bookmark.progress)?;
        bookmark.progress.periodic = periodic::read(file)?;
        let mut identity = Identity {
            text: read_text(file, "case")?,
            checksums: checksums?.into_iter().map(|sum| sum as u32).collect(),
        };
        if version == 1 {
            identity.set_point_sampling();
        }
        let body = match version {
            FORMAT_VERSION => Payload::Present(restore::PayloadLocations::open(file)?),
            _ => Payload::Earlier(earlier::EarlierPayload::open(file, updates?)?),
        };
        Ok(Self {
            version,
            identity,
            bookmark,
            body,
        })
    }

    /// Returns the time at which the checkpoint's window starts.
    pub fn start_time(&self, case: &Case) -> f64 {
        match case.has_spans() {
            true => self.bookmark.progress.timeline.reached(),
            false => case.problem.time.time(self.bookmark.steps.start),
        }
    }

    /// Collective: copies the snapshots of the checkpoint at `path` into the `result`, and returns what else this rank
    /// needs to go on. Only rank 0 gives the `checkpoint`. All ranks get the same error.
    pub fn restore<'a>(
        mut checkpoint: Option<Self>,
        path: &Path,
        case: &'a Case,
        result: &mut ResultFile,
    ) -> Result<Restored<'a>> {
        let world = result.values.world;
        let bookmark = checkpoint
            .as_mut()
            .map(|checkpoint| checkpoint.take_bookmark(case, path));
        let bookmark = world
            .agree(bookmark.transpose())?
            .unwrap_or_default()
            .broadcast(world);
        let body = checkpoint.map(|checkpoint| checkpoint.body);
        let mut is_earlier = [f64::from(matches!(body, Some(Payload::Earlier(_))))];
        world.max(&mut is_earlier);
        match body {
            Some(Payload::Present(body)) => restore::restore(&body, bookmark, path, case, result),
            Some(Payload::Earlier(body)) => {
                earlier::restore(Some(&body), bookmark, path, case, result)
            }
            None if is_earlier[0] > 0.0 => earlier::restore(None, bookmark, path, case, result),
            None => restore::restore(&Default::default(), bookmark, path, case, result),
        }
    }

    /// Returns the bookmark in the present format, if its sizes are those of the `case`.
    fn take_bookmark(&mut self, case: &Case, path: &Path) -> Result<Bookmark> {
        let mut bookmark = std::mem::take(&mut self.bookmark);
        if self.version == 1 {
            earlier::add_sources(case, &mut bookmark)?;
        }
        let Bookmark {
            progress, steps, ..
        } = &mut bookmark;
        let mut rows = progress.timeline.count();
        if !case.has_spans() {
            rows = steps.start * case.problem.substeps.most;
            for row in &mut progress.history.rows {
                row.times = row.levels.map(|level| case.problem.time.time(level));
            }
        }
        let fit = steps.start < steps.end
            && steps.end <= case.problem.time.steps
            && (progress.length > 0 || case.has_spans())
            && progress.initial_probes.len() == case.output.probes.len()
            && progress.readings.len() == rows * case.channels();
        Self::ensure_sizes_match(fit, path).map(|()| bookmark)
    }

    fn ensure_sizes_match(sizes_fit: bool, path: &Path) -> Result<()> {
        match sizes_fit {
            true => Ok(()),
            false => Err(damaged(path, "its sizes are not those of its case")),
        }
    }
}
