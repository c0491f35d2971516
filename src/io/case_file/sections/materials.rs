//! The `[equation]` and `[[material]]` sections.

use super::domain::{one_per_axis, per_axis};
use crate::error::Result;
use crate::grid::{AXIS_NAMES, Block, Grid, Site};
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::Rules;
use crate::numeric::show;
use crate::problem::{Materials, Property, Quantity, Range};

const PROPERTIES: [&str; 4] = ["conductivity", "capacity", "source", "initial"];
const SOURCE: Rules = Rules {
    file: Some(Site::Cell),
    ..Rules::FORMULA
};
const CONDUCTIVITY: Rules = Rules {
    range: Range::Positive,
    ..SOURCE
};
const CAPACITY: Rules = Rules {
    in_time: false,
    ..CONDUCTIVITY
};
const INITIAL: Rules = Rules {
    range: Range::Finite,
    in_time: false,
    file: Some(Site::Node),
};

impl Materials {
    fn add(&mut self, name: &str, item: &Item, cells: Block, grid: &Grid) -> Result<()> {
        let add_to = |property: &mut Property, item: &Item, rules: Rules| {
            property
                .layers
                .push((cells, Quantity::read(item, rules, grid)?));
            Ok(())
        };
        match name {
            "capacity" => add_to(&mut self.capacity, item, CAPACITY),
            "source" => add_to(&mut self.source, item, SOURCE),
            "initial" => add_to(&mut self.initial, item, INITIAL),
            _ => {
                if item.as_list().is_some() {
                    one_per_axis(item, grid)?;
                    self.isotropic = false;
                }
                let mut axes = self
                    .conductivity
                    .iter_mut()
                    .zip(item.one_or_many().iter().cycle());
                axes.try_for_each(|(property, item)| add_to(property, item, CONDUCTIVITY))
            }
        }
    }
}

pub fn read(equation: &Item, list: Option<&Item>, grid: &Grid) -> Result<Materials> {
    let (mut materials, table) = (Materials::unit(grid), equation.table(&PROPERTIES)?);
    for name in PROPERTIES {
        table.read(name, |item| materials.add(name, item, grid.cells(), grid))?;
    }
    for material in list.map_or(&[][..], Item::one_or_many) {
        let table = material.table(&[&["name"], &AXIS_NAMES[..], &PROPERTIES].concat())?;
        let cells = read_region(&table, grid)?;
        for name in PROPERTIES {
            table.read(name, |item| materials.add(name, item, cells, grid))?;
        }
    }
    Ok(materials)
}

/// The cells whose centres the material holds.
fn read_region(table: &Table, grid: &Grid) -> Result<Block> {
    let name = table.read("name", |name| Ok(format!(" \"{}\"", name.text()?)))?;
    let mut cells = grid.cells();
    for (axis, item) in per_axis(table, grid)?.into_iter().enumerate() {
        let Some(item) = item else { continue };
        let [from, to] = item.list("[from, to]")? else {
            return Err(item.error("expected two ends", "write it as [from, to]"));
        };
        let along = &grid.axes[axis];
        // A centre that lies on an end counts as inside, whichever way it was rounded.
        let centres_below = |position: f64, slack: f64| {
            let (cell, fraction) = along.locate(position);
            cell + usize::from(fraction + slack > 0.5)
        };
        let range = centres_below(from.number()?, -1e-9)..centres_below(to.number()?, 1e-9);
        if range.is_empty() {
            let [low, high] = along.ends().map(show);
            return Err(item.error(
                format!(
                    "the material{} holds no cell centre",
                    name.unwrap_or_default()
                ),
                format!(
                    "give [from, to] in rising order within the grid ({low} to {high}), \
                     or refine the grid there"
                ),
            ));
        }
        cells = cells.with_range(axis, range);
    }
    Ok(cells)
}
