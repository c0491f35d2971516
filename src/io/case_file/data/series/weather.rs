//! EnergyPlus weather files (EPW), after the data dictionary in EnergyPlus's "Auxiliary Programs".
//!
//! Hour 1 is the hour that ends at 01:00. A temperature is that at the end of a record's interval, and
//! radiation is the mean over it. A typical year is put together from several, so the years mean nothing.

use chrono::{Datelike, NaiveDate};

use super::Keys;
use super::dates::{Order, Timestamp};
use super::fault::TableFault;
use super::table::SeriesRow;
use crate::error::suggest;

/// A column of a weather file that can be read.
#[derive(Clone, Copy)]
struct WeatherColumn {
    name: &'static str,
    /// The number of the column's field in a record, from 0.
    field: usize,
    /// The least value that means "missing".
    missing: f64,
    /// Whether the value is a mean over the interval.
    is_mean: bool,
}

#[rustfmt::skip]
const COLUMNS: [WeatherColumn; 14] = [
    WeatherColumn { name: "dry_bulb", field: 6, missing: 99.9, is_mean: false },
    WeatherColumn { name: "dew_point", field: 7, missing: 99.9, is_mean: false },
    WeatherColumn { name: "relative_humidity", field: 8, missing: 999.0, is_mean: false },
    WeatherColumn { name: "pressure", field: 9, missing: 999_999.0, is_mean: false },
    WeatherColumn { name: "extraterrestrial_horizontal", field: 10, missing: 9999.0, is_mean: true },
    WeatherColumn { name: "extraterrestrial_direct_normal", field: 11, missing: 9999.0, is_mean: true },
    WeatherColumn { name: "horizontal_infrared", field: 12, missing: 9999.0, is_mean: true },
    WeatherColumn { name: "global_horizontal", field: 13, missing: 9999.0, is_mean: true },
    WeatherColumn { name: "direct_normal", field: 14, missing: 9999.0, is_mean: true },
    WeatherColumn { name: "diffuse_horizontal", field: 15, missing: 9999.0, is_mean: true },
    WeatherColumn { name: "wind_direction", field: 20, missing: 999.0, is_mean: false },
    WeatherColumn { name: "wind_speed", field: 21, missing: 999.0, is_mean: false },
    WeatherColumn { name: "total_sky_cover", field: 22, missing: 99.0, is_mean: false },
    WeatherColumn { name: "opaque_sky_cover", field: 23, missing: 99.0, is_mean: false },
];

pub fn is_weather(text: &str) -> bool {
    text.starts_with("LOCATION,")
        && text
            .lines()
            .take(12)
            .any(|line| line.starts_with("DATA PERIODS,"))
}

struct WeatherRecord<'a> {
    line: usize,
    fields: Vec<&'a str>,
}

impl WeatherRecord<'_> {
    fn whole(&self, field: usize) -> Option<u32> {
        self.fields.get(field)?.parse().ok()
    }

    /// Returns the record's month and day as a date in a leap year.
    fn day(&self) -> Option<NaiveDate> {
        NaiveDate::from_ymd_opt(2000, self.whole(1)?, self.whole(2)?)
    }

    /// Returns whether this record has the right hour and day to be record `number` of the file, counted from 0, and to
    /// follow the record `before`. Returns `None` if a date cannot be read.
    fn follows(&self, before: &Self, number: usize, per_hour: usize) -> Option<bool> {
        let hour = number / per_hour % 24;
        let days = (self.day()? - before.day()?).num_days().rem_euclid(366);
        let skips_leap_day = days == 2 && (self.whole(1)?, self.whole(2)?) == (3, 1);
        let is_new_day = number > 0 && number.is_multiple_of(24 * per_hour);
        Some(
            self.whole(3)? as usize == hour + 1
                && (days == i64::from(is_new_day) || (is_new_day && skips_leap_day)),
        )
    }
}

/// Returns the entry of `COLUMNS` for a name, or for the number of a field from 1.
fn find_column(column: &str) -> Result<WeatherColumn, TableFault> {
    let name = column.trim().to_lowercase().replace([' ', '-'], "_");
    let name = name
        .trim_end_matches("_temperature")
        .trim_end_matches("_radiation");
    let found = COLUMNS
        .into_iter()
        .find(|known| known.name == name || name.parse() == Ok(known.field + 1));
    found.ok_or_else(|| {
        TableFault::new(
            1,
            format!("a weather file has no column {column}"),
            suggest(name, &COLUMNS.map(|known| known.name)),
        )
    })
}

/// Returns the rows that a run up to `end` needs. The time counts from midnight of the first day, or from the day and
/// time of `start`. A file that repeats goes on with its first record after its last, and gives the rows of one whole
/// cycle at most.
pub fn rows(text: &str, keys: &Keys, end: f64) -> Result<Vec<SeriesRow>, TableFault> {
    if keys.timing.interval.or(keys.timing.period).is_some() {
        return Err(TableFault::new(
            1,
            "a weather file has its own times",
            "remove `interval` and `period`; with `repeat = true` it wraps at the end of its year",
        ));
    }
    let column = keys
        .column
        .map_or(String::new(), |column| column.to_string());
    let WeatherColumn {
        name,
        field,
        missing,
        is_mean,
    } = find_column(&column)?;
    let split = |(line, text)| WeatherRecord {
        line,
        fields: str::split(text, ',').map(str::trim).collect(),
    };
    let mut records = (1..)
        .zip(text.lines())
        .filter(|(_, text)| !text.trim().is_empty())
        .map(split);
    let periods = records.find(|record| record.fields[0] == "DATA PERIODS");
    let per_hour = periods
        .and_then(|record| record.whole(2))
        .filter(|count| (1..=60).contains(count));
    let records: Vec<WeatherRecord> = records.collect();
    let (Some(per_hour), Some(_)) = (per_hour.map(|count| count as usize), records.first()) else {
        return Err(TableFault::new(
            1,
            "no data follow a line DATA PERIODS with its records per hour",
            "give a whole EPW file",
        ));
    };
    let interval = 3600.0 / per_hour as f64;
    let mut rows = Vec::new();
    let skipped = keys.start.map_or(Ok(0.0), |start| {
        seconds_until(start, keys.order, &records, interval)
    })?;
    let count = records.len() as i64;
    let repeats = keys.timing.repeats;
    if repeats && !records.len().is_multiple_of(24 * per_hour) {
        return Err(TableFault::new(
            records[records.len() - 1].line,
            "the file ends within a day, and so cannot repeat",
            "give every hour from 1 to 24 of each day",
        ));
    }
    // The run starts within this record. A value at that time needs the record before it too.
    let first = (skipped / interval) as i64;
    let numbers = match repeats {
        true => first - i64::from(!is_mean)..first + count,
        false => 0..count,
    };
    for number in numbers {
        let place = number.rem_euclid(count) as usize;
        let record = &records[place];
        let line = record.line;
        let [from, to] =
            [number, number + 1].map(|intervals| intervals as f64 * interval - skipped);
        if from >= end && rows.len() > usize::from(repeats) {
            break;
        } else if record.follows(&records[place.saturating_sub(1)], place, per_hour) != Some(true) {
            return Err(TableFault::new(
                line,
                "the record's month, day and hour are not the next ones",
                "give every hour from 1 to 24 of each day, in order",
            ));
        } else if to + interval <= 0.0 {
            continue;
        }
        let value = record
            .fields
            .get(field)
            .and_then(|cell| cell.parse().ok())
            .filter(|value: &f64| *value < missing);
        let value = value.ok_or_else(|| {
            TableFault::new(
                line,
                format!("{name} is missing here"),
                "fill it in, or take another file",
            )
        })?;
        rows.extend((is_mean || (number == 0 && !repeats)).then_some(SeriesRow {
            line,
            time: from,
            value,
        }));
        rows.push(SeriesRow {
            line,
            time: to,
            value,
        });
    }
    match rows.is_empty() {
        true => Err(TableFault::new(
            1,
            "the file ends before `start`",
            "start earlier",
        )),
        false => Ok(rows),
    }
}

fn seconds_until(
    start: Timestamp,
    order: Option<Order>,
    records: &[WeatherRecord],
    interval: f64,
) -> Result<f64, TableFault> {
    let day = start.sole_date(order).and_then(|date| date.with_year(2000));
    let number = records
        .iter()
        .position(|record| day.is_some() && record.day() == day);
    let number = number.ok_or_else(|| {
        TableFault::new(
            1,
            "the file does not have the day of `start`",
            "give one that it has, as in \"2024-02-01 00:00\"; the year is ignored",
        )
    })?;
    Ok(number as f64 * interval + start.clock())
}
