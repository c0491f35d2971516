//! A closed surface of triangles, and what it encloses.
//!
//! The spatial index is a k-d tree of boxes. Each box lists the triangles that meet it, and knows how often the surface
//! winds around one of its points. So a query needs only the triangles of one box.

use std::cell::OnceCell;

use super::convex::{Plane, Polygon};
use super::partition::{Partition, PartitionIndex};
use super::space::{Bounds, Point, cross, difference, dot, length, scaled, snapped};
use crate::numerics::grid::{Grid, Side};

/// A box with more triangles than this is halved.
const MOST_TRIANGLES: usize = 12;

/// The index stops at this depth, since any number of triangles may share a corner.
const GREATEST_DEPTH: usize = 24;

/// The reference point of a box lies these irrational shares along it, and so on no surface or edge of a case.
const REFERENCE: Point = [
    0.437_016_024_448_821,
    0.561_552_812_808_830,
    0.472_135_954_999_579,
];

pub type Triangle = [Point; 3];

pub struct Mesh {
    triangles: Vec<(Triangle, Plane)>,
    pub bounds: Bounds,
    /// Whether the triangles agree on which side is out. If they do not, only the parity of crossings counts.
    is_oriented: bool,
    /// The number of axes along which boxes are halved. It is 2 for a prism, which is never halved along z.
    pub dimension: usize,
    index: OnceCell<MeshBranch>,
}

/// A mesh as seen from one box: the triangles that meet the box, and a point with a known winding number.
#[derive(Clone)]
pub struct Nearby {
    triangles: Vec<u32>,
    reference: Point,
    /// The winding number at the reference point.
    winding: i32,
}

struct MeshBranch {
    bounds: Bounds,
    nearby: Nearby,
    halves: OnceCell<Box<[MeshBranch; 2]>>,
}

/// The part of a triangle that lies in a leaf.
struct Fragment {
    plane: Plane,
    polygon: Polygon,
}

impl Mesh {
    pub(super) fn new(triangles: Vec<Triangle>, is_oriented: bool, dimension: usize) -> Self {
        let bounds = Bounds::around(triangles.iter().flatten().copied());
        let with_plane = |triangle @ [a, b, c]: Triangle| {
            let normal = cross(difference(b, a), difference(c, a));
            (length(normal) > 0.0).then(|| (triangle, Plane::through(a, normal)))
        };
        Self {
            triangles: triangles.into_iter().filter_map(with_plane).collect(),
            bounds,
            is_oriented,
            dimension,
            index: OnceCell::new(),
        }
    }

    /// Moves each corner onto the grid line or the cell centre that it misses only by the precision of its file.
    pub fn snapped_to(self, grid: &Grid) -> Self {
        let snap = |corner: Point| [0, 1, 2].map(|axis| snapped(grid, axis, corner[axis]));
        let triangles = self
            .triangles
            .iter()
            .map(|(triangle, _)| triangle.map(snap));
        Self::new(triangles.collect(), self.is_oriented, self.dimension)
    }

    pub(super) fn everywhere(&self) -> Nearby {
        Nearby {
            triangles: (0..self.triangles.len() as u32).collect(),
            reference: self.bounds.at([-REFERENCE[0], REFERENCE[1], REFERENCE[2]]),
            winding: 0,
        }
    }

    /// Returns the mesh as seen from a smaller box, which must lie within the box of `wider`.
    pub(super) fn narrow(&self, wider: &Nearby, bounds: &Bounds) -> Nearby {
        let reference = bounds.at(REFERENCE);
        let is_near = |number: &&u32| {
            let (triangle, plane) = &self.triangles[**number as usize];
            overlaps(triangle, plane, bounds)
        };
        Nearby {
            triangles: wider.triangles.iter().filter(is_near).copied().collect(),
            reference,
            winding: self.winding_near(wider, reference),
        }
    }

    /// Returns `Some(true)` if the body fills a box, `Some(false)` if it misses the box, and `None` if the surface
    /// meets the box.
    pub(super) fn verdict(&self, nearby: &Nearby) -> Option<bool> {
        nearby
            .triangles
            .is_empty()
            .then(|| self.is_inside(nearby.winding))
    }

    fn is_inside(&self, winding: i32) -> bool {
        if self.is_oriented {
            winding != 0
        } else {
            winding % 2 != 0
        }
    }

    fn winding_near(&self, nearby: &Nearby, point: Point) -> i32 {
        let crossings = nearby.triangles.iter().map(|&number| {
            let (triangle, plane) = &self.triangles[number as usize];
            crossing(triangle, plane, nearby.reference, point)
        });
        nearby.winding + crossings.sum::<i32>()
    }

    /// Returns how often the surface winds around a point.
    pub(super) fn winding(&self, point: Point) -> i32 {
        if !self.bounds.contains(point) {
            return 0;
        }
        let mut branch = self.index.get_or_init(|| MeshBranch {
            bounds: self.bounds,
            nearby: self.everywhere(),
            halves: OnceCell::new(),
        });
        for _ in 0..GREATEST_DEPTH {
            if branch.nearby.triangles.len() <= MOST_TRIANGLES {
                break;
            }
            let halves = branch.halves.get_or_init(|| {
                let axis = self.longest_axis(&branch.bounds);
                let halves = branch.bounds.divided(axis, branch.bounds.centre()[axis]);
                Box::new(halves.map(|bounds| MeshBranch {
                    nearby: self.narrow(&branch.nearby, &bounds),
                    bounds,
                    halves: OnceCell::new(),
                }))
            });
            branch = &halves[usize::from(!halves[0].bounds.contains(point))];
        }
        self.winding_near(&branch.nearby, point)
    }

    pub fn contains(&self, point: Point) -> bool {
        self.is_inside(self.winding(point))
    }

    fn longest_axis(&self, bounds: &Bounds) -> usize {
        let size = bounds.size();
        let longest = (0..self.dimension).max_by(|&a, &b| size[a].total_cmp(&size[b]));
        longest.unwrap_or_default()
    }

    /// Cuts a leaf along the surface, and lists the new leaves with whether they lie in the body.
    pub(super) fn carve(
        &self,
        nearby: &Nearby,
        partition: &mut Partition,
        leaf: PartitionIndex,
        leaves: &mut Vec<(PartitionIndex, bool)>,
    ) {
        let bounds = partition.bounds(leaf);
        if nearby.triangles.len() > MOST_TRIANGLES && partition.can_halve(leaf) {
            let (_, halves) = partition.halve(leaf, self.longest_axis(&bounds));
            for half in halves.into_iter().flatten() {
                let nearer = self.narrow(nearby, &partition.bounds(half));
                self.carve(&nearer, partition, half, leaves);
            }
            return;
        }
        let fragment = |&number: &u32| {
            let (triangle, plane) = self.triangles[number as usize];
            let sides = Side::ALL
                .into_iter()
                .map(|side| Plane::of_side(&bounds, side));
            let in_box = sides.fold(Polygon(triangle.to_vec()), |polygon, side| {
                polygon.below(&side)
            });
            let polygon = partition.clip(leaf, in_box);
            (!polygon.is_empty()).then_some(Fragment { plane, polygon })
        };
        let mut open = vec![(
            leaf,
            Vec::from_iter(nearby.triangles.iter().filter_map(fragment)),
        )];
        while let Some((leaf, mut fragments)) = open.pop() {
            let Some(Fragment { plane, .. }) = fragments.pop() else {
                let winding = self.winding_near(nearby, partition.inner_point(leaf));
                leaves.push((leaf, self.is_inside(winding)));
                continue;
            };
            let mut sides = [Vec::new(), Vec::new()];
            for fragment in fragments {
                if fragment.plane.distance(&plane, &bounds) <= partition.tolerance {
                    continue;
                }
                for (side, polygon) in sides.iter_mut().zip(fragment.polygon.split(&plane)) {
                    if !polygon.is_empty() {
                        let plane = fragment.plane;
                        side.push(Fragment { plane, polygon });
                    }
                }
            }
            let parts = partition.cut(leaf, plane).into_iter().zip(sides);
            open.extend(parts.filter_map(|(part, fragments)| Some((part?, fragments))));
        }
    }
}

/// Returns 1 if the segment enters the body through the triangle, -1 if it leaves, and else 0.
fn crossing(triangle: &Triangle, plane: &Plane, from: Point, to: Point) -> i32 {
    let starts_outside = plane.height(from) > 0.0;
    if starts_outside == (plane.height(to) > 0.0) {
        return 0;
    }
    // The two triangles at an edge get the same product with opposite signs, so no segment slips between them.
    let direction = difference(to, from);
    let [a, b, c] = triangle.map(|corner| difference(corner, from));
    let turns =
        [[a, b], [b, c], [c, a]].map(|[one, other]| dot(direction, cross(one, other)) > 0.0);
    match turns[0] == turns[1] && turns[1] == turns[2] {
        true if starts_outside => 1,
        true => -1,
        false => 0,
    }
}

/// Returns whether a triangle may meet a box, by the separating axis theorem.
fn overlaps(triangle: &Triangle, plane: &Plane, bounds: &Bounds) -> bool {
    let mut is_enclosed = true;
    for (axis, [low, high]) in bounds.0.into_iter().enumerate() {
        let [a, b, c] = [triangle[0][axis], triangle[1][axis], triangle[2][axis]];
        if ((a < low) & (b < low) & (c < low)) | ((a > high) & (b > high) & (c > high)) {
            return false;
        }
        is_enclosed &=
            (a >= low) & (b >= low) & (c >= low) & (a <= high) & (b <= high) & (c <= high);
    }
    if is_enclosed {
        return true;
    }
    let centre = bounds.centre();
    let half_size = scaled(bounds.size(), 0.5 + 1e-9);
    let reach = |direction: Point| dot(direction.map(f64::abs), half_size);
    if plane.height(centre).abs() > reach(plane.normal) {
        return false;
    }
    let [a, b, c] = triangle.map(|corner| difference(corner, centre));
    [[a, b, c], [b, c, a], [c, a, b]]
        .iter()
        .all(|&[from, to, opposite]| {
            let [x, y, z] = difference(to, from);
            [[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]]
                .into_iter()
                .all(|direction| {
                    let one = dot(direction, from);
                    let other = dot(direction, opposite);
                    one.min(other) <= reach(direction) && one.max(other) >= -reach(direction)
                })
        })
}
