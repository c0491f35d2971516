//! A measured boundary series, from CSV as spreadsheets and data loggers save it.

mod numbers;
mod table;

use std::path::Path;

use super::data_file::existing_file;
use super::item::{Item, shortened};
use super::quantity::Range;
use super::text;
use crate::error::Result;
use crate::numeric::{counted, show};
use numbers::Decimal;
use table::Cells;

const FORM: &str = "write { file = \"air.csv\", column = \"T\" }";
const MAX_MEBIBYTES: u64 = 64;

#[derive(Debug, PartialEq)]
pub struct Series {
    /// Rising, from 0 or before to the end of the run or after.
    times: Vec<f64>,
    values: Vec<f64>,
}

/// What is wrong with a file, and on which line.
#[derive(Debug)]
pub struct Fault {
    line: usize,
    cause: String,
    remedy: String,
}

impl Fault {
    fn new(line: usize, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            line,
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }
}

impl Series {
    pub(super) fn read(item: &Item, range: Range, end: f64) -> Result<Self> {
        let table = item.table(&["file", "column", "decimal"])?;
        let column = table.require("column", FORM)?.text()?;
        let decimal = table.read("decimal", |item| item.choice(&[(".", '.'), (",", ',')]))?;
        let path = existing_file(item, table.require("file", FORM)?.text()?)?;
        let in_file =
            |path: &Path,
             Fault {
                 line,
                 cause,
                 remedy,
             }| item.error(format!("{}:{line}: {cause}", path.display()), remedy);
        let text = text::read_at_most(&path, MAX_MEBIBYTES).map_err(|cause| {
            item.error(
                format!("cannot read {}: {cause}", path.display()),
                "give a CSV file of the time and the columns needed",
            )
        })?;
        Self::parse(&text, column, decimal, range, end).map_err(|fault| in_file(&path, fault))
    }

    /// `decimal` is the decimal mark, if the case names it.
    pub fn parse(
        text: &str,
        column: &str,
        decimal: Option<char>,
        range: Range,
        end: f64,
    ) -> std::result::Result<Self, Fault> {
        let (delimiter, rows) = table::rows(text, column)?;
        let decimal = decimal.map_or_else(
            || Decimal::infer(&rows, delimiter),
            |mark| Ok(Decimal::stated(mark)),
        )?;
        let (mut times, mut values) = (Vec::<f64>::new(), Vec::new());
        for Cells { line, time, value } in &rows {
            let number = |cell: &str, what: &str| {
                decimal.parse(cell).ok_or_else(|| match cell {
                    "" => Fault::new(
                        *line,
                        format!("there is a gap in {what}"),
                        "fill it in, or remove the row",
                    ),
                    _ => Fault::new(
                        *line,
                        format!("`{}` in {what} is not a number", shortened(cell)),
                        "write a plain number, or remove the row",
                    ),
                })
            };
            let (time, value) = (
                number(time, "the time")?,
                number(value, &format!("the column {column}"))?,
            );
            if let Some(before) = times.last().filter(|&&before| time <= before) {
                let cause = format!(
                    "the time {} {} after {}",
                    show(time),
                    if time < *before {
                        "goes backwards"
                    } else {
                        "is repeated"
                    },
                    show(*before)
                );
                return Err(Fault::new(
                    *line,
                    cause,
                    "sort the rows by time, with each time once",
                ));
            }
            if !range.holds(value) {
                return Err(Fault::new(
                    *line,
                    format!("the value {} must be {}", show(value), range.demand()),
                    "check its sign and its units",
                ));
            }
            times.push(time);
            values.push(value);
        }
        let last = times.len() - 1;
        if times[0] > 1e-9 * end {
            let cause = format!(
                "the series starts at t = {}, after the run does",
                show(times[0])
            );
            return Err(Fault::new(
                rows[0].line,
                cause,
                "count its time from the start of the run, with a row at 0",
            ));
        }
        if times[last] < (1.0 - 1e-9) * end {
            let cause = format!(
                "the series ends at t = {}, before the run does at {}",
                show(times[last]),
                show(end)
            );
            return Err(Fault::new(
                rows[last].line,
                cause,
                "give its time in the units of the case, or add rows, or end the run earlier",
            ));
        }
        Ok(Self { times, values })
    }

    /// For the summary, where a wrong column or a logger's -9999 shows.
    pub fn describe(&self) -> String {
        let [least, most] = [f64::min, f64::max]
            .map(|pick| show(self.values.iter().copied().fold(self.values[0], pick)));
        format!(
            "{} up to t = {}, with values from {least} to {most}",
            counted(self.times.len(), "row"),
            show(self.times[self.times.len() - 1])
        )
    }

    /// Interpolated linearly.
    pub fn at(&self, t: f64) -> f64 {
        let next = self
            .times
            .partition_point(|&time| time < t)
            .min(self.times.len() - 1);
        let Some(before) = next.checked_sub(1) else {
            return self.values[0];
        };
        // In halves, so that no difference overflows.
        let [from, to] = [before, next].map(|row| 0.5 * self.times[row]);
        let share = ((0.5 * t - from) / (to - from)).min(1.0);
        (1.0 - share) * self.values[before] + share * self.values[next]
    }
}
