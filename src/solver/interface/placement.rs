//! Which rank holds which subdomain.

use std::ops::Range;

use bytemuck::Pod;

use super::Exchange;
use crate::numerics::grid::{Block, Field, Tiling, rank_of_subdomain, subdomains_on_rank};
use crate::system::comm::World;

/// A number of subdomains, spread over the ranks of a world in the order of their numbers.
#[derive(Clone, Copy)]
pub struct Placement<'a> {
    pub world: &'a World,
    pub count: usize,
}

impl<'a> Placement<'a> {
    /// A single subdomain, in a world of one rank.
    pub fn alone(world: &'a World) -> Self {
        Self { world, count: 1 }
    }

    /// The numbers of this rank's subdomains.
    pub fn numbers(self) -> Range<usize> {
        subdomains_on_rank(self.count, self.world.rank(), self.world.size())
    }

    pub fn rank_of(self, subdomain: usize) -> usize {
        rank_of_subdomain(self.count, subdomain, self.world.size())
    }

    /// The blocks that a tiling gives to this rank's subdomains.
    pub fn blocks(self, tiling: &Tiling) -> impl Iterator<Item = Block> {
        self.numbers().map(|number| tiling.block(number))
    }

    pub fn zeros<T: Pod>(self, tiling: &Tiling) -> Vec<Field<T>> {
        self.blocks(tiling).map(Field::zeros).collect()
    }

    pub fn exchange(self, sources: &Tiling, targets: &Tiling) -> Exchange {
        Exchange::new(self, sources, targets)
    }

    /// Collective: the largest of the ranks' values.
    pub fn largest(self, value: f64) -> f64 {
        let mut largest = [value];
        self.world.max(&mut largest);
        largest[0]
    }
}
