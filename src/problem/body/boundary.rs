//! The exposed faces of the body, as rectangles with one condition each.

use std::collections::HashMap;

use super::condition::Condition;
use super::exposure::Exposures;
use super::faces::{ConditionOwner, exposed, possible_faces};
use super::layout::BodyLayout;
use super::surface::{Surface, lay_surfaces};
use crate::error::{Origin, Result};
use crate::numerics::grid::{Block, BlockList, Grid, Located, Side, Sides, Site};
use crate::problem::measured::{Behind, Measures};
use crate::problem::quantity::Quantity;
use crate::problem::sampling::CellRegion;

/// The faces on one side of a layer of solid cells. In a measured body, it stands for those facets within the `cells`
/// that have the same thing `behind` them and lie in the same surfaces.
#[derive(Clone)]
pub struct Patch {
    pub cells: Block,
    /// The side of the cells on which the faces lie. It means nothing for the facets beside a void.
    pub side: Side,
    /// What lies behind the faces. Only the patches of a measured body have this.
    pub behind: Option<Behind>,
    pub condition: Condition,
    /// The name of the side, the void or the surface that gives the patch its condition.
    pub name: String,
    /// The patch's priority. Where two value faces meet, the one with the higher precedence sets the shared nodes.
    pub precedence: usize,
    pub group: usize,
}

impl Located for Patch {
    fn block(&self) -> Block {
        self.cells
    }
}

impl Patch {
    pub fn region(&self) -> CellRegion {
        match self.behind {
            Some(Behind::Void(_)) => CellRegion::of_cells(self.cells),
            _ => CellRegion::of_face(self.cells, self.side),
        }
    }

    pub fn is_value(&self) -> bool {
        matches!(self.condition, Condition::Value(_))
    }

    pub fn is_insulated(&self) -> bool {
        matches!(&self.condition, Condition::Flux(flux) if flux.is_zero() && flux.law.is_none())
    }
}

/// The patches whose heat flows count towards the same sums, and so are read together.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PatchGroup {
    /// The side of the grid that the faces lie on, or `None` for faces beside a void.
    pub side: Option<Side>,
    pub surfaces: Vec<usize>,
}

/// A side of the grid that someone else's solver is joined to. Its patch is insulated.
#[derive(Clone)]
pub struct External {
    pub name: String,
    pub side: Side,
    pub origin: Origin,
}

/// The exposed faces of the body, divided into patches with one condition each.
#[derive(Clone)]
pub struct Boundary {
    /// The patches, which are disjoint and listed in rising precedence.
    pub patches: BlockList<Patch>,
    /// The groups of patches. The first ones stand for the grid's sides, without any surface.
    pub groups: Vec<PatchGroup>,
    /// The names of the voids that have a condition, and then those of the surfaces.
    pub surfaces: Vec<String>,
    /// The rising numbers of the groups that count towards each of the `surfaces`.
    pub groups_of_surfaces: Vec<Vec<usize>>,
    /// The sides of the grid that have values; none unless all values are on whole sides. With cell unknowns they are
    /// the upper sides, whose nodes stand for no cell and stay at zero.
    pub valued: Sides,
    pub externals: Vec<External>,
    pub exposures: Exposures,
}

impl Boundary {
    /// Divides the exposed faces into patches. `of_side` is asked only for sides that need a condition. `of_voids` has
    /// one entry for each material.
    pub fn new(
        grid: &Grid,
        layout: &BodyLayout,
        of_side: &dyn Fn(Side) -> Result<Condition>,
        (of_voids, surfaces): (&[Option<Condition>], &[Surface]),
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut exposures = Exposures::default();
        let mut all = match &layout.measured {
            Some(body) => {
                exposures = Exposures::new(grid, surfaces);
                let mut all = possible_faces(grid, layout, &exposures, surfaces)?;
                for side in grid.sides().filter(|&side| of_side(side).is_err()) {
                    let outermost = grid.cells().face(side);
                    if !grid.is_axis(side)
                        && !Measures::new(grid, layout, body, outermost)?.reaches(side)
                    {
                        all.retain(|faces| faces.owner != ConditionOwner::Side(side.number()));
                    }
                }
                all
            }
            None => lay_surfaces(grid, exposed(grid, layout), surfaces, warnings)?,
        };
        all.sort_by_key(|faces| faces.owner);
        let voids =
            Vec::from_iter((0..of_voids.len()).filter(|&number| of_voids[number].is_some()));
        let names = voids
            .iter()
            .map(|&number| &layout.materials[number].name)
            .chain(surfaces.iter().map(|surface| &surface.name));
        let mut boundary = Self {
            patches: BlockList::default(),
            groups: grid
                .sides()
                .map(|side| PatchGroup {
                    side: Some(side),
                    surfaces: Vec::new(),
                })
                .collect(),
            surfaces: names.cloned().collect(),
            groups_of_surfaces: vec![Vec::new(); voids.len() + surfaces.len()],
            valued: Sides::NONE,
            externals: Vec::new(),
            exposures,
        };
        let mut numbers: HashMap<PatchGroup, usize> =
            boundary.groups.iter().cloned().zip(0..).collect();
        for (precedence, alike) in all.chunk_by(|a, b| a.owner == b.owner).enumerate() {
            let (name, condition, surface) = match alike[0].owner {
                ConditionOwner::Side(_) if grid.is_axis(alike[0].side) => ("the axis", None, None),
                ConditionOwner::Side(number) => {
                    (Side::NAMES[number], Some(of_side(alike[0].side)?), None)
                }
                ConditionOwner::Material(number) => (
                    &layout.materials[number].name[..],
                    of_voids[number].clone(),
                    voids.binary_search(&number).ok(),
                ),
                ConditionOwner::Surface(number) => (
                    &surfaces[number].name[..],
                    surfaces[number].condition.clone(),
                    Some(voids.len() + number),
                ),
            };
            let condition = condition.unwrap_or(Condition::Flux(Quantity::constant(0.0)));
            for faces in alike {
                let measuring = faces.measured_by.iter().map(|number| voids.len() + number);
                let group = PatchGroup {
                    side: faces.is_outer.then_some(faces.side),
                    surfaces: measuring.chain(surface).collect(),
                };
                let group = *numbers
                    .entry(group)
                    .or_insert_with_key(|new| boundary.add_group(new));
                if let Some((behind, surfaces)) = faces.exposure.clone() {
                    (boundary.exposures).insert(behind, surfaces, boundary.patches.len());
                }
                boundary.patches.push(Patch {
                    behind: faces.exposure.as_ref().map(|(behind, _)| *behind),
                    cells: faces.cells,
                    side: faces.side,
                    condition: condition.clone(),
                    name: name.to_owned(),
                    precedence,
                    group,
                });
            }
        }
        let values = || boundary.patches.iter().filter(|patch| patch.is_value());
        let is_alone = |patch: &Patch| {
            let alike = boundary
                .patches
                .iter()
                .filter(|other| other.behind == patch.behind);
            layout.measured.is_none() || (alike.count() == 1 && !layout.has_voids())
        };
        if grid.unknowns == Site::Cell {
            boundary.valued = grid.sides().filter(|side| side.upper).collect();
        } else if values()
            .all(|patch| patch.cells == grid.cells().face(patch.side) && is_alone(patch))
            && values().is_sorted_by_key(|patch| patch.side.axis)
        {
            boundary.valued = values().map(|patch| patch.side).collect();
        }
        Ok(boundary)
    }

    /// Returns the sum of the `flows`, one per group, over the groups that `counts` accepts.
    pub fn flow(&self, flows: &[f64], counts: impl Fn(&PatchGroup) -> bool) -> f64 {
        self.groups
            .iter()
            .zip(flows)
            .filter(|(group, _)| counts(group))
            .fold(0.0, |sum, (_, flow)| sum + flow)
    }

    /// Returns the group of the first patch on a `side` of the grid.
    pub fn group_of(&self, side: Side) -> usize {
        let mut groups = self.patches.iter().map(|patch| patch.group);
        groups
            .find(|&group| self.groups[group].side == Some(side))
            .unwrap_or(side.number())
    }

    pub fn surface_flow(&self, flows: &[f64], surface: usize) -> f64 {
        let groups = self.groups_of_surfaces[surface].iter();
        groups.fold(0.0, |sum, &group| sum + flows[group])
    }

    /// Adds a group, and returns its number.
    fn add_group(&mut self, group: &PatchGroup) -> usize {
        let number = self.groups.len();
        for &surface in &group.surfaces {
            self.groups_of_surfaces[surface].push(number);
        }
        self.groups.push(group.clone());
        number
    }
}
