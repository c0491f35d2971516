//! One dataset, checked when the case is loaded and read block by block later.

use std::io::Read;
use std::path::Path;

use hdf5::{Dataset, Hyperslab, SliceOrIndex};

use super::conventions::Marks;
use super::storage::Storage;
use crate::error::{Error, Origin, Result};
use crate::grid::Block;
use crate::io::case_file::data::npy::other_format;
use crate::io::datasets::{self, IN_USE};

#[derive(Debug)]
pub struct Stored {
    name: String,
    /// The index along its first axis, if only that slice is the field. `shape` is then without that axis.
    pub slice: Option<usize>,
    pub shape: Vec<usize>,
    pub marks: Marks,
    pub storage: Storage,
    pub warning: Option<String>,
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
    pub fn open(path: &Path, name: &str, origin: &Origin) -> Result<Self> {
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
        Ok(Self {
            name: name.to_owned(),
            slice: None,
            shape: dataset.shape(),
            marks,
            storage,
            warning,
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
        let range = |&length: &usize| {
            (length > 1)
                .then(|| axes.next())
                .flatten()
                .map_or(0..1, |axis| block.range(axis))
        };
        let ranges = self
            .slice
            .map(|index| index..index + 1)
            .into_iter()
            .chain(self.shape.iter().map(range));
        let slab = Hyperslab::from(Vec::from_iter(ranges.map(SliceOrIndex::from)));
        let array =
            open_dataset(path, &self.name, origin)?.read_slice::<f64, _, ndarray::IxDyn>(slab);
        let array = array.map_err(|cause| {
            unreadable(origin, path, cause, "give a whole array of real numbers")
        })?;
        let mut values = array.into_raw_vec_and_offset().0;
        self.marks.apply(&mut values);
        Ok(values)
    }
}
