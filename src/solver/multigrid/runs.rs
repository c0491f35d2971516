//! The stretches of each row that a kernel works on, so that it spends no time on voids.

use std::ops::Range;

use crate::numerics::grid::{Block, Index};

/// A set of nodes, stored as *runs*: ranges of consecutive nodes along x. If `bounds` is empty, every row is one run.
#[derive(Clone)]
pub struct NodeRuns {
    block: Block,
    /// The place in `runs` at which each row's runs begin, and then the end of the last row's.
    bounds: Vec<usize>,
    runs: Vec<Range<usize>>,
}

impl NodeRuns {
    pub fn all() -> Self {
        Self {
            block: Block::of_shape([0; 3]),
            bounds: Vec::new(),
            runs: Vec::from_iter(std::iter::once(0..usize::MAX)),
        }
    }

    /// The nodes of `block` that are `chosen`.
    pub fn new(block: Block, chosen: impl Fn(Index) -> bool) -> Self {
        Self::covering(block, |[_, j, k], stretches| {
            let nodes = block.range(0).filter(|&i| chosen([i, j, k]));
            stretches.extend(nodes.map(|i| i..i + 1));
        })
    }

    /// Returns the runs that some stretches cover in a `block`. `stretches` must list them for the row that it is
    /// given.
    pub fn covering(block: Block, stretches: impl Fn(Index, &mut Vec<Range<usize>>)) -> Self {
        let mut bounds = vec![0];
        let mut runs = Vec::<Range<usize>>::new();
        let mut given = Vec::new();
        for row in block.rows() {
            let first = runs.len();
            stretches(row, &mut given);
            given.sort_unstable_by_key(|stretch| stretch.start);
            for stretch in given.drain(..) {
                match runs[first..].last_mut() {
                    Some(run) if stretch.start <= run.end => run.end = run.end.max(stretch.end),
                    _ => runs.push(stretch),
                }
            }
            bounds.push(runs.len());
        }
        Self {
            block,
            bounds,
            runs,
        }
    }

    /// Whether every row is one run.
    pub fn are_all(&self) -> bool {
        self.bounds.is_empty()
    }

    pub fn block(&self) -> Block {
        self.block
    }

    /// The nodes of `block` that lie in none of the `holes`.
    pub fn around(block: Block, holes: &[Block]) -> Self {
        if holes.is_empty() {
            return Self::all();
        }
        let mut is_kept = vec![true; block.len()];
        holes
            .iter()
            .flat_map(|hole| block.lines_of(hole.intersection(block)))
            .for_each(|line| is_kept[line].fill(false));
        let [x, y, z] = block.start;
        let [_, line, plane] = block.strides();
        Self::new(block, |[i, j, k]| {
            is_kept[i - x + (j - y) * line + (k - z) * plane]
        })
    }

    #[inline(always)]
    pub fn of_row(&self, [_, j, k]: Index) -> &[Range<usize>] {
        if self.bounds.is_empty() {
            return &self.runs;
        }
        let row = j - self.block.start[1] + (k - self.block.start[2]) * self.block.range(1).len();
        &self.runs[self.bounds[row]..self.bounds[row + 1]]
    }

    #[inline(always)]
    pub fn skips(&self, row: Index) -> bool {
        self.of_row(row).is_empty()
    }

    /// Returns the runs among `length` nodes of a row, counted from the node `first`. Some may be empty.
    #[inline(always)]
    pub fn within(&self, first: Index, length: usize) -> impl Iterator<Item = Range<usize>> {
        self.of_row(first).iter().map(
            #[inline(always)]
            move |run| {
                run.start.saturating_sub(first[0]).min(length)
                    ..run.end.saturating_sub(first[0]).min(length)
            },
        )
    }

    /// The first node and the length of each run in `part`.
    pub fn in_block(&self, part: Block) -> impl Iterator<Item = (Index, usize)> {
        part.rows().flat_map(move |[i, j, k]| {
            let runs = self
                .within([i, j, k], part.shape()[0])
                .filter(|run| !run.is_empty());
            runs.map(move |run| ([i + run.start, j, k], run.len()))
        })
    }
}
