//! The aggregates of the finest grid, which is the only one that keeps its stencil.

use std::collections::BTreeMap;
use std::ops::Range;

use super::graph::{Graph, NO_AGGREGATE, Network, NodeId, PackedPosition};
use super::pairing::Aggregates;
use crate::numerics::grid::{Block, Field, Index};
use crate::solver::interface::Routes;
use crate::solver::multigrid::matrix::{Matrix, MatrixNode};
use crate::solver::multigrid::system::System;
use crate::tuning::aggregation::least_strength;
use crate::tuning::multigrid::SMOOTHING_STEPS;

/// A subdomain's matrix with its halo, whose nodes are numbered by their places in it.
struct FinestStencil<'a, const N: usize> {
    nodes: &'a [MatrixNode<N>],
    frame: Block,
    own: Block,
    strides: Index,
    dimension: usize,
}

impl<const N: usize> Network<N> for FinestStencil<'_, N> {
    fn extent(&self) -> usize {
        self.nodes.len()
    }

    fn nodes(&self) -> impl Iterator<Item = (usize, PackedPosition)> {
        self.own.rows().flat_map(|[first, j, k]| {
            let numbers = self.frame.offset([first, j, k])..;
            numbers.zip(
                self.own
                    .range(0)
                    .map(move |i| PackedPosition::new([i, j, k])),
            )
        })
    }

    #[inline(always)]
    fn mass(&self, node: usize) -> f32 {
        self.nodes[node].mass()[0]
    }

    #[inline(always)]
    fn robin(&self, node: usize) -> &[f32; N] {
        self.nodes[node].robin_diagonal()
    }

    #[inline(always)]
    fn visit_links(&self, node: usize, mut visit: impl FnMut(usize, &[f32; N])) {
        for axis in (0..3).filter(|&axis| axis < self.dimension) {
            let below = node - self.strides[axis];
            for (other, holder) in [(below, below), (node + self.strides[axis], node)] {
                let link = self.nodes[holder].link(axis);
                if link.iter().any(|&lane| lane > 0.0) {
                    visit(other, link);
                }
            }
        }
    }
}

/// The aggregates of the finest grid. The lists have one entry for each of this rank's subdomains.
pub struct FinestAggregates<const N: usize> {
    /// The aggregate of each node that a subdomain smooths. The own aggregates come first, and then those of its halo.
    pub labels: Vec<Field<u32>>,
    /// The number of each subdomain's aggregates, those of its halo included.
    pub extents: Vec<usize>,
    /// The routes that bring the values of the halo's aggregates.
    pub halos: Routes,
    pub graphs: Vec<Graph<N>>,
}

impl<const N: usize> FinestAggregates<N> {
    /// Collective: forms the aggregates and their graphs. The `matrices` must have the smoother's halo around the
    /// blocks of the system's owners, and one layer more.
    pub fn new(system: &System, matrices: &[&Matrix<N>], stages: usize) -> Self {
        let System {
            placement,
            unknowns,
            ref owners,
            ..
        } = *system;
        let stencils = Vec::from_iter(matrices.iter().zip(placement.blocks(owners)).map(
            |(matrix, own)| FinestStencil {
                nodes: matrix.values(),
                frame: matrix.block(),
                own,
                strides: matrix.block().strides(),
                dimension: unknowns.dimension,
            },
        ));
        let mut all = Vec::new();
        let mut labels = Vec::new();
        for stencil in &stencils {
            let aggregates = Aggregates::new(stencil, stages, least_strength(unknowns.dimension));
            let mut field = Field::zeros(stencil.frame);
            field.values_mut().copy_from_slice(&aggregates.labels);
            labels.push(field);
            all.push(aggregates);
        }
        let smoothed = owners.grown(SMOOTHING_STEPS, unknowns.block);
        placement
            .exchange(owners, &smoothed)
            .fill_halos(placement.world, &mut labels);

        let neighbours_of = owners.finder();
        let mut sends = BTreeMap::new();
        let mut receives = BTreeMap::<_, Range<usize>>::new();
        let mut extents = Vec::new();
        let mut graphs = Vec::new();
        for (part, (number, mut aggregates)) in placement.numbers().zip(all).enumerate() {
            let labels = &mut labels[part];
            let mut foreign: Vec<NodeId> = Vec::new();
            for other in neighbours_of(smoothed.block(number)) {
                if other == number {
                    continue;
                }
                let needed = owners.block(number).intersection(smoothed.block(other));
                sends.insert([number, other], labels_within(labels, needed));
                let halo = owners.block(other).intersection(smoothed.block(number));
                let theirs = labels_within(labels, halo);
                let first = aggregates.len() + foreign.len();
                for node in halo.indices() {
                    if let Ok(place) = theirs.binary_search(&labels[node]) {
                        labels[node] = (first + place) as u32;
                    }
                }
                receives.insert([other, number], first..first + theirs.len());
                foreign.extend(theirs.into_iter().map(|label| [other as u32, label]));
            }
            aggregates.labels.copy_from_slice(labels.values());
            extents.push(aggregates.len() + foreign.len());
            graphs.push(aggregates.contract(&stencils[part], &foreign));
        }
        Self {
            labels,
            extents,
            halos: Routes::new(placement, sends, receives),
            graphs,
        }
    }
}

/// The aggregates that reach into a block, in rising order.
fn labels_within(labels: &Field<u32>, block: Block) -> Vec<u32> {
    let mut found = Vec::from_iter(block.indices().map(|node| labels[node]));
    found.retain(|&label| label != NO_AGGREGATE);
    found.sort_unstable();
    found.dedup();
    found
}
