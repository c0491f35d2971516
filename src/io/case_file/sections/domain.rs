//! The `[grid]` section.

use crate::error::Result;
use crate::grid::{AXIS_NAMES, Axis, Grid, Segment};
use crate::io::case_file::item::{Item, Table};
use crate::numeric::{counted, show};

const MAX_CELLS_PER_AXIS: usize = 20_000_000;
const MAX_CELLS: f64 = 1e13;

const SEGMENT_FORM: &str = "write `x = { from = 0, to = 1, cells = 100 }`";

pub fn read_grid(section: &Item) -> Result<Grid> {
    let table = section.table(&AXIS_NAMES)?;
    let dimension = (0..3)
        .rfind(|&a| table.get(AXIS_NAMES[a]).is_some())
        .unwrap_or(0)
        + 1;
    let remedy = format!("give x, or x and y, or x, y and z; {SEGMENT_FORM}");
    let axes = AXIS_NAMES[..dimension].iter();
    let axes = axes.map(|name| read_segments(table.require(name, &remedy)?));
    let axes = axes.collect::<Result<Vec<_>>>()?;
    let cells: f64 = axes.iter().map(|axis| cell_count(axis) as f64).product();
    if cells > MAX_CELLS {
        return Err(section.error(
            format!(
                "{} cells are over the limit of {}",
                show(cells),
                show(MAX_CELLS)
            ),
            "use fewer cells",
        ));
    }
    // Every rank holds the nodes and widths of the axes, and makes copies of their like.
    section.ensure_room(
        48.0 * axes.iter().map(|axis| cell_count(axis) as f64).sum::<f64>(),
        "use fewer cells",
    )?;
    Ok(Grid::new(
        axes.iter().map(|segments| Axis::new(segments)).collect(),
    ))
}

fn cell_count(segments: &[Segment]) -> usize {
    segments.iter().map(|segment| segment.cells).sum()
}

fn read_segments(axis: &Item) -> Result<Vec<Segment>> {
    let mut segments: Vec<Segment> = Vec::new();
    for item in axis.one_or_many() {
        let table = item.table(&["from", "to", "cells"])?;
        let mut from = table.require("from", SEGMENT_FORM)?.number()?;
        let to = table.require("to", SEGMENT_FORM)?.number()?;
        let cells = table
            .require("cells", SEGMENT_FORM)?
            .count(1, MAX_CELLS_PER_AXIS)?;
        if to <= from {
            return Err(item.error("`to` is not above `from`", "put the lower end first"));
        }
        let width = (to - from) / cells as f64;
        if !(1e-50..1e50).contains(&width) || width < 1e-13 * from.abs().max(to.abs()) {
            return Err(item.error(
                format!(
                    "cells of width {} cannot be resolved in double precision",
                    show(width)
                ),
                "use fewer cells, other units, or an origin nearer to the body",
            ));
        }
        if let Some(before) = segments.last() {
            if (from - before.to).abs() > 1e-6 * width {
                return Err(item.error(
                    "this segment does not start where the one before it ends",
                    format!("set `from` to {}", before.to),
                ));
            }
            from = before.to;
        }
        segments.push(Segment { from, to, cells });
    }
    match cell_count(&segments) {
        0 => Err(axis.error("the axis has no cells", SEGMENT_FORM)),
        1..=MAX_CELLS_PER_AXIS => Ok(segments),
        _ => Err(axis.error(
            format!("the axis has more than {MAX_CELLS_PER_AXIS} cells"),
            "use fewer cells",
        )),
    }
}

/// The items that `table` has for x, y and z; one for an absent axis is an error.
pub fn per_axis<'a>(table: &Table<'a>, grid: &Grid) -> Result<[Option<&'a Item>; 3]> {
    let items = AXIS_NAMES.map(|name| table.get(name));
    match items[grid.dimension..].iter().flatten().next() {
        Some(stray) => Err(absent_axis(stray, grid)),
        None => Ok(items),
    }
}

pub fn absent_axis(item: &Item, grid: &Grid) -> crate::error::Error {
    item.error(
        format!("the {}D grid has no such axis", grid.dimension),
        "remove the key, or add the axis to [grid]",
    )
}

/// A list with one entry for each axis of the grid; in 1D the brackets may be left out.
pub fn one_per_axis<'a>(item: &'a Item, grid: &Grid) -> Result<&'a [Item]> {
    let items = item.one_or_many();
    if items.len() == grid.dimension {
        return Ok(items);
    }
    Err(item.error(
        format!(
            "{} for a {}D grid",
            counted(items.len(), "value"),
            grid.dimension
        ),
        format!(
            "give one per axis, as [{}]",
            AXIS_NAMES[..grid.dimension].join(", ")
        ),
    ))
}
