//! The conditions on the body's faces: `[boundary]`, `[[surface]]`, and those of voids.

use std::rc::Rc;

use super::domain::{absent_axis, per_axis};
use super::layout::{entries, material_tables, name_of};
use super::shapes::SHAPE_KEYS;
use crate::error::Result;
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::{self, Rules};
use crate::numerics::grid::{AXIS_NAMES, Grid, Side};
use crate::problem::remarks::QuantityOwner;
use crate::problem::{
    BodyLayout, Boundary, Condition, External, Material, Quantity, Radiation, Range, Surface,
};

const KEYS: [&str; 6] = [
    "value",
    "flux",
    "convection",
    "emissivity",
    "ambient",
    "radiant",
];
const FORMS: &str = "{ value = 0 }, { flux = 0 } or { convection = 25, ambient = 20 }";

/// The facts about the case that are needed to read a condition.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub grid: &'a Grid,
    /// The time at which the run ends.
    pub end: f64,
    pub temperatures: Range,
}

/// Returns the summary's lines for the measured series among the conditions.
pub fn describe_series(boundary: &Boundary) -> Vec<String> {
    let owners = boundary
        .patches
        .chunk_by(|a, b| a.precedence == b.precedence);
    quantity::describe_series(owners.flat_map(|alike| {
        let quantities = alike[0].condition.quantities().into_iter();
        quantities.map(|(key, quantity)| (format!("{}.{key}", alike[0].name), quantity))
    }))
}

/// Marks the quantities of a `condition` as owned by the surface or the void of this `name`.
fn owned(mut condition: Condition, kind: &'static str, name: &str) -> Condition {
    for quantity in condition.quantities_mut() {
        quantity.owner = Some(QuantityOwner {
            kind,
            name: name.to_owned(),
        });
    }
    condition
}

pub fn read(
    root: &Table,
    context: Context,
    layout: &BodyLayout,
    warnings: &mut Vec<String>,
) -> Result<Boundary> {
    let section = root.section("boundary");
    let grid = context.grid;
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
    let condition = |item: &Item| read_condition(item, context);
    let default = table.read("default", condition)?;
    let own = grid
        .sides()
        .map(|side| {
            table.read(side.name(), |item| match item.has("external") {
                true => Ok(Condition::Flux(Quantity::constant(0.0))),
                false => condition(item),
            })
        })
        .collect::<Result<Vec<_>>>()?;
    let joined = grid.sides().filter_map(|side| {
        Some((
            side,
            table.get(side.name()).filter(|item| item.has("external"))?,
        ))
    });
    let externals = joined
        .map(|(side, item)| read_external(side, item))
        .collect::<Result<_>>()?;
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
    let of_void = |(table, material): (&Table, &Material)| {
        table
            .get("void")
            .filter(|item| item.is_table())
            .map(|item| Ok(owned(condition(item)?, "void", &material.name)))
            .transpose()
    };
    let of_voids = material_tables(root)?
        .iter()
        .zip(&layout.materials)
        .map(of_void)
        .collect::<Result<Vec<_>>>()?;
    let surfaces = entries(root, "surface")
        .iter()
        .enumerate()
        .map(|(number, item)| read_surface(item, number, context, layout));
    Boundary::new(
        grid,
        layout,
        &of_side,
        (&of_voids, &surfaces.collect::<Result<Vec<_>>>()?),
        warnings,
    )
    .map(|boundary| Boundary {
        externals,
        ..boundary
    })
}

fn read_external(side: Side, item: &Item) -> Result<External> {
    let name = item
        .table(&["external"])?
        .require("external", "name the part")?
        .text()?;
    Ok(External {
        name: name.to_owned(),
        side,
        origin: item.origin(),
    })
}

pub fn surface_table(item: &Item) -> Result<Table<'_>> {
    item.table(&[&["name"], &AXIS_NAMES[..], &SHAPE_KEYS, &KEYS].concat())
}

/// Returns the ends of a surface's box along each axis.
pub fn surface_ends(table: &Table, grid: &Grid) -> Result<[[f64; 2]; 3]> {
    let mut ends = grid.axes.each_ref().map(|axis| axis.ends());
    for (ends, item) in ends.iter_mut().zip(per_axis(table, grid)?) {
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
    Ok(ends)
}

fn read_surface(
    item: &Item,
    number: usize,
    context: Context,
    layout: &BodyLayout,
) -> Result<Surface> {
    item.has("external")
        .then(|| read_condition(item, context))
        .transpose()?;
    let table = surface_table(item)?;
    let ends = surface_ends(&table, context.grid)?;
    let shapes = layout
        .measured
        .as_ref()
        .and_then(|body| body.geometry.shapes());
    let shape = shapes.and_then(|shapes| {
        let region = shapes.scene.surfaces[number].clone();
        let slack = shapes.scene.slack;
        let has_shape = region.shape.is_some();
        has_shape.then(|| Rc::new(move |point| region.touches(point, slack)) as _)
    });
    let has_condition = KEYS.iter().any(|key| item.has(key));
    let name = name_of(&table, "surface", number)?;
    Ok(Surface {
        origin: item.origin(),
        ends,
        shape,
        condition: has_condition
            .then(|| condition_in(item, &table, context))
            .transpose()?
            .map(|condition| owned(condition, "surface", &name)),
        name,
    })
}

fn read_condition(item: &Item, context: Context) -> Result<Condition> {
    if item.has("external") {
        return Err(item.error(
            "an external part joins one whole side of the grid",
            "name that side under [boundary], as in `x_max = { external = \"fin\" }`",
        ));
    } else if item.has("column") {
        return Err(item.error(
            "it is not clear which condition this series is for",
            "write it as { value = { file = ..., column = ... } }, or as `flux` or `ambient`",
        ));
    }
    condition_in(item, &item.table(&KEYS)?, context)
}

fn condition_in(item: &Item, table: &Table, context: Context) -> Result<Condition> {
    let read = |key: &str, range: Range, in_value: bool| {
        let rules = Rules {
            range,
            in_value,
            ..Rules::FORMULA
        };
        table.read(key, |item| {
            Quantity::read_or_series(item, rules, context.grid, context.end)
        })
    };
    let [value, ambient, radiant] =
        ["value", "ambient", "radiant"].map(|key| read(key, context.temperatures, false));
    let flux = read("flux", Range::Finite, true)?;
    let coefficient = read("convection", Range::NotNegative, true)?;
    let value = value?;
    let ambient = ambient?;
    let radiant = radiant?;
    let no_ambient = || {
        item.error(
            "`ambient` is missing",
            "add the temperature of the surroundings, as `ambient = 20`",
        )
    };
    let radiation = match (read("emissivity", Range::Fraction, true)?, radiant) {
        (Some(emissivity), _) if context.temperatures == Range::Finite => {
            return Err(emissivity.origin.error(
                "radiation needs absolute temperatures, but `temperature_unit` is missing",
                "add `temperature_unit = \"C\"` or `\"K\"` under [equation], and use SI units",
            ));
        }
        (Some(emissivity), radiant) => Some(Box::new(Radiation {
            emissivity,
            radiant: radiant.or(ambient.clone()).ok_or_else(no_ambient)?,
        })),
        (None, Some(radiant)) => {
            return Err(radiant
                .origin
                .error("`emissivity` is missing", "add it, as `emissivity = 0.9`"));
        }
        (None, None) => None,
    };
    match (value, flux, coefficient, ambient, radiation) {
        (Some(value), None, None, None, None) => Ok(Condition::Value(value)),
        (None, Some(flux), None, None, None) => Ok(Condition::Flux(flux)),
        (None, _, Some(_), None, _) => Err(no_ambient()),
        (None, flux, coefficient, ambient, radiation)
            if coefficient.is_some() || radiation.is_some() =>
        {
            Ok(Condition::Convection {
                coefficient: coefficient.unwrap_or(Quantity::constant(0.0)),
                ambient: ambient.unwrap_or(Quantity::constant(0.0)),
                flux: flux.map(Box::new),
                radiation,
            })
        }
        _ => Err(item.error(
            "a face takes exactly one condition: a value, or any of a flux, convection and radiation together",
            format!("write {FORMS}"),
        )),
    }
}
