//! The part of one patch of the body's faces that belongs to a box, with its data at one time.

use super::load::Load;
use super::measured::{FacetLoads, FacetSet};
use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Side, Sides, Site, TimeGrid};
use crate::numerics::numeric::{add_scaled, max_abs, multiply};
use crate::problem::measured::{Behind, Measures};
use crate::problem::{Condition, Patch, Sampler};

pub struct Face<'a> {
    pub side: Side,
    /// Whether the face lies on a side of the grid, and not beside a void.
    pub is_outer: bool,
    /// The place of the face's heat flow among the readings.
    pub channel: usize,
    /// Whether the face fixes its nodes. A value behind a resistance is a Robin condition instead.
    pub is_value: bool,
    /// The block of the face's nodes. A value face has only those that no later value face takes over. The nodes of
    /// facets lie somewhere within the block.
    pub nodes: Block,
    /// The places of its nodes in the box's arrays. Facets may name a node several times.
    pub offsets: Vec<usize>,
    /// Each node's fixed value, or the part of its heat flow into the body that does not depend on `u`.
    pub data: Vec<f64>,
    /// Each node's convection coefficient times its area. It is empty on faces without convection.
    pub robin: Vec<f64>,
    loads: Loads<'a>,
}

enum Loads<'a> {
    Rectangle(Box<Rectangle<'a>>),
    Facets(FacetLoads<'a>),
}

struct Rectangle<'a> {
    data: Load<'a>,
    robin: Option<Load<'a>>,
    /// A flux that acts in addition to convection.
    flux: Option<Load<'a>>,
}

impl<'a> Face<'a> {
    /// Returns `None` where the patch adds nothing to the box, or pins its nodes. `valued` are the box's value sides.
    pub fn new(
        patch: &Patch,
        grid: &'a Grid,
        cells: Block,
        valued: Sides,
        channel: usize,
    ) -> Option<Self> {
        let all = grid.nodes_of(cells);
        let side = patch.side;
        let is_value = patch.is_value();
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
            loads: Loads::Rectangle(Box::new(Rectangle {
                flux: (patch.condition.flux())
                    .filter(|_| robin_load.is_some())
                    .map(by_area),
                data: data_load,
                robin: robin_load,
            })),
        })
    }

    /// Returns the face of a `set` of facets, none of which may pin its node.
    pub fn of_facets(mut set: FacetSet<'a>, measures: &Measures, channel: usize) -> Self {
        let side = set.patch.side;
        let outermost = measures.grid.all(measures.grid.unknowns).face(side);
        let is_outermost = |&node: &usize| outermost.contains(measures.nodes.index(node));
        Self {
            side,
            is_outer: set.patch.behind == Some(Behind::Side(side))
                && set.offsets.iter().all(is_outermost),
            channel,
            is_value: false,
            nodes: measures.nodes,
            offsets: std::mem::take(&mut set.offsets),
            data: Vec::new(),
            robin: Vec::new(),
            loads: Loads::Facets(FacetLoads::new(set)),
        }
    }

    pub fn is_rectangle(&self) -> bool {
        matches!(self.loads, Loads::Rectangle(_))
    }

    /// Gives a face of facets the resistances of the same `set` at another time.
    pub fn take_resistances(&mut self, set: FacetSet) {
        if let Loads::Facets(loads) = &mut self.loads {
            loads.set.resistances = set.resistances;
            loads.resistances_vary = true;
        }
    }

    pub fn robin_is_constant_in_time(&self) -> bool {
        match &self.loads {
            Loads::Rectangle(loads) => loads
                .robin
                .iter()
                .all(|load| load.points().is_constant_in_time()),
            Loads::Facets(loads) => loads.robin_is_constant_in_time(),
        }
    }

    pub fn is_constant_in_time(&self) -> bool {
        let data_are_constant_in_time = match &self.loads {
            Loads::Rectangle(loads) => (loads.flux.iter().chain([&loads.data]))
                .all(|load| load.points().is_constant_in_time()),
            Loads::Facets(loads) => loads.data_are_constant_in_time(),
        };
        data_are_constant_in_time && self.robin_is_constant_in_time()
    }

    pub fn update_robin(&mut self, time: TimeGrid, stage: usize) -> Result<()> {
        if !self.robin.is_empty() && self.robin_is_constant_in_time() {
            return Ok(());
        }
        match &self.loads {
            Loads::Rectangle(loads) => {
                if let Some(load) = &loads.robin {
                    self.robin = load.at(time, stage)?;
                    // Round-off can make a mean negative although no value is.
                    self.robin
                        .iter_mut()
                        .for_each(|robin| *robin = robin.max(0.0));
                }
            }
            Loads::Facets(loads) => (self.robin, _) = loads.at(time, stage)?,
        }
        Ok(())
    }

    /// Brings `data` to this `stage`. `robin` must be at that stage already.
    pub fn update_data(&mut self, time: TimeGrid, stage: usize) -> Result<()> {
        let loads = match &self.loads {
            Loads::Rectangle(loads) => loads,
            Loads::Facets(loads) => {
                (_, self.data) = loads.at(time, stage)?;
                return Ok(());
            }
        };
        self.data = loads.data.at(time, stage)?;
        match loads.data.offset() {
            Some(offset) => add_scaled(&mut self.data, offset, &self.robin),
            None => multiply(&mut self.data, &self.robin),
        }
        if let Some(flux) = &loads.flux {
            add_scaled(&mut self.data, 1.0, &flux.at(time, stage)?);
        }
        Ok(())
    }

    /// Returns the largest magnitude of the value that the condition gives, or 0 if that gives none.
    pub fn peak_value(&self) -> f64 {
        match &self.loads {
            Loads::Facets(loads) if loads.set.patch.is_value() => {
                let values = self
                    .data
                    .iter()
                    .zip(&self.robin)
                    .map(|(load, robin)| load / robin);
                values.fold(0.0, |peak, value| peak.max(value.abs()))
            }
            _ if self.is_value => max_abs(&self.data),
            _ => 0.0,
        }
    }

    /// Returns the values at `t = 0` of a face that fixes its nodes, and nothing for any other face.
    pub fn values_at_start(&self) -> Result<Vec<f64>> {
        match &self.loads {
            Loads::Rectangle(loads) if self.is_value => loads.data.points().at(0.0),
            _ => Ok(Vec::new()),
        }
    }

    /// Returns the heat flow into the body. `source` holds the field at `places`, one for each node. For a value face
    /// it holds the residual instead, since the flow there is the negated residual of the fixed rows.
    pub fn heat_flow(&self, places: &[usize], source: &[f64]) -> f64 {
        if self.is_value {
            // The sum is taken in pieces to limit round-off, since the modal solver cancels most of it again.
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
