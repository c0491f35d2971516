//! A measured series that a figure shows beside a probe. It has the keys of a series in a case file.

use std::path::Path;

use super::data::series;
use super::item::{self, Item, ItemPlace};
use super::{Value, document};
use crate::error::Result;
use crate::numerics::numeric::show;

/// A description of the series, which is read once the time of the run is known.
pub struct Measurement(Item);

/// The rows of a measured series that lie within a run.
pub struct MeasuredPoints {
    pub name: String,
    /// The number of the probe that the series belongs to, if its description gives one.
    pub probe: Option<usize>,
    pub points: Vec<[f64; 2]>,
    pub warnings: Vec<String>,
}

impl Measurement {
    /// Parses a description, which is an inline table as in a case file, or else the name of a file.
    pub fn parse(text: &str) -> Result<Self> {
        if !text.trim_start().starts_with('{') {
            return Ok(Self::of_value(&Value::table([("file", text.into())])));
        }
        let root = document::parse(&format!("series = {text}"), Path::new("--measured"))?;
        Ok(Self(
            root.table(&["series"])?.section("series").into_owned(),
        ))
    }

    pub fn of_value(value: &Value) -> Self {
        let mut item = Item {
            file: Path::new("plot").into(),
            place: ItemPlace::Program,
            key: "measured".into(),
            inputs: Default::default(),
            value: item::ItemValue::Table(Vec::new()),
        };
        item.value = value.of_item(&item);
        Self(item)
    }

    /// Returns the series' rows from t = 0 to `end`. Without a `column`, the values come from the file's second column.
    pub fn read(&self, end: f64) -> Result<MeasuredPoints> {
        let mut item = self.0.clone();
        let probe = item
            .entry("probe")
            .map(|probe| probe.count(0, usize::MAX >> 1))
            .transpose()?;
        let label = item.entry("label").map(Item::text).transpose()?;
        let text_of = |key| item.entry(key).and_then(Item::as_text);
        let file = text_of("file").and_then(|file| Path::new(file).file_name()?.to_str());
        let name = label
            .or(text_of("column"))
            .or(file)
            .unwrap_or("series")
            .to_owned();
        let lacks_column = item.has("file") && !item.has("column") && !item.has("interval");
        let second_column = Item {
            value: item::ItemValue::Scalar(2.into()),
            ..item.child("column", item.place)
        };
        if let item::ItemValue::Table(entries) = &mut item.value {
            entries.retain(|(key, _)| key != "probe" && key != "label");
            entries.extend(lacks_column.then(|| ("column".to_owned(), second_column)));
        }
        let series::MeasuredSeries {
            series, warnings, ..
        } = series::read_partial(&item, end)?;
        let rows = series
            .times
            .iter()
            .zip(&series.values)
            .map(|(t, value)| [*t, *value]);
        let points = Vec::from_iter(rows.filter(|[t, _]| (0.0..=end * (1.0 + 1e-9)).contains(t)));
        if points.is_empty() {
            return Err(item.error(
                format!("no row lies within the run, from t = 0 to {}", show(end)),
                "count its time from the start of the run and in the case's unit; with dates, give that start as `start`",
            ));
        }
        Ok(MeasuredPoints {
            name,
            probe,
            points,
            warnings,
        })
    }
}
