//! A snapshot of a former result, as the initial field.

use std::path::Path;

use super::stored::{StoredDataset, open_file};
use crate::error::{Origin, Result};
use crate::io::datasets::read_text;
use crate::numerics::grid::{AXIS_NAMES, Grid};
use crate::numerics::numeric::show;

pub fn is_result(path: &Path, origin: &Origin) -> Result<bool> {
    let mut start = [0; 4];
    let read = std::fs::File::open(path)
        .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start));
    Ok(read.is_ok()
        && start == *b"\x89HDF"
        && open_file(path, origin)?.attr("format_version").is_ok())
}

/// Opens the snapshot at `time` of the result file at `path`, or the last snapshot if no time is given.
pub fn snapshot(
    path: &Path,
    time: Option<f64>,
    grid: &Grid,
    origin: &Origin,
) -> Result<StoredDataset> {
    let file = open_file(path, origin)?;
    let name = path.display();
    let list = |path: &str| {
        file.dataset(path)
            .and_then(|dataset| dataset.read_raw::<f64>())
            .unwrap_or_default()
    };
    let times = list("solution/time");
    let shape = file
        .dataset("solution/u")
        .map(|field| field.shape())
        .unwrap_or_default();
    let (Some(&last), true) = (times.last(), shape.first() == Some(&times.len())) else {
        return Err(origin.error(
            format!("{name} is not a complete result file"),
            "give a file that `heatwave run` wrote",
        ));
    };
    for (axis, along) in grid.axes.iter().enumerate() {
        let theirs = list(&format!("grid/{}", AXIS_NAMES[axis]));
        let ours = &along.nodes[..if axis < grid.dimension {
            along.nodes.len()
        } else {
            0
        }];
        let slack = 1e-6 * along.least_width(0..along.cells());
        if theirs.len() != ours.len() || theirs.iter().zip(ours).any(|(a, b)| (a - b).abs() > slack)
        {
            return Err(origin.error(
                format!(
                    "{name} is on another grid: its {} nodes along {} are not the {} of this case",
                    theirs.len(),
                    AXIS_NAMES[axis],
                    ours.len()
                ),
                "take [grid] from the result's attribute `case`",
            ));
        }
    }
    let wanted = time.unwrap_or(last);
    let nearest = (0..times.len())
        .min_by(|&a, &b| {
            (times[a] - wanted)
                .abs()
                .total_cmp(&(times[b] - wanted).abs())
        })
        .unwrap_or(0);
    if (times[nearest] - wanted).abs() > 1e-6 * last / times.len() as f64 + 1e-9 * last {
        return Err(origin.error(
            format!("{name} has no snapshot at t = {}", show(wanted)),
            format!(
                "the nearest is at t = {}; or leave `time` out for the last",
                show(times[nearest])
            ),
        ));
    }
    let converged_until = list("convergence/window_start").pop().unwrap_or(0.0);
    if read_text(&file, "status").is_ok_and(|status| status != "converged")
        && (times[nearest] > converged_until || last == 0.0)
    {
        return Err(origin.error(
            format!(
                "the run of {name} did not converge after t = {}",
                show(converged_until)
            ),
            "run that case again until it does, or give an earlier `time`",
        ));
    }
    StoredDataset::open(path, "solution/u", Some(nearest), origin)
}
