//! The heat that faces and sources give to the nodes of a box, at the values that those have.

use std::ops::Range;

use super::facets::FacetInput;
use super::tile::{EquationTile, StageValues};
use crate::discretisation::load::Load;
use crate::discretisation::support::{MovingLoad, Support};
use crate::error::Result;
use crate::numerics::formula::BoundFormula;
use crate::numerics::grid::{Block, Grid, Index, Located, Site, TimeGrid};
use crate::numerics::numeric::{add_scaled, vectorised};
use crate::problem::Sampler;
use crate::problem::nonlinear::{HeatInput, HeatTerm};
use crate::problem::sampling::CellRegion;

/// The step of a law's difference quotient, relative to the temperatures.
const DIFFERENCE: f64 = 1e-7;

struct InputTerm<'a, const L: usize> {
    given: &'a HeatTerm,
    load: MovingLoad<'a>,
    law: Option<BoundFormula>,
    factors: Vec<[f64; L]>,
}

/// A face or a source in the nonlinear equation. It has an entry for each node of its `block`, or else for each spot of
/// its `facets`.
pub struct Input<'a, const L: usize> {
    pub input: &'a HeatInput,
    pub(super) block: Block,
    /// The volume at each node of the block, or nothing if all have one.
    pub(super) volumes: Vec<f64>,
    terms: Vec<InputTerm<'a, L>>,
    pub(super) facets: Option<FacetInput<'a, L>>,
    /// The node of each spot.
    listed: Vec<Index>,
    /// The numbers of the spots, sorted by the z, y and x of their nodes.
    order: Vec<usize>,
    pub heats: Vec<[f64; L]>,
    /// The fall in each entry's heat per degree of its node.
    pub coefficients: Vec<[f64; L]>,
}

/// Returns a law at `u` and its slope, where `scale` is the size of the temperatures. What is not finite counts as
/// zero.
pub(super) fn law_with_slope(law: impl Fn(f64) -> f64, u: f64, scale: f64) -> [f64; 2] {
    let beside = u + DIFFERENCE * scale.max(u.abs());
    let value = law(u);
    [value, (law(beside) - value) / (beside - u)]
        .map(|part| if part.is_finite() { part } else { 0.0 })
}

impl<const L: usize> Located for Input<'_, L> {
    fn block(&self) -> Block {
        let spots = self.listed.iter().map(|&node| Block::at(node));
        spots
            .reduce(|hull, spot| hull.hull(spot))
            .unwrap_or(self.block)
    }
}

impl<'a, const L: usize> Input<'a, L> {
    /// Returns the input of a body of boxes, or `None` if it misses these `cells`.
    pub(super) fn new(input: &'a HeatInput, grid: &'a Grid, cells: Block) -> Option<Self> {
        let cells =
            Some(cells.intersection(input.region.cells)).filter(|cells| !cells.is_empty())?;
        let region = CellRegion {
            cells,
            ..input.region
        };
        let nodes = region.nodes(grid);
        let [x, y, z] = region.node_lengths(grid);
        let shares = Vec::from_iter(
            Block::of_shape(nodes.shape())
                .indices()
                .map(|[i, j, k]| x[i] * y[j] * z[k]),
        );
        let load = |term: &HeatTerm| {
            let points =
                Sampler::new(&term.factor, grid, Site::Node, nodes).weighted(shares.clone());
            MovingLoad::OnNodes(Load::new(points, &term.factor, grid, cells, Vec::new()))
        };
        Some(Self::on_block(
            input,
            grid,
            nodes,
            input.terms.iter().map(load).collect(),
        ))
    }

    /// Returns a source of a measured body, given the support of each of its terms.
    pub(super) fn of_supports(
        input: &'a HeatInput,
        grid: &'a Grid,
        supports: Vec<Support<'a>>,
    ) -> Option<Self> {
        let nodes = supports.first()?.nodes;
        let volumes = supports[0].volumes();
        let loads = supports.into_iter().zip(&input.terms);
        let loads = loads
            .map(|(support, term)| support.moving(&term.factor, volumes.clone()))
            .collect();
        Some(Self {
            volumes,
            ..Self::on_block(input, grid, nodes, loads)
        })
    }

    pub(super) fn of_facets(input: &'a HeatInput, facets: FacetInput<'a, L>) -> Self {
        let listed = facets.nodes();
        let mut order = Vec::from_iter(0..listed.len());
        order.sort_by_key(|&spot| z_first(listed[spot]));
        Self {
            input,
            block: Block::of_shape([0; 3]),
            volumes: Vec::new(),
            terms: Vec::new(),
            facets: Some(facets),
            heats: vec![[0.0; L]; listed.len()],
            coefficients: vec![[0.0; L]; listed.len()],
            listed,
            order,
        }
    }

    fn on_block(
        input: &'a HeatInput,
        grid: &Grid,
        block: Block,
        loads: Vec<MovingLoad<'a>>,
    ) -> Self {
        let term = |(given, load): (&'a HeatTerm, _)| InputTerm {
            given,
            load,
            law: (given.law.as_ref())
                .map(|law| BoundFormula::new(law, &grid.coordinates(grid.unknowns, block))),
            factors: Vec::new(),
        };
        Self {
            input,
            block,
            volumes: Vec::new(),
            terms: input.terms.iter().zip(loads).map(term).collect(),
            facets: None,
            listed: Vec::new(),
            order: Vec::new(),
            heats: vec![[0.0; L]; block.len()],
            coefficients: vec![[0.0; L]; block.len()],
        }
    }

    /// Returns the node of each entry. A node may come several times.
    pub fn nodes(&self) -> impl Iterator<Item = Index> {
        self.block.indices().chain(self.listed.iter().copied())
    }

    /// Returns the same as offsets into an array over a `frame`.
    pub fn offsets(&self, frame: Block) -> impl Iterator<Item = usize> {
        let of_block = Some(self.block).filter(|block| !block.is_empty());
        let of_block = of_block
            .into_iter()
            .flat_map(move |block| frame.offsets_of(block));
        of_block.chain(self.listed.iter().map(move |&node| frame.offset(node)))
    }

    pub(super) fn load(&mut self, time: TimeGrid, stages: Range<usize>) -> Result<()> {
        if let Some(facets) = &mut self.facets {
            let mut lanes = stages.enumerate();
            return lanes.try_for_each(|(lane, stage)| {
                facets.load(lane, time.stage_time(stage), Some((time, stage)))
            });
        }
        for InputTerm {
            given,
            load,
            factors,
            ..
        } in &mut self.terms
        {
            if !given.factor.is_constant_in_time() {
                factors.resize(self.block.len(), [0.0; L]);
                for (lane, stage) in stages.clone().enumerate() {
                    factors
                        .iter_mut()
                        .zip(load.at(time, stage)?)
                        .for_each(|(factor, value)| factor[lane] = value);
                }
            } else if factors.is_empty() {
                factors.extend(
                    load.at(time, stages.start)?
                        .into_iter()
                        .map(|value| [value; L]),
                );
            }
        }
        Ok(())
    }

    /// Sets the heats and the coefficients for these `values`. A law that is not finite counts as zero here, and is an
    /// error only in the field that is accepted.
    pub(super) fn update(&mut self, values: StageValues<L>, times: &[f64], scale: f64) {
        if let Some(facets) = &self.facets {
            for (lane, &t) in times.iter().enumerate() {
                for (spot, balance) in facets.balances(values, lane, t, scale).enumerate() {
                    self.heats[spot][lane] = balance.heat;
                    self.coefficients[spot][lane] = balance.coefficient;
                }
            }
            return;
        }
        let field: Vec<[f64; L]> = values.on(self.block).copied().collect();
        let heats = self.heats.as_flattened_mut();
        let coefficients = self.coefficients.as_flattened_mut();
        heats.fill(0.0);
        coefficients.fill(0.0);
        for InputTerm {
            given,
            law,
            factors,
            ..
        } in &self.terms
        {
            let factors = factors.as_flattened();
            let drive = given.drive;
            let Some(law) = law else {
                vectorised(
                    #[inline(always)]
                    || {
                        for ((heat, coefficient), (u, factor)) in heats
                            .iter_mut()
                            .zip(&mut *coefficients)
                            .zip(field.as_flattened().iter().zip(factors))
                        {
                            let [drive, slope] = drive.at(*u);
                            (*heat, *coefficient) =
                                (*heat + factor * drive, *coefficient - factor * slope);
                        }
                    },
                );
                continue;
            };
            for (lane, &t) in times.iter().enumerate() {
                let us = Vec::from_iter(field.iter().map(|stages| stages[lane]));
                let beside = Vec::from_iter(us.iter().map(|u| u + DIFFERENCE * scale.max(u.abs())));
                let laws = law
                    .with_field(t, &us)
                    .into_iter()
                    .zip(law.with_field(t, &beside));
                for (node, (law, further)) in
                    laws.enumerate().filter(|(_, (law, _))| law.is_finite())
                {
                    let place = node * L + lane;
                    let [drive, slope] = drive.at(us[node]);
                    let rise = if further.is_finite() {
                        (further - law) / (beside[node] - us[node])
                    } else {
                        0.0
                    };
                    heats[place] += factors[place] * law * drive;
                    coefficients[place] -= factors[place] * (law * slope + rise * drive);
                }
            }
        }
    }

    pub(super) fn add_to(&self, tile: &mut EquationTile<L>) {
        if self.facets.is_some() {
            let length = tile.block.shape()[0];
            for first in tile.block.rows() {
                let start = self
                    .order
                    .partition_point(|&spot| z_first(self.listed[spot]) < z_first(first));
                let end = z_first([first[0] + length, first[1], first[2]]);
                for &spot in self.order[start..]
                    .iter()
                    .take_while(|&&spot| z_first(self.listed[spot]) < end)
                {
                    add_scaled(
                        &mut tile.residual[tile.block.offset(self.listed[spot])],
                        1.0,
                        &self.heats[spot],
                    );
                }
            }
            return;
        }
        let part = self.block.intersection(tile.block);
        for first in part.rows() {
            let heats = &self.heats[self.block.offset(first)..][..part.shape()[0]];
            add_scaled(
                tile.residual[tile.block.offset(first)..].as_flattened_mut(),
                1.0,
                heats.as_flattened(),
            );
        }
    }

    pub(super) fn total(&self, own: Block) -> [f64; L] {
        let mut total = [0.0; L];
        for (_, heat) in self
            .nodes()
            .zip(&self.heats)
            .filter(|(node, _)| own.contains(*node))
        {
            add_scaled(&mut total, 1.0, heat);
        }
        total
    }
}

fn z_first([i, j, k]: Index) -> Index {
    [k, j, i]
}
