//! The rows of a CSV file, split into fields.

use super::numbers::looks_numeric;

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

    /// The columns that have this name: as it is, else with a unit after it, else the same in any letter case.
    /// The first one, which is mostly the time, counts only if no other has it.
    pub fn columns_named(&self, name: &str) -> Vec<usize> {
        let forms: [fn(&str) -> String; 2] = [str::to_owned, str::to_lowercase];
        let among = |places: std::ops::Range<usize>| {
            let tries = forms
                .into_iter()
                .flat_map(|form| [false, true].map(|drops_unit| (form, drops_unit)));
            let mut found = tries.map(|(form, drops_unit)| {
                let is_named = |text: &str| {
                    form(if drops_unit { without_unit(text) } else { text }) == form(name)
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
