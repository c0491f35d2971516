//! A point whose value is interpolated multilinearly from the corners of its cell.

use super::measured::probe_weights;
use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Index, Site};
use crate::problem::{Case, Problem};

pub struct Probe {
    /// The probe's place among the readings.
    pub channel: usize,
    corners: Block,
    fractions: [f64; 3],
    /// The weights on some nodes, which a measured body uses in place of the multilinear interpolation.
    weights: Option<Vec<(Index, f64)>>,
}

impl Probe {
    /// Returns `None` unless these `cells` have a share in the probe. The shares of all boxes add up to its value.
    pub fn new(
        channel: usize,
        point: [f64; 3],
        problem: &Problem,
        cells: Block,
    ) -> Result<Option<Self>> {
        let grid = &problem.grid;
        let nearest = [0, 1, 2].map(|axis| grid.axes[axis].locate(point[axis]).0);
        // A box reads no part of an image that lies far from it.
        let is_near =
            problem.measured().is_none() || cells.grown(3, grid.cells()).contains(nearest);
        let Some(cell) = is_near.then(|| problem.cell_at(point)).flatten() else {
            return Ok(None);
        };
        let fraction = |axis: usize| {
            (point[axis] - grid.axes[axis].nodes[cell[axis]]) / grid.axes[axis].widths[cell[axis]]
        };
        let weights = problem
            .measured()
            .map(|body| probe_weights(problem, body, cell, point));
        let mut probe = Self {
            channel,
            corners: grid.nodes_of(Block::at(cell)),
            fractions: [0, 1, 2].map(fraction),
            weights: weights.transpose()?,
        };
        Ok(probe.restrict_to(grid, cells).then_some(probe))
    }

    /// Keeps the share of these `cells`, and returns whether they have any. With node unknowns one box has it all.
    pub fn restrict_to(&mut self, grid: &Grid, cells: Block) -> bool {
        match &mut self.weights {
            Some(weights) if grid.unknowns == Site::Cell => {
                weights.retain(|&(node, _)| grid.own_nodes(cells).contains(node));
                !weights.is_empty()
            }
            _ => cells.contains(self.corners.start),
        }
    }

    /// Returns the probe's share of the value, given the field at each node.
    pub fn read(&self, value: impl Fn(Index) -> f64) -> f64 {
        if let Some(weights) = &self.weights {
            return weights
                .iter()
                .map(|&(node, weight)| weight * value(node))
                .sum();
        }
        let weight = |corner: Index| {
            (0..3)
                .map(|axis| self.weight(axis, corner[axis]))
                .product::<f64>()
        };
        self.corners
            .indices()
            .map(|corner| weight(corner) * value(corner))
            .sum()
    }

    /// Returns the interpolation weight of a grid line.
    pub fn weight(&self, axis: usize, line: usize) -> f64 {
        match line.checked_sub(self.corners.start[axis]) {
            Some(0) => 1.0 - self.fractions[axis],
            Some(1) => self.fractions[axis],
            _ => 0.0,
        }
    }
}

/// Adds the values of the probes that lie in `cells`, given the `field` on their nodes.
pub fn read_probes(case: &Case, cells: Block, field: &[f64], readings: &mut [f64]) {
    let grid = &case.problem.grid;
    for (channel, point) in case.output.probes.iter().enumerate() {
        // The assembly of these cells has reported any error.
        if let Ok(Some(probe)) = Probe::new(channel, *point, &case.problem, cells) {
            readings[channel] += probe.read(|node| field[grid.nodes_of(cells).offset(node)]);
        }
    }
}
