//! Planes, and the convex polygons that they cut.

use super::space::{Bounds, Point, along, cross, difference, dot, length, per_axis, scaled, unit};
use crate::numerics::grid::{Axis, Side};

#[derive(Clone, Copy, Debug)]
pub struct Plane {
    /// The unit normal, which points to the side that counts as above.
    pub normal: Point,
    pub offset: f64,
}

impl Plane {
    /// Returns the plane through a `point` with its normal in this `direction`, which may have any length but 0.
    pub fn through(point: Point, direction: Point) -> Self {
        let normal = scaled(direction, length(direction).recip());
        Self {
            normal,
            offset: dot(normal, point),
        }
    }

    pub fn across(axis: usize, position: f64) -> Self {
        Self {
            normal: unit(Side::upper(axis)),
            offset: position,
        }
    }

    /// Returns the plane of one side of a box, turned so that the box lies below it.
    pub fn of_side(bounds: &Bounds, side: Side) -> Self {
        let plane = Self::across(side.axis, bounds.end(side));
        if side.upper { plane } else { plane.flipped() }
    }

    pub fn flipped(self) -> Self {
        Self {
            normal: scaled(self.normal, -1.0),
            offset: -self.offset,
        }
    }

    #[inline]
    pub fn height(&self, point: Point) -> f64 {
        dot(self.normal, point) - self.offset
    }

    /// Returns the greatest difference between the heights above two planes within a box.
    pub fn distance(&self, other: &Self, bounds: &Bounds) -> f64 {
        let centre = bounds.centre();
        let tilt = difference(self.normal, other.normal).map(f64::abs);
        (self.height(centre) - other.height(centre)).abs() + 0.5 * dot(tilt, bounds.size())
    }
}

/// A convex polygon in space, which may be empty.
#[derive(Clone, Default)]
pub struct Polygon(pub Vec<Point>);

impl Polygon {
    /// Returns the part of a plane that lies in a box.
    pub fn section(plane: &Plane, bounds: &Bounds) -> Self {
        let size = bounds.size();
        let rise = |axis: &usize| plane.normal[*axis].abs() * size[*axis];
        let steepest = (0..3).max_by(|a, b| rise(a).total_cmp(&rise(b)));
        let axis = steepest.unwrap_or_default();
        let mut polygon = Self::side(bounds, Side::lower(axis));
        for corner in &mut polygon.0 {
            corner[axis] -= plane.height(*corner) / plane.normal[axis];
        }
        polygon
            .below(&Plane::of_side(bounds, Side::lower(axis)))
            .below(&Plane::of_side(bounds, Side::upper(axis)))
    }

    pub fn side(bounds: &Bounds, side: Side) -> Self {
        let first = (side.axis + 1) % 3;
        let corner = |along_first: usize, along_second: usize| {
            per_axis(|axis| match axis {
                _ if axis == side.axis => bounds.end(side),
                _ if axis == first => bounds.0[axis][along_first],
                _ => bounds.0[axis][along_second],
            })
        };
        Self(vec![corner(0, 0), corner(1, 0), corner(1, 1), corner(0, 1)])
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() < 3
    }

    /// Returns the least and the greatest height of the polygon's corners above a `plane`.
    pub fn heights(&self, plane: &Plane) -> [f64; 2] {
        height_range(&self.0, plane)
    }

    pub fn below(self, plane: &Plane) -> Self {
        match self.heights(plane) {
            [_, highest] if highest <= 0.0 => self,
            [lowest, _] if lowest >= 0.0 => Self::default(),
            _ => self.clipped(plane),
        }
    }

    /// Returns the parts below and above a plane.
    pub fn split(self, plane: &Plane) -> [Self; 2] {
        match self.heights(plane) {
            [_, highest] if highest <= 0.0 => [self, Self::default()],
            [lowest, _] if lowest >= 0.0 => [Self::default(), self],
            _ => [self.clipped(plane), self.clipped(&plane.flipped())],
        }
    }

    /// Returns the part below a `plane`, by one step of the Sutherland-Hodgman algorithm.
    fn clipped(&self, plane: &Plane) -> Self {
        let mut kept = Vec::with_capacity(self.0.len() + 1);
        let mut previous = self.0[self.0.len() - 1];
        let mut previous_height = plane.height(previous);
        for &corner in &self.0 {
            let height = plane.height(corner);
            if (height > 0.0) != (previous_height > 0.0) {
                let share = previous_height / (previous_height - height);
                kept.push(along(previous, difference(corner, previous), share));
            }
            if height <= 0.0 {
                kept.push(corner);
            }
            previous = corner;
            previous_height = height;
        }
        Self(kept)
    }

    /// Returns the triangles of a fan, each with its area.
    fn triangles(&self) -> impl Iterator<Item = ([Point; 3], f64)> {
        self.0.windows(2).skip(1).map(|edge| {
            let apex = self.0[0];
            let sides = cross(difference(edge[0], apex), difference(edge[1], apex));
            ([apex, edge[0], edge[1]], 0.5 * length(sides))
        })
    }

    /// Returns the polygon's area and its centroid.
    pub fn measure(&self) -> (f64, Point) {
        let mut area = 0.0;
        let mut moment = [0.0; 3];
        for ([apex, one, other], part) in self.triangles() {
            area += part;
            moment = along(moment, difference(one, apex), part);
            moment = along(moment, difference(other, apex), part);
        }
        let apex = self.0.first().copied().unwrap_or_default();
        match area > 0.0 {
            true => (area, along(apex, moment, 1.0 / (3.0 * area))),
            false => (0.0, apex),
        }
    }

    /// Integrates over the polygon the volume per unit area that lies between `x = from` and each point. `radius` is
    /// the x axis, which gives the cross-section. The divergence theorem turns these integrals into volumes.
    pub fn swept_volume(&self, radius: &Axis, from: f64) -> f64 {
        // Simpson's rule along x and the rule of the edges' midpoints are exact here.
        let column = |x: f64| {
            let middle = radius.section(x.midpoint(from));
            (x - from) * (radius.section(from) + 4.0 * middle + radius.section(x)) / 6.0
        };
        let of_triangle = |([a, b, c], area): ([Point; 3], f64)| {
            let edges = [[a, b], [b, c], [c, a]].into_iter();
            let columns = edges.map(|[one, other]| column(one[0].midpoint(other[0])));
            area / 3.0 * columns.sum::<f64>()
        };
        self.triangles().map(of_triangle).sum()
    }
}

/// Returns the least and the greatest height of some points above a plane.
#[inline]
pub fn height_range(points: &[Point], plane: &Plane) -> [f64; 2] {
    let mut range = [f64::INFINITY, f64::NEG_INFINITY];
    for height in points.iter().map(|point| plane.height(*point)) {
        if height < range[0] {
            range[0] = height;
        }
        if height > range[1] {
            range[1] = height;
        }
    }
    range
}
