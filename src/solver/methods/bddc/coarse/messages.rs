//! Messages between the elements of the coarse levels, on this rank or on others.

use std::collections::BTreeMap;

use crate::system::clock::{Clock, Phase};
use crate::system::comm::World;

/// The sender and the receiver of one message. Both ends sort by the route, which fixes the order within a rank's
/// bundle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ElementRoute {
    /// The rank at the other end.
    pub rank: usize,
    pub from: usize,
    pub to: usize,
}

impl ElementRoute {
    pub fn reversed(self) -> Self {
        Self {
            from: self.to,
            to: self.from,
            ..self
        }
    }
}

pub struct Messenger<'a> {
    pub world: &'a World,
    pub clock: &'a mut Clock,
}

impl Messenger<'_> {
    /// Sends one bundle to each rank concerned. Returns the `awaited` messages, of these lengths, in their order.
    pub fn pass(
        &mut self,
        mut sent: Vec<(ElementRoute, Vec<f64>)>,
        awaited: &[(ElementRoute, usize)],
    ) -> Vec<Vec<f64>> {
        let own = self.world.rank();
        sent.sort_by_key(|(route, _)| *route);
        let mut local = BTreeMap::new();
        let mut outgoing: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for (route, values) in sent {
            if route.rank == own {
                local.insert(route, values);
            } else {
                outgoing.entry(route.rank).or_default().extend(values);
            }
        }
        let mut remote = Vec::from_iter(awaited.iter().filter(|(route, _)| route.rank != own));
        remote.sort();
        let mut starts = BTreeMap::new();
        let mut incoming: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for (route, length) in remote {
            let bundle = incoming.entry(route.rank).or_default();
            starts.insert(route, bundle.len());
            bundle.resize(bundle.len() + length, 0.0);
        }

        let before = self.clock.switch(Phase::Exchange);
        self.world.transfer(
            &Vec::from_iter(outgoing.iter().map(|(&rank, bundle)| (rank, &bundle[..]))),
            Vec::from_iter(
                incoming
                    .iter_mut()
                    .map(|(&rank, bundle)| (rank, &mut bundle[..])),
            ),
        );
        self.clock.switch(before);
        let arrival = |(route, length): &(ElementRoute, usize)| {
            local
                .remove(route)
                .unwrap_or_else(|| incoming[&route.rank][starts[route]..][..*length].to_vec())
        };
        awaited.iter().map(arrival).collect()
    }

    /// Passes messages whose lengths the receivers do not know.
    pub fn pass_with_lengths(
        &mut self,
        sent: Vec<(ElementRoute, Vec<f64>)>,
        awaited: &[ElementRoute],
    ) -> Vec<Vec<f64>> {
        let lengths = self.pass(
            Vec::from_iter(
                sent.iter()
                    .map(|(route, values)| (*route, vec![values.len() as f64])),
            ),
            &Vec::from_iter(awaited.iter().map(|&route| (route, 1))),
        );
        let awaited = awaited.iter().zip(lengths);
        self.pass(
            sent,
            &Vec::from_iter(awaited.map(|(&route, length)| (route, length[0] as usize))),
        )
    }
}
