//! Finds the columns of a table that hold the values and the time.

use super::dates::Timestamp;
use super::fault::TableFault;
use super::numbers::looks_numeric;
use super::records::{CsvRecord, says_time};
use crate::error::suggest;

/// A column as the case gives it.
#[derive(Clone, Copy)]
pub enum ColumnKey<'a> {
    Named(&'a str),
    /// A column's number, counted from 1.
    Numbered(usize),
}

impl std::fmt::Display for ColumnKey<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Named(name) => name.fmt(formatter),
            Self::Numbered(number) => number.fmt(formatter),
        }
    }
}

pub struct Columns {
    pub value: usize,
    time: usize,
    /// The column of the time of day, if that is separate from the date. `time` is then the column of the date.
    rest_of_time: Option<usize>,
}

pub fn looks_like_time(cell: &str) -> bool {
    looks_numeric(cell) || Timestamp::parse(cell).is_some()
}

impl CsvRecord {
    /// Returns the only one of `places`, the columns of this header that have the `name`. None or several is a fault.
    pub fn sole_column(&self, places: Vec<usize>, name: &str) -> Result<usize, TableFault> {
        match places[..] {
            [place] => Ok(place),
            [] => Err(TableFault::new(
                self.line,
                format!("there is no column {name}"),
                suggest(
                    name,
                    &Vec::from_iter(self.fields.iter().map(String::as_str)),
                ),
            )),
            _ => Err(TableFault::new(
                self.line,
                format!("{} columns are named {name}", places.len()),
                format!(
                    "give the number of one in place of its name: {}",
                    Vec::from_iter(places.iter().map(|place| (place + 1).to_string())).join(" or ")
                ),
            )),
        }
    }
}

impl Columns {
    /// Finds the columns of the `value` and the `time`, and guesses the latter if the case does not give it. `first` is
    /// the first row of data.
    pub fn find(
        header: &CsvRecord,
        first: &CsvRecord,
        value: ColumnKey,
        time: Option<ColumnKey>,
    ) -> Result<Self, TableFault> {
        let place_of = |column: ColumnKey| match column {
            ColumnKey::Named(name) => header.sole_column(header.columns_named(name), name),
            ColumnKey::Numbered(number) => Ok(number - 1),
        };
        let value = place_of(value)?;
        let others = || {
            (0..first.fields.len())
                .filter(|&place| place != value && looks_like_time(first.field(place)))
        };
        let leading = first
            .first_filled()
            .min(header.first_filled())
            .min(value.saturating_sub(1));
        let is_counter = [
            "", "#", "index", "no", "no.", "nr", "nr.", "id", "row", "sample", "scan", "record",
        ]
        .contains(&&header.field(leading).to_lowercase()[..])
            // A series' time never starts at 1 and is never a word, so such a leading column is not the time either.
            || first.field(leading) == "1"
            || !looks_like_time(first.field(leading));
        let is_stamp = |place: usize| Timestamp::parse(first.field(place)).is_some();
        let after_counter = || {
            others().find(|&place| {
                is_counter && (is_stamp(place) || header.columns_named("t") == [place])
            })
        };
        let said = || others().find(|&place| says_time(header.field(place)));
        let time = time.map_or_else(
            || Ok(said().or_else(after_counter).unwrap_or(leading)),
            place_of,
        )?;
        if time == value {
            return Err(TableFault::new(
                header.line.max(1),
                "no column has a name that marks it as the time",
                "name it, as in `time = \"seconds\"` beside `column`",
            ));
        }
        let parts = |place: usize| {
            Timestamp::parse(first.field(place)).map(|stamp| [stamp.has_date(), stamp.has_clock()])
        };
        let lacking = parts(time)
            .filter(|[date, clock]| date != clock)
            .map(|[date, clock]| [clock, date]);
        let rest_of_time = others().find(|&place| lacking.is_some() && parts(place) == lacking);
        Ok(match (lacking, rest_of_time) {
            (Some([true, _]), Some(date)) => Self {
                value,
                time: date,
                rest_of_time: Some(time),
            },
            _ => Self {
                value,
                time,
                rest_of_time,
            },
        })
    }

    pub fn time_of(&self, record: &CsvRecord) -> String {
        match self.rest_of_time {
            Some(clock) => format!("{} {}", record.field(self.time), record.field(clock))
                .trim()
                .to_owned(),
            None => record.field(self.time).to_owned(),
        }
    }
}
