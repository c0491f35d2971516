//! A bounding volume hierarchy, which finds the few among many numbered blocks that lie at some place.

use std::ops::Range;

use super::{Block, Side};

/// A branch with no more blocks than this is searched block by block.
const LEAF_BLOCKS: usize = 8;

#[derive(Clone)]
pub struct BlockTree {
    /// The blocks that are not empty, with their numbers. Each branch has a run of them.
    entries: Vec<(usize, Block)>,
    /// The root comes last.
    branches: Vec<BlockBranch>,
}

#[derive(Clone)]
struct BlockBranch {
    hull: Block,
    /// The numbers of its blocks lie in this range.
    numbers: Range<usize>,
    entries: Range<usize>,
    children: Option<[usize; 2]>,
}

/// The blocks that a search is after.
#[derive(Clone, Copy, PartialEq)]
enum Goal {
    AllMeeting,
    FirstMeeting,
    LastCovering,
}

struct Search<F> {
    goal: Goal,
    cells: Block,
    /// A search for the first or the last block narrows this range with each one that it finds.
    numbers: Range<usize>,
    /// A test that is given the number of each block that qualifies, and may refuse it.
    accepts: F,
}

impl BlockTree {
    /// The blocks are numbered from 0.
    pub fn new(blocks: impl Iterator<Item = Block>) -> Self {
        let entries = blocks.enumerate().filter(|(_, block)| !block.is_empty());
        let mut tree = Self {
            entries: entries.collect(),
            branches: Vec::new(),
        };
        if !tree.entries.is_empty() {
            tree.add_branch(0..tree.entries.len());
        }
        tree
    }

    /// Returns the place of the new branch. Its blocks are halved by the one of their six sides that varies most,
    /// which also parts nested blocks.
    fn add_branch(&mut self, entries: Range<usize>) -> usize {
        let own = &mut self.entries[entries.clone()];
        let (first_number, first_block) = own[0];
        let mut numbers = first_number..first_number + 1;
        let mut hull = first_block;
        let mut common = first_block;
        for &(number, block) in own.iter() {
            numbers = numbers.start.min(number)..numbers.end.max(number + 1);
            hull = hull.hull(block);
            common = common.intersection(block);
        }
        let children = (own.len() > LEAF_BLOCKS).then(|| {
            let spread = |side: &Side| hull.line(*side).abs_diff(common.line(*side));
            let side = Side::ALL.into_iter().max_by_key(spread);
            let side = side.unwrap_or(Side::lower(0));
            let half = own.len() / 2;
            own.select_nth_unstable_by_key(half, |(number, block)| (block.line(side), *number));
            let middle = entries.start + half;
            [entries.start..middle, middle..entries.end]
        });
        let children = children.map(|halves| halves.map(|half| self.add_branch(half)));
        self.branches.push(BlockBranch {
            hull,
            numbers,
            entries,
            children,
        });
        self.branches.len() - 1
    }

    /// Returns the rising numbers, from `first` on, of the blocks that meet these `cells`.
    pub fn meeting(&self, cells: Block, first: usize) -> Vec<usize> {
        let mut found = Vec::new();
        self.search(Goal::AllMeeting, cells, first, |number| {
            found.push(number);
            true
        });
        found.sort_unstable();
        found
    }

    /// Returns the least of those numbers that the caller `accepts`.
    pub fn first_meeting(
        &self,
        cells: Block,
        first: usize,
        accepts: impl FnMut(usize) -> bool,
    ) -> Option<usize> {
        let left = self.search(Goal::FirstMeeting, cells, first, accepts);
        (left.end < usize::MAX).then_some(left.end)
    }

    /// Returns the number of the last block that holds all these `cells`.
    pub fn last_covering(&self, cells: Block) -> Option<usize> {
        let left = self.search(Goal::LastCovering, cells, 0, |_| true);
        left.start.checked_sub(1)
    }

    /// Returns the numbers that were still wanted at the end.
    fn search(
        &self,
        goal: Goal,
        cells: Block,
        first: usize,
        accepts: impl FnMut(usize) -> bool,
    ) -> Range<usize> {
        let mut search = Search {
            goal,
            cells,
            numbers: first..usize::MAX,
            accepts,
        };
        if let Some(root) = self.branches.last() {
            self.descend(root, &mut search);
        }
        search.numbers
    }

    fn descend(&self, branch: &BlockBranch, search: &mut Search<impl FnMut(usize) -> bool>) {
        if !search.may_want(&branch.numbers, branch.hull) {
            return;
        }
        let Some(children) = branch.children else {
            for &(number, block) in &self.entries[branch.entries.clone()] {
                search.consider(number, block);
            }
            return;
        };
        let [one, other] = children.map(|child| &self.branches[child]);
        let is_more_promising = match search.goal {
            Goal::LastCovering => one.numbers.end > other.numbers.end,
            _ => one.numbers.start < other.numbers.start,
        };
        let in_order = match is_more_promising {
            true => [one, other],
            false => [other, one],
        };
        for child in in_order {
            self.descend(child, search);
        }
    }
}

impl<F: FnMut(usize) -> bool> Search<F> {
    fn may_want(&self, numbers: &Range<usize>, hull: Block) -> bool {
        #[cfg(test)]
        tests::COMPARISONS.set(tests::COMPARISONS.get() + 1);
        numbers.start < self.numbers.end
            && self.numbers.start < numbers.end
            && match self.goal {
                Goal::LastCovering => hull.covers(self.cells),
                _ => hull.meets(self.cells),
            }
    }

    fn consider(&mut self, number: usize, block: Block) {
        if self.may_want(&(number..number + 1), block) && (self.accepts)(number) {
            match self.goal {
                Goal::AllMeeting => {}
                Goal::FirstMeeting => self.numbers.end = number,
                Goal::LastCovering => self.numbers.start = number + 1,
            }
        }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    thread_local! {
        /// The blocks and hulls that this thread's searches have looked at.
        pub static COMPARISONS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
    }

    /// Some of these blocks are empty.
    pub fn random_block(rng: &mut fastrand::Rng) -> Block {
        let start = [(); 3].map(|()| rng.usize(0..16));
        let longest = rng.usize(2..14);
        Block {
            start,
            end: start.map(|start| start + rng.usize(0..longest)),
        }
    }

    #[test]
    fn searches_find_what_a_scan_finds() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..300 {
            let blocks = Vec::from_iter((0..count).map(|_| random_block(&mut rng)));
            let tree = BlockTree::new(blocks.iter().copied());
            let cells = random_block(&mut rng);
            let first = rng.usize(0..=count);
            let meets = |&number: &usize| !blocks[number].intersection(cells).is_empty();
            let met = Vec::from_iter((first..count).filter(meets));
            assert_eq!(tree.meeting(cells, first), met);
            assert_eq!(
                tree.first_meeting(cells, first, |number| number % 2 == 1),
                met.into_iter().find(|number| number % 2 == 1)
            );
            assert_eq!(
                tree.last_covering(Block::at(cells.start)),
                blocks.iter().rposition(|block| block.contains(cells.start))
            );
        }
    }
}
