//! `heatwave plot`.

use std::path::PathBuf;

use crate::analysis::plot::{Curves, Figure, OverTime, Subject, View};
use crate::error::{Error, Result};
use crate::io::TimeUnit;
use crate::io::case_file::Measurement;
use crate::numerics::grid::AXIS_NAMES;
use crate::numerics::numeric::counted;
use crate::problem::Case;

#[derive(clap::Args)]
pub struct PlotOptions {
    /// The results to draw, by default as convergence curves; or one case file, to draw its body
    #[arg(value_name = "RESULT.h5|CASE.toml", required = true)]
    results: Vec<PathBuf>,
    /// The figure to write, as .svg or .png
    #[arg(short, long, value_name = "FIGURE")]
    output: PathBuf,
    /// Draw the field: lines in 1D, a colour map in 2D, a slice in 3D
    #[arg(long, group = "subject")]
    field: bool,
    /// Draw the probes over time
    #[arg(long, group = "subject")]
    probes: bool,
    /// Draw the heat flows through the surfaces and the sides over time
    #[arg(long, group = "subject", aliases = ["heat-flow", "flows"])]
    heat_flows: bool,
    /// Draw the greatest and the mean value of each material over time
    #[arg(long, group = "subject")]
    materials: bool,
    /// Draw the greatest and the mean value of each surface over time
    #[arg(long, group = "subject")]
    surfaces: bool,
    /// For a figure over time: draw only these materials, surfaces, sides or numbers of probes, as in die,pad
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    only: Vec<String>,
    /// For materials and surfaces: which of min, mean and max to draw [default: max,mean]
    #[arg(long, value_name = "READINGS", value_delimiter = ',')]
    readings: Vec<String>,
    /// Draw a measured series beside the probes: a CSV file of times and values, or a series as in a case file, such as
    /// '{ file = "log.csv", column = "T1", probe = 0 }'; may be repeated
    #[arg(long, value_name = "SERIES")]
    measured: Vec<String>,
    /// For a figure over time: hours, days or case [default: hours or days for a long run in SI units]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// The snapshot nearest to this time [default: the last; for one 1D result, all]
    #[arg(long, value_name = "T", requires = "field")]
    time: Option<f64>,
    /// In 3D, the grid plane nearest to this one, as in y=0.5 [default: the middle along z; for a case, three planes]
    #[arg(long, value_name = "AXIS=POSITION", value_parser = parse_slice)]
    slice: Option<(usize, f64)>,
    /// For a case or a field: show only this range along an axis, as in x=0:0.1,y=0.2:0.3; may be repeated
    #[arg(long, value_name = "AXIS=FROM:TO", value_parser = parse_zoom, value_delimiter = ',')]
    zoom: Vec<(usize, [f64; 2])>,
    /// Draw the updates, even where the errors were measured
    #[arg(long, conflicts_with = "subject")]
    updates: bool,
    /// Leave out the bounds of the theory
    #[arg(long, conflicts_with = "subject")]
    no_bounds: bool,
    /// The legend entry of the next result; may be repeated [default: the keys in which the cases differ]
    #[arg(long = "label", value_name = "TEXT")]
    labels: Vec<String>,
    /// For a case: change a key, as `run` does; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// For a case: draw the cuts that this many MPI ranks would get
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ranks: Option<u32>,
    /// The figure's title
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

impl PlotOptions {
    /// Returns the figure over time that is asked for, if any. A measured series alone asks for the probes.
    fn over_time(&self) -> Result<Option<OverTime>> {
        let flags = [
            (self.heat_flows, Curves::HeatFlows),
            (self.materials, Curves::Materials),
            (self.surfaces, Curves::Surfaces),
            (
                self.probes || !(self.field || self.measured.is_empty()),
                Curves::Probes,
            ),
        ];
        let Some((_, curves)) = flags.into_iter().find(|(is_set, _)| *is_set) else {
            let lists = [&self.only, &self.readings, &self.measured];
            if self.time_unit.is_some() || lists.iter().any(|list| !list.is_empty()) {
                return Err(Error::input(
                    "--only, --readings, --measured and --time-unit belong to a figure over time",
                    "choose one with --probes, --heat-flows, --materials or --surfaces",
                ));
            }
            return Ok(None);
        };
        let measured = self.measured.iter().map(|text| Measurement::parse(text));
        Ok(Some(OverTime {
            curves,
            only: self.only.clone(),
            readings: self.readings.clone(),
            measured: measured.collect::<Result<_>>()?,
            unit: self.time_unit.as_deref().map(TimeUnit::named).transpose()?,
        }))
    }

    fn view(&self) -> View {
        let of_axis = |axis: usize| {
            self.zoom
                .iter()
                .rfind(|(own, _)| *own == axis)
                .map(|(_, ends)| *ends)
        };
        View {
            slice: self.slice,
            zoom: [0, 1, 2].map(of_axis),
        }
    }
}

/// Returns the axis before an equals sign, and the text after it.
fn split_axis(text: &str) -> Option<(usize, &str)> {
    let (name, rest) = text.split_once('=')?;
    Some((
        AXIS_NAMES.iter().position(|axis| *axis == name.trim())?,
        rest,
    ))
}

fn parse_slice(text: &str) -> std::result::Result<(usize, f64), &'static str> {
    let parsed =
        split_axis(text).and_then(|(axis, position)| Some((axis, position.trim().parse().ok()?)));
    parsed.ok_or("write an axis and a position, as in y=0.5")
}

fn parse_zoom(text: &str) -> std::result::Result<(usize, [f64; 2]), &'static str> {
    let parsed = split_axis(text).and_then(|(axis, ends)| {
        let (from, to) = ends.split_once(':')?;
        Some((axis, [from.trim().parse().ok()?, to.trim().parse().ok()?]))
    });
    parsed.ok_or("write an axis and two ends, as in x=0:0.1")
}

fn draw_case(options: &PlotOptions) -> Result<String> {
    let is_for_results = options.field
        || options.over_time()?.is_some()
        || options.updates
        || options.no_bounds
        || !options.labels.is_empty();
    let ([path], false) = (&options.results[..], is_for_results) else {
        return Err(Error::input(
            "a case file is drawn alone, and has no field or curves yet",
            "give it with -o only, or run it and plot its result",
        ));
    };
    let figure = Figure::new(&options.output)?;
    let case = Case::load(
        path,
        &options.overrides,
        options.ranks.unwrap_or(1) as usize,
    )?;
    figure.draw_case(&case, options.view(), options.title.as_deref())?;
    let warnings: String = case
        .warnings
        .iter()
        .map(|warning| format!("warning: {warning}\n"))
        .collect();
    Ok(format!("wrote {}\n{warnings}", options.output.display()))
}

pub fn draw(options: &PlotOptions) -> Result<String> {
    if options.results.iter().any(|path| {
        path.extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("toml"))
    }) {
        return draw_case(options);
    } else if options.ranks.is_some() || !options.overrides.is_empty() {
        return Err(Error::input(
            "--set and --ranks apply to a case file",
            "leave them out, or give a .toml file",
        ));
    } else if options.slice.is_some() && !options.field {
        return Err(Error::input(
            "--slice chooses a plane of the field",
            "add --field",
        ));
    } else if !options.zoom.is_empty() && !options.field {
        return Err(Error::input(
            "--zoom chooses a part of the field",
            "add --field",
        ));
    }
    if options.labels.len() > options.results.len() {
        return Err(Error::input(
            format!(
                "{} for {}",
                counted(options.labels.len(), "label"),
                counted(options.results.len(), "result")
            ),
            "give --label at most once per result",
        ));
    }
    let subject = if let Some(figure) = options.over_time()? {
        Subject::OverTime(figure)
    } else if options.field {
        Subject::Field {
            time: options.time,
            view: options.view(),
        }
    } else {
        Subject::Convergence {
            bounds: !options.no_bounds,
            updates: options.updates,
        }
    };
    let warning = Figure::new(&options.output)?.draw(
        &options.results,
        &subject,
        &options.labels,
        options.title.as_deref(),
    )?;
    let warning = warning.map_or(String::new(), |warning| warning + "\n");
    Ok(format!("wrote {}\n{warning}", options.output.display()))
}
