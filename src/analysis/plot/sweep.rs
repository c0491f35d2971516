//! Quantities of a sweep's runs against the key that it varies.

use super::chart::Chart;
use super::drawing::Drawing;
use super::scale::{AxisScale, extent};
use super::series::{ChartSeries, Style};

/// Positive values that span more than this factor get a logarithmic axis.
const LOGARITHMIC_SPAN: f64 = 50.0;

/// One run of a sweep.
pub struct SweptRun {
    /// The run's value of each varied key, as it was given.
    pub settings: Vec<String>,
    /// The quantities to draw. They are NaN where the run has none.
    pub values: Vec<f64>,
}

/// Returns one panel for each of the `quantities`. The first of the `keys` that has several numbers runs along the
/// axis, and each combination of the others is a curve. If no key has such numbers, each run is a point of its own.
pub fn drawing(
    keys: &[String],
    quantities: &[&str],
    runs: &[SweptRun],
    title: Option<&str>,
) -> Drawing {
    let varies = |key: usize| {
        runs.iter()
            .any(|run| run.settings[key] != runs[0].settings[key])
    };
    let numeric = (0..keys.len()).filter_map(|key| {
        let numbers = runs.iter().map(|run| number(&run.settings[key]));
        Some((key, numbers.collect::<Option<Vec<f64>>>()?))
    });
    let abscissa = numeric
        .min_by_key(|&(key, _)| !varies(key))
        .filter(|&(key, _)| varies(key) || runs.len() == 1);
    let along = abscissa.as_ref().map(|(key, _)| *key);
    let positions = abscissa.map_or_else(
        || (1..=runs.len()).map(|run| run as f64).collect(),
        |(_, numbers)| numbers,
    );
    let label = |run: &SweptRun| {
        let others = (0..keys.len()).filter(|&key| Some(key) != along && varies(key));
        Vec::from_iter(others.map(|key| format!("{} = {}", keys[key], run.settings[key])))
            .join(", ")
    };
    let labels = Vec::from_iter(runs.iter().map(label));
    let panel = |(place, quantity): (usize, &&str)| {
        let points = runs
            .iter()
            .zip(&positions)
            .map(|(run, &position)| [position, run.values[place]]);
        let heading = title.filter(|_| place == 0).unwrap_or("");
        let mut chart = Chart::of_lines(heading, "", quantity, curves(&labels, points));
        let [least, greatest] = extent(positions.iter().copied());
        chart.x = match along {
            None => AxisScale::counting("run", runs.len() as f64 + 0.5),
            Some(key) if least > 0.0 && greatest > LOGARITHMIC_SPAN * least => {
                AxisScale::log(&keys[key], [least, 0.999 * greatest])
            }
            Some(key) => AxisScale::padded(&keys[key], [least, greatest]),
        };
        chart
    };
    Chart::panels(&Vec::from_iter(quantities.iter().enumerate().map(panel)))
}

/// Parses a finite number. A list of one number, as in `parts=[4]`, counts as that number.
fn number(text: &str) -> Option<f64> {
    text.trim_matches(['[', ']', ' '])
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

/// Joins the `points` that have the same label into one curve, from left to right.
fn curves(labels: &[String], points: impl Iterator<Item = [f64; 2]>) -> Vec<ChartSeries> {
    let mut all: Vec<ChartSeries> = Vec::new();
    for (label, point) in labels.iter().zip(points) {
        match all.iter_mut().find(|series| series.label == *label) {
            Some(series) => series.runs[0].push(point),
            None => all.push(ChartSeries {
                label: label.clone(),
                style: Style::marked(all.len()),
                runs: vec![vec![point]],
            }),
        }
    }
    for series in &mut all {
        let mut points = series.runs.remove(0);
        points.sort_by(|one, other| one[0].total_cmp(&other[0]));
        // A run without the quantity leaves a gap.
        let pieces = points.split(|point| !point[1].is_finite());
        series.runs = pieces
            .filter(|piece| !piece.is_empty())
            .map(<[_]>::to_vec)
            .collect();
    }
    all
}
