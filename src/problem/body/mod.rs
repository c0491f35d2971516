//! The shape of the body: its materials, voids and contacts, and its exposed faces.

mod boundary;
mod connectivity;
mod layout;

pub use boundary::{Boundary, Condition, External, Patch, Radiation, Surface};
pub use layout::{Contact, Layout, Material, pieces};

use super::equation::Problem;
use super::sampling::Region;
use crate::grid::{Axis, Block, Index, Side};

impl Problem {
    /// Whether it is a linear problem on a full Cartesian box in perfect contact, with one condition on each side.
    pub fn is_plain(&self) -> bool {
        !self.needs_secants()
            && self.layout.voids.is_empty()
            && self.layout.contacts.is_empty()
            && !self.grid.is_round()
            && self.boundary.patches.len() == 2 * self.grid.dimension
    }

    /// `None` unless one holds on the whole of this side of the grid.
    pub fn condition_on(&self, side: Side) -> Option<&Condition> {
        let is_whole =
            |patch: &&Patch| patch.side == side && patch.cells == self.grid.cells().face(side);
        Some(&self.boundary.patches.iter().find(is_whole)?.condition)
    }

    /// The value faces that fix their nodes one by one, since they do not all cover whole sides of the grid.
    pub fn pinning_patches(&self) -> impl Iterator<Item = &Patch> {
        let patches = self.boundary.patches.iter();
        patches.filter(|patch| self.boundary.valued.is_empty() && patch.is_value())
    }

    /// Whether some nodes of `unknowns` are none after all: they touch no solid, or are pinned.
    pub fn has_inactive_nodes(&self) -> bool {
        !self.layout.voids.is_empty() || self.pinning_patches().next().is_some()
    }

    /// The corners of these cells that touch no solid one among them.
    pub fn void_nodes(&self, cells: Block) -> Vec<Block> {
        let solids = self.layout.solid(cells).into_iter();
        self.grid
            .nodes_of(cells)
            .minus(solids.map(|solid| self.grid.nodes_of(solid)))
    }

    /// Those, and the pinned ones. The blocks may overlap.
    pub fn inactive_nodes(&self, cells: Block) -> Vec<Block> {
        let pinned = self.pinning_patches().map(|patch| {
            patch
                .region()
                .nodes(&self.grid)
                .intersection(self.grid.nodes_of(cells))
        });
        pinned
            .filter(|nodes| !nodes.is_empty())
            .chain(self.void_nodes(cells))
            .collect()
    }

    /// Whether these cells are solid, and each condition on them covers a whole side that is one of the grid's.
    pub fn is_regular(&self, cells: Block) -> bool {
        let inner = self.grid.inner_sides(cells);
        let is_partial = |patch: &Patch| {
            patch.cells.meets(cells)
                && !patch.is_insulated()
                && (inner.contains(patch.side)
                    || patch.cells.intersection(cells) != cells.face(patch.side))
        };
        !self.layout.voids.iter().any(|(_, void)| void.meets(cells))
            && self.inactive_nodes(cells).is_empty()
            && !self.boundary.patches.iter().any(is_partial)
    }

    /// A solid cell that holds a point within the grid; of two, the upper one.
    pub fn cell_at(&self, point: [f64; 3]) -> Option<Index> {
        let candidates = [0, 1, 2].map(|axis| {
            let along = &self.grid.axes[axis];
            let (cell, fraction) = along.locate(point[axis]);
            let plain = along.plain(cell);
            let below = (fraction < 1e-9 && plain > 0).then(|| plain - 1);
            let above = (fraction > 1.0 - 1e-9 && cell + 1 < along.cells()).then_some(plain + 1);
            [
                cell,
                below.or(above).map_or(cell, |other| along.of_plain(other)),
            ]
        });
        let cells = Block::of_shape([2; 3])
            .indices()
            .map(|choice| [0, 1, 2].map(|axis| candidates[axis][choice[axis]]));
        cells.into_iter().find(|&cell| self.layout.is_solid(cell))
    }

    /// The solid materials and then the surfaces, whose least, mean and greatest values are reported.
    pub fn parts(&self) -> usize {
        self.layout.solids().count() + self.boundary.surfaces.len()
    }

    /// What of them lies in these cells, each piece with the number of its part.
    pub fn pieces_of_parts(&self, cells: Block) -> Vec<(usize, Region)> {
        let (layout, mut all) = (&self.layout, Vec::new());
        for (number, piece) in pieces(layout.solids().map(|material| material.cells), cells) {
            // The nodes of a thin cell may be another material's.
            let solids = layout
                .solid(piece)
                .into_iter()
                .map(|solid| self.grid.mapped(solid, Axis::trimmed));
            all.extend(
                solids
                    .filter(|solid| !solid.is_empty())
                    .map(|solid| (number, Region::of_cells(solid))),
            );
        }
        let first = layout.solids().count();
        for patch in self
            .boundary
            .patches
            .iter()
            .filter(|patch| patch.cells.meets(cells))
        {
            let region = Region::of_face(patch.cells.intersection(cells), patch.side);
            all.extend(
                self.boundary.groups[patch.group]
                    .surfaces
                    .iter()
                    .map(|surface| (first + surface, region)),
            );
        }
        all
    }
}
