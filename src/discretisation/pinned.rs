//! The nodes of a box on value faces that are not whole sides of the grid.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::grid::{Block, Site};
use crate::numeric::place_in;
use crate::problem::{Condition, Problem, Sampler};

/// A part of the heat that a node takes, which counts towards one reading.
pub struct FlowShare {
    /// In `nodes`.
    pub place: usize,
    pub channel: usize,
    pub share: f64,
}

pub struct Pinned<'a> {
    /// Rising offsets in the box's arrays.
    pub nodes: Vec<usize>,
    pub values: Vec<f64>,
    /// A node's flow goes to the patches that give it its value, by their areas.
    pub flows: Vec<FlowShare>,
    /// In rising precedence, each with the places of its nodes.
    patches: Vec<(Sampler<'a>, Vec<usize>)>,
}

impl<'a> Pinned<'a> {
    pub fn new(problem: &'a Problem, all: Block, first_channel: usize) -> Self {
        let (grid, mut parts) = (&problem.grid, Vec::new());
        let mut holders = BTreeMap::<usize, Vec<(usize, usize, f64)>>::new();
        for patch in problem.pinning_patches() {
            let nodes = patch.region().nodes(grid).intersection(all);
            let (Condition::Value(value), false) = (&patch.condition, nodes.is_empty()) else {
                continue;
            };
            for node in nodes.indices() {
                let holders = holders.entry(all.offset(node)).or_default();
                holders.retain(|(precedence, ..)| *precedence == patch.precedence);
                holders.push((
                    patch.precedence,
                    patch.group,
                    grid.node_area(patch.cells, patch.side.axis, node),
                ));
            }
            parts.push(Sampler::new(value, grid, Site::Node, nodes));
        }
        let (nodes, mut flows) = (Vec::from_iter(holders.keys().copied()), Vec::new());
        for (place, holders) in holders.into_values().enumerate() {
            let total: f64 = holders.iter().map(|(.., area)| area).sum();
            flows.extend(holders.into_iter().map(|(_, group, area)| FlowShare {
                place,
                channel: first_channel + group,
                share: area / total,
            }));
        }
        let with_places = |sampler: Sampler<'a>| {
            let places = all
                .offsets_of(sampler.block())
                .map(|node| place_in(&nodes, node))
                .collect();
            (sampler, places)
        };
        Self {
            patches: parts.into_iter().map(with_places).collect(),
            values: Vec::new(),
            nodes,
            flows,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.patches.iter().all(|(sampler, _)| sampler.is_steady())
    }

    pub fn at(&self, t: f64) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.nodes.len()];
        for (sampler, places) in &self.patches {
            places
                .iter()
                .zip(sampler.at(t)?)
                .for_each(|(&place, value)| values[place] = value);
        }
        Ok(values)
    }
}
