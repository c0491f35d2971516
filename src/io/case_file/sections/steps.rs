//! The `[time]` section: one step for all subdomains, or one for each.

use crate::error::Result;
use crate::grid::{Scheme, TimeGrid};
use crate::io::case_file::item::Item;
use crate::numeric::{counted, greatest_common_divisor, show};
use crate::problem::Substeps;

pub const MAX_STEPS: usize = 100_000_000;
const MAX_NOTES: usize = 8;
const KEYS: [&str; 4] = ["end", "step", "scheme", "steady"];

/// The key `steady`, if it is true.
pub fn steady_key(section: &Item) -> Result<Option<&Item>> {
    let item = section.table(&KEYS)?.get("steady");
    Ok(item.filter(|_| item.map(Item::boolean).transpose() == Ok(Some(true))))
}

/// The grid of the common steps. A steady case gets its steps later. Without subdomains, a list stands for its shortest step.
pub fn read(
    section: &Item,
    is_monolithic: bool,
    notes: &mut Vec<String>,
) -> Result<(TimeGrid, Substeps)> {
    let table = section.table(&KEYS)?;
    let schemes = [
        ("backward-euler", Scheme::BackwardEuler),
        ("sdirk2", Scheme::Sdirk2),
    ];
    let scheme = table
        .read("scheme", |item| item.choice(&schemes))?
        .unwrap_or(Scheme::BackwardEuler);
    if table.read("steady", Item::boolean)? == Some(true) {
        if table.get("end").or(table.get("step")).is_some() {
            notes.push("time.end and time.step are left out, as the case is steady".into());
        }
        return Ok((
            TimeGrid {
                end: 0.0,
                steps: 1,
                scheme,
            },
            Substeps::equal(section.origin()),
        ));
    }
    let end = table
        .require(
            "end",
            "add the final time, as `end = 2.0`, or `steady = true`",
        )?
        .positive()?;
    let item = table.require("step", "add the time step, as `step = 0.01`")?;
    let counts = item
        .one_or_many()
        .iter()
        .map(|step| count_steps(step, end, notes));
    let mut counts = counts.collect::<Result<Vec<_>>>()?;
    let Some(&finest) = counts.iter().max() else {
        return Err(item.error(
            "the list is empty",
            "give one step, or one for each subdomain",
        ));
    };
    let mut steps = counts.iter().copied().fold(0, greatest_common_divisor);
    if is_monolithic && steps < finest {
        notes.push(format!(
            "the monolithic method takes the shortest of the steps, {}",
            show(end / finest as f64)
        ));
        steps = finest;
    }
    if is_monolithic || item.as_list().is_none() {
        counts.clear();
    }
    let each: Vec<usize> = counts.iter().map(|count| count / steps).collect();
    let substeps = Substeps {
        least: *each.iter().min().unwrap_or(&1),
        most: finest / steps,
        each,
        origin: item.origin(),
    };
    Ok((TimeGrid { end, steps, scheme }, substeps))
}

fn count_steps(item: &Item, end: f64, notes: &mut Vec<String>) -> Result<usize> {
    let step = item.positive()?;
    let (steps, divides) = whole_steps(end / step, f64::ceil);
    if steps > MAX_STEPS {
        return Err(item.error(
            format!(
                "{} steps are over the limit of {MAX_STEPS}",
                show(end / step)
            ),
            "use a longer step or an earlier end",
        ));
    }
    let note = || {
        format!(
            "time.step = {} does not divide the end time {}; shrunk to {} ({})",
            show(step),
            show(end),
            show(end / steps as f64),
            counted(steps, "step")
        )
    };
    if !divides && notes.len() < MAX_NOTES && !notes.contains(&note()) {
        notes.push(note());
    }
    Ok(steps)
}

/// The whole number that `ratio` stands for and `true`, or else `round(ratio)` and `false`.
pub fn whole_steps(ratio: f64, round: fn(f64) -> f64) -> (usize, bool) {
    let nearest = ratio.round().max(1.0);
    if (ratio - nearest).abs() <= 1e-9 * nearest {
        (nearest as usize, true)
    } else {
        (round(ratio).max(1.0) as usize, false)
    }
}
