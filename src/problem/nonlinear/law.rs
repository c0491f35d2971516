//! A quantity that depends on `u`. A conductivity or a capacity is a typical value times a curve near 1.

use std::cell::OnceCell;
use std::rc::Rc;

use super::curve::Curve;
use super::temperatures::Temperatures;
use crate::error::Result;
use crate::formula::{Formula, TIME, VALUE, centre};
use crate::grid::{Block, Grid, Site};
use crate::problem::sampling::Region;
use crate::problem::{Data, Property, Quantity};

/// A law that mixes `u` with the place gets a curve for each position. So many take a few seconds to fit.
const MAX_CURVES: usize = 1 << 14;

pub struct Law {
    /// As the case gives it.
    pub formula: Formula,
    /// The same over the typical value.
    relative: Formula,
    /// Of `relative`, if that depends on `u` alone.
    curve: OnceCell<Rc<Curve>>,
}

impl Law {
    pub fn new(formula: Formula) -> Self {
        Self {
            relative: formula.clone(),
            formula,
            curve: OnceCell::new(),
        }
    }

    /// The `cells`, in slices that have one curve each at the time `t`.
    fn curves(
        &self,
        grid: &Grid,
        cells: Block,
        t: f64,
        temperatures: Temperatures,
    ) -> Vec<(Block, Rc<Curve>)> {
        let law = &self.relative;
        let new = |formula: &Formula| Rc::new(Curve::new(formula, temperatures));
        if !(law.varies_in_space() || law.uses(TIME)) {
            return vec![(cells, self.curve.get_or_init(|| new(law)).clone())];
        }
        let slice = |cell| {
            let (mut slice, mut formula) = (cells, law.fixed(TIME, t));
            for (axis, centres) in grid
                .coordinates(Site::Cell, Block::at(cell))
                .iter()
                .enumerate()
            {
                if law.uses(axis) {
                    slice = slice.with_range(axis, cell[axis]..cell[axis] + 1);
                    formula = formula.fixed(axis, centres[0]);
                }
            }
            (slice, new(&formula))
        };
        positions(law, cells).indices().map(slice).collect()
    }
}

/// One of the `cells` for each position that the `law` tells apart.
fn positions(law: &Formula, cells: Block) -> Block {
    let unused = (0..3).filter(|&axis| !law.uses(axis));
    unused.fold(cells, |cells, axis| {
        cells.with_range(axis, cells.start[axis]..cells.start[axis] + 1)
    })
}

impl Property {
    /// Disjoint blocks within `cells`, each with its quantity and, unless that is linear, its curve at the time `t`.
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
    /// The median over the `temperatures`, which a narrow peak does not move.
    pub(super) fn take_typical_value(
        &mut self,
        grid: &Grid,
        cells: Block,
        temperatures: Temperatures,
    ) -> Result<()> {
        let Some(formula) = self.law.as_ref().map(|law| law.formula.clone()) else {
            return Ok(());
        };
        let ([factor, law], middle) = (
            formula.factored(),
            centre(&Region::of_cells(cells).cuboid(grid, [0.0; 2])),
        );
        let count = positions(&law, cells).len();
        if count > MAX_CURVES {
            return Err(self.origin.error(
                format!("it mixes `u` with the place, and so has {count} different curves, of at most {MAX_CURVES}"),
                "write it as a product of a formula in the place and one in `u`, or give each region a [[material]]",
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
            law: Some(Rc::new(Law {
                relative: law.scaled(typical.recip()),
                ..Law::new(formula)
            })),
            ..Self::new(
                self.origin.clone(),
                self.range,
                Data::Formula(factor.scaled(typical)),
            )?
        };
        Ok(())
    }
}
