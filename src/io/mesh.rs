//! The solid cells of a body, as the unstructured mesh that its XDMF file refers to.

use std::io;
use std::ops::Range;

use bytemuck::Pod;
use hdf5::{Dataset, Group};

use super::parallel::{FlatArray, SharedFile, create_contiguous};
use crate::numerics::grid::{Block, Index};
use crate::problem::Case;
use crate::system::stop;

/// The corners of a cell in XDMF's order; a line and a quadrilateral take the first two and four.
const CORNERS: [Index; 8] = [
    [0, 0, 0],
    [1, 0, 0],
    [1, 1, 0],
    [0, 1, 0],
    [0, 0, 1],
    [1, 0, 1],
    [1, 1, 1],
    [0, 1, 1],
];
/// The number of rows that are written at once.
const BATCH: usize = 1 << 14;

/// Returns the number of cells in the mesh, or `None` if the result has no mesh.
pub fn cell_count(case: &Case) -> Option<usize> {
    let problem = &case.problem;
    let count = || match &case.inventory {
        Some(inventory) => inventory.mesh_cells.iter().sum::<f64>() as usize,
        None => (problem
            .layout
            .solid(problem.grid.cells())
            .iter()
            .map(Block::len))
        .sum(),
    };
    case.output.has_mesh.then(count)
}

/// Creates the mesh's datasets, if the result has a mesh, and returns them: the points, and then the cells.
pub fn create(file: &Group, case: &Case, is_allocated: bool) -> hdf5::Result<Vec<Dataset>> {
    let grid = &case.problem.grid;
    let Some(count) = cell_count(case) else {
        return Ok(Vec::new());
    };
    let group = file.create_group("mesh")?;
    Ok(vec![
        create_contiguous::<f64>(&group, "points", &[grid.nodes().len(), 3], is_allocated)?,
        create_contiguous::<i64>(&group, "cells", &[count, 1 << grid.dimension], is_allocated)?,
    ])
}

/// Writes this rank's share of the rows of the arrays that `create` has made.
pub fn write(
    file: &SharedFile,
    points: &FlatArray,
    cells: &FlatArray,
    case: &Case,
) -> io::Result<()> {
    let grid = &case.problem.grid;
    let nodes = grid.nodes();
    let point = |node: Index, values: &mut Vec<f64>| {
        values.extend((0..3).map(|axis| grid.axes[axis].nodes[node[axis]]));
    };
    let rows = file.share_of(nodes.len());
    write_rows(
        file,
        points,
        indices_from(&[nodes], rows.start),
        rows,
        point,
    )?;
    let steps = CORNERS.map(|corner| nodes.offset(corner));
    let corners = |cell: Index, values: &mut Vec<i64>| {
        let first = nodes.offset(cell);
        values.extend(
            steps[..1 << grid.dimension]
                .iter()
                .map(|step| (first + step) as i64),
        );
    };
    let rows = file.share_of(cell_count(case).unwrap_or_default());
    let (layers, skipped) = layers_with(case, rows.clone());
    let solid = case
        .problem
        .solid_cells(layers)
        .map_err(|error| io::Error::other(error.message))?;
    write_rows(file, cells, indices_from(&solid, skipped), rows, corners)
}

/// Returns the layers of the grid that hold some `rows` of the mesh's cells, and the number of their solid cells that
/// come before those. So a rank reads only its share of an image.
fn layers_with(case: &Case, rows: Range<usize>) -> (Block, usize) {
    let grid = &case.problem.grid;
    let Some(inventory) = &case.inventory else {
        return (grid.cells(), rows.start);
    };
    let mut starts = vec![0];
    for &count in &inventory.mesh_cells {
        starts.push(starts[starts.len() - 1] + count as usize);
    }
    let first = starts.partition_point(|&start| start <= rows.start) - 1;
    let end = starts.partition_point(|&start| start < rows.end).max(first);
    (
        grid.cells().with_range(grid.dimension - 1, first..end),
        rows.start - starts[first],
    )
}

/// Writes a `share` of the rows of an `array`. `add_row` appends the row of each of the `indices`.
fn write_rows<T: Pod>(
    file: &SharedFile,
    array: &FlatArray,
    mut indices: impl Iterator<Item = Index>,
    share: Range<usize>,
    add_row: impl Fn(Index, &mut Vec<T>),
) -> io::Result<()> {
    let mut values = Vec::new();
    for first in share.clone().step_by(BATCH) {
        stop::poll();
        let count = BATCH.min(share.end - first);
        values.clear();
        indices
            .by_ref()
            .take(count)
            .for_each(|index| add_row(index, &mut values));
        array.write(file, first * (values.len() / count), &values)?;
    }
    Ok(())
}

/// Returns the indices of the `blocks`, one block after the other, without the first `skipped` indices.
fn indices_from(blocks: &[Block], mut skipped: usize) -> impl Iterator<Item = Index> {
    blocks.iter().flat_map(move |block| {
        let first = skipped.min(block.len());
        skipped -= first;
        (first..block.len()).map(|offset| block.index(offset))
    })
}
