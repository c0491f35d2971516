//! The `[output]` section.

use super::domain::one_per_axis;
use super::steps::MAX_STEPS;
use crate::error::Result;
use crate::grid::AXIS_NAMES;
use crate::io::case_file::item::Item;
use crate::numeric::show;
use crate::problem::{OutputPlan, Problem};

pub fn read(section: &Item, problem: &Problem, notes: &mut Vec<String>) -> Result<OutputPlan> {
    let table = section.table(&["snapshots", "probes", "checkpoint_interval", "mesh"])?;
    let snapshots = table
        .read("snapshots", |item| item.count(0, MAX_STEPS))?
        .unwrap_or(10);
    let probes = table.read("probes", |list| {
        let points = list.list("a list of points, such as [[0.5, 0.25]]")?.iter();
        points.map(|point| read_probe(point, problem)).collect()
    })?;
    // Each has its lines in the XDMF file.
    section.ensure_room(
        2e3 * snapshots.min(problem.coarsest_time().steps) as f64,
        "store fewer snapshots",
    )?;
    let plan = OutputPlan::new(problem, snapshots);
    if plan.snapshot_time != problem.time {
        notes.push("snapshots fall on the longest steps, and are interpolated where other subdomains have none".into());
    }
    let interval = table.read("checkpoint_interval", read_interval)?;
    Ok(OutputPlan {
        probes: probes.unwrap_or_default(),
        checkpoint_interval: interval.unwrap_or(plan.checkpoint_interval),
        has_mesh: table.read("mesh", Item::boolean)?.unwrap_or(plan.has_mesh),
        ..plan
    })
}

fn read_interval(item: &Item) -> Result<f64> {
    match item.positive() {
        _ if item.is_word("never") => Ok(f64::INFINITY),
        Err(_) => Err(item.error(
            "not an interval",
            "give the seconds on the clock between checkpoints, or \"never\"",
        )),
        seconds => seconds,
    }
}

fn read_probe(item: &Item, problem: &Problem) -> Result<[f64; 3]> {
    let (grid, mut point) = (&problem.grid, [0.0; 3]);
    for (axis, coordinate) in one_per_axis(item, grid)?.iter().enumerate() {
        let position = coordinate.number()?;
        let [low, high] = grid.axes[axis].ends();
        point[axis] = position.clamp(low, high);
        if (point[axis] - position).abs() > 1e-9 * (high - low) {
            return Err(item.error(
                "the probe lies outside the body",
                format!(
                    "keep {} from {} to {}",
                    AXIS_NAMES[axis],
                    show(low),
                    show(high)
                ),
            ));
        }
    }
    let void = problem
        .layout
        .material_at([0, 1, 2].map(|axis| grid.axes[axis].locate(point[axis]).0));
    match void.filter(|_| problem.cell_at(point).is_none()) {
        Some(void) => Err(item.error(
            format!(
                "the probe lies in the void \"{}\"",
                problem.layout.materials[void].name
            ),
            "move it into a solid, or onto its face",
        )),
        None => Ok(point),
    }
}
