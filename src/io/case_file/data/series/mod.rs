//! A measured series, from CSV as spreadsheets and data loggers save it, or from a weather file.

mod columns;
mod dates;
mod fault;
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
use crate::numeric::show;
use crate::problem::Range;
use dates::{Order, Stamp};
use fault::Fault;
use numbers::{Decimal, looks_numeric};
use table::{Cells, Row};

const FORM: &str = "write { file = \"air.csv\", column = \"T\" }";
const MAX_MEBIBYTES: u64 = 64;

/// What the case says of a file besides its name.
#[derive(Default)]
pub struct Keys<'a> {
    pub column: &'a str,
    pub time: Option<&'a str>,
    pub decimal: Option<char>,
    pub start: Option<Stamp>,
    pub order: Option<Order>,
}

/// It must cover the run up to `end`. Without one it is a table over `u`, which the key `u` may name.
pub fn read(item: &Item, range: Range, end: Option<f64>) -> Result<Series> {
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
        column: table.require("column", FORM)?.text()?,
        time: table.get(argument).map(Item::text).transpose()?,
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
    parsed.map_err(|fault| {
        item.error(
            format!("{}:{}: {}", path.display(), fault.line, fault.cause),
            fault.remedy,
        )
    })
}

pub fn parse(
    text: &str,
    keys: &Keys,
    range: Range,
    end: f64,
) -> std::result::Result<Series, Fault> {
    let rows = match weather::is_weather(text) {
        true => weather::rows(text, keys.column, keys.start, end)?,
        false => csv_rows(text, keys)?,
    };
    check_rows(
        &rows,
        range,
        "time",
        "; count dates in one time zone, without summer time",
    )?;
    check_span(&rows, end)?;
    Ok(series_of(&rows))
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

fn parse_table(text: &str, keys: &Keys, range: Range) -> std::result::Result<Series, Fault> {
    let reworded = |fault: Fault| {
        let reword = |text: &str| {
            text.replace("`time = \"seconds\"`", "`u = \"T\"`")
                .replace("the time", "the temperature")
        };
        Fault::new(fault.line, reword(&fault.cause), reword(&fault.remedy))
    };
    let rows = csv_rows(text, keys).map_err(reworded)?;
    check_rows(&rows, range, "temperature", "")?;
    Ok(series_of(&rows))
}

fn series_of(rows: &[Row]) -> Series {
    Series {
        times: rows.iter().map(|row| row.time).collect(),
        values: rows.iter().map(|row| row.value).collect(),
    }
}

fn csv_rows(text: &str, keys: &Keys) -> std::result::Result<Vec<Row>, Fault> {
    let (delimiter, rows) = table::rows(text, keys.column, keys.time)?;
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
    let times = match (looks_numeric(&rows[0].time), keys.start) {
        (false, start) => times::seconds(&rows, start, keys.order)?,
        (true, None) => rows
            .iter()
            .map(|row| number(row.line, &row.time, "the time"))
            .collect::<std::result::Result<_, _>>()?,
        (true, Some(_)) => {
            return Err(Fault::new(
                rows[0].line,
                "`start` is given, but the times are no dates",
                "remove it, or name a column of dates with `time`",
            ));
        }
    };
    let what = format!("the column {}", keys.column);
    let row = |(Cells { line, value, .. }, time): (&Cells, f64)| {
        Ok(Row {
            line: *line,
            time,
            value: number(*line, value, &what)?,
        })
    };
    rows.iter().zip(times).map(row).collect()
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
        return Err(Fault::new(
            first.line,
            cause,
            "count its time from the start of the run, with a row at 0",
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
