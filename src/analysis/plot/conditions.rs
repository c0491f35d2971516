//! The conditions, measuring surfaces and contacts that a slice meets edge on, as bold lines.

use std::collections::HashMap;

use super::drawing::Point2d;
use super::series::{ChartSeries, DASHES, Style};
use super::slice::Slice;
use crate::error::Result;
use crate::numerics::geometry::{MaterialLayer, Scene};
use crate::numerics::grid::{Block, Side};
use crate::numerics::numeric::show;
use crate::problem::measured::{Behind, MeasuredBody};
use crate::problem::{BodyLayout, External, Patch, Problem};

/// The number of points at which a side of a measured body is sampled.
const SIDE_SAMPLES: usize = 600;

/// Lines of a measured body are joined if their ends are closer than this share of the picture.
const GAP: f64 = 1e-3;

type LineSegment = [Point2d; 2];

/// Lines through several points each.
type Polylines = Vec<Vec<Point2d>>;

/// The series of a picture, with one for each label.
#[derive(Default)]
struct Legend(Vec<ChartSeries>);

impl Legend {
    fn add(&mut self, label: String, dash: usize, runs: &[Vec<Point2d>]) {
        let place = self.0.iter().position(|known| known.label == label);
        let place = place.unwrap_or_else(|| {
            let style = Style {
                dash: DASHES[dash],
                is_bold: true,
                ..Style::line(self.0.len())
            };
            self.0.push(ChartSeries {
                label,
                style,
                runs: Vec::new(),
            });
            self.0.len() - 1
        });
        self.0[place].runs.extend_from_slice(runs);
    }
}

pub fn series(problem: &Problem, slice: &Slice) -> Result<Vec<ChartSeries>> {
    let boundary = &problem.boundary;
    let plane = slice.plane(&problem.grid);
    let of_patches = match problem.measured() {
        Some(_) => measured_faces(problem, slice),
        None => boundary
            .patches
            .iter()
            .map(|patch| edge(slice, plane, patch.cells, patch.side))
            .collect(),
    };
    let mut legend = Legend::default();
    let is_side = |patch: &&Patch| Side::NAMES.contains(&&patch.name[..]);
    // A measured body has a patch for each face that it might have.
    let is_present = |runs: &Polylines| problem.measured().is_none() || !runs.is_empty();
    let present = || {
        boundary
            .patches
            .iter()
            .zip(&of_patches)
            .filter(|(_, runs)| is_present(runs))
    };
    for (patch, runs) in present() {
        let condition = describe(patch, &boundary.externals);
        let sides = present()
            .map(|(other, _)| other)
            .filter(|other| is_side(&patch) && is_side(other));
        let alike = sides.filter(|other| describe(other, &boundary.externals) == condition);
        let mut names = Vec::from_iter(alike.map(|other| &other.name[..]));
        names.dedup();
        let name = if names.is_empty() {
            patch.name.clone()
        } else {
            names.join(", ")
        };
        legend.add(format!("{name}: {condition}"), 0, runs);
    }
    for (patch, runs) in present() {
        let surfaces = boundary.groups[patch.group]
            .surfaces
            .iter()
            .map(|&number| &boundary.surfaces[number]);
        for name in surfaces.filter(|name| **name != patch.name) {
            legend.add(format!("{name}: measured"), 1, runs);
        }
    }
    let contact_label = |resistance: f64| format!("contact: resistance {}", show(resistance));
    for contact in &problem.layout.contacts {
        let runs = edge(slice, plane, contact.cells, Side::lower(contact.axis));
        legend.add(contact_label(contact.resistance), 0, &runs);
    }
    for contact in problem
        .measured()
        .iter()
        .flat_map(|body: &&MeasuredBody| &body.contacts)
    {
        let borders = slice
            .borders
            .iter()
            .filter(|([one, other], _)| contact.joins(*one, *other));
        legend.add(
            contact_label(contact.resistance),
            0,
            &joined(slice, borders.map(|(_, ends)| *ends).collect()),
        );
    }
    for (name, runs) in rims(problem, slice)? {
        legend.add(format!("{name}: seen from above"), 2, &runs);
    }
    Ok(legend.0)
}

/// Returns the line of one side of some cells, if the `plane` meets that edge on.
fn edge(slice: &Slice, plane: Block, cells: Block, side: Side) -> Polylines {
    let corner = |corner: [usize; 3]| -> Point2d {
        [0, 1].map(|i| match slice.shown[i] {
            axis if axis == side.axis => slice.lines[i][cells.line(side)],
            axis => slice.lines[i][corner[axis]],
        })
    };
    let is_met = cells.meets(plane) && slice.shown.contains(&side.axis);
    Vec::from_iter(is_met.then(|| vec![corner(cells.start), corner(cells.end)]))
}

/// Returns the lines of each patch of a measured body.
fn measured_faces(problem: &Problem, slice: &Slice) -> Vec<Polylines> {
    let grid = &problem.grid;
    let mut lines = vec![Vec::new(); problem.boundary.patches.len()];
    let mut add = |behind: Behind, line @ [from, to]: LineSegment| {
        let middle = slice.in_space(grid, [0, 1].map(|i| from[i].midpoint(to[i])));
        if let Some(patch) = problem.boundary.exposures.patch_at(behind, middle) {
            lines[patch].push(line);
        }
    };
    for (sides, line) in &slice.borders {
        let mut voids = sides.iter().filter(|side| slice.is_void(**side));
        if let (Some(&Some(void)), None) = (voids.next(), voids.next()) {
            add(Behind::Void(void), *line);
        }
    }
    let is_solid = |point: Point2d| {
        let cell = [0, 1].map(|i| {
            slice.lines[i]
                .partition_point(|&line| line <= point[i])
                .clamp(1, slice.lines[i].len() - 1)
                - 1
        });
        let of_shapes = problem
            .shapes()
            .map(|shapes| shapes.scene.material_at(slice.in_space(grid, point)));
        !slice.is_void(of_shapes.unwrap_or_else(|| slice.at(cell[0], cell[1])))
    };
    for side in grid.sides().filter(|side| !grid.is_axis(*side)) {
        let Some(i) = slice.shown.iter().position(|&axis| axis == side.axis) else {
            continue;
        };
        let ends = grid.axes[side.axis].ends();
        let [from, to] = slice.line_at(i, ends[usize::from(side.upper)]);
        let at =
            |place: f64| [0, 1].map(|i| from[i] + place / SIDE_SAMPLES as f64 * (to[i] - from[i]));
        for place in (0..SIDE_SAMPLES).map(|place| place as f64) {
            let mut within = at(place + 0.5);
            within[i] += 1e-6 * (ends[0].midpoint(ends[1]) - within[i]);
            if is_solid(within) {
                add(Behind::Side(side), [at(place), at(place + 1.0)]);
            }
        }
    }
    lines
        .into_iter()
        .map(|lines| joined(slice, lines))
        .collect()
}

/// Returns the outlines of the surfaces with shapes that lie in a plane parallel to the slice, with their names.
fn rims<'a>(problem: &'a Problem, slice: &Slice) -> Result<Vec<(&'a str, Polylines)>> {
    let grid = &problem.grid;
    let Some(shapes) = problem.shapes().filter(|_| grid.dimension == 3) else {
        return Ok(Vec::new());
    };
    let surfaces = &shapes.scene.surfaces;
    let names = &problem.boundary.surfaces[problem.boundary.surfaces.len() - surfaces.len()..];
    let normal = slice.cut.normal;
    let [low, high] = grid.axes[normal].ends();
    let mut rims = Vec::new();
    for (name, region) in names
        .iter()
        .zip(surfaces)
        .filter(|(_, region)| region.shape.is_some())
    {
        let [from, to] = region.bounds.0[normal].map(|end| end.clamp(low, high));
        if to - from > 10.0 * shapes.scene.slack {
            continue;
        }
        let mut region = region.clone();
        region.bounds.0[normal] = [f64::NEG_INFINITY, f64::INFINITY];
        let layer = MaterialLayer {
            region,
            is_void: false,
            properties: 0,
        };
        let mut own = Slice::new(grid, &BodyLayout::default(), slice.cut.clone())?;
        own.add_section(
            &Scene::new(grid, vec![layer], Vec::new(), Vec::new()),
            from.midpoint(to),
        );
        rims.push((&name[..], joined(slice, own.outlines())));
    }
    Ok(rims)
}

/// Joins lines end to end, so that dashes go on from one to the next.
fn joined(slice: &Slice, lines: Vec<LineSegment>) -> Polylines {
    let gaps = slice.ends().map(|[from, to]| GAP * (to - from));
    let bin = |point: Point2d| [0, 1].map(|i| (point[i] / gaps[i]).floor() as i64);
    let mut bins = HashMap::<[i64; 2], Vec<[usize; 2]>>::new();
    for (number, line) in lines.iter().enumerate() {
        (0..2).for_each(|end| bins.entry(bin(line[end])).or_default().push([number, end]));
    }
    let mut is_used = vec![false; lines.len()];
    let mut runs = Vec::new();
    for first in 0..lines.len() {
        if std::mem::replace(&mut is_used[first], true) {
            continue;
        }
        let mut run = lines[first].to_vec();
        for _ in 0..2 {
            loop {
                let last = run[run.len() - 1];
                let [i, j] = bin(last);
                let around = (i - 1..=i + 1).flat_map(|i| (j - 1..=j + 1).map(move |j| [i, j]));
                let near = around
                    .filter_map(|bin| bins.get(&bin))
                    .flatten()
                    .filter(|[number, _]| !is_used[*number]);
                let distance = |&&[number, end]: &&[usize; 2]| {
                    (0..2)
                        .map(|i| (lines[number][end][i] - last[i]).abs() / gaps[i])
                        .sum::<f64>()
                };
                let Some(&[number, end]) = near.min_by(|a, b| distance(a).total_cmp(&distance(b)))
                else {
                    break;
                };
                is_used[number] = true;
                run.push(lines[number][1 - end]);
            }
            run.reverse();
        }
        runs.push(run);
    }
    runs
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
