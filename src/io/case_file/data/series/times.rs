//! Converts a column of dates to seconds since the start of the run.

use super::dates::{Order, Timestamp};
use super::fault::TableFault;
use super::table::{RowText, SeriesRow};
use crate::io::case_file::item::shortened;

const HOUR: f64 = 3600.0;
/// Reading the days of dates as years puts two rows at least this many seconds apart.
const NEARLY_A_YEAR: f64 = 330.0 * 24.0 * HOUR;

/// Returns the seconds of each row since `start`, or else since the first row, and whether the times are local ones
/// that name no zone. The `order` of the dates may be left open if all valid orders give the same times.
pub fn seconds(
    rows: &[RowText],
    start: Option<Timestamp>,
    order: Option<Order>,
) -> Result<(Vec<f64>, bool), TableFault> {
    let not_a_date = |row: &RowText| {
        TableFault::new(
            row.line,
            format!(
                "`{}` is not a date like those of the other rows",
                shortened(&row.time)
            ),
            "spell all dates, and `start`, alike, and say their order with `dates`",
        )
    };
    let as_stated = |stamp: Timestamp| {
        if order.is_some() {
            stamp
        } else {
            stamp.unstated()
        }
    };
    let stamps: Vec<Timestamp> = rows
        .iter()
        .map(|row| {
            Timestamp::parse(&row.time)
                .map(as_stated)
                .ok_or_else(|| not_a_date(row))
        })
        .collect::<Result<_, _>>()?;
    let start = start.map_or(stamps[0], as_stated);
    let orders = Order::ALL
        .map(|(_, order)| order)
        .into_iter()
        .filter(|other| order.is_none_or(|given| given == *other));
    let read = |order: Order| {
        stamps
            .iter()
            .map_while(|stamp| stamp.seconds_since(start, order))
            .collect()
    };
    let mut readings: Vec<Vec<f64>> = orders.map(read).collect();
    let furthest = readings.iter().map(Vec::len).max().unwrap_or(0);
    if furthest < rows.len() {
        return Err(not_a_date(&rows[furthest]));
    }
    // Most dates with a two-digit year can also be read with the year first. That reading is the last in the list. It
    // is dropped if its times leap by years while those of another reading do not.
    let leaps = |times: &[f64]| {
        let earlier = std::iter::once(&0.0).chain(times);
        earlier
            .zip(times)
            .any(|(a, b)| (b - a).abs() >= NEARLY_A_YEAR)
    };
    if let [others @ .., year_first] = &readings[..]
        && leaps(year_first)
        && others
            .iter()
            .any(|times| times.len() == rows.len() && !leaps(times))
    {
        readings.pop();
    }
    readings.retain(|times| times.len() == rows.len());
    match (0..rows.len()).find(|&row| readings.iter().any(|times| times[row] != readings[0][row])) {
        None => Ok((readings.swap_remove(0), !stamps[0].has_zone())),
        Some(row) => Err(TableFault::new(
            rows[row].line,
            format!(
                "the day, the month and the year of `{}` are ambiguous",
                shortened(&rows[row].time)
            ),
            "add `dates = \"day-first\"`, `\"month-first\"` or `\"year-first\"` beside `column`",
        )),
    }
}

/// Returns a warning if two rows within a run up to `end` are an hour further apart than the rows around them, or an
/// hour nearer.
pub fn clock_change(rows: &[SeriesRow], end: f64) -> Option<TableFault> {
    let steps = Vec::from_iter(rows.windows(2).map(|pair| pair[1].time - pair[0].time));
    let shift = |number: usize| {
        let around = &steps[number.saturating_sub(3)..steps.len().min(number + 4)];
        let mut sorted = Vec::from_iter(around.iter().copied().filter(|step| *step > 0.0));
        sorted.sort_by(f64::total_cmp);
        let usual = *sorted.get(sorted.len().checked_sub(1)? / 2)?;
        let shift = steps[number] - usual;
        ((shift.abs() - HOUR).abs() <= (0.1 * usual).min(60.0)).then_some((number, shift))
    };
    let in_run = |&number: &usize| rows[number + 1].time > 0.0 && rows[number].time < end;
    let (number, shift) = (0..steps.len()).filter(in_run).find_map(shift)?;
    Some(TableFault::new(
        rows[number + 1].line,
        format!(
            "the local time jumps {} by an hour, as for daylight saving, and is taken as it is written",
            if shift > 0.0 { "ahead" } else { "back" }
        ),
        "if the clock was changed, give the dates in one time zone, or each with its offset, as in 2024-03-31 03:00+02:00",
    ))
}
