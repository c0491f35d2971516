//! The tensor grid, the time grid, and how the grid is cut into boxes.
//!
//! Everything is held in three dimensions. An absent axis has one cell of width 1 and one node.

mod block;
mod decomposition;
mod field;
mod fitted;
mod side;
mod tiling;
mod time;

pub use block::{Block, Index};
pub use decomposition::Decomposition;
pub use field::Field;
pub use fitted::Spacing;
pub use side::{Side, Sides};
pub use tiling::Tiling;
pub use time::{Scheme, TimeGrid};

use crate::numeric::show;

pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];

/// A run of equal cells along an axis.
pub struct Segment {
    pub from: f64,
    pub to: f64,
    pub cells: usize,
}

#[derive(Clone)]
pub struct Axis {
    pub nodes: Vec<f64>,
    /// Kept apart from the nodes, whose differences would make equal cells unequal by round-off.
    pub widths: Vec<f64>,
}

impl Axis {
    pub fn new(segments: &[Segment]) -> Self {
        let mut nodes = vec![segments[0].from];
        let mut widths = Vec::new();
        for &Segment { from, to, cells } in segments {
            nodes.extend((1..cells).map(|i| from + (to - from) * i as f64 / cells as f64));
            nodes.push(to);
            widths.resize(widths.len() + cells, (to - from) / cells as f64);
        }
        Self { nodes, widths }
    }

    pub fn cells(&self) -> usize {
        self.widths.len()
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.nodes[0], self.nodes[self.nodes.len() - 1]]
    }

    pub fn centre(&self, cell: usize) -> f64 {
        self.nodes[cell] + 0.5 * self.widths[cell]
    }

    /// The cell nearest to `position`, and how far through it the position lies (0 to 1 inside).
    pub fn locate(&self, position: f64) -> (usize, f64) {
        let after = self.nodes.partition_point(|&node| node <= position);
        let cell = after.clamp(1, self.cells()) - 1;
        (cell, (position - self.nodes[cell]) / self.widths[cell])
    }
}

/// Where values sit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Site {
    Cell,
    Node,
}

#[derive(Clone)]
pub struct Grid {
    pub dimension: usize,
    pub axes: [Axis; 3],
}

impl Grid {
    pub fn new(axes: Vec<Axis>) -> Self {
        let dimension = axes.len();
        let mut axes = axes.into_iter();
        let absent = || Axis {
            nodes: vec![0.0],
            widths: vec![1.0],
        };
        Self {
            dimension,
            axes: std::array::from_fn(|_| axes.next().unwrap_or_else(absent)),
        }
    }

    pub fn cells(&self) -> Block {
        Block::of_shape(self.axes.each_ref().map(Axis::cells))
    }

    pub fn nodes(&self) -> Block {
        self.nodes_of(self.cells())
    }

    pub fn all(&self, site: Site) -> Block {
        match site {
            Site::Cell => self.cells(),
            Site::Node => self.nodes(),
        }
    }

    /// The corners of these cells.
    pub fn nodes_of(&self, mut cells: Block) -> Block {
        cells.end[..self.dimension]
            .iter_mut()
            .for_each(|end| *end += 1);
        cells
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        Side::ALL.into_iter().take(2 * self.dimension)
    }

    /// The sides of a box of cells that lie inside the body.
    pub fn inner_sides(&self, cells: Block) -> Sides {
        let inside = |side: &Side| match side.upper {
            true => cells.end[side.axis] < self.axes[side.axis].cells(),
            false => cells.start[side.axis] > 0,
        };
        self.sides().filter(inside).collect()
    }

    /// The nodes of a box without those on its lower inner sides: every node is one box's own.
    pub fn own_nodes(&self, cells: Block) -> Block {
        let lower = self.inner_sides(cells).iter().filter(|side| !side.upper);
        self.nodes_of(cells).without(lower.collect())
    }

    /// The area that a node stands for on a face of the box, across the axis `normal`.
    pub fn node_area(&self, cells: Block, normal: usize, node: Index) -> f64 {
        let length = |axis: usize| {
            let beside = node[axis].saturating_sub(1).max(cells.start[axis])
                ..cells.end[axis].min(node[axis] + 1);
            0.5 * self.axes[axis].widths[beside].iter().sum::<f64>()
        };
        (0..self.dimension)
            .filter(|&axis| axis != normal)
            .map(length)
            .product()
    }

    /// The length of a box of cells along an axis.
    pub fn extent(&self, cells: Block, axis: usize) -> f64 {
        let nodes = &self.axes[axis].nodes;
        nodes[cells.end[axis]] - nodes[cells.start[axis]]
    }

    /// Per unit depth in 2D, and per area in 1D.
    pub fn volume(&self, cells: Block) -> f64 {
        (0..self.dimension)
            .map(|axis| self.extent(cells, axis))
            .product()
    }

    /// Per axis, the length that each corner of these cells stands for among them.
    pub fn node_lengths(&self, cells: Block) -> [Vec<f64>; 3] {
        [0, 1, 2].map(|axis| {
            let widths = || self.axes[axis].widths[cells.range(axis)].iter();
            let sides = [&0.0]
                .into_iter()
                .chain(widths())
                .zip(widths().chain([&0.0]));
            match axis < self.dimension {
                true => sides.map(|(below, above)| 0.5 * (below + above)).collect(),
                false => vec![1.0],
            }
        })
    }

    fn coordinate(&self, site: Site, axis: usize, index: usize) -> f64 {
        match site {
            Site::Cell => self.axes[axis].centre(index),
            Site::Node => self.axes[axis].nodes[index],
        }
    }

    pub fn coordinates(&self, site: Site, block: Block) -> [Vec<f64>; 3] {
        [0, 1, 2].map(|axis| {
            let along = block.range(axis);
            along.map(|i| self.coordinate(site, axis, i)).collect()
        })
    }

    /// "x = 0.5, y = 1", for messages.
    pub fn describe(&self, site: Site, index: Index) -> String {
        let one = |axis: usize| {
            let position = show(self.coordinate(site, axis, index[axis]));
            format!("{} = {position}", AXIS_NAMES[axis])
        };
        (0..self.dimension).map(one).collect::<Vec<_>>().join(", ")
    }

    /// "4 x 2", for messages.
    pub fn describe_shape(&self, shape: Index) -> String {
        let lengths = shape[..self.dimension].iter().map(usize::to_string);
        lengths.collect::<Vec<_>>().join(" x ")
    }

    /// `[z, y, x]` without the absent axes, as arrays are stored in files.
    pub fn file_order(&self, index: Index) -> Vec<usize> {
        index[..self.dimension].iter().rev().copied().collect()
    }
}
