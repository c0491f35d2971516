//! The region of a material or a surface: a box, or the part of it that lies in a shape.

use std::rc::Rc;

use super::convex::Plane;
use super::implicit::Implicit;
use super::mesh::{Mesh, Nearby};
use super::partition::{Partition, PartitionIndex};
use super::scene::halves;
use super::space::{Bounds, Point, along, snapped, unit};
use crate::numerics::formula::Formula;
use crate::numerics::grid::{Block, Grid, Side};
use crate::system::stop;

#[derive(Clone)]
pub enum Shape {
    Formula(Rc<Implicit>),
    Mesh(Rc<Mesh>),
}

impl Shape {
    /// Returns the shape in which a formula of x, y and z is not zero.
    pub fn inside(formula: &Formula) -> Self {
        Self::Formula(Implicit::new(formula.as_region()))
    }

    pub fn contains(&self, point: Point) -> bool {
        match self {
            Self::Formula(formula) => formula.contains(point),
            Self::Mesh(mesh) => mesh.contains(point),
        }
    }
}

#[derive(Clone)]
pub struct ShapeRegion {
    pub bounds: Bounds,
    pub shape: Option<Shape>,
}

/// A region as seen from one box that it meets.
#[derive(Clone)]
pub(super) struct LocalRegion {
    /// The region's own box, or `None` if that encloses the box from which it is seen.
    bounds: Option<Bounds>,
    /// The region's shape, or `None` if it has none or the shape fills the box from which it is seen.
    shape: Option<LocalShape>,
}

#[derive(Clone)]
enum LocalShape {
    Formula(Rc<Implicit>),
    Mesh(Rc<Mesh>, Nearby),
}

impl ShapeRegion {
    /// Makes a region. Each end of its box moves onto the grid line or the cell centre that it nearly lies on.
    pub fn new(bounds: Bounds, shape: Option<Shape>, grid: &Grid) -> Self {
        let ends = [0, 1, 2].map(|axis| bounds.0[axis].map(|end| snapped(grid, axis, end)));
        Self {
            bounds: Bounds(ends),
            shape,
        }
    }

    /// Returns the region that is the box of these `cells`. It is unbounded where the box ends on a side of the grid.
    pub fn of_cells(grid: &Grid, cells: Block) -> Self {
        let mut bounds = Bounds::EVERYWHERE;
        for side in grid.inner_sides(cells).iter() {
            bounds.0[side.axis][usize::from(side.upper)] =
                grid.axes[side.axis].nodes[cells.line(side)];
        }
        Self {
            bounds,
            shape: None,
        }
    }

    pub fn contains(&self, point: Point) -> bool {
        self.bounds.contains(point)
            && self
                .shape
                .as_ref()
                .is_none_or(|shape| shape.contains(point))
    }

    /// Returns whether the region holds a point, or one that is this far from the point along an axis.
    pub fn touches(&self, point: Point, distance: f64) -> bool {
        let mut beside = Side::ALL
            .into_iter()
            .map(|side| along(point, unit(side), distance));
        self.contains(point) || beside.any(|point| self.contains(point))
    }

    /// Returns a block of cells that contains all of the region within the grid, or `None` if the region misses the
    /// grid.
    pub fn hull(&self, grid: &Grid) -> Option<Block> {
        let mut outer = self.clone();
        if let Some(Shape::Mesh(mesh)) = &self.shape {
            for (ends, [low, high]) in outer.bounds.0.iter_mut().zip(mesh.bounds.0) {
                *ends = [ends[0].max(low), ends[1].min(high)];
            }
            outer.shape = None;
        }
        let whole = outer.everywhere();
        let meets = |cells| whole.narrow(&Bounds::of_cells(grid, cells)).is_some();
        let mut hull = Some(grid.cells()).filter(|&cells| meets(cells))?;
        for side in grid.sides() {
            // The slab that is taken off this side doubles while it misses the region, and else is halved.
            let mut thickness = 1;
            while thickness > 0 {
                let range = hull.range(side.axis);
                let (slab, rest) = match side.upper {
                    _ if thickness >= range.len() => (range.clone(), range),
                    true => (
                        range.end - thickness..range.end,
                        range.start..range.end - thickness,
                    ),
                    false => (
                        range.start..range.start + thickness,
                        range.start + thickness..range.end,
                    ),
                };
                if slab == rest || meets(hull.with_range(side.axis, slab)) {
                    thickness /= 2;
                } else {
                    hull = hull.with_range(side.axis, rest);
                    thickness *= 2;
                }
            }
        }
        Some(hull)
    }

    /// Returns whether some of the grid lies in the region, or outside it if `is_inside` is false.
    pub fn has_part(&self, grid: &Grid, is_inside: bool) -> bool {
        let mut open = vec![(grid.nodes(), self.everywhere())];
        while let Some((nodes, wider)) = open.pop() {
            let bounds = Bounds::of_nodes(grid, nodes, 0.5);
            let is_found = match wider.narrow(&bounds) {
                None => !is_inside,
                Some(local) if local.fills_box() => is_inside,
                Some(local) if nodes.len() > 1 => {
                    open.extend(halves(nodes).map(|half| (half, local.clone())));
                    false
                }
                Some(local) => {
                    stop::poll();
                    let mut partition = Partition::new(bounds, grid);
                    let mut leaves = Vec::new();
                    local.carve(&mut partition, Partition::WHOLE, &mut leaves);
                    leaves.iter().any(|(_, inside)| *inside == is_inside)
                }
            };
            if is_found {
                return true;
            }
        }
        false
    }

    pub(super) fn everywhere(&self) -> LocalRegion {
        LocalRegion {
            bounds: Some(self.bounds),
            shape: self.shape.as_ref().map(|shape| match shape {
                Shape::Formula(formula) => LocalShape::Formula(formula.clone()),
                Shape::Mesh(mesh) => LocalShape::Mesh(mesh.clone(), mesh.everywhere()),
            }),
        }
    }
}

impl LocalRegion {
    /// Returns the region as seen from a smaller box, or `None` if it misses that box.
    pub fn narrow(&self, within: &Bounds) -> Option<Self> {
        if self.bounds.is_some_and(|own| !own.meets(within)) {
            return None;
        }
        let bounds = self.bounds.filter(|own| !own.encloses(within));
        let (verdict, shape) = match &self.shape {
            None => {
                return Some(Self {
                    bounds,
                    shape: None,
                });
            }
            Some(LocalShape::Formula(formula)) => {
                let simpler = formula.narrow(within);
                (simpler.verdict(within), LocalShape::Formula(simpler))
            }
            Some(LocalShape::Mesh(mesh, wider)) => {
                let nearby = mesh.narrow(wider, within);
                (
                    mesh.verdict(&nearby),
                    LocalShape::Mesh(mesh.clone(), nearby),
                )
            }
        };
        let shape = verdict.is_none().then_some(shape);
        (verdict != Some(false)).then_some(Self { bounds, shape })
    }

    pub fn fills_box(&self) -> bool {
        self.bounds.is_none() && self.shape.is_none()
    }

    /// Returns whether the region's box holds a point.
    pub fn box_holds(&self, point: Point) -> bool {
        self.bounds.is_none_or(|bounds| bounds.contains(point))
    }

    /// Cuts a leaf along the region's surface, and lists the new leaves with whether they lie in the region.
    pub fn carve(
        &self,
        partition: &mut Partition,
        mut leaf: PartitionIndex,
        leaves: &mut Vec<(PartitionIndex, bool)>,
    ) {
        if let Some(bounds) = &self.bounds {
            for side in Side::ALL
                .into_iter()
                .filter(|side| bounds.end(*side).is_finite())
            {
                let [inside, outside] = partition.cut(leaf, Plane::of_side(bounds, side));
                leaves.extend(outside.map(|outside| (outside, false)));
                let Some(inside) = inside else { return };
                leaf = inside;
            }
        }
        match &self.shape {
            None => leaves.push((leaf, true)),
            Some(LocalShape::Formula(formula)) => formula.carve(partition, leaf, leaves),
            Some(LocalShape::Mesh(mesh, nearby)) => mesh.carve(nearby, partition, leaf, leaves),
        }
    }
}
