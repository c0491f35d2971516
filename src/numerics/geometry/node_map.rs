//! A map of the materials around each node of a block.

use super::stacks::StackId;
use crate::numerics::grid::{Block, Index};

/// The contents of a node's control volume.
#[derive(Clone, Copy)]
pub enum Around {
    Uniform(StackId),
    /// One stack for each cell around the node. In a cell's index, the bit of an axis is set if the cell lies above the
    /// node along that axis.
    Octants([StackId; 8]),
    /// A control volume that is cut, by its number. A map numbers its cut nodes in the order in which it gets them.
    Cut(u32),
}

impl Around {
    /// Returns the stack in an `octant`, or `None` for a cut control volume.
    #[inline]
    pub fn stack_in(&self, octant: usize) -> Option<StackId> {
        match self {
            Self::Uniform(stack) => Some(*stack),
            Self::Octants(stacks) => Some(stacks[octant]),
            Self::Cut(_) => None,
        }
    }
}

pub struct NodeMap {
    pub nodes: Block,
    /// Each node's place in `arounds`.
    places: Vec<u32>,
    arounds: Vec<Around>,
    /// The place in `arounds` for each stack. All nodes that one stack fills share it, so that they form runs.
    places_of_stacks: Vec<Option<u32>>,
    /// The cut nodes, by their numbers.
    pub cut_nodes: Vec<Index>,
}

impl NodeMap {
    /// Returns a map that `Scene::fill_map` has yet to fill.
    pub fn new(nodes: Block) -> Self {
        Self {
            nodes,
            places: vec![0; nodes.len()],
            arounds: Vec::new(),
            places_of_stacks: Vec::new(),
            cut_nodes: Vec::new(),
        }
    }

    #[inline]
    pub fn at(&self, node: Index) -> &Around {
        &self.arounds[self.places[self.nodes.offset(node)] as usize]
    }

    /// Returns the runs along x of like nodes within a `part`, each with what lies around them. Only uniform nodes are
    /// ever alike.
    pub fn runs(&self, part: Block) -> impl Iterator<Item = (Block, &Around)> {
        let rows = part.rows().zip(self.nodes.lines_of(part));
        rows.flat_map(move |(first, row)| {
            let mut end = first[0];
            let runs = self.places[row].chunk_by(|one, other| one == other);
            runs.map(move |run| {
                end += run.len();
                let nodes = Block::at(first).with_range(0, end - run.len()..end);
                (nodes, &self.arounds[run[0] as usize])
            })
        })
    }

    pub(super) fn set(&mut self, nodes: Block, around: Around) {
        let mut new_place = || {
            self.arounds.push(around);
            self.arounds.len() as u32 - 1
        };
        let place = match around {
            Around::Uniform(stack) => {
                let count = self.places_of_stacks.len().max(stack as usize + 1);
                self.places_of_stacks.resize(count, None);
                *self.places_of_stacks[stack as usize].get_or_insert_with(new_place)
            }
            _ => new_place(),
        };
        for line in self.nodes.lines_of(nodes) {
            self.places[line].fill(place);
        }
    }

    pub(super) fn set_cut(&mut self, node: Index) {
        self.set(Block::at(node), Around::Cut(self.cut_nodes.len() as u32));
        self.cut_nodes.push(node);
    }
}
