//! Finds the delimiter, the header and the rows of data in a CSV file.

use super::columns::{Columns, looks_like_time};
use super::fault::Fault;
use super::numbers::looks_numeric;
use super::records::{Record, records};
use crate::error::suggest;
use crate::io::case_file::item::shortened;
use crate::numeric::counted;

/// In the order in which they are tried; a blank stands for any run of them.
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// The header and the first row of data must lie within so many rows.
const PREAMBLE: usize = 500;

pub struct Row {
    pub line: usize,
    pub time: f64,
    pub value: f64,
}

/// A row as it is written.
pub struct Cells {
    pub line: usize,
    pub time: String,
    pub value: String,
}

/// The last row that names the column before the first row of data, and that row.
fn find_header(text: &str, delimiter: char, column: &str) -> Option<(Record, Option<Record>)> {
    let mut header: Option<Record> = None;
    for record in records(text, delimiter)
        .take(PREAMBLE)
        .filter(|record| record.fields.len() > 1)
    {
        let places = header
            .as_ref()
            .map_or(Vec::new(), |header| header.columns_named(column));
        let has_value = places
            .iter()
            .any(|&place| looks_numeric(record.field(place)));
        let has_time = record
            .fields
            .iter()
            .filter(|field| looks_like_time(field))
            .count()
            > 1;
        let is_data = looks_like_time(record.field(record.first_filled()))
            || (has_value && has_time && !record.field(0).starts_with('#'));
        match header.take() {
            Some(header) if is_data => return Some((header, Some(record))),
            _ if !is_data && !record.columns_named(column).is_empty() => header = Some(record),
            other => header = other,
        }
    }
    header.map(|header| (header, None))
}

/// The delimiter, and at least one row. `time` is the name of that column, if the case gives it.
pub fn rows(text: &str, column: &str, time: Option<&str>) -> Result<(char, Vec<Cells>), Fault> {
    let column = column.trim();
    let found = DELIMITERS
        .into_iter()
        .filter_map(|delimiter| Some((delimiter, find_header(text, delimiter, column)?)));
    let Some((delimiter, (header, first))) = found.min_by_key(|(_, (_, first))| first.is_none())
    else {
        return Err(no_such_column(text, column));
    };
    let columns = Columns::find(
        &header,
        first.as_ref().unwrap_or(&header),
        column,
        time.map(str::trim),
    )?;
    let (mut rows, mut footer) = (Vec::new(), None);
    for record in records(text, delimiter).filter(|record| record.line > header.line) {
        let cells = Cells {
            line: record.line,
            time: columns.time_of(&record),
            value: record.field(columns.value).to_owned(),
        };
        let has_time = looks_like_time(&cells.time);
        if record.field(0).starts_with('#') || record.fields == header.fields {
            continue;
        } else if !has_time && (!looks_numeric(&cells.value) || !rows.is_empty()) {
            // Units before the data and a footer after them are passed over, but nothing in between.
            footer = footer.or((!rows.is_empty()).then_some(cells));
        } else if footer.is_some() || !has_time {
            return Err(no_time(&footer.unwrap_or(cells)));
        } else if record.fields.len() > header.fields.len() || record.width < header.fields.len() {
            return Err(Fault::new(
                record.line,
                format!(
                    "the row has {}, and the header {}",
                    counted(record.width, "field"),
                    header.fields.len()
                ),
                "give each column one name and one field in each row; semicolons between them allow decimal commas and blanks",
            ));
        } else {
            rows.push(cells);
        }
    }
    if rows.is_empty() {
        return Err(Fault::new(
            header.line,
            "no row of numbers follows the header",
            "give a time and a value in each row",
        ));
    }
    Ok((delimiter, rows))
}

fn no_time(cells: &Cells) -> Fault {
    let cause = match &cells.time[..] {
        "" => "there is a gap in the time".to_owned(),
        time => format!("the time `{}` is not a number or a date", shortened(time)),
    };
    Fault::new(
        cells.line,
        cause,
        "give the time since the start of the run, or a date such as 2024-02-01 13:30; `time = \"NAME\"` names its column",
    )
}

/// With the names of the widest row that holds no number.
fn no_such_column(text: &str, column: &str) -> Fault {
    let rows = DELIMITERS[..4]
        .iter()
        .flat_map(|&delimiter| records(text, delimiter).take(PREAMBLE));
    let headers = rows
        .filter(|row| row.fields.len() > 1 && !row.fields.iter().any(|field| looks_numeric(field)));
    let cause = format!("there is no column {column} beside the time");
    match headers.min_by_key(|row| std::cmp::Reverse(row.fields.len())) {
        Some(header) => Fault::new(
            header.line,
            cause,
            suggest(
                column,
                &header
                    .fields
                    .iter()
                    .take(50)
                    .map(String::as_str)
                    .collect::<Vec<_>>(),
            ),
        ),
        None => Fault::new(
            1,
            cause,
            "save it as CSV with a header row, such as `time,T`",
        ),
    }
}
