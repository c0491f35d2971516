//! Convergence curves, with their bounds, on a logarithmic axis.

use super::chart::Chart;
use super::drawing::Colour;
use super::scale::{Scale, extent};
use super::series::{DASHES, Series, Style};
use super::stored::Stored;
use crate::error::Result;

const THEORY: [(&str, &str); 3] = [
    ("bound_linear", "linear bound"),
    ("bound_superlinear", "superlinear bound"),
    ("continuous_error", "continuous problem"),
];
/// How far above the measured curves the axis may reach for a bound.
const HEADROOM: f64 = 1e6;

pub fn chart(results: &[Stored], with_bounds: bool, updates: bool) -> Result<Chart> {
    let norm_of = |result: &Stored, name: &str| {
        result.attribute(&format!("convergence/{name}"), "compare_with")
    };
    let all_have = |name: &str| {
        results
            .iter()
            .all(|result| result.has(&format!("convergence/{name}")))
    };
    let bounded_in_l2 = |result: &Stored| {
        THEORY
            .iter()
            .any(|(name, _)| norm_of(result, name).as_deref() == Some("error_l2"))
    };
    let (measure, meaning) = if updates || !all_have("error") {
        ("update", "relative update")
    } else if with_bounds && all_have("error_l2") && results.iter().any(bounded_in_l2) {
        ("error_l2", "interface error, L² in space")
    } else {
        ("error", "largest interface error")
    };
    let theory_of = |result| {
        THEORY.iter().enumerate().filter(move |(_, (name, _))| {
            with_bounds && norm_of(result, name).as_deref() == Some(measure)
        })
    };

    let (mut measured, mut theory) = (Vec::new(), Vec::new());
    for (number, result) in results.iter().enumerate() {
        let style = Style::marked(number);
        let is_alone = results.len() == 1;
        for (kind, (name, meaning)) in theory_of(result) {
            let colour = if is_alone {
                Style::line(kind + 1).colour
            } else {
                style.colour
            };
            let style = Style {
                colour,
                dash: DASHES[kind + 1],
                marker: None,
            };
            theory.push((
                *meaning,
                Series {
                    label: String::new(),
                    style,
                    runs: runs(result, name)?,
                },
            ));
        }
        let label = if is_alone && !theory.is_empty() {
            "measured".to_owned()
        } else {
            result.label.clone()
        };
        measured.push(Series {
            label,
            style,
            runs: runs(result, measure)?,
        });
    }

    let points = |series: &Series| series.runs.concat();
    let positive = |points: Vec<[f64; 2]>| {
        points
            .into_iter()
            .map(|point| point[1])
            .filter(|&value| value > 0.0)
    };
    let [low, high] = extent(measured.iter().map(points).flat_map(positive));
    let highest_bound = extent(
        theory
            .iter()
            .map(|(_, series)| points(series))
            .flat_map(positive)
            .chain([high]),
    )[1];
    let last = extent(measured.iter().flat_map(points).map(|point| point[0]))[1];
    let many_windows = measured.iter().any(|series| series.runs.len() > 1);

    // One legend entry for each kind of bound; it is grey if several results share it.
    for (_, meaning) in THEORY {
        let mut of_kind = theory
            .iter()
            .filter(|(own, _)| *own == meaning)
            .map(|(_, series)| series.style.clone());
        if let Some(mut style) = of_kind.next() {
            if of_kind.next().is_some() {
                style.colour = Colour::hex(0x666666);
            }
            measured.push(Series {
                label: meaning.to_owned(),
                style,
                runs: Vec::new(),
            });
        }
    }
    measured.extend(theory.into_iter().map(|(_, series)| series));
    Ok(Chart {
        title: "Convergence".to_owned(),
        x: Scale::counting(
            if many_windows {
                "iterations, window after window"
            } else {
                "iteration"
            },
            last,
        ),
        y: Scale::log(
            meaning,
            [
                low.max(1e-17 * high.min(1.0)),
                highest_bound.min(HEADROOM * high),
            ],
        ),
        series: measured,
        map: None,
        size: Chart::SIZE,
    })
}

/// A column of the history against the iterations done so far, one run per window.
fn runs(result: &Stored, name: &str) -> Result<Vec<Vec<[f64; 2]>>> {
    let (iterations, values) = (
        result.list("convergence/iteration")?,
        result.list(&format!("convergence/{name}"))?,
    );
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
