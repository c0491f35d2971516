//! The sum of a formula's point values over a region, at a cost that does not grow with the grid.
//!
//! The region is bisected, first where the formula may vary most, so no spot is passed over. A block is done once
//! it is small enough to be summed, or so smooth that its integral can stand for its sum. What is left when the
//! splits are used up is estimated from a sample of its nodes. Nothing here depends on the cuts or on the ranks.

use std::collections::BinaryHeap;

use super::region::CellRegion;
use super::survey::{accuracy, finite};
use crate::numerics::formula::{BoundFormula, Formula, QuadratureAccuracy};
use crate::numerics::grid::{Block, Grid, Site};
use crate::numerics::numeric::dot;

/// A block of at most this many cells is summed node by node.
const SUMMED_CELLS: usize = 1024;
/// The most splits of a region. They suffice to sum a million cells in full.
const MOST_SPLITS: usize = 2048;
/// The number of nodes that are sampled in a block that is left over.
const SAMPLES: usize = 64;
/// The multiples of these numbers spread evenly over the unit cube. They are the powers of `1 / g`, where `g^4 = g +
/// 1`.
const SAMPLE_STEPS: [f64; 3] = [0.819_172_513_396, 0.671_043_606_704, 0.549_700_477_902];

/// The trapezoidal rule of the grid at one time.
pub struct Trapezoid<'a> {
    pub formula: &'a Formula,
    pub grid: &'a Grid,
    pub t: f64,
    /// A variation of the formula up to this size does not count.
    pub floor: f64,
}

impl Trapezoid<'_> {
    /// Returns the sum of each node's value times its share of the region's true size.
    pub fn total(&self, region: CellRegion) -> f64 {
        let mut total = 0.0;
        let mut open = Vec::new();
        // Floats that are not negative have the same order as their bits, so the heap can compare those.
        let mut by_doubt = BinaryHeap::new();
        let mut next = vec![region];
        for splits in 0..=MOST_SPLITS {
            for block in next.drain(..) {
                match self.settle(block) {
                    Ok(sum) => total += sum,
                    Err(doubt) => {
                        by_doubt.push((doubt.abs().to_bits(), open.len()));
                        open.push(block);
                    }
                }
            }
            if splits == MOST_SPLITS {
                break;
            }
            let Some((_, worst)) = by_doubt.pop() else {
                break;
            };
            next.extend(self.halves(open[worst]));
        }
        let left = by_doubt.into_sorted_vec().into_iter();
        let estimates = left.map(|(_, number)| self.estimate(open[number], number * SAMPLES));
        total + estimates.sum::<f64>()
    }

    /// Returns the axes along which the formula varies in a `block`, or the section does.
    fn axes(&self, block: CellRegion) -> Vec<usize> {
        let varies = |axis: usize| self.formula.uses(axis) || (axis == 0 && self.grid.is_round());
        Vec::from_iter((0..3).filter(|&axis| block.extends(self.grid, axis) && varies(axis)))
    }

    /// Returns the sum over a `block`, or else a bound on the error of an estimate.
    fn settle(&self, block: CellRegion) -> Result<f64, f64> {
        let grid = self.grid;
        let axes = self.axes(block);
        let cuboid = block.cuboid(grid, [self.t; 2]);
        let enclosure = self.formula.enclose(&cuboid);
        let is_fine = |&axis: &usize| {
            let widest = grid.extent(block.cells, axis) / 16.0;
            let widths = &grid.axes[axis].widths[block.cells.range(axis)];
            widths.iter().all(|&width| width <= widest)
        };
        let is_smooth = || enclosure.unresolved <= self.floor && axes.iter().all(is_fine);
        if axes.is_empty() || enclosure.width() <= self.floor || (!grid.is_round() && is_smooth()) {
            let accuracy = QuadratureAccuracy {
                floor: f64::INFINITY,
                ..accuracy(self.formula, &cuboid)
            };
            return Ok(block.size(grid) * finite(self.formula.mean(&cuboid, accuracy).0));
        }
        let lengths = block.cells.shape();
        match axes.iter().map(|&axis| lengths[axis]).product() {
            ..=SUMMED_CELLS => Ok(self.sum(block, &axes)),
            _ => Err(enclosure.width().min(1e300) * block.size(grid)),
        }
    }

    fn halves(&self, block: CellRegion) -> [CellRegion; 2] {
        let cells = block.cells;
        let axes = self.axes(block).into_iter();
        let axis = axes.max_by_key(|&axis| cells.shape()[axis]).unwrap_or(0);
        let middle = cells.start[axis].midpoint(cells.end[axis]);
        [cells.start[axis]..middle, middle..cells.end[axis]].map(|range| CellRegion {
            cells: cells.with_range(axis, range),
            ..block
        })
    }

    /// Estimates the sum over a `block` from a sample. It takes the nodes that are nearest to evenly spread points, so
    /// each node is as likely as its share is large. The points go on from the `first` of their sequence.
    fn estimate(&self, block: CellRegion, first: usize) -> f64 {
        let cuboid = block.cuboid(self.grid, [self.t; 2]);
        let axes = self.axes(block);
        let mut sum = 0.0;
        let mut weights = 0.0;
        for number in first..first + SAMPLES {
            let mut point = cuboid.map(|[from, _]| from);
            let mut weight = 1.0;
            for &axis in &axes {
                let along = &self.grid.axes[axis];
                let [from, to] = cuboid[axis];
                let position = from + (to - from) * (number as f64 * SAMPLE_STEPS[axis]).fract();
                let (cell, fraction) = along.locate(position);
                point[axis] = along.nodes[cell + usize::from(fraction > 0.5)];
                weight *= along.section(position);
            }
            sum += weight * finite(self.formula.at(point));
            weights += weight;
        }
        block.size(self.grid) * sum / weights
    }

    /// Sums over the nodes along the `axes`. The formula is the same along the others.
    fn sum(&self, block: CellRegion, axes: &[usize]) -> f64 {
        let mut nodes = block.nodes(self.grid);
        let mut cells = block.cells;
        let others = || (0..3).filter(|axis| !axes.contains(axis));
        for axis in others() {
            nodes = nodes.with_range(axis, nodes.start[axis]..nodes.start[axis] + 1);
            cells = cells.with_range(axis, cells.start[axis]..cells.start[axis] + 1);
        }
        let mut lengths = CellRegion { cells, ..block }.node_lengths(self.grid);
        for axis in others().filter(|&axis| block.extends(self.grid, axis)) {
            lengths[axis] = vec![self.grid.extent(block.cells, axis)];
        }
        let coordinates = self.grid.coordinates(Site::Node, nodes);
        let mut values = BoundFormula::new(self.formula, &coordinates).into_values(self.t);
        values.iter_mut().for_each(|value| *value = finite(*value));
        let rows = Block::of_shape(nodes.shape())
            .rows()
            .zip(values.chunks_exact(nodes.shape()[0]));
        rows.map(|([_, j, k], row)| lengths[1][j] * lengths[2][k] * dot(row, &lengths[0]))
            .sum()
    }
}
