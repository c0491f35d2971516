//! The coarse problem, which multilevel BDDC (Tu; Mandel, Sousedik and Dohrmann) spreads over the ranks.
//!
//! Subdomain `i` has the values `y_i` at its constraints, and the convolution `G_i` gives what
//! multipliers `l_i` on them add. The multipliers that make all subdomains agree follow from
//!
//! ```text
//! y_i + G_i l_i = R_i u        sum of R_i^T l_i = 0
//! ```
//!
//! with `u` the primal values and `R_i` picking a subdomain's own. Neighbouring subdomains form groups, which
//! solve this exactly in their interiors. The groups agree on constraints of their own, which is the same problem
//! with fewer elements, and so on up to a single group. The first equation always holds. The second one holds
//! where one group has all subdomains, or where the groups lie in a row; otherwise it holds approximately.

mod convolution;
mod cost;
mod element;
mod group_classes;
mod group_problem;
mod grouping;
mod level;
mod messages;
#[cfg(test)]
mod tests;

pub use cost::{CoarseMemory, CoarseWork};
pub use element::{Element, StageConstraint};

use crate::error::Result;
use crate::numerics::grid::{Index, rank_of_subdomain, subdomains_on_rank};
use crate::system::clock::{Clock, Phase};
use crate::system::comm::World;
use grouping::Grouping;
use level::{Gathered, GroupLevel};
use messages::{ElementRoute, Messenger};

/// A level's groups on this rank, and the routes from members to their groups.
struct LinkedLevel {
    level: GroupLevel,
    /// The route from each element that this rank holds on the level below, with its number of entries in a period.
    outgoing: Vec<(ElementRoute, usize)>,
    /// The route from each member of this rank's groups, with its number of entries in a period.
    incoming: Vec<(ElementRoute, usize)>,
}

pub struct CoarseSolver {
    levels: Vec<LinkedLevel>,
}

impl CoarseSolver {
    /// Collective: builds all levels. The subdomains form a grid of `parts`, and `elements` are those of this rank,
    /// with kernels of so many `lags`.
    pub fn new(
        world: &World,
        clock: &mut Clock,
        parts: Index,
        mut elements: Vec<Element>,
        lags: usize,
    ) -> Result<Self> {
        let before = clock.switch(Phase::Coarse);
        let mut messenger = Messenger { world, clock };
        let grouping = Grouping::new(parts);
        let count = parts.iter().product();
        let local = subdomains_on_rank(count, world.rank(), world.size());
        let rank_of = |level, element| {
            rank_of_subdomain(count, grouping.holder(level, element), world.size())
        };
        let mut levels = Vec::new();
        for depth in 1..=grouping.last() {
            let upward = |from: usize| {
                let to = grouping.parent(depth - 1, from);
                ElementRoute {
                    rank: rank_of(depth, to),
                    from,
                    to,
                }
            };
            let routes = Vec::from_iter(
                grouping
                    .held(depth - 1, local.clone())
                    .into_iter()
                    .map(upward),
            );
            let sizes = elements.iter().map(|element| element.entries.len());
            let outgoing = routes.iter().copied().zip(sizes).collect();
            let groups = grouping.held(depth, local.clone());
            let incoming = Vec::from_iter(groups.iter().flat_map(|&to| {
                let members = grouping.members(depth, to);
                members.map(move |from| ElementRoute {
                    rank: rank_of(depth - 1, from),
                    from,
                    to,
                })
            }));
            let sent = routes
                .into_iter()
                .zip(elements.into_iter().map(Element::encode));
            let mut arrivals = messenger
                .pass_with_lengths(sent.collect(), &incoming)
                .into_iter();
            let gather = |from: usize| {
                let members = arrivals
                    .by_ref()
                    .take(grouping.members(depth, from).count());
                let neighbours = grouping.neighbours(depth, from);
                Gathered {
                    number: from,
                    members: members.map(Element::decode).collect(),
                    neighbours: neighbours
                        .map(|to| ElementRoute {
                            rank: rank_of(depth, to),
                            from,
                            to,
                        })
                        .collect(),
                }
            };
            let gathered = groups.into_iter().map(gather).collect();
            let level = GroupLevel::new(&mut messenger, gathered, grouping.cut_axes(depth) == 1)?;
            elements = level.elements(lags).collect();
            levels.push(LinkedLevel {
                outgoing,
                incoming: incoming.into_iter().zip(level.member_sizes()).collect(),
                level,
            });
        }
        clock.switch(before);
        Ok(Self { levels })
    }

    /// Collective: takes the `y_i` of this rank's subdomains, each as `[period][entry]`, and returns their multipliers.
    pub fn solve(
        &self,
        world: &World,
        clock: &mut Clock,
        values: Vec<Vec<f64>>,
        periods: usize,
    ) -> Vec<Vec<f64>> {
        let before = clock.switch(Phase::Coarse);
        let multipliers = cycle(
            &self.levels,
            &mut Messenger { world, clock },
            values,
            periods,
        );
        clock.switch(before);
        multipliers
    }
}

/// Returns the multipliers for the `values` of the elements below these `levels`.
fn cycle(
    levels: &[LinkedLevel],
    messenger: &mut Messenger,
    values: Vec<Vec<f64>>,
    periods: usize,
) -> Vec<Vec<f64>> {
    // The last group has no constraints, so its values and multipliers are both empty.
    let Some((
        LinkedLevel {
            level,
            outgoing,
            incoming,
        },
        higher,
    )) = levels.split_first()
    else {
        return values;
    };
    let sent = outgoing.iter().map(|(route, _)| *route).zip(values);
    let awaited = Vec::from_iter(
        incoming
            .iter()
            .map(|(route, size)| (*route, size * periods)),
    );
    let values = level.by_group(messenger.pass(sent.collect(), &awaited));
    let (loads, reached) = level.restrict(messenger, &values, periods);
    let multipliers = cycle(higher, messenger, reached, periods);
    let multipliers = level.prolong(messenger, values, loads, &multipliers, periods);
    let sent = incoming
        .iter()
        .map(|(route, _)| route.reversed())
        .zip(multipliers);
    let awaited = Vec::from_iter(
        outgoing
            .iter()
            .map(|(route, size)| (route.reversed(), size * periods)),
    );
    messenger.pass(sent.collect(), &awaited)
}
