//! The voxels of `grid.image`: a TIFF stack, a .npy file, an HDF5 dataset, an array or a formula.

use std::path::PathBuf;
use std::sync::Arc;

use super::hdf5::StoredDataset;
use super::npy::Npy;
use super::paths::{beside_case, existing_file};
use super::tiff::{TiffFault, TiffStack, is_tiff};
use crate::error::{Error, Origin, Result};
use crate::io::case_file::item::{Array, Item, Table};
use crate::numerics::formula::{BoundFormula, Formula};
use crate::numerics::grid::{Block, Grid};
use crate::problem::StoredField;

pub const FORM: &str = "write `image = { file = \"sample.tiff\", voxel = 2e-6 }`";

const MAX_VOXELS_PER_AXIS: usize = 1 << 20;

#[derive(Debug)]
pub struct ImageFile {
    origin: Origin,
    path: PathBuf,
    format: ImageFormat,
    /// The numbers of voxels in the order `[z, y, x]`, without the absent axes.
    pub shape: Vec<usize>,
}

#[derive(Debug)]
enum ImageFormat {
    Tiff(TiffStack),
    Npy(Npy),
    Hdf5(Box<StoredDataset>),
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
            Some(array) => (PathBuf::new(), ImageFormat::Memory(array.clone())),
            None => open_file(item, source.text()?, table.get("dataset"))?,
        };
        let shape = match &format {
            ImageFormat::Tiff(stack) => stack.shape(),
            ImageFormat::Npy(npy) => npy.shape.clone(),
            ImageFormat::Hdf5(stored) => stored.shape.clone(),
            ImageFormat::Memory(array) => array.shape.clone(),
            ImageFormat::Formula(_) => Vec::new(),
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
        Self::new(origin, PathBuf::new(), ImageFormat::Formula(formula), shape)
    }

    fn new(origin: Origin, path: PathBuf, format: ImageFormat, shape: Vec<usize>) -> Result<Self> {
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

fn open_file(item: &Item, file: &str, dataset: Option<&Item>) -> Result<(PathBuf, ImageFormat)> {
    let origin = item.origin();
    let mut path = beside_case(&item.file, file);
    if !path.is_dir() {
        path = existing_file(item, file)?;
    }
    let format = match dataset {
        Some(name) => ImageFormat::Hdf5(Box::new(StoredDataset::open(
            &path,
            name.text()?,
            None,
            &origin,
        )?)),
        None if path.is_dir() || is_tiff(&path) => {
            ImageFormat::Tiff(TiffStack::open(&path).map_err(|fault| refusal(&origin, fault))?)
        }
        None => {
            ImageFormat::Npy(Npy::open(&path).map_err(|cause| unreadable(&origin, &path, cause))?)
        }
    };
    Ok((path, format))
}

fn refusal(origin: &Origin, fault: TiffFault) -> Error {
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
            ImageFormat::Tiff(stack) => stack.read(block).map_err(|fault| refusal(origin, fault)),
            ImageFormat::Npy(npy) => {
                (npy.read(path, whole, block)).map_err(|cause| unreadable(origin, path, cause))
            }
            ImageFormat::Hdf5(stored) => stored.read(path, whole, block, origin),
            ImageFormat::Formula(formula) => {
                let centres = |axis: usize| {
                    let width = grid.axes[axis].ends()[1] / whole.end[axis] as f64;
                    block
                        .range(axis)
                        .map(|voxel| (voxel as f64 + 0.5) * width)
                        .collect()
                };
                Ok(BoundFormula::new(formula, &[0, 1, 2].map(centres)).at(0.0))
            }
            ImageFormat::Memory(array) => {
                let rows = whole.lines_of(block);
                Ok(rows.flat_map(|row| &array.values[row]).copied().collect())
            }
        }
    }

    fn linked_files(&self) -> &[PathBuf] {
        match &self.format {
            ImageFormat::Tiff(stack) if self.path.is_dir() => &stack.files,
            ImageFormat::Hdf5(stored) => &stored.storage.files,
            _ => &[],
        }
    }

    fn warnings(&self) -> &[String] {
        match &self.format {
            ImageFormat::Hdf5(stored) => &stored.warnings,
            _ => &[],
        }
    }
}
