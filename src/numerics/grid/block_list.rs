//! Lists of things that lie in blocks, such as materials or faces, and what stays visible where they cover each other.

use std::cell::OnceCell;
use std::ops::{Deref, DerefMut};

use super::{Block, BlockTree};

pub trait Located {
    fn block(&self) -> Block;
}

impl Located for Block {
    fn block(&self) -> Block {
        *self
    }
}

impl<T> Located for (Block, T) {
    fn block(&self) -> Block {
        self.0
    }
}

impl Located for (usize, Block) {
    fn block(&self) -> Block {
        self.1
    }
}

/// A `Vec` that can be searched by place. The first search after a change builds its tree.
#[derive(Clone)]
pub struct BlockList<T> {
    items: Vec<T>,
    tree: OnceCell<BlockTree>,
}

impl<T: Located> BlockList<T> {
    pub fn tree(&self) -> &BlockTree {
        self.tree
            .get_or_init(|| BlockTree::new(self.items.iter().map(T::block)))
    }

    /// Returns the items that meet these `cells` with their numbers, in the order of the list.
    pub fn numbered_meeting(&self, cells: Block) -> impl Iterator<Item = (usize, &T)> {
        let numbers = self.tree().meeting(cells, 0).into_iter();
        numbers.map(|number| (number, &self.items[number]))
    }

    /// Returns the same items without their numbers.
    pub fn meeting(&self, cells: Block) -> impl Iterator<Item = &T> {
        self.numbered_meeting(cells).map(|(_, item)| item)
    }

    pub fn any_meets(&self, cells: Block) -> bool {
        self.tree().first_meeting(cells, 0, |_| true).is_some()
    }

    /// Returns the rising numbers of the items that meet these `cells`, from the last one that covers them all.
    pub fn uppermost(&self, cells: Block) -> Vec<usize> {
        let tree = self.tree();
        tree.meeting(cells, tree.last_covering(cells).unwrap_or(0))
    }

    /// Returns what stays visible of the items within `cells`, each covering those before it, and the `holes` covering all.
    /// The pieces are disjoint, and each comes with the number of its item.
    pub fn pieces(
        &self,
        cells: Block,
        holes: impl IntoIterator<Item = Block>,
    ) -> Vec<(usize, Block)> {
        let numbers = self.uppermost(cells);
        let blocks = numbers.iter().map(|&number| self.items[number].block());
        let blocks = blocks.chain(holes).map(|block| block.intersection(cells));
        let pieces = visible(&Vec::from_iter(blocks), numbers.len()).into_iter();
        pieces
            .map(|(place, piece)| (numbers[place], piece))
            .collect()
    }
}

/// Returns what stays visible of the first `count` of the `blocks`, each covering those before it, with their numbers.
///
/// The blocks are laid down in turn, and each splits the pieces beneath it. A new piece looks up the first block
/// that will split it, so no block has to look through the pieces.
pub(super) fn visible(blocks: &[Block], count: usize) -> Vec<(usize, Block)> {
    let tree = BlockTree::new(blocks.iter().copied());
    let mut beneath = vec![Vec::<(usize, Block)>::new(); blocks.len()];
    let mut pieces = Vec::new();
    for (number, &cover) in blocks.iter().enumerate() {
        let split = std::mem::take(&mut beneath[number]).into_iter();
        let rests = split.flat_map(|(of, piece)| piece.around(cover).map(move |rest| (of, rest)));
        let own = (number < count && !cover.is_empty()).then_some((number, cover));
        for (of, piece) in rests.chain(own) {
            match tree.first_meeting(piece, number + 1, |_| true) {
                Some(later) => beneath[later].push((of, piece)),
                None => pieces.push((of, piece)),
            }
        }
    }
    pieces
}

impl<T> Default for BlockList<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> From<Vec<T>> for BlockList<T> {
    fn from(items: Vec<T>) -> Self {
        Self {
            items,
            tree: OnceCell::new(),
        }
    }
}

impl<T> FromIterator<T> for BlockList<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Vec::from_iter(items).into()
    }
}

impl<T> Deref for BlockList<T> {
    type Target = Vec<T>;

    fn deref(&self) -> &Vec<T> {
        &self.items
    }
}

impl<T> DerefMut for BlockList<T> {
    fn deref_mut(&mut self) -> &mut Vec<T> {
        self.tree.take();
        &mut self.items
    }
}

impl<'a, T> IntoIterator for &'a BlockList<T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'a, T> IntoIterator for &'a mut BlockList<T> {
    type Item = &'a mut T;
    type IntoIter = std::slice::IterMut<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::grid::block_tree::tests::{COMPARISONS, random_block};

    #[test]
    fn each_cell_is_in_one_piece_of_the_last_block_that_holds_it() {
        let mut rng = fastrand::Rng::with_seed(2);
        for count in 0..100 {
            let list = BlockList::from_iter((0..count).map(|_| random_block(&mut rng)));
            let hole = random_block(&mut rng);
            let cells = random_block(&mut rng);
            let pieces = list.pieces(cells, [hole]);
            assert!(pieces.iter().all(|(_, piece)| cells.covers(*piece)));
            for cell in cells.indices() {
                let holders = pieces.iter().filter(|(_, piece)| piece.contains(cell));
                let last = list.iter().rposition(|block| block.contains(cell));
                let expected = last.filter(|_| !hole.contains(cell));
                assert!(holders.map(|(number, _)| *number).eq(expected));
            }
        }
    }

    #[test]
    fn ten_times_the_blocks_take_under_twenty_times_the_comparisons() {
        let square = |x: usize, y: usize, width: usize| Block {
            start: [x, y, 0],
            end: [x + width, y + width, 1],
        };
        let comparisons = |is_nested: bool, side: usize| {
            let count = side * side;
            let block = |number: usize| match is_nested {
                true => square(number, number, 2 * (count - number)),
                false => square(3 * (number % side) + 1, 3 * (number / side) + 1, 1),
            };
            let all = square(0, 0, 2 * count);
            let list = BlockList::from_iter([all].into_iter().chain((0..count).map(block)));
            COMPARISONS.set(0);
            for (number, piece) in list.pieces(all, []) {
                assert_eq!(list.uppermost(piece), [number]);
            }
            COMPARISONS.get()
        };
        for is_nested in [false, true] {
            assert!(comparisons(is_nested, 100) < 20 * comparisons(is_nested, 32));
        }
    }
}
