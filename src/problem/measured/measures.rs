//! One box of a measured body, and the volumes that its nodes stand for.
//!
//! With node unknowns, a whole cell gives a part of itself to each corner. With cell unknowns, the cell `(i, j, k)` is
//! stored at the node `(i, j, k)`, and the grid's last layer of nodes is no unknown. Two boxes then share a layer of
//! cells, and each has half of it.

use super::MeasuredBody;
use super::fill::{CUT, Fill, Stack, StackNumber};
use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Index, Site};
use crate::problem::body::BodyLayout;

/// One box of a measured body, which gives the volumes, paths and facets of its fill to its nodes.
pub struct Measures<'a> {
    pub grid: &'a Grid,
    pub body: &'a MeasuredBody,
    pub cells: Block,
    pub nodes: Block,
    /// The nodes that have a position. Formulas are sampled there, at `grid.unknowns`.
    pub sites: Block,
    /// The cells that give volumes, paths or facets to the box.
    pub givers: Block,
    /// The fill of the `givers` and of one layer of cells around them.
    pub fill: Fill,
    /// Whether each stack is solid, and not left out.
    solid: Vec<bool>,
}

impl<'a> Measures<'a> {
    pub fn new(
        grid: &'a Grid,
        layout: &BodyLayout,
        body: &'a MeasuredBody,
        cells: Block,
    ) -> Result<Self> {
        let nodes = grid.nodes_of(cells);
        let sites = nodes.intersection(grid.all(grid.unknowns));
        let givers = match grid.unknowns {
            Site::Node => cells,
            Site::Cell => sites,
        };
        let fill = body.geometry.fill(grid, givers.grown(1, grid.cells()))?;
        let is_solid = |stack: &Stack| {
            stack
                .last()
                .is_none_or(|&top| !layout.materials[top].is_void)
        };
        let mut measures = Self {
            grid,
            body,
            cells,
            nodes,
            sites,
            givers,
            solid: fill.stacks.iter().map(is_solid).collect(),
            fill,
        };
        measures.leave_out();
        Ok(measures)
    }

    /// Gives the cells of the pieces that nothing holds a stack of their own, which is not solid and has no material.
    fn leave_out(&mut self) {
        let Fill {
            cells,
            stacks,
            whole,
            ..
        } = &mut self.fill;
        let left_out = stacks.len() as StackNumber;
        stacks.push(Stack::new());
        self.solid.push(false);
        for nodes in self.body.left_out.borrow().meeting(*cells) {
            // A solid cell belongs to the piece of its lowest corner.
            for cell in cells.offsets_of(cells.intersection(*nodes)) {
                if self.solid[usize::from(whole[cell])] {
                    whole[cell] = left_out;
                }
            }
        }
    }

    /// Whether a `stack` is solid and not left out. `CUT` does not count as solid.
    #[inline(always)]
    pub fn is_solid(&self, stack: StackNumber) -> bool {
        self.solid.get(usize::from(stack)) == Some(&true)
    }

    /// Whether a `cell` of the fill has any solid in it.
    pub fn has_solid(&self, cell: Index) -> bool {
        match self.fill.at(cell) {
            CUT => self.fill.volumes.iter().any(|part| part.cell == cell),
            stack => self.is_solid(stack),
        }
    }

    /// Whether a `cell` of the fill lies in a piece that nothing holds.
    pub fn is_left_out(&self, cell: Index) -> bool {
        usize::from(self.fill.at(cell)) + 1 == self.solid.len()
    }

    /// Returns the box's share of a layer of cells across an `axis`, with cell unknowns.
    pub fn layer_share(&self, axis: usize, layer: usize) -> f64 {
        let is_shared =
            layer == self.cells.end[axis] || (layer == self.cells.start[axis] && layer > 0);
        if is_shared { 0.5 } else { 1.0 }
    }

    /// Returns the box's factor in the volume of a layer of cells across an `axis`, with cell unknowns.
    pub fn layer_measure(&self, axis: usize, layer: usize) -> f64 {
        let [lower, upper] = self.grid.axes[axis].halves(layer);
        (lower + upper) * self.layer_share(axis, layer)
    }

    /// Returns the corners that a whole `cell` gives its volume to.
    pub fn receivers(&self, cell: Index) -> Block {
        match self.grid.unknowns {
            Site::Node => self.grid.nodes_of(Block::at(cell)),
            Site::Cell => Block::at(cell),
        }
    }

    /// Returns the factor of an `axis` in the volume that a whole `cell` gives to a `node`.
    pub fn factor(&self, axis: usize, cell: Index, node: Index) -> f64 {
        match self.grid.unknowns {
            _ if axis >= self.grid.dimension => 1.0,
            Site::Node => self.grid.axes[axis].halves(cell[axis])[node[axis] - cell[axis]],
            Site::Cell => self.layer_measure(axis, cell[axis]),
        }
    }

    /// Hands `visit` each part of a solid: its stack, its cell, the offset of its node, and its volume.
    #[inline(always)]
    pub fn visit_volumes(&self, mut visit: impl FnMut(StackNumber, Index, usize, f64)) {
        self.visit_runs(
            #[inline(always)]
            |stack, [i, j, k], first_node, area, lengths| {
                for (step, length) in lengths.iter().enumerate() {
                    visit(stack, [i + step, j, k], first_node + step, area * length);
                }
            },
        );
    }

    /// Hands `visit` the parts of `visit_volumes` as runs along x: their stack, their first cell and node, and their
    /// volumes as an area times some lengths. A part of a cut cell is a run of its own.
    #[inline(always)]
    pub fn visit_runs(&self, mut visit: impl FnMut(StackNumber, Index, usize, f64, &[f64])) {
        let Self { givers, nodes, .. } = *self;
        let length = givers.shape()[0];
        let along_x = |shift: usize| {
            let factor = |i: usize| self.factor(0, [i, 0, 0], [i + shift, 0, 0]);
            Vec::from_iter(givers.range(0).map(factor))
        };
        let lengths = Vec::from_iter((0..self.receivers([0; 3]).shape()[0]).map(along_x));
        let mut runs = Vec::new();
        for first in givers.rows() {
            runs.clear();
            let mut end = 0;
            for run in self
                .fill
                .row(first, length)
                .chunk_by(|one, other| one == other)
            {
                end += run.len();
                runs.extend(
                    self.is_solid(run[0])
                        .then_some((run[0], end - run.len()..end)),
                );
            }
            for corner in self.receivers(first).indices() {
                let area = self.factor(1, first, corner) * self.factor(2, first, corner);
                let start = nodes.offset(corner);
                let lengths = &lengths[corner[0] - first[0]];
                for (stack, run) in &runs {
                    let cell = [first[0] + run.start, first[1], first[2]];
                    visit(*stack, cell, start + run.start, area, &lengths[run.clone()]);
                }
            }
        }
        for part in self.fill.volumes.iter() {
            if givers.contains(part.cell) {
                visit(
                    part.stack,
                    part.cell,
                    nodes.offset(part.node),
                    1.0,
                    &[part.volume],
                );
            }
        }
    }

    /// Returns each node's sum of its volumes, each times the `density` of its stack in its cell.
    pub fn volumes(&self, density: impl Fn(StackNumber, Index) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.nodes.len()];
        self.visit_volumes(|stack, cell, node, volume| sums[node] += density(stack, cell) * volume);
        sums
    }

    /// Returns the box's volume of each stack that is solid.
    pub fn stack_volumes(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.fill.stacks.len()];
        self.visit_volumes(|stack, _, _, volume| sums[usize::from(stack)] += volume);
        sums
    }

    /// Returns the box's volume at the nodes of some `runs`.
    pub fn volume_of_nodes(&self, runs: &[Block]) -> f64 {
        let mut is_counted = vec![false; self.nodes.len()];
        for run in runs {
            let rows = self.nodes.lines_of(run.intersection(self.nodes));
            rows.for_each(|row| is_counted[row].fill(true));
        }
        let mut total = 0.0;
        self.visit_volumes(|_, _, node, volume| total += f64::from(is_counted[node]) * volume);
        total
    }

    /// Returns whether each node has any volume.
    pub fn solid_nodes(&self) -> Vec<bool> {
        let mut is_solid = vec![false; self.nodes.len()];
        self.mark_receivers(
            &mut is_solid,
            |_, _| true,
            |mark, is_solid| *mark |= is_solid,
        );
        for part in self.fill.volumes.iter() {
            if self.givers.contains(part.cell) {
                is_solid[self.nodes.offset(part.node)] = true;
            }
        }
        is_solid
    }

    /// Lets each whole cell `mark` those of its receivers that are `chosen`, by whether it is solid. `chosen` is given
    /// the first cell of a row, and one of its corners.
    pub(super) fn mark_receivers<T>(
        &self,
        marks: &mut [T],
        chosen: impl Fn(Index, Index) -> bool,
        mark: impl Fn(&mut T, bool),
    ) {
        let mut are_solid = Vec::new();
        for first in self.givers.rows() {
            let stacks = self.fill.row(first, self.givers.shape()[0]);
            are_solid.clear();
            are_solid.extend(stacks.iter().map(|&stack| self.is_solid(stack)));
            for corner in self.receivers(first).indices() {
                if chosen(first, corner) {
                    let row = marks[self.nodes.offset(corner)..].iter_mut();
                    row.zip(&are_solid)
                        .for_each(|(node, &is_solid)| mark(node, is_solid));
                }
            }
        }
    }

    /// Returns whether each of the box's cells is solid, or cut with a volume at each corner. `counts_left_out` says
    /// whether a cell that is left out counts as solid.
    pub fn solid_cells(&self, counts_left_out: bool) -> Vec<bool> {
        let has_cut_cells = !self.fill.volumes.is_empty();
        let solid_nodes = if has_cut_cells {
            self.solid_nodes()
        } else {
            Vec::new()
        };
        let is_solid = |cell| match self.fill.at(cell) {
            CUT => {
                has_cut_cells
                    && self
                        .nodes
                        .offsets_of(self.receivers(cell))
                        .all(|node| solid_nodes[node])
            }
            stack => self.is_solid(stack) || (counts_left_out && self.is_left_out(cell)),
        };
        self.cells.indices().map(is_solid).collect()
    }

    /// Returns the sites without any volume, as runs along x.
    pub fn void_nodes(&self) -> Vec<Block> {
        runs_where(self.sites, self.nodes, &self.solid_nodes(), false)
    }
}

/// Returns the runs along x of a `part` in which a `mask` over a `frame` has the `wanted` value.
pub(super) fn runs_where(part: Block, frame: Block, mask: &[bool], wanted: bool) -> Vec<Block> {
    let mut runs = Vec::new();
    for (first, row) in part.rows().zip(frame.lines_of(part)) {
        let mut start = first[0];
        for run in mask[row].chunk_by(|one, other| one == other) {
            if run[0] == wanted {
                runs.push(Block::at(first).with_range(0, start..start + run.len()));
            }
            start += run.len();
        }
    }
    runs
}
