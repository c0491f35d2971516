//! A measured boundary series, from CSV as spreadsheets and data loggers save it.

mod fault;
mod numbers;
mod table;

use std::path::Path;

use super::field::existing_file;
use crate::error::Result;
use crate::io::case_file::item::{Item, shortened};
use crate::io::case_file::text;
use crate::numeric::show;
use crate::problem::{Range, Series};
use fault::Fault;
use numbers::Decimal;
use table::Cells;

const FORM: &str = "write { file = \"air.csv\", column = \"T\" }";
const MAX_MEBIBYTES: u64 = 64;

impl Series {
    pub fn read(item: &Item, range: Range, end: f64) -> Result<Self> {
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
            || {
                Decimal::infer(
                    rows.iter()
                        .flat_map(|row| [(row.line, &row.time[..]), (row.line, &row.value[..])]),
                    delimiter,
                )
            },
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
}
