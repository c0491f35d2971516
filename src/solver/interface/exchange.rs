//! Copies values from the subdomains that own them to those that need them, one message per rank.

use std::collections::BTreeMap;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::Placement;
use crate::numerics::grid::{Block, Field, Tiling};
use crate::numerics::numeric::{add_scaled, vectorised};
use crate::system::comm::World;

/// The blocks of one message, each with its place among this rank's subdomains. Both ranks order
/// them by source and then by target.
type Message = Vec<(usize, Block)>;

pub struct Exchange {
    /// The copies within this rank, each as `(source, target, block)`.
    copies: Vec<(usize, usize, Block)>,
    sends: BTreeMap<usize, Message>,
    receives: BTreeMap<usize, Message>,
}

impl Exchange {
    /// Plans the copies wherever a block of `sources` meets one of `targets`. The sources may overlap only for
    /// `add_to_owners`.
    pub fn new(placement: Placement, sources: &Tiling, targets: &Tiling) -> Self {
        let here = placement.numbers();
        let common = |from: usize, to: usize| sources.block(from).intersection(targets.block(to));
        let sources_of = sources.finder();
        let targets_of = targets.finder();
        let mut exchange = Self {
            copies: Vec::new(),
            sends: BTreeMap::new(),
            receives: BTreeMap::new(),
        };
        let mut arrivals = Vec::new();
        for (part, number) in here.clone().enumerate() {
            for to in targets_of(sources.block(number)) {
                let block = common(number, to);
                if here.contains(&to) {
                    exchange.copies.push((part, to - here.start, block));
                } else {
                    exchange
                        .sends
                        .entry(placement.rank_of(to))
                        .or_default()
                        .push((part, block));
                }
            }
            let others = sources_of(targets.block(number)).into_iter();
            arrivals.extend(
                others
                    .filter(|from| !here.contains(from))
                    .map(|from| (from, number)),
            );
        }
        arrivals.sort_unstable();
        for (from, to) in arrivals {
            let message = exchange
                .receives
                .entry(placement.rank_of(from))
                .or_default();
            message.push((to - here.start, common(from, to)));
        }
        exchange
    }

    /// Keeps only some disjoint `parts` of each block, which must be the same on all ranks.
    pub fn within(mut self, parts: &dyn Fn(Block) -> Vec<Block>) -> Self {
        let parts = |block: Block| parts(block).into_iter();
        self.copies = (self.copies.iter())
            .flat_map(|&(from, to, block)| parts(block).map(move |part| (from, to, part)))
            .collect();
        for messages in [&mut self.sends, &mut self.receives] {
            for message in messages.values_mut() {
                *message = (message.iter())
                    .flat_map(|&(place, block)| parts(block).map(move |part| (place, part)))
                    .collect();
            }
            messages.retain(|_, message| !message.is_empty());
        }
        self
    }

    /// Collective: copies the sources into the targets. Both lists have one field for each of this rank's subdomains.
    pub fn copy<T: Pod>(&self, world: &World, sources: &[Field<T>], targets: &mut [Field<T>]) {
        let arrived = self.transfer(world, sources);
        self.unpack(&arrived, targets);
        for &(from, to, block) in &self.copies {
            targets[to].copy_from(&sources[from], block);
        }
    }

    /// Collective: does the same as `copy`, where each subdomain has its source and its target in one field.
    pub fn fill_halos<T: Pod>(&self, world: &World, fields: &mut [Field<T>]) {
        let arrived = self.transfer(world, fields);
        self.unpack(&arrived, fields);
        for &(from, to, block) in &self.copies {
            if let Ok([source, target]) = fields.get_disjoint_mut([from, to]) {
                target.copy_from(source, block);
            }
        }
    }

    /// Collective: adds what other subdomains hold at a target's nodes. No source may come before its
    /// target; the terms are then added in the order of the subdomains, however those are spread over ranks.
    pub fn add_to_owners<const N: usize>(&self, world: &World, fields: &mut [Field<[f64; N]>])
    where
        [f64; N]: Pod,
    {
        let arrived = self.transfer(world, fields);
        let add =
            |sums: &mut [[f64; N]], terms: &[f64]| add_scaled(sums.as_flattened_mut(), 1.0, terms);
        for &(from, to, block) in &self.copies {
            if let Ok([source, target]) = fields.get_disjoint_mut([from, to]) {
                for first in block.rows() {
                    let length = block.shape()[0];
                    add(
                        target.row_mut(first, length),
                        source.row(first, length).as_flattened(),
                    );
                }
            }
        }
        self.for_arrived_rows(&arrived, fields, |row, packed| add(row, cast_slice(packed)));
    }

    /// Collective: subtracts the sources from the targets.
    pub fn subtract(&self, world: &World, sources: &[Field<f64>], targets: &mut [Field<f64>]) {
        let arrived = self.transfer(world, sources);
        let subtract = |row: &mut [f64], terms: &[f64]| {
            vectorised(
                #[inline(always)]
                || add_scaled(row, -1.0, terms),
            )
        };
        self.for_arrived_rows(&arrived, targets, |row, packed| {
            subtract(row, cast_slice(packed))
        });
        for &(from, to, block) in &self.copies {
            for first in block.rows() {
                let length = block.shape()[0];
                subtract(
                    targets[to].row_mut(first, length),
                    sources[from].row(first, length),
                );
            }
        }
    }

    fn transfer<T: Pod>(&self, world: &World, sources: &[Field<T>]) -> Vec<Vec<f64>> {
        let room = |message: &Message| {
            let count: usize = message.iter().map(|(_, block)| block.len()).sum();
            vec![0.0; (count * size_of::<T>()).div_ceil(size_of::<f64>())]
        };
        let pack = |message: &Message| {
            let mut buffer = room(message);
            let mut rest: &mut [u8] = cast_slice_mut(&mut buffer);
            for &(part, block) in message {
                for first in block.rows() {
                    let row: &[u8] = cast_slice(sources[part].row(first, block.shape()[0]));
                    let packed;
                    (packed, rest) = rest.split_at_mut(row.len());
                    packed.copy_from_slice(row);
                }
            }
            buffer
        };
        let outgoing: Vec<Vec<f64>> = self.sends.values().map(pack).collect();
        let mut incoming: Vec<Vec<f64>> = self.receives.values().map(room).collect();
        let sends = self
            .sends
            .keys()
            .copied()
            .zip(outgoing.iter().map(Vec::as_slice));
        let receives = self.receives.keys().copied();
        world.transfer(
            &sends.collect::<Vec<_>>(),
            receives
                .zip(incoming.iter_mut().map(Vec::as_mut_slice))
                .collect(),
        );
        incoming
    }

    fn unpack<T: Pod>(&self, arrived: &[Vec<f64>], targets: &mut [Field<T>]) {
        self.for_arrived_rows(arrived, targets, |row, packed| {
            cast_slice_mut(row).copy_from_slice(packed)
        });
    }

    fn for_arrived_rows<T: Pod>(
        &self,
        arrived: &[Vec<f64>],
        targets: &mut [Field<T>],
        take: impl Fn(&mut [T], &[u8]),
    ) {
        for (message, buffer) in self.receives.values().zip(arrived) {
            let mut rest: &[u8] = cast_slice(buffer);
            for &(part, block) in message {
                for first in block.rows() {
                    let row = targets[part].row_mut(first, block.shape()[0]);
                    let packed;
                    (packed, rest) = rest.split_at(size_of_val(row));
                    take(row, packed);
                }
            }
        }
    }
}
