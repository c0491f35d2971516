//! The region in which a formula is not zero.

use std::rc::Rc;

use super::convex::Plane;
use super::partition::{Partition, PartitionIndex};
use super::space::{Bounds, Point, along, dot, length, per_axis, scaled};
use crate::numerics::formula::{Cuboid, Formula};

/// The largest sag at which one plane may stand for a surface, as a share of half the box. It corresponds to a radius
/// of about seven boxes. The box is halved for a surface that is more curved.
const GREATEST_SAG: f64 = 0.04;

/// The number of times that the box of a curve in 2D is halved; the next constant is that for a cylinder in 3D. The
/// planes of neighbouring boxes do not quite meet. Over a doubly curved surface these errors cancel to second order,
/// but along a curve only to order 1.5.
const HALVINGS_OF_CURVE: usize = 6;
const HALVINGS_OF_CYLINDER: usize = 2;

/// A surface that sags by less than this share of half the box is a plane.
const ROUND_OFF_SAG: f64 = 1e-7;

/// A corner that is this share of half the box away from the plane must lie on the same side of the surface.
const CLEAR_DISTANCE: f64 = 0.25;

/// The step of the difference quotients, as a share of half the box.
const DIFFERENCE: f64 = 0.02;

/// The most steps of Newton's method for a point on the surface.
const NEWTON_STEPS: usize = 8;

/// The most parts of a partition. A formula with finer features than these can hold is judged by its values at their
/// centres.
const MOST_PARTS: usize = 1 << 14;

/// The corners of a box, in coordinates that go from -1 to 1.
const CORNERS: [Point; 8] = [
    [-1.0, -1.0, -1.0],
    [1.0, -1.0, -1.0],
    [-1.0, 1.0, -1.0],
    [1.0, 1.0, -1.0],
    [-1.0, -1.0, 1.0],
    [1.0, -1.0, 1.0],
    [-1.0, 1.0, 1.0],
    [1.0, 1.0, 1.0],
];

fn cuboid(bounds: &Bounds) -> Cuboid {
    let [x, y, z] = bounds.0;
    [x, y, z, [0.0; 2]]
}

fn value_at(formula: &Formula, [x, y, z]: Point) -> f64 {
    formula.at([x, y, z, 0.0])
}

pub struct Implicit {
    pub formula: Formula,
    /// The level and the two branches of the formula's only switch, if it is a single comparison. Most formulas come
    /// down to one within a small box.
    sole_switch: Option<(Formula, [Formula; 2])>,
}

impl Implicit {
    pub fn new(formula: Formula) -> Rc<Self> {
        Rc::new(Self {
            sole_switch: formula
                .sole_switch()
                .map(|switch| (switch.level, switch.branches)),
            formula,
        })
    }

    pub fn contains(&self, point: Point) -> bool {
        value_at(&self.formula, point).abs() > 0.0
    }

    /// Returns the region's formula without the switches that take one branch throughout a box. A sole switch is kept.
    pub fn narrow(self: &Rc<Self>, bounds: &Bounds) -> Rc<Self> {
        let simpler = match self.sole_switch {
            Some(_) => None,
            None => self.formula.simplified_in(&cuboid(bounds)),
        };
        simpler.map_or_else(|| self.clone(), Self::new)
    }

    /// Returns `Some(true)` if the region fills a box, `Some(false)` if it misses the box, and `None` if the formula's
    /// bounds do not tell.
    pub fn verdict(&self, bounds: &Bounds) -> Option<bool> {
        match self.formula.enclose(&cuboid(bounds)) {
            values if values.low > 0.0 || values.high < 0.0 => Some(true),
            values if values.width() == 0.0 => Some(false),
            _ => None,
        }
    }

    /// Cuts a leaf along the region's surface, and lists the new leaves with whether they lie in the region.
    pub fn carve(
        self: &Rc<Self>,
        partition: &mut Partition,
        leaf: PartitionIndex,
        leaves: &mut Vec<(PartitionIndex, bool)>,
    ) {
        self.carve_after(0, partition, leaf, leaves);
    }

    /// Works like `carve`, for a surface that is known to need this many `halvings`.
    fn carve_after(
        self: &Rc<Self>,
        halvings: usize,
        partition: &mut Partition,
        leaf: PartitionIndex,
        leaves: &mut Vec<(PartitionIndex, bool)>,
    ) {
        let bounds = partition.bounds(leaf);
        // A fitted plane may cut a corner that the surface itself just misses, and its neighbour counts on that.
        let surroundings = bounds.widened(0.1);
        let rest = self.narrow(&surroundings);
        if let Some(is_inside) = rest.verdict(&surroundings) {
            return leaves.push((leaf, is_inside));
        }
        let first_switch = match rest.sole_switch {
            Some(_) => None,
            None => rest
                .formula
                .first_switch(&cuboid(&surroundings))
                .map(|switch| (switch.level, switch.branches)),
        };
        let switch = rest.sole_switch.as_ref().or(first_switch.as_ref());
        let Some((formula, branches)) = switch.filter(|_| partition.len() < MOST_PARTS) else {
            return leaves.push((leaf, rest.contains(partition.inner_point(leaf))));
        };
        let level = LevelSetFunction::new(formula, bounds);
        let done = partition.halvings(leaf);
        let can_halve = partition.can_halve(leaf);
        let dimension = partition.dimension;
        let mut halve = |halvings: usize| {
            let (_, halves) = partition.halve(leaf, level.longest_axis());
            let halvings = if rest.sole_switch.is_some() {
                halvings
            } else {
                0
            };
            for half in halves.into_iter().flatten() {
                rest.carve_after(halvings, partition, half, leaves);
            }
        };
        if done < halvings {
            return halve(halvings);
        }
        let fit = level.fit();
        let needed = match (fit.is_curved, level.axes().count(), dimension) {
            (true, 2, 2) => HALVINGS_OF_CURVE,
            (true, 2, _) => HALVINGS_OF_CYLINDER,
            _ => 0,
        };
        if (!fit.is_close || done < needed) && can_halve {
            return halve(needed);
        }
        let sides = match fit.plane {
            Some(plane) => partition.cut(leaf, plane),
            None if value_at(formula, partition.inner_point(leaf)) < 0.0 => [Some(leaf), None],
            None => [None, Some(leaf)],
        };
        for (side, branch) in sides.into_iter().zip(branches) {
            match (side, branch.as_constant()) {
                (None, _) => {}
                (Some(side), Some(value)) => leaves.push((side, value.abs() > 0.0)),
                (Some(side), None) => Self::new(branch.clone()).carve(partition, side, leaves),
            }
        }
    }
}

/// A smooth function on a box, in coordinates that go from -1 to 1 there.
struct LevelSetFunction<'a> {
    formula: &'a Formula,
    centre: Point,
    half_size: Point,
}

struct Fit {
    /// The fitted plane, or `None` if no point of the surface was found.
    plane: Option<Plane>,
    /// Whether the fit is close enough that the box needs no halving.
    is_close: bool,
    is_curved: bool,
}

impl<'a> LevelSetFunction<'a> {
    fn new(formula: &'a Formula, bounds: Bounds) -> Self {
        Self {
            formula,
            centre: bounds.centre(),
            half_size: scaled(bounds.size(), 0.5),
        }
    }

    fn axes(&self) -> impl Iterator<Item = usize> {
        (0..3).filter(|&axis| self.formula.uses(axis))
    }

    fn longest_axis(&self) -> usize {
        let longest = self
            .axes()
            .max_by(|&a, &b| self.half_size[a].total_cmp(&self.half_size[b]));
        longest.unwrap_or_default()
    }

    fn place(&self, local: Point) -> Point {
        per_axis(|axis| self.centre[axis] + local[axis] * self.half_size[axis])
    }

    #[inline]
    fn at(&self, locals: &[Point; 8]) -> [f64; 8] {
        let mut coordinates = [[0.0; 8]; 3];
        for (axis, row) in coordinates.iter_mut().enumerate() {
            for (coordinate, local) in row.iter_mut().zip(locals) {
                *coordinate = self.centre[axis] + local[axis] * self.half_size[axis];
            }
        }
        self.formula.at_points(&coordinates)
    }

    fn value_and_gradient(&self, local: Point) -> (f64, Point) {
        let mut points = [local; 8];
        for axis in 0..3 {
            points[2 * axis][axis] -= DIFFERENCE;
            points[2 * axis + 1][axis] += DIFFERENCE;
        }
        let values = self.at(&points);
        let slope = |axis: usize| (values[2 * axis + 1] - values[2 * axis]) / (2.0 * DIFFERENCE);
        (values[6], [slope(0), slope(1), slope(2)])
    }

    /// Returns a zero near the centre and the gradient there, by Newton's method.
    fn foot(&self) -> Option<(Point, Point)> {
        let mut foot = [0.0; 3];
        for _ in 0..NEWTON_STEPS {
            let (value, gradient) = self.value_and_gradient(foot);
            let step = scaled(gradient, -value / dot(gradient, gradient));
            foot = along(foot, step, 1.0);
            if !(0.0..8.0).contains(&length(foot)) {
                return None;
            }
            if length(step) < 1e-3 {
                return Some((foot, gradient));
            }
        }
        None
    }

    /// Fits a plane to the surface. It is the tangent plane at the `foot`, moved by the surface's mean distance from it
    /// over the width of a box, so that the volumes have no bias.
    fn fit(&self) -> Fit {
        let Some((foot, gradient)) = self.foot() else {
            let is_zero_throughout = self.at(&CORNERS) == [0.0; 8];
            return Fit {
                plane: None,
                is_close: is_zero_throughout,
                is_curved: false,
            };
        };
        let slope = length(gradient);
        let normal = scaled(gradient, slope.recip());
        // These points have the second moments of the box, as projected on the tangent plane.
        let count = self.axes().count() as f64;
        let radius = (count / 3.0).sqrt();
        let mut points = [foot; 8];
        for axis in self.axes() {
            let mut tangent = scaled(normal, -normal[axis]);
            tangent[axis] += 1.0;
            points[2 * axis] = along(foot, tangent, -radius);
            points[2 * axis + 1] = along(foot, tangent, radius);
        }
        let values = self.at(&points);
        let mut mean_sag = 0.0;
        let mut is_flat = true;
        for axis in self.axes() {
            for value in &values[2 * axis..][..2] {
                let sag = value / slope;
                is_flat &= sag.abs() <= GREATEST_SAG * radius * radius;
                mean_sag += sag / (2.0 * count);
            }
        }
        let origin = along(foot, normal, if is_flat { -mean_sag } else { 0.0 });
        let agrees = |(corner, value): (&Point, f64)| {
            let height = dot(normal, *corner) - dot(normal, origin);
            height.abs() < CLEAR_DISTANCE || value * height > 0.0
        };
        let direction = [0, 1, 2].map(|axis| normal[axis] / self.half_size[axis]);
        Fit {
            plane: Some(Plane::through(self.place(origin), direction)),
            is_close: is_flat && CORNERS.iter().zip(self.at(&CORNERS)).all(agrees),
            is_curved: mean_sag.abs() > ROUND_OFF_SAG,
        }
    }
}
