//! Where the materials, the voids and the contacts lie.

use crate::grid::{Axis, Block, Grid, Index};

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
    /// Thin along `axis`.
    pub cells: Block,
    pub axis: usize,
    pub resistance: f64,
}

#[derive(Clone, Default)]
pub struct Layout {
    pub materials: Vec<Material>,
    /// Disjoint blocks, each with the number of its material. A thin cell beside a void is one too.
    pub voids: Vec<(usize, Block)>,
    /// Later ones cover earlier ones.
    pub contacts: Vec<Contact>,
}

impl Layout {
    /// Doubles the lines of the `grid` that contacts lie on. All cells are given as plain ones; a contact's are
    /// those above it.
    pub fn new(grid: &mut Grid, mut materials: Vec<Material>, mut contacts: Vec<Contact>) -> Self {
        let visible = pieces(
            materials.iter().map(|material| material.cells),
            grid.cells(),
        );
        for (axis, along) in grid.axes.iter_mut().enumerate() {
            let across = contacts.iter().filter(|contact| contact.axis == axis);
            let lines = std::collections::BTreeSet::from_iter(
                across.map(|contact| contact.cells.start[axis]),
            );
            along.double(&Vec::from_iter(lines));
        }
        let mut voids = Vec::<(usize, Block)>::new();
        for (number, cells) in visible
            .into_iter()
            .filter(|(number, _)| materials[*number].is_void)
        {
            let cells = grid.mapped(grid.mapped(cells, Axis::spread), Axis::widened);
            let own = cells.minus(voids.iter().map(|(_, other)| *other));
            voids.extend(own.into_iter().map(|cells| (number, cells)));
        }
        for material in &mut materials {
            material.cells = grid.mapped(material.cells, Axis::spread);
        }
        for contact in &mut contacts {
            contact.cells = grid
                .mapped(contact.cells, Axis::spread)
                .beyond(crate::grid::Side::lower(contact.axis));
        }
        Self {
            materials,
            voids,
            contacts,
        }
    }

    pub fn solids(&self) -> impl Iterator<Item = &Material> {
        self.materials.iter().filter(|material| !material.is_void)
    }

    pub fn void_cells(&self) -> impl Iterator<Item = Block> {
        self.voids.iter().map(|(_, cells)| *cells)
    }

    /// The solid ones among these cells.
    pub fn solid(&self, cells: Block) -> Vec<Block> {
        cells.minus(self.void_cells())
    }

    pub fn is_solid(&self, cell: Index) -> bool {
        !self.void_cells().any(|void| void.contains(cell))
    }

    /// The number of the material that holds in a cell; `None` where only `[equation]` does.
    pub fn material_at(&self, cell: Index) -> Option<usize> {
        self.materials
            .iter()
            .rposition(|material| material.cells.contains(cell))
    }
}

/// What stays visible of these boxes within `cells`, each covering those before it: disjoint blocks, with
/// the number of the box that each is of.
pub fn pieces(boxes: impl Iterator<Item = Block>, cells: Block) -> Vec<(usize, Block)> {
    let mut pieces: Vec<(usize, Block)> = Vec::new();
    for (number, cover) in boxes
        .map(|block| block.intersection(cells))
        .enumerate()
        .filter(|(_, cover)| !cover.is_empty())
    {
        let hit: Vec<_> = pieces
            .extract_if(.., |(_, piece)| !piece.intersection(cover).is_empty())
            .collect();
        for (owner, piece) in hit {
            pieces.extend(piece.around(cover).map(|rest| (owner, rest)));
        }
        pieces.push((number, cover));
    }
    pieces
}
