//! The rows of a CSV file, split into fields.

use super::numbers::looks_numeric;

#[derive(Default)]
pub struct Record {
    pub line: usize,
    /// Trimmed, and without the empty ones at the end.
    pub fields: Vec<String>,
    /// With those.
    pub width: usize,
}

impl Record {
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
        self.field(0).starts_with('#')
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

    /// The columns that have this name: as it is, else with a unit in brackets, else the same in any letter case,
    /// else with a unit after a comma or a slash, or in degrees.
    /// The first one, which is mostly the time, counts only if no other has it.
    pub fn columns_named(&self, name: &str) -> Vec<usize> {
        let forms: [fn(&str) -> String; 2] = [str::to_owned, str::to_lowercase];
        let units: [&[char]; 3] = [&[], &['[', '('], &['[', '(', ',', '/', '\u{B0}']];
        let among = |places: std::ops::Range<usize>| {
            let tries = [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (1, 2)].into_iter();
            let mut found = tries.map(|(form, unit)| {
                let is_named = |text: &str| {
                    let bare = text.split(units[unit]).next().unwrap_or(text).trim();
                    forms[form](bare) == forms[form](name)
                };
                Vec::from_iter(places.clone().filter(|&place| is_named(self.field(place))))
            });
            found.find(|places| !places.is_empty())
        };
        among(1..self.fields.len())
            .or_else(|| among(0..1))
            .unwrap_or_default()
    }
}

pub fn says_time(name: &str) -> bool {
    let name = name.to_lowercase();
    name.split(|c: char| !c.is_alphabetic())
        .any(|word| ["time", "date", "timestamp", "datetime"].contains(&word))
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
pub fn records(text: &str, delimiter: char) -> impl Iterator<Item = Record> {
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
