//! The voxels of `grid.image`: a TIFF stack, a .npy file, an HDF5 dataset, an array or a formula.

use std::path::PathBuf;
use std::sync::Arc;

use super::hdf5::Stored;
use super::npy::Npy;
use super::paths::{beside_case, existing_file};
use super::tiff::{Fault, TiffStack, is_tiff};
use crate::error::{Error, Origin, Result};
use crate::io::case_file::item::{Array, Item, Table};
use crate::numerics::formula::{Bound, Formula};
use crate::numerics::grid::{Block, Grid};
use crate::problem::StoredField;

pub const FORM: &str = "write `image = { file = \"sample.tiff\", voxel = 2e-6 }`";

const MAX_VOXELS_PER_AXIS: usize = 1 << 20;

#[derive(Debug)]
pub struct ImageFile {
    origin: Origin,
    path: PathBuf,
    format: Format,
    /// The numbers of voxels in the order `[z, y, x]`, without the absent axes.
    pub shape: Vec<usize>,
}

#[derive(Debug)]
enum Format {
    Tiff(TiffStack),
    Npy(Npy),
    Hdf5(Box<Stored>),
    Memory(Arc<Array>),
    /// A formula, which is evaluated at the centres of the voxels.
    Formula(Formula),
}

impl ImageFile {
    /// Opens the image that `item` describes, and checks everything but its values. `table` holds the item's keys.
    pub fn open(item: &Item, table: &Table) -> Result<Self> {
        let origin = item.origin();
        let source = match ["file", "array", "formula"].map(|key| table.get(key)) {
            [Some(_), Some(second), _]
            | [Some(_), _, Some(second)]
            | [_, Some(_), Some(second)] => {
                return Err(second.error(
                    "the image has two sources",
                    "keep one of `file`, `array` and `formula`",
                ));
            }
            [.., Some(formula)] => return Self::of_formula(origin, formula, table),
            [_, Some(array), _] if array.as_array().is_none() => {
                let remedy = "give a NumPy array from Python, or name a `file`";
                return Err(array.error("this is no array", remedy));
            }
            [_, Some(array), _] => array,
            _ => table.require("file", FORM)?,
        };
        if let Some(stray) = table.get("voxels") {
            return Err(stray.error(
                "only a `formula` needs the number of its voxels",
                "remove it; their width is `voxel`",
            ));
        }
        let (path, format) = match source.as_array() {
            Some(array) => (PathBuf::new(), Format::Memory(array.clone())),
            None => open_file(item, source.text()?, table.get("dataset"))?,
        };
        let shape = match &format {
            Format::Tiff(stack) => stack.shape(),
            Format::Npy(npy) => npy.shape.clone(),
            Format::Hdf5(stored) => stored.shape.clone(),
            Format::Memory(array) => array.shape.clone(),
            Format::Formula(_) => Vec::new(),
        };
        Self::new(origin, path, format, shape)
    }

    fn of_formula(origin: Origin, formula: &Item, table: &Table) -> Result<Self> {
        let counts = table.require(
            "voxels",
            "add their numbers along x, y and z, as `voxels = [64, 64, 64]`",
        )?;
        let shape = counts
            .one_or_many()
            .iter()
            .rev()
            .map(|count| count.count(1, MAX_VOXELS_PER_AXIS));
        let shape = shape.collect::<Result<Vec<_>>>()?;
        let formula = formula.formula(&Vec::from_iter(0..shape.len().min(3)))?;
        Self::new(origin, PathBuf::new(), Format::Formula(formula), shape)
    }

    fn new(origin: Origin, path: PathBuf, format: Format, shape: Vec<usize>) -> Result<Self> {
        if !(1..=3).contains(&shape.len()) || shape.contains(&0) {
            return Err(origin.error(
                format!("the image has shape {shape:?}"),
                "give one value for each voxel, indexed [z, y, x], or [y, x] in 2D",
            ));
        }
        Ok(Self {
            origin,
            path,
            format,
            shape,
        })
    }

    /// Returns the block of all the image's voxels.
    pub fn voxels(&self) -> Block {
        let mut lengths = self.shape.iter().rev();
        Block::of_shape([(); 3].map(|()| *lengths.next().unwrap_or(&1)))
    }
}

fn open_file(item: &Item, file: &str, dataset: Option<&Item>) -> Result<(PathBuf, Format)> {
    let origin = item.origin();
    let mut path = beside_case(&item.file, file);
    if !path.is_dir() {
        path = existing_file(item, file)?;
    }
    let format = match dataset {
        Some(name) => Format::Hdf5(Box::new(Stored::open(&path, name.text()?, None, &origin)?)),
        None if path.is_dir() || is_tiff(&path) => {
            Format::Tiff(TiffStack::open(&path).map_err(|fault| refusal(&origin, fault))?)
        }
        None => Format::Npy(Npy::open(&path).map_err(|cause| unreadable(&origin, &path, cause))?),
    };
    Ok((path, format))
}

fn refusal(origin: &Origin, fault: Fault) -> Error {
    origin.error(fault.cause, fault.remedy)
}

fn unreadable(origin: &Origin, path: &std::path::Path, cause: std::io::Error) -> Error {
    let cause = cause
        .to_string()
        .replace("not a .npy", "neither a TIFF nor a .npy");
    origin.error(
        format!("cannot read {}: {cause}", path.display()),
        "give a whole TIFF stack, a folder of TIFF slices, a .npy file, or an HDF5 file with its `dataset`",
    )
}

/// The blocks that are read here index the image's voxels, not the cells of the grid.
impl StoredField for ImageFile {
    fn read(&self, block: Block, grid: &Grid) -> Result<Vec<f64>> {
        let origin = &self.origin;
        let path = &self.path;
        let whole = self.voxels();
        match &self.format {
            Format::Tiff(stack) => stack.read(block).map_err(|fault| refusal(origin, fault)),
            Format::Npy(npy) => {
                (npy.read(path, whole, block)).map_err(|cause| unreadable(origin, path, cause))
            }
            Format::Hdf5(stored) => stored.read(path, whole, block, origin),
            Format::Formula(formula) => {
                let centres = |axis: usize| {
                    let width = grid.axes[axis].ends()[1] / whole.end[axis] as f64;
                    block
                        .range(axis)
                        .map(|voxel| (voxel as f64 + 0.5) * width)
                        .collect()
                };
                Ok(Bound::new(formula, &[0, 1, 2].map(centres)).at(0.0))
            }
            Format::Memory(array) => {
                let rows = whole.lines_of(block);
                Ok(rows.flat_map(|row| &array.values[row]).copied().collect())
            }
        }
    }

    fn linked_files(&self) -> &[PathBuf] {
        match &self.format {
            Format::Tiff(stack) if self.path.is_dir() => &stack.files,
            Format::Hdf5(stored) => &stored.storage.files,
            _ => &[],
        }
    }

    fn warnings(&self) -> &[String] {
        match &self.format {
            Format::Hdf5(stored) => &stored.warnings,
            _ => &[],
        }
    }
}
