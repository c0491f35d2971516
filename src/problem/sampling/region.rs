//! The region in which a datum delivers its heat: a box of cells, or one face of such a box.

use crate::numerics::formula::{Cuboid, TIME};
use crate::numerics::grid::{Block, Grid, Side};

#[derive(Clone, Copy)]
pub struct CellRegion {
    pub cells: Block,
    pub face: Option<Side>,
}

impl CellRegion {
    pub fn of_cells(cells: Block) -> Self {
        Self { cells, face: None }
    }

    pub fn of_face(cells: Block, side: Side) -> Self {
        Self {
            cells: cells.face(side),
            face: Some(side),
        }
    }

    /// Whether the region has a length along `axis`.
    pub fn extends(&self, grid: &Grid, axis: usize) -> bool {
        axis < grid.dimension && self.face.is_none_or(|side| side.axis != axis)
    }

    pub fn nodes(&self, grid: &Grid) -> Block {
        let nodes = grid.nodes_of(self.cells);
        self.face.map_or(nodes, |side| nodes.face(side))
    }

    /// Returns the region's true volume or area.
    pub fn size(&self, grid: &Grid) -> f64 {
        self.face.map_or_else(
            || grid.volume(self.cells),
            |side| grid.area(self.cells, side),
        )
    }

    /// Returns the mean cross-section, which is `size` divided by `measure`. It is 1 unless the body is round.
    pub fn mean_section(&self, grid: &Grid) -> f64 {
        self.size(grid) / self.measure(grid)
    }

    /// Returns, for each axis, each node's factor in its share of the `size`.
    pub fn node_lengths(&self, grid: &Grid) -> [Vec<f64>; 3] {
        let mut lengths = grid.node_lengths(self.cells);
        if let Some(side) = self.face {
            let along = &grid.axes[side.axis];
            lengths[side.axis] = vec![along.section(along.nodes[self.cells.line(side)])];
        }
        lengths
    }

    /// Returns the product of the region's lengths, as if the grid were Cartesian.
    pub fn measure(&self, grid: &Grid) -> f64 {
        (0..3)
            .filter(|&axis| self.extends(grid, axis))
            .map(|axis| grid.extent(self.cells, axis))
            .product()
    }

    pub fn cuboid(&self, grid: &Grid, span: [f64; 2]) -> Cuboid {
        let nodes = self.nodes(grid);
        std::array::from_fn(|axis| match axis {
            TIME => span,
            _ => [nodes.start[axis], nodes.end[axis] - 1].map(|line| grid.axes[axis].nodes[line]),
        })
    }
}
