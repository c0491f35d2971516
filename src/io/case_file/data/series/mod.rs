//! A measured series, from CSV as spreadsheets and data loggers save it, or from a weather file.

mod columns;
mod dates;
mod fault;
mod header;
mod listed;
mod numbers;
mod records;
mod table;
mod times;
mod timing;
mod untimed;
mod weather;

use super::examples;
use super::paths::existing_file;
use crate::error::{Result, suggest};
use crate::io::case_file::item::{self, Item, shortened};
use crate::io::case_file::text;
use crate::numerics::formula::Series;
use crate::numerics::numeric::{counted, show};
use crate::problem::{Range, SeriesOutline};
pub use columns::ColumnKey;
use dates::{Order, Timestamp};
use fault::TableFault;
use numbers::{Decimal, looks_numeric};
use table::{RowText, SeriesRow, SeriesTable};
pub use timing::Timing;

const FORM: &str = "write { file = \"air.csv\", column = \"T\" }";
const MAX_MEBIBYTES: u64 = 64;
const MAX_COLUMNS: usize = 1_000_000;
/// The keys of a series that say how its file gives the times.
const TIME_KEYS: [&str; 3] = ["time", "start", "dates"];

/// A result comes with what is doubtful in the file.
type ParsedWithWarnings<T> = std::result::Result<(T, Vec<TableFault>), TableFault>;

/// A series in time, as the case gives it.
pub struct MeasuredSeries {
    pub series: Series,
    pub outline: SeriesOutline,
    pub warnings: Vec<String>,
}

/// What the case says of a file besides its name.
#[derive(Clone, Copy)]
pub struct Keys<'a> {
    /// The column that holds the values. Only a file without a time column may leave it out.
    pub column: Option<ColumnKey<'a>>,
    pub time: Option<ColumnKey<'a>>,
    pub decimal: Option<char>,
    pub start: Option<Timestamp>,
    pub order: Option<Order>,
    pub timing: Timing,
}

impl<'a> Keys<'a> {
    /// The key `argument` names the column that the values depend on.
    fn read(table: &item::Table<'a>, argument: &str, is_partial: bool) -> Result<Self> {
        let timing = Timing::read(table, is_partial)?;
        if timing.interval.is_none() {
            table.require("column", FORM)?;
        } else if let Some(stray) = TIME_KEYS.iter().find_map(|key| table.get(key)) {
            return Err(stray.error(
                "`interval` says that the file has no times",
                "remove one of the two keys",
            ));
        }
        let start = |item: &Item| {
            let text = item
                .as_text()
                .map_or_else(|| item.to_toml().to_string(), str::to_owned);
            Timestamp::parse(&text)
                .ok_or_else(|| item.error("not a date", "write it as \"2024-02-01 00:00\""))
        };
        Ok(Self {
            column: table.get("column").map(read_column).transpose()?,
            time: table.get(argument).map(read_column).transpose()?,
            decimal: table.read("decimal", |item| item.choice(&[(".", '.'), (",", ',')]))?,
            start: table.read("start", start)?,
            order: table.read("dates", |item| item.choice(&Order::ALL))?,
            timing,
        })
    }
}

fn read_column(item: &Item) -> Result<ColumnKey<'_>> {
    match item.as_text() {
        Some(name) => Ok(ColumnKey::Named(name.trim())),
        None => item.count(1, MAX_COLUMNS).map(ColumnKey::Numbered),
    }
}

/// Whether the `item` has a key that only a series can have.
pub fn has_keys(item: &Item) -> bool {
    let mut keys = ["column", "array"].iter().chain(&Timing::KEYS);
    keys.any(|key| item.has(key))
}

/// Reads a series in time, which must cover the run up to `end`.
pub fn read(item: &Item, range: Range, end: f64) -> Result<MeasuredSeries> {
    read_rows(item, range, end, false)
}

/// Reads a table that describes a series for a figure. That may have gaps, and may cover only a part of the run.
pub fn read_partial(item: &Item, end: f64) -> Result<MeasuredSeries> {
    read_rows(item, Range::Finite, end, true)
}

fn read_rows(item: &Item, range: Range, end: f64, is_partial: bool) -> Result<MeasuredSeries> {
    if !item.is_table() {
        return listed::read(item, Timing::default(), range, end);
    }
    if let Some(rows) = item.entry("array") {
        let table = item.table(&[&["array"], &Timing::KEYS[..]].concat())?;
        return listed::read(rows, Timing::read(&table, is_partial)?, range, end);
    }
    let known = [
        &["file", "column", "decimal"],
        &TIME_KEYS[..],
        &Timing::KEYS,
        &["array"],
    ];
    let table = item.table(&known.concat())?;
    let keys = Keys::read(&table, "time", is_partial)?;
    let ((series, outline), warnings) =
        read_file(item, &table, |text| parse(text, &keys, range, end))?;
    Ok(MeasuredSeries {
        series,
        outline,
        warnings,
    })
}

/// Reads a table over `u` from a file, in which the key `u` may name that column.
pub fn read_table(item: &Item, range: Range) -> Result<Series> {
    let table = item.table(&["file", "column", "u", "decimal"])?;
    let keys = Keys::read(&table, "u", false)?;
    Ok(read_file(item, &table, |text| parse_table(text, &keys, range))?.0)
}

/// Returns what `parse` makes of the file that an `item` names, with its warnings.
fn read_file<T>(
    item: &Item,
    table: &item::Table,
    parse: impl Fn(&str) -> ParsedWithWarnings<T>,
) -> Result<(T, Vec<String>)> {
    let file = table.require("file", FORM)?;
    if file.as_array().is_some() {
        return Err(file.error(
            "an array is given in place of a file name",
            "give it under the key `array`",
        ));
    }
    let name = file.text()?;
    let (shown, text) = match name.strip_prefix(examples::PREFIX) {
        Some(bundled) => {
            let text = examples::text(bundled).ok_or_else(|| {
                file.error(
                    "no example has this data file",
                    suggest(bundled, &examples::NAMES),
                )
            })?;
            (name.to_owned(), text)
        }
        None => {
            let path = existing_file(item, name)?;
            let text = text::read_at_most(&path, MAX_MEBIBYTES).map_err(|cause| {
                item.error(
                    format!("cannot read {}: {cause}", path.display()),
                    "give a CSV file of the time and the columns needed",
                )
            })?;
            (path.display().to_string(), text)
        }
    };
    let located = |fault: &TableFault| format!("{shown}:{}: {}", fault.line, fault.cause);
    let (parsed, doubts) =
        parse(&text).map_err(|fault| item.error(located(&fault), &fault.remedy))?;
    let warn = |doubt: &TableFault| format!("{}; {}", located(doubt), doubt.remedy);
    Ok((parsed, doubts.iter().map(warn).collect()))
}

pub fn parse(
    text: &str,
    keys: &Keys,
    range: Range,
    end: f64,
) -> ParsedWithWarnings<(Series, SeriesOutline)> {
    let is_weather = weather::is_weather(text);
    let spelt_out = || {
        let (rows, mut doubts) = match is_weather {
            true => (weather::rows(text, keys, end)?, Vec::new()),
            false => csv_rows(text, keys, Some(end))?,
        };
        check_rows(
            &rows,
            range,
            "time",
            "; count dates in one time zone, without summer time (daylight saving), or give each its offset",
        )?;
        doubts.extend(keys.timing.doubt(&rows).filter(|_| !is_weather));
        Ok((keys.timing.spell_out(&rows, end)?, doubts))
    };
    spelt_out().map_err(|mut fault: TableFault| {
        // A file without a time has had some other column taken for it.
        let may_lack_time = !is_weather
            && keys.time.is_none()
            && keys.timing.interval.is_none()
            && untimed::read(text, keys).is_ok_and(|(_, doubts)| doubts.is_empty());
        if may_lack_time && (fault.cause.contains("time") || fault.cause.contains("t = ")) {
            fault.remedy +=
                "; if the file has no time column, give the time between its rows as `interval`";
        }
        fault
    })
}

fn parse_table(text: &str, keys: &Keys, range: Range) -> ParsedWithWarnings<Series> {
    let reworded = |fault: TableFault| {
        let reword = |text: &str| {
            text.replace("`time = \"seconds\"`", "`u = \"T\"`")
                .replace("the time", "the temperature")
        };
        TableFault::new(fault.line, reword(&fault.cause), reword(&fault.remedy))
    };
    let (rows, doubts) = csv_rows(text, keys, None).map_err(reworded)?;
    check_rows(&rows, range, "temperature", "")?;
    let series = Series {
        times: rows.iter().map(|row| row.time).collect(),
        values: rows.iter().map(|row| row.value).collect(),
    };
    Ok((series, doubts))
}

/// A row without a value is an error, unless the run up to `end` does not need it.
fn csv_rows(text: &str, keys: &Keys, end: Option<f64>) -> ParsedWithWarnings<Vec<SeriesRow>> {
    let column = keys.column.unwrap_or(ColumnKey::Numbered(1));
    let (table, mut doubts) = match keys.timing.interval {
        Some(_) => untimed::read(text, keys)?,
        None => (table::read(text, column, keys.time)?, Vec::new()),
    };
    let SeriesTable {
        delimiter,
        rows,
        remarks,
    } = table;
    let cells = rows
        .iter()
        .flat_map(|row| [(row.line, &row.time[..]), (row.line, &row.value[..])]);
    let decimal = keys.decimal.map_or_else(
        || Decimal::infer(cells, delimiter),
        |mark| Ok(Decimal::stated(mark)),
    )?;
    let number = |line: usize, cell: &str, what: &str| {
        decimal.parse(cell).ok_or_else(|| match cell {
            "" => TableFault::new(
                line,
                format!("there is a gap in {what}"),
                "fill it in, or remove the row",
            ),
            _ => TableFault::new(
                line,
                format!("`{}` in {what} is not a number", shortened(cell)),
                "write a plain number, or remove the row",
            ),
        })
    };
    let (times, is_local) = match (
        keys.timing.interval,
        looks_numeric(&rows[0].time),
        keys.start,
    ) {
        (Some(interval), ..) => {
            let times = (0..rows.len()).map(|row| row as f64 * interval);
            (times.collect(), false)
        }
        (None, false, start) => times::seconds(&rows, start, keys.order)?,
        (None, true, None) => {
            let times = rows
                .iter()
                .map(|row| number(row.line, &row.time, "the time"));
            (times.collect::<std::result::Result<_, _>>()?, false)
        }
        (None, true, Some(_)) => {
            return Err(TableFault::new(
                rows[0].line,
                "`start` is given, but the time column has no dates",
                "remove it, or name a column of dates with `time`; save a spreadsheet's day numbers as dates",
            ));
        }
    };
    let what = format!("the column {column}");
    let value = |cells: &RowText| match cells.is_cut_off {
        true => Err(TableFault::new(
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
    let needed = end
        .filter(|_| !keys.timing.repeats)
        .map_or(f64::MIN..=f64::MAX, |end| {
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
        if value.is_ok() || (needed.contains(&time) && !keys.timing.is_partial) {
            read.push(SeriesRow {
                line: cells.line,
                time,
                value: value?,
            });
        }
    }
    if read.is_empty() {
        return Err(TableFault::new(
            rows[0].line,
            format!("{what} has no number"),
            "choose another column",
        ));
    }
    let change = end
        .filter(|_| is_local)
        .and_then(|end| times::clock_change(&read, end));
    let remark = remarks.first().map(|first| {
        TableFault::new(
            first.line,
            format!(
                "`{}` stands in place of a value, and the series is interpolated across {} like it",
                shortened(&first.value),
                counted(remarks.len(), "row")
            ),
            "remove such rows if they are notes, and fill them in if they are gaps",
        )
    });
    doubts.extend(change.into_iter().chain(remark));
    Ok((read, doubts))
}

/// `what` the rows are in order of, and a further `hint` for those that are not.
fn check_rows(
    rows: &[SeriesRow],
    range: Range,
    what: &str,
    hint: &str,
) -> std::result::Result<(), TableFault> {
    for (number, &SeriesRow { line, time, value }) in rows.iter().enumerate() {
        let before = |back: usize| number.checked_sub(back).map(|other| rows[other].time);
        if let Some(before) = before(1).filter(|&before| time < before) {
            return Err(TableFault::new(
                line,
                format!(
                    "the {what} {} goes backwards after {}",
                    show(time),
                    show(before)
                ),
                format!("sort the rows by {what}{hint}"),
            ));
        } else if before(2) == Some(time) {
            return Err(TableFault::new(
                line,
                format!("the {what} {} is repeated more than once", show(time)),
                format!(
                    "give a {what} twice for a jump, and else once; the {what}s may need more digits"
                ),
            ));
        } else if !range.holds(value) {
            return Err(TableFault::new(
                line,
                format!("the value {} must be {}", show(value), range.demand()),
                "check its sign and its units",
            ));
        }
    }
    Ok(())
}
