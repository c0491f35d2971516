//! Readings over time: probes, heat flows, and the values of materials and surfaces, with measured series beside them.

use super::chart::Chart;
use super::drawing::{Colour, Point2d};
use super::scale::{AxisScale, extent};
use super::series::{ChartSeries, DASHES, Style};
use super::stored::StoredResult;
use crate::error::{Error, Result, suggest};
use crate::io::TimeUnit;
use crate::io::case_file::Measurement;
use crate::numerics::grid::AXIS_NAMES;
use crate::numerics::numeric::{counted, show, show_digits};

/// The number of materials or surfaces that get a colour each. The others share a grey.
const MOST_COLOURED: usize = 7;
const GREY: Colour = Colour::hex(0xc4c4c4);
/// A heat flow under this share of the largest is round-off.
const NO_FLOW: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq)]
pub enum Curves {
    Probes,
    HeatFlows,
    Materials,
    Surfaces,
}

/// The choice of readings that a figure over time is to show.
pub struct OverTime {
    pub curves: Curves,
    /// The names, or the probes' numbers, of the curves to show. If the list is empty, all are shown.
    pub only: Vec<String>,
    /// The readings to show, out of `min`, `mean` and `max`. If the list is empty, the figure shows the greatest value,
    /// and the mean too where there are few materials or surfaces.
    pub readings: Vec<String>,
    pub measured: Vec<Measurement>,
    pub unit: Option<TimeUnit>,
}

/// One reading of one result.
struct ReadingCurve {
    /// The name by which `only` picks the curve. The legend shows `label` instead.
    name: String,
    label: String,
    points: Vec<Point2d>,
}

impl OverTime {
    /// Returns the chart, and adds what is doubtful in the measured series to the `warnings`.
    pub(super) fn chart(
        &self,
        results: &[StoredResult],
        warnings: &mut Vec<String>,
    ) -> Result<Chart> {
        let has_readings = matches!(self.curves, Curves::Materials | Curves::Surfaces);
        if !self.readings.is_empty() && !has_readings {
            return Err(Error::input(
                "only materials and surfaces have a min, a mean and a max",
                "leave --readings out",
            ));
        } else if !self.measured.is_empty() && self.curves != Curves::Probes {
            return Err(Error::input(
                "a measured series is drawn beside the probes",
                "use --probes, or leave --measured out",
            ));
        } else if let Some(steady) = results.iter().find(|result| result.is_steady())
            && self.curves != Curves::Probes
        {
            return Err(steady.error(
                "a steady result has no readings over time",
                "its summary lists them; draw its field instead",
            ));
        }
        let mut end = 0.0;
        for result in results {
            end = f64::max(end, extent(result.list("probes/time")?.into_iter())[1]);
        }
        let (title, quantity, mut series) = match self.curves {
            Curves::Probes => ("Probes".into(), "u", self.probes(results, end, warnings)?),
            Curves::HeatFlows => (
                "Heat flows".into(),
                "heat flow into the body",
                self.heat_flows(results)?,
            ),
            Curves::Materials => (
                title(results, "materials"),
                "u",
                self.parts(results, "materials")?,
            ),
            Curves::Surfaces => (
                title(results, "surfaces"),
                "u",
                self.parts(results, "surfaces")?,
            ),
        };
        let unit = (self.unit).unwrap_or_else(|| TimeUnit::suiting(end, || &results[0].case));
        for point in series
            .iter_mut()
            .flat_map(|series| &mut series.runs)
            .flatten()
        {
            point[0] = unit.convert(point[0]);
        }
        let mut chart = Chart::of_lines(&title, unit.axis_label(), quantity, series);
        chart.x = match unit {
            TimeUnit::Hours => AxisScale::hours(unit.axis_label(), unit.convert(end)),
            _ => AxisScale::linear(unit.axis_label(), [0.0, unit.convert(end)]),
        };
        Ok(chart)
    }

    /// Returns the curves of all `results` that `only` allows. With several results, each label names its result too.
    fn chosen(
        &self,
        results: &[StoredResult],
        read: impl Fn(&StoredResult) -> Result<Vec<ReadingCurve>>,
    ) -> Result<Vec<ReadingCurve>> {
        let mut curves = Vec::new();
        for result in results {
            for mut curve in read(result)? {
                if results.len() > 1 {
                    curve.label += &format!(", {}", result.label);
                }
                curves.push(curve);
            }
        }
        let names = names_of(&curves);
        if let Some(unknown) = self
            .only
            .iter()
            .find(|name| !names.contains(&name.as_str()))
        {
            let cause = format!("there is no `{unknown}` to draw");
            return Err(Error::input(cause, suggest(unknown, &names)));
        }
        curves.retain(|curve| self.only.is_empty() || self.only.contains(&curve.name));
        Ok(curves)
    }

    /// Returns the curves of the probes and the measured series. A measured series takes the colour of its probe, and
    /// the legend says how far the two are apart.
    fn probes(
        &self,
        results: &[StoredResult],
        end: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<ChartSeries>> {
        let curves = self.chosen(results, probes)?;
        let names = names_of(&curves);
        let mut series = lines(&curves);
        for (number, measurement) in self.measured.iter().enumerate() {
            let measured = measurement.read(end)?;
            warnings.extend(measured.warnings);
            let own = match measured.probe.map(|probe| probe.to_string()) {
                Some(probe) => Some(
                    curves
                        .iter()
                        .position(|curve| curve.name == probe)
                        .ok_or_else(|| {
                            let cause = format!(
                                "{} belongs to the probe {probe}, which is not drawn",
                                measured.name
                            );
                            Error::input(
                                cause,
                                format!("probes count from 0; use one of: {}", names.join(", ")),
                            )
                        })?,
                ),
                None => (names.len() == 1).then_some(0),
            };
            let mut label = format!("measured: {}", measured.name);
            if let Some(own) = own.filter(|_| results.len() == 1) {
                let distance = root_mean_square(&curves[own].points, &measured.points);
                label += &format!(", rms off by {}", show_digits(distance, 2));
            }
            let style = Style {
                colour: Style::line(own.unwrap_or(curves.len() + number)).colour,
                dash: DASHES[2],
                ..Style::marked(number)
            };
            series.push(ChartSeries {
                label,
                style,
                runs: vec![measured.points],
            });
        }
        Ok(series)
    }

    /// Returns the curves of the heat flows. Insulated sides are left out, unless they are asked for.
    fn heat_flows(&self, results: &[StoredResult]) -> Result<Vec<ChartSeries>> {
        let mut curves = self.chosen(results, heat_flows)?;
        let size =
            |curve: &ReadingCurve| extent(curve.points.iter().map(|[_, flow]| flow.abs()))[1];
        let largest = extent(curves.iter().map(size))[1];
        if self.only.is_empty() && largest > 0.0 {
            curves.retain(|curve| size(curve) > NO_FLOW * largest);
        }
        // Equal curves are merged, since that of a surface that is a whole side would be hidden under the side's.
        let mut distinct = Vec::<ReadingCurve>::new();
        for curve in curves {
            match distinct
                .iter_mut()
                .find(|other| other.points == curve.points)
            {
                Some(other) if results.len() == 1 => other.label += &format!(" = {}", curve.label),
                _ => distinct.push(curve),
            }
        }
        let curves = distinct;
        let ranks = Vec::from_iter(curves.iter().map(size));
        Ok(self.coloured(vec![(curves, DASHES[0])], &ranks))
    }

    /// Returns the curves of a `group`, which is the materials or the surfaces. Each of these has its own colour, and
    /// each reading has its own dashes.
    fn parts(&self, results: &[StoredResult], group: &str) -> Result<Vec<ChartSeries>> {
        let known = ["max", "mean", "min"];
        if let Some(unknown) = self
            .readings
            .iter()
            .find(|name| !known.contains(&name.as_str()))
        {
            let cause = format!("`{unknown}` is not a reading of the {group}");
            return Err(Error::input(cause, suggest(unknown, &known)));
        }
        let is_wanted = |reading: &&str| match self.readings.is_empty() {
            true => *reading != "min",
            false => self.readings.iter().any(|own| own == reading),
        };
        let mut readings = Vec::from_iter(known.into_iter().filter(is_wanted));
        let mut sets = Vec::new();
        for (reading, dash) in readings.iter().zip(DASHES) {
            sets.push((
                self.chosen(results, |result| parts(result, group, reading))?,
                dash,
            ));
        }
        if self.readings.is_empty() && sets[0].0.len() > MOST_COLOURED {
            sets.truncate(1);
            readings.truncate(1);
        }
        // The hottest parts stand out, or the coldest if only the least values are drawn.
        let sign = if readings[0] == "min" { -1.0 } else { 1.0 };
        let rank = |curve: &ReadingCurve| extent(curve.points.iter().map(|[_, u]| sign * u))[1];
        let ranks = Vec::from_iter(sets[0].0.iter().map(rank));
        let mut series = self.coloured(sets, &ranks);
        series.extend(
            readings
                .iter()
                .zip(DASHES)
                .map(|(reading, dash)| ChartSeries {
                    label: (*reading).to_owned(),
                    style: Style {
                        colour: Colour::hex(0x444444),
                        dash,
                        ..Style::line(0)
                    },
                    runs: Vec::new(),
                }),
        );
        Ok(series)
    }

    /// Styles the curves. Each of the `sets` has its dashes, and one curve for each entry of `ranks`, which rates the
    /// curves' importance. The highest-rated curves get colours. The others are grey, and drawn for the first set only.
    fn coloured(
        &self,
        sets: Vec<(Vec<ReadingCurve>, &'static [f32])>,
        ranks: &[f64],
    ) -> Vec<ChartSeries> {
        let mut order = Vec::from_iter(0..ranks.len());
        let mut greys = Vec::new();
        if self.only.is_empty() && ranks.len() > MOST_COLOURED {
            order.sort_by(|&one, &other| ranks[other].total_cmp(&ranks[one]));
            greys = order.split_off(MOST_COLOURED);
        }
        let grey = |label: String, runs| ChartSeries {
            label,
            style: Style {
                colour: GREY,
                ..Style::line(0)
            },
            runs,
        };
        // The grey curves lie under the others, and come after them in the legend.
        let runs = greys.iter().map(|&place| sets[0].0[place].points.clone());
        let mut series = vec![grey(String::new(), runs.collect())];
        for (number, (curves, dash)) in sets.iter().enumerate() {
            for (colour, &place) in order.iter().enumerate() {
                let style = Style::line(colour);
                series.push(ChartSeries {
                    label: if number == 0 {
                        curves[place].label.clone()
                    } else {
                        String::new()
                    },
                    style: if sets.len() > 1 {
                        Style { dash, ..style }
                    } else {
                        style
                    },
                    runs: vec![curves[place].points.clone()],
                });
            }
        }
        series.extend((!greys.is_empty()).then(|| grey(counted(greys.len(), "other"), Vec::new())));
        series
    }
}

fn names_of(curves: &[ReadingCurve]) -> Vec<&str> {
    let mut seen = std::collections::BTreeSet::new();
    let names = curves.iter().map(|curve| curve.name.as_str());
    names.filter(|name| seen.insert(*name)).collect()
}

fn lines(curves: &[ReadingCurve]) -> Vec<ChartSeries> {
    let line = |(number, curve): (usize, &ReadingCurve)| ChartSeries {
        label: curve.label.clone(),
        style: Style::line(number),
        runs: vec![curve.points.clone()],
    };
    curves.iter().enumerate().map(line).collect()
}

/// Returns the columns of the dataset at `path`, one for each of the `names`, over the `times`.
fn columns(
    result: &StoredResult,
    path: &str,
    times: &str,
    names: Vec<String>,
) -> Result<Vec<ReadingCurve>> {
    let times = result.list(times)?;
    let values = result.list(path)?;
    let count = names.len();
    let curve = |(number, name): (usize, String)| {
        let column = values.iter().skip(number).step_by(count);
        ReadingCurve {
            label: name.clone(),
            name,
            points: times
                .iter()
                .zip(column)
                .map(|(t, value)| [*t, *value])
                .collect(),
        }
    };
    Ok(names.into_iter().enumerate().map(curve).collect())
}

fn probes(result: &StoredResult) -> Result<Vec<ReadingCurve>> {
    let positions = result.list("probes/position")?;
    let points = positions.chunks(result.axes.len());
    if positions.is_empty() {
        return Err(result.error(
            "the result has no probes",
            "list points under output.probes, and run the case again",
        ));
    }
    let numbers = (0..points.len()).map(|number| number.to_string()).collect();
    let mut curves = columns(result, "probes/u", "probes/time", numbers)?;
    for (curve, point) in curves.iter_mut().zip(points) {
        let place = Vec::from_iter(point.iter().map(|&x| show(x)));
        curve.label = format!("at ({})", place.join(", "));
    }
    Ok(curves)
}

/// Returns the flows through the surfaces, and then those through the sides of the grid.
fn heat_flows(result: &StoredResult) -> Result<Vec<ReadingCurve>> {
    let times = "heat_flow/time";
    let mut curves = Vec::new();
    if result.has("surfaces") {
        curves = columns(
            result,
            "surfaces/heat_flow",
            times,
            result.names("surfaces/name")?,
        )?;
    }
    for axis in &AXIS_NAMES[..result.axes.len()] {
        for side in [format!("{axis}_min"), format!("{axis}_max")] {
            curves.extend(columns(
                result,
                &format!("heat_flow/{side}"),
                times,
                vec![side],
            )?);
        }
    }
    Ok(curves)
}

fn has_steps(result: &StoredResult, group: &str) -> bool {
    result.has(&format!("{group}/by_step/max"))
}

fn title(results: &[StoredResult], group: &str) -> String {
    let name = group[..1].to_uppercase() + &group[1..];
    match results.iter().all(|result| has_steps(result, group)) {
        true => name,
        false => format!("{name}, at the snapshots only"),
    }
}

/// Returns one `reading` of each part of a `group` that the body has: at every step, or else at the snapshots.
fn parts(result: &StoredResult, group: &str, reading: &str) -> Result<Vec<ReadingCurve>> {
    let names = match result.has(&format!("{group}/name")) {
        true => result.names(&format!("{group}/name"))?,
        false => Vec::new(),
    };
    let (path, times) = match has_steps(result, group) {
        true => (format!("{group}/by_step/{reading}"), "probes/time"),
        false => (format!("{group}/{reading}"), "solution/time"),
    };
    if names.is_empty() {
        let section = group.trim_end_matches('s');
        return Err(result.error(
            format!("the result has no {group}"),
            &format!("add a [[{section}]] to the case, and run it again"),
        ));
    }
    columns(result, &path, times, names)
}

/// Returns the root mean square of the differences between the `measured` points and a linearly interpolated `curve`.
fn root_mean_square(curve: &[Point2d], measured: &[Point2d]) -> f64 {
    let curve = crate::numerics::formula::Series {
        times: curve.iter().map(|[t, _]| *t).collect(),
        values: curve.iter().map(|[_, u]| *u).collect(),
    };
    let squares = measured.iter().map(|[t, u]| (u - curve.at(*t)).powi(2));
    (squares.sum::<f64>() / measured.len() as f64).sqrt()
}
