//! Fields in .npy and HDF5 files. Each read takes only the block that is asked for.

use std::io::Read;
use std::path::{Path, PathBuf};

use hdf5::{Hyperslab, SliceOrIndex};

use super::npy::{Npy, other_format};
use crate::error::{Error, Origin, Result};
use crate::grid::{AXIS_NAMES, Block, Grid, Site};
use crate::io::case_file::item::Item;
use crate::problem::StoredField;

const FORM: &str = "write { file = \"k.npy\" } or { file = \"k.h5\", dataset = \"/k\" }";

#[derive(Clone, Debug)]
pub struct DataFile {
    origin: Origin,
    path: PathBuf,
    site: Site,
    format: Format,
}

#[derive(Clone, Debug)]
enum Format {
    Npy(Npy),
    Hdf5 { dataset: String, shape: Vec<usize> },
}

/// `file` as seen from the folder of the case file.
pub fn beside_case(case: &Path, file: &str) -> PathBuf {
    case.parent().unwrap_or(Path::new("")).join(file)
}

/// The `file` that an item names. Every rank opens it, so it must not be a pipe or a device.
pub fn existing_file(item: &Item, file: &str) -> Result<PathBuf> {
    let path = beside_case(&item.file, file);
    let open = || match std::fs::metadata(&path)?.is_file() {
        true => std::fs::File::open(&path),
        false => Err(std::io::Error::other("it is not a regular file")),
    };
    open().map_err(|cause| {
        item.error(
            format!("cannot open {}: {cause}", path.display()),
            "check the path, which is relative to the case file",
        )
    })?;
    Ok(path)
}

impl DataFile {
    /// Checks all but the values. `site` is where they sit, or `None` if the key takes no field.
    pub fn open(item: &Item, site: Option<Site>, grid: &Grid) -> Result<Self> {
        let table = item.table(&["file", "dataset", "column"])?;
        if table.get("column").is_some() {
            return Err(item.error(
                "only a boundary condition can be a measured series",
                "give a formula, or a field as .npy or HDF5",
            ));
        }
        let site = site.ok_or_else(|| {
            item.error(
                "this key cannot come from a field file",
                "give a number or a formula",
            )
        })?;
        let origin = item.origin();
        let path = existing_file(item, table.require("file", FORM)?.text()?)?;
        let (format, shape) = match table.get("dataset") {
            Some(name) => {
                let dataset = name.text()?.to_owned();
                let shape = open_dataset(&path, &dataset, &origin)?.shape();
                (
                    Format::Hdf5 {
                        dataset,
                        shape: shape.clone(),
                    },
                    shape,
                )
            }
            None => {
                let npy = Npy::open(&path).map_err(|cause| unreadable(&origin, &path, cause))?;
                let shape = npy.shape.clone();
                (Format::Npy(npy), shape)
            }
        };
        check_shape(&shape, site, grid, &origin)?;
        Ok(Self {
            origin,
            path,
            site,
            format,
        })
    }
}

impl StoredField for DataFile {
    fn read(&self, block: Block, grid: &Grid) -> Result<Vec<f64>> {
        let fault = |cause: String| unreadable(&self.origin, &self.path, cause);
        match &self.format {
            Format::Npy(npy) => npy
                .read(&self.path, grid.all(self.site), block)
                .map_err(|cause| fault(cause.to_string())),
            Format::Hdf5 { dataset, shape } => {
                let whole = grid.all(self.site);
                let mut axes = (0..grid.dimension)
                    .rev()
                    .filter(|&axis| whole.shape()[axis] > 1);
                let mut range = |&length: &usize| {
                    (length > 1)
                        .then(|| axes.next())
                        .flatten()
                        .map_or(0..1, |axis| block.range(axis))
                };
                let slab: Vec<SliceOrIndex> =
                    shape.iter().map(|length| range(length).into()).collect();
                let dataset = open_dataset(&self.path, dataset, &self.origin)?;
                let array = dataset
                    .read_slice::<f64, _, ndarray::IxDyn>(Hyperslab::from(slab))
                    .map_err(|cause| fault(cause.to_string()))?;
                // The conventions of NetCDF, whose files are HDF5.
                let number = |name: &str| {
                    dataset
                        .attr(name)
                        .ok()?
                        .read_raw::<f64>()
                        .ok()?
                        .first()
                        .copied()
                };
                if number("scale_factor").is_some_and(|factor| factor != 1.0)
                    || number("add_offset").is_some_and(|offset| offset != 0.0)
                {
                    return Err(fault(
                        "its values are packed with `scale_factor` or `add_offset`".into(),
                    ));
                } else if number("_FillValue")
                    .is_some_and(|fill| fill != 0.0 && array.iter().any(|&value| value == fill))
                {
                    return Err(fault(
                        "some of its values are missing (`_FillValue`)".into(),
                    ));
                }
                Ok(array.into_raw_vec_and_offset().0)
            }
        }
    }
}

fn unreadable(origin: &Origin, path: &Path, cause: impl std::fmt::Display) -> Error {
    origin.error(
        format!("cannot read {}: {cause}", path.display()),
        format!("give a whole array of real numbers; {FORM}"),
    )
}

fn open_dataset(path: &Path, name: &str, origin: &Origin) -> Result<hdf5::Dataset> {
    let file = hdf5::File::open(path).map_err(|cause| {
        let mut start = [0; 10];
        let known = std::fs::File::open(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .ok()
            .and_then(|()| other_format(&start));
        unreadable(origin, path, known.map_or(cause.to_string(), str::to_owned))
    })?;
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

fn check_shape(shape: &[usize], site: Site, grid: &Grid, origin: &Origin) -> Result<()> {
    let expected = grid.file_order(grid.all(site).shape());
    // MATLAB has no vectors but rows and columns, and a stored snapshot may keep its axis of time.
    let without_ones = |shape: &[usize]| {
        shape
            .iter()
            .copied()
            .filter(|&length| length != 1)
            .collect::<Vec<_>>()
    };
    if without_ones(shape) == without_ones(&expected) && !shape.is_empty() {
        return Ok(());
    }
    let order: Vec<&str> = AXIS_NAMES[..grid.dimension].iter().rev().copied().collect();
    let per = if site == Site::Cell { "cell" } else { "node" };
    let layout = format!("one value per {per}, indexed [{}]", order.join(", "));
    Err(origin.error(
        format!("the array has shape {shape:?}, but the grid needs {expected:?}"),
        match shape.iter().rev().eq(&expected) {
            true => format!("transpose it: {layout}"),
            false => format!("store {layout}"),
        },
    ))
}
