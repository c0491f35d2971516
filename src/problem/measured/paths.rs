//! The paths for heat between the nodes of one box.

use super::fill::{Leg, Path, StackNumber};
use super::measures::Measures;
use crate::numerics::grid::{Block, Index, Site};

impl Measures<'_> {
    /// Returns the resistance of a unit area between two stacks.
    pub fn contact(&self, one: StackNumber, other: StackNumber) -> f64 {
        if one == other || self.body.contacts.is_empty() {
            return 0.0;
        }
        (self.body).resistance_between(self.fill.material(one), self.fill.material(other))
    }

    /// Returns the cells that the box links to the next cell along an `axis`, with cell unknowns.
    pub fn linked_cells(&self, axis: usize) -> Block {
        self.sites
            .with_range(axis, self.sites.start[axis]..self.sites.end[axis] - 1)
    }

    /// Returns the paths of the box's cut cells along an `axis`, with their legs.
    pub fn cut_paths(&self, axis: usize) -> impl Iterator<Item = (&Path, &[Leg])> {
        let paths = self.fill.paths.iter();
        paths
            .filter(move |path| path.axis == axis && self.givers.contains(path.cell))
            .map(|path| (path, &self.fill.legs[path.legs.clone()]))
    }

    /// Hands `visit` each path along an `axis`: its lower node, its area and its legs.
    pub fn visit_paths(&self, axis: usize, mut visit: impl FnMut(Index, f64, &[Leg])) {
        let along = &self.grid.axes[axis];
        let across = |cell: Index, node: Index| {
            let others = (0..3).filter(|&other| other != axis);
            others
                .map(|other| self.factor(other, cell, node))
                .product::<f64>()
        };
        let leg = |cell: Index, share: f64| Leg {
            stack: self.fill.at(cell),
            cell,
            length: share * along.widths[cell[axis]],
            contact: 0.0,
        };
        if self.grid.unknowns == Site::Cell {
            for cell in self.linked_cells(axis).indices() {
                let mut next = cell;
                next[axis] += 1;
                let mut legs = [leg(cell, 0.5), leg(next, 0.5)];
                if legs.iter().all(|leg| self.is_solid(leg.stack)) {
                    legs[0].contact = self.contact(legs[0].stack, legs[1].stack);
                    let section = along.section(along.nodes[next[axis]]);
                    visit(cell, section * across(cell, cell), &legs);
                }
            }
            return;
        }
        for cell in self.cells.indices() {
            let legs = [leg(cell, 1.0)];
            if self.is_solid(legs[0].stack) {
                let section = along.section(along.centre(cell[axis]));
                let lower_ends = self
                    .receivers(cell)
                    .with_range(axis, cell[axis]..cell[axis] + 1);
                for node in lower_ends.indices() {
                    visit(node, section * across(cell, node), &legs);
                }
            }
        }
        for (path, legs) in self.cut_paths(axis) {
            visit(path.node, path.area, legs);
        }
    }
}
