//! Reads a quantity: a number, a formula, a field file, a measured series or a table over `u`.

use std::rc::Rc;

use super::data::{DataFile, series};
use super::item::Item;
use crate::error::Result;
use crate::formula::{Formula, Series, TIME, VALUE};
use crate::grid::{Grid, Site};
use crate::numeric::{counted, show};
use crate::problem::remarks::grouped;
use crate::problem::{Data, Quantity, Range};

/// What a key may hold.
#[derive(Clone, Copy)]
pub struct Rules {
    pub range: Range,
    pub in_time: bool,
    /// Whether it may depend on `u`.
    pub in_value: bool,
    /// Where the values of a data file sit, if one is allowed.
    pub file: Option<Site>,
}

impl Rules {
    /// Any formula in space and time, and no file.
    pub const FORMULA: Self = Self {
        range: Range::Finite,
        in_time: true,
        in_value: false,
        file: None,
    };
}

impl Quantity {
    pub(super) fn read(item: &Item, rules: Rules, grid: &Grid) -> Result<Self> {
        // A file of a capacity or a conductivity is no series in time.
        let table = item
            .entry("table")
            .or(Some(item).filter(|item| item.has("column") && rules.range == Range::Positive));
        let data = if let Some(table) = table {
            Data::Formula(Formula::of_series(read_table(item, table, rules)?, VALUE))
        } else if item.is_table() || item.as_array().is_some() {
            Data::File(Rc::new(DataFile::open(item, rules.file, grid)?))
        } else {
            let time = rules.in_time.then_some(TIME);
            let variables: Vec<usize> = (0..grid.dimension)
                .chain(time)
                .chain(rules.in_value.then_some(VALUE))
                .collect();
            Data::Formula(item.formula(&variables)?)
        };
        Self::of_item(item, rules, data)
    }

    fn of_item(item: &Item, rules: Rules, data: Data) -> Result<Self> {
        Ok(Self {
            key: item.key.rsplit('.').next().unwrap_or_default().to_owned(),
            ..Self::new(item.origin(), rules.range, data)?
        })
    }

    /// The same, or a series that covers the run up to `end`.
    pub(super) fn read_or_series(item: &Item, rules: Rules, grid: &Grid, end: f64) -> Result<Self> {
        // A source on a grid that is two cells wide is a field, if it fits.
        let is_field = |shape: &[usize]| {
            rules.file.is_some()
                && (shape.last() != Some(&2) || shape == grid.file_order(grid.plain_shape()))
        };
        if let Some(array) = item.as_array().filter(|array| !is_field(&array.shape)) {
            let series = series::of_array(item, array, rules.range, end)?;
            return Self::of_item(item, rules, Data::Formula(Formula::of_series(series, TIME)));
        }
        if item.has("table") || !(item.has("column") || (item.is_table() && rules.file.is_none())) {
            return Self::read(item, rules, grid);
        }
        let (series, warnings) = series::read(item, rules.range, Some(end))?;
        Ok(Self {
            warnings,
            ..Self::of_item(item, rules, Data::Formula(Formula::of_series(series, TIME)))?
        })
    }
}

/// Returns the lines for the summary, where a wrong column or a logger's -9999 shows. Each quantity comes with
/// what to call it if it has no owner. Series of like owners that have the same times share a line.
pub(super) fn describe_series<'a>(
    quantities: impl Iterator<Item = (String, &'a Quantity)>,
) -> Vec<String> {
    let measured = quantities.filter_map(|(key, quantity)| {
        Some((key, quantity, *quantity.formula()?.series().first()?))
    });
    let groups = grouped(measured, |(key, quantity, series)| {
        let own_key = quantity.owner.is_none().then(|| key.clone());
        (quantity.likeness(), own_key, &series.times)
    });
    let describe = |alike: Vec<(String, &Quantity, &Series)>| {
        let (key, first, series) = &alike[0];
        let subject = match first.owner {
            Some(_) => Quantity::name_all(alike.iter().map(|(_, quantity, _)| *quantity)),
            None => key.clone(),
        };
        let values = alike.iter().flat_map(|(.., series)| &series.values);
        let [least, most] = [f64::min, f64::max]
            .map(|pick| show(values.clone().copied().fold(series.values[0], pick)));
        format!(
            "{subject} is a series of {} up to t = {}, with values from {least} to {most}",
            counted(series.times.len(), "row"),
            show(series.times[series.times.len() - 1])
        )
    };
    groups.into_iter().map(describe).collect()
}

/// The `rows` of the `item`: a list, or a CSV file.
fn read_table(item: &Item, rows: &Item, rules: Rules) -> Result<Series> {
    const FORM: &str = "[[0, 1.5], [200, 0.7]]";
    if !rules.in_value {
        return Err(item.error(
            "this key cannot depend on `u`, and so takes no table",
            "give a number or a formula; a series in time is { file = ..., column = ... }",
        ));
    } else if item.has("table") {
        item.table(&["table"])?;
    }
    if rows.is_table() {
        return Ok(series::read(rows, rules.range, None)?.0);
    }
    let mut table = Series {
        times: Vec::new(),
        values: Vec::new(),
    };
    for row in rows.list(FORM)? {
        let [u, value] = row.list("[u, value]")? else {
            return Err(row.error("expected two numbers", format!("write the table as {FORM}")));
        };
        let (u, value) = (u.number()?, value.number()?);
        if let [.., last] = table.times[..]
            && (u < last || table.times.ends_with(&[u, u]))
        {
            return Err(row.error(
                format!(
                    "the table is not in order: u = {} follows {}",
                    show(u),
                    show(last)
                ),
                "sort its rows by u, and give a u twice only for a jump",
            ));
        } else if !rules.range.holds(value) {
            return Err(row.error(
                format!("the value must be {}", rules.range.demand()),
                "check its sign and its units",
            ));
        }
        table.times.push(u);
        table.values.push(value);
    }
    match table.times.is_empty() {
        true => Err(rows.error("the table is empty", format!("write it as {FORM}"))),
        false => Ok(table),
    }
}
