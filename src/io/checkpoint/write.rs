//! Writes a checkpoint in the present format. It replaces the one before it only once it is whole.

use std::path::Path;

use hdf5::Group;

use super::companion::{self, CompanionName};
use super::lists::Lists;
use super::records::{self, IndexEntry, Records};
use super::{FORMAT_VERSION, snapshots_before};
use crate::error::{Error, Result};
use crate::io::case_file::Identity;
use crate::io::datasets::{self, text, write_attribute};
use crate::io::parallel::{FlatArray, SharedFile, copy_array, create_contiguous};
use crate::io::result_file::ResultFile;
use crate::io::snapshots::{field_names, layers, stored_block};
use crate::io::staged::{Staged, write_failure};
use crate::problem::Case;
use crate::solver::record::{Bookmark, HeatTally, HistoryRow};
use crate::system::comm::World;

/// A checkpoint holds a copy of the snapshots, and so needs no companion file, while they are within either of these
/// limits: on the number of stored layers in time, and on the values of one field. A copy then costs no more than the
/// rest of the checkpoint.
const MOST_LAYERS_COPIED: usize = 1;
const MOST_VALUES_COPIED: usize = 1 << 17;

/// The state that one rank saves in a checkpoint.
pub struct Saved<'a> {
    pub case: &'a Case,
    /// The identity of the case, which only rank 0 needs to give.
    pub identity: Option<&'a Identity>,
    pub result: &'a ResultFile<'a>,
    pub bookmark: &'a Bookmark,
    pub tally: &'a HeatTally<'a>,
}

/// Rank 0's part of a checkpoint that is being written.
struct Begun {
    staged: Staged,
    /// The link to the file with the snapshots, or `None` if the checkpoint holds them itself.
    companion: Option<CompanionName>,
}

impl Saved<'_> {
    /// Collective: writes the checkpoint, with the `states` of this rank's subdomains. All ranks get the same error.
    pub fn write(&self, world: &World, path: &Path, states: Vec<Vec<f64>>) -> Result<()> {
        let decomposition = &self.case.decomposition;
        world.agree(self.result.sync())?;
        let records = self.records(world, states);
        let index = records::gather_index(world, decomposition, &records);
        let checksum = self.result.snapshots.checksum(world, self.layers());
        let begun = self.identity.filter(|_| world.is_root());
        let begun = begun.map(|identity| self.begin(path, identity, &index, checksum));
        let (begun, arrays) = world.agree(begun.transpose())?.unzip();
        let arrays = FlatArray::to_numbers(&arrays.unwrap_or_default());
        let arrays = FlatArray::from_numbers(&world.broadcast_values(arrays));

        let failed = |cause| write_failure(path, cause);
        let partial = begun.as_ref().map_or(path, |begun| &begun.staged.partial);
        let file = SharedFile::for_writing(world, partial, arrays[0].start());
        let file = world.agree(file.map_err(failed))?;
        let place = Records {
            file: &file,
            array: &arrays[0],
            decomposition,
            index: &index,
        };
        world.agree(place.write(&records).map_err(failed))?;
        drop(records);
        if arrays.len() > 1 {
            let copied = world.agree(self.copy_snapshots(&file, &arrays[1..]).map_err(failed))?;
            if world.wrapping_sum(copied) != checksum {
                return Err(write_failure(
                    path,
                    "the snapshots have changed in the result file",
                ));
            }
        }
        world.agree(file.sync().map_err(failed))?;
        self.result.count_written(file.written());
        drop(file);
        world.agree(begun.map_or(Ok(()), |begun| begun.commit(path)))
    }

    fn snapshots(&self) -> usize {
        snapshots_before(self.case, self.bookmark)
    }

    fn layers(&self) -> usize {
        layers(self.case, self.snapshots())
    }

    /// Returns the number of values that the snapshots so far have in one dataset.
    fn values_per_field(&self) -> usize {
        self.layers() * stored_block(self.case).len()
    }

    fn records(&self, world: &World, states: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let subdomains = self.case.decomposition.on_rank(world.rank(), world.size());
        let mut records = Vec::new();
        for (part, (subdomain, state)) in subdomains.zip(states).enumerate() {
            let updates = self.bookmark.progress.history.updates_of(part);
            let counts = self.tally.to_numbers(subdomain, self.snapshots());
            records.extend([updates.collect(), counts, state]);
        }
        records
    }

    /// Creates the file on rank 0, and writes all but the large arrays. Returns the array for the records, followed by
    /// those for any copies of the snapshots.
    fn begin(
        &self,
        path: &Path,
        identity: &Identity,
        index: &[IndexEntry],
        checksum: u64,
    ) -> Result<(Begun, Vec<FlatArray>)> {
        let staged = Staged::new(path).map_err(Error::while_running)?;
        let is_large =
            self.layers() > MOST_LAYERS_COPIED && self.values_per_field() > MOST_VALUES_COPIED;
        let result = self.result.partial_path().filter(|_| is_large);
        let companion = result.and_then(|result| companion::link(path, result));
        let write = || {
            let file = datasets::create(&staged.partial)?;
            self.write_bookmark(&file, identity)?;
            let suffix = companion.as_ref().map_or("", |link| &link.suffix);
            write_attribute(&file, "snapshots_suffix", text(suffix))?;
            write_attribute(&file, "snapshots_checksum", checksum)?;
            let allocate = |name: &str, length: usize| {
                FlatArray::of(&create_contiguous::<f64>(&file, name, &[length], true)?)
            };
            let mut arrays = vec![allocate("records", records::array_length(index))?];
            for name in field_names(self.case)
                .iter()
                .filter(|_| companion.is_none())
            {
                arrays.push(allocate(name, self.values_per_field())?);
            }
            let snapshots = match companion {
                Some(_) => &self.result.snapshots.arrays[..],
                None => &arrays[1..],
            };
            let places = [
                index.as_flattened().to_vec(),
                FlatArray::to_numbers(snapshots),
            ];
            Lists::write(&file, "index", &places)?;
            file.flush()?;
            file.close().map(|()| arrays)
        };
        let arrays = write().map_err(|cause| staged.failed(cause))?;
        Ok((Begun { staged, companion }, arrays))
    }

    fn write_bookmark(&self, file: &Group, identity: &Identity) -> hdf5::Result<()> {
        write_attribute(file, "checkpoint_version", FORMAT_VERSION)?;
        write_attribute(file, "version", text(env!("CARGO_PKG_VERSION")))?;
        write_attribute(file, "case", text(&identity.text))?;
        for (name, value) in Bookmark::NUMBERS.into_iter().zip(self.bookmark.numbers()) {
            write_attribute(file, name, value)?;
        }
        let progress = &self.bookmark.progress;
        let rows = || progress.history.rows.iter();
        let lists = [
            identity.checksums.iter().copied().map(f64::from).collect(),
            progress.initial_probes.clone(),
            progress.readings.clone(),
            rows().flat_map(HistoryRow::to_columns).collect(),
            // Formats 1 and 2 have the subdomains' updates here.
            Vec::new(),
            rows().map(|row| row.error_by_step.len() as f64).collect(),
            rows().flat_map(|row| row.error_by_step.clone()).collect(),
            progress.part_readings.as_flattened().to_vec(),
        ];
        super::spans::write(file, progress)?;
        super::periodic::write(file, &progress.periodic)?;
        Lists::write(file, "lists", &lists)
    }

    /// Copies this rank's share of the snapshots into the `arrays` of a `file`, and returns its checksum.
    fn copy_snapshots(&self, file: &SharedFile, arrays: &[FlatArray]) -> std::io::Result<u64> {
        let source = &self.result.values;
        let share = file.common_share(source, self.values_per_field());
        let mut sum = 0u64;
        for (from, to) in self.result.snapshots.arrays.iter().zip(arrays) {
            let write = |first, values: &[f64]| to.write(file, first, values);
            sum = sum.wrapping_add(copy_array(from, source, share.clone(), write, |error| {
                error
            })?);
        }
        Ok(sum)
    }
}

impl Begun {
    fn commit(self, path: &Path) -> Result<()> {
        self.staged.flush()?;
        self.staged.commit()?;
        companion::remove_others(path, self.companion.map(CompanionName::keep).as_deref());
        Ok(())
    }
}
