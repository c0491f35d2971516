//! The exposed faces of the body, as rectangles with one condition each.

use std::collections::HashMap;

use super::exposure::{Contains, Exposures, Selector};
use super::layout::Layout;
use crate::error::{Origin, Result};
use crate::numerics::grid::Site;
use crate::numerics::grid::{
    AXIS_NAMES, Axis, Block, BlockList, BlockTree, Grid, Located, Side, Sides,
};
use crate::numerics::numeric::show;
use crate::problem::measured::{Behind, Measures};
use crate::problem::quantity::Quantity;
use crate::problem::sampling::Region;

#[derive(Clone)]
pub enum Condition {
    Value(Quantity),
    /// A given heat flux into the body.
    Flux(Quantity),
    /// A heat flux of `coefficient * (ambient - u)` into the body, plus the `flux` and the `radiation` if they are
    /// given.
    Convection {
        coefficient: Quantity,
        ambient: Quantity,
        flux: Option<Box<Quantity>>,
        radiation: Option<Box<Radiation>>,
    },
}

/// A radiative heat flux of `emissivity * sigma * (radiant^4 - u^4)` into the body, in absolute temperatures.
#[derive(Clone)]
pub struct Radiation {
    pub emissivity: Quantity,
    pub radiant: Quantity,
}

impl Condition {
    /// Returns the condition's quantities, each with its key in the case.
    pub fn quantities(&self) -> Vec<(&'static str, &Quantity)> {
        match self {
            Self::Value(value) => vec![("value", value)],
            Self::Flux(flux) => vec![("flux", flux)],
            Self::Convection {
                coefficient,
                ambient,
                flux,
                radiation,
            } => {
                let mut all = Vec::from_iter(flux.as_deref().map(|flux| ("flux", flux)));
                if radiation.is_none() || !coefficient.is_zero() || coefficient.law.is_some() {
                    all.extend([("convection", coefficient), ("ambient", ambient)]);
                }
                if let Some(Radiation {
                    emissivity,
                    radiant,
                }) = radiation.as_deref()
                {
                    all.extend([("emissivity", emissivity), ("radiant", radiant)]);
                }
                all
            }
        }
    }

    pub fn quantities_mut(&mut self) -> Vec<&mut Quantity> {
        match self {
            Self::Value(only) | Self::Flux(only) => vec![only],
            Self::Convection {
                coefficient,
                ambient,
                flux,
                radiation,
            } => {
                let radiation = radiation
                    .iter_mut()
                    .flat_map(|both| [&mut both.emissivity, &mut both.radiant]);
                [coefficient, ambient]
                    .into_iter()
                    .chain(flux.as_deref_mut())
                    .chain(radiation)
                    .collect()
            }
        }
    }

    pub fn flux(&self) -> Option<&Quantity> {
        match self {
            Self::Value(_) => None,
            Self::Flux(flux) => Some(flux),
            Self::Convection { flux, .. } => flux.as_deref(),
        }
    }

    pub fn radiation(&self) -> Option<&Radiation> {
        match self {
            Self::Convection { radiation, .. } => radiation.as_deref(),
            _ => None,
        }
    }
}

/// The exposed faces whose centres lie in a closed box.
pub struct Surface {
    pub name: String,
    pub origin: Origin,
    pub ends: [[f64; 2]; 3],
    /// A shape that narrows the selection: the surface then holds only the faces whose centres lie in the shape too.
    pub shape: Option<Contains>,
    /// The condition on its faces, or `None` for a surface that only takes readings.
    pub condition: Option<Condition>,
}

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
    pub fn region(&self) -> Region {
        match self.behind {
            Some(Behind::Void(_)) => Region::of_cells(self.cells),
            _ => Region::of_face(self.cells, self.side),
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
pub struct Group {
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
    pub groups: Vec<Group>,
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

/// The side, void or surface that gives some faces their condition, by its number. Later ones take precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Owner {
    Side(usize),
    Material(usize),
    Surface(usize),
}

/// A patch, before the last surface has been laid over it.
#[derive(Clone)]
struct Faces {
    cells: Block,
    side: Side,
    is_outer: bool,
    owner: Owner,
    measured_by: Vec<usize>,
    /// In a measured body, what lies behind these faces, and the numbers of all surfaces that hold them.
    exposure: Option<(Behind, Vec<usize>)>,
}

impl Boundary {
    /// Divides the exposed faces into patches. `of_side` is asked only for sides that need a condition. `of_voids` has
    /// one entry for each material.
    pub fn new(
        grid: &Grid,
        layout: &Layout,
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
                        all.retain(|faces| faces.owner != Owner::Side(side.number()));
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
                .map(|side| Group {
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
        let mut numbers: HashMap<Group, usize> = boundary.groups.iter().cloned().zip(0..).collect();
        for (precedence, alike) in all.chunk_by(|a, b| a.owner == b.owner).enumerate() {
            let (name, condition, surface) = match alike[0].owner {
                Owner::Side(_) if grid.is_axis(alike[0].side) => ("the axis", None, None),
                Owner::Side(number) => (Side::NAMES[number], Some(of_side(alike[0].side)?), None),
                Owner::Material(number) => (
                    &layout.materials[number].name[..],
                    of_voids[number].clone(),
                    voids.binary_search(&number).ok(),
                ),
                Owner::Surface(number) => (
                    &surfaces[number].name[..],
                    surfaces[number].condition.clone(),
                    Some(voids.len() + number),
                ),
            };
            let condition = condition.unwrap_or(Condition::Flux(Quantity::constant(0.0)));
            for faces in alike {
                let measuring = faces.measured_by.iter().map(|number| voids.len() + number);
                let group = Group {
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
    pub fn flow(&self, flows: &[f64], counts: impl Fn(&Group) -> bool) -> f64 {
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
    fn add_group(&mut self, group: &Group) -> usize {
        let number = self.groups.len();
        for &surface in &group.surfaces {
            self.groups_of_surfaces[surface].push(number);
        }
        self.groups.push(group.clone());
        number
    }
}

/// Returns each kind of face that a measured body may have.
fn possible_faces(
    grid: &Grid,
    layout: &Layout,
    exposures: &Exposures,
    surfaces: &[Surface],
) -> Result<Vec<Faces>> {
    let voids = (0..layout.materials.len()).filter(|&number| layout.materials[number].is_void);
    let mut all = Vec::new();
    for behind in grid
        .sides()
        .map(Behind::Side)
        .chain(voids.map(Behind::Void))
    {
        let (side, cells, owner) = match behind {
            Behind::Side(side) => (side, grid.cells().face(side), Owner::Side(side.number())),
            Behind::Void(number) => {
                let beside = layout.materials[number].cells.grown(1, grid.cells());
                (Side::lower(0), beside, Owner::Material(number))
            }
        };
        for holders in exposures.possible_sets(grid, behind)? {
            let (giving, measured_by): (Vec<usize>, Vec<usize>) =
                (holders.iter()).partition(|&&number| surfaces[number].condition.is_some());
            let within = |cells: Block, &number: &usize| {
                cells.intersection(exposures.selectors[number].cells(grid))
            };
            all.push(Faces {
                cells: Some(holders.iter().fold(cells, within))
                    .filter(|held| !held.is_empty())
                    .unwrap_or(cells),
                side,
                is_outer: matches!(behind, Behind::Side(_)),
                owner: giving
                    .last()
                    .map_or(owner, |&number| Owner::Surface(number)),
                measured_by,
                exposure: Some((behind, holders)),
            });
        }
    }
    Ok(all)
}

/// Splits the `exposed` faces at the edges of the `surfaces`, which are laid over them in turn.
fn lay_surfaces(
    grid: &Grid,
    exposed: Vec<Faces>,
    surfaces: &[Surface],
    warnings: &mut Vec<String>,
) -> Result<Vec<Faces>> {
    let tree = BlockTree::new(surfaces.iter().map(|surface| surface.cells_around(grid)));
    let mut is_matched = vec![false; surfaces.len()];
    let mut misfits = vec![None; surfaces.len()];
    let mut finished = Vec::new();
    // Each entry of this stack holds some faces, and the number of the first surface that is not yet laid over them.
    let mut open = Vec::from_iter(exposed.into_iter().rev().map(|faces| (faces, 0)));
    while let Some((faces, first)) = open.pop() {
        let select = |number: usize| surfaces[number].select(grid, &faces);
        let next = tree.first_meeting(faces.cells, first, |number| select(number).is_some());
        let Some((number, selected)) = next.and_then(|number| Some((number, select(number)?)))
        else {
            finished.push(faces);
            continue;
        };
        let surface = &surfaces[number];
        is_matched[number] = true;
        if misfits[number].is_none() {
            misfits[number] = surface.misfit(grid, &faces, selected);
        }
        let split = surface.lay_over(grid, faces, selected, number);
        open.extend(split.into_iter().rev().map(|faces| (faces, number + 1)));
    }
    if let Some(unmatched) = is_matched.iter().position(|is_matched| !is_matched) {
        return Err(Selector::new(&surfaces[unmatched], grid).unmatched());
    }
    warnings.extend(misfits.into_iter().flatten());
    Ok(finished)
}

/// Returns the exposed faces of a body of boxes: those on the sides of the grid, and those beside the voids.
fn exposed(grid: &Grid, layout: &Layout) -> Vec<Faces> {
    let mut all = Vec::new();
    for side in grid.sides() {
        let beside = |&(number, void): &(usize, Block)| {
            (
                Owner::Material(number),
                void.beyond(side.opposite()).intersection(grid.cells()),
            )
        };
        for (owner, layer) in [(Owner::Side(side.number()), grid.cells().face(side))]
            .into_iter()
            .chain(layout.voids.iter().map(beside))
        {
            let is_outer = matches!(owner, Owner::Side(_));
            all.extend(trimmed(grid, layout.solid(layer)).map(|cells| Faces {
                cells,
                side,
                is_outer,
                owner,
                measured_by: Vec::new(),
                exposure: None,
            }));
        }
    }
    all
}

/// Removes the thin cells, which stand for contacts, from the ends of the `blocks`. A value on the face of a thin cell
/// would fix the nodes on both sides of the contact.
fn trimmed(grid: &Grid, blocks: Vec<Block>) -> impl Iterator<Item = Block> {
    blocks
        .into_iter()
        .map(|cells| grid.mapped(cells, Axis::trimmed))
        .filter(|cells| !cells.is_empty())
}

impl Surface {
    /// Returns a block that holds every cell with a face that the surface may select. The margin allows for a thin
    /// cell.
    fn cells_around(&self, grid: &Grid) -> Block {
        let located = (0..grid.dimension).fold(grid.cells(), |cells, axis| {
            let [first, last] = self.ends[axis].map(|end| grid.axes[axis].locate(end).0);
            cells.with_range(axis, first..last + 1)
        });
        located.grown(2, grid.cells())
    }

    /// Returns the cells of those `faces` that the surface holds, or `None` if it holds none of them.
    fn select(&self, grid: &Grid, faces: &Faces) -> Option<Block> {
        let normal = faces.side.axis;
        let [from, to] = self.ends[faces.side.axis];
        let along = &grid.axes[normal];
        let position = along.nodes[faces.cells.line(faces.side)];
        let slack = 1e-6 * along.widths[faces.cells.start[normal]];
        let within = (0..grid.dimension)
            .filter(|&axis| axis != normal)
            .fold(faces.cells, |cells, axis| {
                cells.with_range(axis, grid.axes[axis].centres_within(self.ends[axis]))
            });
        let cells = grid.mapped(within.intersection(faces.cells), Axis::trimmed);
        let is_face = !(faces.is_outer && grid.is_axis(faces.side));
        (is_face && (from - slack..=to + slack).contains(&position) && !cells.is_empty())
            .then_some(cells)
    }

    /// Splits the `faces`. Returns first the parts that the surface leaves as they are, and last the `selected` part.
    /// `number` is the surface's own number.
    fn lay_over(
        &self,
        grid: &Grid,
        mut faces: Faces,
        selected: Block,
        number: usize,
    ) -> Vec<Faces> {
        let others = trimmed(grid, faces.cells.around(selected).collect());
        let mut split = Vec::from_iter(others.map(|cells| Faces {
            cells,
            ..faces.clone()
        }));
        faces.cells = selected;
        match self.condition {
            Some(_) => faces.owner = Owner::Surface(number),
            None => faces.measured_by.push(number),
        }
        split.push(faces);
        split
    }

    /// Returns a warning if the width of the `selected` faces differs from the one that was meant by more than 1 % of
    /// the surface's width.
    fn misfit(&self, grid: &Grid, faces: &Faces, selected: Block) -> Option<String> {
        let mut axes = (0..grid.dimension).filter(|&axis| axis != faces.side.axis);
        axes.find_map(|axis| {
            let nodes = &grid.axes[axis].nodes;
            let [from, to] = self.ends[axis];
            let [low, high] = [faces.cells.start, faces.cells.end].map(|corner| nodes[corner[axis]]);
            let meant = to.min(high) - from.max(low);
            let given = grid.extent(selected, axis);
            let whole = to.min(nodes[nodes.len() - 1]) - from.max(nodes[0]);
            ((given - meant).abs() > 0.01 * whole).then(|| {
                format!(
                    "the surface \"{}\" is {} wide along {}, but its faces are {}; fit the grid with `size`, or put grid lines on its edges",
                    self.name, show(meant), AXIS_NAMES[axis], show(given)
                )
            })
        })
    }
}
