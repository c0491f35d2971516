//! Splits a conductivity or a capacity into a typical value and curves near 1.

use std::rc::Rc;

use super::curve::Curve;
use super::law::{Law, positions};
use super::temperatures::Temperatures;
use crate::error::Result;
use crate::numerics::formula::{VALUE, centre};
use crate::numerics::grid::{Block, Grid};
use crate::problem::sampling::CellRegion;
use crate::problem::{Data, Property, Quantity};

/// The most curves of one law. A law that mixes `u` with the place gets a curve for each position, and this many take a
/// few seconds to fit.
const MAX_CURVES: usize = 1 << 14;

impl Property {
    /// Returns disjoint blocks within `cells`, each with its quantity and, unless that is linear, its curve at the time
    /// `t`.
    pub fn curves(
        &self,
        grid: &Grid,
        cells: Block,
        t: f64,
        temperatures: Temperatures,
    ) -> Vec<(Block, &Quantity, Option<Rc<Curve>>)> {
        let mut all = Vec::new();
        for (layer, piece) in self.pieces(cells) {
            let quantity = &self.layers[layer].1;
            match &quantity.law {
                Some(law) => all.extend(
                    law.curves(grid, piece, t, temperatures)
                        .into_iter()
                        .map(|(slice, curve)| (slice, quantity, Some(curve))),
                ),
                None => all.push((piece, quantity, None)),
            }
        }
        all
    }
}

impl Quantity {
    /// Splits a quantity with a law into a typical value and a relative law. The typical value is the median over the
    /// `temperatures`, which a narrow peak does not move.
    pub(in crate::problem) fn take_typical_value(
        &mut self,
        grid: &Grid,
        cells: Block,
        temperatures: Temperatures,
    ) -> Result<()> {
        let Some(formula) = self.law.as_ref().map(|law| law.formula.clone()) else {
            return Ok(());
        };
        let [factor, law] = formula.factored();
        let middle = centre(&CellRegion::of_cells(cells).cuboid(grid, [0.0; 2]));
        let count = positions(&law, cells).len();
        if count > MAX_CURVES {
            return Err(self.origin.error(
                format!("it mixes `u` with the position, and so has {count} different curves in `u`, but at most {MAX_CURVES} are allowed"),
                "write it as a product of a formula in the position and one in `u`, or give each region a [[material]]",
            ));
        }
        let sign = if factor.at(middle) < 0.0 { -1.0 } else { 1.0 };
        let mut values = Vec::from(
            temperatures
                .spread()
                .map(|u| sign * law.fixed(VALUE, u).at(middle)),
        );
        values.retain(|value| value.is_normal() && *value > 0.0);
        values.sort_by(f64::total_cmp);
        let typical = sign * values.get(values.len() / 2).unwrap_or(&1.0);
        *self = Self {
            law: Some(Rc::new(Law::with_relative(
                formula,
                law.scaled(typical.recip()),
            ))),
            ..Self::new(
                self.origin.clone(),
                self.range,
                Data::Formula(factor.scaled(typical)),
            )?
        };
        Ok(())
    }
}
