//! The exposed faces of the body, as rectangles with one condition each.

use super::layout::Layout;
use crate::error::{Origin, Result};
use crate::grid::{AXIS_NAMES, Axis, Block, Grid, Side, Sides};
use crate::numeric::show;
use crate::problem::quantity::Quantity;
use crate::problem::sampling::Region;

#[derive(Clone)]
pub enum Condition {
    Value(Quantity),
    /// Into the body.
    Flux(Quantity),
    /// `coefficient * (ambient - u)` into the body, and what else is given.
    Convection {
        coefficient: Quantity,
        ambient: Quantity,
        flux: Option<Box<Quantity>>,
        radiation: Option<Box<Radiation>>,
    },
}

/// `emissivity * sigma * (radiant^4 - u^4)` into the body, in absolute temperatures.
#[derive(Clone)]
pub struct Radiation {
    pub emissivity: Quantity,
    pub radiant: Quantity,
}

impl Condition {
    /// Its data, each with its key.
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
    /// `None` if it only measures.
    pub condition: Option<Condition>,
}

/// The faces on one side of a layer of solid cells.
#[derive(Clone)]
pub struct Patch {
    pub cells: Block,
    pub side: Side,
    pub condition: Condition,
    /// The side, void or surface that it has its condition from.
    pub name: String,
    /// Where two values meet, the higher of these holds.
    pub precedence: usize,
    pub group: usize,
}

impl Patch {
    pub fn region(&self) -> Region {
        Region::of_face(self.cells, self.side)
    }

    pub fn is_value(&self) -> bool {
        matches!(self.condition, Condition::Value(_))
    }

    pub fn is_insulated(&self) -> bool {
        matches!(&self.condition, Condition::Flux(flux) if flux.is_zero() && flux.law.is_none())
    }
}

/// The patches whose heat flows count towards the same sums, and so are read together.
#[derive(Clone, PartialEq)]
pub struct Group {
    /// `None` beside a void.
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

#[derive(Clone)]
pub struct Boundary {
    /// Disjoint, and in rising precedence.
    pub patches: Vec<Patch>,
    /// The first are the grid's sides, without any surface.
    pub groups: Vec<Group>,
    /// The voids that have a condition, and then the surfaces.
    pub surfaces: Vec<String>,
    /// The sides of the grid that have values; none unless all values are on whole sides.
    pub valued: Sides,
    pub externals: Vec<External>,
}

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
}

impl Boundary {
    /// `of_side` is asked only for sides that need a condition. `of_voids` has one entry for each material.
    pub fn new(
        grid: &Grid,
        layout: &Layout,
        of_side: &dyn Fn(Side) -> Result<Condition>,
        (of_voids, surfaces): (&[Option<Condition>], &[Surface]),
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut all = exposed(grid, layout);
        for (number, surface) in surfaces.iter().enumerate() {
            warnings.extend(surface.misfit(grid, &all));
            all = surface.lay_over(grid, all, number)?;
        }
        all.sort_by_key(|faces| faces.owner);
        let voids =
            Vec::from_iter((0..of_voids.len()).filter(|&number| of_voids[number].is_some()));
        let names = voids
            .iter()
            .map(|&number| &layout.materials[number].name)
            .chain(surfaces.iter().map(|surface| &surface.name));
        let mut boundary = Self {
            patches: Vec::new(),
            groups: grid
                .sides()
                .map(|side| Group {
                    side: Some(side),
                    surfaces: Vec::new(),
                })
                .collect(),
            surfaces: names.cloned().collect(),
            valued: Sides::NONE,
            externals: Vec::new(),
        };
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
                let group = boundary.number_of(Group {
                    side: faces.is_outer.then_some(faces.side),
                    surfaces: measuring.chain(surface).collect(),
                });
                boundary.patches.push(Patch {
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
        if values().all(|patch| patch.cells == grid.cells().face(patch.side))
            && values().is_sorted_by_key(|patch| patch.side.axis)
        {
            boundary.valued = values().map(|patch| patch.side).collect();
        }
        Ok(boundary)
    }

    /// The sum of those among the groups' `flows` that `counts`.
    pub fn flow(&self, flows: &[f64], counts: impl Fn(&Group) -> bool) -> f64 {
        self.groups
            .iter()
            .zip(flows)
            .filter(|(group, _)| counts(group))
            .fold(0.0, |sum, (_, flow)| sum + flow)
    }

    /// That of the first patch on a side of the grid.
    pub fn group_of(&self, side: Side) -> usize {
        let mut groups = self.patches.iter().map(|patch| patch.group);
        groups
            .find(|&group| self.groups[group].side == Some(side))
            .unwrap_or(side.number())
    }

    pub fn surface_flow(&self, flows: &[f64], surface: usize) -> f64 {
        self.flow(flows, |group| group.surfaces.contains(&surface))
    }

    fn number_of(&mut self, group: Group) -> usize {
        self.groups
            .iter()
            .position(|known| *known == group)
            .unwrap_or_else(|| {
                self.groups.push(group);
                self.groups.len() - 1
            })
    }
}

/// On the sides of the grid, and beside the voids.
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
            }));
        }
    }
    all
}

/// A value on the face of a thin cell would fix the nodes on both sides of it.
fn trimmed(grid: &Grid, blocks: Vec<Block>) -> impl Iterator<Item = Block> {
    blocks
        .into_iter()
        .map(|cells| grid.mapped(cells, Axis::trimmed))
        .filter(|cells| !cells.is_empty())
}

impl Surface {
    /// The cells of those among the `faces` that it holds.
    fn select(&self, grid: &Grid, faces: &Faces) -> Option<Block> {
        let (normal, [from, to]) = (faces.side.axis, self.ends[faces.side.axis]);
        let along = &grid.axes[normal];
        let (position, slack) = (
            along.nodes[faces.cells.line(faces.side)],
            1e-6 * along.widths[faces.cells.start[normal]],
        );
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

    fn lay_over(&self, grid: &Grid, all: Vec<Faces>, number: usize) -> Result<Vec<Faces>> {
        let (mut split, mut is_matched) = (Vec::new(), false);
        for mut faces in all {
            if let Some(selected) = self.select(grid, &faces) {
                split.extend(
                    trimmed(grid, faces.cells.minus([selected])).map(|cells| Faces {
                        cells,
                        ..faces.clone()
                    }),
                );
                (faces.cells, is_matched) = (selected, true);
                match self.condition {
                    Some(_) => faces.owner = Owner::Surface(number),
                    None => faces.measured_by.push(number),
                }
            }
            split.push(faces);
        }
        is_matched.then_some(split).ok_or_else(|| {
            self.origin.error(
                format!("the surface \"{}\" holds the centre of no exposed face", self.name),
                "put it on a side of the grid or of a void, and refine the grid if it is small; `heatwave plot` draws the case without it",
            )
        })
    }

    /// A warning, if the faces that it holds end more than 1 % of its width from where it does.
    fn misfit(&self, grid: &Grid, all: &[Faces]) -> Option<String> {
        all.iter().find_map(|faces| {
            let selected = self.select(grid, faces)?;
            (0..grid.dimension).filter(|&axis| axis != faces.side.axis).find_map(|axis| {
                let (nodes, [from, to]) = (&grid.axes[axis].nodes, self.ends[axis]);
                let [low, high] = [faces.cells.start, faces.cells.end].map(|corner| nodes[corner[axis]]);
                let (meant, given) = (to.min(high) - from.max(low), grid.extent(selected, axis));
                let whole = to.min(nodes[nodes.len() - 1]) - from.max(nodes[0]);
                ((given - meant).abs() > 0.01 * whole).then(|| {
                    format!(
                        "the surface \"{}\" is {} wide along {}, but its faces are {}; fit the grid with `size`, or put grid lines on its edges",
                        self.name, show(meant), AXIS_NAMES[axis], show(given)
                    )
                })
            })
        })
    }
}
