//! Chooses the cuts where the case gives none.
//!
//! Every way to write the number of subdomains as parts per axis is tried twice: balanced, and with
//! the cuts moved onto material faces. The one with the least estimated time wins.

use super::Problem;
use crate::grid::{Block, Decomposition, Index};

/// Time per node and step, relative to a box of one constant material.
const LAYERED_COST: f64 = 5.0;
const GENERAL_COST: f64 = 50.0;
/// Time per interface node and step: transforms, messages and GMRES.
const INTERFACE_COST: f64 = 30.0;

/// `wanted` subdomains, or the most below that which the grid's shape allows, cut along at most
/// `axes` axes.
pub fn choose(problem: &Problem, wanted: usize, axes: usize) -> Decomposition {
    let grid = &problem.grid;
    let faces = [0, 1, 2].map(|axis| material_faces(problem, axis));
    let best_with = |count: usize| {
        factorisations(count, grid.cells().shape())
            .filter(|parts| parts.iter().filter(|&&count| count > 1).count() <= axes)
            .flat_map(|parts| {
                let even = Decomposition::even(grid, parts);
                let moved = [0, 1, 2].map(|axis| onto_faces(even.cuts(axis), &faces[axis]));
                let moved = Some(Decomposition::new(grid, moved)).filter(|moved| *moved != even);
                [moved, Some(even)].into_iter().flatten()
            })
            .map(|candidate| (estimated_time(problem, &candidate), candidate))
            .min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let best = (1..=wanted).rev().find_map(best_with);
    best.map_or_else(|| Decomposition::whole(grid), |(_, best)| best)
}

fn factorisations(count: usize, cells: Index) -> impl Iterator<Item = Index> {
    let divisors =
        |of: usize, most: usize| (1..=of.min(most)).filter(move |d| of.is_multiple_of(*d));
    divisors(count, cells[2])
        .flat_map(move |z| divisors(count / z, cells[1]).map(move |y| [count / z / y, y, z]))
        .filter(move |parts| parts[0] <= cells[0])
}

/// The inner grid lines on which a conductivity or capacity ends.
fn material_faces(problem: &Problem, axis: usize) -> Vec<usize> {
    let all = problem.grid.cells();
    let layers = problem
        .materials
        .coefficients()
        .flat_map(|property| property.within(all));
    let mut lines: Vec<usize> = layers
        .flat_map(|(cells, _)| [cells.start[axis], cells.end[axis]])
        .filter(|&line| line != 0 && line != all.end[axis])
        .collect();
    lines.sort_unstable();
    lines.dedup();
    lines
}

/// Moves the nearest cut onto each face; a cut that several faces want goes to the nearest.
fn onto_faces(cuts: &[usize], faces: &[usize]) -> Vec<usize> {
    if cuts.len() == faces.len() {
        return faces.to_vec();
    }
    let mut moved: Vec<Option<usize>> = vec![None; cuts.len()];
    for &face in faces {
        if let Some(nearest) = (0..cuts.len()).min_by_key(|&i| cuts[i].abs_diff(face)) {
            let distance = |line: usize| cuts[nearest].abs_diff(line);
            if moved[nearest].is_none_or(|other| distance(face) < distance(other)) {
                moved[nearest] = Some(face);
            }
        }
    }
    moved
        .iter()
        .zip(cuts)
        .map(|(face, cut)| face.unwrap_or(*cut))
        .collect()
}

/// The slowest subdomain's time per step, times a guess at the iterations: cross points and thin
/// subdomains both add to them.
fn estimated_time(problem: &Problem, decomposition: &Decomposition) -> f64 {
    let grid = &problem.grid;
    let (mut slowest, mut thinnest) = (0.0f64, 0.0f64);
    for cells in decomposition.boxes() {
        let nodes = grid.nodes_of(cells);
        let mut time = nodes.len() as f64 * cost_per_node(problem, cells);
        for side in grid.inner_sides(cells).iter() {
            time += INTERFACE_COST * nodes.face(side).len() as f64;
            for along in (0..grid.dimension).filter(|&axis| axis != side.axis) {
                thinnest = thinnest.max(grid.extent(cells, along) / grid.extent(cells, side.axis));
            }
        }
        slowest = slowest.max(time);
    }
    let crossings = decomposition.cut_axes().len().saturating_sub(1) as f64;
    slowest * (1.0 + 0.3 * crossings + 0.3 * thinnest.ln_1p())
}

fn cost_per_node(problem: &Problem, cells: Block) -> f64 {
    let mut varies = [false; 3];
    for property in problem.materials.coefficients() {
        for (part, quantity) in property.within(cells) {
            let Some(formula) = quantity.formula().filter(|_| quantity.is_steady()) else {
                return GENERAL_COST;
            };
            for (axis, varies) in varies.iter_mut().enumerate() {
                *varies |= formula.uses(axis) || part.range(axis) != cells.range(axis);
            }
        }
    }
    match varies.iter().filter(|&&varies| varies).count() {
        0 => 1.0,
        1 => LAYERED_COST,
        _ => GENERAL_COST,
    }
}
