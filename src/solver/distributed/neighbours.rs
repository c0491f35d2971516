//! The exchange of whole waveforms between neighbouring subdomains, on this rank or on others.

use std::collections::BTreeMap;
use std::ops::Range;

use super::state::SubdomainState;
use crate::problem::Case;
use crate::solver::interface::Waveform;
use crate::system::comm::World;

/// What passes between one of this rank's subdomains and one other subdomain.
struct NeighbourConnection {
    part: usize,
    own: usize,
    other: usize,
    rank: usize,
    /// The columns of the subdomain's waveforms that are `sent` and `received`. Both sides list the nodes in grid
    /// order.
    sent: Vec<usize>,
    received: Vec<usize>,
}

pub struct Neighbours {
    /// The links, sorted by `(own, other)`, which is the order in which this rank packs.
    links: Vec<NeighbourConnection>,
    /// The numbers of the `links`, sorted by `(other, own)`, which is the order in which the other ranks pack.
    arrivals: Vec<usize>,
    /// One message per rank, this one included.
    outgoing: BTreeMap<usize, Vec<f64>>,
    incoming: BTreeMap<usize, Vec<f64>>,
}

impl Neighbours {
    /// Returns the links for sums over the subdomains that share each interface node. A row has one value for each
    /// node, or with `by_entry` all the node's entries.
    pub fn sharing(case: &Case, states: &[SubdomainState], ranks: usize, by_entry: bool) -> Self {
        Self::new(case, states, ranks, |part, other| {
            let part = &states[part];
            let mut columns = part.geometry.columns(case.shared_nodes(part.number, other));
            if by_entry {
                columns = columns
                    .into_iter()
                    .flat_map(|column| part.layout.entries(column))
                    .collect();
            }
            [columns.clone(), columns]
        })
    }

    /// `columns(part, other)` gives the columns that the subdomain sends to the subdomain `other`,
    /// and those into which it receives.
    pub fn new(
        case: &Case,
        states: &[SubdomainState],
        ranks: usize,
        mut columns: impl FnMut(usize, usize) -> [Vec<usize>; 2],
    ) -> Self {
        let mut links = Vec::new();
        for (part, &SubdomainState { number: own, .. }) in states.iter().enumerate() {
            for other in case.decomposition.neighbours(own) {
                let [sent, received] = columns(part, other);
                let rank = case.decomposition.rank_of(other, ranks);
                links.push(NeighbourConnection {
                    part,
                    own,
                    other,
                    rank,
                    sent,
                    received,
                });
            }
        }
        let mut arrivals: Vec<usize> = (0..links.len()).collect();
        arrivals.sort_by_key(|&i| (links[i].other, links[i].own));
        let buffers: BTreeMap<_, _> = links.iter().map(|link| (link.rank, Vec::new())).collect();
        Self {
            links,
            arrivals,
            outgoing: buffers.clone(),
            incoming: buffers,
        }
    }

    /// Adds to each subdomain's values those of its neighbours for which `sends(from, to)` holds.
    ///
    /// Addends are taken in the order of the subdomains, so all copies of a node get the same bits.
    pub fn sum(
        &mut self,
        world: &World,
        waveform: &mut Waveform,
        sends: impl Fn(usize, usize) -> bool,
    ) {
        let starts = self.exchange(world, waveform, 0..waveform.steps(), sends);
        self.add_arrivals(&starts, 1.0, 0..waveform.steps(), waveform);
    }

    /// Adds what the neighbours send from their `source` into `target`.
    pub fn deliver(&mut self, world: &World, source: &Waveform, target: &mut Waveform) {
        let starts = self.exchange(world, source, 0..source.steps(), |_, _| true);
        self.add_arrivals(&starts, 1.0, 0..source.steps(), target);
    }

    pub fn add_arrivals(
        &self,
        starts: &[Option<usize>],
        factor: f64,
        rows: Range<usize>,
        waveform: &mut Waveform,
    ) {
        let mut own_row = Vec::new();
        let mut first = 0;
        for links in self.links.chunk_by(|a, b| a.part == b.part) {
            let sources = links
                .iter()
                .zip(&starts[first..])
                .filter_map(|(link, start)| Some((link, &self.incoming[&link.rank][(*start)?..])));
            let (earlier, later): (Vec<_>, Vec<_>) =
                sources.partition(|(link, _)| link.other < link.own);
            for (step, row) in waveform
                .rows_mut(links[0].part)
                .take(rows.end)
                .skip(rows.start)
                .enumerate()
            {
                let add = |row: &mut [f64], sources: &[(&NeighbourConnection, &[f64])]| {
                    for (link, values) in sources {
                        let values = &values[step * link.received.len()..];
                        link.received
                            .iter()
                            .zip(values)
                            .for_each(|(&column, value)| row[column] += factor * value);
                    }
                };
                // With one earlier addend, the order of the first two does not matter.
                if earlier.len() > 1 {
                    own_row.clear();
                    own_row.extend(row.iter_mut().map(std::mem::take));
                    add(row, &earlier);
                    crate::numerics::numeric::add_scaled(row, 1.0, &own_row);
                } else {
                    add(row, &earlier);
                }
                add(row, &later);
            }
            first += links.len();
        }
    }

    /// Sends some rows, one message per rank. Returns where each link's values have arrived.
    /// Less than a whole waveform is only posted, so that a pipeline's sender can run ahead.
    pub fn exchange(
        &mut self,
        world: &World,
        waveform: &Waveform,
        rows: Range<usize>,
        sends: impl Fn(usize, usize) -> bool,
    ) -> Vec<Option<usize>> {
        self.outgoing.values_mut().for_each(Vec::clear);
        for link in self.links.iter().filter(|link| sends(link.own, link.other)) {
            let message = self.outgoing.entry(link.rank).or_default();
            for step in rows.clone() {
                let row = waveform.row(link.part, step);
                message.extend(link.sent.iter().map(|&column| row[column]));
            }
        }
        let mut lengths = BTreeMap::new();
        let mut starts = vec![None; self.links.len()];
        for &number in &self.arrivals {
            let link = &self.links[number];
            if sends(link.other, link.own) {
                let length = lengths.entry(link.rank).or_insert(0);
                starts[number] = Some(*length);
                *length += rows.len() * link.received.len();
            }
        }
        let mut posted = Vec::new();
        let mut awaited = Vec::new();
        for ((&rank, outgoing), incoming) in
            self.outgoing.iter_mut().zip(self.incoming.values_mut())
        {
            if rank == world.rank() {
                std::mem::swap(outgoing, incoming);
            } else {
                // The buffer grows but never shrinks, since it would then be zeroed anew each time.
                let length = *lengths.get(&rank).unwrap_or(&0);
                incoming.resize(length.max(incoming.len()), 0.0);
                if rows.len() < waveform.steps() {
                    world.post(rank, std::mem::take(outgoing));
                } else {
                    posted.push((rank, &outgoing[..]));
                }
                awaited.push((rank, &mut incoming[..length]));
            }
        }
        world.transfer(&posted, awaited);
        starts
    }
}
