//! The `[output]` section.

use super::domain::one_per_axis;
use super::steps::MAX_STEPS;
use crate::error::Result;
use crate::io::case_file::item::Item;
use crate::numerics::grid::{AXIS_NAMES, TimeGrid};
use crate::numerics::numeric::show;
use crate::problem::{OutputPlan, Problem, ReadingTimes, Stepping};

pub fn read(section: &Item, problem: &Problem, notes: &mut Vec<String>) -> Result<OutputPlan> {
    let table = section.table(&[
        "snapshots",
        "times",
        "probes",
        "readings",
        "checkpoint_interval",
        "mesh",
    ])?;
    let snapshots = table
        .read("snapshots", |item| item.count(0, MAX_STEPS))?
        .unwrap_or(10);
    let probes = table.read("probes", |list| {
        let points = list.list("a list of points, such as [[0.5, 0.25]]")?.iter();
        points.map(|point| read_probe(point, problem)).collect()
    })?;
    let times = table.read("times", |list| read_times(list, problem))?;
    if times.is_some() && problem.is_steady_state {
        notes.push("output.times is left out, as the case is steady".into());
    } else if times.is_some() && table.get("snapshots").is_some() {
        notes.push("output.snapshots is left out, as output.times takes its place".into());
    }
    let has_equal_steps = problem.stepping == Stepping::Equal;
    let count = match &times {
        Some(times) => times.len(),
        None if has_equal_steps => snapshots.min(problem.coarsest_time().steps),
        None => snapshots,
    };
    // Each snapshot takes about 2 kB of text in the XDMF file.
    section.ensure_room(2e3 * count as f64, "store fewer snapshots")?;
    let plan = OutputPlan::new(problem, snapshots);
    let plan = match times.filter(|_| !problem.is_steady_state) {
        Some(times) => plan.at_times(problem, times),
        None if has_equal_steps => plan,
        None => {
            let evenly = TimeGrid {
                steps: snapshots,
                ..problem.time
            };
            plan.at_times(
                problem,
                (1..=snapshots).map(|level| evenly.time(level)).collect(),
            )
        }
    };
    if plan.snapshot_time != problem.time {
        notes.push("snapshots fall on the longest steps, and are interpolated where other subdomains have none".into());
    }
    let interval = table.read("checkpoint_interval", read_interval)?;
    let readings = table.read("readings", |item| item.choice(ReadingTimes::ALL))?;
    Ok(OutputPlan {
        readings: readings.unwrap_or(plan.readings),
        probes: probes.unwrap_or_default(),
        checkpoint_interval: interval.unwrap_or(plan.checkpoint_interval),
        has_mesh: table.read("mesh", Item::boolean)?.unwrap_or(plan.has_mesh),
        ..plan
    })
}

/// Returns the times in rising order, each once. It leaves out 0, since the initial field is always stored.
fn read_times(list: &Item, problem: &Problem) -> Result<Vec<f64>> {
    /// Times that differ by less than this fraction count as one, since they would fall on the same step.
    const SAME: f64 = 3e-9;
    let end = problem.time.end;
    let read = |item: &Item| match item.number()? {
        time if time < 0.0 => Err(item.error(
            "the time lies before the start of the run",
            "give times from 0 to time.end",
        )),
        time if problem.is_steady_state || time < (1.0 - SAME) * end => Ok(time),
        time if time <= (1.0 + SAME) * end => Ok(end),
        _ => Err(item.error(
            format!("the time lies after the end of the run, t = {}", show(end)),
            "leave it out, or raise time.end",
        )),
    };
    let items = list.list("a list of times, such as [0.5, 2, 60]")?;
    let mut times = items.iter().map(read).collect::<Result<Vec<_>>>()?;
    times.retain(|&time| time > 0.0);
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= SAME * *later);
    Ok(times)
}

fn read_interval(item: &Item) -> Result<f64> {
    match item.positive() {
        _ if item.is_word("never") => Ok(f64::INFINITY),
        Err(_) => Err(item.error(
            "not an interval",
            "give the wall-clock seconds between checkpoints, or \"never\"",
        )),
        seconds => seconds,
    }
}

fn read_probe(item: &Item, problem: &Problem) -> Result<[f64; 3]> {
    let grid = &problem.grid;
    let mut point = [0.0; 3];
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
    let void = match problem.shapes() {
        Some(shapes) => shapes.scene.material_at(point),
        None => problem.material_at([0, 1, 2].map(|axis| grid.axes[axis].locate(point[axis]).0)),
    };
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
