//! A probe in a measured body, as weights on a few nodes.

use crate::error::Result;
use crate::numerics::grid::{Block, Index, Side, Site};
use crate::problem::Problem;
use crate::problem::measured::{Behind, MeasuredBody, Measures};

/// Returns the nodes and weights of a probe at the `point`, which lies in the `cell`. The weight is NaN in a piece of
/// the body that is left out.
pub fn probe_weights(
    problem: &Problem,
    body: &MeasuredBody,
    cell: Index,
    point: [f64; 3],
) -> Result<Vec<(Index, f64)>> {
    if let Some((_, weights)) = problem.shapes().and_then(|shapes| shapes.probe(point)) {
        return Ok(weights);
    }
    let measures = Measures::new(&problem.grid, &problem.layout, body, Block::at(cell))?;
    if !measures.has_solid(cell) {
        return Ok(vec![(cell, f64::NAN)]);
    }
    match problem.grid.unknowns {
        Site::Node => Ok(between_corners(&measures, cell, point)),
        Site::Cell => around_centre(problem, &measures, cell, point),
    }
}

/// Interpolates multilinearly between those corners of the cell that have a volume.
fn between_corners(measures: &Measures, cell: Index, point: [f64; 3]) -> Vec<(Index, f64)> {
    let grid = measures.grid;
    let weight = |corner: Index| {
        let along = |axis: usize| {
            let line = &grid.axes[axis];
            let distance = (point[axis] - line.nodes[corner[axis]]).abs();
            // No weight is quite zero, since the other corners may all be void.
            (1.0 - distance / line.widths[cell[axis]]).max(1e-30)
        };
        (0..grid.dimension).map(along).product::<f64>()
    };
    let corners = measures.nodes.indices().zip(measures.solid_nodes());
    let solid = corners.filter(|&(_, is_solid)| is_solid);
    let mut weights = Vec::from_iter(solid.map(|(corner, _)| (corner, weight(corner))));
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    weights.iter_mut().for_each(|(_, weight)| *weight /= total);
    weights
}

/// Returns the weights for cell unknowns. Along each axis, the field has the slope that carries the cell's flux to its
/// neighbour on the point's side. Towards an exposed face it has the slope from the other side, or none if that face is
/// insulated.
fn around_centre(
    problem: &Problem,
    measures: &Measures,
    cell: Index,
    point: [f64; 3],
) -> Result<Vec<(Index, f64)>> {
    let grid = &problem.grid;
    let stack = measures.fill.at(cell);
    let neighbour = |side: Side| {
        let beyond = Block::at(cell).beyond(side).intersection(grid.cells());
        (!beyond.is_empty()).then_some(beyond.start)
    };
    let solid_neighbour = |side: Side| neighbour(side).filter(|&other| measures.has_solid(other));
    let is_insulated = |side: Side| {
        let void =
            neighbour(side).and_then(|other| measures.fill.material(measures.fill.at(other)));
        let behind = void.map_or(Behind::Side(side), Behind::Void);
        let patch = problem
            .boundary
            .exposures
            .patch_at(behind, measures.face_centre(cell, side));
        patch.is_none_or(|patch| problem.boundary.patches[patch].is_insulated())
    };
    let mut weights = vec![(cell, 1.0)];
    for axis in 0..grid.dimension {
        let along = &grid.axes[axis];
        let distance = point[axis] - along.centre(cell[axis]);
        let side = Side {
            axis,
            upper: distance > 0.0,
        };
        let (other, towards) = match (solid_neighbour(side), solid_neighbour(side.opposite())) {
            (Some(other), _) => (other, distance.abs()),
            (None, Some(other)) if !is_insulated(side) => (other, -distance.abs()),
            _ => continue,
        };
        let k = measures.values(&problem.materials.conductivity[axis], problem.time.time(1))?;
        let half =
            |cell: Index| 0.5 * along.widths[cell[axis]] / k.at(measures.fill.at(cell), cell);
        let resistance =
            half(cell) + measures.contact(stack, measures.fill.at(other)) + half(other);
        let weight = towards / k.at(stack, cell) / resistance;
        weights[0].1 -= weight;
        weights.push((other, weight));
    }
    Ok(weights)
}
