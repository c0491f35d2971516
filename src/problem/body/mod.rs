//! The shape of the body: its materials, voids and contacts, and its exposed faces.

mod boundary;
mod condition;
mod connectivity;
mod exposure;
mod faces;
mod layout;
mod surface;

pub use boundary::{Boundary, External, Patch};
pub use condition::{Condition, Radiation};
pub use layout::{BodyLayout, Contact, Material};
pub use surface::Surface;

use super::equation::Problem;
use super::measured::{CUT, Facet};
use super::sampling::CellRegion;
use crate::error::Result;
use crate::numerics::grid::{Axis, Block, BlockList, Index, Side};

impl Problem {
    /// Whether the problem is linear, on a full Cartesian box in perfect contact, with one condition on each side.
    pub fn is_plain(&self) -> bool {
        !self.needs_secants()
            && self.measured().is_none()
            && self.layout.voids.is_empty()
            && self.layout.contacts.is_empty()
            && !self.grid.is_round()
            && self.boundary.patches.len() == 2 * self.grid.dimension
    }

    /// Returns the condition on a `side` of the grid, or `None` unless one condition holds on all of that side.
    pub fn condition_on(&self, side: Side) -> Option<&Condition> {
        let is_whole =
            |patch: &&Patch| patch.side == side && patch.cells == self.grid.cells().face(side);
        Some(&self.boundary.patches.iter().find(is_whole)?.condition)
    }

    /// Returns the value patches that pin some of these `nodes`. Nodes are *pinned*, or fixed one by one, if the value
    /// faces do not all cover whole sides of the grid. A measured body has its `pinning_facets` instead.
    pub fn pinning_patches(&self, nodes: Block) -> impl Iterator<Item = &Patch> {
        let near = self
            .boundary
            .patches
            .meeting(nodes.grown(1, self.grid.cells()));
        near.filter(move |patch| {
            patch.behind.is_none()
                && self.is_pinning(patch)
                && patch.region().nodes(&self.grid).meets(nodes)
        })
    }

    /// Calls `visit` with the patch and the facet, for each facet of a measured body that fixes a node of these
    /// `cells`.
    pub fn pinning_facets<'a>(
        &'a self,
        cells: Block,
        mut visit: impl FnMut(&'a Patch, &Facet),
    ) -> Result<()> {
        let patches = &self.boundary.patches;
        if !patches.iter().any(|patch| self.is_pinning(patch)) {
            return Ok(());
        }
        let nodes = self.grid.nodes_of(cells);
        if let Some(measures) = self.measures(cells.grown(1, self.grid.cells()))? {
            measures.visit_facets(&self.boundary, Patch::is_value, |patch, facet| {
                if facet.depth <= 0.0 && nodes.contains(facet.node) {
                    visit(&patches[patch], facet);
                }
            });
        }
        Ok(())
    }

    fn is_pinning(&self, patch: &Patch) -> bool {
        self.boundary.valued.is_empty() && patch.is_value()
    }

    /// Whether some nodes that `unknowns` lists are not solved for, because they touch no solid or are pinned.
    pub fn has_inactive_nodes(&self) -> bool {
        self.layout.has_voids()
            || self
                .boundary
                .patches
                .iter()
                .any(|patch| self.is_pinning(patch))
    }

    /// Returns the corners of these `cells` that touch no solid cell among them.
    pub fn void_nodes(&self, cells: Block) -> Vec<Block> {
        if self.measured().is_some() {
            // An image that cannot be read is ignored here, since the assembly of these cells reports it.
            let measures = self
                .layout
                .has_voids()
                .then(|| self.measures(cells).ok()?)
                .flatten();
            return measures.map_or(Vec::new(), |measures| measures.void_nodes());
        }
        let solids = self.layout.solid(cells).into_iter();
        self.grid
            .nodes_of(cells)
            .minus(solids.map(|solid| self.grid.nodes_of(solid)))
    }

    /// Returns the void nodes and the pinned nodes of these `cells`. The blocks may overlap.
    pub fn inactive_nodes(&self, cells: Block) -> Vec<Block> {
        [self.pinned_nodes(cells), self.void_nodes(cells)].concat()
    }

    /// Returns the corners of these cells that a value fixes one by one. The blocks may overlap.
    pub fn pinned_nodes(&self, cells: Block) -> Vec<Block> {
        let nodes = self.grid.nodes_of(cells);
        let mut of_facets = Vec::new();
        // An error is ignored here, since the assembly of these cells reports it too.
        let _ = self.pinning_facets(cells, |_, facet| of_facets.push(Block::at(facet.node)));
        self.pinning_patches(nodes)
            .map(|patch| patch.region().nodes(&self.grid).intersection(nodes))
            .chain(of_facets)
            .collect()
    }

    /// Whether these cells are solid, and each condition on them covers a whole side that is one of the grid's.
    pub fn is_regular(&self, cells: Block) -> bool {
        let inner = self.grid.inner_sides(cells);
        let is_partial = |patch: &Patch| {
            !patch.is_insulated()
                && (inner.contains(patch.side)
                    || patch.cells.intersection(cells) != cells.face(patch.side))
        };
        self.measured().is_none()
            && !self.layout.voids.any_meets(cells)
            && self.inactive_nodes(cells).is_empty()
            && !self.boundary.patches.meeting(cells).any(is_partial)
    }

    /// Returns a solid cell that holds a `point` within the grid. If the point lies between two, it is the upper one.
    pub fn cell_at(&self, point: [f64; 3]) -> Option<Index> {
        if let Some(shapes) = self.shapes() {
            return shapes.probe(point).map(|(cell, _)| cell);
        }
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
        cells
            .into_iter()
            .find(|&cell| match self.measures(Block::at(cell)) {
                Ok(Some(measures)) => measures.has_solid(cell) || measures.is_left_out(cell),
                _ => self.layout.is_solid(cell),
            })
    }

    /// Returns the number of the material that holds in a whole cell, or `None` where only `[equation]` does.
    pub fn material_at(&self, cell: Index) -> Option<usize> {
        match self.measures(Block::at(cell)) {
            Ok(Some(measures)) if measures.fill.at(cell) != CUT => {
                measures.fill.material(measures.fill.at(cell))
            }
            _ => self.layout.material_at(cell),
        }
    }

    /// Returns the number of *parts*, whose least, mean and greatest values are reported. The parts are the solid
    /// materials and then the surfaces.
    pub fn part_count(&self) -> usize {
        self.layout.solids().count() + self.boundary.surfaces.len()
    }

    /// Returns the pieces of the parts that lie in these `cells`, each with the number of its part.
    pub fn pieces_of_parts(&self, cells: Block) -> Vec<(usize, CellRegion)> {
        let layout = &self.layout;
        let mut all = Vec::new();
        let solids = BlockList::from_iter(
            layout
                .solids()
                .map(|material| material.cells.intersection(cells)),
        );
        for (number, piece) in solids.pieces(cells, []) {
            // The nodes of a thin cell may be another material's.
            let solids = layout
                .solid(piece)
                .into_iter()
                .map(|solid| self.grid.mapped(solid, Axis::trimmed));
            all.extend(
                solids
                    .filter(|solid| !solid.is_empty())
                    .map(|solid| (number, CellRegion::of_cells(solid))),
            );
        }
        let first = solids.len();
        for patch in self.boundary.patches.meeting(cells) {
            let region = CellRegion::of_face(patch.cells.intersection(cells), patch.side);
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
