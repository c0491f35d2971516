//! Geometric multigrid in single precision, for large boxes whose coefficients are smooth.
//!
//! Whether it suits a matrix is measured: the cycle must shrink a random error quickly. The
//! rate that this measures then tells a solve when to stop.

mod coarsening;
mod cycle;
mod level;
mod lines;
mod transfer;

use super::stepper::StepSolver;
use crate::discretisation::Operator;
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::numerics::numeric::max_abs;
use crate::tuning::stepping::{
    CHANGE_BEFORE_MEASURING, CHANGE_BEFORE_REBUILDING, MAX_CYCLES, MEASUREMENT_CYCLES,
    SLOWEST_RATE, TUNING_CYCLES,
};
use cycle::GeometricGrid;
use level::{SlabMatrix, Slabs};

/// A load is scaled to this size and raised by `LOAD_FLOOR`, which keeps its solution out of the slow denormal range.
const LOAD_SIZE: f64 = 1e8;
const LOAD_FLOOR: f32 = 1e-12;
/// The best relative accuracy that a solve is asked for.
const BEST_PRECISION: f64 = 1e-6;

/// A function that makes the solver to take over if the coefficients turn rough during the run.
pub type Fallback = fn(&Operator, Block, f64) -> Result<Box<dyn StepSolver>>;

/// The grids of the cycle, once its measured convergence factor has shown that they suit the matrix.
pub struct GeometricHierarchy {
    grid: GeometricGrid,
    free: Block,
    widths: Vec<Vec<f64>>,
    /// The factor by which the matrix in `grid` is scaled.
    factor: f64,
    precision: f64,
    /// The over-relaxation factor on a cycle's change. `rate` is the factor by which a cycle then shrinks the error.
    boost: f32,
    rate: f64,
}

impl GeometricHierarchy {
    /// Returns `None` where multigrid does not suit the matrix. The `widths` are those of the cells.
    pub fn new(operator: &Operator, free: Block, widths: Vec<Vec<f64>>) -> Option<Self> {
        let mut hierarchy = Self::untried(operator, free, widths)?;
        if !hierarchy.try_boost() {
            hierarchy.boost = 1.0;
            hierarchy.rate = hierarchy.measure_rate::<MEASUREMENT_CYCLES>();
        }
        (hierarchy.rate <= SLOWEST_RATE).then_some(hierarchy)
    }

    /// Tries over-relaxation. A plain cycle mostly leaves between nothing and some share of each mode, and the boost
    /// centres that range on zero. Returns whether that helps, and the plain cycle would have passed as well.
    fn try_boost(&mut self) -> bool {
        let plain = self.measure_rate::<TUNING_CYCLES>();
        plain <= SLOWEST_RATE && {
            let boost = 2.0 / (2.0 - plain);
            self.boost = boost as f32;
            self.rate = self.measure_rate::<MEASUREMENT_CYCLES>();
            self.rate < plain && 1.0 - (1.0 - self.rate) / boost <= SLOWEST_RATE
        }
    }

    fn untried(operator: &Operator, free: Block, widths: Vec<Vec<f64>>) -> Option<Self> {
        let nodes = operator.nodes.len();
        let largest = max_abs(&operator.diagonals());
        let least = operator
            .mass_over_step
            .iter()
            .copied()
            .fold(f64::MAX, f64::min);
        // Rounding a load shifts a floating box, whose level no face fixes, by this share of the solution.
        let precision = BEST_PRECISION + 1e-7 * operator.stiffness() / (nodes as f64).sqrt();
        let is_in_range = largest < 1e12 * least && largest.recip().is_normal() && precision < 1e-2;
        if widths.len() < 2 || nodes <= cycle::COARSEST || free.is_empty() || !is_in_range {
            return None;
        }
        let factor = largest.recip();
        let grid = GeometricGrid::new(operator, free, widths.clone(), factor, 0).ok()?;
        Some(Self {
            grid,
            free,
            widths,
            factor,
            precision,
            boost: 1.0,
            rate: SLOWEST_RATE,
        })
    }

    /// Measures the cycle's convergence factor by the power method, from a random field and with no load.
    fn measure_rate<const CYCLES: usize>(&mut self) -> f64 {
        let grid = &mut self.grid;
        let mut state = 1u32;
        grid.load = Slabs::whole(grid.layout());
        for k in 0..grid.layout().count {
            for (value, weight) in grid
                .solution
                .get_mut(k)
                .iter_mut()
                .zip(grid.matrix.weights(k))
            {
                state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                *value = if *weight == 0.0 { 0.0 } else { state as f32 };
            }
        }
        let changes = [(); CYCLES].map(|()| f64::from(grid.cycle(false, self.boost)));
        let [a, b, c] = [3, 2, 1].map(|back| changes[CYCLES - back]);
        max_abs(&[b / a, c / b])
    }

    /// Runs cycles, and returns whether the error got under `negligible`, or under `accuracy` times the change. The
    /// `margin` is added to the convergence factor.
    fn solve(
        &mut self,
        residual: &[f64],
        change: &mut [f64],
        negligible: f64,
        accuracy: f64,
        margin: f64,
    ) -> bool {
        let size = max_abs(residual);
        let layout = self.grid.layout();
        let scale = LOAD_SIZE / size;
        if !scale.is_normal() {
            // There is nothing to solve for, or an overflow that the caller must see.
            change.fill(if size.is_finite() { 0.0 } else { size });
            return true;
        }
        self.grid.load.load(layout, residual, scale, LOAD_FLOOR);
        let unit = self.factor / scale;
        let rate = self.rate + margin;
        let mut first = None;
        let converged = (0..MAX_CYCLES).any(|number| {
            let step = unit * f64::from(self.grid.cycle(number == 0, self.boost));
            let allowed = negligible.max(self.precision.max(accuracy) * *first.get_or_insert(step));
            step * rate / (1.0 - rate) <= allowed
        });
        self.grid.solution.store(layout, unit, change);
        converged
    }
}

pub struct GeometricMultigrid {
    hierarchy: GeometricHierarchy,
    /// The error allowed in a solve, relative to its result.
    accuracy: f64,
    /// The matrix that the coarser grids were made from, once there has been a second one.
    origin: Option<SlabMatrix>,
    /// The factor by which the matrix differs from `origin`.
    drift: f64,
    /// The factor by which `origin` may differ from the matrix whose convergence was last measured.
    origin_drift: f64,
    /// Whether `update` has been called, for the matrix that the hierarchy was made from.
    is_started: bool,
    fallback: Fallback,
    successor: Option<Box<dyn StepSolver>>,
}

impl GeometricMultigrid {
    pub fn new(hierarchy: GeometricHierarchy, accuracy: f64, fallback: Fallback) -> Self {
        Self {
            hierarchy,
            accuracy,
            origin: None,
            drift: 1.0,
            origin_drift: 1.0,
            is_started: false,
            fallback,
            successor: None,
        }
    }

    fn give_up(&mut self, operator: &Operator) -> Result<()> {
        let successor = (self.fallback)(operator, self.hierarchy.free, self.accuracy)?;
        self.successor.insert(successor).update(operator)
    }
}

impl StepSolver for GeometricMultigrid {
    fn precision(&self) -> f64 {
        self.successor
            .as_ref()
            .map_or(self.hierarchy.precision, |successor| successor.precision())
    }

    fn is_iterative(&self) -> bool {
        true
    }

    fn update(&mut self, operator: &Operator) -> Result<()> {
        if let Some(successor) = &mut self.successor {
            return successor.update(operator);
        }
        if !std::mem::replace(&mut self.is_started, true) {
            return Ok(());
        }
        let GeometricHierarchy {
            grid,
            free,
            widths,
            factor,
            boost,
            rate,
            ..
        } = &mut self.hierarchy;
        let origin = self.origin.get_or_insert_with(|| grid.matrix.clone());
        grid.matrix.update(operator, *factor);
        self.drift = grid.matrix.drift_from(origin);
        if self.drift <= CHANGE_BEFORE_REBUILDING {
            return Ok(());
        }
        let since_measurement = self.drift * self.origin_drift;
        let is_due = since_measurement > CHANGE_BEFORE_MEASURING;
        let renewed = match is_due {
            true => GeometricHierarchy::new(operator, *free, widths.clone()),
            false => GeometricHierarchy::untried(operator, *free, widths.clone()).map(|new| {
                GeometricHierarchy {
                    boost: *boost,
                    rate: *rate,
                    ..new
                }
            }),
        };
        let Some(renewed) = renewed else {
            return self.give_up(operator);
        };
        self.hierarchy = renewed;
        self.origin = None;
        self.drift = 1.0;
        self.origin_drift = if is_due { 1.0 } else { since_measurement };
        Ok(())
    }

    fn solve(
        &mut self,
        operator: &Operator,
        residual: &mut [f64],
        change: &mut [f64],
        negligible: f64,
    ) -> Result<()> {
        // A coarse matrix that is off by some share leaves that share of the smooth error.
        let margin = self.drift - 1.0;
        if self.successor.is_none()
            && !self
                .hierarchy
                .solve(residual, change, negligible, self.accuracy, margin)
        {
            self.give_up(operator)?;
        }
        self.successor.as_mut().map_or(Ok(()), |successor| {
            successor.solve(operator, residual, change, negligible)
        })
    }
}
