//! From cell values to node and edge values, cell by cell, so that boxes add up to the whole grid.

use crate::case::{Exposed, Property, Sampler};
use crate::error::Result;
use crate::grid::{Block, Grid, Site};
use crate::numeric::{add_scaled, multiply};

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

fn share_out(values: &[f64], grid: &Grid, cells: Block, edges: Option<usize>) -> Vec<f64> {
    let mut shape = cells.shape();
    let mut along = |values: &[f64], axis: usize| {
        let widths = &grid.axes[axis].widths[cells.range(axis)];
        spread(values, &mut shape, axis, widths, edges == Some(axis))
    };
    let first = along(values, 0);
    (1..grid.dimension).fold(first, |values, axis| along(&values, axis))
}

/// Along one axis, from cells to nodes: `h/2` to both ends of a cell, or `1/h` to its edge.
fn spread(
    values: &[f64],
    shape: &mut [usize; 3],
    axis: usize,
    widths: &[f64],
    to_edges: bool,
) -> Vec<f64> {
    let inner: usize = shape[..axis].iter().product();
    let factor = |h: &f64| if to_edges { 1.0 / h } else { 0.5 * h };
    let factors: Vec<f64> = widths.iter().map(factor).collect();
    shape[axis] += 1;
    let mut spread = vec![0.0; shape.iter().product()];
    let slabs = values.chunks_exact(inner * widths.len());
    for (from, to) in slabs.zip(spread.chunks_exact_mut(inner * shape[axis])) {
        for shift in [0, inner].into_iter().take(if to_edges { 1 } else { 2 }) {
            let to = &mut to[shift..];
            if inner == 1 {
                to.iter_mut()
                    .zip(from)
                    .zip(&factors)
                    .for_each(|((to, from), f)| *to += f * from);
            } else {
                let layers = to.chunks_exact_mut(inner).zip(from.chunks_exact(inner));
                layers
                    .zip(&factors)
                    .for_each(|((to, from), f)| add_scaled(to, *f, from));
            }
        }
    }
    spread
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
