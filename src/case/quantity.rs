//! A physical quantity as the case gives it: a number, a formula, a field file or a measured series.

use std::rc::Rc;

use super::data_file::DataFile;
use super::item::{Item, Origin};
use super::series::Series;
use crate::error::Result;
use crate::formula::{Formula, TIME};
use crate::grid::{Grid, Site};

/// Which values make physical sense.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    Finite,
    NotNegative,
    Positive,
}

impl Range {
    #[inline]
    pub fn holds(self, value: f64) -> bool {
        let least = match self {
            Self::Finite => f64::MIN,
            Self::NotNegative => 0.0,
            Self::Positive => f64::MIN_POSITIVE,
        };
        (least..=f64::MAX).contains(&value)
    }

    pub fn demand(self) -> &'static str {
        match self {
            Self::Finite => "finite",
            Self::NotNegative => "finite and not negative",
            Self::Positive => "finite and positive",
        }
    }
}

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

#[derive(Clone, Debug)]
pub enum Data {
    Formula(Formula),
    File(DataFile),
    Series(Rc<Series>),
}

#[derive(Clone, Debug)]
pub struct Quantity {
    pub origin: Origin,
    pub range: Range,
    pub data: Data,
}

impl Quantity {
    pub(super) fn read(item: &Item, rules: Rules, grid: &Grid) -> Result<Self> {
        let data = if item.is_table() {
            Data::File(DataFile::open(item, rules.file, grid)?)
        } else {
            let time = rules.in_time.then_some(TIME);
            let variables: Vec<usize> = (0..grid.dimension).chain(time).collect();
            Data::Formula(item.formula(&variables)?)
        };
        let quantity = Self {
            origin: item.origin(),
            range: rules.range,
            data,
        };
        match quantity.as_constant() {
            Some(value) if !rules.range.holds(value) => Err(item.error(
                format!("the value must be {}", rules.range.demand()),
                "check its sign and its units",
            )),
            _ => Ok(quantity),
        }
    }

    /// A formula, or a series that covers the run up to `end`.
    pub(super) fn read_on_face(item: &Item, range: Range, grid: &Grid, end: f64) -> Result<Self> {
        if !item.is_table() {
            return Self::read(
                item,
                Rules {
                    range,
                    ..Rules::FORMULA
                },
                grid,
            );
        }
        Ok(Self {
            origin: item.origin(),
            range,
            data: Data::Series(Rc::new(Series::read(item, range, end)?)),
        })
    }

    pub fn formula(&self) -> Option<&Formula> {
        match &self.data {
            Data::Formula(formula) => Some(formula),
            Data::File(_) | Data::Series(_) => None,
        }
    }

    /// The same key of the case, standing for a part of its formula.
    pub fn with_formula(&self, formula: Formula) -> Self {
        Self {
            origin: self.origin.clone(),
            range: self.range,
            data: Data::Formula(formula),
        }
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.formula()?.as_constant()
    }

    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    pub fn is_steady(&self) -> bool {
        match &self.data {
            Data::Formula(formula) => !formula.uses(TIME),
            Data::File(_) => true,
            Data::Series(_) => false,
        }
    }
}
