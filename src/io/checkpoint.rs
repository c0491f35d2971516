//! The checkpoint file, as `docs/checkpoints.md` describes it. It stands alone, and replaces the one
//! before it only once it is whole.

use std::path::{Path, PathBuf};

use hdf5::{Dataset, Group};

use super::case_file::Identity;
use super::datasets::{self, read_text, text, write_attribute};
use super::result_file::ResultFile;
use super::staged::Staged;
use crate::discretisation::Model;
use crate::distributed::Readings;
use crate::error::{Error, Result};
use crate::grid::Block;
use crate::problem::Case;
use crate::record::{Archive, Bookmark, Row, Tally};

const FORMAT_VERSION: i64 = 2;
const CHUNK_VALUES: usize = 1 << 13;

pub struct Checkpoint {
    path: PathBuf,
    version: i64,
    pub identity: Identity,
    bookmark: Bookmark,
    snapshots: Records,
    states: Records,
}

/// Lists of numbers, stored in a row with checksums, and where each one ends.
struct Records {
    values: Dataset,
    ends: Vec<u64>,
}

impl Records {
    fn write(
        file: &Group,
        name: &str,
        records: impl Iterator<Item = hdf5::Result<Vec<f64>>>,
    ) -> hdf5::Result<()> {
        let group = file.create_group(name)?;
        let values = group
            .new_dataset::<f64>()
            .chunk(CHUNK_VALUES)
            .fletcher32()
            .shape(0..)
            .create("values")?;
        let mut ends = vec![0];
        for record in records {
            let (record, start) = (record?, ends[ends.len() - 1]);
            ends.push(start + record.len());
            if !record.is_empty() {
                values.resize(start + record.len())?;
                values.write_slice(&record[..], start..start + record.len())?;
            }
        }
        values.flush()?;
        datasets::write_list(&group, "ends", ends.into_iter().map(|end| end as u64))
    }

    fn open(file: &Group, name: &str) -> hdf5::Result<Self> {
        let group = file.group(name)?;
        Ok(Self {
            values: group.dataset("values")?,
            ends: group.dataset("ends")?.read_raw()?,
        })
    }

    fn get(&self, number: usize) -> hdf5::Result<Vec<f64>> {
        match self.ends.get(number..number + 2) {
            Some(&[start, end]) if start == end => Ok(Vec::new()),
            Some(&[start, end]) if start < end && end <= self.values.size() as u64 => Ok(self
                .values
                .read_slice_1d(start as usize..end as usize)?
                .to_vec()),
            _ => Err("a record is missing".into()),
        }
    }
}

/// Each subdomain of each snapshot before a window that starts at the common step `start`.
fn snapshot_parts(case: &Case, start: usize) -> impl Iterator<Item = (usize, Block)> {
    let reached = start * (case.output.snapshot_time.steps / case.problem.time.steps);
    let snapshots = 0..case
        .output
        .snapshots
        .partition_point(|&level| level <= reached);
    snapshots.flat_map(move |number| {
        case.decomposition
            .boxes()
            .map(move |cells| (number, case.problem.grid.nodes_of(cells)))
    })
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(
        format!("{}: the checkpoint cannot be read: {cause}", path.display()),
        "restore it from a copy, or run without --resume",
    )
}

impl Checkpoint {
    pub fn path_for(result: &Path) -> PathBuf {
        let mut path = result.as_os_str().to_owned();
        path.push(".checkpoint");
        path.into()
    }

    pub fn write(
        path: &Path,
        (case, identity): (&Case, &Identity),
        result: &ResultFile,
        bookmark: &Bookmark,
        states: &mut dyn Iterator<Item = Vec<f64>>,
    ) -> Result<()> {
        result.flush()?;
        let staged = Staged::new(path).map_err(Error::while_running)?;
        let mut write = || {
            let file = datasets::create(&staged.partial)?;
            write_attribute(&file, "checkpoint_version", FORMAT_VERSION)?;
            write_attribute(&file, "version", text(env!("CARGO_PKG_VERSION")))?;
            write_attribute(&file, "case", text(&identity.text))?;
            for (name, value) in Bookmark::NUMBERS.into_iter().zip(bookmark.numbers()) {
                write_attribute(&file, name, value)?;
            }
            let (progress, rows) = (&bookmark.progress, &bookmark.progress.history.rows);
            let lists = [
                identity.checksums.iter().copied().map(f64::from).collect(),
                progress.initial_probes.clone(),
                progress.readings.clone(),
                rows.iter().flat_map(Row::to_columns).collect(),
                rows.iter()
                    .flat_map(|row| row.by_subdomain.clone())
                    .collect(),
                rows.iter()
                    .map(|row| row.error_by_step.len() as f64)
                    .collect(),
                rows.iter()
                    .flat_map(|row| row.error_by_step.clone())
                    .collect(),
            ];
            Records::write(&file, "lists", lists.into_iter().map(Ok))?;
            let parts = snapshot_parts(case, bookmark.steps.start);
            Records::write(
                &file,
                "snapshots",
                parts.map(|(number, nodes)| result.read_snapshot(number, nodes)),
            )?;
            Records::write(&file, "states", states.map(Ok))?;
            file.flush()?;
            file.close()
        };
        write().map_err(|cause| staged.failed(cause))?;
        staged.flush()?;
        staged.commit()
    }

    pub fn open(path: &Path) -> Result<Self> {
        let file = datasets::open(path).map_err(|cause| damaged(path, cause))?;
        let version = file
            .attr("checkpoint_version")
            .and_then(|version| version.read_scalar::<i64>());
        match version.map_err(|_| damaged(path, "it is no heatwave checkpoint"))? {
            version @ 1..=FORMAT_VERSION => {
                Self::read(path, &file, version).map_err(|cause| damaged(path, cause))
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

    fn read(path: &Path, file: &Group, version: i64) -> hdf5::Result<Self> {
        let (mut bookmark, mut numbers) = (Bookmark::default(), [0.0; Bookmark::NUMBERS.len()]);
        for (name, number) in Bookmark::NUMBERS.into_iter().zip(&mut numbers) {
            *number = file.attr(name)?.read_scalar()?;
        }
        bookmark.set_numbers(numbers);
        let lists = Records::open(file, "lists")?;
        let [
            checksums,
            initial_probes,
            readings,
            columns,
            updates,
            error_counts,
            errors,
        ] = std::array::from_fn(|number| lists.get(number));
        (bookmark.progress.initial_probes, bookmark.progress.readings) =
            (initial_probes?, readings?);
        let (columns, updates, mut errors) = (columns?, updates?, errors?.into_iter());
        let (columns, _) = columns.as_chunks();
        let updates = updates.chunks((updates.len() / columns.len().max(1)).max(1));
        for ((columns, updates), count) in columns.iter().zip(updates).zip(error_counts?) {
            let error_by_step = errors.by_ref().take(count as usize).collect();
            bookmark.progress.history.rows.push(Row {
                by_subdomain: updates.to_vec(),
                error_by_step,
                ..Row::of_columns(*columns)
            });
        }
        let mut identity = Identity {
            text: read_text(file, "case")?,
            checksums: checksums?.into_iter().map(|sum| sum as u32).collect(),
        };
        if version == 1 {
            identity.set_point_sampling();
        }
        Ok(Self {
            path: path.to_owned(),
            version,
            identity,
            bookmark,
            snapshots: Records::open(file, "snapshots")?,
            states: Records::open(file, "states")?,
        })
    }

    /// The common step at which its window starts.
    pub fn start(&self) -> usize {
        self.bookmark.steps.start
    }

    /// Checks its sizes against the case, copies its snapshots into the result, and counts them.
    pub fn hand_over<'a>(&mut self, case: &'a Case, result: &ResultFile) -> Result<Tally<'a>> {
        let (bookmark, most) = (&mut self.bookmark, case.problem.substeps.most);
        let (start, readings) = (bookmark.steps.start, &mut bookmark.progress.readings);
        if self.version == 1
            && start <= case.problem.time.steps
            && readings.len() == start * most * (case.channels() - 1)
        {
            *readings = with_sources(case, start, readings)?;
        }
        let Bookmark {
            progress, steps, ..
        } = &self.bookmark;
        let fits = !steps.is_empty()
            && steps.end <= case.problem.time.steps
            && progress.length > 0
            && progress.initial_probes.len() == case.output.probes.len()
            && progress.readings.len()
                == steps.start * case.problem.substeps.most * case.channels()
            && progress
                .history
                .rows
                .iter()
                .all(|row| row.by_subdomain.len() == case.decomposition.count());
        if !fits {
            return Err(damaged(&self.path, "its sizes are not those of its case"));
        }
        let mut tally = Tally::default();
        for (record, (number, nodes)) in snapshot_parts(case, steps.start).enumerate() {
            let field = self
                .snapshots
                .get(record)
                .map_err(|cause| damaged(&self.path, cause))?;
            result.write_snapshot(number, nodes, &field)?;
            tally.count(case, number, record % case.decomposition.count(), &field)?;
        }
        tally.forget_subdomains();
        Ok(tally)
    }
}

/// The `readings` of so many common `steps` in format 1, with the power of the sources, which that lacks.
fn with_sources(case: &Case, steps: usize, readings: &[f64]) -> Result<Vec<f64>> {
    let (mut sources, channels) = (Readings::default(), case.channels());
    for (number, cells) in case.decomposition.boxes().enumerate() {
        let mut model = Model::new(&case.problem, case.time_of(cells), cells, &[])?;
        let rows = sources.include(case, number, steps, || vec![0.0; model.nodes.len()].into());
        for (stage, row) in rows.chunks_exact_mut(channels).enumerate() {
            model.source.update(stage)?;
            row[channels - 1] += model.source.power();
        }
    }
    let mut rows = sources.on_finest_steps(case, steps);
    for (row, known) in rows
        .chunks_exact_mut(channels)
        .zip(readings.chunks_exact(channels - 1))
    {
        row[..known.len()].copy_from_slice(known);
    }
    Ok(rows)
}

impl Archive for Checkpoint {
    fn take_bookmark(&mut self) -> Bookmark {
        std::mem::take(&mut self.bookmark)
    }

    fn state(&self, subdomain: usize) -> Result<Vec<f64>> {
        self.states
            .get(subdomain)
            .map_err(|cause| damaged(&self.path, cause))
    }
}
