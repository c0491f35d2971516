//! The keys `interval`, `hold`, `repeat` and `period`. They are spelt out as plain rows over the whole run,
//! so the solvers know only one kind of series.

use super::fault::TableFault;
use super::table::SeriesRow;
use crate::error::Result;
use crate::io::case_file::item::{Item, Table};
use crate::numerics::formula::Series;
use crate::numerics::numeric::{counted, show};
use crate::problem::SeriesOutline;

/// The most rows that a repeated series may need to cover the run.
const MAX_ROWS: f64 = 2e7;
/// A series may miss an end of the run, or its period, by this fraction of the length.
const SLACK: f64 = 1e-9;
/// A spreadsheet's count of days since 1900 lies in this range from 1954 to 2118.
const SERIAL_DAYS: std::ops::Range<f64> = 2e4..8e4;
/// A count of seconds since 1970 is above this.
const UNIX_SECONDS: f64 = 1e8;
/// A day, a week and the two kinds of year, in seconds, and a day and a year in hours.
const USUAL_PERIODS: [f64; 6] = [
    86_400.0,
    604_800.0,
    31_536_000.0,
    31_622_400.0,
    24.0,
    8760.0,
];

#[derive(Clone, Copy, Default)]
pub struct Timing {
    /// The time between the rows, if they have no times of their own.
    pub interval: Option<f64>,
    pub holds: bool,
    pub repeats: bool,
    pub period: Option<f64>,
    /// Whether the rows are only to be shown, and so may have gaps and need not cover the run.
    pub is_partial: bool,
}

impl Timing {
    pub const KEYS: [&str; 4] = ["interval", "hold", "repeat", "period"];

    pub fn read(table: &Table, is_partial: bool) -> Result<Self> {
        let repeats = table.read("repeat", Item::boolean)?;
        let period = table.read("period", Item::positive)?;
        Ok(Self {
            interval: table.read("interval", Item::positive)?,
            holds: table.read("hold", Item::boolean)?.unwrap_or(false),
            repeats: repeats.unwrap_or(period.is_some()),
            period,
            is_partial,
        })
    }

    /// Returns the series that the `rows` give over a run up to `end`. They are in order, and there is at least one.
    pub fn spell_out(
        self,
        rows: &[SeriesRow],
        end: f64,
    ) -> std::result::Result<(Series, SeriesOutline), TableFault> {
        let last = &rows[rows.len() - 1];
        let mut phrase = format!(
            "{} up to t = {}",
            counted(rows.len(), "row"),
            show(last.time)
        );
        if self.holds {
            phrase += ", held";
        }
        let mut curve = SeriesBuilder {
            series: Series::default(),
            holds: self.holds,
        };
        if self.repeats {
            let period = self.period_of(rows, end)?;
            curve.add_cycles(rows, period, end);
            if last.time < end {
                phrase += &format!(", repeated every {}", show(period));
            }
        } else {
            // In a held series, the last row lasts as long as the one before it.
            let rest = if self.holds {
                self.last_spacing(rows)
            } else {
                0.0
            };
            if !self.is_partial {
                check_start(&rows[0], end)?;
                check_end(last.line, last.time + rest, end)?;
            }
            rows.iter().for_each(|row| curve.add(row.time, row.value));
        }
        let values = || rows.iter().map(|row| row.value);
        let outline = SeriesOutline {
            rows: phrase,
            range: [f64::min, f64::max].map(|pick| values().fold(last.value, pick)),
        };
        Ok((curve.series, outline))
    }

    fn last_spacing(self, rows: &[SeriesRow]) -> f64 {
        let last = rows[rows.len() - 1].time;
        let before = rows.iter().rfind(|row| row.time < last);
        (self.interval).unwrap_or(before.map_or(0.0, |row| last - row.time))
    }

    /// Returns the period of a repeated series. Unless the case gives it, rows without times stay an `interval` apart
    /// from one cycle to the next, and other rows start again at the time of the last one.
    fn period_of(self, rows: &[SeriesRow], end: f64) -> std::result::Result<f64, TableFault> {
        let first = &rows[0];
        let last = &rows[rows.len() - 1];
        let span = last.time - first.time;
        let period = self.period.unwrap_or(span + self.interval.unwrap_or(0.0));
        if self.period.is_none_or(|period| first.time > period) {
            check_start(first, end)?;
        }
        let fault = |cause: String, remedy: &str| Err(TableFault::new(last.line, cause, remedy));
        if period == 0.0 || !period.is_finite() {
            return fault(
                format!(
                    "the rows span a time of {}, which cannot repeat",
                    show(span)
                ),
                "add a row at the end of the period, or give `period`",
            );
        }
        if span > (1.0 + SLACK) * period {
            return fault(
                format!(
                    "the rows span a time of {}, which is more than the period {}",
                    show(span),
                    show(period)
                ),
                "give the rows of one period only, or leave `period` out",
            );
        }
        let needed = end / period * rows.len() as f64;
        if needed > MAX_ROWS {
            return fault(
                format!(
                    "repeated every {}, the series has over {} rows in the run",
                    show(period),
                    show(MAX_ROWS)
                ),
                "check the units of its time; for so fast a cycle, give its mean, or a formula with mod(t, period)",
            );
        }
        Ok(period)
    }

    /// Returns a warning if repeated `rows` stop one row short of a day, a week or a year, as the hours 0 to 23 do.
    pub fn doubt(self, rows: &[SeriesRow]) -> Option<TableFault> {
        let last = rows.last()?;
        let span = last.time - rows[0].time;
        let whole = span + self.last_spacing(rows);
        let is_even = rows.len() > 3 && span == (rows.len() - 1) as f64 * (whole - span);
        let is_implied = self.repeats && self.period.or(self.interval).is_none();
        (is_implied && is_even && USUAL_PERIODS.contains(&whole)).then(|| {
            TableFault::new(
                last.line,
                format!(
                    "the series starts again at its last row, every {}",
                    show(span)
                ),
                format!("if it is to repeat every {whole}, add `period = {whole}`"),
            )
        })
    }
}

/// A series that is being put together, row by row.
struct SeriesBuilder {
    series: Series,
    holds: bool,
}

impl SeriesBuilder {
    /// Adds the `rows` once in each `period`, until they cover the run up to `end`.
    fn add_cycles(&mut self, rows: &[SeriesRow], period: f64, end: f64) {
        let start = rows[0].time;
        let first_cycle = (-start / period).floor();
        for number in 0..=(end / period) as usize + 2 {
            let cycle = first_cycle + number as f64;
            let next_start = start + (cycle + 1.0) * period;
            for row in rows {
                // A row at the end of the period gets the very time at which the next one starts.
                let time = match row.time - start >= (1.0 - SLACK) * period {
                    true => next_start,
                    false => (row.time + cycle * period).min(next_start),
                };
                self.add(time, row.value);
                if time > end {
                    return;
                }
            }
        }
    }

    fn add(&mut self, time: f64, value: f64) {
        if self.holds && time <= 0.0 {
            // At the time of a jump, a series has the value from before the jump. The run must start with the row that
            // holds from t = 0 on, so the earlier rows are dropped.
            self.series = Series::default();
        }
        if let (true, Some(&held)) = (self.holds, self.series.values.last()) {
            self.push(time, held);
        }
        self.push(time, value);
    }

    /// Appends a point. A time appears at most twice, and twice only for a jump.
    fn push(&mut self, time: f64, value: f64) {
        let Series { times, values } = &mut self.series;
        if times.ends_with(&[time, time]) {
            times.pop();
            values.pop();
        }
        if times.last() != Some(&time) || values.last() != Some(&value) {
            times.push(time);
            values.push(value);
        }
    }
}

fn check_start(first: &SeriesRow, end: f64) -> std::result::Result<(), TableFault> {
    if first.time <= SLACK * end {
        return Ok(());
    }
    let dates = if SERIAL_DAYS.contains(&first.time) {
        "; if these are a spreadsheet's serial dates, which count days, save the column as dates such as 2024-02-01 13:30"
    } else if first.time > UNIX_SECONDS {
        "; if these count from 1970, subtract the first, or save the column as dates such as 2024-02-01 13:30"
    } else {
        ""
    };
    Err(TableFault::new(
        first.line,
        format!(
            "the series starts at t = {}, after the run does",
            show(first.time)
        ),
        format!("count its time from the start of the run, with a row at 0{dates}"),
    ))
}

/// Refuses a series that covers the time only up to `reach`, short of the run's `end`. `line` is that of its last row.
fn check_end(line: usize, reach: f64, end: f64) -> std::result::Result<(), TableFault> {
    if reach >= (1.0 - SLACK) * end {
        return Ok(());
    }
    Err(TableFault::new(
        line,
        format!(
            "the series ends at t = {}, before the run does at {}",
            show(reach),
            show(end)
        ),
        "give its time in the units of the case, or add rows, or end the run earlier; with `repeat = true` it starts again at its end",
    ))
}
