//! A survey of a formula: its means over a region and a run, and how far its point values miss them.

use super::cover;
use super::deposit::Deposit;
use super::instants::MovingShape;
use super::region::CellRegion;
use super::trapezoid::Trapezoid;
use crate::numerics::formula::{Cuboid, Formula, QuadratureAccuracy, TIME};
use crate::numerics::grid::{Grid, Scheme, TimeGrid};

/// The survey's `QuadratureAccuracy::share`, by the number of variables that the formula has. The quadrature is then
/// good to 0.2 %, in a few thousand parts.
const SHARES: [f64; 4] = [0.0, 1e-6, 5e-4, 1e-3];
/// The number of times at which a moving shape is surveyed.
const INSTANTS: usize = 12;
/// The number of places that are tested for whether the grid and the steps resolve the formula.
const PLACES: usize = 200;
/// The number of steps at which a formula that does not separate has its point values summed.
const TIMES: usize = 6;

/// The largest ratio of peak to mean magnitude at which a formula counts as broad. A product of three sines has 3.9.
const BROAD: f64 = 5.0;

/// The mean value and the mean magnitude of a formula over the region and the run, and what else was found on the way.
pub struct Survey {
    pub mean: f64,
    pub magnitude: f64,
    /// The least and the greatest of the values that were seen.
    pub range: [f64; 2],
    /// The share of the magnitude that lies where the formula varies much within a third of a cell or a step.
    pub unresolved_share: f64,
    pub is_sure: bool,
    /// The formula as a moving shape. It is set for a shape that moves, and for a spot at rest that is taken in the
    /// same way.
    pub moving: Option<MovingShape>,
}

/// Returns the `value`, or zero if it is not finite. The run refuses such values where they apply.
pub fn finite(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

pub fn accuracy(formula: &Formula, cuboid: &Cuboid) -> QuadratureAccuracy {
    let axes = formula.axes_in(cuboid).count();
    QuadratureAccuracy {
        floor: 0.0,
        share: SHARES[axes],
        ceiling: f64::INFINITY,
        most_splits: if axes == 1 { 200_000 } else { 20_000 },
    }
}

impl Survey {
    fn empty() -> Self {
        Self {
            mean: 0.0,
            magnitude: 0.0,
            range: [f64::MAX, f64::MIN],
            unresolved_share: 0.0,
            is_sure: true,
            moving: None,
        }
    }

    pub fn new(formula: &Formula, grid: &Grid, region: CellRegion, time: TimeGrid) -> Self {
        if formula.uses(TIME) && formula.varies_in_space() {
            return Self::of_moving(formula, grid, region, time);
        }
        let cuboid = region.cuboid(grid, [0.0, time.end]);
        let mut points = Vec::new();
        let mut survey = Self::empty();
        survey.is_sure = formula.integrate(
            &cuboid,
            accuracy(formula, &cuboid),
            &mut |point, weight, value| {
                let value = finite(value);
                survey.mean += weight * value;
                survey.magnitude += weight * value.abs();
                survey.see(value);
                points.extend((value != 0.0).then_some((survey.magnitude, point)));
            },
        );
        survey.find_unresolved_share(formula, &points, grid, &cuboid, time);
        survey
    }

    /// Surveys a few times that are spread unevenly over the run, and the one at which the shape may be strongest.
    pub fn of_moving(formula: &Formula, grid: &Grid, region: CellRegion, time: TimeGrid) -> Self {
        let shape = MovingShape::new(formula, grid, region, time.end);
        let count = if formula.uses(TIME) { INSTANTS } else { 1 };
        let spread = (0..count).map(|number| {
            let offset = 0.3 + 0.4 * (0.618_034 * number as f64).fract();
            time.end * (number as f64 + offset) / count as f64
        });
        let mut times = Vec::from_iter(spread);
        let seen = times
            .iter()
            .map(|&t| shape.bound([t; 2]))
            .fold(0.0, f64::max);
        times.extend(time_above(&shape, 2.0 * seen));
        let mut points = Vec::new();
        let mut survey = Self::empty();
        for &t in &times {
            let instant = shape.instant(t, 1.0);
            let magnitude = instant.magnitude() / times.len() as f64;
            survey.mean += Deposit::mean(&shape, grid, &instant) / times.len() as f64;
            survey.is_sure &= instant.is_sure();
            for number in (0..cover::PLACES).filter(|_| magnitude > 0.0) {
                let mut point = [t; 4];
                // Each factor goes through its places in another order.
                let factors = shape.factors.iter().zip(&instant.covers).zip([1, 7, 13]);
                for ((factor, cover), stride) in factors {
                    let place = cover.places[(number + 1) * stride % cover::PLACES];
                    factor
                        .axes
                        .iter()
                        .for_each(|&axis| point[axis] = place[axis]);
                }
                survey.magnitude += magnitude / cover::PLACES as f64;
                survey.see(finite(shape.formula.at(point)));
                points.push((survey.magnitude, point));
            }
            let corner = shape.cuboid.map(|[from, _]| from);
            survey.see(finite(
                shape.formula.at([corner[0], corner[1], corner[2], t]),
            ));
        }
        survey.find_unresolved_share(&shape.formula, &points, grid, &shape.cuboid, time);
        survey.moving = Some(shape);
        survey
    }

    /// Surveys a spot at rest in the way of one that moves, since bisection is slow in three variables.
    /// Bisection follows edges more closely, so a spot that is never switched must be a smooth product along the axes.
    /// Returns `None` for any other formula.
    pub fn of_solid_spot(
        formula: &Formula,
        is_switched: bool,
        grid: &Grid,
        region: CellRegion,
        time: TimeGrid,
    ) -> Option<Self> {
        let cuboid = region.cuboid(grid, [0.0; 2]);
        let is_smooth_product =
            || !formula.enclose(&cuboid).may_jump && formula.factors_by_axes(&cuboid).len() == 3;
        (formula.axes_in(&cuboid).count() == 3 && (is_switched || is_smooth_product()))
            .then(|| Self::of_moving(formula, grid, region, time))
            .filter(|survey| survey.is_sure && !survey.is_broad())
    }

    fn see(&mut self, value: f64) {
        self.range = [self.range[0].min(value), self.range[1].max(value)];
    }

    /// Estimates `unresolved_share`. Each of the `points` comes with the magnitude that has been summed up to it.
    fn find_unresolved_share(
        &mut self,
        formula: &Formula,
        points: &[(f64, [f64; 4])],
        grid: &Grid,
        cuboid: &Cuboid,
        time: TimeGrid,
    ) {
        let is_unresolved = |&place: &usize| {
            let reached = self.magnitude * (place as f64 + 0.5) / PLACES as f64;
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
            formula.enclose(&around).unresolved > 0.1 * (self.range[1] - self.range[0])
        };
        if points.len() > 1 {
            self.unresolved_share =
                (0..PLACES).filter(is_unresolved).count() as f64 / PLACES as f64;
        }
    }

    /// Whether the formula is spread over the region and the run, as no spot or pulse is.
    pub fn is_broad(&self) -> bool {
        self.range[1].max(-self.range[0]) <= BROAD * self.magnitude
    }

    /// Returns the mean of the formula's values at the nodes and the stages. This is an estimate if the formula does
    /// not separate. If it includes a round body's cross-section, `unweighted` is the formula without that.
    pub fn point_mean(
        &self,
        formula: &Formula,
        unweighted: Option<&Formula>,
        grid: &Grid,
        region: CellRegion,
        time: TimeGrid,
    ) -> f64 {
        let at_nodes = |t: f64| {
            let nodal = Trapezoid {
                formula: unweighted.unwrap_or(formula),
                grid,
                t,
                floor: if grid.is_round() {
                    0.0
                } else {
                    1e-4 * self.magnitude
                },
            };
            match unweighted {
                Some(_) => nodal.total(region) / region.measure(grid),
                None => nodal.total(region) / region.size(grid),
            }
        };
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
        let levels = &time.spread_levels(TIMES)[1..];
        let misses = levels.iter().map(|&level| {
            at_nodes(time.time(level)) - self.mean_at(formula, grid, time.time(level))
        });
        self.mean + misses.sum::<f64>() / levels.len() as f64 + self.lag(formula, grid, time)
    }

    /// Returns what backward Euler adds to the mean by taking each step's end, which shifts the run by half a step.
    pub fn lag(&self, formula: &Formula, grid: &Grid, time: TimeGrid) -> f64 {
        match time.scheme {
            Scheme::BackwardEuler if formula.uses(TIME) => {
                (self.mean_at(formula, grid, time.end) - self.mean_at(formula, grid, 0.0))
                    / (2 * time.steps) as f64
            }
            _ => 0.0,
        }
    }

    /// Returns the mean over the region of a formula that depends on time.
    fn mean_at(&self, formula: &Formula, grid: &Grid, t: f64) -> f64 {
        match &self.moving {
            Some(shape) => Deposit::mean(shape, grid, &shape.instant(t, 1.0)),
            None => finite(formula.at([t; 4])),
        }
    }
}

/// Returns a time at which the `shape` may exceed a `bound`. The search follows the greatest bounds, and is short.
fn time_above(shape: &MovingShape, bound: f64) -> Option<f64> {
    let mut spans = vec![(f64::INFINITY, shape.cuboid[TIME])];
    for _ in 0..200 {
        let (_, [from, to]) = spans.pop()?;
        let middle = from.midpoint(to);
        if shape.bound([middle; 2]) > bound.max(0.5 * shape.bound([from, to])) {
            return Some(middle);
        }
        let halves = [[from, middle], [middle, to]].map(|half| (shape.bound(half), half));
        spans.extend(halves.into_iter().filter(|(reach, _)| *reach > bound));
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    None
}
