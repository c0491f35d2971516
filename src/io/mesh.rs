//! The solid cells of a body with voids, as the unstructured mesh that its XDMF file refers to.

use hdf5::Group;
use ndarray::ArrayView2;

use crate::grid::{Block, Index};
use crate::problem::Problem;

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
const BATCH: usize = 1 << 16;

/// `None` without voids.
pub fn cell_count(problem: &Problem) -> Option<usize> {
    (!problem.layout.voids.is_empty()).then(|| {
        problem
            .layout
            .solid(problem.grid.cells())
            .iter()
            .map(Block::len)
            .sum()
    })
}

pub fn write(file: &Group, problem: &Problem) -> hdf5::Result<()> {
    let (grid, Some(count)) = (&problem.grid, cell_count(problem)) else {
        return Ok(());
    };
    let (group, nodes, corners) = (
        file.create_group("mesh")?,
        grid.nodes(),
        &CORNERS[..1 << grid.dimension],
    );
    let points = nodes
        .indices()
        .flat_map(|node| [0, 1, 2].map(|axis| grid.axes[axis].nodes[node[axis]]));
    write_rows(&group, "points", [nodes.len(), 3], points)?;
    let cells = problem
        .layout
        .solid(grid.cells())
        .into_iter()
        .flat_map(Block::indices);
    let numbers = cells.flat_map(|cell| {
        corners
            .iter()
            .map(move |corner| (nodes.offset(cell) + nodes.offset(*corner)) as i64)
    });
    write_rows(&group, "cells", [count, corners.len()], numbers)
}

fn write_rows<T: hdf5::H5Type>(
    group: &Group,
    name: &str,
    [rows, width]: [usize; 2],
    mut values: impl Iterator<Item = T>,
) -> hdf5::Result<()> {
    let dataset = group.new_dataset::<T>().shape([rows, width]).create(name)?;
    (0..rows).step_by(BATCH).try_for_each(|first| {
        let batch: Vec<T> = values.by_ref().take(BATCH * width).collect();
        let count = batch.len() / width;
        dataset.write_slice(
            ArrayView2::from_shape((count, width), &batch)?,
            (first..first + count, ..),
        )
    })
}
