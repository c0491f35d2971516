//! A first guess at how a change of the trace spreads into a subdomain, where no Neumann solve has told that.
//!
//! A cycle leaves a share of any jump at the interface, and the flux through the first cells magnifies that many
//! times. So the jump is first spread out. Let `phi` be the response to a unit step of the whole trace. Each node then
//! takes `phi` times the jump at the interface node that the steepest ascent of `phi` leads to. That is exact for
//! a uniform jump.

use super::interface::SubdomainInterface;
use crate::numerics::grid::{Block, Field};
use crate::numerics::numeric::{add_scaled, next_node, vectorised};
use crate::tuning::inexact::{LEAST_RESPONSE, TYPICAL_STAGE};

/// The marks that stand in place of a column: `UNKNOWN` for a node that has not been visited, and `NONE` for one from
/// which no ascent reaches the interface.
const UNKNOWN: u32 = u32::MAX;
const NONE: u32 = u32::MAX - 1;

/// An interior node that moves by `weight` times the jump at the interface node in this `column`.
struct Follower {
    /// The node's place in the field.
    offset: usize,
    column: u32,
    weight: f32,
}

#[derive(Default)]
pub struct Extension {
    followers: Vec<Follower>,
}

impl Extension {
    /// Builds the extension from the `response` to a unit step, which is read on the nodes of the `interior`.
    pub fn new<const L: usize>(
        response: &Field<[f64; L]>,
        interior: Block,
        interface: &SubdomainInterface<L>,
    ) -> Self {
        let lane = TYPICAL_STAGE.min(L - 1);
        let frame = response.block();
        let heights = Vec::from_iter(response.values().iter().map(|stages| stages[lane]));
        let strides = (0..3).filter(|&axis| frame.shape()[axis] > 1);
        let strides = Vec::from_iter(strides.map(|axis| frame.strides()[axis]));
        let mut columns = vec![NONE; heights.len()];
        frame
            .lines_of(interior)
            .for_each(|line| columns[line].fill(UNKNOWN));
        for (column, node) in interface.active() {
            columns[frame.offset(node)] = column as u32;
        }
        let mut followers = Vec::new();
        let mut path = Vec::new();
        for offset in frame
            .offsets_of(interior)
            .filter(|&offset| heights[offset] > LEAST_RESPONSE)
        {
            let mut node = offset;
            while columns[node] == UNKNOWN {
                // A path that returns to a node has met a local maximum, and ends there.
                columns[node] = NONE;
                path.push(node);
                let neighbours = strides
                    .iter()
                    .flat_map(|stride| [node - stride, node + stride]);
                node = neighbours
                    .max_by(|&a, &b| heights[a].total_cmp(&heights[b]))
                    .unwrap_or(node);
            }
            let column = columns[node];
            path.drain(..).for_each(|node| columns[node] = column);
            if column != NONE {
                let weight = ((heights[offset] - LEAST_RESPONSE) / (1.0 - LEAST_RESPONSE)) as f32;
                followers.push(Follower {
                    offset,
                    column,
                    weight,
                });
            }
        }
        Self { followers }
    }

    /// Adds the extension of the `jumps`, which are given by column, to the interior of the `field`.
    pub fn add<const L: usize>(&self, jumps: &[[f64; L]], field: &mut Field<[f64; L]>) {
        let values = field.values_mut();
        vectorised(
            #[inline(always)]
            || {
                for follower in &self.followers {
                    let mut sum = values[follower.offset];
                    add_scaled(
                        &mut sum,
                        follower.weight.into(),
                        &jumps[follower.column as usize],
                    );
                    values[follower.offset] = sum;
                    next_node();
                }
            },
        );
    }
}
