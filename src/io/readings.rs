//! The result's probes, heat flows, heat balance, materials and surfaces.

use std::ops::Range;

use hdf5::Group;

use super::datasets::{text, write_array, write_list};
use crate::problem::Case;
use crate::solver::record::{Effective, Outcome};

/// The snapshots and steps that the result keeps. These are all that the run has reached, or for a steady state only
/// the last, which is given the time 0.
pub struct KeptRows {
    is_steady: bool,
    pub snapshots: Range<usize>,
    /// The steps that are kept, counted in the shortest steps of any subdomain.
    steps: Range<usize>,
}

impl KeptRows {
    pub fn of(case: &Case, outcome: &Outcome) -> Self {
        let is_steady = case.problem.is_steady_state;
        let kept = |count: usize| {
            if is_steady {
                count - 1..count
            } else {
                0..count
            }
        };
        Self {
            is_steady,
            snapshots: kept(outcome.balance.stored.len()),
            steps: kept(outcome.readings.len() / case.channels()),
        }
    }

    /// Returns what the result gives for a `time` of the run.
    pub fn time(&self, time: f64) -> f64 {
        if self.is_steady { 0.0 } else { time }
    }
}

pub fn write_readings(
    file: &Group,
    case: &Case,
    outcome: &Outcome,
    kept: &KeptRows,
) -> hdf5::Result<()> {
    let grid = &case.problem.grid;
    let boundary = &case.problem.boundary;
    let points = &case.output.probes;
    let rows = || {
        outcome
            .readings
            .chunks_exact(case.channels())
            .skip(kept.steps.start)
    };
    let step_times = outcome.timeline.times(&case.output);
    let times = |first: usize| (first..=kept.steps.end).map(|level| kept.time(step_times[level]));
    let probes = file.create_group("probes")?;
    let (first, initial) = if kept.is_steady {
        (kept.steps.end, &[][..])
    } else {
        (0, &outcome.initial_probes[..])
    };
    write_list(&probes, "time", times(first))?;
    let values = initial
        .iter()
        .chain(rows().flat_map(|row| &row[..points.len()]));
    write_array(
        &probes,
        "u",
        &[kept.steps.end + 1 - first, points.len()],
        values.copied(),
    )?;
    let positions = points.iter().flat_map(|point| &point[..grid.dimension]);
    write_array(
        &probes,
        "position",
        &[points.len(), grid.dimension],
        positions.copied(),
    )?;

    let flows = file.create_group("heat_flow")?;
    write_list(&flows, "time", times(kept.steps.start + 1))?;
    grid.sides().try_for_each(|side| {
        write_list(
            &flows,
            side.name(),
            rows().map(|row| boundary.flow(&row[points.len()..], |group| group.side == Some(side))),
        )
    })?;
    let surfaces = 0..boundary.surfaces.len();
    let flows = rows().flat_map(|row| {
        surfaces
            .clone()
            .map(|surface| boundary.surface_flow(&row[points.len()..], surface))
    });
    write_array(
        &file.create_group("surfaces")?,
        "heat_flow",
        &[kept.steps.len(), surfaces.len()],
        flows,
    )
}

pub fn write_effective(file: &Group, case: &Case, outcome: &Outcome) -> hdf5::Result<()> {
    let Some(effective) = Effective::of(case, outcome) else {
        return Ok(());
    };
    let group = file.create_group("effective")?;
    let write = |name: &str, value: f64| {
        group
            .new_dataset::<f64>()
            .create(name)?
            .write_scalar(&value)
    };
    write("conductivity", effective.conductivity)?;
    effective
        .tortuosity
        .map_or(Ok(()), |factor| write("tortuosity", factor))
}

/// Writes the volume of each solid material and the area of each surface.
fn write_sizes(file: &Group, case: &Case) -> hdf5::Result<()> {
    let sizes = case.sizes_of_parts();
    let (volumes, areas) = sizes.split_at(case.problem.layout.solids().count());
    write_list(&file.group("materials")?, "volume", volumes.iter().copied())?;
    write_list(&file.group("surfaces")?, "area", areas.iter().copied())
}

pub fn write_balance(
    file: &Group,
    case: &Case,
    Outcome { balance, .. }: &Outcome,
    kept: &KeptRows,
) -> hdf5::Result<()> {
    let energy = file.create_group("energy")?;
    for (name, values) in [
        ("stored", &balance.stored),
        ("source", &balance.source),
        ("boundary", &balance.boundary),
    ] {
        write_list(
            &energy,
            name,
            values[kept.snapshots.clone()].iter().copied(),
        )?;
    }
    let materials = Vec::from_iter(
        case.problem
            .layout
            .solids()
            .map(|material| material.name.clone()),
    );
    let parts = case.problem.part_count();
    for (group, names, first) in [
        (file.create_group("materials")?, &materials, 0),
        (
            file.group("surfaces")?,
            &case.problem.boundary.surfaces,
            materials.len(),
        ),
    ] {
        write_list(&group, "name", names.iter().map(|name| text(name)))?;
        for (column, name) in ["min", "mean", "max"].into_iter().enumerate() {
            let values = kept
                .snapshots
                .clone()
                .flat_map(|snapshot| &balance.parts[snapshot * parts + first..][..names.len()]);
            write_array(
                &group,
                name,
                &[kept.snapshots.len(), names.len()],
                values.map(|values| values[column]),
            )?;
        }
    }
    write_sizes(file, case)
}
