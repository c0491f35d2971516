//! The levels below the finest grid, and the W-cycle over them.
//!
//! Constant interpolation makes a coarse correction fall short, and by more on each level. Two visits with fixed
//! weights make up for that. Unlike a Krylov step on each level, they need no sum over the ranks.
//!
//! A *visit* `B` is a forward Gauss-Seidel sweep, a correction from the next coarser level, and a backward sweep. A
//! level that takes two visits solves `A x = load` roughly by
//!
//! ```text
//! first = FIRST_VISIT_WEIGHT * B load
//! x     = first + B (load - A first)
//! ```
//!
//! A *ghost* is a copy of another subdomain's node, and a node's *label* is the number of its aggregate. The *holders*
//! of a level are the subdomains that have a part of it.

use std::collections::BTreeMap;

use aligned_vec::AVec;

use super::coarsest::Coarsest;
use super::gathering::{Handover, Holders, gather};
use super::graph::{Graph, NO_AGGREGATE, Network, NodeId, ghost_routes};
use super::pairing::Aggregates;
use super::sweeps::{GraphRows, Sweep, SweepPass};
use crate::numerics::grid::Scheme;
use crate::numerics::numeric::vectorised;
use crate::solver::interface::{Placement, Routes};
use crate::solver::multigrid::system::System;
use crate::solver::multigrid::value::NodeValue;
use crate::system::comm::World;
use crate::tuning::aggregation::{
    COARSEST_NODES, FIRST_VISIT_WEIGHT, LEAST_HELD_NODES, LEAST_REDUCTION, OVER_CORRECTION,
    REDUCTION_PER_VISIT, least_strength,
};

/// One array for each of this rank's subdomains.
type Arrays<V> = Vec<AVec<V>>;

fn zeros<V: NodeValue>(lengths: impl Iterator<Item = usize>) -> Arrays<V> {
    let array = |length| AVec::from_iter(64, std::iter::repeat_n(V::zeroed(), length));
    lengths.map(array).collect()
}

/// A level with all coarser ones.
pub struct CoarseLevels<const N: usize, V> {
    pub loads: Arrays<V>,
    /// The solution. Each array has room for ghosts after the own nodes.
    pub values: Arrays<V>,
    /// The masses at each stage, once they have been given.
    masses: Option<Arrays<V>>,
    scheme: Scheme,
    solver: LevelSolver<N, V>,
}

enum LevelSolver<const N: usize, V> {
    Direct(Vec<Coarsest<N>>),
    /// The level is handed over to fewer subdomains, which solve it.
    Gathered(Handover, Box<CoarseLevels<N, V>>),
    Cycle(Box<Cycle<N, V>>),
}

struct Cycle<const N: usize, V> {
    rows: Vec<GraphRows<N>>,
    ghosts: Routes,
    /// The aggregate of each node.
    labels: Vec<Vec<u32>>,
    /// The result of the first visit, on a level that takes two.
    first_visit: Option<Arrays<V>>,
    coarser: CoarseLevels<N, V>,
}

/// What the set-up knows of a level. It is the same on all ranks.
#[derive(Clone, Copy)]
struct LevelSetup<'a> {
    placement: Placement<'a>,
    scheme: Scheme,
    least_strength: f32,
    holders: Holders,
    nodes: usize,
    /// The number of nodes on the next finer level.
    finer_nodes: usize,
    /// The number of nodes on the last finer level that takes two visits.
    revisited_nodes: usize,
}

impl<const N: usize, V: NodeValue> CoarseLevels<N, V> {
    /// Collective: builds all levels, beginning with the `graphs` of the finest grid's aggregates. The arrays of
    /// `values` get at least the lengths `extents`.
    pub fn new(system: &System, graphs: Vec<Graph<N>>, extents: &[usize]) -> Self {
        let descent = LevelSetup {
            placement: system.placement,
            scheme: system.scheme,
            least_strength: least_strength(system.unknowns.dimension),
            holders: Holders::all(system.owners.ranges.each_ref().map(Vec::len)),
            nodes: total(system.placement, graphs.iter().map(Graph::len)),
            finer_nodes: system.unknowns.block.len(),
            revisited_nodes: usize::MAX,
        };
        let mut levels = Self::descend(descent, graphs);
        for (values, &extent) in levels.values.iter_mut().zip(extents) {
            values.resize(extent.max(values.len()), V::zeroed());
        }
        levels
    }

    /// Collective: builds the level of these `graphs`, and all coarser ones. The level is handed over to fewer holders,
    /// or solved directly if it is small, or else coarsened further.
    fn descend(descent: LevelSetup, mut graphs: Vec<Graph<N>>) -> Self {
        let loads = zeros(graphs.iter().map(Graph::len));
        let values = zeros(graphs.iter().map(Graph::extent));
        let holders = descent.next_holders();
        let solver = if holders.count() < descent.holders.count() {
            let (graphs, handover) = gather(descent.placement, graphs, descent.holders, holders);
            // Gathering removes no nodes, which must not count as stagnation.
            let gathered = LevelSetup {
                holders,
                finer_nodes: usize::MAX,
                ..descent
            };
            LevelSolver::Gathered(handover, Box::new(Self::descend(gathered, graphs)))
        } else if descent.nodes <= COARSEST_NODES {
            weaken_links(&mut graphs);
            LevelSolver::Direct(graphs.into_iter().map(Coarsest::new).collect())
        } else {
            LevelSolver::Cycle(Box::new(Cycle::new(descent, graphs)))
        };
        Self {
            loads,
            values,
            masses: None,
            scheme: descent.scheme,
            solver,
        }
    }

    /// Collective: solves roughly for the `loads`, which it overwrites, and stores the own nodes' `values`.
    pub fn solve(&mut self, world: &World) {
        match &mut self.solver {
            LevelSolver::Direct(parts) => {
                for ((part, loads), values) in parts.iter().zip(&self.loads).zip(&mut self.values) {
                    part.solve(self.scheme, loads, values);
                }
            }
            LevelSolver::Gathered(Handover { inward, outward }, gathered) => {
                inward.store(inward.send(world, &self.loads), &mut gathered.loads);
                gathered.solve(world);
                outward.store(outward.send(world, &gathered.values), &mut self.values);
            }
            LevelSolver::Cycle(cycle) => {
                let mut level = Visit {
                    world,
                    scheme: self.scheme,
                    masses: self.masses.as_ref(),
                    loads: &mut self.loads,
                    values: &mut self.values,
                };
                cycle.solve(&mut level);
            }
        }
    }

    /// Collective: takes the contents of `loads` as the masses at each stage, and restricts them to all coarser levels.
    pub fn take_masses(&mut self, world: &World) {
        match &mut self.solver {
            LevelSolver::Direct(parts) => {
                (parts.iter_mut().zip(&self.loads))
                    .for_each(|(part, masses)| part.set_masses(masses));
            }
            LevelSolver::Gathered(Handover { inward, .. }, gathered) => {
                inward.store(inward.send(world, &self.loads), &mut gathered.loads);
                gathered.take_masses(world);
            }
            LevelSolver::Cycle(cycle) => {
                for (part, coarse) in cycle.coarser.loads.iter_mut().enumerate() {
                    coarse.fill(V::zeroed());
                    V::restrict(&self.loads[part], &cycle.labels[part], coarse);
                }
                cycle.coarser.take_masses(world);
                // The arrays of the loads now serve as the masses, and those of the old masses take the next loads.
                let lengths = self.loads.iter().map(|loads| loads.len());
                let spare = self.masses.take().unwrap_or_else(|| zeros(lengths));
                self.masses = Some(std::mem::replace(&mut self.loads, spare));
            }
        }
    }
}

/// Collective: returns the sum of all ranks' `counts`.
fn total(placement: Placement, counts: impl Iterator<Item = usize>) -> usize {
    let mut sum = [counts.sum::<usize>() as f64];
    placement.world.sum(&mut sum);
    sum[0] as usize
}

/// A field that is constant on aggregates has steps between them, and so more energy than the smooth field that it
/// stands for. Weaker links make up for a part of that. The masses are right as they are.
fn weaken_links<const N: usize>(graphs: &mut [Graph<N>]) {
    for graph in graphs {
        let conductances = graph.links.iter_mut().chain(&mut graph.robin).flatten();
        conductances.for_each(|conductance| *conductance /= OVER_CORRECTION);
    }
}

/// Turns the labels of the `graph`'s ghosts, which are their holders' numbers, into numbers that follow those of the
/// own `aggregates`. Returns the foreign aggregates in that order. They are the ghosts of the next coarser level.
fn relabel_ghosts<const N: usize>(aggregates: &mut Aggregates<N>, graph: &Graph<N>) -> Vec<NodeId> {
    let own = aggregates.len();
    let mut foreign = Vec::new();
    let mut numbers = BTreeMap::<NodeId, u32>::new();
    let ghost_labels = &mut aggregates.labels[graph.len()..];
    for (label, [holder, _]) in ghost_labels.iter_mut().zip(&graph.ghosts) {
        if *label != NO_AGGREGATE {
            let id = [*holder, *label];
            *label = *numbers.entry(id).or_insert_with(|| {
                foreign.push(id);
                (own + foreign.len() - 1) as u32
            });
        }
    }
    foreign
}

fn scale<V: NodeValue>(values: &mut [V], factor: f32) {
    let values: &mut [f32] = bytemuck::cast_slice_mut(values);
    vectorised(
        #[inline(always)]
        || values.iter_mut().for_each(|value| *value *= factor),
    );
}

impl LevelSetup<'_> {
    fn has_stagnated(&self) -> bool {
        self.nodes as f64 * LEAST_REDUCTION > self.finer_nodes as f64
    }

    /// Returns the subdomains that are to hold this level. Fewer take it if its parts are small, or if the cuts have
    /// kept aggregates from growing.
    fn next_holders(&self) -> Holders {
        let mut holders = self.holders;
        if self.has_stagnated() {
            holders = holders.halved();
        }
        while holders.count() > 1 && self.nodes < LEAST_HELD_NODES * holders.count() {
            holders = holders.halved();
        }
        holders
    }

    /// Collective: returns the aggregates of each graph, and their number on all ranks. If a single holder finds too
    /// few strong links, it must make do with weaker ones.
    fn aggregate<const N: usize>(
        &self,
        graphs: &[Graph<N>],
        stages: usize,
    ) -> (Vec<Aggregates<N>>, usize) {
        let mut strength = self.least_strength;
        loop {
            let all = Vec::from_iter(
                graphs
                    .iter()
                    .map(|graph| Aggregates::new(graph, stages, strength)),
            );
            let nodes = total(self.placement, all.iter().map(Aggregates::len));
            let is_reduced = nodes as f64 * LEAST_REDUCTION <= self.nodes as f64;
            if is_reduced || self.holders.count() > 1 || strength == 0.0 {
                return (all, nodes);
            }
            strength = if strength > 1e-3 { 0.5 * strength } else { 0.0 };
        }
    }
}

/// The arrays of the level that a cycle works on.
struct Visit<'a, V> {
    world: &'a World,
    scheme: Scheme,
    masses: Option<&'a Arrays<V>>,
    loads: &'a mut Arrays<V>,
    values: &'a mut Arrays<V>,
}

impl<V: NodeValue> Visit<'_, V> {
    fn sweep<const N: usize>(&mut self, part: usize, rows: &GraphRows<N>, pass: SweepPass<V>) {
        if rows.len() > 0 {
            Sweep {
                rows,
                scheme: self.scheme,
                masses: self.masses.map(|masses| &masses[part][..]),
                loads: &mut self.loads[part],
                values: &mut self.values[part],
                pass,
            }
            .run();
        }
    }
}

impl<const N: usize, V: NodeValue> Cycle<N, V> {
    /// Collective: aggregates this level, and builds all coarser ones.
    fn new(descent: LevelSetup, mut graphs: Vec<Graph<N>>) -> Self {
        // A level takes two visits only if it is small enough to keep the work of a cycle in proportion to the nodes.
        let is_revisited =
            descent.nodes as f64 * REDUCTION_PER_VISIT <= descent.revisited_nodes as f64;
        if is_revisited {
            weaken_links(&mut graphs);
        }
        let ghosts = ghost_routes(descent.placement, &graphs);
        let (mut all, nodes) = descent.aggregate(&graphs, V::STAGES);
        let mut labels = Vec::from_iter(all.iter_mut().map(|part| &mut part.labels[..]));
        ghosts.fill_ghosts(descent.placement.world, &mut labels);
        let coarse = all.iter_mut().zip(&graphs).map(|(aggregates, graph)| {
            let foreign = relabel_ghosts(aggregates, graph);
            aggregates.contract(graph, &foreign)
        });
        let coarse = coarse.collect();
        let next = LevelSetup {
            nodes,
            finer_nodes: descent.nodes,
            revisited_nodes: if is_revisited {
                descent.nodes
            } else {
                descent.revisited_nodes
            },
            ..descent
        };
        let own_labels = |(mut aggregates, graph): (Aggregates<N>, &Graph<N>)| {
            aggregates.labels.truncate(graph.len());
            aggregates.labels
        };
        let labels = all.into_iter().zip(&graphs).map(own_labels).collect();
        let first_visit = is_revisited.then(|| zeros(graphs.iter().map(Graph::len)));
        let rows = graphs
            .into_iter()
            .map(|graph| GraphRows::new(&graph))
            .collect();
        Self {
            rows,
            ghosts,
            labels,
            first_visit,
            coarser: CoarseLevels::descend(next, coarse),
        }
    }

    /// Collective: visits the level once. A level that takes two visits is then visited again, for the residual of the
    /// first.
    fn solve(&mut self, level: &mut Visit<V>) {
        self.visit(level);
        let Some(mut first_visit) = self.first_visit.take() else {
            return;
        };
        for (values, first) in level.values.iter_mut().zip(&mut first_visit) {
            let own = &mut values[..first.len()];
            scale(own, FIRST_VISIT_WEIGHT);
            first.copy_from_slice(own);
        }
        self.ghosts.fill_ghosts(level.world, level.values);
        for (part, rows) in self.rows.iter().enumerate() {
            level.sweep(part, rows, SweepPass::Residual);
        }
        self.visit(level);
        for (values, first) in level.values.iter_mut().zip(&first_visit) {
            let values: &mut [f32] = bytemuck::cast_slice_mut(values);
            let first: &[f32] = bytemuck::cast_slice(first);
            vectorised(
                #[inline(always)]
                || {
                    for (value, first) in values.iter_mut().zip(first) {
                        *value += first;
                    }
                },
            );
        }
        self.first_visit = Some(first_visit);
    }

    /// Collective: relaxes, restricts the residual, solves the coarser level, interpolates, and relaxes again.
    fn visit(&mut self, level: &mut Visit<V>) {
        for (part, rows) in self.rows.iter().enumerate() {
            level.sweep(part, rows, SweepPass::Forward);
        }
        self.ghosts.fill_ghosts(level.world, level.values);
        for (part, coarse) in self.coarser.loads.iter_mut().enumerate() {
            coarse.fill(V::zeroed());
            let labels = &self.labels[part];
            level.sweep(
                part,
                &self.rows[part],
                SweepPass::Restrict { labels, coarse },
            );
        }
        self.coarser.solve(level.world);
        for (part, values) in level.values.iter_mut().enumerate() {
            V::add_interpolated(&self.coarser.values[part], &self.labels[part], values);
        }
        self.ghosts.fill_ghosts(level.world, level.values);
        for (part, rows) in self.rows.iter().enumerate() {
            level.sweep(part, rows, SweepPass::Backward);
        }
    }
}
