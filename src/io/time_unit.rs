//! Hours and days, for the long times of a case that counts in seconds.

use toml::{Table, Value};

use crate::error::{Error, Result, suggest};
use crate::numerics::numeric::{show, show_digits};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
/// The least heat capacity that shows SI units. A cubic metre of any solid or insulation holds more joules per kelvin
/// than this. None does in watt-hours, per cubic millimetre, or in a dimensionless case.
const LEAST_CAPACITY_IN_SI: f64 = 1e4;
/// The greatest conductivity in SI units. No material exceeds it in W/(m K), but most metals do in joules per hour.
const GREATEST_CONDUCTIVITY_IN_SI: f64 = 1e4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeUnit {
    /// Times are shown as the case has them.
    OfCase,
    Hours,
    Days,
}

impl TimeUnit {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "case" => Ok(Self::OfCase),
            "hours" => Ok(Self::Hours),
            "days" => Ok(Self::Days),
            _ => Err(Error::input(
                format!("`{name}` is not a unit for the time axis"),
                suggest(name, &["hours", "days", "case"]),
            )),
        }
    }

    /// Returns the unit that suits times up to `end`. The `case` is asked for only if those are long.
    pub fn suiting<T: std::borrow::Borrow<Table>>(end: f64, case: impl FnOnce() -> T) -> Self {
        if end <= 2.0 * HOUR || !counts_seconds(case().borrow()) {
            Self::OfCase
        } else if end <= 4.0 * DAY {
            Self::Hours
        } else {
            Self::Days
        }
    }

    /// Returns a time of the case in this unit.
    pub fn convert(self, t: f64) -> f64 {
        match self {
            Self::OfCase => t,
            Self::Hours => t / HOUR,
            Self::Days => t / DAY,
        }
    }

    pub fn axis_label(self) -> &'static str {
        match self {
            Self::OfCase => "t",
            Self::Hours => "t in hours",
            Self::Days => "t in days",
        }
    }

    /// Returns a time as the case has it, and then in this unit: `t = 5400 (1.5 hours)`.
    pub fn describe(self, t: f64) -> String {
        let name = match self {
            Self::Hours if t > 0.0 => "hour",
            Self::Days if t > 0.0 => "day",
            _ => return format!("t = {}", show(t)),
        };
        let count = show_digits(self.convert(t), 4);
        let plural = if count == "1" { "" } else { "s" };
        format!("t = {} ({count} {name}{plural})", show(t))
    }
}

/// Guesses whether a case counts its time in seconds. A case has no units, but its capacities and conductivities tell
/// whether they are SI. A formula or a file is taken to be in SI units.
fn counts_seconds(case: &Table) -> bool {
    let materials = case
        .get("material")
        .and_then(Value::as_array)
        .into_iter()
        .flatten();
    let owners = Vec::from_iter(materials.chain(case.get("equation")));
    let numbers = |key: &'static str| {
        let given = owners.iter().filter_map(move |owner| owner.get(key));
        given.map(|value| {
            value
                .as_float()
                .or(value.as_integer().map(|whole| whole as f64))
        })
    };
    numbers("capacity").any(|capacity| capacity.is_none_or(|number| number >= LEAST_CAPACITY_IN_SI))
        && numbers("conductivity")
            .flatten()
            .all(|number| number <= GREATEST_CONDUCTIVITY_IN_SI)
}
