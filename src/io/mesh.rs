//! The solid cells of a body, as the unstructured mesh that its XDMF file refers to.

use hdf5::Group;
use ndarray::ArrayView2;

use crate::grid::{Block, Index};
use crate::problem::Case;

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
/// Rows that are written at once.
const BATCH: usize = 1 << 14;

/// Returns `None` if the result has no mesh.
pub fn cell_count(case: &Case) -> Option<usize> {
    let problem = &case.problem;
    case.output.has_mesh.then(|| {
        problem
            .layout
            .solid(problem.grid.cells())
            .iter()
            .map(Block::len)
            .sum()
    })
}

pub fn write(file: &Group, case: &Case) -> hdf5::Result<()> {
    let problem = &case.problem;
    let (grid, Some(count)) = (&problem.grid, cell_count(case)) else {
        return Ok(());
    };
    let (group, nodes) = (file.create_group("mesh")?, grid.nodes());
    let point = |node: Index, row: &mut [f64]| {
        (0..3).for_each(|axis| row[axis] = grid.axes[axis].nodes[node[axis]])
    };
    write_rows(&group, "points", [nodes.len(), 3], nodes.indices(), point)?;
    let cells = problem
        .layout
        .solid(grid.cells())
        .into_iter()
        .flat_map(Block::indices);
    let steps = CORNERS.map(|corner| nodes.offset(corner));
    let numbers = |cell: Index, row: &mut [i64]| {
        let first = nodes.offset(cell);
        row.iter_mut()
            .zip(steps)
            .for_each(|(number, step)| *number = (first + step) as i64);
    };
    write_rows(
        &group,
        "cells",
        [count, 1 << grid.dimension],
        cells,
        numbers,
    )
}

/// One for each of the `indices`.
fn write_rows<T: hdf5::H5Type + Copy + Default>(
    group: &Group,
    name: &str,
    [rows, width]: [usize; 2],
    mut indices: impl Iterator<Item = Index>,
    fill: impl Fn(Index, &mut [T]),
) -> hdf5::Result<()> {
    let dataset = group.new_dataset::<T>().shape([rows, width]).create(name)?;
    let mut room = vec![T::default(); BATCH * width];
    (0..rows).step_by(BATCH).try_for_each(|first| {
        let count = BATCH.min(rows - first);
        let batch = &mut room[..count * width];
        batch
            .chunks_exact_mut(width)
            .zip(&mut indices)
            .for_each(|(row, index)| fill(index, row));
        dataset.write_slice(
            ArrayView2::from_shape((count, width), batch)?,
            (first..first + count, ..),
        )
    })
}
