//! The `[decomposition]` section.

use super::domain::{one_per_axis, per_axis};
use super::item::Item;
use super::{Method, Problem, Settings, automatic_cuts};
use crate::error::Result;
use crate::grid::{Axis, Decomposition, Grid};
use crate::numeric::{counted, show};

const MAX_SUBDOMAINS: usize = 1 << 20;

pub(super) fn read(
    section: &Item,
    problem: &Problem,
    settings: &Settings,
    ranks: usize,
    notes: &mut Vec<String>,
) -> Result<Decomposition> {
    let grid = &problem.grid;
    let given = read_given(section, grid)?;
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
    let decomposition = match (settings.method, given) {
        (Method::Monolithic, _) => Decomposition::whole(grid),
        (_, Some(given)) => given,
        (Method::Dnwr, None) => automatic_cuts::choose(problem, listed.unwrap_or(ranks.max(2)), 1),
        (Method::Nnwr | Method::Schwarz, None) => {
            automatic_cuts::choose(problem, listed.unwrap_or(ranks), 3)
        }
    };
    let count = decomposition.count();
    if let Some(listed) = listed.filter(|&listed| listed != count) {
        return Err(problem.substeps.origin.error(
            format!("{} for {}", counted(listed, "step"), counted(count, "subdomain")),
            "give one step for each subdomain of [decomposition], with x running fastest, or one number for all",
        ));
    }
    if count > MAX_SUBDOMAINS {
        return Err(section.error(
            format!("{count} subdomains are over the limit of {MAX_SUBDOMAINS}"),
            "use fewer parts",
        ));
    }
    if settings.method == Method::Dnwr && decomposition.cut_axes().len() > 1 {
        return Err(section.error(
            "dnwr works on strips, but these cuts cross",
            "cut along one axis only, or use method = \"nnwr\"",
        ));
    }
    let schwarz = &settings.schwarz;
    if let Some(width) = decomposition.least_width()
        && settings.method == Method::Schwarz
        && schwarz.overlap.div_ceil(2) >= width
    {
        return Err(schwarz.overlap_origin.error(
            format!(
                "an overlap of {} reaches across a subdomain of {}",
                schwarz.overlap,
                counted(width, "cell")
            ),
            format!(
                "set solver.overlap to at most {}, or use wider subdomains",
                2 * (width - 1)
            ),
        ));
    }
    if ranks > count {
        let subdomains = counted(count, "subdomain");
        notes.push(format!(
            "{} of {ranks} ranks idle: only {subdomains}",
            ranks - count
        ));
    }
    Ok(decomposition)
}

fn read_given(section: &Item, grid: &Grid) -> Result<Option<Decomposition>> {
    let table = section.table(&["x", "y", "z", "parts"])?;
    let lists = per_axis(&table, grid)?;
    match (table.get("parts"), lists.iter().any(Option::is_some)) {
        (None, false) => Ok(None),
        (Some(item), true) => {
            Err(item.error("both cuts and `parts` are given", "keep one of them"))
        }
        (Some(item), false) => {
            let mut parts = [1; 3];
            for (axis, count) in one_per_axis(item, grid)?.iter().enumerate() {
                parts[axis] = count.count(1, grid.axes[axis].cells())?;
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
        let line = cell + usize::from(fraction > 0.5);
        let on_line = (fraction - fraction.round()).abs() <= 1e-4;
        if !(0.0..=1.0 + 1e-4).contains(&fraction) || (on_line && line % axis.cells() == 0) {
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
