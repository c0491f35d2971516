//! Finds the delimiter, the header and the rows of data in a CSV file.

use super::Fault;
use super::numbers::looks_numeric;
use crate::case::item::shortened;
use crate::error::suggest;

/// In the order in which they are tried; a blank stands for any run of them.
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// The header and the first row of data must lie within so many rows.
const PREAMBLE: usize = 500;

pub struct Cells {
    pub line: usize,
    pub time: String,
    pub value: String,
}

struct Record {
    line: usize,
    /// Trimmed, and without the empty ones at the end.
    fields: Vec<String>,
}

impl Record {
    fn field(&self, place: usize) -> &str {
        self.fields.get(place).map_or("", String::as_str)
    }

    fn first_filled(&self) -> usize {
        self.fields
            .iter()
            .position(|field| !field.is_empty())
            .unwrap_or(0)
    }

    /// The columns after the first that have this name: as it is, else in any letter case, else with a
    /// unit in brackets after it.
    fn columns_named(&self, name: &str) -> Vec<usize> {
        let plain = |text: &str| text.to_lowercase();
        let without_unit = |text: &str| plain(text.split(['[', '(']).next().unwrap_or(text).trim());
        let matches = |is_same: &dyn Fn(&str) -> bool| {
            (1..self.fields.len())
                .filter(|&place| is_same(self.field(place)))
                .collect::<Vec<_>>()
        };
        let tries = [
            matches(&|text| text == name),
            matches(&|text| plain(text) == plain(name)),
            matches(&|text| without_unit(text) == plain(name)),
        ];
        tries
            .into_iter()
            .find(|places| !places.is_empty())
            .unwrap_or_default()
    }
}

/// Those that are not empty.
fn records(text: &str, delimiter: char) -> impl Iterator<Item = Record> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter as u8)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let record = move |record: csv::StringRecord| {
        // A record's position is that of the empty lines before it.
        let position = record.position()?;
        let skipped = text.as_bytes()[position.byte() as usize..]
            .iter()
            .take_while(|&&byte| byte == b'\n')
            .count();
        let fields = record
            .iter()
            .filter(|field| delimiter != ' ' || !field.is_empty());
        let mut fields: Vec<String> = fields
            .map(|field| field.trim().trim_matches('"').trim().to_owned())
            .collect();
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        (!fields.is_empty()).then(|| Record {
            line: position.line() as usize + skipped,
            fields,
        })
    };
    reader
        .into_records()
        .map_while(Result::ok)
        .filter_map(record)
}

/// The last row that names the column before one that starts with a number.
fn find_header(text: &str, delimiter: char, column: &str) -> Option<(Record, Option<Record>)> {
    let mut header = None;
    for record in records(text, delimiter).take(PREAMBLE) {
        let is_data = record.fields.len() > 1 && looks_numeric(record.field(record.first_filled()));
        match header.take() {
            Some(header) if is_data => return Some((header, Some(record))),
            _ if !is_data && !record.columns_named(column).is_empty() => header = Some(record),
            other => header = other,
        }
    }
    header.map(|header| (header, None))
}

/// The delimiter, and at least one row.
pub fn rows(text: &str, column: &str) -> Result<(char, Vec<Cells>), Fault> {
    let column = column.trim();
    let found = DELIMITERS
        .into_iter()
        .filter_map(|delimiter| Some((delimiter, find_header(text, delimiter, column)?)));
    let Some((delimiter, (header, first))) = found.min_by_key(|(_, (_, first))| first.is_none())
    else {
        return Err(no_such_column(text, column));
    };
    let places = header.columns_named(column);
    let &[place] = &places[..] else {
        return Err(Fault::new(
            header.line,
            format!("{} columns are named {column}", places.len()),
            "give each a name of its own",
        ));
    };
    let time = first.map_or(0, |first| {
        first
            .first_filled()
            .min(header.first_filled())
            .min(place - 1)
    });
    // A header that starts with a comment sign and a blank has its names one place too far on.
    let shift = usize::from(delimiter == ' ' && header.field(0) == "#");
    let (mut rows, mut footer) = (Vec::new(), None);
    for record in records(text, delimiter).filter(|record| record.line > header.line) {
        let cells = Cells {
            line: record.line,
            time: record.field(time).to_owned(),
            value: record.field(place - shift).to_owned(),
        };
        if record.field(0).starts_with('#') || record.fields == header.fields {
            continue;
        } else if !looks_numeric(&cells.time) && (!looks_numeric(&cells.value) || !rows.is_empty())
        {
            // Units before the data and a footer after them are passed over, but nothing in between.
            footer = footer.or((!rows.is_empty()).then_some(cells));
        } else if footer.is_some() || !looks_numeric(&cells.time) {
            return Err(no_time(&footer.unwrap_or(cells)));
        } else if record.fields.len() > header.fields.len() - shift {
            let cause = format!(
                "the row has {} fields, and the header {}",
                record.fields.len(),
                header.fields.len() - shift
            );
            return Err(Fault::new(
                record.line,
                cause,
                "name every column; with decimal commas, separate the fields by semicolons",
            ));
        } else {
            rows.push(cells);
        }
    }
    if rows.is_empty() {
        return Err(Fault::new(
            header.line,
            "no row of numbers follows the header",
            "give the time in the first column, and a value in each row",
        ));
    }
    Ok((delimiter, rows))
}

fn no_time(cells: &Cells) -> Fault {
    let cause = match &cells.time[..] {
        "" => "there is a gap in the time".to_owned(),
        time => format!("the time `{}` is not a number", shortened(time)),
    };
    Fault::new(
        cells.line,
        cause,
        "give the time since the start of the run in the first column, in the units of the case, not as a date",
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
        Some(header) if header.field(0).eq_ignore_ascii_case(column) => {
            Fault::new(header.line, cause, "put the time in the first column")
        }
        Some(header) => Fault::new(
            header.line,
            cause,
            suggest(
                column,
                &header.fields[1..]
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
