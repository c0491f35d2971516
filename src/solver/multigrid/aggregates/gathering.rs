//! Joins the small parts of a coarse level, so that aggregates can grow across the cuts.
//!
//! The subdomains form groups of `stride` along each axis, and the first of each group takes its members' nodes.

use std::collections::BTreeMap;

use bytemuck::Pod;

use super::graph::Graph;
use crate::numerics::grid::Block;
use crate::solver::interface::{Placement, Routes, SubdomainRoute};

/// The subdomains that hold the nodes of a level.
#[derive(Clone, Copy)]
pub struct Holders {
    /// The places of all subdomains.
    all: Block,
    stride: usize,
}

impl Holders {
    /// Makes every subdomain a holder. `parts` is the number of subdomains along each axis.
    pub fn all(parts: [usize; 3]) -> Self {
        Self {
            all: Block::of_shape(parts),
            stride: 1,
        }
    }

    pub fn count(self) -> usize {
        let along = self.all.shape().map(|parts| parts.div_ceil(self.stride));
        along.iter().product()
    }

    /// Keeps every second holder along each axis.
    pub fn halved(self) -> Self {
        Self {
            stride: 2 * self.stride,
            ..self
        }
    }

    fn holder_of(self, subdomain: usize) -> usize {
        let place = self.all.index(subdomain);
        self.all.offset(place.map(|i| i - i % self.stride))
    }

    fn holds(self, subdomain: usize) -> bool {
        self.holder_of(subdomain) == subdomain
    }

    /// The `earlier` holders whose nodes a subdomain takes, in rising order.
    fn members(self, subdomain: usize, earlier: Self) -> Vec<usize> {
        if !self.holds(subdomain) {
            return Vec::new();
        }
        let start = self.all.index(subdomain);
        let group = Block::of_shape([self.stride / earlier.stride; 3]).indices();
        group
            .map(|place| [0, 1, 2].map(|axis| start[axis] + earlier.stride * place[axis]))
            .filter(|&place| self.all.contains(place))
            .map(|place| self.all.offset(place))
            .collect()
    }
}

/// The routes of a level's values from the earlier holders to the new ones, and back.
pub struct Handover {
    pub inward: Routes,
    pub outward: Routes,
}

/// The plan of one handover. The lists have one entry for each of this rank's subdomains.
struct Gathering<'a> {
    placement: Placement<'a>,
    /// The new holder of each subdomain that was one before.
    targets: Vec<Option<usize>>,
    members: Vec<Vec<usize>>,
}

/// Collective: hands the `graphs` from the `earlier` holders to the `later` ones.
pub fn gather<const N: usize>(
    placement: Placement,
    graphs: Vec<Graph<N>>,
    earlier: Holders,
    later: Holders,
) -> (Vec<Graph<N>>, Handover) {
    let target = |number| earlier.holds(number).then(|| later.holder_of(number));
    let gathering = Gathering {
        placement,
        targets: placement.numbers().map(target).collect(),
        members: Vec::from_iter(
            placement
                .numbers()
                .map(|number| later.members(number, earlier)),
        ),
    };
    let sizes = |of: fn(&Graph<N>) -> usize| gathering.lengths(graphs.iter().map(of).collect());
    let nodes = sizes(Graph::len);
    let links = sizes(|graph| graph.links.len());
    let ghosts = sizes(|graph| graph.ghosts.len());
    let mut joined = Vec::from_iter(graphs.iter().map(|_| Graph::default()));
    macro_rules! join {
        ($lengths:expr, $($list:ident),+) => {$(
            let own = Vec::from_iter(graphs.iter().map(|graph| &graph.$list[..]));
            for (graph, list) in joined.iter_mut().zip(gathering.concatenate(&own, &$lengths)) {
                graph.$list = list;
            }
        )+};
    }
    join!(nodes, masses, robin, positions, ends);
    join!(links, neighbours, links);
    join!(ghosts, ghosts);
    for (part, graph) in joined.iter_mut().enumerate() {
        let lengths = [&nodes, &links, &ghosts].map(|lengths| &lengths.of_members[part][..]);
        renumber(graph, &gathering.members[part], lengths, later);
    }
    (joined, gathering.handover(&nodes))
}

/// The lengths of one list: in each of this rank's subdomains, and in each of their members.
struct Lengths {
    own: Vec<usize>,
    of_members: Vec<Vec<usize>>,
}

impl Gathering<'_> {
    /// Collective: tells each new holder the lengths of its members' lists, given this rank's `own`.
    fn lengths(&self, own: Vec<usize>) -> Lengths {
        let single = Lengths {
            own: vec![1; own.len()],
            of_members: Vec::from_iter(self.members.iter().map(|members| vec![1; members.len()])),
        };
        let of_members = self.concatenate(&Vec::from_iter(own.chunks(1)), &single);
        Lengths { own, of_members }
    }

    /// Collective: each new holder gets its members' lists, one after the other.
    fn concatenate<T: Pod>(&self, lists: &[&[T]], lengths: &Lengths) -> Vec<Vec<T>> {
        let room = |lengths: &Vec<usize>| vec![T::zeroed(); lengths.iter().sum()];
        let mut joined = Vec::from_iter(lengths.of_members.iter().map(room));
        let routes = self.handover(lengths).inward;
        routes.store(routes.send(self.placement.world, lists), &mut joined);
        joined
    }

    fn handover(&self, lengths: &Lengths) -> Handover {
        // Both maps go from a member to its holder, and give the places of the list at one end.
        let mut at_members = BTreeMap::new();
        let mut at_holders = BTreeMap::new();
        for (part, number) in self.placement.numbers().enumerate() {
            if let Some(holder) = self.targets[part] {
                at_members.insert([number, holder], 0..lengths.own[part]);
            }
            let mut start = 0;
            for (&member, length) in self.members[part].iter().zip(&lengths.of_members[part]) {
                at_holders.insert([member, number], start..start + length);
                start += length;
            }
        }
        let routes = |sources: &BTreeMap<SubdomainRoute, std::ops::Range<usize>>,
                      targets: &BTreeMap<SubdomainRoute, std::ops::Range<usize>>,
                      direct: fn(SubdomainRoute) -> SubdomainRoute| {
            let sends = sources.iter().map(|(&route, places)| {
                (
                    direct(route),
                    Vec::from_iter(places.clone().map(|place| place as u32)),
                )
            });
            let receives = targets
                .iter()
                .map(|(&route, places)| (direct(route), places.clone()));
            Routes::new(self.placement, sends.collect(), receives.collect())
        };
        Handover {
            inward: routes(&at_members, &at_holders, |route| route),
            outward: routes(&at_holders, &at_members, |[member, holder]| {
                [holder, member]
            }),
        }
    }
}

/// Makes one graph of the `members`' lists, which had these `lengths`: of nodes, of links and of ghosts.
fn renumber<const N: usize>(
    graph: &mut Graph<N>,
    members: &[usize],
    lengths: [&[usize]; 3],
    holders: Holders,
) {
    let [nodes, links, ghosts] = lengths.map(|lengths| {
        let mut starts = vec![0];
        lengths
            .iter()
            .for_each(|length| starts.push(starts[starts.len() - 1] + length));
        starts
    });
    for member in 0..members.len() {
        for end in &mut graph.ends[nodes[member]..nodes[member + 1]] {
            *end += links[member] as u32;
        }
        for other in &mut graph.neighbours[links[member]..links[member + 1]] {
            let Some(ghost) = (*other as usize).checked_sub(lengths[0][member]) else {
                *other += nodes[member] as u32;
                continue;
            };
            let [subdomain, node] = graph.ghosts[ghosts[member] + ghost];
            *other = match members.binary_search(&(subdomain as usize)) {
                Ok(fellow) => nodes[fellow] as u32 + node,
                Err(_) => (graph.masses.len() + ghosts[member] + ghost) as u32,
            };
        }
    }
    // A ghost's number within its new holder is not known here, but its order there is. Only that is needed.
    let key = |&[subdomain, node]: &[u32; 2]| {
        [
            holders.holder_of(subdomain as usize) as u32,
            subdomain,
            node,
        ]
    };
    let keys = Vec::from_iter(graph.ghosts.iter().map(key));
    graph.sort_ghosts(&keys, |[holder, ..]| [holder, u32::MAX]);
}
