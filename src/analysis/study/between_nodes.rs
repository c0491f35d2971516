//! Reads the last field of a result between its nodes, by cubic interpolation.
//!
//! A probe is interpolated linearly, and an extreme is taken at a node. Both have errors that depend on where the
//! point happens to lie in its cell, and so change erratically from grid to grid. Without these errors the values of
//! several grids converge regularly, and can be extrapolated.

use std::collections::HashMap;
use std::ops::Range;

use crate::analysis::plot::StoredResult;
use crate::error::Result;
use crate::numerics::grid::{Block, Index, Site};
use crate::problem::Problem;
use crate::problem::measured::{CUT, slabs};

/// The number of points that define a cubic along each axis.
const POINTS: usize = 4;
/// A peak counts as smooth if the curvatures at two neighbouring points are within this factor.
const CURVATURE_RATIO: f64 = 2.0;

/// The last snapshot of a result, which is read from the file piece by piece.
pub struct EndField<'a> {
    problem: &'a Problem,
    result: &'a StoredResult,
    snapshot: usize,
    /// The positions of the nodes, or of the centres with cell unknowns, along each axis.
    positions: [Vec<f64>; 3],
}

/// The findings of one pass over the field.
pub struct Scan {
    /// The least and the greatest value.
    pub range: [f64; 2],
    /// A site for each of the values that were looked for. The key is the bit pattern of the value.
    places: HashMap<u64, Option<Index>>,
}

impl<'a> EndField<'a> {
    pub fn new(problem: &'a Problem, result: &'a StoredResult) -> Result<Self> {
        let grid = &problem.grid;
        Ok(Self {
            problem,
            result,
            snapshot: result.list("solution/time")?.len() - 1,
            positions: grid.coordinates(grid.unknowns, grid.all(grid.unknowns)),
        })
    }

    fn sites(&self) -> Block {
        self.problem.grid.all(self.problem.grid.unknowns)
    }

    fn read(&self, sites: Block) -> Result<Vec<f64>> {
        self.result.snapshot(self.snapshot, sites)
    }

    /// Reads the field a slab at a time, and finds the places of the `wanted` values.
    pub fn scan(&self, wanted: impl Iterator<Item = f64>) -> Result<Scan> {
        let mut places = HashMap::from_iter(wanted.map(|value| (value.to_bits(), None)));
        let mut sorted = Vec::from_iter(places.keys().copied());
        sorted.sort_unstable();
        let mut least = f64::NAN;
        let mut greatest = f64::NAN;
        for slab in slabs(&self.problem.grid, self.sites()) {
            for (offset, value) in self.read(slab)?.into_iter().enumerate() {
                least = least.min(value);
                greatest = greatest.max(value);
                if let Ok(found) = sorted.binary_search(&value.to_bits()) {
                    places.insert(sorted.remove(found), Some(slab.index(offset)));
                }
            }
        }
        Ok(Scan {
            range: [least, greatest],
            places,
        })
    }

    /// Returns the value at a `point`, from the nearest values within its own material. It is `None` where that
    /// material has too few, as in a cut cell.
    pub fn at(&self, point: [f64; 3]) -> Result<Option<f64>> {
        let grid = &self.problem.grid;
        let cells = self
            .problem
            .cell_at(point)
            .map(|cell| self.smooth_cells(cell));
        let Some(cells) = cells.transpose()?.flatten() else {
            return Ok(None);
        };
        let mut stencil = match grid.unknowns {
            Site::Node => grid.nodes_of(cells),
            Site::Cell => cells,
        };
        let mut weights = [vec![1.0], vec![1.0], vec![1.0]];
        for axis in 0..grid.dimension {
            let positions = &self.positions[axis];
            let range = nearest(positions, stencil.range(axis), point[axis]);
            if range.len() < 2 {
                return Ok(None);
            }
            weights[axis] = lagrange_weights(&positions[range.clone()], point[axis]);
            stencil = stencil.with_range(axis, range);
        }
        let weight = |site: Index| {
            let factors = (0..3).map(|axis| weights[axis][site[axis] - stencil.start[axis]]);
            factors.product::<f64>()
        };
        let terms = stencil.indices().zip(self.read(stencil)?);
        let value: f64 = terms.map(|(site, value)| weight(site) * value).sum();
        Ok(value.is_finite().then_some(value))
    }

    /// Returns a block around a `cell` in which the field has no kink, since the material stays the same.
    fn smooth_cells(&self, cell: Index) -> Result<Option<Block>> {
        let problem = self.problem;
        let grid = &problem.grid;
        let reach = POINTS - 1;
        let around = Block::at(cell).grown(reach, grid.cells());
        let measures = problem.measures(around)?;
        if measures
            .as_ref()
            .is_some_and(|measures| measures.fill.at(cell) == CUT)
        {
            return Ok(None);
        }
        let layers = problem
            .materials
            .conductivity
            .iter()
            .flat_map(|property| &property.layers);
        let files = layers.filter_map(|(_, quantity)| quantity.file());
        let conductivities = files
            .map(|file| file.read(around, grid))
            .collect::<Result<Vec<_>>>()?;
        let is_alike = |other: Index| {
            let has_same_material = match &measures {
                Some(measures) => measures.fill.at(other) == measures.fill.at(cell),
                None => problem.material_at(other) == problem.material_at(cell),
            };
            let has_same_value = |values: &Vec<f64>| {
                values[around.offset(other)].to_bits() == values[around.offset(cell)].to_bits()
            };
            has_same_material
                && conductivities.iter().all(has_same_value)
                && !(0..3).any(|axis| grid.axes[axis].is_thin(other[axis]))
        };
        let mut cells = Block::at(cell);
        for side in (0..reach).flat_map(|_| grid.sides()) {
            let layer = cells.beyond(side).intersection(around);
            if !layer.is_empty() && layer.indices().all(is_alike) {
                cells = cells.hull(layer);
            }
        }
        Ok(Some(cells))
    }

    /// Returns the extreme between the nodes that belongs to the `value` at a node. `sign` is 1 for a greatest value,
    /// and -1 for a least one.
    pub fn extreme(&self, scan: &Scan, value: f64, sign: f64) -> Result<f64> {
        let Some(&Some(site)) = scan.places.get(&value.to_bits()) else {
            return Ok(value);
        };
        let mut extreme = value;
        for axis in 0..self.problem.grid.dimension {
            let range = Block::at(site).grown(POINTS - 1, self.sites()).range(axis);
            let line = self.read(Block::at(site).with_range(axis, range.clone()))?;
            let values = Vec::from_iter(line.into_iter().map(|value| sign * value));
            let middle = site[axis] - range.start;
            extreme += sign * rise_beside(&self.positions[axis][range], &values, middle);
        }
        Ok(extreme)
    }
}

/// Narrows a `range` of `positions` to the `POINTS` that are nearest to `x`.
fn nearest(positions: &[f64], mut range: Range<usize>, x: f64) -> Range<usize> {
    while range.len() > POINTS {
        if x - positions[range.start] > positions[range.end - 1] - x {
            range.start += 1;
        } else {
            range.end -= 1;
        }
    }
    range
}

/// Returns the weight of the value at each of the `positions` in their polynomial at `x`.
pub fn lagrange_weights(positions: &[f64], x: f64) -> Vec<f64> {
    let weight = |own: &f64| {
        let others = positions.iter().filter(|other| *other != own);
        others.map(|other| (x - other) / (own - other)).product()
    };
    positions.iter().map(weight).collect()
}

/// Returns how far a smooth peak rises above the value at the point `middle`, in the cells on either side of it.
fn rise_beside(positions: &[f64], values: &[f64], middle: usize) -> f64 {
    let rise_towards = |other: usize| {
        // A greater neighbour belongs to another material.
        values
            .get(other)
            .filter(|&&value| value <= values[middle])?;
        let lower = middle.min(other);
        let stencils = [1, 0, 2].into_iter().filter_map(|before| {
            let first = lower.checked_sub(before)?;
            let range = first..first + POINTS;
            positions.get(range.clone()).zip(values.get(range))
        });
        let (x, u) = stencils.into_iter().find(|(x, u)| is_smooth_peak(x, u))?;
        let cubic = |at: f64| crate::numerics::numeric::dot(&lagrange_weights(x, at), u);
        Some(maximum(cubic, positions[lower], positions[lower + 1]) - values[middle])
    };
    let neighbours = middle.checked_sub(1).into_iter().chain([middle + 1]);
    neighbours.filter_map(rise_towards).fold(0.0, f64::max)
}

/// Returns whether four points curve downwards evenly. They do not at a kink, or at the rim of a face with a value.
fn is_smooth_peak(x: &[f64], u: &[f64]) -> bool {
    let slope = |i: usize| (u[i + 1] - u[i]) / (x[i + 1] - x[i]);
    let curvature = |i: usize| (slope(i + 1) - slope(i)) / (x[i + 2] - x[i]);
    let ratio = curvature(0) / curvature(1);
    curvature(0) < 0.0 && (1.0 / CURVATURE_RATIO..=CURVATURE_RATIO).contains(&ratio)
}

/// Returns the greatest value of a concave function on an interval, by ternary search.
fn maximum(function: impl Fn(f64) -> f64, mut from: f64, mut to: f64) -> f64 {
    for _ in 0..50 {
        let third = (to - from) / 3.0;
        if function(from + third) < function(to - third) {
            from += third;
        } else {
            to -= third;
        }
    }
    function(from.midpoint(to))
}
