//! The `[time]` section: one step for all subdomains or one for each, automatic steps, or a list of stretches.

use crate::error::Result;
use crate::io::case_file::item::Item;
use crate::numerics::grid::{Scheme, TimeGrid};
use crate::numerics::numeric::{counted, greatest_common_divisor, show};
use crate::problem::{NOMINAL_STEPS, Problem, Stepping, Substeps};

pub const MAX_STEPS: usize = 100_000_000;
const MAX_NOTES: usize = 8;
const KEYS: [&str; 6] = ["end", "step", "accuracy", "scheme", "steady", "periodic"];
const DEFAULT_ACCURACY: f64 = 1e-3;
/// The allowed values of `accuracy`. Below this range, the error of the solves would pass for that of the steps.
const ACCURACIES: std::ops::RangeInclusive<f64> = 1e-8..=0.5;

/// Returns the item of the key `steady`, if that is true.
pub fn steady_key(section: &Item) -> Result<Option<&Item>> {
    let item = section.table(&KEYS)?.get("steady");
    Ok(item.filter(|_| item.map(Item::boolean).transpose() == Ok(Some(true))))
}

/// Reads the key `periodic`, and refuses it for a `problem` that cannot repeat.
pub fn is_periodic(section: &Item, problem: &Problem) -> Result<bool> {
    let Some(item) = section.table(&KEYS)?.get("periodic") else {
        return Ok(false);
    };
    let is_periodic = item.boolean()?;
    if is_periodic && problem.is_steady_state {
        return Err(item.error(
            "a steady case has no period",
            "remove time.steady, and give the period as time.end; or set time.periodic = false",
        ));
    }
    match problem.boundary.externals.first() {
        Some(external) if is_periodic => Err(item.error(
            format!(
                "the external part \"{}\" keeps a state of its own, which cannot be made periodic",
                external.name
            ),
            "remove time.periodic, and step through as many periods as it takes to settle",
        )),
        _ => Ok(is_periodic),
    }
}

/// Reads the section, and returns the grid of the steps that all subdomains have in common, each subdomain's substeps,
/// and the kind of stepping. A steady case gets its steps later. The monolithic method has no subdomains, so it takes
/// the shortest step of a list.
pub fn read(
    section: &Item,
    is_monolithic: bool,
    notes: &mut Vec<String>,
) -> Result<(TimeGrid, Substeps, Stepping)> {
    let table = section.table(&KEYS)?;
    let schemes = [
        ("backward-euler", Scheme::BackwardEuler),
        ("sdirk2", Scheme::Sdirk2),
    ];
    let named_scheme = table.read("scheme", |item| item.choice(&schemes))?;
    let scheme = named_scheme.unwrap_or(Scheme::BackwardEuler);
    let accuracy = table.read("accuracy", read_accuracy)?;
    if table.read("steady", Item::boolean)? == Some(true) {
        if table.get("end").or(table.get("step")).is_some() {
            notes.push("time.end and time.step are left out, as the case is steady".into());
        }
        return Ok((
            TimeGrid {
                start: 0.0,
                end: 0.0,
                steps: 1,
                scheme,
            },
            Substeps::equal(section.origin()),
            Stepping::Equal,
        ));
    }
    let end = table
        .require(
            "end",
            "add the final time, as `end = 2.0`, or `steady = true`",
        )?
        .positive()?;
    let remedy = "add the time step, as `step = 0.01` or `step = \"auto\"`";
    let item = table.require("step", remedy)?;
    if accuracy.is_some() && !item.is_word("auto") {
        notes.push("time.accuracy is left out, as time.step is not \"auto\"".into());
    }
    let nominal = TimeGrid {
        start: 0.0,
        end,
        steps: NOMINAL_STEPS,
        scheme: named_scheme.unwrap_or(Scheme::Sdirk2),
    };
    let stepping = match item.as_list() {
        _ if item.is_word("auto") => Stepping::Automatic(accuracy.unwrap_or(DEFAULT_ACCURACY)),
        Some(entries) if entries.iter().any(Item::is_table) => {
            Stepping::Listed(read_stretches(item, entries, nominal)?)
        }
        _ => Stepping::Equal,
    };
    if stepping != Stepping::Equal {
        return Ok((nominal, Substeps::equal(item.origin()), stepping));
    }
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
    let time = TimeGrid {
        steps,
        scheme,
        ..nominal
    };
    Ok((time, substeps, stepping))
}

fn read_accuracy(item: &Item) -> Result<f64> {
    match item.number()? {
        accuracy if ACCURACIES.contains(&accuracy) => Ok(accuracy),
        _ => Err(item.error(
            format!(
                "the accuracy is a share of the range of u, and must lie from {} to {}",
                show(*ACCURACIES.start()),
                show(*ACCURACIES.end())
            ),
            "give a number such as 1e-3",
        )),
    }
}

/// Reads the `entries` of a `list` such as `[{ to = 1, steps = 20 }, { to = 60, steps = 30 }]`, which must cover the
/// `run`.
fn read_stretches(list: &Item, entries: &[Item], run: TimeGrid) -> Result<Vec<TimeGrid>> {
    const REMEDY: &str = "write each entry as `{ to = 0.5, steps = 20 }`";
    let mut grids: Vec<TimeGrid> = Vec::new();
    for entry in entries {
        let table = entry.table(&["to", "steps"])?;
        let start = grids.last().map_or(0.0, |grid| grid.end);
        let end = table.require("to", REMEDY)?.positive()?;
        if end <= start {
            let cause = "each entry must end later than the one before it";
            return Err(entry.error(cause, "put the entries in the order of time"));
        }
        let steps = table.require("steps", REMEDY)?.count(1, MAX_STEPS)?;
        grids.push(TimeGrid {
            start,
            end,
            steps,
            ..run
        });
    }
    match grids.last_mut() {
        Some(last) if (last.end - run.end).abs() <= 1e-9 * last.length() => last.end = run.end,
        _ => {
            let remedy = format!("give the last entry `to = {}`", show(run.end));
            return Err(list.error("the steps do not stop at the end time", remedy));
        }
    }
    Ok(grids)
}

fn count_steps(item: &Item, end: f64, notes: &mut Vec<String>) -> Result<usize> {
    if item
        .as_text()
        .is_some_and(|text| text.to_lowercase().starts_with("auto"))
        && item.number().is_err()
    {
        return Err(item.error(
            "not a step",
            "give a length of time, or write `step = \"auto\"` for the whole body",
        ));
    }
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

/// Returns the whole number that `ratio` equals up to round-off and `true`, or else `round(ratio)` and `false`. The
/// number is at least 1.
pub fn whole_steps(ratio: f64, round: fn(f64) -> f64) -> (usize, bool) {
    let nearest = ratio.round().max(1.0);
    if (ratio - nearest).abs() <= 1e-9 * nearest {
        (nearest as usize, true)
    } else {
        (round(ratio).max(1.0) as usize, false)
    }
}
