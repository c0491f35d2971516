//! What a formula amounts to over a region and a run, and how far its point values miss that.

use super::region::Region;
use crate::formula::{Accuracy, Bound, Cuboid, Formula, TIME};
use crate::grid::{Block, Grid, Scheme, Site, TimeGrid};
use crate::numeric::dot;

/// Per number of variables. The quadrature is then good to 0.2 %, in a few thousand parts.
const SHARES: [f64; 5] = [0.0, 1e-6, 5e-4, 1e-3, 2e-3];
/// The places at which it is asked whether the grid and the steps resolve the formula.
const PLACES: usize = 200;
/// The steps at which a formula that does not separate has its point values summed.
const TIMES: usize = 6;

/// The peak of a broad formula over its mean magnitude. A product of three sines has 3.9.
const BROAD: f64 = 5.0;

/// Means over the region and the run.
pub struct Survey {
    pub mean: f64,
    pub magnitude: f64,
    /// Of the values that were seen.
    pub range: [f64; 2],
    /// The share of the magnitude that lies where the formula varies much within a third of a cell or a step.
    pub unresolved_share: f64,
    pub is_sure: bool,
}

/// Values that are not finite count as zero here. The run refuses them where they apply.
fn finite(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

fn accuracy(formula: &Formula, cuboid: &Cuboid) -> Accuracy {
    let axes = formula.axes_in(cuboid).count();
    Accuracy {
        floor: 0.0,
        share: SHARES[axes],
        ceiling: f64::INFINITY,
        most_splits: if axes == 1 { 200_000 } else { 20_000 },
    }
}

impl Survey {
    pub fn new(formula: &Formula, grid: &Grid, region: Region, time: TimeGrid) -> Self {
        let (cuboid, mut points) = (region.cuboid(grid, [0.0, time.end]), Vec::new());
        let mut survey = Self {
            mean: 0.0,
            magnitude: 0.0,
            range: [f64::MAX, f64::MIN],
            unresolved_share: 0.0,
            is_sure: true,
        };
        survey.is_sure = formula.integrate(
            &cuboid,
            accuracy(formula, &cuboid),
            &mut |point, weight, value| {
                let value = finite(value);
                survey.mean += weight * value;
                survey.magnitude += weight * value.abs();
                survey.range = [survey.range[0].min(value), survey.range[1].max(value)];
                points.extend((value != 0.0).then_some((survey.magnitude, point)));
            },
        );
        let is_unresolved = |&place: &usize| {
            let reached = survey.magnitude * (place as f64 + 0.5) / PLACES as f64;
            let (_, point) = points[points
                .partition_point(|(sum, _)| *sum < reached)
                .min(points.len() - 1)];
            let around = std::array::from_fn(|axis| {
                let width = grid
                    .axes
                    .get(axis)
                    .filter(|_| axis < grid.dimension)
                    .map_or(time.step(), |along| {
                        along.widths[along.locate(point[axis]).0]
                    });
                [-width, width].map(|reach| {
                    (point[axis] + reach / 6.0).clamp(cuboid[axis][0], cuboid[axis][1])
                })
            });
            formula.enclose(&around).unresolved > 0.1 * (survey.range[1] - survey.range[0])
        };
        if points.len() > 1 {
            survey.unresolved_share =
                (0..PLACES).filter(is_unresolved).count() as f64 / PLACES as f64;
        }
        survey
    }

    /// The mean of the formula's values at the nodes and the stages. An estimate, where it does not separate.
    /// One that includes a round body's section comes `unweighted` too.
    pub fn point_mean(
        &self,
        formula: &Formula,
        unweighted: Option<&Formula>,
        grid: &Grid,
        region: Region,
        time: TimeGrid,
    ) -> f64 {
        let nodal = Trapezoid {
            formula,
            grid,
            floor: 1e-4 * self.magnitude,
        };
        let at_nodes = |t: f64| match unweighted {
            Some(formula) => Trapezoid { formula, ..nodal }.sum(region, &[0, 1, 2], t),
            None => nodal.total(region, t),
        } / region.measure(grid);
        if !formula.uses(TIME) {
            return at_nodes(0.0);
        } else if !formula.varies_in_space() {
            let weights = time.scheme.weights().iter().cycle();
            let values =
                (0..time.stages()).map(|stage| finite(formula.at([time.stage_time(stage); 4])));
            return values
                .zip(weights)
                .map(|(value, weight)| value * weight)
                .sum::<f64>()
                / time.steps as f64;
        }
        let exact = |t: f64| finite_mean(formula, &region.cuboid(grid, [t; 2]));
        let levels = &time.spread_levels(TIMES)[1..];
        let misses = levels
            .iter()
            .map(|&level| at_nodes(time.time(level)) - exact(time.time(level)));
        self.mean + misses.sum::<f64>() / levels.len() as f64 + lag(formula, grid, region, time)
    }

    /// Whether it is spread over the region and the run, as no spot or pulse is.
    pub fn is_broad(&self) -> bool {
        self.range[1].max(-self.range[0]) <= BROAD * self.magnitude
    }
}

/// What backward Euler adds to a mean by taking each step's end, which shifts the run by half a step.
pub fn lag(formula: &Formula, grid: &Grid, region: Region, time: TimeGrid) -> f64 {
    let exact = |t: f64| finite_mean(formula, &region.cuboid(grid, [t; 2]));
    match time.scheme {
        Scheme::BackwardEuler if formula.uses(TIME) => {
            (exact(time.end) - exact(0.0)) / (2 * time.steps) as f64
        }
        _ => 0.0,
    }
}

fn finite_mean(formula: &Formula, cuboid: &Cuboid) -> f64 {
    let mut sum = 0.0;
    formula.integrate(
        cuboid,
        accuracy(formula, cuboid),
        &mut |_, weight, value| sum += weight * finite(value),
    );
    sum
}

/// The trapezoidal rule of the grid, with the integral in its place wherever the two cannot differ.
#[derive(Clone, Copy)]
struct Trapezoid<'a> {
    formula: &'a Formula,
    grid: &'a Grid,
    floor: f64,
}

impl Trapezoid<'_> {
    fn total(&self, region: Region, t: f64) -> f64 {
        let (grid, cells, cuboid) = (self.grid, region.cells, region.cuboid(self.grid, [t; 2]));
        let (axes, enclosure) = (
            Vec::from_iter(self.formula.axes_in(&cuboid)),
            self.formula.enclose(&cuboid),
        );
        let is_fine = |&axis: &usize| {
            let widest = grid.extent(cells, axis) / 16.0;
            grid.axes[axis].widths[cells.range(axis)]
                .iter()
                .all(|&width| width <= widest)
        };
        if axes.is_empty()
            || enclosure.width() <= self.floor
            || (enclosure.unresolved <= self.floor && axes.iter().all(is_fine))
        {
            let accuracy = Accuracy {
                floor: f64::INFINITY,
                ..accuracy(self.formula, &cuboid)
            };
            return region.measure(grid) * finite(self.formula.mean(&cuboid, accuracy).0);
        }
        let lengths = cells.shape();
        if axes.iter().map(|&axis| lengths[axis]).product::<usize>() <= 1024 {
            return self.sum(region, &axes, t);
        }
        let axis = axes
            .into_iter()
            .max_by_key(|&axis| lengths[axis])
            .unwrap_or(0);
        let middle = cells.start[axis] + lengths[axis] / 2;
        let half = |range| {
            self.total(
                Region {
                    cells: cells.with_range(axis, range),
                    ..region
                },
                t,
            )
        };
        half(cells.start[axis]..middle) + half(middle..cells.end[axis])
    }

    /// Over the nodes along the `axes` that the formula varies along.
    fn sum(&self, region: Region, axes: &[usize], t: f64) -> f64 {
        let (mut nodes, mut cells, mut across) = (region.nodes(self.grid), region.cells, 1.0);
        let others = || (0..3).filter(|axis| !axes.contains(axis));
        for axis in others() {
            across *= if region.extends(self.grid, axis) {
                self.grid.extent(cells, axis)
            } else {
                1.0
            };
            nodes = nodes.with_range(axis, nodes.start[axis]..nodes.start[axis] + 1);
            cells = cells.with_range(axis, cells.start[axis]..cells.start[axis] + 1);
        }
        let mut lengths = Region { cells, ..region }.node_lengths(self.grid);
        others().for_each(|axis| lengths[axis] = vec![1.0]);
        let mut values = Bound::new(self.formula, &self.grid.coordinates(Site::Node, nodes)).at(t);
        values.iter_mut().for_each(|value| *value = finite(*value));
        let rows = Block::of_shape(nodes.shape())
            .rows()
            .zip(values.chunks_exact(nodes.shape()[0]));
        across
            * rows
                .map(|([_, j, k], row)| lengths[1][j] * lengths[2][k] * dot(row, &lengths[0]))
                .sum::<f64>()
    }
}
