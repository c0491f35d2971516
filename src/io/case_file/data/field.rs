//! Fields in .npy and HDF5 files, or in memory. Each read takes only the block that is asked for.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::hdf5::{self, StoredDataset};
use super::kept::KeptParts;
use super::labels::check_positions;
use super::npy::Npy;
use super::paths::existing_file;
use crate::error::{Origin, Result};
use crate::io::case_file::item::Array;
use crate::io::case_file::item::Item;
use crate::numerics::grid::{AXIS_NAMES, Block, Grid, Site};
use crate::problem::StoredField;

const FORM: &str = "write { file = \"k.npy\" } or { file = \"k.h5\", dataset = \"/k\" }";

#[derive(Debug)]
pub struct DataFile {
    origin: Origin,
    path: PathBuf,
    /// The indices of all values in the file. The block is smaller than the grid's if the file has only one copy of
    /// each grid line that a contact doubles.
    whole: Block,
    site: Site,
    format: FieldFormat,
    warnings: Vec<String>,
    kept: RefCell<KeptParts>,
}

#[derive(Debug)]
enum FieldFormat {
    Npy(Npy),
    Hdf5(Box<StoredDataset>),
    Memory(Arc<Array>),
}

impl DataFile {
    /// Opens the field that `item` names, and checks everything but its values. `site` says whether the values belong
    /// to nodes or cells, and is `None` if the key takes no field.
    pub fn open(item: &Item, site: Option<Site>, grid: &Grid) -> Result<Self> {
        if item.has("column") {
            return Err(item.error(
                "only a boundary condition, a source or a power can be a measured series",
                "give a formula, or a field as .npy or HDF5",
            ));
        }
        let site = site.ok_or_else(|| {
            item.error(
                "this key cannot come from a field file",
                "give a number or a formula",
            )
        })?;
        if let Some(array) = item.as_array() {
            return Self::new(
                item.origin(),
                PathBuf::new(),
                FieldFormat::Memory(array.clone()),
                site,
                grid,
            );
        }
        // A former result has its values where this grid has its unknowns.
        let may_be_result = site == grid.unknowns && item.key.ends_with("initial");
        let table = item.table(
            &["file", "dataset", "time"][..2 + usize::from(may_be_result && !item.has("dataset"))],
        )?;
        let origin = item.origin();
        let path = existing_file(item, table.require("file", FORM)?.text()?)?;
        let time = table.read("time", Item::number)?;
        let format = match table.get("dataset") {
            Some(name) => FieldFormat::Hdf5(Box::new(StoredDataset::open(
                &path,
                name.text()?,
                None,
                &origin,
            )?)),
            None if may_be_result && (time.is_some() || hdf5::is_result(&path, &origin)?) => {
                FieldFormat::Hdf5(Box::new(hdf5::snapshot(&path, time, grid, &origin)?))
            }
            None => FieldFormat::Npy(
                Npy::open(&path).map_err(|cause| unreadable(&origin, &path, cause))?,
            ),
        };
        Self::new(origin, path, format, site, grid)
    }

    fn new(
        origin: Origin,
        path: PathBuf,
        format: FieldFormat,
        site: Site,
        grid: &Grid,
    ) -> Result<Self> {
        let (shape, labels, mut warnings) = match &format {
            FieldFormat::Memory(array) => (&array.shape, &array.labels[..], Vec::new()),
            FieldFormat::Npy(npy) => (&npy.shape, &[][..], Vec::new()),
            FieldFormat::Hdf5(stored) => (
                &stored.shape,
                &stored.orientation.labels[..],
                stored.warnings.clone(),
            ),
        };
        let plain = grid.mapped(grid.all(site), |axis, all| 0..all.end - axis.thin.len());
        let is_doubled =
            site == Site::Node && check_shape(shape, grid.nodes(), site, grid, &origin).is_ok();
        let whole = if is_doubled { grid.nodes() } else { plain };
        check_shape(shape, whole, site, grid, &origin)?;
        warnings.extend(check_positions(labels, shape, site, grid, &origin)?);
        Ok(Self {
            origin,
            path,
            whole,
            site,
            format,
            warnings,
            kept: RefCell::default(),
        })
    }

    fn stored(&self) -> Option<&StoredDataset> {
        match &self.format {
            FieldFormat::Npy(_) | FieldFormat::Memory(_) => None,
            FieldFormat::Hdf5(stored) => Some(stored),
        }
    }

    /// Reads a `block` from the file.
    fn fetch(&self, block: Block, grid: &Grid) -> Result<Vec<f64>> {
        let whole = self.whole;
        let read = |block: Block| match &self.format {
            FieldFormat::Npy(npy) => npy
                .read(&self.path, whole, block)
                .map_err(|cause| unreadable(&self.origin, &self.path, cause)),
            FieldFormat::Hdf5(stored) => stored.read(&self.path, whole, block, &self.origin),
            FieldFormat::Memory(array) => Ok(whole
                .lines_of(block)
                .flat_map(|line| &array.values[line])
                .copied()
                .collect()),
        };
        if whole == grid.all(self.site) || block.is_empty() {
            return read(block);
        }
        let plain = grid.mapped(block, |axis, range| {
            axis.plain(range.start)..axis.plain(range.end - 1) + 1
        });
        let values = read(plain)?;
        Ok(block
            .indices()
            .map(|index| {
                values[plain.offset([0, 1, 2].map(|axis| grid.axes[axis].plain(index[axis])))]
            })
            .collect())
    }
}

impl StoredField for DataFile {
    fn read(&self, block: Block, grid: &Grid) -> Result<Vec<f64>> {
        (self.kept.borrow_mut()).read(block, |part| self.fetch(part, grid))
    }

    fn keep(&self, cells: &[Block], grid: &Grid) {
        if !matches!(self.format, FieldFormat::Memory(_)) {
            let sites = cells.iter().map(|&cells| match self.site {
                Site::Cell => cells,
                Site::Node => grid.nodes_of(cells),
            });
            self.kept.borrow_mut().keep(sites);
        }
    }

    fn release(&self) {
        self.kept.borrow_mut().release();
    }

    fn missing_marks(&self) -> Option<String> {
        self.stored()?.marks.describe()
    }

    fn linked_files(&self) -> &[PathBuf] {
        self.stored().map_or(&[], |stored| &stored.storage.files)
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn unreadable(origin: &Origin, path: &Path, cause: std::io::Error) -> crate::error::Error {
    origin.error(
        format!("cannot read {}: {cause}", path.display()),
        format!("give a whole array of real numbers; {FORM}"),
    )
}

fn check_shape(
    shape: &[usize],
    whole: Block,
    site: Site,
    grid: &Grid,
    origin: &Origin,
) -> Result<()> {
    let expected = grid.file_order(whole.shape());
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
