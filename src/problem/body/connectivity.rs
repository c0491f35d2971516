//! The connections between the solid blocks of a body.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::numerics::grid::{Axis, Block, BlockList, Index, Side, Site};
use crate::problem::equation::Problem;

impl Problem {
    /// Returns blocks that fill the body, except for the thin contact cells at their ends.
    pub(in crate::problem) fn solid_blocks(&self) -> BlockList<Block> {
        let blocks = self.layout.solid(self.grid.cells()).into_iter();
        blocks
            .map(|cells| self.grid.mapped(cells, Axis::trimmed))
            .filter(|cells| !cells.is_empty())
            .collect()
    }

    /// Returns the side of `one` on which it shares a face with `other`, and the area of that face.
    fn joint(&self, one: Block, other: Block) -> Option<(Side, f64)> {
        self.grid.sides().find_map(|side| {
            let along = &self.grid.axes[side.axis];
            let shared = one.intersection(other.with_range(side.axis, one.range(side.axis)));
            let touches = along.plain(one.line(side)) == along.plain(other.line(side.opposite()));
            (touches && !shared.is_empty()).then(|| (side, self.grid.area(shared, side)))
        })
    }

    /// Dijkstra's algorithm: lowers the `distances` of the `blocks` to those by way of their neighbours.
    /// `length` is given a block, its neighbour, and their `joint`.
    pub(in crate::problem) fn extend_paths(
        &self,
        blocks: &BlockList<Block>,
        distances: &mut [f64],
        length: impl Fn(usize, usize, Side, f64) -> f64,
    ) {
        // Floats that are not negative have the same order as their bits, so the heap can compare those.
        let entry = |distance: f64, number: usize| Reverse((distance.to_bits(), number));
        let entries = (0..blocks.len()).map(|number| entry(distances[number], number));
        let mut open = BinaryHeap::from_iter(entries);
        let mut is_reached = vec![false; blocks.len()];
        while let Some(Reverse((_, reached))) = open.pop() {
            if std::mem::replace(&mut is_reached[reached], true) {
                continue;
            }
            let around = blocks[reached].grown(2, self.grid.cells());
            for (next, &cells) in blocks.numbered_meeting(around) {
                if !is_reached[next]
                    && let Some((side, area)) = self.joint(cells, blocks[reached])
                {
                    let distance = distances[reached] + length(next, reached, side, area);
                    if distance < distances[next] {
                        distances[next] = distance;
                        open.push(entry(distance, next));
                    }
                }
            }
        }
    }

    /// Returns a phrase by which a message names the piece of the body around a `cell`.
    pub(in crate::problem) fn describe_piece(&self, cell: Index) -> String {
        let name = self
            .layout
            .material_at(cell)
            .map_or("the body".to_owned(), |number| {
                format!("\"{}\"", self.layout.materials[number].name)
            });
        format!(
            "the piece of {name} at {}",
            self.grid.describe(Site::Cell, cell)
        )
    }

    /// Returns a warning if solids touch only in an edge or a corner. They share the nodes there, and so pass heat that
    /// they should not.
    pub(in crate::problem) fn corner_warning(&self) -> Option<String> {
        let grid = &self.grid;
        let blocks = self.solid_blocks();
        let pairs = blocks.iter().enumerate().flat_map(|(number, &one)| {
            let near = blocks.numbered_meeting(one.grown(1, grid.cells()));
            let earlier = near.take_while(move |(other, _)| *other < number);
            earlier.map(move |(_, &other)| (one, other))
        });
        let shared = pairs.filter(|(one, other)| {
            grid.nodes_of(*one).meets(grid.nodes_of(*other)) && self.joint(*one, *other).is_none()
        });
        let middles = shared.map(|(one, other)| {
            let nodes = grid.nodes_of(one).intersection(grid.nodes_of(other));
            nodes.index(nodes.len() / 2)
        });
        let node = middles
            .into_iter()
            .find(|&node| self.falls_apart_around(node))?;
        Some(format!(
            "solids touch only in a corner or an edge at {}, and the grid passes heat through that; separate them by a void, or let them share a face",
            grid.describe(Site::Node, node)
        ))
    }

    fn falls_apart_around(&self, node: Index) -> bool {
        let around = Block {
            start: node.map(|index| index.saturating_sub(1)),
            ..Block::at(node)
        };
        let mut apart = Vec::from_iter(
            around
                .intersection(self.grid.cells())
                .indices()
                .filter(|&cell| self.layout.is_solid(cell)),
        );
        let mut joined = Vec::from_iter(apart.pop());
        while let Some(cell) = joined.pop() {
            joined.extend(apart.extract_if(.., |other| {
                (0..3).filter(|&axis| other[axis] != cell[axis]).count() == 1
            }));
        }
        !apart.is_empty()
    }
}
