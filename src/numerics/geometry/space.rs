//! Points, and boxes along the axes.

use crate::numerics::grid::{Block, Grid, Index, Side};

pub type Point = [f64; 3];

/// The faces of the control volumes lie this share of a cell off the cells' centres and inside the grid's sides. So a
/// surface that a case puts exactly there lies within one control volume, whichever way it was rounded.
const FACE_OFFSET: f64 = 4e-9;

/// Surfaces count as one if they are closer than this share of their coordinates, which is the precision of STL.
const PRECISION: f64 = 5e-7;

/// Surfaces never count as one if they are further apart than this share of a cell.
const GREATEST_TOLERANCE: f64 = 1e-3;

/// Returns a value for each axis. Unlike an array's `map`, it is always inlined, which saves a tenth of the cutting.
#[inline(always)]
pub fn per_axis<T>(value: impl Fn(usize) -> T) -> [T; 3] {
    [value(0), value(1), value(2)]
}

#[inline]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub fn cross(a: Point, b: Point) -> Point {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

#[inline]
pub fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// Returns `start + distance * direction`.
#[inline]
pub fn along(start: Point, direction: Point, distance: f64) -> Point {
    [
        start[0] + distance * direction[0],
        start[1] + distance * direction[1],
        start[2] + distance * direction[2],
    ]
}

#[inline]
pub fn scaled(vector: Point, factor: f64) -> Point {
    along([0.0; 3], vector, factor)
}

#[inline]
pub fn length(vector: Point) -> f64 {
    dot(vector, vector).sqrt()
}

/// Returns the unit vector that points out of a box through this side.
#[inline]
pub fn unit(side: Side) -> Point {
    let sign = if side.upper { 1.0 } else { -1.0 };
    per_axis(|axis| if axis == side.axis { sign } else { 0.0 })
}

pub fn position(grid: &Grid, node: Index) -> Point {
    per_axis(|axis| grid.axes[axis].nodes[node[axis]])
}

/// Returns the distance within which two surfaces count as one, among cells of this `width`.
pub fn tolerance(grid: &Grid, width: f64) -> f64 {
    let ends = grid.axes.iter().flat_map(|axis| axis.ends());
    let magnitude = ends.map(f64::abs).fold(0.0, f64::max);
    (PRECISION * magnitude).min(GREATEST_TOLERANCE * width)
}

/// Returns the distance within which a point touches a region.
pub fn slack(grid: &Grid) -> f64 {
    let widths = grid.axes[..grid.dimension]
        .iter()
        .flat_map(|axis| &axis.widths);
    tolerance(grid, widths.copied().fold(f64::INFINITY, f64::min))
}

/// Returns the grid line or the cell centre that a `position` lies on within the tolerance, or else the position.
pub fn snapped(grid: &Grid, axis: usize, position: f64) -> f64 {
    if axis >= grid.dimension {
        return position;
    }
    let line = &grid.axes[axis];
    let (cell, _) = line.locate(position);
    let slack = tolerance(grid, line.widths[cell]);
    [line.nodes[cell], line.centre(cell), line.nodes[cell + 1]]
        .into_iter()
        .find(|mark| (mark - position).abs() <= slack)
        .unwrap_or(position)
}

/// The two ends along each axis. An axis that the grid lacks has the unit length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds(pub [[f64; 2]; 3]);

impl Bounds {
    pub const EVERYWHERE: Self = Self([[f64::NEG_INFINITY, f64::INFINITY]; 3]);

    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let mut ends = [[f64::INFINITY, f64::NEG_INFINITY]; 3];
        for point in points {
            for ([low, high], position) in ends.iter_mut().zip(point) {
                *low = low.min(position);
                *high = high.max(position);
            }
        }
        Self(ends)
    }

    pub fn of_cells(grid: &Grid, cells: Block) -> Self {
        Self::by_axis(grid, |axis| {
            let lines = &grid.axes[axis].nodes;
            [lines[cells.start[axis]], lines[cells.end[axis]]]
        })
    }

    /// Returns the box that reaches `reach` cells beyond these `nodes`. A reach of 0.5 gives their control volumes, and
    /// a larger one adds a margin.
    pub fn of_nodes(grid: &Grid, nodes: Block, reach: f64) -> Self {
        Self::by_axis(grid, |axis| {
            let line = &grid.axes[axis];
            let offset = |cell: usize| {
                (FACE_OFFSET * line.widths[cell]).max(64.0 * f64::EPSILON * line.nodes[cell].abs())
            };
            let through = |cell: usize, share: f64| {
                line.nodes[cell] + share * line.widths[cell] + offset(cell)
            };
            let last = line.cells();
            let top = line.nodes[last] - offset(last - 1);
            let low = match nodes.start[axis] {
                0 => through(0, 0.0),
                first => through(first - 1, 1.0 - reach),
            };
            let high = match nodes.end[axis] - 1 {
                node if node == last => top,
                node => through(node, reach).min(top),
            };
            [low, high]
        })
    }

    fn by_axis(grid: &Grid, ends: impl Fn(usize) -> [f64; 2]) -> Self {
        Self(per_axis(|axis| match axis < grid.dimension {
            true => ends(axis),
            false => [-0.5, 0.5],
        }))
    }

    pub fn size(&self) -> Point {
        per_axis(|axis| self.0[axis][1] - self.0[axis][0])
    }

    /// Returns the least size along the first `dimension` axes.
    pub fn least_size(&self, dimension: usize) -> f64 {
        let sizes = self.size().into_iter().take(dimension);
        sizes.fold(f64::INFINITY, f64::min)
    }

    /// Returns the greatest size along the first `dimension` axes.
    pub fn greatest_size(&self, dimension: usize) -> f64 {
        self.size().into_iter().take(dimension).fold(0.0, f64::max)
    }

    /// Returns the point that lies these shares of the way along the axes.
    pub fn at(&self, shares: Point) -> Point {
        per_axis(|axis| self.0[axis][0] + shares[axis] * (self.0[axis][1] - self.0[axis][0]))
    }

    pub fn centre(&self) -> Point {
        self.at([0.5; 3])
    }

    pub fn end(&self, side: Side) -> f64 {
        self.0[side.axis][usize::from(side.upper)]
    }

    pub fn corners(&self) -> [Point; 8] {
        let mut corners = [[0.0; 3]; 8];
        for (number, corner) in corners.iter_mut().enumerate() {
            *corner = per_axis(|axis| self.0[axis][number >> axis & 1]);
        }
        corners
    }

    pub fn contains(&self, point: Point) -> bool {
        (0..3).all(|axis| (self.0[axis][0]..=self.0[axis][1]).contains(&point[axis]))
    }

    pub fn encloses(&self, other: &Self) -> bool {
        (0..3)
            .all(|axis| self.0[axis][0] <= other.0[axis][0] && other.0[axis][1] <= self.0[axis][1])
    }

    pub fn meets(&self, other: &Self) -> bool {
        (0..3)
            .all(|axis| self.0[axis][0] <= other.0[axis][1] && other.0[axis][0] <= self.0[axis][1])
    }

    /// Returns the box with a margin of this share of its size on each side.
    pub fn widened(&self, share: f64) -> Self {
        Self(per_axis(|axis| {
            let [low, high] = self.0[axis];
            [low - share * (high - low), high + share * (high - low)]
        }))
    }

    pub fn clamp(&self, point: Point) -> Point {
        per_axis(|axis| point[axis].max(self.0[axis][0]).min(self.0[axis][1]))
    }

    /// Returns the parts below and above a `position` along an axis.
    pub fn divided(&self, axis: usize, position: f64) -> [Self; 2] {
        let mut parts = [*self; 2];
        parts[0].0[axis][1] = position;
        parts[1].0[axis][0] = position;
        parts
    }
}
