//! A series whose rows stand in the case itself: as an array from a program, or as a list.

use super::fault::TableFault;
use super::table::SeriesRow;
use super::{MeasuredSeries, Timing, check_rows};
use crate::error::Result;
use crate::io::case_file::item::Item;
use crate::problem::Range;

/// Reads the series from `item`. Each row has a time and a value, or only a value if `timing` has an `interval`.
pub fn read(item: &Item, timing: Timing, range: Range, end: f64) -> Result<MeasuredSeries> {
    let width = if timing.interval.is_some() { 1 } else { 2 };
    let numbers = numbers_of(item, width)?
        .filter(|numbers| !numbers.is_empty() && numbers.iter().all(|number| number.is_finite()));
    let numbers = numbers.ok_or_else(|| {
        item.error(
            "expected a series of finite numbers",
            match timing.interval {
                Some(_) => {
                    "with `interval`, give an array of shape [rows], which holds only the values"
                }
                None => "give an array of shape [rows, 2], with a time and a value in each row",
            },
        )
    })?;
    let row = |(line, numbers): (usize, &[f64])| SeriesRow {
        line,
        time: (timing.interval).map_or(numbers[0], |interval| line as f64 * interval),
        value: numbers[width - 1],
    };
    let rows = Vec::from_iter(numbers.chunks(width).enumerate().map(row));
    let located = |fault: &TableFault| format!("row {}: {}", fault.line, fault.cause);
    let (series, outline) = check_rows(&rows, range, "time", "")
        .and_then(|()| timing.spell_out(&rows, end))
        .map_err(|fault| item.error(located(&fault), &fault.remedy))?;
    let warn = |doubt: TableFault| format!("{}: {}; {}", item.key, located(&doubt), doubt.remedy);
    Ok(MeasuredSeries {
        series,
        outline,
        warnings: Vec::from_iter(timing.doubt(&rows).map(warn)),
    })
}

/// Returns the numbers row after row, or `None` if the rows do not have this `width`.
fn numbers_of(item: &Item, width: usize) -> Result<Option<Vec<f64>>> {
    if let Some(array) = item.as_array() {
        let fits = match array.shape[..] {
            [_] => width == 1,
            [_, columns] => width == columns,
            _ => false,
        };
        return Ok(fits.then(|| array.values.clone()));
    }
    let rows = item.as_list().unwrap_or_default();
    if rows.iter().any(|row| row.one_or_many().len() != width) {
        return Ok(None);
    }
    let numbers = rows.iter().flat_map(Item::one_or_many).map(Item::number);
    numbers.collect::<Result<_>>().map(Some)
}
