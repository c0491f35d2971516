//! Reads a quantity: a number, a formula, a field file, a measured series or a table over `u`.

use super::data::{open_field, series};
use super::item::Item;
use crate::error::Result;
use crate::numerics::formula::{Formula, Series, TIME, VALUE};
use crate::numerics::grid::{Grid, Site};
use crate::numerics::numeric::show;
use crate::problem::remarks::grouped;
use crate::problem::{Data, Quantity, Range, SeriesOutline};

/// A formula is checked before the run at up to this many rows of each of its series.
const CHECKED_ROWS: usize = 100_000;

/// The rules for the values that a key may hold.
#[derive(Clone, Copy)]
pub struct Rules {
    pub range: Range,
    pub in_time: bool,
    /// Whether the quantity may depend on `u`.
    pub in_value: bool,
    /// Where the values of a data file sit, if one is allowed.
    pub file: Option<Site>,
}

impl Rules {
    /// The rules that allow any formula in space and time, and no file.
    pub const FORMULA: Self = Self {
        range: Range::Finite,
        in_time: true,
        in_value: false,
        file: None,
    };
}

impl Quantity {
    pub(super) fn read(item: &Item, rules: Rules, grid: &Grid) -> Result<Self> {
        // A capacity or a conductivity cannot be a series in time, so a file with a `column` is a table over `u`.
        let table = item
            .entry("table")
            .or(Some(item).filter(|item| item.has("column") && rules.range == Range::Positive));
        let data = if let Some(table) = table {
            if !rules.in_value {
                return Err(item.error(
                    "this key cannot depend on `u`, and so takes no table",
                    "give a number or a formula; a series in time is { file = ..., column = ... }",
                ));
            }
            Data::Formula(Formula::of_series(
                read_table(item, table, rules.range)?,
                VALUE,
            ))
        } else if item.is_table() || item.as_array().is_some() {
            Data::File(open_field(item, rules.file, grid)?)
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

    /// Reads a quantity as `read` does, but also accepts a series in time that covers the run up to `end`.
    pub(super) fn read_or_series(item: &Item, rules: Rules, grid: &Grid, end: f64) -> Result<Self> {
        // An array with two columns is a series, unless it has the shape of a field on a grid two cells wide.
        let is_field = |shape: &[usize]| {
            rules.file.is_some()
                && (shape.last() != Some(&2)
                    || shape == grid.file_order(grid.unsplit().plain_shape()))
        };
        let is_series = match item.as_array() {
            Some(array) => !is_field(&array.shape),
            None if item.has("table") => false,
            None if item.as_list().is_some() => {
                item.one_or_many().iter().any(|row| row.as_list().is_some())
            }
            None => series::has_keys(item) || (item.is_table() && rules.file.is_none()),
        };
        if !is_series {
            let quantity = Self::read(item, rules, grid)?;
            return quantity.check_rows(grid, end).map(|()| quantity);
        }
        let measured = series::read(item, rules.range, end)?;
        let formula = Formula::of_series(measured.series, TIME);
        Ok(Self {
            warnings: measured.warnings,
            outline: Some(measured.outline.into()),
            ..Self::of_item(item, rules, Data::Formula(formula))?
        })
    }

    /// Checks a function of time at the rows of its series. A bad row is then refused before the run,
    /// and even if it lies between two steps.
    fn check_rows(&self, grid: &Grid, end: f64) -> Result<()> {
        let of_time = self.formula().filter(|formula| !formula.varies_in_space());
        let mut checked: &[f64] = &[];
        for series in of_time.map_or(Vec::new(), Formula::series) {
            let times = &series.times[series.rows_within([0.0, end])];
            if times != checked {
                for &t in times.iter().take(CHECKED_ROWS) {
                    self.at_point(grid, None, t)?;
                }
            }
            checked = times;
        }
        Ok(())
    }
}

/// Returns the summary's lines for the quantities that are series. Each quantity comes with the name to use if no
/// material or surface owns it. Series share a line if their owners are of one kind and their rows are alike.
pub(super) fn describe_series<'a>(
    quantities: impl Iterator<Item = (String, &'a Quantity)>,
) -> Vec<String> {
    let measured = quantities
        .filter_map(|(key, quantity)| Some((key, quantity, quantity.outline.as_deref()?)));
    let groups = grouped(measured, |(key, quantity, outline)| {
        let own_key = quantity.owner.is_none().then(|| key.clone());
        (quantity.likeness(), own_key, outline.rows.clone())
    });
    let describe = |alike: Vec<(String, &Quantity, &SeriesOutline)>| {
        let (key, first, _) = &alike[0];
        let subject = match first.owner {
            Some(_) => Quantity::name_all(alike.iter().map(|(_, quantity, _)| *quantity)),
            None => key.clone(),
        };
        describe_values(&subject, alike.iter().map(|(.., outline)| *outline))
    };
    groups.into_iter().map(describe).collect()
}

/// Returns one line for series that have like rows.
pub(super) fn describe_values<'a>(
    subject: &str,
    outlines: impl Iterator<Item = &'a SeriesOutline>,
) -> String {
    let mut rows = "";
    let mut least = f64::MAX;
    let mut most = f64::MIN;
    for outline in outlines {
        rows = &outline.rows;
        least = least.min(outline.range[0]);
        most = most.max(outline.range[1]);
    }
    format!(
        "{subject} is a series of {rows}, with values from {} to {}",
        show(least),
        show(most)
    )
}

/// Reads the table over `u` of an `item`. Its `rows` are a list, or name a CSV file.
pub(super) fn read_table(item: &Item, rows: &Item, range: Range) -> Result<Series> {
    const FORM: &str = "[[0, 1.5], [200, 0.7]]";
    if item.has("table") {
        item.table(&["table"])?;
    }
    if rows.is_table() {
        return series::read_table(rows, range);
    }
    let mut table = Series::default();
    for row in rows.list(FORM)? {
        let [u, value] = row.list("[u, value]")? else {
            return Err(row.error("expected two numbers", format!("write the table as {FORM}")));
        };
        let u = u.number()?;
        let value = value.number()?;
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
        } else if !range.holds(value) {
            return Err(row.error(
                format!("the value must be {}", range.demand()),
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
