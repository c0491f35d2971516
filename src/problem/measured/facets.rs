//! The exposed faces of one box, each with the patch that gives its condition.

use super::fill::{Behind, CUT, Facet, StackNumber};
use super::measures::Measures;
use crate::numerics::grid::{Block, Index, Side, Site};
use crate::problem::body::{Boundary, Patch};

impl Measures<'_> {
    /// Calls `visit` with the number of the patch and the facet, for each facet of the `wanted` patches.
    pub fn visit_facets(
        &self,
        boundary: &Boundary,
        wanted: impl Fn(&Patch) -> bool,
        mut visit: impl FnMut(usize, &Facet),
    ) {
        let are_wanted = Vec::from_iter(boundary.patches.iter().map(wanted));
        let patches = boundary.patches.iter().zip(&are_wanted);
        let behinds = patches.filter_map(|(patch, &is_wanted)| patch.behind.filter(|_| is_wanted));
        let behinds = Vec::from_iter(behinds);
        let mut offer = |facet: &Facet| {
            let patch = boundary.exposures.patch_at(facet.behind, facet.centre);
            if let Some(patch) = patch.filter(|&patch| are_wanted[patch] && facet.area > 0.0) {
                visit(patch, facet);
            }
        };
        let wanted_void = |stack: usize| {
            let behind = Behind::Void(*self.fill.stacks[stack].last()?);
            behinds.contains(&behind).then_some(behind)
        };
        let voids = Vec::from_iter((0..self.fill.stacks.len()).map(wanted_void));
        for side in self.grid.sides() {
            let outermost = self.grid.cells().face(side);
            if behinds.contains(&Behind::Side(side)) {
                for cell in self.givers.intersection(outermost).indices() {
                    if self.is_solid(self.fill.at(cell)) {
                        self.whole_face(cell, side, Behind::Side(side), &mut offer);
                    }
                }
            }
            if voids.iter().any(Option::is_some) {
                self.faces_beside_voids(side, &voids, &mut offer);
            }
        }
        let of_cut_cells = self.fill.facets.iter();
        of_cut_cells
            .filter(|facet| self.givers.contains(facet.cell))
            .for_each(offer);
    }

    /// Offers the facets on one `side` of the whole solid cells that border on a void. `voids` has an entry for each
    /// stack, which is `None` unless that stack is a void whose faces are wanted.
    fn faces_beside_voids(
        &self,
        side: Side,
        voids: &[Option<Behind>],
        offer: &mut impl FnMut(&Facet),
    ) {
        let inner = self.grid.cells().without([side].into_iter().collect());
        let cells = self.givers.intersection(inner);
        let length = cells.shape()[0];
        for first in cells.rows() {
            let beside = self.fill.row(Block::at(first).beyond(side).start, length);
            let pairs = self.fill.row(first, length).iter().zip(beside);
            // Between shapes, most rows have no face between whole cells. This test skips them, and it vectorises.
            let differ = |(&own, &other): (&StackNumber, &StackNumber)| {
                (own != other) & (own != CUT) & (other != CUT)
            };
            if !pairs.clone().fold(false, |any, pair| any | differ(pair)) {
                continue;
            }
            for (i, (&own, &other)) in (first[0]..).zip(pairs) {
                if let Some(&Some(behind)) = voids.get(usize::from(other))
                    && self.is_solid(own)
                {
                    self.whole_face([i, first[1], first[2]], side, behind, offer);
                }
            }
        }
    }

    pub fn face_centre(&self, cell: Index, side: Side) -> [f64; 3] {
        let axes = &self.grid.axes;
        [0, 1, 2].map(|axis| match axis {
            _ if axis == side.axis => axes[axis].nodes[Block::at(cell).line(side)],
            _ if axis < self.grid.dimension => axes[axis].centre(cell[axis]),
            _ => 0.0,
        })
    }

    /// Whether any solid of the box reaches a `side` of the grid.
    pub fn reaches(&self, side: Side) -> bool {
        let outermost = self.givers.intersection(self.grid.cells().face(side));
        outermost
            .indices()
            .any(|cell| self.is_solid(self.fill.at(cell)))
            || self
                .fill
                .facets
                .iter()
                .any(|facet| facet.behind == Behind::Side(side))
    }

    /// Offers the facets on one `side` of a whole `cell`.
    fn whole_face(&self, cell: Index, side: Side, behind: Behind, offer: &mut impl FnMut(&Facet)) {
        let grid = self.grid;
        let along = &grid.axes[side.axis];
        let centre = self.face_centre(cell, side);
        let section = along.section(centre[side.axis]);
        for node in self.receivers(cell).face(side).indices() {
            let others = (0..3).filter(|&axis| axis != side.axis);
            let area = section
                * others
                    .map(|axis| self.factor(axis, cell, node))
                    .product::<f64>();
            let mut facet = Facet {
                cell,
                node,
                stack: self.fill.at(cell),
                behind,
                centre,
                point: centre,
                normal: [0, 1, 2].map(|axis| f64::from(axis == side.axis)),
                area,
                depth: 0.0,
            };
            match grid.unknowns {
                Site::Node => facet.point = [0, 1, 2].map(|axis| grid.axes[axis].nodes[node[axis]]),
                Site::Cell => {
                    facet.area *= self.layer_share(side.axis, cell[side.axis]);
                    facet.depth = 0.5 * along.widths[cell[side.axis]];
                }
            }
            offer(&facet);
        }
    }
}
