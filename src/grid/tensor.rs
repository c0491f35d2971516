//! The product of three axes.

use std::ops::Range;

use super::{Axis, Block, Coordinates, Index, Side, Sides};
use crate::numeric::show;

pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];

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
    /// Those that an external part is joined to.
    pub joined: Sides,
}

impl Grid {
    pub fn new(axes: Vec<Axis>) -> Self {
        let dimension = axes.len();
        let mut axes = axes.into_iter();
        let absent = || Axis {
            nodes: vec![0.0],
            widths: vec![1.0],
            ..Axis::default()
        };
        Self {
            dimension,
            joined: Sides::NONE,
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

    /// The sides of a box of cells that lie inside the body, or against an external part.
    pub fn inner_sides(&self, cells: Block) -> Sides {
        let inside = |side: &Side| match side.upper {
            true => cells.end[side.axis] < self.axes[side.axis].cells(),
            false => cells.start[side.axis] > 0,
        };
        self.sides()
            .filter(inside)
            .collect::<Sides>()
            .union(self.joined)
    }

    /// The nodes of a box without those on its lower inner sides: every node is one box's own.
    pub fn own_nodes(&self, cells: Block) -> Block {
        let lower = self.inner_sides(cells).iter().filter(|side| !side.upper);
        self.nodes_of(cells).without(lower.collect())
    }

    /// The area that a node stands for on a face of the box, across the axis `normal`.
    pub fn node_area(&self, cells: Block, normal: usize, node: Index) -> f64 {
        let factor = |axis: usize| match axis == normal {
            true => self.axes[axis].section(self.axes[axis].nodes[node[axis]]),
            false => self.axes[axis].share(node[axis], cells.range(axis)),
        };
        (0..self.dimension).map(factor).product()
    }

    /// Of one side of a box.
    pub fn area(&self, cells: Block, side: Side) -> f64 {
        let factor = |(axis, along): (usize, &Axis)| match axis == side.axis {
            true => along.section(along.nodes[cells.line(side)]),
            false => along.measure(cells.range(axis)),
        };
        self.axes[..self.dimension]
            .iter()
            .enumerate()
            .map(factor)
            .product()
    }

    pub fn is_round(&self) -> bool {
        self.axes[0].coordinates != Coordinates::Cartesian
    }

    /// Whether this side is the axis or the centre of a round body.
    pub fn is_axis(&self, side: Side) -> bool {
        self.is_round() && side == Side::lower(0) && self.axes[0].nodes[0] == 0.0
    }

    /// With each of its ranges taken through `map`.
    pub fn mapped(&self, block: Block, map: impl Fn(&Axis, Range<usize>) -> Range<usize>) -> Block {
        (0..self.dimension).fold(block, |block, axis| {
            block.with_range(axis, map(&self.axes[axis], block.range(axis)))
        })
    }

    /// The cells per axis as the case gives them.
    pub fn plain_shape(&self) -> Index {
        self.axes
            .each_ref()
            .map(|axis| axis.cells() - axis.thin.len())
    }

    /// The length of a box of cells along an axis.
    pub fn extent(&self, cells: Block, axis: usize) -> f64 {
        let nodes = &self.axes[axis].nodes;
        nodes[cells.end[axis]] - nodes[cells.start[axis]]
    }

    /// Per unit depth in 2D, and per area in 1D; of a round body, that of the full turn.
    pub fn volume(&self, cells: Block) -> f64 {
        (0..self.dimension)
            .map(|axis| self.axes[axis].measure(cells.range(axis)))
            .product()
    }

    /// Per axis, the factor in the volume that each corner of these cells stands for among them.
    pub fn node_lengths(&self, cells: Block) -> [Vec<f64>; 3] {
        [0, 1, 2].map(|axis| match axis < self.dimension {
            true => self
                .nodes_of(cells)
                .range(axis)
                .map(|node| self.axes[axis].share(node, cells.range(axis)))
                .collect(),
            false => vec![1.0],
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
