//! The control volume of a node as connected pieces of solid, with the faces that bound them.
//!
//! All areas and volumes are those of the full turn on a round grid.

use super::space::{Bounds, Point, along, difference, dot, length, per_axis, scaled, unit};
use super::stacks::StackId;
use crate::numerics::grid::{Block, Grid, Index, Side};

/// Polygons count as one face if the cosine between their normals is above this.
const ALIKE_NORMALS: f64 = 0.95;

pub struct ControlVolume {
    pub bounds: Bounds,
    pub pieces: Vec<SolidPiece>,
    pub openings: Vec<Opening>,
    pub interfaces: Vec<PieceInterface>,
    pub exposures: Vec<Exposure>,
    /// The piece that the node lies in, unless it lies in a void.
    pub piece_at_node: Option<usize>,
}

/// A connected solid part of a control volume that has one stack of materials.
pub struct SolidPiece {
    pub stack: StackId,
    pub volume: f64,
    /// A mask with one bit for each cell around the node that the piece reaches into, numbered as in `Around::Octants`.
    pub octants: u8,
}

/// The part of a side of the control volume through which a piece continues into the next control volume.
pub struct Opening {
    pub piece: usize,
    pub side: Side,
    pub face: MergedFace,
    pub octants: u8,
}

/// The face between two pieces. Its normal points into the second.
pub struct PieceInterface {
    pub pieces: [usize; 2],
    pub face: MergedFace,
}

/// The side of the grid or the void that lies beyond an exposed face.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    Side(Side),
    /// A void, by the number of its material.
    Void(usize),
}

/// An exposed face. Its normal points out of the body.
pub struct Exposure {
    pub piece: usize,
    pub beyond: Beyond,
    /// The numbers of the surfaces that hold the face, in rising order.
    pub surfaces: Vec<usize>,
    pub face: MergedFace,
    /// The centroid of the face's largest polygon, which lies on the face even if the whole is not convex.
    pub witness: Point,
    /// The area of that polygon.
    pub(super) witness_area: f64,
}

/// Some nearly parallel polygons, taken as one.
#[derive(Clone, Copy)]
pub struct MergedFace {
    pub area: f64,
    pub centre: Point,
    pub normal: Point,
}

impl MergedFace {
    /// Returns the distance of the face's plane from a point, which is positive if the point lies behind the plane.
    pub fn distance_from(&self, point: Point) -> f64 {
        dot(self.normal, difference(self.centre, point))
    }

    pub fn flipped(self) -> Self {
        Self {
            normal: scaled(self.normal, -1.0),
            ..self
        }
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        dot(self.normal, other.normal) > ALIKE_NORMALS
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        self.area += other.area;
        let share = other.area / self.area;
        self.centre = along(self.centre, difference(other.centre, self.centre), share);
        let normal = along(self.normal, difference(other.normal, self.normal), share);
        self.normal = scaled(normal, length(normal).recip());
    }
}

/// Returns the octants of a node that lie on one side of it.
fn side_octants(side: Side) -> u8 {
    let upper = [0b1010_1010, 0b1100_1100, 0b1111_0000][side.axis];
    if side.upper { upper } else { !upper }
}

impl ControlVolume {
    /// Describes a control volume that one solid fills.
    pub(super) fn uniform(grid: &Grid, node: Index, stack: StackId) -> Self {
        let bounds = Bounds::of_nodes(grid, Block::at(node), 0.5);
        let size = bounds.size();
        let middle = bounds.centre();
        let section = |point: Point| grid.axes[0].section(point[0]);
        let in_grid = |side: Side| {
            if node[side.axis] == grid.cells().line(side) {
                !side_octants(side)
            } else {
                u8::MAX
            }
        };
        let octants = grid
            .sides()
            .fold(u8::MAX >> (8 - (1 << grid.dimension)), |octants, side| {
                octants & in_grid(side)
            });
        let opening = |side: Side| {
            let centre = per_axis(|axis| {
                if axis == side.axis {
                    bounds.end(side)
                } else {
                    middle[axis]
                }
            });
            let face = MergedFace {
                area: section(centre) * size[(side.axis + 1) % 3] * size[(side.axis + 2) % 3],
                centre,
                normal: unit(side),
            };
            Opening {
                piece: 0,
                side,
                face,
                octants: octants & side_octants(side),
            }
        };
        let mut openings = Vec::with_capacity(6);
        openings.extend(
            grid.sides()
                .map(opening)
                .filter(|opening| opening.octants != 0),
        );
        let volume = section(middle) * size.iter().product::<f64>();
        Self {
            bounds,
            pieces: vec![SolidPiece {
                stack,
                volume,
                octants,
            }],
            openings,
            interfaces: Vec::new(),
            exposures: Vec::new(),
            piece_at_node: Some(0),
        }
    }

    pub fn openings_on(&self, side: Side) -> impl Iterator<Item = &Opening> + Clone {
        self.openings
            .iter()
            .filter(move |opening| opening.side == side)
    }
}
