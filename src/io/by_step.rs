//! The result's values of the materials and the surfaces at every step.

use hdf5::Group;

use super::datasets::{text, write_array, write_list};
use crate::problem::Case;
use crate::solver::record::PartHistory;

/// Adds a group `by_step` to `/materials` and to `/surfaces`, if the run has read its steps. Each repeats the times and
/// the names, so that it can be opened on its own. Its times need a name of their own, since xarray lets a group
/// inherit the dimensions of the one above it.
pub fn write_by_step(file: &Group, case: &Case, history: &PartHistory) -> hdf5::Result<()> {
    if !history.is_by_step {
        return Ok(());
    }
    let materials = Vec::from_iter(case.problem.layout.solids().map(|material| &material.name));
    let surfaces = Vec::from_iter(&case.problem.boundary.surfaces);
    for (path, names, first) in [
        ("materials/by_step", &materials, 0),
        ("surfaces/by_step", &surfaces, materials.len()),
    ] {
        let group = file.create_group(path)?;
        write_list(&group, "probe_time", history.times.iter().copied())?;
        write_list(&group, "name", names.iter().map(|name| text(name)))?;
        for (column, name) in ["min", "mean", "max"].into_iter().enumerate() {
            let mut values = Vec::with_capacity(history.times.len() * names.len());
            for (_, row) in history.rows() {
                values.extend(row[first..][..names.len()].iter().map(|part| part[column]));
            }
            let shape = [history.times.len(), names.len()];
            write_array(&group, name, &shape, values.into_iter())?;
        }
    }
    Ok(())
}
