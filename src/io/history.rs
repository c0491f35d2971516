//! The result's convergence history, which rank 0 gathers.

use hdf5::{Dataset, Group};
use ndarray::Array2;

use super::datasets::{text, write_attribute, write_list};
use crate::problem::Case;
use crate::solver::record::{History, PeriodicSearch};
use crate::system::comm::World;

pub const GROUP: &str = "convergence";
/// Rank 0 holds about this many of the subdomains' updates at a time.
const MOST_AT_ONCE: usize = 1 << 17;

/// Writes the columns that have one value for each row.
pub fn write_rows(group: &Group, case: &Case, history: &History) -> hdf5::Result<()> {
    let rows = || history.rows.iter();
    write_list(group, "window", rows().map(|row| row.window as i64))?;
    write_list(group, "iteration", rows().map(|row| row.iteration as i64))?;
    write_list(group, "update", rows().map(|row| row.relative(row.update)))?;
    write_list(group, "scale", rows().map(|row| row.scale))?;
    write_list(group, "seconds", rows().map(|row| row.seconds))?;
    write_list(
        group,
        "abandoned",
        rows().map(|row| i64::from(row.is_abandoned)),
    )?;
    write_list(group, "window_start", rows().map(|row| row.times[0]))?;
    write_list(group, "window_end", rows().map(|row| row.times[1]))?;
    if case.settings.measure_error {
        write_list(group, "error", rows().map(|row| row.error))?;
        if case.problem.grid.dimension > 1 {
            write_list(group, "error_l2", rows().map(|row| row.error_l2))?;
        }
        for curve in crate::solver::theory::curves(case, history) {
            write_list(group, curve.name, curve.values.into_iter())?;
            let dataset = group.dataset(curve.name)?;
            write_attribute(&dataset, "compare_with", text(curve.compare_with))?;
            write_attribute(&dataset, "formula", text(curve.formula))?;
        }
    }
    Ok(())
}

/// Writes the history of the search for a periodic state, if the `case` has one.
pub fn write_periodic_search(
    file: &Group,
    case: &Case,
    search: &PeriodicSearch,
) -> hdf5::Result<()> {
    if !case.is_periodic {
        return Ok(());
    }
    let updates = search.updates.iter().copied();
    write_list(&file.create_group("periodic")?, "update", updates)
}

/// Collective: writes every subdomain's updates into rank 0's `file`. That rank takes them from one rank after the
/// other, and writes them in batches, so its memory does not grow with the ranks. An error is rank 0's alone.
pub fn write_updates(
    world: &World,
    file: Option<&Group>,
    case: &Case,
    history: &History,
) -> hdf5::Result<()> {
    let rows = history.rows.len();
    let count = case.decomposition.count();
    let subdomains = |rank: usize| case.decomposition.on_rank(rank, world.size()).len();
    // The updates of a subdomain follow each other.
    let mut pending =
        Vec::from_iter((0..subdomains(world.rank())).flat_map(|part| history.updates_of(part)));
    let Some(file) = file else {
        world.transfer(&[(0, &pending)], Vec::new());
        return Ok(());
    };
    let width = (MOST_AT_ONCE / rows.max(1)).clamp(1, count);
    let create = |group: Group| match width < count {
        true => group
            .new_dataset::<f64>()
            .chunk([rows, width])
            .shape([rows, count])
            .create("by_subdomain"),
        false => group
            .new_dataset::<f64>()
            .shape([rows, count])
            .create("by_subdomain"),
    };
    let mut dataset = file.create_group(GROUP).and_then(create);
    let mut senders = 1..world.size();
    for first in (0..count).step_by(width).filter(|_| rows > 0) {
        let columns = width.min(count - first);
        while pending.len() < rows * columns
            && let Some(rank) = senders.next()
        {
            let known = pending.len();
            pending.resize(known + rows * subdomains(rank), 0.0);
            world.transfer(&[], vec![(rank, &mut pending[known..])]);
        }
        let update = |(row, column): (usize, usize)| {
            history.rows[row].relative(pending[column * rows + row])
        };
        let batch = Array2::from_shape_fn((rows, columns), update);
        let write = |dataset: Dataset| {
            dataset
                .write_slice(&batch, (.., first..first + columns))
                .map(|()| dataset)
        };
        dataset = dataset.and_then(write);
        pending.drain(..rows * columns);
    }
    dataset?.flush()
}
