//! EnergyPlus weather files (EPW), after the data dictionary in EnergyPlus's "Auxiliary Programs".
//!
//! Hour 1 is the hour that ends at 01:00. A temperature is that at the end of a record's interval, and
//! radiation is the mean over it. A typical year is put together from several, so the years mean nothing.

use chrono::{Datelike, NaiveDate};

use super::dates::{Order, Stamp};
use super::fault::Fault;
use super::table::Row;
use crate::error::suggest;

/// The name, the field from 0, the least value that means "missing", and whether it is a mean over the interval.
#[rustfmt::skip]
const COLUMNS: [(&str, usize, f64, bool); 14] = [
    ("dry_bulb", 6, 99.9, false), ("dew_point", 7, 99.9, false), ("relative_humidity", 8, 999.0, false), ("pressure", 9, 999_999.0, false),
    ("extraterrestrial_horizontal", 10, 9999.0, true), ("extraterrestrial_direct_normal", 11, 9999.0, true), ("horizontal_infrared", 12, 9999.0, true),
    ("global_horizontal", 13, 9999.0, true), ("direct_normal", 14, 9999.0, true), ("diffuse_horizontal", 15, 9999.0, true),
    ("wind_direction", 20, 999.0, false), ("wind_speed", 21, 999.0, false), ("total_sky_cover", 22, 99.0, false), ("opaque_sky_cover", 23, 99.0, false),
];

pub fn is_weather(text: &str) -> bool {
    text.starts_with("LOCATION,")
        && text
            .lines()
            .take(12)
            .any(|line| line.starts_with("DATA PERIODS,"))
}

struct Record<'a> {
    line: usize,
    fields: Vec<&'a str>,
}

impl Record<'_> {
    fn whole(&self, field: usize) -> Option<u32> {
        self.fields.get(field)?.parse().ok()
    }

    /// Its day in a leap year.
    fn day(&self) -> Option<NaiveDate> {
        NaiveDate::from_ymd_opt(2000, self.whole(1)?, self.whole(2)?)
    }

    /// Whether it is the one that comes so many intervals after the first of the file, and after `before`.
    fn follows(&self, before: &Self, number: usize, per_hour: usize) -> Option<bool> {
        let (hour, days) = (
            number / per_hour % 24,
            (self.day()? - before.day()?).num_days().rem_euclid(366),
        );
        let skips_leap_day = days == 2 && (self.whole(1)?, self.whole(2)?) == (3, 1);
        let is_new_day = number > 0 && number.is_multiple_of(24 * per_hour);
        Some(
            self.whole(3)? as usize == hour + 1
                && (days == i64::from(is_new_day) || (is_new_day && skips_leap_day)),
        )
    }
}

/// The rows that a run up to `end` needs, from midnight of the first day, or from the day and time of `start`.
pub fn rows(
    text: &str,
    column: &str,
    start: Option<Stamp>,
    order: Option<Order>,
    end: f64,
) -> Result<Vec<Row>, Fault> {
    let name = column.trim().to_lowercase().replace([' ', '-'], "_");
    let name = name
        .trim_end_matches("_temperature")
        .trim_end_matches("_radiation");
    let Some(&(_, field, missing, is_mean)) = COLUMNS.iter().find(|(known, ..)| *known == name)
    else {
        return Err(Fault::new(
            1,
            format!("a weather file has no column {column}"),
            suggest(name, &COLUMNS.map(|(known, ..)| known)),
        ));
    };
    let split = |(line, text)| Record {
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
    let records: Vec<Record> = records.collect();
    let (Some(per_hour), Some(_)) = (per_hour.map(|count| count as usize), records.first()) else {
        return Err(Fault::new(
            1,
            "no data follow a line DATA PERIODS with its records per hour",
            "give a whole EPW file",
        ));
    };
    let (interval, mut rows) = (3600.0 / per_hour as f64, Vec::new());
    let skipped = start.map_or(Ok(0.0), |start| {
        seconds_until(start, order, &records, interval)
    })?;
    for (number, record) in records.iter().enumerate() {
        let (line, [from, to]) = (
            record.line,
            [number, number + 1].map(|intervals| intervals as f64 * interval - skipped),
        );
        if from >= end && !rows.is_empty() {
            break;
        } else if record.follows(&records[number.saturating_sub(1)], number, per_hour) != Some(true)
        {
            return Err(Fault::new(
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
            Fault::new(
                line,
                format!("{name} is missing here"),
                "fill it in, or take another file",
            )
        })?;
        rows.extend((is_mean || number == 0).then_some(Row {
            line,
            time: from,
            value,
        }));
        rows.push(Row {
            line,
            time: to,
            value,
        });
    }
    match rows.is_empty() {
        true => Err(Fault::new(
            1,
            "the file ends before `start`",
            "start earlier",
        )),
        false => Ok(rows),
    }
}

fn seconds_until(
    start: Stamp,
    order: Option<Order>,
    records: &[Record],
    interval: f64,
) -> Result<f64, Fault> {
    let day = start.sole_date(order).and_then(|date| date.with_year(2000));
    let number = records
        .iter()
        .position(|record| day.is_some() && record.day() == day);
    let number = number.ok_or_else(|| {
        Fault::new(
            1,
            "the file does not have the day of `start`",
            "give one that it has, as in \"2024-02-01 00:00\"; the year is ignored",
        )
    })?;
    Ok(number as f64 * interval + start.clock())
}
