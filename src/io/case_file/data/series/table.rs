//! Tells the rows of data in a CSV file from the notes and the events between them.

use std::collections::BTreeSet;

use super::columns::{ColumnKey, Columns, looks_like_time};
use super::fault::TableFault;
use super::header::Head;
use super::numbers::looks_numeric;
use super::records::{CsvRecord, records};
use crate::io::case_file::item::shortened;
use crate::numerics::numeric::counted;

/// These words stand for a number that is missing, and are no notes.
const MISSING: [&str; 7] = ["nan", "na", "n/a", "#n/a", "nat", "null", "none"];
/// The number of rows of data that are sampled to learn what an ordinary row holds.
const SAMPLE: usize = 1000;

pub struct SeriesRow {
    pub line: usize,
    pub time: f64,
    pub value: f64,
}

/// The time and the value of one row, as the text that the file has.
pub struct RowText {
    pub line: usize,
    pub time: String,
    pub value: String,
    /// Whether the file ends in the value, and without the fields that all other rows have after it.
    pub is_cut_off: bool,
    pub width: usize,
}

pub struct SeriesTable {
    pub delimiter: char,
    /// The rows of data, of which there is at least one.
    pub rows: Vec<RowText>,
    /// The rows that have a time, but a phrase in place of the value.
    pub remarks: Vec<RowText>,
}

pub fn is_words(cell: &str) -> bool {
    cell.contains(char::is_alphabetic)
        && !looks_like_time(cell)
        && !MISSING.contains(&&cell.to_lowercase()[..])
}

/// A summary of what the rows of data hold in each column, by which rows that log an event are told from them.
pub struct Ordinary {
    rows: usize,
    /// Each column has the number of rows that fill it, and the words that they fill it with.
    columns: Vec<(usize, BTreeSet<String>)>,
}

impl Ordinary {
    pub fn of(records: impl Iterator<Item = CsvRecord>) -> Self {
        let mut ordinary = Self {
            rows: 0,
            columns: Vec::new(),
        };
        for record in records.take(SAMPLE) {
            ordinary.rows += 1;
            let width = ordinary.columns.len().max(record.fields.len());
            ordinary.columns.resize(width, Default::default());
            for ((count, words), field) in ordinary.columns.iter_mut().zip(record.fields) {
                *count += usize::from(!field.is_empty());
                words.extend(is_words(&field).then_some(field));
            }
        }
        ordinary
    }

    /// Whether a row without a value is there for something else: an event, or a channel that is logged now and then.
    fn is_event(&self, record: &CsvRecord) -> bool {
        let mut fields = record.fields.iter().enumerate();
        fields.any(|(place, field)| {
            !field.is_empty()
                && self.columns.get(place).is_none_or(|(count, words)| {
                    2 * count <= self.rows || (is_words(field) && !words.contains(field))
                })
        })
    }
}

/// Reads the rows of data of one `column`. `time` is the column of the times, if the case gives it.
pub fn read(
    text: &str,
    column: ColumnKey,
    time: Option<ColumnKey>,
) -> Result<SeriesTable, TableFault> {
    let (head, column) = match (Head::find(text, column), column) {
        // A name that no column has may be a column's number in quotes.
        (Err(fault), ColumnKey::Named(name)) => {
            let number = name.parse().ok().filter(|number| *number > 0);
            let column = ColumnKey::Numbered(number.ok_or(fault)?);
            (Head::find(text, column)?, column)
        }
        (head, _) => (head?, column),
    };
    let Head {
        delimiter,
        header,
        first,
    } = head;
    let columns = Columns::find(&header, first.as_ref().unwrap_or(&header), column, time)?;
    let body = || {
        records(text, delimiter).filter(|record| {
            record.line > header.line && !record.is_comment() && record.fields != header.fields
        })
    };
    let is_reading = |record: &CsvRecord| {
        looks_numeric(record.field(columns.value)) && looks_like_time(&columns.time_of(record))
    };
    let ordinary = Ordinary::of(body().filter(is_reading));
    let width = match (&first, header.fields.len()) {
        (Some(first), 0) if delimiter == ' ' => first.fields.len(),
        (_, width) => width,
    };
    let mut table = SeriesTable {
        delimiter,
        rows: Vec::new(),
        remarks: Vec::new(),
    };
    // A row without a time is a footer, unless data follow it.
    let mut stray = None;
    let mut narrowest = usize::MAX;
    for record in body() {
        let mut cells = RowText {
            line: record.line,
            time: columns.time_of(&record),
            value: record.field(columns.value).to_owned(),
            is_cut_off: false,
            width: record.width,
        };
        let has_value = looks_numeric(&cells.value);
        if !looks_like_time(&cells.time) {
            let is_note = match has_value {
                true => is_words(&cells.time) && !cells.time.contains(|c: char| c.is_ascii_digit()),
                false => {
                    cells.time.is_empty()
                        || is_words(&cells.time)
                        || !cells.time.contains(char::is_alphanumeric)
                }
            };
            if table.rows.is_empty() && has_value && !is_note {
                return Err(no_time(&cells));
            } else if !table.rows.is_empty() && stray.is_none() {
                stray = moved_column(&record, column, columns.value)
                    .or((!is_note).then(|| no_time(&cells)));
            }
        } else if let Some(fault) = stray {
            return Err(fault);
        } else if cells.value.is_empty() && ordinary.is_event(&record) {
            continue;
        } else if is_words(&cells.value) && is_phrase(&record, columns.value, delimiter) {
            table.remarks.push(cells);
        } else {
            check_width(&record, width, delimiter, &ordinary)?;
            cells.is_cut_off = record.width < width && record.width < narrowest;
            narrowest = narrowest.min(record.width);
            table.rows.push(cells);
        }
    }
    let Some((last, others)) = table.rows.split_last_mut() else {
        return Err(TableFault::new(
            header.line.max(1),
            "no row of numbers follows the header",
            "give a time and a value in each row",
        ));
    };
    last.is_cut_off &= !text.ends_with('\n') && last.width == columns.value + 1;
    others.iter_mut().for_each(|cells| cells.is_cut_off = false);
    Ok(table)
}

/// Whether several words stand where the value should. A single one, such as `ERR`, marks a gap.
fn is_phrase(record: &CsvRecord, place: usize, delimiter: char) -> bool {
    let value = record.field(place);
    !value.contains(char::is_numeric)
        && (value.contains(' ') || (delimiter == ' ' && is_words(record.field(place + 1))))
}

/// Refuses a second header that has the column in another place.
fn moved_column(record: &CsvRecord, column: ColumnKey, place: usize) -> Option<TableFault> {
    let ColumnKey::Named(name) = column else {
        return None;
    };
    let places = record.columns_named(name);
    (record.says_time()
        && record.fields.len() > 1
        && !places.is_empty()
        && !places.contains(&place))
    .then(|| {
        TableFault::new(
            record.line,
            format!("this header has {name} in another column than the first one has"),
            "give all rows the same columns, or split the file",
        )
    })
}

/// Refuses a row whose fields do not match a header of `width` fields; a `width` of 0 means that there is no header. A
/// row may have a note after its last field. It may also end early, unless the delimiter is a blank, where a missing
/// field would shift the later ones.
pub fn check_width(
    record: &CsvRecord,
    width: usize,
    delimiter: char,
    ordinary: &Ordinary,
) -> Result<(), TableFault> {
    let is_surplus = |field: &String| {
        let is_usual = ordinary
            .columns
            .get(width)
            .is_some_and(|(count, _)| *count == ordinary.rows);
        looks_like_time(field) || is_usual
    };
    let is_long = width > 0 && record.fields.get(width).is_some_and(is_surplus);
    if is_long || (delimiter == ' ' && record.width < width) {
        return Err(TableFault::new(
            record.line,
            format!(
                "the row has {}, and the header {width}",
                counted(record.width, "field")
            ),
            "give each column one name and one field in each row; semicolons between them allow decimal commas and blanks",
        ));
    }
    Ok(())
}

fn no_time(cells: &RowText) -> TableFault {
    let cause = match &cells.time[..] {
        "" => "there is a gap in the time".to_owned(),
        time => format!("the time `{}` is not a number or a date", shortened(time)),
    };
    TableFault::new(
        cells.line,
        cause,
        "give the time since the start of the run, or a date such as 2024-02-01 13:30; `time = \"NAME\"` names its column",
    )
}
