//! The direct solve of the coarsest level, stage by stage.
//!
//! Gaussian elimination keeps each row's sum apart from its links, as Grassmann, Taksar and Heyman do. It then
//! subtracts nothing, and so loses no digits at any contrast.

use bytemuck::{cast_slice, cast_slice_mut};

use super::graph::{Graph, Network};
use crate::numerics::grid::Scheme;
use crate::numerics::numeric::{add_scaled, dot};
use crate::solver::multigrid::value::NodeValue;

/// The factors of one stage's matrix.
struct Factors {
    masses: Vec<f64>,
    pivots: Vec<f64>,
    /// The multipliers of the elimination, row by row: each node's links to the later nodes when it is eliminated,
    /// divided by its pivot.
    shares: Vec<f64>,
}

pub struct Coarsest<const N: usize> {
    graph: Graph<N>,
    /// One factorisation for all stages, or one for each.
    factors: Vec<Factors>,
}

impl<const N: usize> Coarsest<N> {
    /// The `graph` must have no ghosts.
    pub fn new(graph: Graph<N>) -> Self {
        let masses = Vec::from_iter(graph.masses.iter().map(|&mass| f64::from(mass)));
        let factors = (0..N)
            .map(|lane| Factors::new(&graph, lane, masses.clone()))
            .collect();
        Self { graph, factors }
    }

    /// Factorises the matrix anew, with these `masses` at each node and stage.
    pub fn set_masses<V: NodeValue>(&mut self, masses: &[V]) {
        let masses: &[f32] = cast_slice(masses);
        let factors = |stage: usize| {
            let masses = masses.iter().skip(stage).step_by(V::STAGES);
            Factors::new(
                &self.graph,
                stage % N,
                masses.map(|&mass| f64::from(mass)).collect(),
            )
        };
        self.factors = (0..V::STAGES).map(factors).collect();
    }

    pub fn solve<V: NodeValue>(&self, scheme: Scheme, loads: &[V], values: &mut [V]) {
        let loads: &[f32] = cast_slice(loads);
        let values: &mut [f32] = cast_slice_mut(values);
        let mut heat = vec![0.0; self.graph.len()];
        let mut result = heat.clone();
        for (stage, factors) in (0..V::STAGES).zip(self.factors.iter().cycle()) {
            for (node, result) in result.iter_mut().enumerate() {
                *result = heat[node] + f64::from(loads[node * V::STAGES + stage]);
            }
            factors.solve(&mut result);
            for (node, result) in result.iter_mut().enumerate() {
                values[node * V::STAGES + stage] = *result as f32;
                *result *= factors.masses[node];
            }
            scheme.carry(stage, &mut heat, &result);
        }
    }
}

impl Factors {
    fn new<const N: usize>(graph: &Graph<N>, lane: usize, masses: Vec<f64>) -> Self {
        let count = graph.len();
        let mut links = vec![0.0; count * count];
        let mut row_sums = masses.clone();
        for node in 0..count {
            row_sums[node] += f64::from(graph.robin[node][lane]);
            graph.visit_links(node, |other, link| {
                links[node * count + other] += f64::from(link[lane])
            });
        }
        let mut pivots = Vec::new();
        for node in 0..count {
            let (row, later_rows) = links[node * count..].split_at_mut(count);
            let pivot = row_sums[node] + row[node + 1..].iter().sum::<f64>();
            for (other, later) in (node + 1..).zip(later_rows.chunks_exact_mut(count)) {
                let share = row[other] / pivot;
                if share > 0.0 {
                    row_sums[other] += share * row_sums[node];
                    add_scaled(&mut later[other + 1..], share, &row[other + 1..]);
                }
                row[other] = share;
            }
            pivots.push(pivot);
        }
        Self {
            masses,
            pivots,
            shares: links,
        }
    }

    /// Turns loads into values.
    fn solve(&self, values: &mut [f64]) {
        let count = values.len();
        let shares = |node: usize| &self.shares[node * count..][node + 1..count];
        for node in 0..count {
            let load = values[node];
            add_scaled(&mut values[node + 1..], load, shares(node));
        }
        for node in (0..count).rev() {
            values[node] =
                values[node] / self.pivots[node] + dot(shares(node), &values[node + 1..]);
        }
    }
}
