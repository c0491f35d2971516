//! Copies listed entries of the subdomains' arrays to other subdomains, one message per rank.
//!
//! This is what `Exchange` does for blocks of a grid, but for nodes that are only numbered.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::Placement;
use crate::system::comm::World;

/// The numbers of the subdomain that sends, and of the one that receives.
pub type SubdomainRoute = [usize; 2];

/// The messages of such a copy. The key of both maps is the other rank, which may be this one. Subdomains are counted
/// from this rank's first.
pub struct Routes {
    sends: BTreeMap<usize, Vec<(usize, Vec<u32>)>>,
    receives: BTreeMap<usize, Vec<(usize, Range<usize>)>>,
}

/// What has arrived from each rank.
pub struct Arrivals(Vec<Vec<f64>>);

impl Routes {
    /// `sends` lists the entries that leave this rank's subdomains, and `receives` where entries arrive in them.
    pub fn new(
        placement: Placement,
        sends: BTreeMap<SubdomainRoute, Vec<u32>>,
        receives: BTreeMap<SubdomainRoute, Range<usize>>,
    ) -> Self {
        let first = placement.numbers().start;
        let mut routes = Self {
            sends: BTreeMap::new(),
            receives: BTreeMap::new(),
        };
        for ([from, to], entries) in sends.into_iter().filter(|(_, list)| !list.is_empty()) {
            let message = routes.sends.entry(placement.rank_of(to)).or_default();
            message.push((from - first, entries));
        }
        for ([from, to], places) in receives.into_iter().filter(|(_, range)| !range.is_empty()) {
            let message = routes.receives.entry(placement.rank_of(from)).or_default();
            message.push((to - first, places));
        }
        routes
    }

    /// Collective: sends and stores the entries, where each subdomain has its sources and its targets in one array.
    pub fn fill_ghosts<T: Pod>(&self, world: &World, arrays: &mut [impl DerefMut<Target = [T]>]) {
        let arrivals = self.send(world, arrays);
        self.store(arrivals, arrays);
    }

    /// Collective: sends the listed entries, and returns those that arrive. `sources` has one array for each of this
    /// rank's subdomains.
    pub fn send<T: Pod>(&self, world: &World, sources: &[impl Deref<Target = [T]>]) -> Arrivals {
        let room = |count: usize| vec![0.0; (count * size_of::<T>()).div_ceil(size_of::<f64>())];
        let mut outgoing = BTreeMap::new();
        for (&rank, message) in &self.sends {
            let count = message.iter().map(|(_, entries)| entries.len()).sum();
            let mut buffer = room(count);
            let mut slots = entries_in::<T>(&mut buffer, count).iter_mut();
            for (part, entries) in message {
                let source = &*sources[*part];
                for (&entry, slot) in entries.iter().zip(&mut slots) {
                    *slot = source[entry as usize];
                }
            }
            outgoing.insert(rank, buffer);
        }
        let mut incoming = Vec::new();
        for (&rank, message) in &self.receives {
            incoming.push(match rank == world.rank() {
                true => outgoing.remove(&rank).unwrap_or_default(),
                false => room(message.iter().map(|(_, places)| places.len()).sum()),
            });
        }
        let sends = Vec::from_iter(outgoing.iter().map(|(&rank, buffer)| (rank, &buffer[..])));
        let receives = (self.receives.keys().zip(&mut incoming))
            .filter(|(rank, _)| **rank != world.rank())
            .map(|(&rank, buffer)| (rank, &mut buffer[..]));
        world.transfer(&sends, receives.collect());
        Arrivals(incoming)
    }

    /// Puts what `send` has brought into its places.
    pub fn store<T: Pod>(&self, arrivals: Arrivals, targets: &mut [impl DerefMut<Target = [T]>]) {
        for (message, buffer) in self.receives.values().zip(arrivals.0) {
            let mut rest: &[u8] = cast_slice(&buffer);
            for (part, places) in message {
                let target: &mut [u8] = cast_slice_mut(&mut targets[*part][places.clone()]);
                let packed;
                (packed, rest) = rest.split_at(target.len());
                target.copy_from_slice(packed);
            }
        }
    }
}

/// Returns the first `count` entries of a message.
fn entries_in<T: Pod>(buffer: &mut [f64], count: usize) -> &mut [T] {
    let bytes: &mut [u8] = cast_slice_mut(buffer);
    cast_slice_mut(&mut bytes[..count * size_of::<T>()])
}
