//! The coefficients of a subdomain's equations, and the cycle's matrix that is made of them.
//!
//! A Robin coefficient on a side of the grid is a link to a ghost. Beside a void it is a node's `ground`.

use super::Equations;
use crate::error::Result;
use crate::grid::{Block, Field};
use crate::multigrid::matrix::{Matrix, Unknowns, below, single_precision};
use crate::numeric::{add_scaled, max_abs, next_node, vectorised};

/// In the cycle, a pinned node keeps its links and gets this many times the largest coefficient as its ground.
const PENALTY: f32 = 1e3;

impl<const N: usize, const L: usize> Equations<'_, N, L> {
    /// The model's conductances along each axis, and then the Robin coefficients of each face.
    pub(super) fn take_links(&mut self) -> Vec<Vec<f64>> {
        let robin = self.model.faces.iter().map(|face| face.robin.clone());
        let mut links = match N {
            1 => std::mem::take(&mut self.model.operator.conductance),
            _ => self.model.operator.conductance.clone(),
        };
        links.extend(robin);
        links
    }

    /// From `take_links` at each of the `N` stages.
    pub(super) fn set_links(&mut self, mut stages: Vec<Vec<Vec<f64>>>) {
        let (assembled, dimension) = (self.assembled(), self.operator.links.len());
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
            .ground
            .iter_mut()
            .for_each(|ground| ground.values_mut().fill([0.0; N]));
        for (number, (data, face)) in self.faces.iter_mut().zip(&self.model.faces).enumerate() {
            let (lanes, side) = (arrays::<N>(&stages, dimension + number), face.side);
            data.robin = (0..face.robin.len())
                .map(|node| lanes.map(|lane| lane[node]))
                .collect();
            for (node, robin) in data.nodes.indices().zip(&data.robin) {
                let sum = match &mut self.operator.ground {
                    Some(ground) if !face.is_outer => &mut ground[node],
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

    /// Takes only the coefficients of these stages.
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
        let fields = self.operator.links.iter().chain(&self.operator.ground);
        fields
            .map(|links| max_abs(links.values().as_flattened()))
            .fold(max_abs(self.operator.mass.values()), f64::max)
    }

    /// Stores `factor` times the matrix of the `unknowns`, on a block of them that may have lower ghosts. With one
    /// lane for all stages, it is that of the middle one.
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
                        for (node, mass) in matrix
                            .row_mut(first, length)
                            .iter_mut()
                            .zip(self.operator.mass.row(first, length))
                        {
                            *node.mass_mut() = [single(*mass); M];
                        }
                    }
                }
            },
        );
        let part = block.intersection(unknowns.block);
        if let Some(ground) = &self.operator.ground {
            part.indices()
                .for_each(|node| lanes(matrix[node].ground_mut(), &ground[node]));
        }
        for node in (0..self.pinned.len())
            .map(|place| self.pinned_node(place))
            .filter(|&node| part.contains(node))
        {
            *matrix[node].ground_mut() = [PENALTY; M];
        }
    }
}

/// One of the arrays of each stage. Lanes beyond the stages repeat the last.
fn arrays<const N: usize>(stages: &[Vec<Vec<f64>>], number: usize) -> [&[f64]; N] {
    std::array::from_fn(|lane| &stages[lane.min(stages.len() - 1)][number][..])
}

/// From one array over `block` for each lane.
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
