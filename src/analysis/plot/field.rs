//! Snapshots: lines in 1D, a colour map in 2D, a colour map of one grid plane in 3D.

use super::chart::{Area, Backdrop, Chart};
use super::drawing::Colour;
use super::samples::{SliceSamples, positions};
use super::scale::{AxisScale, extent};
use super::series::{ChartSeries, DASHES, Style};
use super::slice::{Slice, SlicePosition};
use super::stored::StoredResult;
use super::view::View;
use crate::error::{Error, Result};
use crate::numerics::grid::{AXIS_NAMES, Site};
use crate::numerics::numeric::show;

const MAX_LINES: usize = 11;
/// More cuts than this along an axis would hide the field.
const MAX_CUTS: usize = 15;

pub fn chart(results: &[StoredResult], time: Option<f64>, view: View) -> Result<Chart> {
    if let Some(flat) = results
        .iter()
        .find(|result| view.slice.is_some() && result.axes.len() < 3)
    {
        return Err(flat.error("--slice needs a 3D result", "leave --slice out"));
    }
    match results {
        _ if results.iter().all(|result| result.axes.len() == 1) => lines(results, time, view),
        [result] => map(result, time, view),
        _ => Err(Error::input(
            "a colour map shows one result, but several are given",
            "plot them one at a time",
        )),
    }
}

/// Returns the index of the value nearest to `wanted`, which must lie within the range of the `values`.
fn nearest(result: &StoredResult, values: &[f64], wanted: f64, name: &str) -> Result<usize> {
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

/// Returns the number and the time of the snapshot nearest to `time`, or of the last one if no time is given.
fn snapshot_at(result: &StoredResult, time: Option<f64>) -> Result<(usize, f64)> {
    let times = result.list("solution/time")?;
    let number = nearest(
        result,
        &times,
        time.or(times.last().copied()).unwrap_or(0.0),
        "t",
    )?;
    Ok((number, times[number]))
}

fn lines(results: &[StoredResult], time: Option<f64>, view: View) -> Result<Chart> {
    let mut fronts = Vec::new();
    let mut line = |result: &StoredResult, number: usize, label: String, style: Style| {
        let values = result.snapshot(number, result.sites())?;
        let places = positions(&result.axes[0], result.site());
        let melted = result.melted_fraction(number, result.sites())?;
        fronts.extend(
            melted
                .iter()
                .flat_map(|melted| fronts_on_rod(&places, &values, melted)),
        );
        let (_, layout) = result.layout();
        let points = Vec::from_iter(0..values.len());
        let is_joined = |&one: &usize, &next: &usize| {
            (values[one] + values[next]).is_finite() && layout.is_solid([one, 0, 0])
        };
        let runs = points.chunk_by(is_joined).filter(|run| run.len() > 1);
        let runs = runs
            .map(|run| {
                run.iter()
                    .map(|&point| [places[point], values[point]])
                    .collect()
            })
            .collect();
        Ok(ChartSeries { label, style, runs })
    };
    let series: Result<Vec<ChartSeries>> = if let ([result], None) = (results, time) {
        let times = result.list("solution/time")?;
        let count = times.len().min(MAX_LINES);
        let shown = (0..count).map(|i| {
            let share = i as f64 / (count - 1).max(1) as f64;
            let number = (share * (times.len() - 1) as f64).round() as usize;
            let style = Style {
                colour: Colour::on_scale(0.92 * share),
                ..Style::line(0)
            };
            line(result, number, result.describe_time(times[number]), style)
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
                format!("{}, {}", result.label, result.describe_time(t)),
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
    let mut chart = Chart::of_lines("Field", "x", "u", series);
    if view.zoom.iter().any(Option::is_some) {
        let [ends @ [from, to], ..] = view.window(&results[0].axes)?;
        let pairs = chart
            .series
            .iter()
            .flat_map(|series| &series.runs)
            .flat_map(|run| run.windows(2));
        let visible = pairs
            .filter(|pair| pair[1][0] > from && pair[0][0] < to)
            .flatten();
        chart.y = AxisScale::padded("u", extent(visible.map(|[_, u]| *u)));
        chart.x = AxisScale::linear("x", ends);
    }
    Ok(chart)
}

/// Returns the points of a 1D field at which the melted fraction crosses one half.
fn fronts_on_rod(positions: &[f64], values: &[f64], melted: &[f64]) -> Vec<[f64; 2]> {
    let cells =
        (1..melted.len()).filter(|&next| (melted[next - 1] - 0.5) * (melted[next] - 0.5) < 0.0);
    let point = |next: usize| {
        let share = (0.5 - melted[next - 1]) / (melted[next] - melted[next - 1]);
        [positions, values].map(|list| list[next - 1] + share * (list[next] - list[next - 1]))
    };
    cells.map(point).collect()
}

fn front(runs: Vec<Vec<[f64; 2]>>, style: Style) -> Option<ChartSeries> {
    let style = Style {
        colour: Colour::hex(0xe6194b),
        ..style
    };
    (!runs.is_empty()).then(|| ChartSeries {
        label: "melting front".into(),
        style,
        runs,
    })
}

/// Returns the plane that is nearest to the view's, and the number of its layer of values.
fn cut_through(result: &StoredResult, view: View) -> Result<(SlicePosition, usize)> {
    let window = view.window(&result.axes)?;
    let normal = view.slice.map_or(2, |(axis, _)| axis);
    let mut cut = SlicePosition {
        normal,
        layers: 0..1,
        position: 0.0,
        window,
    };
    let Some(lines) = result.axes.get(normal) else {
        return Ok((cut, 0));
    };
    let wanted = view.slice.map_or(
        window[normal][0].midpoint(window[normal][1]),
        |(_, position)| position,
    );
    let line = nearest(result, lines, wanted, AXIS_NAMES[normal])?;
    let last = lines.len() - 2;
    if result.site() == Site::Cell {
        let layer = (line - usize::from(line > 0 && wanted < lines[line])).min(last);
        cut.layers = layer..layer + 1;
        cut.position = lines[layer].midpoint(lines[layer + 1]);
        return Ok((cut, layer));
    }
    cut.layers = line.saturating_sub(1)..line.min(last) + 1;
    // A face of a shape that lies in the plane is seen from within the grid.
    cut.position =
        lines[line] + 1e-4 * (lines[if line > last { last } else { line + 1 }] - lines[line]);
    Ok((cut, line))
}

fn map(result: &StoredResult, time: Option<f64>, view: View) -> Result<Chart> {
    let (number, t) = snapshot_at(result, time)?;
    let mut title = if result.is_steady() {
        "Steady field".to_owned()
    } else {
        format!("Field at {}", result.describe_time(t))
    };
    let (cut, layer) = cut_through(result, view)?;
    let site = result.site();
    let sites = result.sites().with_range(cut.normal, layer..layer + 1);
    if let Some(lines) = result.axes.get(cut.normal) {
        title += &format!(
            ", {} = {}",
            AXIS_NAMES[cut.normal],
            show(positions(lines, site)[layer])
        );
    }
    let (grid, layout) = result.layout();
    // The image file of a result's case may have been removed since the run.
    let slice = Slice::new(&grid, &layout, cut.clone())
        .or_else(|_| Slice::new(&grid, &Default::default(), cut))?;
    let ([x, y], size) = slice.frame();
    let mut samples = SliceSamples::new(&slice, site, result.snapshot(number, sites)?);
    let shapes = layout
        .measured
        .as_ref()
        .and_then(|body| body.geometry.shapes());
    let is_in_body = |point| {
        shapes.is_none_or(|shapes| {
            !slice.is_void(shapes.scene.material_at(slice.in_space(&grid, point)))
        })
    };
    let [low, high] = samples.range(is_in_body);
    if shapes.is_some() {
        samples.extend();
    }
    let scale = AxisScale::linear("u", [low, high]);
    let levels = scale.halved_marks();
    let levels = levels
        .filter(|level| (low + 1e-6 * (high - low)..high - 1e-6 * (high - low)).contains(level));
    let solids =
        (slice.borders.iter()).filter(|(sides, _)| !sides.iter().all(|side| slice.is_void(*side)));
    let backdrop = Backdrop {
        isolines: levels.flat_map(|level| samples.isolines(level)).collect(),
        areas: vec![Area {
            label: String::new(),
            colour: Colour::hex(0xffffff),
            polygons: slice.polygons(|filling| slice.is_void(filling)),
        }],
        rules: vec![(solids.map(|(_, ends)| *ends).collect(), Colour::hex(0))],
    };
    let mut series = vec![cuts(result, &slice)];
    let melted = result.melted_fraction(number, sites)?;
    let fronts = melted.map_or(Vec::new(), |melted| {
        SliceSamples::new(&slice, site, melted).isolines(0.5)
    });
    if !fronts.is_empty() {
        title += ", melting front in red";
    }
    series.extend(front(
        fronts.into_iter().map(Vec::from).collect(),
        Style::line(0),
    ));
    // The title takes the place of a legend.
    series.iter_mut().for_each(|series| series.label.clear());
    Ok(Chart {
        title,
        x,
        y,
        series,
        map: Some(samples.colour_map(scale, size)),
        backdrop,
        size,
    })
}

fn cuts(result: &StoredResult, slice: &Slice) -> ChartSeries {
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
    ChartSeries {
        label: String::new(),
        style,
        runs: cut_lines.collect(),
    }
}
