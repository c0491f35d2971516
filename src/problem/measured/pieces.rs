//! The connected pieces of the solid within one box, and which of them are *held*: tied to a temperature by a face or a
//! source.

use std::ops::Range;

use super::measures::Measures;
use crate::numerics::grid::{Block, Index, Site};

/// The bit that marks a solid node. The three lower bits of a node's byte say whether it is linked to the next node
/// along x, y and z.
const SOLID: u8 = 1 << 3;

/// The connected pieces of a box. They are made of runs of linked nodes along x, which are joined by union-find.
pub struct Pieces {
    nodes: Block,
    runs: Vec<Range<u32>>,
    /// The first run of each row, and last the number of runs.
    row_starts: Vec<usize>,
    /// The first run of each run's piece.
    roots: Vec<usize>,
    /// Whether each piece is held. The entry of a piece is that of its root run.
    is_held: Vec<bool>,
}

impl Measures<'_> {
    fn joints(&self) -> Vec<u8> {
        let is_solid = self.solid_nodes();
        let mut joints =
            Vec::from_iter(is_solid.iter().map(|&is_solid| SOLID * u8::from(is_solid)));
        for axis in 0..self.grid.dimension {
            let bit = 1 << axis;
            if self.grid.unknowns == Site::Cell {
                let stride = self.nodes.strides()[axis];
                for row in self.nodes.lines_of(self.linked_cells(axis)) {
                    let ends = is_solid[row.start..]
                        .iter()
                        .zip(&is_solid[row.start + stride..]);
                    for (joint, (lower, upper)) in joints[row].iter_mut().zip(ends) {
                        *joint |= bit * u8::from(lower & upper);
                    }
                }
                continue;
            }
            self.mark_receivers(
                &mut joints,
                |cell, corner| corner[axis] == cell[axis],
                |joint, is_solid| *joint |= bit * u8::from(is_solid),
            );
            for (path, _) in self.cut_paths(axis) {
                joints[self.nodes.offset(path.node)] |= bit;
            }
        }
        joints
    }
}

impl Pieces {
    /// Finds the connected pieces of a box. None of them is held yet.
    pub fn new(measures: &Measures) -> Self {
        let nodes = measures.nodes;
        let joints = measures.joints();
        let rows = || joints.chunks_exact(nodes.shape()[0]);
        let mut runs = Vec::new();
        let mut row_starts = vec![0];
        for row in rows() {
            let mut start = 0;
            for (end, joint) in (1..).zip(row) {
                if joint & 1 == 0 {
                    if joint & SOLID != 0 {
                        runs.push(start..end);
                    }
                    start = end;
                }
            }
            row_starts.push(runs.len());
        }
        let mut pieces = Self {
            nodes,
            roots: (0..runs.len()).collect(),
            is_held: vec![false; runs.len()],
            runs,
            row_starts,
        };
        for (number, (first, row)) in nodes.rows().zip(rows()).enumerate() {
            for (axis, rows_ahead) in [(1, 1), (2, nodes.shape()[1])] {
                if first[axis] + 1 < nodes.end[axis] {
                    pieces.join_rows(number, number + rows_ahead, row, 1 << axis);
                }
            }
        }
        // A parent comes before its children, so one pass points every run at its root.
        for run in 0..pieces.roots.len() {
            pieces.roots[run] = pieces.roots[pieces.roots[run]];
        }
        pieces
    }

    fn runs_of(&self, row: usize) -> Range<usize> {
        self.row_starts[row]..self.row_starts[row + 1]
    }

    /// Joins the runs of two rows wherever the `joints` of the lower one have this `bit`.
    fn join_rows(&mut self, lower_row: usize, upper_row: usize, joints: &[u8], bit: u8) {
        let mut lowers = self.runs_of(lower_row);
        let mut uppers = self.runs_of(upper_row);
        while !lowers.is_empty() && !uppers.is_empty() {
            let lower = self.runs[lowers.start].clone();
            let upper = self.runs[uppers.start].clone();
            let mut common = lower.start.max(upper.start)..lower.end.min(upper.end);
            if common.any(|node| joints[node as usize] & bit != 0) {
                let one = self.root(lowers.start);
                let other = self.root(uppers.start);
                self.roots[one.max(other)] = one.min(other);
            }
            match lower.end < upper.end {
                true => lowers.start += 1,
                false => uppers.start += 1,
            }
        }
    }

    fn root(&mut self, mut run: usize) -> usize {
        while self.roots[run] != run {
            self.roots[run] = self.roots[self.roots[run]];
            run = self.roots[run];
        }
        run
    }

    /// Marks the piece of a `node` as held, if the node is solid.
    pub fn hold(&mut self, node: Index) {
        let offset = self.nodes.offset(node);
        let length = self.nodes.shape()[0];
        let place = (offset % length) as u32;
        let runs = self.runs_of(offset / length);
        let run = runs.start + self.runs[runs.clone()].partition_point(|run| run.end <= place);
        if run < runs.end && self.runs[run].contains(&place) {
            self.is_held[self.roots[run]] = true;
        }
    }

    /// Returns each run with its number, as a block of nodes.
    fn blocks(&self) -> impl Iterator<Item = (usize, Block)> {
        self.nodes.rows().enumerate().flat_map(move |(row, first)| {
            self.runs_of(row).map(move |number| {
                let Range { start, end } = self.runs[number];
                let range = first[0] + start as usize..first[0] + end as usize;
                (number, Block::at(first).with_range(0, range))
            })
        })
    }

    /// Returns the runs of the pieces that are held, or those of the others if `are_held` is false.
    pub fn runs(&self, are_held: bool) -> impl Iterator<Item = Block> {
        self.blocks()
            .filter(move |&(number, _)| self.is_held[self.roots[number]] == are_held)
            .map(|(_, block)| block)
    }

    /// Marks as held each piece with a run that `is_held` accepts. Returns whether that has changed anything.
    pub fn hold_where(&mut self, is_held: impl Fn(Block) -> bool) -> bool {
        let loose = self
            .blocks()
            .filter(|&(number, _)| !self.is_held[self.roots[number]]);
        let caught = Vec::from_iter(loose.filter(|&(_, block)| is_held(block)));
        for &(number, _) in &caught {
            self.is_held[self.roots[number]] = true;
        }
        !caught.is_empty()
    }
}
