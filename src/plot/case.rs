//! A case before it is solved: materials, voids, conditions, contacts, grid lines, cuts and probes.

use super::chart::{Area, Backdrop, Chart};
use super::drawing::{Colour, Drawing, Point};
use super::series::{DASHES, Series, Style};
use super::slice::Slice;
use crate::error::{Error, Result};
use crate::grid::{AXIS_NAMES, Block, Side};
use crate::numeric::{show, show_digits};
use crate::problem::{Case, External, Patch};

/// Paul Tol's light colours, on which lines stay visible.
const FILLS: [u32; 8] = [
    0x77AADD, 0xEE8866, 0xEEDD88, 0x44BB99, 0xFFAABB, 0x99DDFF, 0xBBCC33, 0xAAAA00,
];
/// More would hide the materials.
const MAX_GRID_LINES: usize = 200;
const MAX_LEGEND: usize = 24;

/// In 3D the `slice`, or else one across each axis.
pub fn drawing(case: &Case, slice: Option<(usize, f64)>, title: Option<&str>) -> Result<Drawing> {
    let grid = &case.problem.grid;
    let layers = match slice {
        Some(_) if grid.dimension < 3 => {
            return Err(Error::input("--slice needs a 3D case", "leave --slice out"));
        }
        Some((axis, position)) => {
            let ([low, high], name) = (grid.axes[axis].ends(), AXIS_NAMES[axis]);
            if !(low..=high).contains(&position) {
                return Err(Error::input(
                    format!("the grid has nothing at {name} = {}", show(position)),
                    format!("choose {name} from {} to {}", show(low), show(high)),
                ));
            }
            vec![(axis, grid.axes[axis].locate(position).0)]
        }
        None if grid.dimension == 3 => [2, 1, 0]
            .map(|axis| (axis, busiest_layer(case, axis)))
            .into(),
        None => vec![(2, 0)],
    };
    let name = std::path::Path::new(&case.provenance.name)
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    Ok(Chart::panels(&Vec::from_iter(layers.into_iter().map(
        |(normal, layer)| chart(case, normal, layer, title.unwrap_or(&name)),
    ))))
}

/// The layer of cells that meets most materials, conditions and probes; of those, the one nearest to the middle.
fn busiest_layer(case: &Case, axis: usize) -> usize {
    let (problem, along) = (&case.problem, &case.problem.grid.axes[axis]);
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
    let layers = (0..along.cells()).filter(|&layer| !along.is_thin(layer));
    layers
        .min_by_key(|&layer| (-counts[layer], layer.abs_diff(along.cells() / 2)))
        .unwrap_or(0)
}

fn chart(case: &Case, normal: usize, layer: usize, title: &str) -> Chart {
    let (grid, layout) = (&case.problem.grid, &case.problem.layout);
    let axes = Vec::from_iter(
        grid.axes[..grid.dimension]
            .iter()
            .map(|axis| axis.nodes.clone()),
    );
    let slice = Slice::new(layout, &axes, normal, &[layer]);
    let ([x, mut y], mut size) = slice.frame();
    let mut title = title.to_owned();
    match grid.dimension {
        1 => (y, size) = (y.unmarked(), [600.0, 120.0]),
        3 => {
            title += &format!(
                ", {} = {}",
                AXIS_NAMES[normal],
                show_digits(grid.axes[normal].centre(layer), 4)
            )
        }
        _ => {}
    }
    let inner_lines = |axis: usize| match grid.axes[axis].cells() {
        cells if cells <= MAX_GRID_LINES => Vec::from_iter(1..cells),
        _ => Vec::new(),
    };
    let grid_lines = lines(&slice, inner_lines);
    let mut series = faces(
        case,
        &slice,
        grid.cells().with_range(normal, layer..layer + 1),
    );
    series.extend([cuts(case, &slice), probes(case, &slice, normal, layer)]);
    series.retain(|series| !series.runs.is_empty());
    let rules = vec![
        (grid_lines, Colour([0, 0, 0, 28])),
        (slice.outlines(), Colour::hex(0x666666)),
    ];
    Chart {
        title,
        x,
        y,
        series,
        map: None,
        backdrop: Backdrop {
            areas: areas(case, &slice),
            rules,
        },
        size,
    }
}

/// The grid lines with the `numbers` that each axis has, across the slice.
fn lines(slice: &Slice, numbers: impl Fn(usize) -> Vec<usize>) -> Vec<[Point; 2]> {
    let along = |i: usize| {
        numbers(slice.shown[i])
            .into_iter()
            .map(move |line| slice.line_at(i, slice.lines[i][line]))
    };
    along(0).chain(along(1)).collect()
}

fn cuts(case: &Case, slice: &Slice) -> Series {
    let cuts = lines(slice, |axis| case.decomposition.cuts(axis).to_vec());
    Series {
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

/// Those in the `layer` of cells, or beside it.
fn probes(case: &Case, slice: &Slice, normal: usize, layer: usize) -> Series {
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
    Series {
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

/// Materials of one name have one colour, in every slice.
fn areas(case: &Case, slice: &Slice) -> Vec<Area> {
    let materials = &case.problem.layout.materials;
    let label = |number: usize| {
        materials[number].name.clone()
            + if materials[number].is_void {
                " (void)"
            } else {
                ""
            }
    };
    let mut areas = vec![Area {
        label: "[equation]".into(),
        colour: Colour::hex(0xDDDDDD),
        rectangles: slice.rectangles(|number, _| number.is_none()),
    }];
    let mut fills = FILLS.iter().cycle();
    for (number, material) in materials.iter().enumerate() {
        let rectangles = slice.rectangles(|shown, _| shown == Some(number));
        match areas.iter_mut().find(|area| area.label == label(number)) {
            Some(area) => area.rectangles.extend(rectangles),
            None => {
                let fill = (!material.is_void).then(|| fills.next()).flatten();
                areas.push(Area {
                    label: label(number),
                    colour: Colour::hex(*fill.unwrap_or(&0xFFFFFF)),
                    rectangles,
                });
            }
        }
    }
    areas.retain(|area| !area.rectangles.is_empty());
    areas
        .iter_mut()
        .skip(MAX_LEGEND)
        .for_each(|area| area.label.clear());
    areas
}

/// The conditions, measuring surfaces and contacts that the `plane` of cells meets edge on.
fn faces(case: &Case, slice: &Slice, plane: Block) -> Vec<Series> {
    let (boundary, mut series) = (&case.problem.boundary, Vec::<Series>::new());
    let mut add = |label: String, dash: usize, cells: Block, side: Side| {
        let place = series
            .iter()
            .position(|known| known.label == label)
            .unwrap_or_else(|| {
                series.push(Series {
                    label,
                    style: Style {
                        dash: DASHES[dash],
                        is_bold: true,
                        ..Style::line(series.len())
                    },
                    runs: Vec::new(),
                });
                series.len() - 1
            });
        let corner = |corner: [usize; 3]| -> Point {
            [0, 1].map(|i| {
                slice.lines[i][if slice.shown[i] == side.axis {
                    cells.line(side)
                } else {
                    corner[slice.shown[i]]
                }]
            })
        };
        series[place].runs.extend(
            (cells.meets(plane) && slice.shown.contains(&side.axis))
                .then(|| vec![corner(cells.start), corner(cells.end)]),
        );
    };
    for patch in &boundary.patches {
        let is_side = |patch: &&Patch| Side::NAMES.contains(&&patch.name[..]);
        let alike = boundary.patches.iter().filter(is_side).filter(|other| {
            is_side(&patch)
                && describe(other, &boundary.externals) == describe(patch, &boundary.externals)
        });
        let mut names = Vec::from_iter(alike.map(|other| &other.name[..]));
        names.dedup();
        let name = if names.is_empty() {
            patch.name.clone()
        } else {
            names.join(", ")
        };
        add(
            format!("{name}: {}", describe(patch, &boundary.externals)),
            0,
            patch.cells,
            patch.side,
        );
    }
    for patch in &boundary.patches {
        let surfaces = boundary.groups[patch.group]
            .surfaces
            .iter()
            .map(|&number| &boundary.surfaces[number]);
        surfaces
            .filter(|name| **name != patch.name)
            .for_each(|name| add(format!("{name}: measured"), 1, patch.cells, patch.side));
    }
    for contact in &case.problem.layout.contacts {
        add(
            format!("contact: resistance {}", show(contact.resistance)),
            0,
            contact.cells,
            Side::lower(contact.axis),
        );
    }
    series
}

fn describe(patch: &Patch, externals: &[External]) -> String {
    if let Some(external) = externals
        .iter()
        .find(|external| external.side.name() == patch.name)
    {
        return format!("joined to {}", external.name);
    }
    let data = patch.condition.quantities().into_iter();
    let data = data.map(|(key, quantity)| {
        format!(
            "{key} {}",
            quantity
                .given()
                .and_then(|formula| formula.as_constant())
                .map_or("varies".to_owned(), show)
        )
    });
    if patch.is_insulated() {
        "insulated".to_owned()
    } else {
        Vec::from_iter(data).join(", ")
    }
}
