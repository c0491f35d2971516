//! A physical quantity: a number, a formula, a stored field or a measured series.

use std::path::PathBuf;
use std::rc::Rc;

use super::sampling::Averaging;
use crate::error::{Origin, Result};
use crate::formula::{Formula, TIME};
use crate::grid::{Block, Grid};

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

/// One value for each cell or node of the grid, of which a rank takes only what it needs.
pub trait StoredField: std::fmt::Debug {
    /// With x fastest. A value that is missing is NaN.
    fn read(&self, block: Block, grid: &Grid) -> Result<Vec<f64>>;

    /// What marks a value as missing, in words, if anything but NaN does.
    fn missing_marks(&self) -> Option<String> {
        None
    }

    /// The files that hold its values, besides the one that the case names.
    fn linked_files(&self) -> &[PathBuf] {
        &[]
    }

    fn warning(&self) -> Option<&str> {
        None
    }
}

#[derive(Clone, Debug)]
pub enum Data {
    Formula(Formula),
    File(Rc<dyn StoredField>),
}

#[derive(Clone)]
pub struct Quantity {
    pub origin: Origin,
    pub range: Range,
    pub data: Data,
    /// Set where it delivers heat by its means, and not by its point values.
    pub averaging: Option<Rc<Averaging>>,
}

impl Quantity {
    /// A constant is checked against its range here, and any other value when it is sampled.
    pub fn new(origin: Origin, range: Range, data: Data) -> Result<Self> {
        let quantity = Self {
            origin,
            range,
            data,
            averaging: None,
        };
        match quantity.as_constant() {
            Some(value) if !range.holds(value) => Err(quantity.origin.error(
                format!("the value must be {}", range.demand()),
                "check its sign and its units",
            )),
            _ => Ok(quantity),
        }
    }

    /// One that the case does not give.
    pub fn constant(value: f64) -> Self {
        Self {
            origin: Origin("the default".into()),
            range: Range::Finite,
            data: Data::Formula(Formula::constant(value)),
            averaging: None,
        }
    }

    pub fn formula(&self) -> Option<&Formula> {
        match &self.data {
            Data::Formula(formula) => Some(formula),
            Data::File(_) => None,
        }
    }

    /// The same key of the case, standing for a part of its formula.
    pub fn with_formula(&self, formula: Formula) -> Self {
        Self {
            origin: self.origin.clone(),
            range: self.range,
            data: Data::Formula(formula),
            averaging: None,
        }
    }

    pub fn file(&self) -> Option<&dyn StoredField> {
        match &self.data {
            Data::File(file) => Some(&**file),
            Data::Formula(_) => None,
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
        }
    }
}
