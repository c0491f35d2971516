//! The conditions on the body's faces: `[boundary]`, `[[surface]]`, and those of voids.

use super::domain::{absent_axis, per_axis};
use super::layout::{entries, material_tables, name_of};
use crate::error::Result;
use crate::grid::{AXIS_NAMES, Grid, Side};
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::Rules;
use crate::problem::{Boundary, Condition, Layout, Quantity, Range, Surface};

const KEYS: [&str; 4] = ["value", "flux", "convection", "ambient"];
const FORMS: &str = "{ value = 0 }, { flux = 0 } or { convection = 25, ambient = 20 }";

/// A line for each measured series.
pub fn describe_series(boundary: &Boundary) -> impl Iterator<Item = String> {
    let owners = boundary
        .patches
        .chunk_by(|a, b| a.precedence == b.precedence);
    owners.flat_map(|alike| {
        let quantities = alike[0].condition.quantities().into_iter();
        quantities.filter_map(|(key, quantity)| {
            quantity.describe_series(&format!("{}.{key}", alike[0].name))
        })
    })
}

pub fn read(
    root: &Table,
    grid: &Grid,
    layout: &Layout,
    end: f64,
    warnings: &mut Vec<String>,
) -> Result<Boundary> {
    let section = root.section("boundary");
    let table = section.table(&[&["default"], &Side::NAMES[..]].concat())?;
    let absent = &Side::NAMES[2 * grid.dimension..];
    if let Some(stray) = absent.iter().find_map(|name| table.get(name)) {
        return Err(absent_axis(stray, grid));
    }
    if let Some(stray) = table.get("x_min").filter(|_| grid.is_axis(Side::lower(0))) {
        return Err(stray.error(
            "x = 0 is the axis of a round body, and takes no condition",
            "remove it, or start x at an inner radius",
        ));
    }
    let condition = |item: &Item| read_condition(item, grid, end);
    let default = table.read("default", condition)?;
    let own = grid
        .sides()
        .map(|side| table.read(side.name(), condition))
        .collect::<Result<Vec<_>>>()?;
    let of_side = |side: Side| {
        own[side.number()]
            .clone()
            .or_else(|| default.clone())
            .ok_or_else(|| {
                section.error(
                    format!("the face {} has no condition", side.name()),
                    format!(
                        "under [boundary], set `{}` or `default` to {FORMS}",
                        side.name()
                    ),
                )
            })
    };
    let of_void = |table: &Table| {
        table
            .get("void")
            .filter(|item| item.is_table())
            .map(condition)
            .transpose()
    };
    let of_voids = material_tables(root)?
        .iter()
        .map(of_void)
        .collect::<Result<Vec<_>>>()?;
    let surfaces = entries(root, "surface")
        .iter()
        .enumerate()
        .map(|(number, item)| read_surface(item, number, grid, end));
    Boundary::new(
        grid,
        layout,
        &of_side,
        (&of_voids, &surfaces.collect::<Result<Vec<_>>>()?),
        warnings,
    )
}

fn read_surface(item: &Item, number: usize, grid: &Grid, end: f64) -> Result<Surface> {
    let table = item.table(&[&["name"], &AXIS_NAMES[..], &KEYS].concat())?;
    let mut ends = grid.axes.each_ref().map(|axis| axis.ends());
    for (ends, item) in ends.iter_mut().zip(per_axis(&table, grid)?) {
        let Some(item) = item else { continue };
        *ends = match item.one_or_many() {
            [plane] => [plane.number()?; 2],
            [from, to] if from.number()? <= to.number()? => [from.number()?, to.number()?],
            _ => {
                return Err(item.error(
                    "expected a position, or two ends in rising order",
                    "write a number for a plane, or [from, to]",
                ));
            }
        };
    }
    let has_condition = KEYS.iter().any(|key| item.has(key));
    Ok(Surface {
        name: name_of(&table, "surface", number)?,
        origin: item.origin(),
        ends,
        condition: has_condition
            .then(|| condition_in(item, &table, grid, end))
            .transpose()?,
    })
}

fn read_condition(item: &Item, grid: &Grid, end: f64) -> Result<Condition> {
    if item.has("column") {
        return Err(item.error(
            "the series does not say what it is",
            "write it as { value = { file = ..., column = ... } }, or as `flux` or `ambient`",
        ));
    }
    condition_in(item, &item.table(&KEYS)?, grid, end)
}

fn condition_in(item: &Item, table: &Table, grid: &Grid, end: f64) -> Result<Condition> {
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
