//! The part of one patch of the body's faces that belongs to a box, with its data at one time.

use super::load::Load;
use crate::error::Result;
use crate::grid::{Block, Grid, Side, Sides, Site, TimeGrid};
use crate::numeric::{add_scaled, multiply};
use crate::problem::{Condition, Patch, Sampler};

pub struct Face<'a> {
    pub side: Side,
    /// Whether it lies on a side of the grid, and not beside a void.
    pub is_outer: bool,
    /// Its place among the readings.
    pub channel: usize,
    pub is_value: bool,
    /// For a value face, only the nodes that no later value face takes over.
    pub nodes: Block,
    /// Of `nodes`, in the box's arrays.
    pub offsets: Vec<usize>,
    /// Per node: the value, or the heat flow into the body that does not depend on `u`.
    pub data: Vec<f64>,
    /// Per node, the convection coefficient times the area; empty on other faces.
    pub robin: Vec<f64>,
    data_load: Load<'a>,
    robin_load: Option<Load<'a>>,
    /// Beside convection.
    flux_load: Option<Load<'a>>,
}

impl<'a> Face<'a> {
    /// `None` where it adds nothing, or pins its nodes. `valued` are the box's value sides.
    pub fn new(
        patch: &Patch,
        grid: &'a Grid,
        cells: Block,
        valued: Sides,
        channel: usize,
    ) -> Option<Self> {
        let (all, side, is_value) = (grid.nodes_of(cells), patch.side, patch.is_value());
        let cells = cells.intersection(patch.cells);
        if cells.is_empty() || patch.is_insulated() || (is_value && !valued.contains(side)) {
            return None;
        }
        let later = valued
            .iter()
            .filter(|other| is_value && other.axis > side.axis);
        let nodes = grid.nodes_of(cells).face(side).without(later.collect());
        let sample = |quantity| Sampler::new(quantity, grid, Site::Node, nodes);
        let area = |node| grid.node_area(cells, side.axis, node);
        let load = |points, quantity| Load::new(points, quantity, grid, cells, Vec::new());
        let unweighted = |quantity| load(sample(quantity), quantity);
        let by_area = |quantity| {
            load(
                sample(quantity).weighted(nodes.indices().map(area).collect()),
                quantity,
            )
        };
        let (data_load, robin_load) = match &patch.condition {
            Condition::Value(value) => (unweighted(value), None),
            Condition::Flux(flux) => (by_area(flux), None),
            Condition::Convection {
                coefficient,
                ambient,
                ..
            } => (unweighted(ambient), Some(by_area(coefficient))),
        };
        Some(Self {
            side,
            is_outer: !grid.inner_sides(cells).contains(side),
            channel,
            is_value,
            nodes,
            offsets: all.offsets_of(nodes).collect(),
            data: Vec::new(),
            robin: Vec::new(),
            flux_load: patch
                .condition
                .flux()
                .filter(|_| robin_load.is_some())
                .map(by_area),
            data_load,
            robin_load,
        })
    }

    pub fn robin_is_steady(&self) -> bool {
        self.robin_load
            .as_ref()
            .is_none_or(|load| load.points().is_steady())
    }

    pub fn is_steady(&self) -> bool {
        self.flux_load
            .iter()
            .chain([&self.data_load])
            .all(|load| load.points().is_steady())
            && self.robin_is_steady()
    }

    pub fn update_robin(&mut self, time: TimeGrid, stage: usize) -> Result<()> {
        if let Some(load) = &self.robin_load
            && (self.robin.is_empty() || !self.robin_is_steady())
        {
            self.robin = load.at(time, stage)?;
            // A mean of values that are not negative may be so by round-off.
            self.robin
                .iter_mut()
                .for_each(|robin| *robin = robin.max(0.0));
        }
        Ok(())
    }

    /// `robin` must be at the same stage already.
    pub fn update_data(&mut self, time: TimeGrid, stage: usize) -> Result<()> {
        self.data = self.data_load.at(time, stage)?;
        match self.data_load.offset() {
            Some(offset) => add_scaled(&mut self.data, offset, &self.robin),
            None => multiply(&mut self.data, &self.robin),
        }
        if let Some(flux) = &self.flux_load {
            add_scaled(&mut self.data, 1.0, &flux.at(time, stage)?);
        }
        Ok(())
    }

    /// A value face fixes its nodes at `t = 0` too.
    pub fn values_at_start(&self) -> Result<Vec<f64>> {
        self.data_load.points().at(0.0)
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
