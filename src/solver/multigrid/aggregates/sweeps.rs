//! Gauss-Seidel waveform relaxation on one subdomain's part of a coarse level, and its residuals.
//!
//! A node's waveform is solved exactly in time. Ghosts keep their values during a sweep, as in Jacobi's method.
//! So that the sweep still damps every error, a node is also tied to its own old value, by half its links to ghosts.

use pulp::{Arch, Simd, WithSimd};

use super::graph::{Graph, Network};
use super::pairing::add;
use crate::numerics::grid::Scheme;
use crate::solver::multigrid::value::{NodeMass, NodeValue};
use crate::system::memory::make_room;

/// Links go in bundles of so many, which links of zero fill up. Most rows then have equally many bundles, so the
/// processor can predict the loops over them.
const BUNDLE: usize = 4;

#[derive(Clone, Copy)]
struct LinkBundle<const N: usize> {
    neighbours: [u32; BUNDLE],
    links: [[f32; N]; BUNDLE],
}

#[derive(Clone, Copy)]
struct GraphRow<const N: usize> {
    /// The end of the bundles that lead to earlier nodes, which come first. The others go on to `end`.
    middle: u32,
    end: u32,
    mass: f32,
    robin: [f32; N],
    /// The sum of its links and its Robin coefficient.
    diagonal: [f32; N],
}

/// A graph in the form that the sweeps read.
pub struct GraphRows<const N: usize> {
    rows: Vec<GraphRow<N>>,
    bundles: Vec<LinkBundle<N>>,
}

impl<const N: usize> GraphRows<N> {
    pub fn new(graph: &Graph<N>) -> Self {
        // Only the bundles that are filled take memory, if their room is fresh.
        let most_bundles = graph.links.len() / BUNDLE + 2 * graph.len();
        make_room(most_bundles * size_of::<LinkBundle<N>>());
        let mut rows = Self {
            rows: Vec::with_capacity(graph.len()),
            bundles: Vec::with_capacity(most_bundles),
        };
        let mut earlier = Vec::new();
        let mut later = Vec::new();
        for node in 0..graph.len() {
            let mut diagonal = graph.robin[node];
            let mut tie = [0.0; N];
            graph.visit_links(node, |other, link| {
                add(&mut diagonal, link);
                if other >= graph.len() {
                    add(&mut tie, &link.map(|lane| 0.5 * lane));
                }
                let list = if other < node {
                    &mut earlier
                } else {
                    &mut later
                };
                list.push((other as u32, *link));
            });
            if tie != [0.0; N] {
                add(&mut diagonal, &tie);
                later.push((node as u32, tie));
            }
            let row = GraphRow {
                middle: rows.append(&mut earlier),
                end: rows.append(&mut later),
                mass: graph.masses[node],
                robin: graph.robin[node],
                diagonal,
            };
            rows.rows.push(row);
        }
        rows
    }

    /// Moves some links into new bundles, and returns where those end.
    fn append(&mut self, links: &mut Vec<(u32, [f32; N])>) -> u32 {
        for chunk in links.chunks(BUNDLE) {
            let mut bundle = LinkBundle {
                neighbours: [chunk[0].0; BUNDLE],
                links: [[0.0; N]; BUNDLE],
            };
            for (place, &(neighbour, link)) in chunk.iter().enumerate() {
                bundle.neighbours[place] = neighbour;
                bundle.links[place] = link;
            }
            self.bundles.push(bundle);
        }
        links.clear();
        self.bundles.len() as u32
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }
}

/// What a pass over the rows does.
pub enum SweepPass<'a, V> {
    /// A sweep from the first node to the last, from zero values.
    Forward,
    /// Adds the residuals that a forward sweep leaves to the `coarse` loads of the nodes' aggregates.
    Restrict {
        labels: &'a [u32],
        coarse: &'a mut [V],
    },
    /// A sweep from the last node to the first.
    Backward,
    /// The loads become the residuals of the values.
    Residual,
}

pub struct Sweep<'a, const N: usize, V> {
    pub rows: &'a GraphRows<N>,
    pub scheme: Scheme,
    /// The masses at each stage, where they take the place of the rows' own.
    pub masses: Option<&'a [V]>,
    pub loads: &'a mut [V],
    /// The own nodes' values, and then the ghosts'.
    pub values: &'a mut [V],
    pub pass: SweepPass<'a, V>,
}

impl<const N: usize, V: NodeValue> Sweep<'_, N, V> {
    pub fn run(self) {
        Arch::new().dispatch(self);
    }
}

/// `sum + sum(g term(neighbour))` over some bundles. Each is added up in pairs, which shortens the wait for its last
/// term.
#[inline(always)]
fn add_links<S: Simd, const N: usize, V: NodeValue>(
    simd: S,
    mut sum: V,
    bundles: &[LinkBundle<N>],
    term: impl Fn(usize) -> V,
) -> V {
    for LinkBundle { neighbours, links } in bundles {
        let pair = term(neighbours[0] as usize)
            .scaled(simd, &links[0])
            .add_product(simd, &links[1], &term(neighbours[1] as usize));
        sum = sum
            .add_product(simd, &links[2], &term(neighbours[2] as usize))
            .add_product(simd, &links[3], &term(neighbours[3] as usize))
            .add_product(simd, &[1.0], &pair);
    }
    sum
}

impl<const N: usize, V: NodeValue> WithSimd for Sweep<'_, N, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            rows: GraphRows { rows, bundles },
            scheme,
            masses,
            loads,
            values,
            pass,
        } = self;
        let mass = |node: usize, row: &GraphRow<N>| match masses {
            Some(masses) => NodeMass::ByStage(&masses[node]),
            None => NodeMass::Constant(row.mass),
        };
        let start = |node: usize| {
            node.checked_sub(1)
                .map_or(0, |before| rows[before].end as usize)
        };
        match pass {
            SweepPass::Forward => {
                for (node, row) in rows.iter().enumerate() {
                    let earlier = &bundles[start(node)..row.middle as usize];
                    let sum = add_links(simd, loads[node], earlier, |other| values[other]);
                    values[node] = sum.solved(simd, scheme, mass(node, row), &row.diagonal);
                }
            }
            // After a forward sweep, a node's residual is the inflow from the neighbours that were still zero at its
            // turn.
            SweepPass::Restrict { labels, coarse } => {
                for (row, &label) in rows.iter().zip(labels) {
                    if let Some(sum) = coarse.get_mut(label as usize) {
                        *sum = add_links(
                            simd,
                            *sum,
                            &bundles[row.middle as usize..row.end as usize],
                            |other| values[other],
                        );
                    }
                }
            }
            SweepPass::Backward => {
                for (node, row) in rows.iter().enumerate().rev() {
                    let sum = add_links(
                        simd,
                        loads[node],
                        &bundles[start(node)..row.end as usize],
                        |other| values[other],
                    );
                    values[node] = sum.solved(simd, scheme, mass(node, row), &row.diagonal);
                }
            }
            // Differences keep the heat of a nearly uniform good conductor from drowning in round-off.
            SweepPass::Residual => {
                for (node, row) in rows.iter().enumerate() {
                    let own = values[node];
                    let outflow = add_links(
                        simd,
                        own.stored_heat(simd, scheme, mass(node, row))
                            .add_product(simd, &row.robin, &own),
                        &bundles[start(node)..row.end as usize],
                        #[inline(always)]
                        |other| own.add_product(simd, &[-1.0], &values[other]),
                    );
                    loads[node] = loads[node].add_product(simd, &[-1.0], &outflow);
                }
            }
        }
    }
}
