//! The masses of a box's nodes, and the conductances between them.

use crate::discretisation::assembly::conductances;
use crate::error::Result;
use crate::numerics::grid::{Block, Index, Site};
use crate::numerics::numeric::{max_abs, scale, vectorised};
use crate::problem::Property;
use crate::problem::measured::{Leg, Measures, StackValues};
use crate::system::stop;

/// Returns each node's share of a `property` that is given per volume.
pub fn masses(measures: &Measures, property: &Property) -> Result<Vec<f64>> {
    let values = measures.values(property, 0.0)?;
    let mut masses = measures.volumes(|stack, cell| values.at(stack, cell));
    // The solvers divide by the masses of all nodes, also of those that stand for no cell.
    let spare = measures.nodes.minus([measures.sites]);
    if !spare.is_empty() {
        let largest = Some(max_abs(&masses))
            .filter(|&mass| mass > 0.0)
            .unwrap_or(measures.grid.volume(Block::at(measures.cells.start)));
        let rows = spare
            .into_iter()
            .flat_map(|nodes| measures.nodes.lines_of(nodes));
        rows.for_each(|row| masses[row].fill(largest));
    }
    Ok(masses)
}

/// Returns the conductance from each node to the next along an `axis`, given the conductivity `k` along that.
pub fn links(measures: &Measures, k: &StackValues, axis: usize) -> Vec<f64> {
    stop::poll();
    match measures.grid.unknowns {
        Site::Node => node_links(measures, k, axis),
        Site::Cell => cell_links(measures, k, axis),
    }
}

/// Returns the links between node unknowns. Whole cells are assembled as in a body of boxes, and cut cells add their
/// paths.
fn node_links(measures: &Measures, k: &StackValues, axis: usize) -> Vec<f64> {
    let cells = measures.cells;
    let of_cells = k.of_whole_cells(&measures.fill, cells);
    let mut links = conductances(&of_cells, measures.grid, cells, axis);
    let resistance = |leg: &Leg| leg.length / k.at(leg.stack, leg.cell) + leg.contact;
    for (path, legs) in measures.cut_paths(axis) {
        links[measures.nodes.offset(path.node)] +=
            path.area / legs.iter().map(resistance).sum::<f64>();
    }
    links
}

/// Returns the links between cell unknowns, each of two half resistances in series. That of a void is infinite.
fn cell_links(measures: &Measures, k: &StackValues, axis: usize) -> Vec<f64> {
    let Measures {
        grid, fill, nodes, ..
    } = measures;
    let along = &grid.axes[axis];
    let cells = measures.linked_cells(axis);
    let length = cells.shape()[0];
    let area_factor = |other: usize, layer: usize| match other == axis {
        true => along.section(along.nodes[layer + 1]),
        false => measures.layer_measure(other, layer),
    };
    let x_factors = Vec::from_iter(cells.range(0).map(|layer| area_factor(0, layer)));
    let resistivities = k.reciprocals();
    let half_resistances = |first: Index, halves: &mut Vec<f64>| {
        resistivities.fill_row(first, fill.row(first, length), halves);
        match axis {
            0 => (halves.iter_mut().zip(&along.widths[first[0]..]))
                .for_each(|(half, width)| *half *= 0.5 * width),
            _ => scale(halves, 0.5 * along.widths[first[axis]]),
        }
    };
    let mut links = vec![0.0; nodes.len()];
    let mut lower = Vec::new();
    let mut upper = Vec::new();
    for first in cells.rows() {
        let mut next = first;
        next[axis] += 1;
        half_resistances(first, &mut lower);
        half_resistances(next, &mut upper);
        if !measures.body.contacts.is_empty() {
            let pairs = fill.row(first, length).iter().zip(fill.row(next, length));
            for (half, (&one, &other)) in lower.iter_mut().zip(pairs) {
                *half += measures.contact(one, other);
            }
        }
        let area = area_factor(1, first[1]) * area_factor(2, first[2]);
        let row = &mut links[nodes.offset(first)..][..length];
        vectorised(
            #[inline(always)]
            || {
                let halves = lower.iter().zip(&upper);
                for ((link, x_factor), (lower, upper)) in row.iter_mut().zip(&x_factors).zip(halves)
                {
                    *link = area * x_factor / (lower + upper);
                }
            },
        );
    }
    links
}
