//! Snapshots: lines in 1D, a colour map in 2D, a colour map of one grid plane in 3D.

use super::chart::{Area, Backdrop, Chart, ColourMap};
use super::drawing::Colour;
use super::scale::{Scale, extent};
use super::series::{DASHES, Series, Style};
use super::slice::Slice;
use super::stored::Stored;
use crate::error::{Error, Result};
use crate::grid::AXIS_NAMES;
use crate::numeric::show;

const MAX_LINES: usize = 11;
/// More cuts than this along an axis would hide the field.
const MAX_CUTS: usize = 15;

pub fn chart(results: &[Stored], time: Option<f64>, slice: Option<(usize, f64)>) -> Result<Chart> {
    if let Some(flat) = results
        .iter()
        .find(|result| slice.is_some() && result.axes.len() < 3)
    {
        return Err(flat.error("--slice needs a 3D result", "leave --slice out"));
    }
    match results {
        _ if results.iter().all(|result| result.axes.len() == 1) => lines(results, time),
        [result] => map(result, time, slice),
        _ => Err(Error::input(
            "a colour map shows one result, but several are given",
            "plot them one at a time",
        )),
    }
}

/// The place of the value nearest to `wanted`, which must lie within the list's range.
fn nearest(result: &Stored, values: &[f64], wanted: f64, name: &str) -> Result<usize> {
    let [low, high] = extent(values.iter().copied());
    let slack = 1e-9 * (high - low);
    let place = (0..values.len()).min_by(|&a, &b| {
        (values[a] - wanted)
            .abs()
            .total_cmp(&(values[b] - wanted).abs())
    });
    place
        .filter(|_| (low - slack..=high + slack).contains(&wanted))
        .ok_or_else(|| {
            let remedy = format!("choose {name} from {} to {}", show(low), show(high));
            result.error(
                format!("it holds nothing at {name} = {}", show(wanted)),
                &remedy,
            )
        })
}

/// The number and the time of the nearest snapshot; by default the last.
fn snapshot_at(result: &Stored, time: Option<f64>) -> Result<(usize, f64)> {
    let times = result.list("solution/time")?;
    let number = nearest(
        result,
        &times,
        time.or(times.last().copied()).unwrap_or(0.0),
        "t",
    )?;
    Ok((number, times[number]))
}

fn lines(results: &[Stored], time: Option<f64>) -> Result<Chart> {
    let mut fronts = Vec::new();
    let mut line = |result: &Stored, number: usize, label: String, style: Style| {
        let values = result.snapshot(number, result.nodes())?;
        fronts.extend(
            result
                .melted_fraction(number, result.nodes())?
                .iter()
                .flat_map(|melted| fronts_on_rod(&result.axes[0], &values, melted)),
        );
        let slice = Slice::new(&result.layout(), &result.axes, 2, &[0]);
        let nodes = Vec::from_iter(0..values.len());
        let solids = nodes
            .chunk_by(|&cell, _| !slice.is_void(cell, 0))
            .filter(|run| run.len() > 1);
        let runs = solids
            .map(|run| {
                run.iter()
                    .map(|&node| [result.axes[0][node], values[node]])
                    .collect()
            })
            .collect();
        Ok(Series { label, style, runs })
    };
    let series: Result<Vec<Series>> = if let ([result], None) = (results, time) {
        let times = result.list("solution/time")?;
        let count = times.len().min(MAX_LINES);
        let shown = (0..count).map(|i| {
            let share = i as f64 / (count - 1).max(1) as f64;
            let number = (share * (times.len() - 1) as f64).round() as usize;
            let style = Style {
                colour: Colour::on_scale(0.92 * share),
                ..Style::line(0)
            };
            line(
                result,
                number,
                format!("t = {}", show(times[number])),
                style,
            )
        });
        shown.collect()
    } else {
        let shown = results.iter().enumerate().map(|(i, result)| {
            let (number, t) = snapshot_at(result, time)?;
            let style = Style {
                dash: DASHES[i % DASHES.len()],
                ..Style::line(i)
            };
            line(
                result,
                number,
                format!("{}, t = {}", result.label, show(t)),
                style,
            )
        });
        shown.collect()
    };
    let mut series = series?;
    series.extend(front(
        fronts.into_iter().map(|point| vec![point]).collect(),
        Style::marked(0),
    ));
    Ok(Chart::of_lines("Field", ["x", "u"], series))
}

/// The points of the field at which half has melted.
fn fronts_on_rod(positions: &[f64], values: &[f64], melted: &[f64]) -> Vec<[f64; 2]> {
    let cells =
        (1..melted.len()).filter(|&next| (melted[next - 1] - 0.5) * (melted[next] - 0.5) < 0.0);
    let point = |next: usize| {
        let share = (0.5 - melted[next - 1]) / (melted[next] - melted[next - 1]);
        [positions, values].map(|list| list[next - 1] + share * (list[next] - list[next - 1]))
    };
    cells.map(point).collect()
}

fn front(runs: Vec<Vec<[f64; 2]>>, style: Style) -> Option<Series> {
    let style = Style {
        colour: Colour::hex(0xe6194b),
        ..style
    };
    (!runs.is_empty()).then(|| Series {
        label: "melting front".into(),
        style,
        runs,
    })
}

fn map(result: &Stored, time: Option<f64>, slice: Option<(usize, f64)>) -> Result<Chart> {
    let (number, t) = snapshot_at(result, time)?;
    let mut title = if result.is_steady() {
        "Steady field".to_owned()
    } else {
        format!("Field at t = {}", show(t))
    };
    let (mut nodes, mut layers) = (result.nodes(), vec![0]);
    let normal = slice.map_or(2, |(axis, _)| axis);
    if let Some(across) = result.axes.get(normal) {
        let middle = across[0].midpoint(across[across.len() - 1]);
        let plane = nearest(
            result,
            across,
            slice.map_or(middle, |(_, position)| position),
            AXIS_NAMES[normal],
        )?;
        nodes = nodes.with_range(normal, plane..plane + 1);
        layers = (plane.saturating_sub(1)..(plane + 1).min(across.len() - 1)).collect();
        title += &format!(", {} = {}", AXIS_NAMES[normal], show(across[plane]));
    }
    let slice = Slice::new(&result.layout(), &result.axes, normal, &layers);
    let ([x, y], size) = slice.frame();
    let values = result.snapshot(number, nodes)?;
    let [low, high] = extent(values.iter().copied().filter(|value| value.is_finite()));
    let scale = Scale::linear("u", [low, high]);
    let backdrop = outlines_and_isotherms(&slice, &values, &scale, [low, high]);
    let map = colour_map(&slice, &values, scale, size);
    let mut series = vec![cuts(result, &slice)];
    let fronts = result
        .melted_fraction(number, nodes)?
        .map_or(Vec::new(), |melted| slice.isolines(&melted, 0.5));
    // A map has no legend.
    if !fronts.is_empty() {
        title += ", melting front in red";
    }
    series.extend(front(
        fronts.into_iter().map(Vec::from).collect(),
        Style::line(0),
    ));
    Ok(Chart {
        title,
        x,
        y,
        series,
        map: Some(map),
        backdrop,
        size,
    })
}

fn outlines_and_isotherms(
    slice: &Slice,
    values: &[f64],
    scale: &Scale,
    [low, high]: [f64; 2],
) -> Backdrop {
    let levels = scale.halved_marks();
    let levels = levels
        .filter(|level| (low + 1e-6 * (high - low)..high - 1e-6 * (high - low)).contains(level));
    Backdrop {
        areas: vec![Area {
            label: String::new(),
            colour: Colour::hex(0xffffff),
            rectangles: slice.rectangles(|_, is_void| is_void),
        }],
        rules: vec![
            (
                levels
                    .flat_map(|level| slice.isolines(values, level))
                    .collect(),
                Colour([255, 255, 255, 200]),
            ),
            (slice.outlines(), Colour::hex(0)),
        ],
    }
}

fn colour_map(slice: &Slice, values: &[f64], scale: Scale, size: [f64; 2]) -> ColourMap {
    let [xs, ys] = &slice.lines;
    let [columns, rows] = [
        pixel_cells(xs, size[0] as usize),
        pixel_cells(ys, size[1] as usize),
    ];
    let shade = |(i, a): (usize, f64), (j, b): (usize, f64)| {
        let along =
            |j: usize| (1.0 - a) * values[j * xs.len() + i] + a * values[j * xs.len() + i + 1];
        scale.fraction((1.0 - b) * along(j) + b * along(j + 1))
    };
    ColourMap {
        fractions: (rows.iter().rev())
            .flat_map(|&row| columns.iter().map(move |&column| shade(column, row)))
            .collect(),
        scale,
    }
}

fn cuts(result: &Stored, slice: &Slice) -> Series {
    let cut_lines = (0..2).flat_map(|i| {
        let cuts = Some(result.cuts(slice.shown[i]))
            .filter(|cuts| cuts.len() <= MAX_CUTS)
            .unwrap_or_default();
        Vec::from_iter(cuts.into_iter().map(|cut| slice.line_at(i, cut).to_vec()))
    });
    let style = Style {
        colour: Colour([255, 255, 255, 176]),
        dash: DASHES[1],
        marker: None,
        is_bold: false,
    };
    Series {
        label: String::new(),
        style,
        runs: cut_lines.collect(),
    }
}

/// For the centre of each pixel, its cell and how far through that it lies.
fn pixel_cells(nodes: &[f64], pixels: usize) -> Vec<(usize, f64)> {
    let widths = nodes.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let axis = crate::grid::Axis {
        nodes: nodes.to_vec(),
        widths,
        ..Default::default()
    };
    let [low, high] = axis.ends();
    (0..pixels)
        .map(|pixel| axis.locate(low + (high - low) * (pixel as f64 + 0.5) / pixels as f64))
        .collect()
}
