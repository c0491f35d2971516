//! Field files on a grid whose cells `grid.refine` has split. Such a file has its values on the grid before the split.

use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use super::field::DataFile;
use crate::error::Result;
use crate::io::case_file::item::Item;
use crate::numerics::grid::{Block, Grid, Site};
use crate::problem::StoredField;

/// Opens the field that `item` names, and checks everything but its values. `site` says whether the values belong to
/// nodes or cells, and is `None` if the key takes no field.
pub fn open_field(item: &Item, site: Option<Site>, grid: &Grid) -> Result<Rc<dyn StoredField>> {
    match site {
        Some(site) if grid.split > 1 => {
            let unsplit = grid.unsplit();
            Ok(Rc::new(SplitField {
                file: DataFile::open(item, Some(site), &unsplit)?,
                site,
                unsplit,
            }))
        }
        _ => Ok(Rc::new(DataFile::open(item, site, grid)?)),
    }
}

/// A field file as seen from the split grid. A cell has the value of the file's cell that it is part of, and a node is
/// interpolated multilinearly.
struct SplitField {
    file: DataFile,
    site: Site,
    unsplit: Grid,
}

impl std::fmt::Debug for SplitField {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.file.fmt(f)
    }
}

/// The places along one axis of the file that give a value, each with its weight.
type AxisWeights = Vec<(usize, f64)>;

impl SplitField {
    fn weights(&self, grid: &Grid, axis: usize, index: usize) -> AxisWeights {
        let fine = &grid.axes[axis];
        let coarse = &self.unsplit.axes[axis];
        if self.site == Site::Cell || axis >= grid.dimension {
            return vec![(coarse.of_plain(fine.plain(index) / grid.split), 1.0)];
        }
        // The last node, and the lower copy of a doubled line, belong to the cell below them.
        let ends_a_cell = index == fine.cells() || fine.is_thin(index);
        let line = fine.plain(index);
        let cell = (line - usize::from(ends_a_cell)) / grid.split;
        let fraction = (line - cell * grid.split) as f64 / grid.split as f64;
        let lower = coarse.of_plain(cell);
        // A node without weight may lie in a void, where the file has NaN.
        let mut weights = vec![(lower, 1.0 - fraction), (lower + 1, fraction)];
        weights.retain(|&(_, weight)| weight > 0.0);
        weights
    }
}

/// Returns the range that holds all places of some `weights`, which are not empty.
fn reach(weights: &[AxisWeights]) -> Range<usize> {
    let places = || weights.iter().flatten().map(|&(place, _)| place);
    places().min().unwrap_or(0)..places().max().unwrap_or(0) + 1
}

impl StoredField for SplitField {
    fn read(&self, block: Block, grid: &Grid) -> Result<Vec<f64>> {
        if block.is_empty() {
            return Ok(Vec::new());
        }
        let weights = [0, 1, 2].map(|axis| {
            Vec::from_iter(
                block
                    .range(axis)
                    .map(|index| self.weights(grid, axis, index)),
            )
        });
        let source = (0..3).fold(block, |source, axis| {
            source.with_range(axis, reach(&weights[axis]))
        });
        let stored = self.file.read(source, &self.unsplit)?;
        let interpolate = |index: [usize; 3]| {
            let [x, y, z] = [0, 1, 2].map(|axis| &weights[axis][index[axis] - block.start[axis]]);
            let mut value = 0.0;
            for &(k, of_z) in z {
                for &(j, of_y) in y {
                    for &(i, of_x) in x {
                        value += of_x * of_y * of_z * stored[source.offset([i, j, k])];
                    }
                }
            }
            value
        };
        Ok(block.indices().map(interpolate).collect())
    }

    fn missing_marks(&self) -> Option<String> {
        self.file.missing_marks()
    }

    fn linked_files(&self) -> &[PathBuf] {
        self.file.linked_files()
    }

    fn warnings(&self) -> &[String] {
        self.file.warnings()
    }
}
