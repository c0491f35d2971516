//! The part of one face of the body that belongs to a box, with its data at one time.

use crate::error::Result;
use crate::grid::{Block, Grid, Side, Sides, Site};
use crate::numeric::multiply;
use crate::problem::{Condition, Sampler};

pub struct Face<'a> {
    pub side: Side,
    pub is_value: bool,
    /// For a value face, only the nodes that no later value face takes over.
    pub nodes: Block,
    /// Of `nodes`, in the box's arrays.
    pub offsets: Vec<usize>,
    /// Per node: the value, or the heat flow into the body that does not depend on `u`.
    pub data: Vec<f64>,
    /// Per node, the convection coefficient times the area; empty on other faces.
    pub robin: Vec<f64>,
    data_sampler: Sampler<'a>,
    robin_sampler: Option<Sampler<'a>>,
}

impl<'a> Face<'a> {
    /// `None` for an insulated face, which adds nothing. `valued` are the box's value faces.
    pub fn new(
        condition: &Condition,
        grid: &'a Grid,
        cells: Block,
        side: Side,
        valued: Sides,
    ) -> Option<Self> {
        let all = grid.nodes_of(cells);
        let is_value = valued.contains(side);
        let later = valued
            .iter()
            .filter(|other| is_value && other.axis > side.axis);
        let nodes = all.face(side).without(later.collect());
        let sample = |quantity| Sampler::new(quantity, grid, Site::Node, nodes);
        let area = |node| grid.node_area(cells, side.axis, node);
        let by_area = |quantity| sample(quantity).weighted(nodes.indices().map(area).collect());
        let (data_sampler, robin_sampler) = match condition {
            Condition::Value(value) => (sample(value), None),
            Condition::Flux(flux) if flux.is_zero() => return None,
            Condition::Flux(flux) => (by_area(flux), None),
            Condition::Convection {
                coefficient,
                ambient,
            } => (sample(ambient), Some(by_area(coefficient))),
        };
        Some(Self {
            side,
            is_value,
            nodes,
            offsets: all.offsets_of(nodes).collect(),
            data: Vec::new(),
            robin: Vec::new(),
            data_sampler,
            robin_sampler,
        })
    }

    pub fn robin_is_steady(&self) -> bool {
        self.robin_sampler.as_ref().is_none_or(Sampler::is_steady)
    }

    pub fn is_steady(&self) -> bool {
        self.data_sampler.is_steady() && self.robin_is_steady()
    }

    pub fn update_robin(&mut self, t: f64) -> Result<()> {
        if let Some(sampler) = &self.robin_sampler
            && (self.robin.is_empty() || !sampler.is_steady())
        {
            self.robin = sampler.at(t)?;
        }
        Ok(())
    }

    /// `robin` must be at the same time already.
    pub fn update_data(&mut self, t: f64) -> Result<()> {
        self.data = self.data_sampler.at(t)?;
        multiply(&mut self.data, &self.robin);
        Ok(())
    }

    /// A value face fixes its nodes at `t = 0` too.
    pub fn values_at_start(&self) -> Result<Vec<f64>> {
        self.data_sampler.at(0.0)
    }

    /// The heat flow into the body. At `places`, one per node, `source` holds the field or, for a
    /// value face, the residual: the flow through that is what its fixed rows lack.
    pub fn heat_flow(&self, places: &[usize], source: &[f64]) -> f64 {
        if self.is_value {
            // In pieces, against round-off: the modal solver takes most of this sum away again.
            let sum = |piece: &[usize]| piece.iter().map(|&place| -source[place]).sum::<f64>();
            places.chunks(128).map(sum).sum()
        } else if self.robin.is_empty() {
            self.data.iter().sum()
        } else {
            let nodes = places.iter().zip(&self.data).zip(&self.robin);
            nodes
                .map(|((&place, load), robin)| load - robin * source[place])
                .sum()
        }
    }
}
