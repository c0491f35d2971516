//! The coefficients of a subdomain's equations, and the cycle's matrix that is made of them.
//!
//! A Robin coefficient on a side of the grid is stored as a link to a ghost node. One beside a void is stored as the
//! node's `robin_diagonal`, which is its conductance to the surroundings.

use super::WindowEquations;
use crate::error::Result;
use crate::numerics::grid::{Block, Field};
use crate::numerics::numeric::{add_scaled, max_abs, next_node, vectorised};
use crate::solver::multigrid::matrix::{Matrix, Unknowns, below, single_precision};

/// The cycle holds a pinned node (one with a given value) by a penalty. The node keeps its links, and gets this many
/// times the largest coefficient as its Robin diagonal.
const PENALTY: f32 = 1e3;

impl<const N: usize, const L: usize> WindowEquations<'_, N, L> {
    /// Returns the model's conductances along each axis, followed by the Robin coefficients of each face.
    pub(super) fn take_links(&mut self) -> Vec<Vec<f64>> {
        let robin = self.model.faces.iter().map(|face| face.robin.clone());
        let mut links = match N {
            1 => std::mem::take(&mut self.model.operator.conductance),
            _ => self.model.operator.conductance.clone(),
        };
        links.extend(robin);
        links
    }

    /// Stores the links and the Robin diagonals. `stages` holds the result of `take_links` at each of up to `N` stages.
    pub(super) fn set_links(&mut self, mut stages: Vec<Vec<Vec<f64>>>) {
        let assembled = self.assembled();
        let dimension = self.operator.links.len();
        for (axis, links) in self.operator.links.iter_mut().enumerate() {
            if links.block() != self.frame {
                *links = Field::zeros(self.frame);
            }
            interleave(arrays(&stages, axis), assembled, links);
            stages.iter_mut().for_each(|stage| stage[axis] = Vec::new());
            let ghosts = assembled.with_range(axis, 0..1).intersection(self.frame);
            ghosts.indices().for_each(|ghost| links[ghost] = [0.0; N]);
        }
        self.operator
            .robin_diagonal
            .iter_mut()
            .for_each(|robin_diagonal| robin_diagonal.values_mut().fill([0.0; N]));
        for (number, (data, face)) in self.faces.iter_mut().zip(&self.model.faces).enumerate() {
            let lanes = arrays::<N>(&stages, dimension + number);
            let side = face.side;
            data.robin = (0..face.robin.len())
                .map(|node| lanes.map(|lane| lane[node]))
                .collect();
            for (&node, robin) in data.nodes.iter().zip(&data.robin) {
                let sum = match &mut self.operator.robin_diagonal {
                    Some(robin_diagonal) if !face.is_outer => &mut robin_diagonal[node],
                    _ => {
                        &mut self.operator.links[side.axis][if side.upper {
                            node
                        } else {
                            below(node, side.axis)
                        }]
                    }
                };
                add_scaled(sum, 1.0, robin);
            }
        }
    }

    /// Loads the coefficients of these `stages`, but not their sources and boundary data.
    pub fn load_matrix(&mut self, stages: std::ops::Range<usize>) -> Result<()> {
        let mut links = Vec::new();
        for stage in stages {
            self.model.update_operator(stage)?;
            links.push(self.take_links());
        }
        self.set_links(links);
        Ok(())
    }

    pub fn largest_coefficient(&self) -> f64 {
        let fields = self
            .operator
            .links
            .iter()
            .chain(&self.operator.robin_diagonal);
        fields
            .map(|links| max_abs(links.values().as_flattened()))
            .chain([self.steady.largest_mass, self.steady.robin_diagonal.peak()])
            .fold(max_abs(self.operator.mass.values()), f64::max)
    }

    /// Stores `factor` times the matrix of the `unknowns`, on a `block` of them that may include lower ghosts. If the
    /// `matrix` has one lane for all stages, it gets the coefficients of the middle stage.
    pub fn fill_matrix<const M: usize>(
        &self,
        matrix: &mut Matrix<M>,
        unknowns: Unknowns,
        block: Block,
        factor: f64,
    ) {
        let single = |value: f64| single_precision(factor * value);
        let lanes = |to: &mut [f32; M], from: &[f64; N]| {
            to.iter_mut()
                .zip(&from[(N - M).div_ceil(2)..])
                .for_each(|(to, from)| *to = single(*from))
        };
        vectorised(
            #[inline(always)]
            || {
                for first in block.rows() {
                    let row = Block::at(first).with_range(0, block.range(0));
                    for (axis, links) in self.operator.links.iter().enumerate() {
                        let part =
                            row.intersection(unknowns.block.with_range(axis, block.range(axis)));
                        for first in part.rows() {
                            let length = part.shape()[0];
                            for (node, link) in matrix
                                .row_mut(first, length)
                                .iter_mut()
                                .zip(links.row(first, length))
                            {
                                lanes(node.link_mut(axis), link);
                                next_node();
                            }
                        }
                    }
                    let part = row.intersection(unknowns.block);
                    for first in part.rows() {
                        let length = part.shape()[0];
                        let nodes = matrix.row_mut(first, length);
                        if L == 1 {
                            for (node, mass) in
                                nodes.iter_mut().zip(self.steady.masses(first, length))
                            {
                                *node.mass_mut() = [single(mass); M];
                            }
                            self.steady.robin_diagonal.visit_row(
                                first,
                                length,
                                |place, robin_diagonal| {
                                    *nodes[place].robin_diagonal_mut() =
                                        [single(robin_diagonal); M];
                                },
                            );
                            continue;
                        }
                        for (node, mass) in
                            nodes.iter_mut().zip(self.operator.mass.row(first, length))
                        {
                            *node.mass_mut() = [single(*mass); M];
                        }
                    }
                }
            },
        );
        let part = block.intersection(unknowns.block);
        if let Some(robin_diagonal) = &self.operator.robin_diagonal {
            part.indices()
                .for_each(|node| lanes(matrix[node].robin_diagonal_mut(), &robin_diagonal[node]));
        }
        for node in (0..self.pinned.len())
            .map(|place| self.pinned_node(place))
            .filter(|&node| part.contains(node))
        {
            *matrix[node].robin_diagonal_mut() = [PENALTY; M];
        }
    }
}

/// Returns the array with this `number` from each stage. Lanes beyond the stages repeat the last.
fn arrays<const N: usize>(stages: &[Vec<Vec<f64>>], number: usize) -> [&[f64]; N] {
    std::array::from_fn(|lane| &stages[lane.min(stages.len() - 1)][number][..])
}

/// Fills the `field` on a `block` from one array for each lane.
fn interleave<const N: usize>(lanes: [&[f64]; N], block: Block, field: &mut Field<[f64; N]>) {
    let length = block.shape()[0];
    for (number, first) in block.rows().enumerate() {
        let rows = lanes.map(|lane| &lane[number * length..][..length]);
        for (i, node) in field.row_mut(first, length).iter_mut().enumerate() {
            node.iter_mut()
                .zip(&rows)
                .for_each(|(value, row)| *value = row[i]);
        }
    }
}
