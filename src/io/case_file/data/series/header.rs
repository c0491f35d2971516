//! Finds the delimiter, the header and the first row of data in a CSV file.

use super::columns::{ColumnKey, looks_like_time};
use super::dates::Timestamp;
use super::fault::TableFault;
use super::numbers::looks_numeric;
use super::records::{CsvRecord, records};
use crate::error::suggest;

/// The delimiters are tried in this order. A blank stands for any run of blanks.
pub const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// The header and the first row of data must lie within this many rows from the top.
pub const PREAMBLE: usize = 500;

pub struct Head {
    pub delimiter: char,
    /// The header has no fields in a file without one. The data follow its line.
    pub header: CsvRecord,
    pub first: Option<CsvRecord>,
}

impl Head {
    pub fn find(text: &str, column: ColumnKey) -> Result<Self, TableFault> {
        let mut head = match column {
            ColumnKey::Named(name) => DELIMITERS
                .into_iter()
                .filter_map(|delimiter| by_name(text, delimiter, name))
                .min_by_key(|head| head.first.is_none())
                .ok_or_else(|| no_such_column(text, name, " beside the time"))?,
            ColumnKey::Numbered(number) => DELIMITERS
                .into_iter()
                .filter_map(|delimiter| by_number(text, delimiter, number - 1))
                .min_by_key(|(_, rows)| std::cmp::Reverse(*rows))
                .map(|(head, _)| head)
                .ok_or_else(|| {
                    TableFault::new(
                        1,
                        format!("no row has a number in column {number} and a time in another"),
                        "count the columns from 1, including the time column",
                    )
                })?,
        };
        let is_wider = |first: &CsvRecord| head.header.fields.len() > first.width;
        if head.delimiter == ',' && head.first.as_ref().is_some_and(is_wider) {
            head.header.join_split_names();
        }
        Ok(head)
    }
}

/// Finds the head of a file whose column is given by name. The header is the last row that names the column before the
/// first row of data.
fn by_name(text: &str, delimiter: char, column: &str) -> Option<Head> {
    let mut header: Option<CsvRecord> = None;
    let mut first = None;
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
        let times = record.fields.iter().filter(|field| looks_like_time(field));
        let is_data = looks_like_time(record.field(record.first_filled()))
            || (has_value && times.count() > 1 && !record.is_comment());
        if is_data && header.is_some() {
            first = Some(record);
            break;
        } else if !is_data && !record.columns_named(column).is_empty() {
            header = Some(record);
        }
    }
    Some(Head {
        delimiter,
        header: header?,
        first,
    })
}

/// Finds the head of a file whose column is given by number, and counts the rows of data. These are the rows with a
/// number at `place`, and a time in the column where most such rows have it.
fn by_number(text: &str, delimiter: char, place: usize) -> Option<(Head, usize)> {
    let mut rows = Vec::from_iter(records(text, delimiter).take(2 * PREAMBLE));
    let time_of = |row: &CsvRecord| {
        let others = || (0..row.fields.len()).filter(|&other| other != place);
        let stamp = others().find(|&other| Timestamp::parse(row.field(other)).is_some());
        let number = || others().find(|&other| looks_numeric(row.field(other)));
        (looks_numeric(row.field(place)) && !row.is_comment())
            .then(|| Some((stamp.is_some(), stamp.or_else(number)?)))
            .flatten()
    };
    let times = Vec::from_iter(rows.iter().map(time_of));
    let count = |time: &(bool, usize)| {
        times
            .iter()
            .flatten()
            .filter(|other| *other == time)
            .count()
    };
    let usual = *times.iter().flatten().max_by_key(|time| count(time))?;
    rows.truncate(times.iter().position(|time| *time == Some(usual))? + 1);
    let first = rows.pop()?;
    // A row with a time and a bad value is data too, or the series would start late.
    let mut line = first.line - 1;
    while let Some(row) =
        rows.pop_if(|row| row.width > place && looks_like_time(row.field(usual.1)))
    {
        line = row.line - 1;
    }
    let is_header = |row: &CsvRecord| {
        row.fields.len() > place.max(usual.1) && !looks_like_time(row.field(usual.1))
    };
    // Rows of units may follow the names.
    let names = rows.iter().rposition(|row| {
        is_header(row) && row.says_time() && row.fields.len() >= first.fields.len()
    });
    let header = match names.or(rows
        .len()
        .checked_sub(1)
        .filter(|&last| is_header(&rows[last])))
    {
        Some(number) => rows.swap_remove(number),
        None => CsvRecord::default(),
    };
    let head = Head {
        delimiter,
        header: CsvRecord { line, ..header },
        first: Some(first),
    };
    Some((head, count(&usual)))
}

/// Returns the fault for a missing `column`, with `beside` appended to its cause. The suggested names come from the
/// widest row that holds no number.
pub fn no_such_column(text: &str, column: &str, beside: &str) -> TableFault {
    // Blanks split any title too, so they count only in a file that has no other delimiter.
    let has_others = text.contains(&DELIMITERS[..4]);
    let rows = DELIMITERS[..5 - usize::from(has_others)]
        .iter()
        .flat_map(|&delimiter| records(text, delimiter).take(PREAMBLE));
    let headers = rows
        .filter(|row| row.fields.len() > 1 && !row.fields.iter().any(|field| looks_numeric(field)));
    let cause = format!("there is no column {column}{beside}");
    match headers.min_by_key(|row| std::cmp::Reverse(row.fields.len())) {
        Some(header) => TableFault::new(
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
        None => TableFault::new(
            1,
            cause,
            "save it as CSV with a header row, such as `time,T`, or give the column's number from 1, as `column = 2`",
        ),
    }
}
