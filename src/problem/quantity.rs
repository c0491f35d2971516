//! A physical quantity: a number, a formula, a stored field or a measured series.

use std::path::PathBuf;
use std::rc::Rc;

use super::nonlinear::Law;
use super::remarks::{QuantityOwner, named};
use super::sampling::Averaging;
use crate::error::{Origin, Result};
use crate::numerics::formula::{Formula, TIME, VALUE};
use crate::numerics::grid::{AXIS_NAMES, Block, Grid};
use crate::numerics::numeric::show;

/// The range of values that make physical sense for a quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    Finite,
    NotNegative,
    Positive,
    Fraction,
    /// Temperatures in degrees Celsius, from absolute zero upwards.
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
    /// Returns the values on a `block`, with x running fastest. A missing value is NaN.
    fn read(&self, block: Block, grid: &Grid) -> Result<Vec<f64>>;

    /// Allows the field to keep in memory what it reads on these blocks of `cells` from now on.
    fn keep(&self, _cells: &[Block], _: &Grid) {}

    /// Undoes one `keep`.
    fn release(&self) {}

    /// Describes in words what marks a value as missing, if anything but NaN does.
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

/// The few facts about a series that the summary prints, so that a wrong column or a logger's -9999 shows.
#[derive(Clone)]
pub struct SeriesOutline {
    /// A phrase such as `24 rows up to t = 23, held`.
    pub rows: String,
    /// The least and the greatest value.
    pub range: [f64; 2],
}

/// A physical quantity of the case, with its valid range and the origin that messages name.
#[derive(Clone)]
pub struct Quantity {
    pub origin: Origin,
    /// The last part of its key in the case, such as `power`, and the material or the surface that has that key.
    pub key: String,
    pub owner: Option<QuantityOwner>,
    /// Warnings about anything doubtful in the quantity's series.
    pub warnings: Vec<String>,
    /// The outline of the series, if the key itself gives one.
    pub outline: Option<Rc<SeriesOutline>>,
    pub range: Range,
    /// The quantity's values. If it has a `law`, this holds a typical value for a conductivity or a capacity, and zero
    /// for any other quantity.
    pub data: Data,
    /// The dependence on the temperature `u`, if the quantity has one.
    pub law: Option<Rc<Law>>,
    /// The rule for its means over cells and steps, if the quantity delivers heat by those and not by its point values.
    pub averaging: Option<Rc<Averaging>>,
}

impl Quantity {
    /// Makes a quantity. A constant is checked against its range here, and any other value when it is sampled.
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
            outline: None,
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

    /// Returns a constant default, for a quantity that the case does not give.
    pub fn constant(value: f64) -> Self {
        Self {
            origin: Origin("the default".into()),
            key: String::new(),
            owner: None,
            warnings: Vec::new(),
            outline: None,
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

    /// Returns the formula as the case gives it, including any dependence on `u`.
    pub fn given(&self) -> Option<&Formula> {
        self.law.as_ref().map(|law| &law.formula).or(self.formula())
    }

    /// Returns a quantity with the same key and origin, which stands for one part of this quantity's formula.
    pub fn with_formula(&self, formula: Formula) -> Self {
        Self {
            origin: self.origin.clone(),
            key: self.key.clone(),
            owner: self.owner.clone(),
            warnings: self.warnings.clone(),
            outline: None,
            range: Range::Finite,
            data: Data::Formula(formula),
            law: None,
            averaging: None,
        }
    }

    /// Returns a key that quantities share if one message can name them all. A quantity without an owner is known by
    /// its origin alone.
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

    /// Returns the value of the formula at a `point`, checked against the range. A formula that does not vary in space
    /// needs no point.
    pub fn at_point(&self, grid: &Grid, point: Option<[f64; 3]>, t: f64) -> Result<f64> {
        let [x, y, z] = point.unwrap_or_default();
        let value = self
            .formula()
            .map_or(f64::NAN, |formula| formula.at([x, y, z, t]));
        if self.range.holds(value) {
            return Ok(value);
        }
        let in_space = AXIS_NAMES.into_iter().zip(point.into_iter().flatten());
        let place = (in_space.take(grid.dimension).chain([("t", t)]))
            .map(|(name, position)| format!("{name} = {}", show(position)));
        Err(self.origin.error(
            format!(
                "the value is {} at {}",
                show(value),
                Vec::from_iter(place).join(", ")
            ),
            format!("make it {} wherever it applies", self.range.demand()),
        ))
    }

    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    pub fn is_constant_in_time(&self) -> bool {
        self.given().is_none_or(|formula| !formula.uses(TIME))
    }
}
