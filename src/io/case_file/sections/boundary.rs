//! The `[boundary]` section.

use super::domain::absent_axis;
use crate::error::Result;
use crate::grid::{Grid, Side};
use crate::io::case_file::item::Item;
use crate::io::case_file::quantity::Rules;
use crate::problem::{Condition, Quantity, Range};

const FORMS: &str = "{ value = 0 }, { flux = 0 } or { convection = 25, ambient = 20 }";

/// A line for each measured series.
pub fn describe_series(conditions: &[Condition]) -> impl Iterator<Item = String> {
    conditions
        .iter()
        .zip(Side::NAMES)
        .flat_map(|(condition, side)| {
            let quantities = condition.quantities().into_iter();
            quantities.filter_map(move |(key, quantity)| {
                quantity.describe_series(&format!("{side}.{key}"))
            })
        })
}

pub fn read(section: &Item, grid: &Grid, end: f64) -> Result<Vec<Condition>> {
    let table = section.table(&[&["default"], &Side::NAMES[..]].concat())?;
    let absent = &Side::NAMES[2 * grid.dimension..];
    if let Some(stray) = absent.iter().find_map(|name| table.get(name)) {
        return Err(absent_axis(stray, grid));
    }
    let default = table.read("default", |item| read_condition(item, grid, end))?;
    let condition_of = |side: Side| {
        let own = table.read(side.name(), |item| read_condition(item, grid, end))?;
        own.or_else(|| default.clone()).ok_or_else(|| {
            section.error(
                format!("the face {} has no condition", side.name()),
                format!(
                    "under [boundary], set `{}` or `default` to {FORMS}",
                    side.name()
                ),
            )
        })
    };
    grid.sides().map(condition_of).collect()
}

fn read_condition(item: &Item, grid: &Grid, end: f64) -> Result<Condition> {
    const KEYS: [&str; 4] = ["value", "flux", "convection", "ambient"];
    if item.has("column") {
        return Err(item.error(
            "the series does not say what it is",
            "write it as { value = { file = ..., column = ... } }, or as `flux` or `ambient`",
        ));
    }
    let table = item.table(&KEYS)?;
    let within = |item, range| {
        Quantity::read_or_series(
            item,
            Rules {
                range,
                ..Rules::FORMULA
            },
            grid,
            end,
        )
    };
    let any = |item| within(item, Range::Finite);
    match KEYS.map(|key| table.get(key)) {
        [Some(value), None, None, None] => Ok(Condition::Value(any(value)?)),
        [None, Some(flux), None, None] => Ok(Condition::Flux(any(flux)?)),
        [None, None, Some(coefficient), Some(ambient)] => Ok(Condition::Convection {
            coefficient: within(coefficient, Range::NotNegative)?,
            ambient: any(ambient)?,
        }),
        [None, None, Some(_), None] => Err(item.error(
            "`ambient` is missing",
            "add the temperature of the surroundings, as `ambient = 20`",
        )),
        _ => Err(item.error(
            "a face takes exactly one condition",
            format!("write {FORMS}"),
        )),
    }
}
