//! The nodes of a box on value faces that are not whole sides of the grid.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Index, Site};
use crate::numerics::numeric::place_in;
use crate::problem::{Condition, Patch, Problem, Quantity, Sampler};

/// A part of the heat that a node takes, which counts towards one reading.
pub struct FlowShare {
    /// The node's place in `Pinned::nodes`.
    pub place: usize,
    pub channel: usize,
    pub share: f64,
}

pub struct Pinned<'a> {
    /// The offsets of the pinned nodes in the box's arrays, in rising order.
    pub nodes: Vec<usize>,
    pub values: Vec<f64>,
    /// The shares in which each node's flow goes to the patches that give it its value, by their areas.
    pub flows: Vec<FlowShare>,
    /// The patches' values in rising precedence, each with the places of its nodes.
    patches: Vec<(Sampler<'a>, Vec<usize>)>,
    /// Each node's value and the point where that is taken, which a measured body has in place of `patches`.
    points: Vec<(&'a Quantity, [f64; 3])>,
    grid: &'a Grid,
}

/// A patch that fixes a node, and its area there.
struct FixingPatch<'a> {
    patch: &'a Patch,
    area: f64,
    /// The point of a facet.
    point: Option<[f64; 3]>,
}

impl<'a> Pinned<'a> {
    pub fn new(problem: &'a Problem, cells: Block, first_channel: usize) -> Result<Self> {
        let grid = &problem.grid;
        let all = grid.nodes_of(cells);
        let mut parts = Vec::new();
        let mut holders = BTreeMap::<usize, Vec<FixingPatch>>::new();
        let mut hold = |node: Index, holder: FixingPatch<'a>| {
            let holders = holders.entry(all.offset(node)).or_default();
            let precedence = holder.patch.precedence;
            holders.retain(|other| other.patch.precedence >= precedence);
            if holders
                .iter()
                .all(|other| other.patch.precedence == precedence)
            {
                holders.push(holder);
            }
        };
        for patch in problem.pinning_patches(all) {
            let nodes = patch.region().nodes(grid).intersection(all);
            for node in nodes.indices() {
                let area = grid.node_area(patch.cells, patch.side.axis, node);
                hold(
                    node,
                    FixingPatch {
                        patch,
                        area,
                        point: None,
                    },
                );
            }
            parts.extend(value_of(patch).map(|value| Sampler::new(value, grid, Site::Node, nodes)));
        }
        problem.pinning_facets(cells, |patch, facet| {
            hold(
                facet.node,
                FixingPatch {
                    patch,
                    area: facet.area,
                    point: Some(facet.point),
                },
            );
        })?;
        let nodes = Vec::from_iter(holders.keys().copied());
        let mut flows = Vec::<FlowShare>::new();
        let mut points = Vec::new();
        for (place, holders) in holders.into_values().enumerate() {
            let total: f64 = holders.iter().map(|holder| holder.area).sum();
            points.extend(value_of(holders[0].patch).zip(holders[0].point));
            flows.extend(holders.into_iter().map(|holder| FlowShare {
                place,
                channel: first_channel + holder.patch.group,
                share: holder.area / total,
            }));
        }
        let with_places = |sampler: Sampler<'a>| {
            let places = all
                .offsets_of(sampler.block())
                .map(|node| place_in(&nodes, node))
                .collect();
            (sampler, places)
        };
        Ok(Self {
            patches: parts.into_iter().map(with_places).collect(),
            values: Vec::new(),
            nodes,
            flows,
            points,
            grid,
        })
    }

    pub fn is_constant_in_time(&self) -> bool {
        self.patches
            .iter()
            .all(|(sampler, _)| sampler.is_constant_in_time())
            && self
                .points
                .iter()
                .all(|(value, _)| value.is_constant_in_time())
    }

    pub fn at(&self, t: f64) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.nodes.len()];
        for (sampler, places) in &self.patches {
            places
                .iter()
                .zip(sampler.at(t)?)
                .for_each(|(&place, value)| values[place] = value);
        }
        for (value, &(given, point)) in values.iter_mut().zip(&self.points) {
            *value = given.at_point(self.grid, Some(point), t)?;
        }
        Ok(values)
    }
}

fn value_of(patch: &Patch) -> Option<&Quantity> {
    match &patch.condition {
        Condition::Value(value) => Some(value),
        _ => None,
    }
}
