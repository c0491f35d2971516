//! A case before it is solved: materials, voids, conditions, contacts, grid lines, cuts and probes.

use std::collections::BTreeSet;

use super::chart::{Area, Backdrop, Chart};
use super::drawing::{Colour, Drawing, Point2d};
use super::series::{ChartSeries, DASHES, Style};
use super::slice::{Slice, SliceMaterial, SlicePosition};
use super::view::View;
use super::{conditions, conductivity};
use crate::error::{Error, Result};
use crate::numerics::grid::{AXIS_NAMES, Block};
use crate::numerics::numeric::{show, show_digits};
use crate::problem::Case;

/// Paul Tol's light colours, on which lines stay visible.
const FILLS: [u32; 8] = [
    0x77AADD, 0xEE8866, 0xEEDD88, 0x44BB99, 0xFFAABB, 0x99DDFF, 0xBBCC33, 0xAAAA00,
];
/// The most cells along an axis whose grid lines are drawn. More lines would hide the materials.
const MAX_GRID_LINES: usize = 200;
const MAX_LEGEND: usize = 24;

/// Draws a case. A 3D case shows the view's slice, or else one slice across each axis.
pub fn drawing(case: &Case, view: View, title: Option<&str>) -> Result<Drawing> {
    let grid = &case.problem.grid;
    let axes = Vec::from_iter(
        grid.axes[..grid.dimension]
            .iter()
            .map(|axis| axis.nodes.clone()),
    );
    let window = view.window(&axes)?;
    let planes = match view.slice {
        Some(_) if grid.dimension < 3 => {
            return Err(Error::input("--slice needs a 3D case", "leave --slice out"));
        }
        Some((axis, position)) => {
            let [low, high] = grid.axes[axis].ends();
            let name = AXIS_NAMES[axis];
            if !(low..=high).contains(&position) {
                return Err(Error::input(
                    format!("the grid has nothing at {name} = {}", show(position)),
                    format!("choose {name} from {} to {}", show(low), show(high)),
                ));
            }
            // Shapes are cut at the very position, and whole cells through their centres.
            let along = &grid.axes[axis];
            let (layer, _) = along.locate(position);
            let nudged = position + 1e-4 * (along.centre(layer) - position);
            vec![(
                axis,
                if case.problem.shapes().is_some() {
                    nudged
                } else {
                    along.centre(layer)
                },
            )]
        }
        None if grid.dimension == 3 => [2, 1, 0]
            .map(|axis| {
                (
                    axis,
                    grid.axes[axis].centre(busiest_layer(case, axis, window[axis])),
                )
            })
            .into(),
        None => vec![(2, 0.0)],
    };
    let name = std::path::Path::new(&case.provenance.name)
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let panel = |(normal, position): (usize, f64)| {
        let layer = if normal < grid.dimension {
            grid.axes[normal].locate(position).0
        } else {
            0
        };
        let cut = SlicePosition {
            normal,
            layers: layer..layer + 1,
            position,
            window,
        };
        chart(case, cut, title.unwrap_or(&name))
    };
    Ok(Chart::panels(
        &planes.into_iter().map(panel).collect::<Result<Vec<_>>>()?,
    ))
}

/// Returns the layer of cells between two `ends` that meets the most materials, conditions and probes. A tie goes to
/// the layer nearest to the middle of the range, or to the middle of the last material that has a shape.
fn busiest_layer(case: &Case, axis: usize, ends: [f64; 2]) -> usize {
    let problem = &case.problem;
    let along = &case.problem.grid.axes[axis];
    let owners = problem
        .boundary
        .patches
        .chunk_by(|a, b| a.precedence == b.precedence);
    let edge_on = owners.filter_map(|alike| {
        alike
            .iter()
            .filter(|patch| patch.side.axis != axis)
            .map(|patch| patch.cells)
            .reduce(|a, b| a.hull(b))
    });
    let probes = case
        .output
        .probes
        .iter()
        .filter_map(|&point| problem.cell_at(point).map(Block::at));
    let mut counts = vec![0; along.cells()];
    for cells in problem
        .layout
        .materials
        .iter()
        .map(|material| material.cells)
        .chain(edge_on)
        .chain(probes)
    {
        counts[cells.range(axis)]
            .iter_mut()
            .for_each(|count| *count += 1);
    }
    let [first, last] = ends.map(|end| along.locate(end).0);
    let shaped = problem.shapes().and_then(|shapes| {
        shapes
            .scene
            .layers
            .iter()
            .rposition(|layer| layer.region.shape.is_some())
    });
    let focus = shaped.map_or(first..last + 1, |number| {
        problem.layout.materials[number].cells.range(axis)
    });
    let layers = (first..=last).filter(|&layer| !along.is_thin(layer));
    layers
        .min_by_key(|&layer| {
            (
                -counts[layer],
                layer.abs_diff(focus.start.midpoint(focus.end)),
            )
        })
        .unwrap_or(0)
}

fn chart(case: &Case, cut: SlicePosition, title: &str) -> Result<Chart> {
    let problem = &case.problem;
    let grid = &problem.grid;
    let slice = Slice::new(grid, &problem.layout, cut.clone())?;
    let ([x, mut y], mut size) = slice.frame();
    let mut title = title.to_owned();
    match grid.dimension {
        1 => (y, size) = (y.unmarked(), [600.0, 120.0]),
        3 => {
            title += &format!(
                ", {} = {}",
                AXIS_NAMES[cut.normal],
                show_digits(cut.position, 4)
            )
        }
        _ => {}
    }
    let inner_lines = |axis: usize| match slice.visible_cells(usize::from(axis == slice.shown[1])) {
        cells if cells.len() <= MAX_GRID_LINES => Vec::from_iter(cells.start + 1..cells.end),
        _ => Vec::new(),
    };
    let mut series = conditions::series(problem, &slice)?;
    series.extend([
        cuts(case, &slice),
        probes(case, &slice, cut.normal, cut.layers.start),
    ]);
    series.retain(|series| !series.runs.is_empty());
    let (map, mapped) = conductivity::map(problem, &slice, size)?.unzip();
    Ok(Chart {
        title,
        x,
        y,
        series,
        map,
        backdrop: Backdrop {
            isolines: Vec::new(),
            areas: areas(case, &slice, &mapped.unwrap_or_default()),
            rules: vec![
                (lines(&slice, inner_lines), Colour([0, 0, 0, 28])),
                (slice.outlines(), Colour::hex(0x666666)),
            ],
        },
        size,
    })
}

/// Returns grid lines that cross the slice. `numbers` gives the lines to draw along each axis.
fn lines(slice: &Slice, numbers: impl Fn(usize) -> Vec<usize>) -> Vec<[Point2d; 2]> {
    let along = |i: usize| {
        numbers(slice.shown[i])
            .into_iter()
            .map(move |line| slice.line_at(i, slice.lines[i][line]))
    };
    along(0).chain(along(1)).collect()
}

fn cuts(case: &Case, slice: &Slice) -> ChartSeries {
    let cuts = lines(slice, |axis| case.decomposition.cuts(axis).to_vec());
    ChartSeries {
        label: "cuts".into(),
        style: Style {
            colour: Colour::hex(0x444444),
            dash: DASHES[1],
            marker: None,
            is_bold: false,
        },
        runs: cuts.into_iter().map(Vec::from).collect(),
    }
}

/// Returns the markers of the probes that lie in the `layer` of cells, or in one next to it.
fn probes(case: &Case, slice: &Slice, normal: usize, layer: usize) -> ChartSeries {
    let problem = &case.problem;
    let is_near = |point: &&[f64; 3]| {
        problem
            .cell_at(**point)
            .is_some_and(|cell| cell[normal].abs_diff(layer) <= 1)
    };
    let place = |point: &[f64; 3]| match problem.grid.dimension {
        1 => vec![[point[slice.shown[0]], 0.5]],
        _ => vec![[point[slice.shown[0]], point[slice.shown[1]]]],
    };
    ChartSeries {
        label: "probes".into(),
        style: Style {
            colour: Colour::hex(0),
            ..Style::marked(0)
        },
        runs: case
            .output
            .probes
            .iter()
            .filter(is_near)
            .map(place)
            .collect(),
    }
}

/// Returns the filled areas of the materials. Materials of one name have one colour in every slice. The `mapped` ones
/// are left out, since they show their conductivity instead.
fn areas(case: &Case, slice: &Slice, mapped: &BTreeSet<SliceMaterial>) -> Vec<Area> {
    let materials = &case.problem.layout.materials;
    let label = |number: usize| {
        materials[number].name.clone()
            + if materials[number].is_void {
                " (void)"
            } else {
                ""
            }
    };
    let polygons =
        |own: SliceMaterial| slice.polygons(|shown| shown == own && !mapped.contains(&own));
    let mut areas = vec![Area {
        label: "[equation]".into(),
        colour: Colour::hex(0xDDDDDD),
        polygons: polygons(None),
    }];
    let mut fills = FILLS.iter().cycle();
    for (number, material) in materials.iter().enumerate() {
        let polygons = polygons(Some(number));
        match areas.iter_mut().find(|area| area.label == label(number)) {
            Some(area) => area.polygons.extend(polygons),
            None => {
                let fill = (!material.is_void).then(|| fills.next()).flatten();
                areas.push(Area {
                    label: label(number),
                    colour: Colour::hex(*fill.unwrap_or(&0xFFFFFF)),
                    polygons,
                });
            }
        }
    }
    areas.retain(|area| !area.polygons.is_empty());
    areas
        .iter_mut()
        .skip(MAX_LEGEND)
        .for_each(|area| area.label.clear());
    areas
}
