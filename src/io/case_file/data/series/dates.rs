//! Dates and times of day, as loggers and spreadsheets spell them.

use chrono::{Datelike, NaiveDate};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// The part of a date that is written first.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Day,
    Month,
    Year,
}

impl Order {
    pub const ALL: [(&str, Self); 3] = [
        ("day-first", Self::Day),
        ("month-first", Self::Month),
        ("year-first", Self::Year),
    ];
}

/// A date, a time of day, or both.
#[derive(Clone, Copy)]
pub struct Timestamp {
    /// The date as read in each `Order`. An entry is `None` if that order gives no valid date.
    dates: Option<[Option<NaiveDate>; 3]>,
    /// Whether the date has points between its numbers or a month's name in the middle. Such dates usually have the day
    /// first.
    suggests_day_first: bool,
    /// The time of day in seconds from midnight. It is converted to UTC if the text names a time zone.
    clock: Option<f64>,
    has_zone: bool,
}

impl Timestamp {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        let hours = text.find(':').map(|colon| {
            text[..colon]
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .len()
        });
        let (date, clock) = text.split_at(hours.unwrap_or(text.len()));
        let date = date
            .strip_suffix('t')
            .unwrap_or(date)
            .trim_end_matches([' ', ',', '_']);
        let dates = if date.is_empty() {
            None
        } else {
            Some(read_date(date)?)
        };
        let clock = if clock.is_empty() {
            None
        } else {
            Some(read_clock(clock)?)
        };
        let stamp = Self {
            dates,
            suggests_day_first: date.contains('.')
                || words(date).nth(1).and_then(month_named).is_some(),
            clock: clock.map(|(seconds, _)| seconds),
            has_zone: clock.is_some_and(|(_, has_zone)| has_zone),
        };
        (stamp.has_date() || stamp.has_clock()).then_some(stamp)
    }

    pub fn has_date(self) -> bool {
        self.dates.is_some()
    }

    pub fn has_clock(self) -> bool {
        self.clock.is_some()
    }

    fn date(self, order: Order) -> Option<NaiveDate> {
        self.dates?[order as usize]
    }

    pub fn has_zone(self) -> bool {
        self.has_zone
    }

    /// Returns the stamp as it reads where the case states no order: `1.2.2024` never has its month first.
    pub fn unstated(mut self) -> Self {
        if let Some([day_first, month_first, _]) = &mut self.dates
            && self.suggests_day_first
        {
            *month_first = *day_first;
        }
        self
    }

    /// Returns the date of a stamp that stands alone, unless its order is left open.
    pub fn sole_date(self, order: Option<Order>) -> Option<NaiveDate> {
        let readings = Vec::from_iter(self.dates?.into_iter().flatten());
        match order {
            Some(order) => self.date(order),
            None if self.suggests_day_first => self.date(Order::Day),
            None => readings
                .iter()
                .all(|date| *date == readings[0])
                .then(|| readings[0]),
        }
    }

    pub fn clock(self) -> f64 {
        self.clock.unwrap_or(0.0)
    }

    /// Returns the seconds from `start` to this stamp. Returns `None` if only one of the two has a date, or if a date
    /// cannot be read in this `order`.
    pub fn seconds_since(self, start: Self, order: Order) -> Option<f64> {
        let day = |stamp: Self| Some(stamp.date(order)?.num_days_from_ce());
        let days = if self.has_date() || start.has_date() {
            day(self)? - day(start)?
        } else {
            0
        };
        Some(86400.0 * f64::from(days) + (self.clock() - start.clock()))
    }
}

/// Parses a time of day such as `13:05`, `1:05:30.5 pm`, `13:05:30+01:00`, or `13:05:30:250` with milliseconds. Returns
/// the seconds from midnight, and whether the text names a time zone.
fn read_clock(text: &str) -> Option<(f64, bool)> {
    let (digits, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c))
            .unwrap_or(text.len()),
    );
    let digits = match digits.rsplit_once(':') {
        Some((whole, part)) if whole.matches(':').count() == 2 && part.len() == 3 => {
            format!("{whole}.{part}")
        }
        _ => digits.to_owned(),
    };
    let numbers: Vec<f64> = digits
        .split(':')
        .map(|part| part.replace(',', ".").parse().ok())
        .collect::<Option<_>>()?;
    let (&[mut hours, minutes] | &[mut hours, minutes, _]) = &numbers[..] else {
        return None;
    };
    let seconds = *numbers.get(2).unwrap_or(&0.0);
    let mut rest = rest.trim();
    for (mark, shift) in [("am", 0.0), ("a.m.", 0.0), ("pm", 12.0), ("p.m.", 12.0)] {
        if let Some(after) = rest.strip_prefix(mark).filter(|_| hours <= 12.0) {
            hours = hours % 12.0 + shift;
            rest = after.trim();
        }
    }
    let zone = ["z", "utc", "gmt"]
        .iter()
        .fold(rest, |rest, name| rest.trim_start_matches(name))
        .replace(':', "");
    let offset = match (zone.len(), zone.parse::<i32>()) {
        (0, _) => 0,
        (2..=3, Ok(hours)) if zone.starts_with(['+', '-']) => 60 * hours,
        (5, Ok(digits)) if zone.starts_with(['+', '-']) => 60 * (digits / 100) + digits % 100,
        _ => return None,
    };
    (minutes < 60.0 && seconds < 61.0).then(|| {
        (
            3600.0 * hours + 60.0 * (minutes - f64::from(offset)) + seconds,
            !rest.is_empty(),
        )
    })
}

fn words(date: &str) -> impl Iterator<Item = &str> {
    let is_weekday = |word: &str| WEEKDAYS.iter().any(|day| word.starts_with(day));
    date.split(['-', '/', '.', ',', ' '])
        .filter(move |word| !word.is_empty() && !is_weekday(word))
}

fn month_named(word: &str) -> Option<usize> {
    MONTHS
        .iter()
        .position(|month| word.len() >= 3 && month.starts_with(word))
}

/// Parses a date in each `Order`. A leading year of four digits, or a month's name, settles the order as far as it can,
/// and the entries that it rules out then repeat the settled reading.
fn read_date(text: &str) -> Option<[Option<NaiveDate>; 3]> {
    let words: [&str; 3] = Vec::from_iter(words(text)).try_into().ok()?;
    let date = |[year, month, day]: [usize; 3]| {
        let year = match (words[year].len(), words[year].parse::<i32>().ok()?) {
            (4, year) => year,
            (2, year) => year + if year < 69 { 2000 } else { 1900 },
            _ => return None,
        };
        let month = month_named(words[month])
            .map(|month| month as u32 + 1)
            .or(words[month].parse().ok())?;
        NaiveDate::from_ymd_opt(year, month, words[day].parse().ok()?)
    };
    let [day_first, month_first, year_first] = [[2, 1, 0], [2, 0, 1], [0, 1, 2]].map(date);
    let dates = match words {
        [year, ..] if year.len() == 4 && month_named(year).is_none() => [year_first; 3],
        [month, ..] if month_named(month).is_some() => [month_first; 3],
        [_, month, year] if month_named(month).is_some() => [
            day_first,
            day_first,
            if year.len() == 4 {
                day_first
            } else {
                year_first
            },
        ],
        [.., year] if year.len() == 4 && text.contains('.') => [day_first, month_first, day_first],
        _ => [day_first, month_first, year_first],
    };
    dates.iter().any(Option::is_some).then_some(dates)
}
