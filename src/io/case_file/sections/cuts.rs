//! The `[decomposition]` section.

use super::domain::{one_per_axis, per_axis};
use crate::error::Result;
use crate::io::case_file::item::{Item, Table};
use crate::numerics::grid::{Axis, Decomposition, Grid};
use crate::numerics::numeric::{counted, show};
use crate::problem::{MAX_SUBDOMAINS, Method, Problem, Settings};
use crate::tuning;

pub fn read(
    section: &Item,
    problem: &Problem,
    settings: &Settings,
    ranks: usize,
    notes: &mut Vec<String>,
) -> Result<Decomposition> {
    let grid = &problem.grid;
    let table = section.table(&["x", "y", "z", "parts", "count"])?;
    let given = read_given(&table, grid)?;
    let cells = grid.cells().len();
    if ranks > cells {
        return Err(section.error(
            format!(
                "there are {ranks} ranks for only {}",
                counted(cells, "cell")
            ),
            format!(
                "run on at most {}, or refine the grid",
                counted(cells, "rank")
            ),
        ));
    }
    let listed = Some(problem.substeps.each.len()).filter(|&count| count > 0);
    let counted_cuts = table.read("count", |item| {
        read_count(item, problem, settings, given.is_some())
    })?;
    let decomposition = match given.or(counted_cuts) {
        _ if settings.method == Method::Monolithic => Decomposition::whole(grid),
        Some(given) => given,
        None if listed.is_none() && ranks == 1 => for_one_rank(problem, settings),
        None => tuning::cuts::at_most(problem, settings, listed.unwrap_or(ranks)),
    };
    let count = decomposition.count();
    if ranks > count {
        let subdomains = counted(count, "subdomain");
        notes.push(format!(
            "{} of {ranks} ranks idle: only {subdomains}",
            ranks - count
        ));
    }
    Ok(decomposition)
}

/// Returns the automatic decomposition for one rank. The body stays whole unless the method needs a cut, the grid has
/// room for it, and no external part already gives an interface.
fn for_one_rank(problem: &Problem, settings: &Settings) -> Decomposition {
    let method = settings.method;
    let needs_cut = method.iterates_on_traces() || method == Method::Strips;
    let has_room = |halves: &Decomposition| {
        method != Method::Schwarz
            || halves.least_width() > Some(settings.schwarz.overlap.div_ceil(2))
    };
    (needs_cut && problem.grid.joined.is_empty())
        .then(|| tuning::cuts::at_most(problem, settings, 2))
        .filter(has_room)
        .unwrap_or_else(|| Decomposition::whole(&problem.grid))
}

fn read_count(
    item: &Item,
    problem: &Problem,
    settings: &Settings,
    has_cuts: bool,
) -> Result<Decomposition> {
    if has_cuts {
        return Err(item.error(
            "`count` is given together with cuts or `parts`",
            "keep one of them",
        ));
    }
    let grid = &problem.grid;
    let count = item.count(1, grid.cells().len().min(MAX_SUBDOMAINS))?;
    if settings.method == Method::Monolithic {
        return Ok(Decomposition::whole(grid));
    }
    tuning::cuts::exactly(problem, settings, count).ok_or_else(|| {
        let shape = grid.describe_shape(grid.cells().shape());
        let fewer = tuning::cuts::at_most(problem, settings, count).count();
        item.error(
            format!("cuts along grid lines cannot make {count} subdomains of {shape} cells"),
            format!("use a count that they can make, such as {fewer}, or refine the grid"),
        )
    })
}

fn read_given(table: &Table, grid: &Grid) -> Result<Option<Decomposition>> {
    let lists = per_axis(table, grid)?;
    match (table.get("parts"), lists.iter().any(Option::is_some)) {
        (None, false) => Ok(None),
        (Some(item), true) => {
            Err(item.error("both cuts and `parts` are given", "keep one of them"))
        }
        (Some(item), false) => {
            let mut parts = [1; 3];
            for (axis, count) in one_per_axis(item, grid)?.iter().enumerate() {
                parts[axis] = count.count(1, grid.plain_shape()[axis])?;
            }
            Ok(Some(Decomposition::even(grid, parts)))
        }
        (None, true) => {
            let mut cuts: [Vec<usize>; 3] = Default::default();
            for (axis, list) in lists.into_iter().enumerate() {
                if let Some(list) = list {
                    cuts[axis] = read_cuts(list, &grid.axes[axis])?;
                }
            }
            Ok(Some(Decomposition::new(grid, cuts)))
        }
    }
}

fn read_cuts(list: &Item, axis: &Axis) -> Result<Vec<usize>> {
    let mut lines = Vec::new();
    for item in list.one_or_many() {
        let position = item.number()?;
        let (cell, fraction) = axis.locate(position);
        let line = axis.of_plain(axis.plain(cell) + usize::from(fraction > 0.5));
        let on_line = (fraction - fraction.round()).abs() <= 1e-4;
        if !(0.0..=1.0 + 1e-4).contains(&fraction) || (on_line && line.is_multiple_of(axis.cells()))
        {
            let [low, high] = axis.ends().map(show);
            return Err(list.error(
                format!("the cut at {} is not inside the body", show(position)),
                format!("cut strictly between {low} and {high}"),
            ));
        }
        if !on_line {
            let [below, above] = [cell, cell + 1].map(|line| show(axis.nodes[line]));
            return Err(list.error(
                format!("the cut at {} is not on a grid line", show(position)),
                format!("move it to one; the nearest are {below} and {above}"),
            ));
        }
        lines.push(line);
    }
    lines.sort_unstable();
    match lines.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(list.error(
            format!("the cut at {} is given twice", show(axis.nodes[pair[0]])),
            "remove one of them",
        )),
        None => Ok(lines),
    }
}
