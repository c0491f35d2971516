//! A physical quantity: a number, a formula, a stored field or a measured series.

use std::path::PathBuf;
use std::rc::Rc;

use super::nonlinear::Law;
use super::remarks::{Owner, named};
use super::sampling::Averaging;
use crate::error::{Origin, Result};
use crate::formula::{Formula, TIME, VALUE};
use crate::grid::{Block, Grid};

/// Which values make physical sense.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    Finite,
    NotNegative,
    Positive,
    Fraction,
    /// Temperatures, from absolute zero on.
    Celsius,
    Kelvin,
}

impl Range {
    #[inline]
    pub fn least(self) -> f64 {
        match self {
            Self::Finite => f64::MIN,
            Self::NotNegative | Self::Fraction | Self::Kelvin => 0.0,
            Self::Positive => f64::MIN_POSITIVE,
            Self::Celsius => -273.15,
        }
    }

    #[inline]
    pub fn holds(self, value: f64) -> bool {
        let most = if self == Self::Fraction {
            1.0
        } else {
            f64::MAX
        };
        (self.least()..=most).contains(&value)
    }

    pub fn demand(self) -> &'static str {
        match self {
            Self::Finite => "finite",
            Self::NotNegative => "finite and not negative",
            Self::Positive => "finite and positive",
            Self::Fraction => "from 0 to 1",
            Self::Celsius => "finite and not below absolute zero (-273.15 C)",
            Self::Kelvin => "finite and not below absolute zero (0 K)",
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

    /// Whether its values are zero until a run has solved for them.
    fn is_solved_for(&self) -> bool {
        false
    }

    fn warnings(&self) -> &[String] {
        &[]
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
    /// The last part of its key in the case, such as `power`, and the material or the surface that has that key.
    pub key: String,
    pub owner: Option<Owner>,
    /// The warnings tell what is doubtful in the quantity's series.
    pub warnings: Vec<String>,
    pub range: Range,
    /// If it has a `law`, a typical value of a conductivity or a capacity, and else zero.
    pub data: Data,
    /// Set where it depends on `u`.
    pub law: Option<Rc<Law>>,
    /// Set where it delivers heat by its means, and not by its point values.
    pub averaging: Option<Rc<Averaging>>,
}

impl Quantity {
    /// A constant is checked against its range here, and any other value when it is sampled.
    pub fn new(origin: Origin, range: Range, data: Data) -> Result<Self> {
        let (data, law) = match data {
            Data::Formula(formula) if formula.uses(VALUE) => (
                Data::Formula(Formula::constant(f64::from(range == Range::Positive))),
                Some(Rc::new(Law::new(formula))),
            ),
            data => (data, None),
        };
        let quantity = Self {
            origin,
            key: String::new(),
            owner: None,
            warnings: Vec::new(),
            range,
            data,
            law,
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
            key: String::new(),
            owner: None,
            warnings: Vec::new(),
            range: Range::Finite,
            data: Data::Formula(Formula::constant(value)),
            law: None,
            averaging: None,
        }
    }

    pub fn formula(&self) -> Option<&Formula> {
        match &self.data {
            Data::Formula(formula) => Some(formula),
            Data::File(_) => None,
        }
    }

    /// The formula of the case, with its `u`.
    pub fn given(&self) -> Option<&Formula> {
        self.law.as_ref().map(|law| &law.formula).or(self.formula())
    }

    /// The same key of the case, standing for a part of its formula.
    pub fn with_formula(&self, formula: Formula) -> Self {
        Self {
            origin: self.origin.clone(),
            key: self.key.clone(),
            owner: self.owner.clone(),
            warnings: self.warnings.clone(),
            range: Range::Finite,
            data: Data::Formula(formula),
            law: None,
            averaging: None,
        }
    }

    /// Returns what quantities have in common if one message can name them all. Each without an owner stands alone.
    pub fn likeness(&self) -> (Option<&'static str>, String) {
        match &self.owner {
            Some(owner) => (Some(owner.kind), self.key.clone()),
            None => (None, self.origin.0.clone()),
        }
    }

    /// Returns a phrase for quantities of one `likeness`, such as `the power of the material "die"`.
    pub fn name_all<'a>(alike: impl IntoIterator<Item = &'a Self>) -> String {
        let alike = Vec::from_iter(alike);
        let owners = alike.iter().filter_map(|quantity| quantity.owner.as_ref());
        match alike.first().map(|first| first.likeness()) {
            Some((Some(kind), key)) => {
                let names = named(kind, owners.map(|owner| &owner.name[..]));
                format!("the {key} of {names}")
            }
            Some((None, origin)) => origin,
            None => String::new(),
        }
    }

    pub fn file(&self) -> Option<&dyn StoredField> {
        match &self.data {
            Data::File(file) => Some(&**file),
            Data::Formula(_) => None,
        }
    }

    pub fn is_solved_for(&self) -> bool {
        self.file().is_some_and(StoredField::is_solved_for)
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.formula()?.as_constant()
    }

    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    pub fn is_steady(&self) -> bool {
        self.given().is_none_or(|formula| !formula.uses(TIME))
    }
}
