//! Convergence curves, with their bounds, on a logarithmic axis.

use super::chart::Chart;
use super::drawing::Colour;
use super::labels::shared_method;
use super::scale::{AxisScale, extent};
use super::series::{ChartSeries, DASHES, Style};
use super::stored::StoredResult;
use crate::error::Result;

const THEORY: [(&str, &str); 3] = [
    ("bound_linear", "linear bound"),
    ("bound_superlinear", "superlinear bound"),
    ("continuous_error", "continuous problem"),
];
/// The factor by which the axis may reach above the measured curves to show a bound.
const HEADROOM: f64 = 1e6;

/// Returns the column of the history that the theoretical curve `name` is to be compared with.
fn norm_of(result: &StoredResult, name: &str) -> Option<String> {
    result.attribute(&format!("convergence/{name}"), "compare_with")
}

/// Returns the column of the history to show, and its axis label.
fn measure(
    results: &[StoredResult],
    with_bounds: bool,
    updates: bool,
) -> (&'static str, &'static str) {
    let all_have = |name: &str| {
        results
            .iter()
            .all(|result| result.has(&format!("convergence/{name}")))
    };
    let bounded_in_l2 = |result: &StoredResult| {
        THEORY
            .iter()
            .any(|(name, _)| norm_of(result, name).as_deref() == Some("error_l2"))
    };
    if updates || !all_have("error") {
        ("update", "relative update")
    } else if with_bounds && all_have("error_l2") && results.iter().any(bounded_in_l2) {
        ("error_l2", "interface error, L² in space")
    } else {
        ("error", "largest interface error")
    }
}

/// Returns the theoretical curves, with one legend entry for each kind. That is grey if several results share it.
fn theory(results: &[StoredResult], measure: &str) -> Result<Vec<ChartSeries>> {
    let mut series = Vec::new();
    for (kind, (name, meaning)) in (1..).zip(THEORY) {
        let before = series.len();
        let style = |colour| Style {
            colour,
            dash: DASHES[kind],
            marker: None,
            is_bold: false,
        };
        for (number, result) in results.iter().enumerate() {
            if norm_of(result, name).as_deref() == Some(measure) {
                let colour = Style::line(if results.len() == 1 { kind } else { number }).colour;
                series.push(ChartSeries {
                    label: String::new(),
                    style: style(colour),
                    runs: runs(result, name)?,
                });
            }
        }
        let colour = match &series[before..] {
            [] => continue,
            [only] => only.style.colour,
            _ => Colour::hex(0x666666),
        };
        series.push(ChartSeries {
            label: meaning.to_owned(),
            style: style(colour),
            runs: Vec::new(),
        });
    }
    Ok(series)
}

pub fn chart(results: &[StoredResult], with_bounds: bool, updates: bool) -> Result<Chart> {
    let (measure, meaning) = measure(results, with_bounds, updates);
    let theory = theory(if with_bounds { results } else { &[] }, measure)?;
    let curve = |(number, result): (usize, &StoredResult)| {
        let label = if results.len() == 1 && !theory.is_empty() {
            "measured"
        } else {
            &result.label
        };
        Ok(ChartSeries {
            label: label.to_owned(),
            style: Style::marked(number),
            runs: runs(result, measure)?,
        })
    };
    let mut series: Vec<ChartSeries> = results
        .iter()
        .enumerate()
        .map(curve)
        .collect::<Result<_>>()?;
    let along = |series: &[ChartSeries], axis: usize| {
        let points = series
            .iter()
            .flat_map(|series| series.runs.iter().flatten());
        extent(
            points
                .map(|point| point[axis])
                .filter(|&value| axis == 0 || value > 0.0),
        )
    };
    let [_, last] = along(&series, 0);
    let [low, high] = along(&series, 1);
    let many_windows = series.iter().any(|series| series.runs.len() > 1);
    series.extend(theory);
    let highest = along(&series, 1)[1].min(HEADROOM * high);
    Ok(Chart {
        title: shared_method(results).map_or("Convergence".to_owned(), |method| {
            format!("Convergence of {method}")
        }),
        x: AxisScale::counting(
            if many_windows {
                "iterations, window after window"
            } else {
                "iteration"
            },
            last,
        ),
        y: AxisScale::log(meaning, [low.max(1e-17 * high.min(1.0)), highest]),
        series,
        map: None,
        backdrop: Default::default(),
        size: Chart::SIZE,
    })
}

/// Returns a column of the history against the iterations done so far, with one unbroken line for each window.
fn runs(result: &StoredResult, name: &str) -> Result<Vec<Vec<[f64; 2]>>> {
    let iterations = result.list("convergence/iteration")?;
    let values = result.list(&format!("convergence/{name}"))?;
    let rows: Vec<[f64; 2]> = iterations.into_iter().zip(values).map(Into::into).collect();
    let mut done = 0.0;
    let run = |window: &[[f64; 2]]| {
        let before = done;
        done += window[window.len() - 1][0];
        window
            .iter()
            .map(|[iteration, value]| [before + iteration, *value])
            .collect()
    };
    Ok(rows.chunk_by(|_, next| next[0] > 0.0).map(run).collect())
}
