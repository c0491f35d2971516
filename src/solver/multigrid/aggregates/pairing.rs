//! Forms a subdomain's aggregates by pairing nodes, then pairs, and then those again (after Napov and Notay).
//!
//! Two groups with the summed diagonals `a` and `b`, and the conductance `g` between them, have the *strength*
//! `g (1/a + 1/b)`. It is the energy of an error that differs between the two, over the size that the smoother sees.
//! Where it is small, the smoother cannot damp that error, and the coarse level must be able to hold it. So only
//! groups that reach a given strength merge. That bounds the two-level convergence factor at any contrast or
//! anisotropy.

use super::graph::{Graph, NO_AGGREGATE, Network, NodeId, PackedPosition};
use crate::system::memory::make_room;
use crate::system::stop;
use crate::tuning::aggregation::{
    BLOCK_PREFERENCE, INTERLEAVED_NODES, PAIR_PREFERENCE, PAIRING_PASSES, SMOOTHED_LINKS,
};

/// The mark that ends a list of members.
const END: u32 = u32::MAX;

/// The links that a coarse node is given room for. The rough fields have from 5 to 13 on average.
const RESERVED_LINKS: usize = 14;

/// A group of nodes that is growing into an aggregate. It is known by its first member, and has its data at that node's
/// number.
#[derive(Clone, Copy)]
struct GrowingAggregate<const N: usize> {
    /// The sum of its members' diagonals.
    diagonal: [f32; N],
    block: PackedPosition,
    /// The last pass in which it has merged or has had its turn.
    pass: u16,
    /// The group's place in the current list of neighbours, if it is in that list.
    slot: u16,
}

pub struct Aggregates<const N: usize> {
    /// The aggregate of each node. While they are formed, this is its group.
    pub labels: Vec<u32>,
    /// The next member of each node's group.
    next: Vec<u32>,
    /// The first member of each aggregate, and its position on the coarse level.
    firsts: Vec<(u32, PackedPosition)>,
}

impl<const N: usize> Aggregates<N> {
    /// Forms the aggregates of a `network`. A mass is divided by the number of `stages` before it is compared with
    /// links.
    pub fn new(network: &impl Network<N>, stages: usize, least_strength: f32) -> Self {
        let mut aggregates = Self {
            labels: vec![NO_AGGREGATE; network.extent()],
            next: vec![END; network.extent()],
            firsts: Vec::new(),
        };
        let (mut groups, mut live) = aggregates.single_nodes(network, stages);
        for pass in 1..=PAIRING_PASSES {
            aggregates.pair(network, &mut groups, &live, pass, least_strength);
            live.retain(|&group| aggregates.labels[group as usize] == group);
        }
        aggregates.firsts.reserve(live.len());
        let interleaved = live.chunks(INTERLEAVED_NODES).flat_map(|stretch| {
            let every_second = |skipped| stretch.iter().skip(skipped).step_by(2);
            every_second(0).chain(every_second(1))
        });
        for (label, &first) in (0..).zip(interleaved) {
            aggregates.relabel(first, label);
            aggregates
                .firsts
                .push((first, groups[first as usize].block));
        }
        aggregates
    }

    pub fn len(&self) -> usize {
        self.firsts.len()
    }

    /// Makes a group of each node that needs a coarse level, because its links outweigh its mass and its Robin term.
    /// Returns the groups' data, and the list of those nodes.
    fn single_nodes(
        &mut self,
        network: &impl Network<N>,
        stages: usize,
    ) -> (Vec<GrowingAggregate<N>>, Vec<u32>) {
        let unused = GrowingAggregate {
            diagonal: [0.0; N],
            block: PackedPosition::default(),
            pass: 0,
            slot: 0,
        };
        let mut groups = vec![unused; network.extent()];
        let mut live = Vec::with_capacity(network.extent());
        let per_stage = (stages as f32).recip();
        network.nodes().for_each(|(node, position)| {
            let mut links = [0.0; N];
            network.visit_links(node, |_, link| add(&mut links, link));
            let robin = network.robin(node);
            let mass = per_stage * network.mass(node);
            if (0..N).any(|lane| links[lane] > SMOOTHED_LINKS * (mass + robin[lane])) {
                add(&mut links, robin);
                groups[node].diagonal = links;
                groups[node].block = position.halved();
                self.labels[node] = node as u32;
                live.push(node as u32);
            }
        });
        (groups, live)
    }

    /// Each `live` group that is still unpaired merges with its best neighbour, if that is strong enough.
    fn pair(
        &mut self,
        network: &impl Network<N>,
        groups: &mut [GrowingAggregate<N>],
        live: &[u32],
        pass: u16,
        least_strength: f32,
    ) {
        let mut neighbours: Vec<(u32, [f32; N])> = Vec::new();
        for &number in live {
            stop::poll_at(number as usize);
            if groups[number as usize].pass == pass {
                continue;
            }
            groups[number as usize].pass = pass;
            self.list_neighbours(network, groups, number, &mut neighbours);
            let own = groups[number as usize];
            let mut best = None;
            let mut best_merit = 0.0;
            for (other, link) in &neighbours {
                let group = &groups[*other as usize];
                let strength = strength(link, &own.diagonal, &group.diagonal);
                let mut merit = strength;
                merit *= if group.block == own.block {
                    BLOCK_PREFERENCE
                } else {
                    1.0
                };
                merit *= if group.pass < pass {
                    PAIR_PREFERENCE
                } else {
                    1.0
                };
                // The margin keeps round-off from choosing among equal neighbours.
                if strength >= least_strength && merit > 1.001 * best_merit {
                    best = Some(*other);
                    best_merit = merit;
                }
            }
            if let Some(other) = best {
                groups[other as usize].pass = pass;
                let kept = number.min(other);
                let absorbed = number.max(other);
                let diagonal = groups[absorbed as usize].diagonal;
                add(&mut groups[kept as usize].diagonal, &diagonal);
                let last = self.relabel(absorbed, kept);
                self.next[last] = std::mem::replace(&mut self.next[kept as usize], absorbed);
            }
        }
    }

    /// Lists the groups that one is linked to, each with the sum of those links.
    #[inline(always)]
    fn list_neighbours(
        &self,
        network: &impl Network<N>,
        groups: &mut [GrowingAggregate<N>],
        number: u32,
        neighbours: &mut Vec<(u32, [f32; N])>,
    ) {
        neighbours.clear();
        for member in self.members(number) {
            network.visit_links(
                member,
                #[inline(always)]
                |other, link| {
                    let label = self.labels[other];
                    let Some(group) = groups.get_mut(label as usize).filter(|_| label != number)
                    else {
                        return;
                    };
                    match neighbours.get_mut(usize::from(group.slot)) {
                        Some((listed, sum)) if *listed == label => add(sum, link),
                        _ => {
                            group.slot = neighbours.len() as u16;
                            neighbours.push((label, *link));
                        }
                    }
                },
            );
        }
    }

    #[inline(always)]
    fn members(&self, first: u32) -> impl Iterator<Item = usize> {
        let after = |&member: &u32| Some(self.next[member as usize]).filter(|&next| next != END);
        std::iter::successors(Some(first), after).map(|member| member as usize)
    }

    /// Gives the members from `first` on a new label, and returns the last of them.
    fn relabel(&mut self, first: u32, label: u32) -> usize {
        let mut member = first as usize;
        loop {
            self.labels[member] = label;
            match self.next[member] {
                END => return member,
                next => member = next as usize,
            }
        }
    }

    /// Returns the graph of the coarse level. By now `labels` must number the other subdomains' aggregates too: those
    /// follow the own ones, in the order of `foreign`.
    pub fn contract(&self, network: &impl Network<N>, foreign: &[NodeId]) -> Graph<N> {
        let mut coarse = Graph::default();
        // Fresh room that stays untouched takes no memory, while a list that grows is copied.
        make_room(RESERVED_LINKS * self.len() * size_of::<[f32; N]>());
        coarse.neighbours.reserve(RESERVED_LINKS * self.len());
        coarse.links.reserve(RESERVED_LINKS * self.len());
        coarse.masses.reserve(self.len());
        coarse.robin.reserve(self.len());
        coarse.positions.reserve(self.len());
        coarse.ends.reserve(self.len());
        let mut slots = vec![0u32; self.len() + foreign.len()];
        for (label, &(first, position)) in (0..).zip(&self.firsts) {
            stop::poll_at(label as usize);
            let row = coarse.links.len();
            let mut mass = 0.0;
            let mut robin = [0.0; N];
            for member in self.members(first) {
                mass += network.mass(member);
                add(&mut robin, network.robin(member));
                network.visit_links(
                    member,
                    #[inline(always)]
                    |other, link| {
                        let neighbour = self.labels[other];
                        // A slot holds one more than the place of the last link to that aggregate.
                        match slots.get_mut(neighbour as usize) {
                            _ if neighbour == label => {}
                            None => add(&mut robin, link),
                            Some(slot) if *slot as usize > row => {
                                add(&mut coarse.links[*slot as usize - 1], link);
                            }
                            Some(slot) => {
                                coarse.neighbours.push(neighbour);
                                coarse.links.push(*link);
                                *slot = coarse.links.len() as u32;
                            }
                        }
                    },
                );
            }
            coarse.masses.push(mass);
            coarse.robin.push(robin);
            coarse.positions.push(position);
            coarse.ends.push(coarse.links.len() as u32);
        }
        coarse.sort_ghosts(foreign, |id| id);
        coarse
    }
}

/// The least strength at any stage.
#[inline(always)]
fn strength<const N: usize>(link: &[f32; N], one: &[f32; N], other: &[f32; N]) -> f32 {
    let mut least = f32::MAX;
    for lane in 0..N {
        let strength = link[lane] / one[lane] + link[lane] / other[lane];
        least = if strength < least { strength } else { least };
    }
    least
}

#[inline(always)]
pub fn add<const N: usize>(sum: &mut [f32; N], term: &[f32; N]) {
    for lane in 0..N {
        sum[lane] += term[lane];
    }
}
