//! One dataset, checked when the case is loaded and read block by block later.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use hdf5::{Dataset, Hyperslab, SliceOrIndex};

use super::conventions::{Marks, texts};
use super::scales;
use super::storage::Storage;
use crate::error::{Error, Origin, Result};
use crate::io::case_file::data::labels::{Orientation, units_warning};
use crate::io::case_file::data::npy::other_format;
use crate::io::datasets::{self, IN_USE};
use crate::numerics::grid::Block;

#[derive(Debug)]
pub struct StoredDataset {
    name: String,
    /// The index along the dataset's first axis, if only that slice is the field. `shape` then leaves that axis out.
    slice: Option<usize>,
    /// The field's shape, with the axes in the order that `orientation` gives them.
    pub shape: Vec<usize>,
    pub orientation: Orientation,
    /// The shape of the dataset's chunks in the file's order of axes, or `None` if it has no chunks or compressed ones.
    plain_chunk: Option<Vec<usize>>,
    pub marks: Marks,
    pub storage: Storage,
    pub warnings: Vec<String>,
}

fn unreadable(origin: &Origin, path: &Path, cause: impl std::fmt::Display, remedy: &str) -> Error {
    origin.error(format!("cannot read {}: {cause}", path.display()), remedy)
}

pub fn open_file(path: &Path, origin: &Origin) -> Result<hdf5::File> {
    if datasets::is_in_use(path) {
        return Err(unreadable(origin, path, IN_USE[0], IN_USE[1]));
    }
    datasets::open(path).map_err(|cause| {
        let mut start = [0; 10];
        let read = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start));
        let known = read.ok().and_then(|()| other_format(&start));
        unreadable(
            origin,
            path,
            known.map_or(cause.to_string(), str::to_owned),
            "give an HDF5 file with its `dataset`, or a .npy file without one",
        )
    })
}

fn open_dataset(path: &Path, name: &str, origin: &Origin) -> Result<Dataset> {
    let file = open_file(path, origin)?;
    file.dataset(name).map_err(|_| {
        let members = file.member_names().unwrap_or_default().join(", ");
        origin.error(
            format!(
                "{} has no dataset {name}, or only a broken link to one",
                path.display()
            ),
            format!("name one that it has; at its top level are: {members}"),
        )
    })
}

impl StoredDataset {
    pub fn open(path: &Path, name: &str, slice: Option<usize>, origin: &Origin) -> Result<Self> {
        let dataset = open_dataset(path, name, origin)?;
        let storage = Storage::of(&dataset, path).map_err(|cause| {
            unreadable(
                origin,
                path,
                cause,
                "write the values, or restore the file that holds them",
            )
        })?;
        let marks = Marks::of(&dataset).map_err(|cause| {
            unreadable(
                origin,
                path,
                cause,
                "store the actual values, without packing",
            )
        })?;
        let warning = (storage.unwritten > 0.0).then(|| {
            format!("{}: {} % of the dataset was never written, and reads as its fill value; write all of it, unless that is meant", origin.0, crate::numerics::numeric::show((1e4 * storage.unwritten).ceil() / 100.0))
        });
        let sliced = usize::from(slice.is_some());
        let shape = &dataset.shape()[sliced..];
        let orientation = Orientation::of(&scales::labels(&dataset)[sliced..], shape, origin)?;
        let units = texts(&dataset, "units").concat();
        Ok(Self {
            name: name.to_owned(),
            slice,
            shape: orientation.shape(shape),
            orientation,
            plain_chunk: (dataset.chunk())
                .filter(|_| dataset.filters().is_empty())
                .map(|chunk| chunk[sliced..].to_vec()),
            marks,
            storage,
            warnings: warning
                .into_iter()
                .chain(units_warning(&units, origin))
                .collect(),
        })
    }

    /// Reads the values of `block` from the dataset, whose indices span `whole`.
    pub fn read(
        &self,
        path: &Path,
        whole: Block,
        block: Block,
        origin: &Origin,
    ) -> Result<Vec<f64>> {
        // HDF5's buffers read whole chunks quickly, but would take the rest of each chunk on the block's rim too.
        let inner = self.whole_chunks(whole, block);
        let buffered = || open_dataset(path, &self.name, origin);
        let unbuffered = || {
            let dataset = datasets::open_unbuffered(path).and_then(|file| file.dataset(&self.name));
            dataset.or_else(|_| buffered())
        };
        let read = |dataset: &Dataset, part: Block| {
            self.read_from(dataset, whole, part).map_err(|cause| {
                unreadable(origin, path, cause, "give a whole array of real numbers")
            })
        };
        if inner.is_empty() {
            return read(&unbuffered()?, block);
        }
        let of_inner = read(&buffered()?, inner)?;
        if inner == block {
            return Ok(of_inner);
        }
        let mut values = vec![0.0; block.len()];
        block.copy_common(&mut values, inner, &of_inner);
        let dataset = unbuffered()?;
        for rim in block.minus([inner]) {
            block.copy_common(&mut values, rim, &read(&dataset, rim)?);
        }
        Ok(values)
    }

    /// Returns for each axis of the field: the matching axis of the grid (`None` if the length is 1), the length, and
    /// the dataset's axis together with whether that is reversed.
    fn axes(&self, whole: Block) -> impl Iterator<Item = (Option<usize>, usize, (usize, bool))> {
        let mut of_grid = (0..3).rev().filter(move |&axis| whole.shape()[axis] > 1);
        let axes = self.shape.iter().zip(&self.orientation.axes);
        axes.map(move |(&length, &stored)| {
            (
                (length > 1).then(|| of_grid.next()).flatten(),
                length,
                stored,
            )
        })
    }

    /// Returns the part of a `block` that consists of whole uncompressed chunks.
    fn whole_chunks(&self, whole: Block, block: Block) -> Block {
        let nowhere = block.with_range(0, 0..0);
        let Some(chunk) = &self.plain_chunk else {
            return nowhere;
        };
        let mut inner = block;
        for (axis, length, (stored, is_reversed)) in self.axes(whole) {
            let Some(axis) = axis else { continue };
            let wanted = oriented(block.range(axis), length, is_reversed);
            let start = wanted.start.next_multiple_of(chunk[stored]);
            let end = wanted.end - wanted.end % chunk[stored];
            if start >= end {
                return nowhere;
            }
            inner = inner.with_range(axis, oriented(start..end, length, is_reversed));
        }
        inner
    }

    fn read_from(&self, dataset: &Dataset, whole: Block, block: Block) -> hdf5::Result<Vec<f64>> {
        let mut ranges = vec![SliceOrIndex::from(0); self.shape.len()];
        for (axis, length, (stored, is_reversed)) in self.axes(whole) {
            let range = axis.map_or(0..1, |axis| block.range(axis));
            ranges[stored] = oriented(range, length, is_reversed).into();
        }
        let slab = Hyperslab::from(Vec::from_iter(
            self.slice.map(SliceOrIndex::from).into_iter().chain(ranges),
        ));
        let array = dataset.read_slice::<f64, _, ndarray::IxDyn>(slab)?;
        let mut values = self.orientation.apply(array);
        self.marks.apply(&mut values);
        Ok(values)
    }
}

/// Returns a `range` along an axis of this `length`, counted from the other end if that `is_reversed`.
fn oriented(range: Range<usize>, length: usize, is_reversed: bool) -> Range<usize> {
    match is_reversed {
        true => length - range.end..length - range.start,
        false => range,
    }
}
