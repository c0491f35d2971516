//! Multigrid by aggregation as the solver of one step, on a box with rough coefficients or with voids.

use super::cholesky::{Cholesky, estimated_entries};
use super::stepper::StepSolver;
use crate::discretisation::Operator;
use crate::error::{Error, Result};
use crate::numerics::grid::{Block, Tiling};
use crate::numerics::numeric::max_abs;
use crate::solver::interface::Placement;
use crate::solver::multigrid::Coarsening;
use crate::solver::subdomain::stage::StageCycle;
use crate::system::comm::World;
use crate::tuning::aggregation::{ACCELERATOR_DEPTH, ERROR_PER_UPDATE, MOST_CYCLES, REBUILD_DRIFT};
use crate::tuning::local_solver::MAX_FACTOR_ENTRIES;

/// The best relative accuracy that a solve is asked for. The stepper refines the result if need be.
const BEST_PRECISION: f64 = 1e-6;

pub struct Aggregation {
    world: World,
    cycle: StageCycle,
    /// The error allowed in a solve, relative to its result.
    accuracy: f64,
    /// The matrix that the levels were made of.
    origin: Option<Operator>,
    /// The residual of the change so far.
    remainder: Vec<f64>,
    free: Block,
    /// The Cholesky factor that takes over if the cycles fail. That happens where single precision cannot find the mean
    /// temperature of a floating box, which no face holds.
    factor: Option<Cholesky<f64>>,
}

impl Aggregation {
    pub fn new(operator: &Operator, free: Block, accuracy: f64) -> Self {
        let world = World::alone();
        let dimension = operator.conductance.len();
        Self {
            cycle: StageCycle::new(
                Placement::alone(&world),
                dimension,
                free,
                &Tiling::single(free),
                Coarsening::Aggregates,
            ),
            world,
            accuracy: accuracy.max(BEST_PRECISION),
            origin: None,
            free,
            factor: None,
            remainder: vec![0.0; operator.nodes.len()],
        }
    }
}

impl StepSolver for Aggregation {
    fn precision(&self) -> f64 {
        BEST_PRECISION
    }

    fn is_iterative(&self) -> bool {
        true
    }

    fn update(&mut self, operator: &Operator) -> Result<()> {
        if let Some(factor) = &mut self.factor {
            return factor.update(operator);
        }
        let has_drifted = |origin: &Operator| operator.drift_from(origin) > REBUILD_DRIFT;
        if self.origin.as_ref().is_none_or(has_drifted) {
            self.cycle.build(
                Placement::alone(&self.world),
                &[operator],
                ACCELERATOR_DEPTH,
            );
            self.origin = Some(operator.clone());
        }
        Ok(())
    }

    fn solve(
        &mut self,
        operator: &Operator,
        residual: &mut [f64],
        change: &mut [f64],
        negligible: f64,
    ) -> Result<()> {
        if let Some(factor) = &mut self.factor {
            return factor.solve(operator, residual, change, negligible);
        }
        let size = max_abs(residual);
        if !size.is_finite() {
            // The caller sees the overflow in the change.
            change.fill(size);
            return Ok(());
        }
        change.fill(0.0);
        self.remainder.copy_from_slice(residual);
        self.cycle.restart(size);
        let mut first = None;
        for _ in 0..MOST_CYCLES {
            let step = (self.cycle).step(
                &self.world,
                &[operator.nodes],
                &[&self.remainder],
                1.0,
                &mut [change],
            );
            if ERROR_PER_UPDATE * step <= negligible.max(self.accuracy * *first.get_or_insert(step))
            {
                return Ok(());
            }
            operator.remainder(residual, change, &mut self.remainder);
        }
        if estimated_entries(self.free) > MAX_FACTOR_ENTRIES {
            return Err(Error::failure(
                format!(
                    "the local solver multigrid did not solve a subdomain's step in {MOST_CYCLES} cycles"
                ),
                "use a shorter time step, or set solver.local = \"pcg\"",
            ));
        }
        self.factor = Some(Cholesky::analyse(operator, self.free)?);
        self.update(operator)?;
        change.fill(0.0);
        self.solve(operator, residual, change, negligible)
    }
}
