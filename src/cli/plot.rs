//! `heatwave plot`.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::grid::AXIS_NAMES;
use crate::numeric::counted;
use crate::plot::{Figure, Subject};
use crate::problem::Case;

#[derive(clap::Args)]
pub struct Options {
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
    /// The snapshot nearest to this time [default: the last; for one 1D result, all]
    #[arg(long, value_name = "T", requires = "field")]
    time: Option<f64>,
    /// In 3D, the grid plane nearest to this one, as in y=0.5 [default: the middle along z; for a case, three planes]
    #[arg(long, value_name = "AXIS=POSITION", value_parser = parse_slice)]
    slice: Option<(usize, f64)>,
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

fn parse_slice(text: &str) -> std::result::Result<(usize, f64), &'static str> {
    let parsed = text.split_once('=').and_then(|(name, position)| {
        Some((
            AXIS_NAMES.iter().position(|axis| *axis == name.trim())?,
            position.trim().parse().ok()?,
        ))
    });
    parsed.ok_or("write an axis and a position, as in y=0.5")
}

fn draw_case(options: &Options) -> Result<String> {
    let is_for_results = options.field
        || options.probes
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
    figure.draw_case(&case, options.slice, options.title.as_deref())?;
    let warnings: String = case
        .warnings
        .iter()
        .map(|warning| format!("warning: {warning}\n"))
        .collect();
    Ok(format!("wrote {}\n{warnings}", options.output.display()))
}

pub fn draw(options: &Options) -> Result<String> {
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
    let subject = if options.field {
        Subject::Field {
            time: options.time,
            slice: options.slice,
        }
    } else if options.probes {
        Subject::Probes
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
