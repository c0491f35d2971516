//! From a column of dates to seconds since the start of the run.

use super::dates::{Order, Stamp};
use super::fault::Fault;
use super::table::Cells;
use crate::io::case_file::item::shortened;

/// Counted from `start`, or from the first row. Day and month may be left open if that changes no time.
pub fn seconds(
    rows: &[Cells],
    start: Option<Stamp>,
    order: Option<Order>,
) -> Result<Vec<f64>, Fault> {
    let not_a_date = |row: &Cells| {
        Fault::new(
            row.line,
            format!(
                "`{}` is no date like those of the other rows",
                shortened(&row.time)
            ),
            "spell all dates, and `start`, alike",
        )
    };
    let stamps: Vec<Stamp> = rows
        .iter()
        .map(|row| Stamp::parse(&row.time).ok_or_else(|| not_a_date(row)))
        .collect::<Result<_, _>>()?;
    let start = start.unwrap_or(stamps[0]);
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
    readings.retain(|times| times.len() == rows.len());
    match (0..rows.len()).find(|&row| readings.iter().any(|times| times[row] != readings[0][row])) {
        None => Ok(readings.swap_remove(0)),
        Some(row) => Err(Fault::new(
            rows[row].line,
            format!(
                "the day and the month of `{}` are ambiguous",
                shortened(&rows[row].time)
            ),
            "add `dates = \"day-first\"`, `\"month-first\"` or `\"year-first\"` beside `column`",
        )),
    }
}
