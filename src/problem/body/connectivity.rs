//! How the solid blocks of a body hang together.

use crate::grid::{Axis, Block, Index, Side, Site};
use crate::problem::equation::Problem;

impl Problem {
    /// They fill the body, but for thin cells at their ends.
    pub(in crate::problem) fn solid_blocks(&self) -> Vec<Block> {
        let blocks = self.layout.solid(self.grid.cells()).into_iter();
        blocks
            .map(|cells| self.grid.mapped(cells, Axis::trimmed))
            .filter(|cells| !cells.is_empty())
            .collect()
    }

    /// The side of `one` on which it shares a face with `other`, and the area of that.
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
        blocks: &[Block],
        distances: &mut [f64],
        length: impl Fn(usize, usize, Side, f64) -> f64,
    ) {
        let mut open: Vec<usize> = (0..blocks.len()).collect();
        while let Some(nearest) =
            (0..open.len()).min_by(|&a, &b| distances[open[a]].total_cmp(&distances[open[b]]))
        {
            let reached = open.swap_remove(nearest);
            let around = blocks[reached].grown(2, self.grid.cells());
            for &next in open.iter().filter(|&&next| around.meets(blocks[next])) {
                if let Some((side, area)) = self.joint(blocks[next], blocks[reached]) {
                    distances[next] =
                        distances[next].min(distances[reached] + length(next, reached, side, area));
                }
            }
        }
    }

    /// For messages.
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

    /// Solids that touch only in an edge or a corner share its nodes, and so pass heat that they should not.
    pub(in crate::problem) fn corner_warning(&self) -> Option<String> {
        let (grid, blocks) = (&self.grid, self.solid_blocks());
        let pairs = blocks
            .iter()
            .enumerate()
            .flat_map(|(number, one)| blocks[..number].iter().map(move |other| (*one, *other)));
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
            "solids touch only in a corner or an edge at {}, and the grid passes heat through that; part them by a void, or let them share a face",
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
