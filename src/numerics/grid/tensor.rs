//! The product of three axes.

use std::ops::Range;

use super::{Axis, Block, Coordinates, Index, Side, Sides};
use crate::numerics::numeric::show;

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
    /// The sides that an external part is joined to.
    pub joined: Sides,
    /// Where the unknowns sit. That of a cell is stored at the cell's lowest corner.
    pub unknowns: Site,
    /// `grid.refine` has split each cell of the case's axes into so many along each axis.
    pub split: usize,
    /// The positions along each axis at which the case ends a material or a surface, or cuts the body.
    pub edges: [Vec<f64>; 3],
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
            unknowns: Site::Node,
            split: 1,
            edges: Default::default(),
            axes: std::array::from_fn(|_| axes.next().unwrap_or_else(absent)),
        }
    }

    /// Returns the grid as it is before `grid.refine` splits its cells. The data files of a case are on that grid.
    pub fn unsplit(&self) -> Self {
        let mut grid = self.clone();
        grid.split = 1;
        for axis in &mut grid.axes[..self.dimension] {
            let lines = (0..=axis.plain(axis.cells())).step_by(self.split);
            let lines = Vec::from_iter(lines.map(|line| axis.nodes[axis.of_plain(line)]));
            let doubled = axis.doubled.iter().filter(|&line| line % self.split == 0);
            let doubled = Vec::from_iter(doubled.map(|line| line / self.split));
            *axis = Axis {
                coordinates: axis.coordinates,
                ..Axis::of_lines(&lines)
            };
            axis.double(&doubled);
        }
        grid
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

    /// Returns the nodes at the corners of these cells.
    pub fn nodes_of(&self, mut cells: Block) -> Block {
        cells.end[..self.dimension]
            .iter_mut()
            .for_each(|end| *end += 1);
        cells
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        Side::ALL.into_iter().take(2 * self.dimension)
    }

    /// Returns the sides of a box of cells that lie inside the body, or against an external part.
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

    /// Returns the nodes of a box without those on its lower inner sides, so that every node belongs to one box.
    pub fn own_nodes(&self, cells: Block) -> Block {
        let lower = self.inner_sides(cells).iter().filter(|side| !side.upper);
        self.nodes_of(cells).without(lower.collect())
    }

    /// Returns the area that a node stands for on a face of the box, across the axis `normal`.
    pub fn node_area(&self, cells: Block, normal: usize, node: Index) -> f64 {
        let factor = |axis: usize| match axis == normal {
            true => self.axes[axis].section(self.axes[axis].nodes[node[axis]]),
            false => self.axes[axis].share(node[axis], cells.range(axis)),
        };
        (0..self.dimension).map(factor).product()
    }

    /// Returns the area of one side of a box.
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

    /// Returns the `block` with each of its ranges taken through `map`.
    pub fn mapped(&self, block: Block, map: impl Fn(&Axis, Range<usize>) -> Range<usize>) -> Block {
        (0..self.dimension).fold(block, |block, axis| {
            block.with_range(axis, map(&self.axes[axis], block.range(axis)))
        })
    }

    /// Returns the number of cells along each axis as the case gives them, without thin cells.
    pub fn plain_shape(&self) -> Index {
        self.axes
            .each_ref()
            .map(|axis| axis.cells() - axis.thin.len())
    }

    /// Returns the length of a box of cells along an axis.
    pub fn extent(&self, cells: Block, axis: usize) -> f64 {
        let nodes = &self.axes[axis].nodes;
        nodes[cells.end[axis]] - nodes[cells.start[axis]]
    }

    /// Returns the volume of these cells: per unit depth in 2D, and per area in 1D. A round body has that of the full
    /// turn.
    pub fn volume(&self, cells: Block) -> f64 {
        (0..self.dimension)
            .map(|axis| self.axes[axis].measure(cells.range(axis)))
            .product()
    }

    /// Returns, for each axis, the factor in the volume that each corner of these cells stands for among them.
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

    /// Returns a position as text for messages, such as "x = 0.5, y = 1".
    pub fn describe(&self, site: Site, index: Index) -> String {
        let one = |axis: usize| {
            let position = show(self.coordinate(site, axis, index[axis]));
            format!("{} = {position}", AXIS_NAMES[axis])
        };
        (0..self.dimension).map(one).collect::<Vec<_>>().join(", ")
    }

    /// Returns a shape as text for messages, such as "4 x 2".
    pub fn describe_shape(&self, shape: Index) -> String {
        let lengths = shape[..self.dimension].iter().map(usize::to_string);
        lengths.collect::<Vec<_>>().join(" x ")
    }

    /// Returns `[z, y, x]` without the absent axes, which is the order of arrays in files.
    pub fn file_order(&self, index: Index) -> Vec<usize> {
        index[..self.dimension].iter().rev().copied().collect()
    }
}
