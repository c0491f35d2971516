//! Reads the subdomains' records and the snapshots of a checkpoint in the present format, on all ranks.

use std::path::Path;

use hdf5::Group;

use super::lists::Lists;
use super::records::{self, IndexEntry, PER_SUBDOMAIN, Records};
use super::{Checkpoint, Restored, companion, damaged, snapshots_before};
use crate::error::{Error, Result};
use crate::io::datasets::read_text;
use crate::io::parallel::{FlatArray, SharedFile, copy_array};
use crate::io::result_file::ResultFile;
use crate::io::snapshots::{Carried, layers, stored_block};
use crate::problem::Case;
use crate::solver::record::{Bookmark, HeatTally};

/// The places of the records and the snapshots in their files, which only rank 0 knows.
#[derive(Default)]
pub struct PayloadLocations {
    index: Vec<IndexEntry>,
    /// The first array has the records. The others have the snapshots, in the checkpoint or in its companion.
    arrays: Vec<FlatArray>,
    /// The suffix of the companion's file name, which is empty if the checkpoint has no companion.
    suffix: String,
    checksum: u64,
}

impl PayloadLocations {
    pub fn open(file: &Group) -> hdf5::Result<Self> {
        let places = Lists::open(file, "index")?;
        let index: Vec<IndexEntry> = places.get(0)?.as_chunks().0.to_vec();
        let records = file.dataset("records")?;
        let suffix = read_text(file, "snapshots_suffix")?;
        if records::array_length(&index) != records.size()
            || !(suffix.is_empty() || companion::is_suffix(&suffix))
        {
            return Err("its index does not match its contents".into());
        }
        let mut arrays = vec![FlatArray::of(&records)?];
        arrays.extend(FlatArray::from_numbers(&places.get(1)?));
        Ok(Self {
            index,
            arrays,
            suffix,
            checksum: file.attr("snapshots_checksum")?.read_scalar()?,
        })
    }
}

/// Collective: does the work of `Checkpoint::restore`. Only rank 0's `body` counts.
pub fn restore<'a>(
    body: &PayloadLocations,
    mut bookmark: Bookmark,
    path: &Path,
    case: &'a Case,
    result: &mut ResultFile,
) -> Result<Restored<'a>> {
    let world = result.values.world;
    let fit = body.index.len() == PER_SUBDOMAIN * case.decomposition.count()
        && body.arrays.len() == 1 + result.snapshots.arrays.len();
    world.agree(Checkpoint::ensure_sizes_match(
        fit || !world.is_root(),
        path,
    ))?;
    let arrays =
        FlatArray::from_numbers(&world.broadcast_values(FlatArray::to_numbers(&body.arrays)));
    let file = SharedFile::for_reading(world, path, arrays[0].start());
    let file = world.agree(file.map_err(|cause| damaged(path, cause)))?;
    let place = Records {
        file: &file,
        array: &arrays[0],
        decomposition: &case.decomposition,
        index: &body.index,
    };
    let records = world.agree(place.read().map_err(|cause| damaged(path, cause)))?;

    let snapshots = snapshots_before(case, &bookmark);
    let mut tally = HeatTally::default();
    let mut states = Vec::new();
    let mut fit = true;
    let mut records = records.into_iter();
    for subdomain in case.decomposition.on_rank(world.rank(), world.size()) {
        let [updates, counts, state] = std::array::from_fn(|_| records.next().unwrap_or_default());
        fit &= bookmark.progress.history.add_updates(&updates);
        fit &= tally
            .add_numbers(case, subdomain, snapshots, &counts)
            .is_some();
        states.push(state);
    }
    world.agree(Checkpoint::ensure_sizes_match(fit, path))?;

    let suffix = world.broadcast_text(&body.suffix);
    let source = companion::path(path, &suffix);
    let unreadable = |cause: &dyn std::fmt::Display| match suffix.is_empty() {
        true => damaged(path, cause),
        false => unreadable_companion(&source, cause),
    };
    let file = match suffix.is_empty() {
        true => file,
        false => world.agree(
            SharedFile::for_reading(world, &source, arrays[1].start())
                .map_err(|cause| unreadable(&cause)),
        )?,
    };
    let layers = layers(case, snapshots);
    let share = file.common_share(&result.values, layers * stored_block(case).len());
    let copied = (0..)
        .zip(&arrays[1..])
        .try_fold(0u64, |sum, (field, from)| {
            let write = |first, values: &[f64]| result.write_values(field, first, values);
            copy_array(from, &file, share.clone(), write, |cause| {
                unreadable(&cause)
            })
            .map(|more| sum.wrapping_add(more))
        });
    let checksum = world.agree(copied)?;
    let is_intact = world.wrapping_sum(checksum) == body.checksum || !world.is_root();
    world.agree(
        is_intact
            .then_some(())
            .ok_or_else(|| unreadable(&"the snapshots fail their checksum")),
    )?;
    result.snapshots.carry(Carried { layers, checksum });
    Ok(Restored {
        bookmark,
        states,
        tally,
    })
}

fn unreadable_companion(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(
        format!(
            "{}: the checkpoint keeps its snapshots in this file, which cannot be read: {cause}",
            path.display()
        ),
        "move or copy this file together with its checkpoint, or run without --resume",
    )
}
