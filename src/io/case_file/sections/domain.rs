//! The `[grid]` section.

use super::measured::{MAX_REFINE, read_image};
use crate::error::Result;
use crate::io::case_file::item::{Item, Table};
use crate::numerics::grid::{AXIS_NAMES, Axis, Coordinates, Grid, Segment, Site, Spacing};
use crate::numerics::numeric::{counted, show};
use crate::problem::measured::Image;

const MAX_CELLS_PER_AXIS: usize = 20_000_000;
const MAX_CELLS: f64 = 1e13;

const SEGMENT_FORM: &str = "write `x = { from = 0, to = 1, cells = 100 }`, or with `size = 0.01` for a grid that fits the materials";
/// The most cells of growing width between two given grid lines.
const MAX_GROWING_CELLS: usize = 10_000;

/// The segments of each axis.
pub type Segments = Vec<Vec<Segment>>;

/// The contents of the `[grid]` section.
pub struct Domain {
    pub grid: Grid,
    /// The segments as the axes give them, before `refine` splits their cells.
    pub segments: Segments,
    pub image: Option<Image>,
}

/// Returns the positions along each axis that the `edged` tables give: materials, surfaces and cuts. Mistakes are
/// skipped here, because the readers of those sections report them.
fn read_edges(edged: &[&Item]) -> [Vec<f64>; 3] {
    AXIS_NAMES.map(|name| {
        let items = edged.iter().filter_map(|table| table.entry(name));
        let positions = items.flat_map(Item::one_or_many);
        Vec::from_iter(positions.filter_map(|position| position.number().ok()))
    })
}

/// Reads the segments of each axis. A fitted axis, which is given by `size`, gets grid lines at its `edges`.
fn read_axes(table: &Table, edges: &[Vec<f64>; 3]) -> Result<Segments> {
    let dimension = (0..3)
        .rfind(|&a| table.get(AXIS_NAMES[a]).is_some())
        .unwrap_or(0)
        + 1;
    let remedy = format!("give x, or x and y, or x, y and z; {SEGMENT_FORM}");
    let axes = AXIS_NAMES[..dimension].iter().zip(edges);
    let axes = axes.map(|(name, edges)| read_segments(table.require(name, &remedy)?, edges));
    axes.collect()
}

pub fn read_grid(section: &Item, edged: &[&Item]) -> Result<Domain> {
    let keys = ["geometry", "image", "unknowns", "refine"];
    let table = section.table(&[&AXIS_NAMES[..], &keys].concat())?;
    let edges = read_edges(edged);
    let stray = AXIS_NAMES.iter().find_map(|name| table.get(name));
    let (mut image, segments) = match (table.get("image"), stray) {
        (Some(_), Some(stray)) => {
            return Err(stray.error(
                "the image gives the axes",
                "remove this key; `voxel` sets the size, and `refine` splits the voxels",
            ));
        }
        (Some(item), None) => {
            let (image, segments) = read_image(item)?;
            (
                Some(image),
                segments.into_iter().map(|only| vec![only]).collect(),
            )
        }
        (None, _) => (None, read_axes(&table, &edges)?),
    };
    let split = table
        .read("refine", |item| item.count(1, MAX_REFINE))?
        .unwrap_or(1);
    let axes = split_cells(&segments, split);
    if let Some(image) = &mut image {
        image.refine *= split;
    }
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
    // Every rank holds the nodes and widths of the whole axes, and makes further arrays of the same length.
    section.ensure_room(
        48.0 * axes.iter().map(|axis| cell_count(axis) as f64).sum::<f64>(),
        "use fewer cells",
    )?;
    let mut grid = Grid::new(axes.iter().map(|segments| Axis::new(segments)).collect());
    grid.split = split;
    grid.edges = edges;
    grid.axes[0].coordinates = table
        .read("geometry", |item| read_geometry(item, &grid))?
        .unwrap_or_default();
    let choices = [("nodes", Site::Node), ("cells", Site::Cell)];
    let default = if image.is_some() {
        Site::Cell
    } else {
        Site::Node
    };
    grid.unknowns = table
        .read("unknowns", |item| item.choice(&choices))?
        .unwrap_or(default);
    Ok(Domain {
        grid,
        segments,
        image,
    })
}

fn split_cells(axes: &Segments, parts: usize) -> Segments {
    let split = |segment: &Segment| Segment {
        cells: segment.cells.saturating_mul(parts),
        ..*segment
    };
    axes.iter()
        .map(|axis| axis.iter().map(split).collect())
        .collect()
}

fn read_geometry(item: &Item, grid: &Grid) -> Result<Coordinates> {
    let choices = [
        ("cartesian", Coordinates::Cartesian),
        ("cylindrical", Coordinates::Cylindrical),
        ("spherical", Coordinates::Spherical),
    ];
    match (item.choice(&choices)?, grid.dimension) {
        (Coordinates::Cartesian, _) => Ok(Coordinates::Cartesian),
        (Coordinates::Cylindrical, 3) => Err(item.error(
            "a cylindrical grid has no z",
            "give x as the radius, and y along the axis",
        )),
        (Coordinates::Spherical, 2..) => Err(item.error(
            "a spherical grid has only x",
            "give x as the radius, and no other axis",
        )),
        _ if grid.axes[0].nodes[0] < 0.0 => Err(item.error(
            "x is the radius, but starts below 0",
            "start it at 0, or at the inner radius",
        )),
        (round, _) => Ok(round),
    }
}

fn cell_count(segments: &[Segment]) -> usize {
    segments
        .iter()
        .fold(0, |count, segment| count.saturating_add(segment.cells))
}

fn read_spacing(item: &Item, table: &Table) -> Result<Option<Spacing>> {
    let [size, finest, growth] =
        ["size", "finest", "growth"].map(|key| table.read(key, Item::positive));
    match (table.get("cells"), size?, finest?, growth?) {
        (_, None, None, None) => Ok(None),
        (Some(_), ..) => Err(item.error(
            "`cells` is given together with `size`, `finest` or `growth`",
            "keep `cells` for equal cells, or the others for a fitted grid",
        )),
        (_, None, ..) => Err(item.error("`size` is missing", "add the width of the largest cells")),
        (_, _, None, Some(_)) => Err(item.error(
            "`growth` needs `finest`",
            "add the width of the cells that it starts from",
        )),
        (_, Some(size), Some(finest), _) if finest > size => {
            Err(item.error("`finest` is above `size`", "swap them"))
        }
        (.., Some(growth)) if growth < 1.0 => Err(item.error(
            "`growth` is below 1",
            "give the factor from one cell to the next, such as 1.3",
        )),
        (_, Some(size), finest, growth) => Ok(Some(Spacing {
            size,
            finest: finest.unwrap_or(size),
            growth: growth.unwrap_or(1.3),
        })),
    }
}

/// Fills the interval with segments that have grid lines at the given `lines`. Lines that differ only by round-off
/// count as one.
fn fit(item: &Item, spacing: Spacing, [from, to]: [f64; 2], lines: &[f64]) -> Result<Vec<Segment>> {
    let slack = 1e-12 * from.abs().max(to.abs());
    let mut lines = Vec::from_iter(
        lines
            .iter()
            .copied()
            .filter(|line| (from + slack..to - slack).contains(line))
            .chain([from, to]),
    );
    lines.sort_by(f64::total_cmp);
    lines.dedup_by(|line, before| *line - *before <= slack);
    let gaps = lines
        .windows(2)
        .map(|ends| spacing.fill(ends[0], ends[1], MAX_GROWING_CELLS));
    let gaps: Option<Vec<_>> = gaps.collect();
    Ok(gaps
        .ok_or_else(|| item.error("the cells grow too slowly", "raise `growth` or `finest`"))?
        .into_iter()
        .flatten()
        .collect())
}

fn read_segments(axis: &Item, lines: &[f64]) -> Result<Vec<Segment>> {
    let mut segments: Vec<Segment> = Vec::new();
    for item in axis.one_or_many() {
        let table = item.table(&["from", "to", "cells", "size", "finest", "growth"])?;
        let from = table.require("from", SEGMENT_FORM)?.number()?;
        let to = table.require("to", SEGMENT_FORM)?.number()?;
        if to <= from {
            return Err(item.error("`to` is not above `from`", "put the lower end first"));
        }
        let mut own = match read_spacing(item, &table)? {
            Some(spacing) => fit(item, spacing, [from, to], lines)?,
            None => vec![Segment {
                from,
                to,
                cells: table
                    .require("cells", SEGMENT_FORM)?
                    .count(1, MAX_CELLS_PER_AXIS)?,
            }],
        };
        let width = |segment: &Segment| (segment.to - segment.from) / segment.cells as f64;
        let is_lost = |width: &f64| {
            !(1e-50..1e50).contains(width) || *width < 1e-13 * from.abs().max(to.abs())
        };
        if let Some(width) = own
            .iter()
            .map(width)
            .find(is_lost)
            .or(own.is_empty().then_some(to - from))
        {
            return Err(item.error(
                format!(
                    "cells of width {} cannot be resolved in double precision",
                    show(width)
                ),
                "use fewer cells, other units, or an origin nearer to the body",
            ));
        }
        if let Some(before) = segments.last() {
            if (from - before.to).abs() > 1e-6 * width(&own[0]) {
                return Err(item.error(
                    "this segment does not start where the one before it ends",
                    format!("set `from` to {}", before.to),
                ));
            }
            own[0].from = before.to;
        }
        segments.extend(own);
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

/// Returns the items that `table` has for x, y and z. An item for an absent axis is an error.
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

/// Reads a list with one entry for each axis of the grid. In 1D the brackets may be left out.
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
