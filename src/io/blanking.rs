//! The marks by which ParaView leaves out the voids of a result that has no mesh. VTK calls this blanking.
//!
//! They hide whatever would show a value that is NaN in the first snapshot.

use std::io;

use hdf5::{Dataset, Group};

use super::dimensions::{BLANKING, SNAPSHOTS};
use super::parallel::{FlatArray, SharedFile, create_contiguous};
use super::snapshots::stored_block;
use super::xdmf;
use crate::numerics::grid::{Block, Site};
use crate::problem::Case;
use crate::system::stop;

/// In an array that it knows as `vtkGhostType`, VTK hides the points and the cells that have these values.
const HIDDEN_POINT: u8 = 2;
const HIDDEN_CELL: u8 = 32;
/// The marks are computed and written in batches of about this many.
const BATCH: usize = 1 << 17;

pub fn is_needed(case: &Case) -> bool {
    let mut materials = case.problem.layout.materials.iter();
    !xdmf::shows_mesh(case) && materials.any(|material| material.is_void)
}

/// Returns whether the marks belong to nodes or to cells. In 3D ParaView heeds only the marks of cells, and its legacy
/// reader finds no cells in a flat grid.
pub fn site(case: &Case) -> Site {
    let grid = &case.problem.grid;
    match grid.dimension < 3 && stored_block(case) == grid.nodes() {
        true => Site::Node,
        false => Site::Cell,
    }
}

/// Returns the shape of the marks' dataset.
pub fn shape(case: &Case) -> [usize; 3] {
    let [nx, ny, nz] = case.problem.grid.all(site(case)).shape();
    [nz, ny, nx]
}

pub fn create(file: &Group, case: &Case) -> hdf5::Result<Dataset> {
    create_contiguous::<u8>(&file.group(SNAPSHOTS)?, BLANKING, &shape(case), true)
}

/// Writes this rank's share of the `marks`, from the first snapshot of the `field`.
pub fn write(
    file: &SharedFile,
    field: &FlatArray,
    marks: &FlatArray,
    case: &Case,
) -> io::Result<()> {
    let stored = stored_block(case);
    let marked = case.problem.grid.all(site(case));
    let hidden = match site(case) {
        Site::Node => HIDDEN_POINT,
        Site::Cell => HIDDEN_CELL,
    };
    // A mark depends on this block of values, counted from its own index: a single value, or the corners of its cell.
    let corners =
        Block::of_shape([0, 1, 2].map(|axis| 1 + stored.shape()[axis] - marked.shape()[axis]));
    let share = file.share_of(marked.len());
    let mut values = Vec::new();
    for first in share.clone().step_by(BATCH) {
        stop::poll();
        let batch = first..share.end.min(first + BATCH);
        let places: Vec<usize> = match stored == marked {
            true => batch.collect(),
            false => {
                let length = marked.shape()[0];
                let rows = batch.start / length..batch.end.div_ceil(length);
                let starts = rows.map(|row| stored.offset(marked.index(row * length)));
                let all = starts.flat_map(|start| start..start + length);
                all.skip(batch.start % length).take(batch.len()).collect()
            }
        };
        let mut batch = vec![0; places.len()];
        for line in stored.lines_of(corners) {
            values.resize(places[places.len() - 1] - places[0] + line.len(), 0.0);
            field.read(file, places[0] + line.start, &mut values)?;
            for (mark, place) in batch.iter_mut().zip(&places) {
                if values[place - places[0]..][..line.len()]
                    .iter()
                    .any(|value| value.is_nan())
                {
                    *mark = hidden;
                }
            }
        }
        marks.write(file, first, &batch)?;
    }
    Ok(())
}
