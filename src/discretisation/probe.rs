//! A point whose value is interpolated multilinearly from the corners of its cell.

use crate::grid::{Block, Index};
use crate::problem::{Case, Problem};

pub struct Probe {
    /// Its place among the readings.
    pub channel: usize,
    corners: Block,
    fractions: [f64; 3],
}

impl Probe {
    /// `None` unless the point's cell is one of `cells`, so that exactly one box reports it.
    pub fn new(channel: usize, point: [f64; 3], problem: &Problem, cells: Block) -> Option<Self> {
        let (grid, cell) = (
            &problem.grid,
            problem
                .cell_at(point)
                .filter(|&cell| cells.contains(cell))?,
        );
        let fraction = |axis: usize| {
            (point[axis] - grid.axes[axis].nodes[cell[axis]]) / grid.axes[axis].widths[cell[axis]]
        };
        Some(Self {
            channel,
            corners: grid.nodes_of(Block::at(cell)),
            fractions: [0, 1, 2].map(fraction),
        })
    }

    pub fn is_in(&self, cells: Block) -> bool {
        cells.contains(self.corners.start)
    }

    /// Given the field at each node.
    pub fn read(&self, value: impl Fn(Index) -> f64) -> f64 {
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

    /// The interpolation weight of a grid line.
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
        if let Some(probe) = Probe::new(channel, *point, &case.problem, cells) {
            readings[channel] += probe.read(|node| field[grid.nodes_of(cells).offset(node)]);
        }
    }
}
