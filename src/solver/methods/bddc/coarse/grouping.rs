//! Which elements form a group on each level, and which subdomain's rank holds the group.
//!
//! The elements of level 0 are the subdomains, and those of each further level are the groups of the
//! level before. All is arithmetic on the shape of the decomposition, so no rank keeps a list.

use crate::numerics::grid::{Block, Index};
use crate::tuning::coarse::{LAST_MEMBERS, MOST_GROUP_MEMBERS};

pub struct Grouping {
    /// The elements of each level. The last level has one.
    grids: Vec<Block>,
}

impl Grouping {
    pub fn new(parts: Index) -> Self {
        let mut grids = vec![Block::of_shape(parts)];
        let mut shape = parts;
        loop {
            shape = coarsened(shape);
            grids.push(Block::of_shape(shape));
            if shape == [1; 3] {
                return Self { grids };
            }
        }
    }

    /// The level of the single group.
    pub fn last(&self) -> usize {
        self.grids.len() - 1
    }

    /// The number of a level's elements.
    pub fn count(&self, level: usize) -> usize {
        self.grids[level].len()
    }

    /// The number of axes along which a level has several elements.
    pub fn cut_axes(&self, level: usize) -> usize {
        cut_axes(self.grids[level].shape())
    }

    /// The elements of the level before that form this group, in rising order.
    pub fn members(&self, level: usize, group: usize) -> impl Iterator<Item = usize> {
        self.grids[level - 1].offsets_of(self.block(level, group))
    }

    fn block(&self, level: usize, group: usize) -> Block {
        let [fine, coarse] = [level - 1, level].map(|level| self.grids[level].shape());
        let place = self.grids[level].index(group);
        let [start, end] = [0, 1].map(|side| {
            [0, 1, 2].map(|axis| ((place[axis] + side) * fine[axis]).div_ceil(coarse[axis]))
        });
        Block { start, end }
    }

    /// The group on the next level of which this element is a member.
    pub fn parent(&self, level: usize, element: usize) -> usize {
        let [fine, coarse] = [level, level + 1].map(|level| self.grids[level].shape());
        let place = self.grids[level].index(element);
        self.grids[level + 1].offset([0, 1, 2].map(|axis| place[axis] * coarse[axis] / fine[axis]))
    }

    /// The other elements that touch this one, in rising order.
    pub fn neighbours(&self, level: usize, element: usize) -> impl Iterator<Item = usize> {
        let all = self.grids[level];
        all.offsets_of(Block::at(all.index(element)).grown(1, all))
            .filter(move |&other| other != element)
    }

    /// Returns the subdomain whose rank holds an element. Successive levels take successive subdomains in a group's
    /// upper corner, from the last one down, so subdomain 0 holds no group.
    pub fn holder(&self, level: usize, element: usize) -> usize {
        if level == 0 {
            return element;
        }
        let corner = (2..=level).rev().fold(element, |group, level| {
            self.members(level, group).last().unwrap_or(group)
        });
        let block = self.block(1, corner);
        self.grids[0].offset(block.index(block.len() - 1 - (level - 1) % block.len()))
    }

    /// The elements of a level that these subdomains hold, in rising order.
    pub fn held(&self, level: usize, subdomains: std::ops::Range<usize>) -> Vec<usize> {
        let mut held = Vec::from_iter(subdomains.filter_map(|subdomain| {
            let element = (0..level).fold(subdomain, |element, below| self.parent(below, element));
            (self.holder(level, element) == subdomain).then_some(element)
        }));
        held.sort_unstable();
        held
    }
}

fn cut_axes(shape: Index) -> usize {
    shape.iter().filter(|&&count| count > 1).count()
}

/// The number of groups along each axis. A group is as near to a cube of elements as the shape allows.
fn coarsened(shape: Index) -> Index {
    if shape.iter().product::<usize>() <= LAST_MEMBERS {
        return [1; 3];
    }
    let most = MOST_GROUP_MEMBERS[cut_axes(shape) - 1];
    let mut widths = [1; 3];
    loop {
        let members: usize = widths.iter().product();
        let narrowest = (0..3)
            .filter(|&axis| widths[axis] < shape[axis] && members + members / widths[axis] <= most)
            .min_by_key(|&axis| widths[axis]);
        match narrowest {
            Some(axis) => widths[axis] += 1,
            None => return [0, 1, 2].map(|axis| shape[axis].div_ceil(widths[axis])),
        }
    }
}
