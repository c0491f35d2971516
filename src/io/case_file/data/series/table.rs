//! Finds the delimiter, the header and the rows of data in a CSV file.

use super::fault::Fault;
use super::numbers::looks_numeric;
use crate::error::suggest;
use crate::io::case_file::item::shortened;
use crate::numeric::counted;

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
    /// With those.
    width: usize,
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

    /// The columns after the first that have this name: as it is, else with a unit after it, else the
    /// same in any letter case.
    fn columns_named(&self, name: &str) -> Vec<usize> {
        let forms: [fn(&str) -> String; 2] = [str::to_owned, str::to_lowercase];
        let tries = forms
            .into_iter()
            .flat_map(|form| [false, true].map(|drops_unit| (form, drops_unit)));
        let mut found = tries.map(|(form, drops_unit)| {
            let is_named =
                |text: &str| form(if drops_unit { without_unit(text) } else { text }) == form(name);
            (1..self.fields.len())
                .filter(|&place| is_named(self.field(place)))
                .collect::<Vec<_>>()
        });
        found.find(|places| !places.is_empty()).unwrap_or_default()
    }
}

fn without_unit(name: &str) -> &str {
    name.split(['[', '(']).next().unwrap_or(name).trim()
}

/// Between blanks, a unit in brackets belongs to the name before it, and a comment sign to none.
fn join_units(words: Vec<String>) -> Vec<String> {
    let mut fields: Vec<String> = Vec::new();
    for word in words
        .into_iter()
        .filter(|word| !word.is_empty())
        .skip_while(|word| word == "#" || word == "%")
    {
        match fields.last_mut() {
            Some(name) if word.starts_with(['[', '(']) && !looks_numeric(name) => {
                *name += &format!(" {word}")
            }
            _ => fields.push(word),
        }
    }
    fields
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
        let mut fields: Vec<String> = record
            .iter()
            .map(|field| field.trim().trim_matches('"').trim().to_owned())
            .collect();
        if delimiter == ' ' {
            let is_comment = record.as_slice().starts_with('#');
            fields = join_units(fields);
            // A row that is commented out stays so.
            fields
                .iter_mut()
                .take(usize::from(is_comment))
                .filter(|first| !first.starts_with('#'))
                .for_each(|first| first.insert(0, '#'));
        }
        let width = fields.len();
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        (!fields.is_empty()).then(|| Record {
            line: position.line() as usize + skipped,
            fields,
            width,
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
    let time = first.as_ref().map_or(0, |first| {
        first
            .first_filled()
            .min(header.first_filled())
            .min(place - 1)
    });
    let is_time = |other: &usize| {
        *other != time
            && first
                .as_ref()
                .is_some_and(|first| looks_numeric(first.field(*other)))
    };
    let is_counter = [
        "", "#", "index", "no", "no.", "nr", "row", "sample", "scan", "record",
    ]
    .contains(&&header.field(time).to_lowercase()[..]);
    if is_counter && header.columns_named("time").iter().any(is_time) {
        return Err(Fault::new(
            header.line,
            "a counter stands before the time",
            "put the time in the first column; in pandas, save with index=False",
        ));
    }
    let (mut rows, mut footer) = (Vec::new(), None);
    for record in records(text, delimiter).filter(|record| record.line > header.line) {
        let cells = Cells {
            line: record.line,
            time: record.field(time).to_owned(),
            value: record.field(place).to_owned(),
        };
        if record.field(0).starts_with('#') || record.fields == header.fields {
            continue;
        } else if !looks_numeric(&cells.time) && (!looks_numeric(&cells.value) || !rows.is_empty())
        {
            // Units before the data and a footer after them are passed over, but nothing in between.
            footer = footer.or((!rows.is_empty()).then_some(cells));
        } else if footer.is_some() || !looks_numeric(&cells.time) {
            return Err(no_time(&footer.unwrap_or(cells)));
        } else if record.fields.len() > header.fields.len() || record.width < header.fields.len() {
            let cause = format!(
                "the row has {}, and the header {}",
                counted(record.width, "field"),
                header.fields.len()
            );
            return Err(Fault::new(
                record.line,
                cause,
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
