//! Fields in .npy and HDF5 files. Each read takes only the block that is asked for.

use std::path::{Path, PathBuf};

use hdf5::{Hyperslab, SliceOrIndex};

use super::item::{Item, Origin};
use super::npy::Npy;
use crate::error::{Error, Result};
use crate::grid::{AXIS_NAMES, Block, Grid, Site};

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
    Hdf5 { dataset: String },
}

/// `file` as seen from the folder of the case file.
pub fn beside_case(case: &Path, file: &str) -> PathBuf {
    case.parent().unwrap_or(Path::new("")).join(file)
}

impl DataFile {
    /// Checks all but the values. `site` is where they sit, or `None` if the key takes no field.
    pub(super) fn open(item: &Item, site: Option<Site>, grid: &Grid) -> Result<Self> {
        let table = item.table(&["file", "dataset", "column"])?;
        if table.get("column").is_some() {
            return Err(item.unavailable("a measured CSV series", "give a formula in t"));
        }
        let site = site.ok_or_else(|| {
            item.error(
                "this key cannot come from a field file",
                "give a number or a formula",
            )
        })?;
        let origin = item.origin();
        let path = beside_case(&item.file, table.require("file", FORM)?.text()?);
        std::fs::File::open(&path).map_err(|cause| {
            item.error(
                format!("cannot open {}: {cause}", path.display()),
                "check the path, which is relative to the case file",
            )
        })?;
        let (format, shape) = match table.get("dataset") {
            Some(name) => {
                let dataset = name.text()?.to_owned();
                let shape = open_dataset(&path, &dataset, &origin)?.shape();
                (Format::Hdf5 { dataset }, shape)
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

    pub fn read(&self, block: Block, grid: &Grid) -> Result<Vec<f64>> {
        let fault = |cause: String| unreadable(&self.origin, &self.path, cause);
        match &self.format {
            Format::Npy(npy) => npy
                .read(&self.path, grid.all(self.site), block)
                .map_err(|cause| fault(cause.to_string())),
            Format::Hdf5 { dataset } => {
                let axes = (0..grid.dimension).rev();
                let slab: Vec<SliceOrIndex> = axes.map(|axis| block.range(axis).into()).collect();
                let array = open_dataset(&self.path, dataset, &self.origin)?
                    .read_slice::<f64, _, ndarray::IxDyn>(Hyperslab::from(slab))
                    .map_err(|cause| fault(cause.to_string()))?;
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
    let file = hdf5::File::open(path).map_err(|cause| unreadable(origin, path, cause))?;
    file.dataset(name).map_err(|_| {
        let members = file.member_names().unwrap_or_default().join(", ");
        origin.error(
            format!("{} has no dataset {name}", path.display()),
            format!("name one that it has; at its top level are: {members}"),
        )
    })
}

fn check_shape(shape: &[usize], site: Site, grid: &Grid, origin: &Origin) -> Result<()> {
    let expected = grid.file_order(grid.all(site).shape());
    if shape == expected {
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
