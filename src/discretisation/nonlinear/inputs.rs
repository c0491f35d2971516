//! The heat that faces and sources give to the nodes of a box, at the values that those have.

use std::ops::Range;

use super::tile::{Tile, Values};
use crate::discretisation::load::Load;
use crate::error::Result;
use crate::formula::Bound;
use crate::grid::{Block, Grid, Site, TimeGrid};
use crate::numeric::{add_scaled, vectorised};
use crate::problem::Sampler;
use crate::problem::nonlinear::{HeatInput, HeatTerm};
use crate::problem::sampling::Region;

/// Of the difference quotient of a law, relative to the field.
const DIFFERENCE: f64 = 1e-7;

struct Term<'a, const L: usize> {
    given: &'a HeatTerm,
    load: Load<'a>,
    law: Option<Bound>,
    factors: Vec<[f64; L]>,
}

pub struct Input<'a, const L: usize> {
    pub input: &'a HeatInput,
    pub nodes: Block,
    terms: Vec<Term<'a, L>>,
    pub heats: Vec<[f64; L]>,
    /// How much less it gives per degree.
    pub coefficients: Vec<[f64; L]>,
}

impl<'a, const L: usize> Input<'a, L> {
    /// `None` if it misses these `cells`.
    pub(super) fn new(input: &'a HeatInput, grid: &'a Grid, cells: Block) -> Option<Self> {
        let cells =
            Some(cells.intersection(input.region.cells)).filter(|cells| !cells.is_empty())?;
        let region = Region {
            cells,
            ..input.region
        };
        let (nodes, [x, y, z]) = (region.nodes(grid), region.node_lengths(grid));
        let shares = Vec::from_iter(
            Block::of_shape(nodes.shape())
                .indices()
                .map(|[i, j, k]| x[i] * y[j] * z[k]),
        );
        let term = |given: &'a HeatTerm| Term {
            given,
            load: Load::new(
                Sampler::new(&given.factor, grid, Site::Node, nodes).weighted(shares.clone()),
                &given.factor,
                grid,
                cells,
                Vec::new(),
            ),
            law: given
                .law
                .as_ref()
                .map(|law| Bound::new(law, &grid.coordinates(Site::Node, nodes))),
            factors: Vec::new(),
        };
        let [heats, coefficients] = [(); 2].map(|()| vec![[0.0; L]; nodes.len()]);
        Some(Self {
            input,
            nodes,
            terms: input.terms.iter().map(term).collect(),
            heats,
            coefficients,
        })
    }

    pub(super) fn load(&mut self, time: TimeGrid, stages: Range<usize>) -> Result<()> {
        for Term {
            given,
            load,
            factors,
            ..
        } in &mut self.terms
        {
            if !given.factor.is_steady() {
                factors.resize(self.nodes.len(), [0.0; L]);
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

    /// A law that is not finite counts as zero here. It is an error only in the field that is accepted.
    pub(super) fn update(&mut self, values: Values<L>, times: &[f64], scale: f64) {
        let field: Vec<[f64; L]> = values.on(self.nodes).copied().collect();
        let (heats, coefficients) = (
            self.heats.as_flattened_mut(),
            self.coefficients.as_flattened_mut(),
        );
        heats.fill(0.0);
        coefficients.fill(0.0);
        for Term {
            given,
            law,
            factors,
            ..
        } in &self.terms
        {
            let (factors, drive) = (factors.as_flattened(), given.drive);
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
                    let (place, [drive, slope]) = (node * L + lane, drive.at(us[node]));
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

    pub(super) fn add_to(&self, tile: &mut Tile<L>) {
        let part = self.nodes.intersection(tile.block);
        for first in part.rows() {
            let heats = &self.heats[self.nodes.offset(first)..][..part.shape()[0]];
            add_scaled(
                tile.residual[tile.block.offset(first)..].as_flattened_mut(),
                1.0,
                heats.as_flattened(),
            );
        }
    }

    pub(super) fn total(&self, own: Block) -> [f64; L] {
        let mut total = [0.0; L];
        self.nodes
            .offsets_of(self.nodes.intersection(own))
            .for_each(|node| add_scaled(&mut total, 1.0, &self.heats[node]));
        total
    }
}
