//! The places of the materials, the voids and the contacts.
//!
//! A contact doubles a grid line, and the cell between the two copies is called *thin*.

use std::rc::Rc;

use crate::numerics::grid::{Axis, Block, BlockList, Grid, Index, Located};
use crate::problem::measured::MeasuredBody;

/// A named box of cells. Later ones cover earlier ones.
#[derive(Clone)]
pub struct Material {
    pub name: String,
    pub cells: Block,
    pub is_void: bool,
}

/// A rectangle in which two materials touch.
#[derive(Clone)]
pub struct Contact {
    /// The thin cells that stand for the contact, in one layer across `axis`.
    pub cells: Block,
    pub axis: usize,
    pub resistance: f64,
}

impl Located for Material {
    fn block(&self) -> Block {
        self.cells
    }
}

impl Located for Contact {
    fn block(&self) -> Block {
        self.cells
    }
}

#[derive(Clone, Default)]
pub struct BodyLayout {
    pub materials: BlockList<Material>,
    /// The voids as disjoint blocks, each with the number of its material. A thin cell beside a void is void too.
    pub voids: BlockList<(usize, Block)>,
    /// The contacts, of which later ones cover earlier ones.
    pub contacts: BlockList<Contact>,
    /// The description of a measured body. If it is set, it gives the voids and the contacts, and the two lists above
    /// are empty.
    pub measured: Option<Rc<MeasuredBody>>,
}

impl BodyLayout {
    /// Doubles the lines of the `grid` that contacts lie on. The arguments use plain cell indices, those from before
    /// the doubling. A contact is given by the cells just above it.
    pub fn new(
        grid: &mut Grid,
        mut materials: BlockList<Material>,
        mut contacts: Vec<Contact>,
    ) -> Self {
        let visible = materials.pieces(grid.cells(), []);
        for (axis, along) in grid.axes.iter_mut().enumerate() {
            let across = contacts.iter().filter(|contact| contact.axis == axis);
            let lines = std::collections::BTreeSet::from_iter(
                across.map(|contact| contact.cells.start[axis]),
            );
            along.double(&Vec::from_iter(lines));
        }
        let widened = visible
            .into_iter()
            .filter(|(number, _)| materials[*number].is_void)
            .map(|(number, cells)| {
                (
                    number,
                    grid.mapped(grid.mapped(cells, Axis::spread), Axis::widened),
                )
            });
        let voids = made_disjoint(&widened.collect());
        for material in &mut materials {
            material.cells = grid.mapped(material.cells, Axis::spread);
        }
        for contact in &mut contacts {
            contact.cells = grid
                .mapped(contact.cells, Axis::spread)
                .beyond(crate::numerics::grid::Side::lower(contact.axis));
        }
        Self {
            materials,
            voids,
            contacts: contacts.into(),
            measured: None,
        }
    }

    pub fn of_measured(materials: BlockList<Material>, body: MeasuredBody) -> Self {
        Self {
            materials,
            measured: Some(Rc::new(body)),
            ..Self::default()
        }
    }

    /// Whether the body has voids. In a measured body, that is whether any material is a void.
    pub fn has_voids(&self) -> bool {
        match self.measured {
            Some(_) => self.materials.iter().any(|material| material.is_void),
            None => !self.voids.is_empty(),
        }
    }

    pub fn solids(&self) -> impl Iterator<Item = &Material> {
        self.materials.iter().filter(|material| !material.is_void)
    }

    pub fn void_cells(&self) -> impl Iterator<Item = Block> {
        self.voids.iter().map(|(_, cells)| *cells)
    }

    /// Returns the parts of the voids that lie in these cells.
    pub fn voids_in(&self, cells: Block) -> impl Iterator<Item = Block> {
        let voids = self.voids.meeting(cells);
        voids.map(move |(_, void)| void.intersection(cells))
    }

    /// Returns the solid parts of these `cells`, as blocks.
    pub fn solid(&self, cells: Block) -> Vec<Block> {
        cells.minus(self.voids_in(cells))
    }

    pub fn is_solid(&self, cell: Index) -> bool {
        !self.voids.any_meets(Block::at(cell))
    }

    /// Returns the number of the material that holds in a cell, or `None` where only `[equation]` does.
    pub fn material_at(&self, cell: Index) -> Option<usize> {
        self.materials.tree().last_covering(Block::at(cell))
    }
}

/// Gives the cells that several `voids` share to the first of them.
fn made_disjoint(voids: &BlockList<(usize, Block)>) -> BlockList<(usize, Block)> {
    let mut owned: Vec<Vec<Block>> = Vec::new();
    for (_, cells) in voids {
        let earlier = voids
            .numbered_meeting(*cells)
            .filter_map(|(other, _)| owned.get(other));
        owned.push(cells.minus(earlier.flatten().copied()));
    }
    let numbered = voids.iter().zip(owned);
    numbered
        .flat_map(|(&(number, _), own)| own.into_iter().map(move |cells| (number, cells)))
        .collect()
}
