//! One subdomain's part of a coarse level, as a list of nodes and their links.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::solver::interface::{Placement, Routes};

/// The label of a node that belongs to no aggregate. The coarse levels hold it at zero.
pub const NO_AGGREGATE: u32 = u32::MAX;

/// A node of any subdomain: the number of that subdomain, and the node's number within it.
pub type NodeId = [u32; 2];

/// Masses and conductances that can be aggregated. A conductance has one lane for all stages, or one for each.
pub trait Network<const N: usize> {
    /// One more than the highest number of a node, those of other subdomains included.
    fn extent(&self) -> usize;

    /// The subdomain's own nodes in rising order, each with its position.
    fn nodes(&self) -> impl Iterator<Item = (usize, PackedPosition)>;

    fn mass(&self, node: usize) -> f32;

    /// The conductance from a node to the surroundings.
    fn robin(&self, node: usize) -> &[f32; N];

    /// Calls `visit` with each neighbour of a node, and the conductance to it.
    fn visit_links(&self, node: usize, visit: impl FnMut(usize, &[f32; N]));
}

/// The lowest ten bits of a node's index along each axis. They are enough to compare neighbours.
#[derive(Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct PackedPosition(u32);

impl PackedPosition {
    #[inline(always)]
    pub fn new(index: [usize; 3]) -> Self {
        Self((index[0] & 1023 | (index[1] & 1023) << 10 | (index[2] & 1023) << 20) as u32)
    }

    /// The position of the 2 x 2 x 2 block around it, on a grid of such blocks.
    #[inline(always)]
    pub fn halved(self) -> Self {
        Self(self.0 >> 1 & (511 | 511 << 10 | 511 << 20))
    }
}

/// One subdomain's nodes and links, in compressed sparse rows. The own nodes are numbered from 0. The *ghosts*, their
/// neighbours in other subdomains, follow them.
#[derive(Default)]
pub struct Graph<const N: usize> {
    pub masses: Vec<f32>,
    pub robin: Vec<[f32; N]>,
    pub positions: Vec<PackedPosition>,
    /// The end of each node's entries in `neighbours` and `links`.
    pub ends: Vec<u32>,
    pub neighbours: Vec<u32>,
    pub links: Vec<[f32; N]>,
    /// The ghosts of one subdomain stand together, in that subdomain's order.
    pub ghosts: Vec<NodeId>,
}

impl<const N: usize> Graph<N> {
    pub fn len(&self) -> usize {
        self.masses.len()
    }

    #[inline(always)]
    pub fn row(&self, node: usize) -> Range<usize> {
        let start = node.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[node] as usize
    }

    /// Numbers the ghosts anew in the order of their `keys`. Ghosts with equal keys become one, and those that no
    /// link leads to are dropped. `id` gives the node that a key stands for.
    pub fn sort_ghosts<K: Ord + Copy>(&mut self, keys: &[K], id: impl Fn(K) -> NodeId) {
        let own = self.len() as u32;
        let mut linked = Vec::from_iter(
            (self.neighbours.iter())
                .filter_map(|&other| Some(keys[other.checked_sub(own)? as usize])),
        );
        linked.sort_unstable();
        linked.dedup();
        for other in self.neighbours.iter_mut().filter(|other| **other >= own) {
            let key = keys[(*other - own) as usize];
            *other = own + linked.partition_point(|&earlier| earlier < key) as u32;
        }
        self.ghosts = linked.into_iter().map(id).collect();
    }
}

impl<const N: usize> Network<N> for Graph<N> {
    fn extent(&self) -> usize {
        self.len() + self.ghosts.len()
    }

    fn nodes(&self) -> impl Iterator<Item = (usize, PackedPosition)> {
        self.positions.iter().copied().enumerate()
    }

    #[inline(always)]
    fn mass(&self, node: usize) -> f32 {
        self.masses[node]
    }

    #[inline(always)]
    fn robin(&self, node: usize) -> &[f32; N] {
        &self.robin[node]
    }

    #[inline(always)]
    fn visit_links(&self, node: usize, mut visit: impl FnMut(usize, &[f32; N])) {
        let row = self.row(node);
        for (&other, link) in self.neighbours[row.clone()].iter().zip(&self.links[row]) {
            visit(other as usize, link);
        }
    }
}

/// The routes that fill the ghosts of this rank's `graphs`. Links go both ways, so no rank has to ask for its nodes.
pub fn ghost_routes<const N: usize>(placement: Placement, graphs: &[Graph<N>]) -> Routes {
    let mut sends = BTreeMap::<_, Vec<u32>>::new();
    let mut receives = BTreeMap::new();
    for (number, graph) in placement.numbers().zip(graphs) {
        for (place, [holder, _]) in (graph.len()..).zip(&graph.ghosts) {
            let places = receives.entry([*holder as usize, number]);
            places.or_insert(place..place).end += 1;
        }
        for node in 0..graph.len() {
            graph.visit_links(node, |other, _| {
                if let Some(ghost) = other.checked_sub(graph.len()) {
                    let holder = graph.ghosts[ghost][0] as usize;
                    let nodes = sends.entry([number, holder]).or_default();
                    if nodes.last() != Some(&(node as u32)) {
                        nodes.push(node as u32);
                    }
                }
            });
        }
    }
    Routes::new(placement, sends, receives)
}
