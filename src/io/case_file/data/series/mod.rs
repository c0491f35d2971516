//! A measured series, from CSV as spreadsheets and data loggers save it, or from a weather file.

mod columns;
mod dates;
mod fault;
mod header;
mod numbers;
mod records;
mod table;
mod times;
mod weather;

use super::paths::existing_file;
use crate::error::Result;
use crate::formula::Series;
use crate::io::case_file::item::Array;
use crate::io::case_file::item::{Item, shortened};
use crate::io::case_file::text;
use crate::numeric::{counted, show};
use crate::problem::Range;
pub use columns::Column;
use dates::{Order, Stamp};
use fault::Fault;
use numbers::{Decimal, looks_numeric};
use table::{Cells, Row, Table};

const FORM: &str = "write { file = \"air.csv\", column = \"T\" }";
const MAX_MEBIBYTES: u64 = 64;
const MAX_COLUMNS: usize = 1_000_000;
/// A spreadsheet's count of days since 1900 lies in this range from 1954 to 2118.
const SERIAL_DAYS: std::ops::Range<f64> = 2e4..8e4;
/// A count of seconds since 1970 is above this.
const UNIX_SECONDS: f64 = 1e8;

/// A result comes with what is doubtful in the file.
type Parsed<T> = std::result::Result<(T, Vec<Fault>), Fault>;

/// What the case says of a file besides its name.
#[derive(Clone, Copy)]
pub struct Keys<'a> {
    pub column: Column<'a>,
    pub time: Option<Column<'a>>,
    pub decimal: Option<char>,
    pub start: Option<Stamp>,
    pub order: Option<Order>,
}

fn read_column(item: &Item) -> Result<Column<'_>> {
    match item.as_text() {
        Some(name) => Ok(Column::Named(name.trim())),
        None => item.count(1, MAX_COLUMNS).map(Column::Numbered),
    }
}

/// It must cover the run up to `end`. Without one it is a table over `u`, which the key `u` may name.
/// Returns its warnings too.
pub fn read(item: &Item, range: Range, end: Option<f64>) -> Result<(Series, Vec<String>)> {
    let argument = if end.is_some() { "time" } else { "u" };
    let known = ["file", "column", argument, "decimal", "start", "dates"];
    let table = item.table(&known[..if end.is_some() { 6 } else { 4 }])?;
    let start = |item: &Item| {
        let text = item
            .as_text()
            .map_or_else(|| item.to_toml().to_string(), str::to_owned);
        Stamp::parse(&text)
            .ok_or_else(|| item.error("not a date", "write it as \"2024-02-01 00:00\""))
    };
    let keys = Keys {
        column: read_column(table.require("column", FORM)?)?,
        time: table.get(argument).map(read_column).transpose()?,
        decimal: table.read("decimal", |item| item.choice(&[(".", '.'), (",", ',')]))?,
        start: table.read("start", start)?,
        order: table.read("dates", |item| item.choice(&Order::ALL))?,
    };
    let path = existing_file(item, table.require("file", FORM)?.text()?)?;
    let text = text::read_at_most(&path, MAX_MEBIBYTES).map_err(|cause| {
        item.error(
            format!("cannot read {}: {cause}", path.display()),
            "give a CSV file of the time and the columns needed",
        )
    })?;
    let parsed = match end {
        Some(end) => parse(&text, &keys, range, end),
        None => parse_table(&text, &keys, range),
    };
    let located = |fault: &Fault| format!("{}:{}: {}", path.display(), fault.line, fault.cause);
    let (series, doubts) = parsed.map_err(|fault| item.error(located(&fault), &fault.remedy))?;
    let warn = |doubt: &Fault| format!("{}; {}", located(doubt), doubt.remedy);
    Ok((series, doubts.iter().map(warn).collect()))
}

pub fn parse(text: &str, keys: &Keys, range: Range, end: f64) -> Parsed<Series> {
    let (rows, doubts) = match weather::is_weather(text) {
        true => {
            let column = keys.column.to_string();
            (
                weather::rows(text, &column, keys.start, keys.order, end)?,
                Vec::new(),
            )
        }
        false => csv_rows(text, keys, Some(end))?,
    };
    check_rows(
        &rows,
        range,
        "time",
        "; count dates in one time zone, without summer time (daylight saving), or give each its offset",
    )?;
    check_span(&rows, end)?;
    Ok((series_of(&rows), doubts))
}

/// The `array` of the `item` has a time and a value in each row.
pub fn of_array(item: &Item, array: &Array, range: Range, end: f64) -> Result<Series> {
    let ([(1..), 2], true) = (
        &array.shape[..],
        array.values.iter().all(|value| value.is_finite()),
    ) else {
        return Err(item.error(
            "expected a series of finite numbers",
            "give an array of shape [rows, 2], with a time and a value in each row",
        ));
    };
    let rows = Vec::from_iter(
        array
            .values
            .as_chunks()
            .0
            .iter()
            .enumerate()
            .map(|(line, &[time, value])| Row { line, time, value }),
    );
    let checked = check_rows(&rows, range, "time", "").and_then(|()| check_span(&rows, end));
    checked
        .map(|()| series_of(&rows))
        .map_err(|fault| item.error(format!("row {}: {}", fault.line, fault.cause), fault.remedy))
}

fn parse_table(text: &str, keys: &Keys, range: Range) -> Parsed<Series> {
    let reworded = |fault: Fault| {
        let reword = |text: &str| {
            text.replace("`time = \"seconds\"`", "`u = \"T\"`")
                .replace("the time", "the temperature")
        };
        Fault::new(fault.line, reword(&fault.cause), reword(&fault.remedy))
    };
    let (rows, doubts) = csv_rows(text, keys, None).map_err(reworded)?;
    check_rows(&rows, range, "temperature", "")?;
    Ok((series_of(&rows), doubts))
}

fn series_of(rows: &[Row]) -> Series {
    Series {
        times: rows.iter().map(|row| row.time).collect(),
        values: rows.iter().map(|row| row.value).collect(),
    }
}

/// A row without a value is an error, unless the run up to `end` does not need it.
fn csv_rows(text: &str, keys: &Keys, end: Option<f64>) -> Parsed<Vec<Row>> {
    let Table {
        delimiter,
        rows,
        remarks,
    } = table::read(text, keys.column, keys.time)?;
    let cells = rows
        .iter()
        .flat_map(|row| [(row.line, &row.time[..]), (row.line, &row.value[..])]);
    let decimal = keys.decimal.map_or_else(
        || Decimal::infer(cells, delimiter),
        |mark| Ok(Decimal::stated(mark)),
    )?;
    let number = |line: usize, cell: &str, what: &str| {
        decimal.parse(cell).ok_or_else(|| match cell {
            "" => Fault::new(
                line,
                format!("there is a gap in {what}"),
                "fill it in, or remove the row",
            ),
            _ => Fault::new(
                line,
                format!("`{}` in {what} is not a number", shortened(cell)),
                "write a plain number, or remove the row",
            ),
        })
    };
    let (times, is_local) = match (looks_numeric(&rows[0].time), keys.start) {
        (false, start) => times::seconds(&rows, start, keys.order)?,
        (true, None) => {
            let times = rows
                .iter()
                .map(|row| number(row.line, &row.time, "the time"));
            (times.collect::<std::result::Result<_, _>>()?, false)
        }
        (true, Some(_)) => {
            return Err(Fault::new(
                rows[0].line,
                "`start` is given, but the times are no dates",
                "remove it, or name a column of dates with `time`; save a spreadsheet's day numbers as dates",
            ));
        }
    };
    let what = format!("the column {}", keys.column);
    let value = |cells: &Cells| match cells.is_cut_off {
        true => Err(Fault::new(
            cells.line,
            format!(
                "the file ends within this row, after {}",
                counted(cells.width, "field")
            ),
            "remove the row if it is cut off, or else end it with a line break",
        )),
        false => number(cells.line, &cells.value, &what),
    };
    let values = Vec::from_iter(rows.iter().map(value));
    let readings = || {
        times
            .iter()
            .zip(&values)
            .filter(|(_, value)| value.is_ok())
            .map(|(time, _)| *time)
    };
    let needed = end.map_or(f64::MIN..=f64::MAX, |end| {
        let before = readings()
            .filter(|time| *time <= 0.0)
            .fold(f64::MIN, f64::max);
        let after = readings()
            .filter(|time| *time >= end)
            .fold(f64::MAX, f64::min);
        before..=after
    });
    let mut read = Vec::new();
    for ((cells, time), value) in rows.iter().zip(times).zip(values) {
        if value.is_ok() || needed.contains(&time) {
            read.push(Row {
                line: cells.line,
                time,
                value: value?,
            });
        }
    }
    let change = end
        .filter(|_| is_local)
        .and_then(|end| times::clock_change(&read, end));
    let remark = remarks.first().map(|first| {
        Fault::new(
            first.line,
            format!(
                "`{}` stands in place of a value, and the series is interpolated across {} like it",
                shortened(&first.value),
                counted(remarks.len(), "row")
            ),
            "remove such rows if they are notes, and fill them in if they are gaps",
        )
    });
    Ok((read, change.into_iter().chain(remark).collect()))
}

/// `what` the rows are in order of, and a further `hint` for those that are not.
fn check_rows(
    rows: &[Row],
    range: Range,
    what: &str,
    hint: &str,
) -> std::result::Result<(), Fault> {
    for (number, &Row { line, time, value }) in rows.iter().enumerate() {
        let before = |back: usize| number.checked_sub(back).map(|other| rows[other].time);
        if let Some(before) = before(1).filter(|&before| time < before) {
            return Err(Fault::new(
                line,
                format!(
                    "the {what} {} goes backwards after {}",
                    show(time),
                    show(before)
                ),
                format!("sort the rows by {what}{hint}"),
            ));
        } else if before(2) == Some(time) {
            return Err(Fault::new(
                line,
                format!("the {what} {} is repeated more than once", show(time)),
                format!(
                    "give a {what} twice for a jump, and else once; the {what}s may need more digits"
                ),
            ));
        } else if !range.holds(value) {
            return Err(Fault::new(
                line,
                format!("the value {} must be {}", show(value), range.demand()),
                "check its sign and its units",
            ));
        }
    }
    Ok(())
}

fn check_span(rows: &[Row], end: f64) -> std::result::Result<(), Fault> {
    let (first, last) = (&rows[0], &rows[rows.len() - 1]);
    if first.time > 1e-9 * end {
        let cause = format!(
            "the series starts at t = {}, after the run does",
            show(first.time)
        );
        let dates = if SERIAL_DAYS.contains(&first.time) {
            "; if these are a spreadsheet's serial dates, which count days, save the column as dates such as 2024-02-01 13:30"
        } else if first.time > UNIX_SECONDS {
            "; if these count from 1970, subtract the first, or save the column as dates such as 2024-02-01 13:30"
        } else {
            ""
        };
        return Err(Fault::new(
            first.line,
            cause,
            format!("count its time from the start of the run, with a row at 0{dates}"),
        ));
    } else if last.time < (1.0 - 1e-9) * end {
        let cause = format!(
            "the series ends at t = {}, before the run does at {}",
            show(last.time),
            show(end)
        );
        return Err(Fault::new(
            last.line,
            cause,
            "give its time in the units of the case, or add rows, or end the run earlier",
        ));
    }
    Ok(())
}
