//! The values of a quantity on a block of the grid, checked against its range as they are made.

use super::quantity::{Data, Quantity};
use crate::error::Result;
use crate::numerics::formula::BoundFormula;
use crate::numerics::grid::{Block, Grid, Site};
use crate::numerics::numeric::show;
use crate::system::stop;

pub struct Sampler<'a> {
    quantity: Quantity,
    grid: &'a Grid,
    site: Site,
    block: Block,
    formula: Option<BoundFormula>,
    weights: Option<Vec<f64>>,
}

impl<'a> Sampler<'a> {
    pub fn new(quantity: &Quantity, grid: &'a Grid, site: Site, block: Block) -> Self {
        let bind = |formula| BoundFormula::new(formula, &grid.coordinates(site, block));
        Self {
            formula: quantity.formula().filter(|_| !block.is_empty()).map(bind),
            quantity: quantity.clone(),
            grid,
            site,
            block,
            weights: None,
        }
    }

    /// Multiplies the values by `weights`. Where a weight is zero the quantity may be undefined.
    pub fn weighted(self, weights: Vec<f64>) -> Self {
        let weights = Some(weights);
        Self { weights, ..self }
    }

    pub fn block(&self) -> Block {
        self.block
    }

    pub fn is_constant_in_time(&self) -> bool {
        self.quantity.is_constant_in_time()
    }

    pub fn at(&self, t: f64) -> Result<Vec<f64>> {
        stop::poll();
        let mut values = match (&self.formula, &self.quantity.data) {
            (Some(formula), _) => formula.at(t),
            (None, Data::File(file)) => file.read(self.block, self.grid)?,
            (None, Data::Formula(_)) => Vec::new(),
        };
        let range = self.quantity.range;
        if !values
            .iter()
            .fold(true, |all, value| all & range.holds(*value))
        {
            self.zero_unused_or_refuse(&mut values, t)?;
        }
        if let Some(weights) = &self.weights {
            crate::numerics::numeric::multiply(&mut values, weights);
        }
        Ok(values)
    }

    fn zero_unused_or_refuse(&self, values: &mut [f64], t: f64) -> Result<()> {
        let range = self.quantity.range;
        for (offset, value) in values.iter_mut().enumerate() {
            if self
                .weights
                .as_ref()
                .is_some_and(|weights| weights[offset] == 0.0)
            {
                *value = 0.0;
            } else if !range.holds(*value) {
                let mut place = self.grid.describe(self.site, self.block.index(offset));
                if !self.is_constant_in_time() {
                    place += &format!(", t = {}", show(t));
                }
                let marks = self
                    .quantity
                    .file()
                    .and_then(|file| file.missing_marks())
                    .filter(|_| value.is_nan());
                let cause = match marks {
                    Some(marks) => {
                        format!("the value is missing at {place}, where it is marked by {marks}")
                    }
                    None => format!("the value is {} at {place}", show(*value)),
                };
                return Err(self.quantity.origin.error(
                    cause,
                    format!("make it {} wherever it applies", range.demand()),
                ));
            }
        }
        Ok(())
    }
}
