//! Figures of cases and results, as SVG or PNG.

mod case;
mod chart;
mod convergence;
mod drawing;
mod field;
mod labels;
mod scale;
mod scaling;
mod series;
mod slice;
mod stored;

use std::path::{Path, PathBuf};

pub use case::drawing as draw_case;
pub use drawing::Drawing;
pub use scaling::{Peer, Study};
pub use stored::Stored;

use crate::error::{Error, Result};
use crate::io::Staged;
use crate::numeric::show;
use chart::Chart;
use series::{Series, Style};

pub enum Subject {
    Convergence {
        bounds: bool,
        updates: bool,
    },
    /// The nearest snapshot to `time`, and in 3D the nearest grid plane to `(axis, position)`.
    Field {
        time: Option<f64>,
        slice: Option<(usize, f64)>,
    },
    Probes,
}

pub struct Figure {
    file: Staged,
    is_png: bool,
}

impl Figure {
    /// Finds out at once whether the figure can be written.
    pub fn new(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension != "svg" && extension != "png" {
            return Err(Error::input(
                format!("{}: a figure is written as SVG or PNG", path.display()),
                "end its name in .svg or .png",
            ));
        }
        Ok(Self {
            file: Staged::new(path)?,
            is_png: extension == "png",
        })
    }

    /// See `draw`.
    pub fn draw(
        self,
        paths: &[PathBuf],
        subject: &Subject,
        labels: &[String],
        title: Option<&str>,
    ) -> Result<Option<String>> {
        let results = paths
            .iter()
            .map(|path| Stored::open(path))
            .collect::<Result<_>>()?;
        let (drawing, warning) = draw(results, subject, labels, title)?;
        self.write(&drawing).map(|()| warning)
    }

    pub fn draw_case(
        self,
        case: &crate::problem::Case,
        slice: Option<(usize, f64)>,
        title: Option<&str>,
    ) -> Result<()> {
        self.write(&draw_case(case, slice, title)?)
    }

    pub fn write(self, drawing: &Drawing) -> Result<()> {
        let bytes = if self.is_png {
            drawing.to_png()
        } else {
            Ok(drawing.to_svg().into_bytes())
        };
        let bytes = bytes.map_err(|cause| self.file.failed(cause))?;
        std::fs::write(&self.file.partial, bytes).map_err(|cause| self.file.failed(cause))?;
        self.file.commit()
    }
}

/// `labels` name the first results; the rest are named after the keys in which their cases differ.
/// Returns the drawing's warning about runs that have not converged too.
pub fn draw(
    mut results: Vec<Stored>,
    subject: &Subject,
    labels: &[String],
    title: Option<&str>,
) -> Result<(Drawing, Option<String>)> {
    let names = labels::distinguishing(&results);
    for (number, (result, name)) in results.iter_mut().zip(names).enumerate() {
        result.label = labels.get(number).cloned().unwrap_or(name);
    }
    let mut chart = match *subject {
        Subject::Convergence { bounds, updates } => convergence::chart(&results, bounds, updates)?,
        Subject::Field { time, slice } => field::chart(&results, time, slice)?,
        Subject::Probes => probes(&results)?,
    };
    if let Some(title) = title {
        chart.title = title.to_owned();
    }
    let (mut drawing, warning) = (chart.draw(), failures(&results));
    warning
        .iter()
        .for_each(|warning| drawing.add_warning(warning));
    Ok((drawing, warning))
}

fn failures(results: &[Stored]) -> Option<String> {
    let of_kind = |kind: &str| {
        let failed = results
            .iter()
            .filter(|result| result.failure().as_deref() == Some(kind));
        let labels: Vec<&str> = failed.map(|result| &result.label[..]).collect();
        (!labels.is_empty()).then(|| format!("{kind}: {}", labels.join("; ")))
    };
    let lines: Vec<String> = ["not converged", "diverged"]
        .into_iter()
        .filter_map(of_kind)
        .collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

fn probes(results: &[Stored]) -> Result<Chart> {
    let mut series = Vec::new();
    for result in results {
        let (times, values) = (result.list("probes/time")?, result.list("probes/u")?);
        let positions = result.list("probes/position")?;
        let points: Vec<&[f64]> = positions.chunks(result.axes.len()).collect();
        if points.is_empty() {
            return Err(result.error(
                "the result has no probes",
                "list points under output.probes, and run the case again",
            ));
        }
        for (number, point) in points.iter().enumerate() {
            let place: Vec<String> = point.iter().map(|&x| show(x)).collect();
            let owner = if results.len() > 1 {
                format!(", {}", result.label)
            } else {
                String::new()
            };
            let values = values.iter().skip(number).step_by(points.len());
            series.push(Series {
                label: format!("at ({}){owner}", place.join(", ")),
                style: Style::line(series.len()),
                runs: vec![times.iter().zip(values).map(|(t, u)| [*t, *u]).collect()],
            });
        }
    }
    Ok(Chart::of_lines("Probes", ["t", "u"], series))
}
