//! A binary space partition of a box into convex parts.

use super::convex::{Plane, Polygon, height_range};
use super::space::{Bounds, Point, along, difference, dot, tolerance};
use crate::numerics::grid::Grid;

/// A part is divided into halves at most so many times in a row.
const GREATEST_DEPTH: usize = 12;

/// The share of its length at which a part is halved. It is a little off the middle, at a place where no case puts a
/// surface.
const HALF: f64 = 0.5 + 1.3e-7;

/// The number of a part of a partition. The parts that have not been cut are its leaves.
pub type PartitionIndex = usize;

pub struct Partition {
    whole: Bounds,
    pub dimension: usize,
    /// The distance within which two planes count as one.
    pub tolerance: f64,
    parts: Vec<Convex>,
}

/// One convex part of a partition. It is a leaf unless it has a `cut`.
struct Convex {
    /// The box that the part lies in, which only halving makes smaller.
    bounds: Bounds,
    halvings: usize,
    corners: Vec<Point>,
    parent: Option<PartitionIndex>,
    cut: Option<PartitionCut>,
}

pub struct PartitionCut {
    pub plane: Plane,
    /// Whether the cut only halves a box, and is no surface of a shape.
    pub is_halving: bool,
    polygon: Polygon,
    /// The part below the plane. The one above has the next number.
    below: PartitionIndex,
}

impl Partition {
    pub const WHOLE: PartitionIndex = 0;

    pub fn new(bounds: Bounds, grid: &Grid) -> Self {
        let mut parts = Vec::with_capacity(3);
        parts.push(Convex {
            bounds,
            halvings: 0,
            corners: bounds.corners().to_vec(),
            parent: None,
            cut: None,
        });
        Self {
            whole: bounds,
            dimension: grid.dimension,
            tolerance: tolerance(grid, bounds.least_size(grid.dimension)),
            parts,
        }
    }

    pub fn len(&self) -> usize {
        self.parts.len()
    }

    pub fn whole(&self) -> Bounds {
        self.whole
    }

    pub fn leaves(&self) -> impl Iterator<Item = PartitionIndex> {
        (0..self.len()).filter(|&part| self.is_leaf(part))
    }

    pub fn is_leaf(&self, part: PartitionIndex) -> bool {
        self.parts[part].cut.is_none()
    }

    pub fn bounds(&self, part: PartitionIndex) -> Bounds {
        self.parts[part].bounds
    }

    /// Returns a point well within a leaf.
    pub fn inner_point(&self, leaf: PartitionIndex) -> Point {
        let corners = &self.parts[leaf].corners;
        let weight = (corners.len() as f64).recip();
        corners.iter().fold(corners[0], |mean, corner| {
            along(mean, difference(*corner, corners[0]), weight)
        })
    }

    /// Returns the cuts that bound a part, each with its plane turned so that the part lies below.
    fn walls(&self, mut part: PartitionIndex) -> impl Iterator<Item = (&PartitionCut, Plane)> {
        std::iter::from_fn(move || {
            let parent = self.parts[part].parent?;
            let cut = self.parts[parent].cut.as_ref()?;
            let is_below = part == cut.below;
            part = parent;
            Some((
                cut,
                if is_below {
                    cut.plane
                } else {
                    cut.plane.flipped()
                },
            ))
        })
    }

    /// Returns the portion of a `polygon` that lies in a `part`. The polygon must lie in the whole box.
    pub fn clip(&self, part: PartitionIndex, polygon: Polygon) -> Polygon {
        let walls = self.walls(part);
        walls.fold(polygon, |polygon, (_, wall)| polygon.below(&wall))
    }

    /// Cuts a leaf by the plane of a surface, and returns the leaves below and above the plane.
    pub fn cut(&mut self, leaf: PartitionIndex, plane: Plane) -> [Option<PartitionIndex>; 2] {
        let bounds = self.bounds(leaf);
        for (_, wall) in self.walls(leaf).filter(|(cut, _)| !cut.is_halving) {
            if wall.distance(&plane, &bounds) <= self.tolerance {
                return [Some(leaf), None];
            }
            if wall.flipped().distance(&plane, &bounds) <= self.tolerance {
                return [None, Some(leaf)];
            }
        }
        self.divide(leaf, plane, None)
    }

    pub fn halvings(&self, leaf: PartitionIndex) -> usize {
        self.parts[leaf].halvings
    }

    pub fn can_halve(&self, leaf: PartitionIndex) -> bool {
        self.parts[leaf].halvings < GREATEST_DEPTH
    }

    /// Halves the box of a leaf along an axis, and returns the plane with the leaves below and above it.
    pub fn halve(
        &mut self,
        leaf: PartitionIndex,
        axis: usize,
    ) -> (Plane, [Option<PartitionIndex>; 2]) {
        let bounds = self.bounds(leaf);
        let halvings = self.parts[leaf].halvings + 1;
        let plane = Plane::across(axis, bounds.at([HALF; 3])[axis]);
        let halves = bounds.divided(axis, plane.offset);
        let leaves = self.divide(leaf, plane, Some(halves));
        for (leaf, half) in leaves.into_iter().zip(halves) {
            if let Some(leaf) = leaf {
                self.parts[leaf].bounds = half;
                self.parts[leaf].halvings = halvings;
            }
        }
        (plane, leaves)
    }

    fn divide(
        &mut self,
        leaf: PartitionIndex,
        plane: Plane,
        halves: Option<[Bounds; 2]>,
    ) -> [Option<PartitionIndex>; 2] {
        let Convex {
            bounds, halvings, ..
        } = self.parts[leaf];
        let magnitudes = bounds.0.map(|[low, high]| low.abs().max(high.abs()));
        let round_off = 8.0 * f64::EPSILON * dot(plane.normal.map(f64::abs), magnitudes);
        let [lowest, highest] = height_range(&self.parts[leaf].corners, &plane);
        let whole = match lowest + highest <= 0.0 {
            true => [Some(leaf), None],
            false => [None, Some(leaf)],
        };
        if highest <= round_off || lowest >= -round_off {
            return whole;
        }
        let polygon = self.clip(leaf, Polygon::section(&plane, &bounds));
        if polygon.is_empty() {
            return whole;
        }
        let below = self.parts.len();
        let old = std::mem::take(&mut self.parts[leaf].corners);
        for is_above in [false, true] {
            let mut corners = Vec::with_capacity(old.len() + polygon.0.len());
            let is_kept = |corner: &&Point| (plane.height(**corner) > 0.0) == is_above;
            corners.extend(old.iter().filter(is_kept));
            corners.extend_from_slice(&polygon.0);
            self.parts.push(Convex {
                bounds,
                halvings,
                corners,
                parent: Some(leaf),
                cut: None,
            });
        }
        self.parts[leaf].cut = Some(PartitionCut {
            plane,
            is_halving: halves.is_some(),
            polygon,
            below,
        });
        [Some(below), Some(below + 1)]
    }

    pub fn leaf_at(&self, point: Point) -> PartitionIndex {
        let mut part = Self::WHOLE;
        while let Some(cut) = &self.parts[part].cut {
            part = cut.below + usize::from(cut.plane.height(point) > 0.0);
        }
        part
    }

    /// Hands each leaf of a part its share of a polygon.
    pub fn distribute(
        &self,
        part: PartitionIndex,
        polygon: Polygon,
        take: &mut impl FnMut(PartitionIndex, Polygon),
    ) {
        if polygon.is_empty() {
            return;
        }
        let Some(cut) = &self.parts[part].cut else {
            return take(part, polygon);
        };
        let [below, above] = polygon.split(&cut.plane);
        self.distribute(cut.below, below, take);
        self.distribute(cut.below + 1, above, take);
    }

    /// Splits a polygon into the parts that lie in a closed region and those that do not. `is_inside` tells that of
    /// each leaf. A polygon on the region's surface lies in it.
    pub fn sort_out(
        &self,
        part: PartitionIndex,
        polygon: Polygon,
        is_inside: &[bool],
        take: &mut dyn FnMut(Polygon, bool),
    ) {
        if polygon.is_empty() {
            return;
        }
        let Some(cut) = &self.parts[part].cut else {
            return take(polygon, is_inside[part]);
        };
        let [lowest, highest] = polygon.heights(&cut.plane);
        if cut.is_halving || highest.max(-lowest) > self.tolerance {
            let [below, above] = polygon.split(&cut.plane);
            self.sort_out(cut.below, below, is_inside, take);
            return self.sort_out(cut.below + 1, above, is_inside, take);
        }
        self.sort_out(
            cut.below,
            polygon,
            is_inside,
            &mut |polygon, is_held| match is_held {
                true => take(polygon, true),
                false => self.sort_out(cut.below + 1, polygon, is_inside, take),
            },
        );
    }

    /// Visits each polygon in which two leaves touch, with the leaves below and above it.
    pub fn visit_joints(&self, mut visit: impl FnMut(&PartitionCut, [PartitionIndex; 2], Polygon)) {
        for cut in self.parts.iter().filter_map(|part| part.cut.as_ref()) {
            self.distribute(cut.below, cut.polygon.clone(), &mut |below, polygon| {
                self.distribute(cut.below + 1, polygon, &mut |above, polygon| {
                    visit(cut, [below, above], polygon);
                });
            });
        }
    }

    /// Follows a ray that starts in a leaf. Returns the distance and the cut at which it first enters a leaf that
    /// `ends` accepts, or `None` if it leaves the box before.
    pub fn follow(
        &self,
        mut leaf: PartitionIndex,
        start: Point,
        direction: Point,
        ends: impl Fn(PartitionIndex) -> bool,
    ) -> Option<(f64, &PartitionCut)> {
        for _ in 0..self.parts.len() {
            let ahead = self.walls(leaf).filter_map(|(cut, wall)| {
                let rate = dot(wall.normal, direction);
                (rate > 0.0).then(|| (-wall.height(start) / rate, cut))
            });
            let (distance, cut) = ahead.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let beyond = along(start, direction, distance + 0.1 * self.tolerance);
            if !self.whole.contains(beyond) {
                return None;
            }
            leaf = self.leaf_at(beyond);
            if ends(leaf) {
                return Some((distance, cut));
            }
        }
        None
    }
}
