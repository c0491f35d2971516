//! `heatwave plot`.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::grid::AXIS_NAMES;
use crate::numeric::counted;
use crate::plot::{Figure, Subject};

#[derive(clap::Args)]
pub struct Options {
    /// The results to draw; by default, their convergence curves
    #[arg(value_name = "RESULT.h5", required = true)]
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
    /// In 3D, the grid plane nearest to this one, as in y=0.5 [default: the middle along z]
    #[arg(long, value_name = "AXIS=POSITION", requires = "field", value_parser = parse_slice)]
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

pub fn draw(options: &Options) -> Result<String> {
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
