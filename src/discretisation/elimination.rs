//! Takes a box's inactive nodes out of its matrix, so that any solver for a whole box will do. A node is *inactive* if
//! it lies within a void, or is *pinned*: fixed by a value face that is not a whole side of the grid.
//!
//! Each inactive node is left as a row of its own, without links. A link to a pinned node becomes a Robin coefficient
//! and a load.

use super::operator::{MatrixRow, Operator};
use super::pinned::Pinned;
use crate::numerics::numeric::place_in;

#[derive(Default)]
pub struct Elimination {
    /// The offsets of the inactive nodes, in rising order.
    pub inactive: Vec<usize>,
    /// The matrix rows of the pinned nodes, as they were before the elimination.
    rows: Vec<MatrixRow>,
    /// The links from active nodes to pinned ones, each as `(node, place among the pinned, conductance)`.
    feeds: Vec<(usize, usize, f64)>,
}

impl Elimination {
    pub fn new(mut inactive: Vec<usize>, operator: &mut Operator, pinned: &Pinned) -> Self {
        inactive.sort_unstable();
        inactive.dedup();
        let rows = pinned
            .nodes
            .iter()
            .map(|&node| operator.row(node))
            .collect();
        // Any mass will do for an inactive row, and the mean does not widen the range of the entries.
        let mean =
            crate::numerics::numeric::sum(&operator.mass_over_step) / operator.nodes.len() as f64;
        inactive
            .iter()
            .for_each(|&node| operator.mass_over_step[node] = if mean > 0.0 { mean } else { 1.0 });
        let mut elimination = Self {
            inactive,
            rows,
            feeds: Vec::new(),
        };
        elimination.apply(operator, pinned);
        elimination
    }

    pub fn is_inactive(&self, node: usize) -> bool {
        self.inactive.binary_search(&node).is_ok()
    }

    /// Repeats the elimination on newly assembled links and Robin coefficients.
    pub fn apply(&mut self, operator: &mut Operator, pinned: &Pinned) {
        for row in &mut self.rows {
            *row = MatrixRow {
                mass_over_step: row.mass_over_step,
                ..operator.row(row.node)
            };
        }
        let links = self.rows.iter().flat_map(|row| {
            row.links.iter().map(|&(other, conductance)| {
                (other, place_in(&pinned.nodes, row.node), conductance)
            })
        });
        self.feeds = links
            .filter(|(other, ..)| !self.is_inactive(*other))
            .collect();
        for &(node, _, conductance) in &self.feeds {
            operator.robin[node] += conductance;
        }
        for &node in &self.inactive {
            operator.robin[node] = 0.0;
            for (conductance, stride) in operator
                .conductance
                .iter_mut()
                .zip(operator.nodes.strides())
            {
                conductance[node] = 0.0;
                conductance[node.checked_sub(stride).unwrap_or(node)] = 0.0;
            }
        }
    }

    /// Returns the nodes that `add_loads` adds to.
    pub fn fed_nodes(&self) -> impl Iterator<Item = &usize> {
        self.feeds.iter().map(|(node, ..)| node)
    }

    pub fn add_loads(&self, pinned: &Pinned, load: &mut [f64]) {
        for &(node, place, conductance) in &self.feeds {
            load[node] += conductance * pinned.values[place];
        }
    }

    /// Adds the heat flows into the pinned nodes to the `readings`. Each is the negated residual of the node's original
    /// row.
    pub fn add_flows(
        &self,
        pinned: &Pinned,
        [previous, field, load]: [&[f64]; 3],
        readings: &mut [f64],
    ) {
        for flow in &pinned.flows {
            let row = &self.rows[flow.place];
            readings[flow.channel] += flow.share * (row.apply(previous, field) - load[row.node]);
        }
    }
}
