//! Figures of cases and results, as SVG or PNG.

mod case;
mod chart;
mod conditions;
mod conductivity;
mod convergence;
mod drawing;
mod field;
mod labels;
mod over_time;
mod samples;
mod scale;
mod scaling;
mod series;
mod slice;
mod stored;
mod sweep;
mod view;

use std::path::{Path, PathBuf};

pub use case::drawing as draw_case;
pub use drawing::Drawing;
pub use over_time::{Curves, OverTime};
pub use scaling::{Peer, Study};
pub use stored::StoredResult;
pub use sweep::{SweptRun, drawing as draw_sweep};
pub use view::View;

use crate::error::{Error, Result};
use crate::io::Staged;

pub enum Subject {
    Convergence {
        bounds: bool,
        updates: bool,
    },
    /// The field in the snapshot nearest to `time`. In 3D it shows the grid plane that is nearest to the view's.
    Field {
        time: Option<f64>,
        view: View,
    },
    OverTime(OverTime),
}

pub struct Figure {
    file: Staged,
    is_png: bool,
}

impl Figure {
    /// Prepares a figure at `path`, and finds out at once whether it can be written.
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

    /// Draws the results at `paths` with the free function `draw`, writes the figure, and returns any warnings.
    pub fn draw(
        self,
        paths: &[PathBuf],
        subject: &Subject,
        labels: &[String],
        title: Option<&str>,
    ) -> Result<Option<String>> {
        let results = paths
            .iter()
            .map(|path| StoredResult::open(path))
            .collect::<Result<_>>()?;
        let (drawing, warning) = draw(results, subject, labels, title)?;
        self.write(&drawing).map(|()| warning)
    }

    pub fn draw_case(
        self,
        case: &crate::problem::Case,
        view: View,
        title: Option<&str>,
    ) -> Result<()> {
        self.write(&draw_case(case, view, title)?)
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

/// Draws a `subject` of the `results`. `labels` name the first results; the rest are named after the keys in which
/// their cases differ. The drawing comes with any warnings: about runs that have not converged, and about measured
/// series.
pub fn draw(
    mut results: Vec<StoredResult>,
    subject: &Subject,
    labels: &[String],
    title: Option<&str>,
) -> Result<(Drawing, Option<String>)> {
    let names = labels::distinguishing(&results);
    for (number, (result, name)) in results.iter_mut().zip(names).enumerate() {
        result.label = labels.get(number).cloned().unwrap_or(name);
    }
    let mut doubts = Vec::new();
    let mut chart = match *subject {
        Subject::Convergence { bounds, updates } => convergence::chart(&results, bounds, updates)?,
        Subject::Field { time, view } => field::chart(&results, time, view)?,
        Subject::OverTime(ref figure) => figure.chart(&results, &mut doubts)?,
    };
    if let Some(title) = title {
        chart.title = title.to_owned();
    }
    let mut drawing = chart.draw();
    let warning = failures(&results);
    warning
        .iter()
        .for_each(|warning| drawing.add_warning(warning));
    let doubts = doubts.iter().map(|doubt| format!("warning: {doubt}"));
    let lines = Vec::from_iter(warning.into_iter().chain(doubts));
    Ok((drawing, (!lines.is_empty()).then(|| lines.join("\n"))))
}

fn failures(results: &[StoredResult]) -> Option<String> {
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
