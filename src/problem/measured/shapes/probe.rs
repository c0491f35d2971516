//! A probe among cut cells, as weights on the corners of one cell.

use super::neighbourhood::Neighbourhood;
use crate::numerics::geometry::{Around, Point, Scene, along, position, unit};
use crate::numerics::grid::{Block, Grid, Index};
use crate::numerics::numeric::{add_scaled, dot, scale, sum_abs};
use crate::problem::measured::fill::{CUT, Fill};

/// A probe that is within this share of a cell of a solid lies on its face.
const NEAR: f64 = 1e-3;

/// The largest sum of the magnitudes of the weights that a linear fit may have.
const GREATEST_AMPLIFICATION: f64 = 4.0;

/// Returns the solid that a point lies in or on. That is `Some(None)` where only `[equation]` holds.
pub fn solid_at(scene: &Scene, point: Point) -> Option<Option<usize>> {
    let grid = &scene.grid;
    let beside = grid.sides().map(|side| {
        let line = &grid.axes[side.axis];
        let mut beside = along(
            point,
            unit(side),
            NEAR * line.widths[line.locate(point[side.axis]).0],
        );
        beside[side.axis] = beside[side.axis].clamp(line.ends()[0], line.ends()[1]);
        beside
    });
    let mut materials = [point]
        .into_iter()
        .chain(beside)
        .map(|point| scene.material_at(point));
    materials.find(|material| material.is_none_or(|number| !scene.layers[number].is_void))
}

/// Returns a cell of the `fill` and the weights of its corners. They come from the nearest cell whose corners in the
/// point's own `material` fix a linear field, and else from the nearest with any solid.
pub fn weights(
    scene: &Scene,
    neighbourhood: &Neighbourhood,
    fill: &Fill,
    point: Point,
    material: Option<usize>,
) -> Option<(Index, Vec<(Index, f64)>)> {
    let grid = &scene.grid;
    let mut cells = Vec::from_iter(
        fill.cells
            .indices()
            .map(|cell| (distance(grid, cell, point), cell)),
    );
    // If two cells hold the point, the upper one comes first.
    cells.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
    let corners = |cell: Index, is_strict: bool| {
        let has_volume = |node: &Index| match fill.at(cell) {
            CUT => fill
                .volumes
                .iter()
                .any(|part| (part.cell, part.node) == (cell, *node)),
            stack => fill
                .material(stack)
                .is_none_or(|top| !scene.layers[top].is_void),
        };
        let solid = grid.nodes_of(Block::at(cell)).indices().filter(has_volume);
        let places = solid.filter_map(|node| {
            let (own, place) = match neighbourhood.map.at(node) {
                Around::Cut(_) => {
                    let cut = neighbourhood.node(node)?;
                    let place = cut.shift.map_or(cut.position, |shift| {
                        along(cut.position, shift.normal, -shift.distance)
                    });
                    (
                        scene.top(cut.volume.pieces[cut.main].stack) == material,
                        place,
                    )
                }
                around => {
                    let is_own = |octant| {
                        around
                            .stack_in(octant)
                            .is_some_and(|stack| scene.top(stack) == material)
                    };
                    ((0..8).any(is_own), position(grid, node))
                }
            };
            (own || !is_strict).then_some((node, place))
        });
        Vec::from_iter(places)
    };
    let linear = cells.iter().find_map(|&(_, cell)| {
        let corners = corners(cell, true);
        let weights = made_linear(
            grid,
            cell,
            &corners,
            multilinear(grid, cell, &corners, point),
            point,
        )?;
        Some((cell, corners, weights))
    });
    let constant = |is_strict: bool| {
        cells.iter().find_map(|&(_, cell)| {
            let corners = Some(corners(cell, is_strict)).filter(|corners| !corners.is_empty())?;
            let weights = multilinear(grid, cell, &corners, point);
            Some((cell, corners, weights))
        })
    };
    let (cell, corners, weights) = linear
        .or_else(|| constant(true))
        .or_else(|| constant(false))?;
    Some((
        cell,
        corners
            .into_iter()
            .map(|(node, _)| node)
            .zip(weights)
            .collect(),
    ))
}

/// Returns how far a point lies from a cell, in widths of that cell.
fn distance(grid: &Grid, cell: Index, point: Point) -> f64 {
    let beyond = |axis: usize| {
        let line = &grid.axes[axis];
        ((point[axis] - line.centre(cell[axis])).abs() / line.widths[cell[axis]] - 0.5 - 1e-9)
            .max(0.0)
    };
    (0..grid.dimension).map(beyond).sum()
}

/// Returns the multilinear weights of some corners, scaled to a sum of 1.
fn multilinear(grid: &Grid, cell: Index, corners: &[(Index, Point)], point: Point) -> Vec<f64> {
    let weight = |(node, _): &(Index, Point)| {
        let factor = |axis: usize| {
            let line = &grid.axes[axis];
            // No weight is quite zero, since the other corners may all be missing.
            (1.0 - (point[axis] - line.nodes[node[axis]]).abs() / line.widths[cell[axis]])
                .max(1e-30)
        };
        (0..grid.dimension).map(factor).product::<f64>()
    };
    let total: f64 = corners.iter().map(weight).sum();
    corners
        .iter()
        .map(|corner| weight(corner) / total)
        .collect()
}

/// Makes the `weights` exact for linear fields by the least change, using the Gram-Schmidt process. Returns `None` if
/// the corners do not fix a linear field, or if the weights grow too large.
fn made_linear(
    grid: &Grid,
    cell: Index,
    corners: &[(Index, Point)],
    mut weights: Vec<f64>,
    point: Point,
) -> Option<Vec<f64>> {
    let mut basis = vec![vec![(corners.len() as f64).sqrt().recip(); corners.len()]];
    for axis in 0..grid.dimension {
        let width = grid.axes[axis].widths[cell[axis]];
        let offsets = Vec::from_iter(
            corners
                .iter()
                .map(|(_, place)| (place[axis] - point[axis]) / width),
        );
        let mut direction = offsets.clone();
        for known in &basis {
            add_scaled(&mut direction, -dot(&offsets, known), known);
        }
        let norm = Some(dot(&direction, &direction).sqrt()).filter(|norm| *norm > 1e-3)?;
        scale(&mut direction, norm.recip());
        let error = dot(&weights, &offsets);
        add_scaled(&mut weights, -error / norm, &direction);
        basis.push(direction);
    }
    (sum_abs(&weights) <= GREATEST_AMPLIFICATION).then_some(weights)
}
