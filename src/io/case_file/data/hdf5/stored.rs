//! One dataset, checked when the case is loaded and read block by block later.

use std::io::Read;
use std::path::Path;

use hdf5::{Dataset, Hyperslab, SliceOrIndex};

use super::conventions::{Marks, texts};
use super::scales;
use super::storage::Storage;
use crate::error::{Error, Origin, Result};
use crate::grid::Block;
use crate::io::case_file::data::labels::{Orientation, units_warning};
use crate::io::case_file::data::npy::other_format;
use crate::io::datasets::{self, IN_USE};

#[derive(Debug)]
pub struct Stored {
    name: String,
    /// The index along its first axis, if only that slice is the field. `shape` is then without that axis.
    slice: Option<usize>,
    /// This is the field's shape, which has the axes as the `orientation` orders them.
    pub shape: Vec<usize>,
    pub orientation: Orientation,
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

impl Stored {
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
            unreadable(origin, path, cause, "store the values as they are meant")
        })?;
        let warning = (storage.unwritten > 0.0).then(|| {
            format!("{}: {} % of the dataset was never written, and reads as its fill value; write all of it, unless that is meant", origin.0, crate::numeric::show((1e4 * storage.unwritten).ceil() / 100.0))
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
            marks,
            storage,
            warnings: warning
                .into_iter()
                .chain(units_warning(&units, origin))
                .collect(),
        })
    }

    /// The values of `block`, out of an array over `whole`.
    pub fn read(
        &self,
        path: &Path,
        whole: Block,
        block: Block,
        origin: &Origin,
    ) -> Result<Vec<f64>> {
        let mut axes = (0..3).rev().filter(|&axis| whole.shape()[axis] > 1);
        let mut range = |&length: &usize| {
            (length > 1)
                .then(|| axes.next())
                .flatten()
                .map_or(0..1, |axis| block.range(axis))
        };
        let mut ranges = vec![SliceOrIndex::from(0); self.shape.len()];
        for (length, &(axis, is_reversed)) in self.shape.iter().zip(&self.orientation.axes) {
            ranges[axis] = match range(length) {
                range if is_reversed => length - range.end..length - range.start,
                range => range,
            }
            .into();
        }
        let slab = Hyperslab::from(Vec::from_iter(
            self.slice.map(SliceOrIndex::from).into_iter().chain(ranges),
        ));
        let array =
            open_dataset(path, &self.name, origin)?.read_slice::<f64, _, ndarray::IxDyn>(slab);
        let array = array.map_err(|cause| {
            unreadable(origin, path, cause, "give a whole array of real numbers")
        })?;
        let mut values = self.orientation.apply(array);
        self.marks.apply(&mut values);
        Ok(values)
    }
}
