//! Reads a quantity: a number, a formula, a field file or a measured series.

use std::rc::Rc;

use super::data::{DataFile, series};
use super::item::Item;
use crate::error::Result;
use crate::formula::{Formula, TIME};
use crate::grid::{Grid, Site};
use crate::problem::{Data, Quantity, Range};

/// What a key may hold.
#[derive(Clone, Copy)]
pub struct Rules {
    pub range: Range,
    pub in_time: bool,
    /// Where the values of a data file sit, if one is allowed.
    pub file: Option<Site>,
}

impl Rules {
    /// Any formula in space and time, and no file.
    pub const FORMULA: Self = Self {
        range: Range::Finite,
        in_time: true,
        file: None,
    };
}

impl Quantity {
    pub(super) fn read(item: &Item, rules: Rules, grid: &Grid) -> Result<Self> {
        let data = if item.is_table() {
            Data::File(Rc::new(DataFile::open(item, rules.file, grid)?))
        } else {
            let time = rules.in_time.then_some(TIME);
            let variables: Vec<usize> = (0..grid.dimension).chain(time).collect();
            Data::Formula(item.formula(&variables)?)
        };
        Self::new(item.origin(), rules.range, data)
    }

    /// The same, or a series that covers the run up to `end`.
    pub(super) fn read_or_series(item: &Item, rules: Rules, grid: &Grid, end: f64) -> Result<Self> {
        if !(item.has("column") || (item.is_table() && rules.file.is_none())) {
            return Self::read(item, rules, grid);
        }
        let formula = Formula::of_series(series::read(item, rules.range, end)?);
        Self::new(item.origin(), rules.range, Data::Formula(formula))
    }

    /// A line for the summary, where a wrong column or a logger's -9999 shows.
    pub(super) fn describe_series(&self, key: &str) -> Option<String> {
        Some(format!(
            "{key} is a series of {}",
            self.formula()?.series().first()?.describe()
        ))
    }
}
