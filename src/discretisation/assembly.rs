//! From cell values to node and edge values, cell by cell, so that boxes add up to the whole grid.

use crate::error::Result;
use crate::grid::{Block, Grid, Site};
use crate::numeric::{add_scaled, multiply, vectorised};
use crate::problem::{Exposed, Property, Sampler};

/// A property at the cell centres of a box.
pub struct CellValues<'a> {
    cells: Block,
    layers: Vec<Sampler<'a>>,
}

impl<'a> CellValues<'a> {
    pub fn new(property: &Property, grid: &'a Grid, cells: Block) -> Self {
        let sample = |layer: Exposed| {
            let sampler = Sampler::new(layer.quantity, grid, Site::Cell, layer.cells);
            match layer.mask.contains(&0.0) {
                true => sampler.weighted(layer.mask),
                false => sampler,
            }
        };
        let layers = property.exposed(cells).into_iter().map(sample).collect();
        Self { cells, layers }
    }

    pub fn is_steady(&self) -> bool {
        self.layers.iter().all(Sampler::is_steady)
    }

    pub fn at(&self, t: f64) -> Result<Vec<f64>> {
        if let [only] = &self.layers[..] {
            return only.at(t);
        }
        let mut values = vec![0.0; self.cells.len()];
        for layer in &self.layers {
            add_part(&mut values, self.cells, &layer.at(t)?, layer.block());
        }
        Ok(values)
    }
}

/// Adds an array over `part` into an array over `block`.
pub fn add_part(values: &mut [f64], block: Block, addend: &[f64], part: Block) {
    let lines = block
        .lines_of(part)
        .zip(addend.chunks_exact(part.shape()[0]));
    lines.for_each(|(line, addend)| add_scaled(&mut values[line], 1.0, addend));
}

/// The part of an array over `block` that lies in `part`.
pub fn take_part(values: &[f64], block: Block, part: Block) -> Vec<f64> {
    let mut taken = Vec::with_capacity(part.len());
    block
        .lines_of(part)
        .for_each(|line| taken.extend_from_slice(&values[line]));
    taken
}

/// Each cell gives `value * volume / 2^d` to each of its corners.
pub fn lump(values: &[f64], grid: &Grid, cells: Block) -> Vec<f64> {
    share_out(values, grid, cells, None)
}

/// Each cell gives `k * volume / (h^2 * 2^(d-1))` to each of its edges along `axis`. An edge is
/// stored at its lower node, so the last layer of nodes holds zeros.
pub fn conductances(k: &[f64], grid: &Grid, cells: Block, axis: usize) -> Vec<f64> {
    share_out(k, grid, cells, Some(axis))
}

/// Line by line: the cells beside a line of nodes are summed, and then spread along it.
fn share_out(values: &[f64], grid: &Grid, cells: Block, edges: Option<usize>) -> Vec<f64> {
    // Per axis and node, its part of the cell below and of the cell above: `h/2` of both, or `1/h`
    // of the one that its edge runs through.
    let [along, y, z] = [0, 1, 2].map(|axis| {
        let widths = &grid.axes[axis].widths[cells.range(axis)];
        let halves = || widths.iter().map(|h| 0.5 * h);
        match edges {
            _ if axis >= grid.dimension => [vec![0.0], vec![1.0]],
            Some(edges) if edges == axis => [
                vec![0.0; widths.len() + 1],
                widths.iter().map(|h| h.recip()).chain([0.0]).collect(),
            ],
            _ => [
                [0.0].into_iter().chain(halves()).collect(),
                halves().chain([0.0]).collect(),
            ],
        }
    });
    let [length, lines, _] = cells.shape();
    let mut shared = Vec::with_capacity(grid.nodes_of(cells).len());
    let mut sums = vec![0.0; length + 2];
    vectorised(
        #[inline(always)]
        || {
            for [_, j, k] in Block::of_shape([1, y[0].len(), z[0].len()]).rows() {
                sums.fill(0.0);
                for [up_y, up_z] in [[0, 0], [1, 0], [0, 1], [1, 1]] {
                    let weight = y[up_y][j] * z[up_z][k];
                    if weight != 0.0 {
                        let line = (k + up_z - 1) * lines + (j + up_y - 1);
                        add_scaled(&mut sums[1..], weight, &values[line * length..][..length]);
                    }
                }
                let (below, above) = (sums.iter().zip(&along[0]), sums[1..].iter().zip(&along[1]));
                shared.extend(below.zip(above).map(|((a, wa), (b, wb))| a * wa + b * wb));
            }
        },
    );
    shared
}

/// The initial field on a box. Where materials meet, their values are weighted by capacity, which
/// takes the cells around the box too.
pub fn initial_field(
    initial: &Property,
    capacity: &Property,
    grid: &Grid,
    cells: Block,
) -> Result<Vec<f64>> {
    let nodes = grid.nodes_of(cells);
    let around = cells.grown(1, grid.cells());
    let layers = initial.exposed(around);
    if let [only] = &layers[..] {
        return Sampler::new(only.quantity, grid, Site::Node, nodes).at(0.0);
    }
    let capacity = CellValues::new(capacity, grid, around).at(0.0)?;
    let mut heat = vec![0.0; nodes.len()];
    let mut mass = vec![0.0; nodes.len()];
    for mut layer in layers {
        multiply(&mut layer.mask, &take_part(&capacity, around, layer.cells));
        let corners = grid.nodes_of(layer.cells);
        let part = corners.intersection(nodes);
        let share = take_part(&lump(&layer.mask, grid, layer.cells), corners, part);
        add_part(&mut mass, nodes, &share, part);
        let sampler = Sampler::new(layer.quantity, grid, Site::Node, part).weighted(share);
        add_part(&mut heat, nodes, &sampler.at(0.0)?, part);
    }
    Ok(heat
        .iter()
        .zip(mass)
        .map(|(heat, mass)| heat / mass)
        .collect())
}
