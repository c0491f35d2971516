//! The rows of a CSV file, split into fields.

use super::numbers::{looks_numeric, plain_number};

/// A spreadsheet writes these in place of a number.
pub const SPREADSHEET_ERRORS: [&str; 7] = [
    "#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!",
];

#[derive(Default)]
pub struct CsvRecord {
    pub line: usize,
    /// The row's fields, trimmed, and without the empty ones at the end.
    pub fields: Vec<String>,
    /// The number of fields, including the empty ones at the end.
    pub width: usize,
}

impl CsvRecord {
    pub fn field(&self, place: usize) -> &str {
        self.fields.get(place).map_or("", String::as_str)
    }

    pub fn first_filled(&self) -> usize {
        self.fields
            .iter()
            .position(|field| !field.is_empty())
            .unwrap_or(0)
    }

    pub fn is_comment(&self) -> bool {
        self.field(0).starts_with('#') && !SPREADSHEET_ERRORS.contains(&self.field(0))
    }

    pub fn says_time(&self) -> bool {
        self.fields.iter().any(|name| says_time(name))
    }

    /// Mends a header whose names have commas and no quotes, such as `Temp, °C (logger 1, sensor 2)`.
    pub fn join_split_names(&mut self) {
        let mut names: Vec<String> = Vec::new();
        for field in std::mem::take(&mut self.fields) {
            let is_open =
                |name: &str| name.matches(['(', '[']).count() > name.matches([')', ']']).count();
            let is_unit = field.starts_with(['\u{B0}', '%', '(', '['])
                || ["GMT", "UTC"].iter().any(|zone| field.starts_with(zone));
            match names.last_mut() {
                Some(name) if is_open(name) || is_unit => *name += &format!(", {field}"),
                _ => names.push(field),
            }
        }
        self.fields = names;
    }

    /// Returns the columns that have this name. The first column, which usually holds the time, counts only if no other
    /// has the name.
    pub fn columns_named(&self, name: &str) -> Vec<usize> {
        self.named_among(1..self.fields.len(), name)
            .or_else(|| self.named_among(0..1, name))
            .unwrap_or_default()
    }

    /// Returns the columns that have this name, in a file without a column of times.
    pub fn any_columns_named(&self, name: &str) -> Vec<usize> {
        self.named_among(0..self.fields.len(), name)
            .unwrap_or_default()
    }

    /// Returns those `places` that have this name: as it is, else with a unit in brackets, else the same in any
    /// letter case, else with a unit after a comma or a slash, or in degrees.
    fn named_among(&self, places: std::ops::Range<usize>, name: &str) -> Option<Vec<usize>> {
        let forms: [fn(&str) -> String; 2] = [str::to_owned, str::to_lowercase];
        let units: [&[char]; 3] = [&[], &['[', '('], &['[', '(', ',', '/', '\u{B0}']];
        let tries = [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (1, 2)].into_iter();
        let mut found = tries.map(|(form, unit)| {
            let is_named = |text: &str| {
                let bare = text.split(units[unit]).next().unwrap_or(text).trim();
                forms[form](bare) == forms[form](name)
            };
            Vec::from_iter(places.clone().filter(|&place| is_named(self.field(place))))
        });
        found.find(|places| !places.is_empty())
    }
}

pub fn says_time(name: &str) -> bool {
    let name = name.to_lowercase();
    name.split(|c: char| !c.is_alphabetic())
        .any(|word| ["time", "date", "timestamp", "datetime"].contains(&word))
}

/// Makes fields of the `words` of a row that is delimited by blanks. A unit in brackets joins the name before it, and a
/// leading comment sign is dropped.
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

/// A row as the CSV reader gives it. In a wide file, it costs much less than a `CsvRecord`.
pub struct RawRecord {
    pub line: usize,
    fields: csv::StringRecord,
    delimiter: char,
}

impl RawRecord {
    /// Returns the field at `place`, if the row has `width` fields and both that field and the first are plain numbers.
    pub fn plain_field(&self, place: usize, width: usize) -> Option<&str> {
        let fields =
            || (self.fields.iter()).filter(|field| self.delimiter != ' ' || !field.is_empty());
        let value = fields().nth(place)?;
        plain_number(fields().next()?).and(plain_number(value))?;
        (fields().count() == width).then_some(value)
    }

    /// Trims the fields and makes a `CsvRecord` of them. Returns `None` for an empty row.
    pub fn cleaned(self) -> Option<CsvRecord> {
        let mut fields: Vec<String> = (self.fields.iter())
            .map(|field| field.trim().trim_matches('"').trim().to_owned())
            .collect();
        if self.delimiter == ' ' {
            let is_comment = self.fields.as_slice().starts_with('#');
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
        (!fields.is_empty()).then_some(CsvRecord {
            line: self.line,
            fields,
            width,
        })
    }
}

pub fn raw_records(text: &str, delimiter: char) -> impl Iterator<Item = RawRecord> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter as u8)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let record = move |fields: csv::StringRecord| {
        // The reader places a record at the start of the empty lines before it, so these are added to its line number.
        let position = fields.position()?;
        let skipped = text.as_bytes()[position.byte() as usize..]
            .iter()
            .take_while(|&&byte| byte == b'\n')
            .count();
        Some(RawRecord {
            line: position.line() as usize + skipped,
            fields,
            delimiter,
        })
    };
    reader
        .into_records()
        .map_while(Result::ok)
        .filter_map(record)
}

/// Returns the rows of the `text` that are not empty.
pub fn records(text: &str, delimiter: char) -> impl Iterator<Item = CsvRecord> {
    raw_records(text, delimiter).filter_map(RawRecord::cleaned)
}
