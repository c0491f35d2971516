//! Conjugate gradients for one step, for matrices that change in time or are too large to factor.

use super::cholesky::Cholesky;
use super::incomplete::Incomplete;
use super::stepper::StepSolver;
use crate::discretisation::Operator;
use crate::error::{Error, Result};
use crate::numerics::grid::Block;
use crate::numerics::numeric::{add_scaled, dot, max_abs};
use crate::solver::subdomain::modal::{ScaledModal, SeparableMatrix};
use crate::system::activity::Activity;
use crate::system::stop;
use crate::tuning::stepping::EXTRA_ITERATIONS_BEFORE_RENEWAL;

const MAX_ITERATIONS: usize = 20_000;

#[derive(Clone)]
pub enum Preconditioning {
    KeptFactor,
    /// The preconditioner is the inverse of this separable matrix.
    Modal(Box<SeparableMatrix>),
    Incomplete,
    /// The incomplete factor is renewed for every matrix, since a melting front changes a few entries by many orders.
    FreshIncomplete,
}

enum Preconditioner {
    KeptFactor(Box<Cholesky<f32>>),
    Modal(Box<ScaledModal>),
    Incomplete(Incomplete),
}

pub struct Pcg {
    preconditioner: Preconditioner,
    free: Block,
    fixed: Vec<usize>,
    accuracy: f64,
    /// Whether the matrix has changed since the preconditioner was made.
    stale: bool,
    is_always_renewed: bool,
    /// The iterations that a solve took while the preconditioner was new. `wasted` sums all that were spent beyond that
    /// since.
    baseline: Option<usize>,
    wasted: usize,
    preconditioned: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
}

impl Pcg {
    pub fn new(
        kind: Preconditioning,

        operator: &Operator,
        free: Block,
        accuracy: f64,
    ) -> Result<Self> {
        let is_always_renewed = matches!(kind, Preconditioning::FreshIncomplete);
        let preconditioner =
            match kind {
                Preconditioning::KeptFactor => {
                    Preconditioner::KeptFactor(Box::new(Cholesky::analyse(operator, free)?))
                }
                Preconditioning::Modal(separable) => Preconditioner::Modal(Box::new(
                    ScaledModal::new(*separable, operator.nodes, free)?,
                )),
                Preconditioning::Incomplete | Preconditioning::FreshIncomplete => {
                    Preconditioner::Incomplete(Incomplete::new(operator, free))
                }
            };
        let array = || vec![0.0; operator.nodes.len()];
        let mut pcg = Self {
            preconditioner,
            free,
            fixed: operator.nodes.offsets_outside(free, operator.nodes),
            accuracy,
            stale: false,
            is_always_renewed,
            baseline: None,
            wasted: 0,
            preconditioned: array(),
            direction: array(),
            image: array(),
        };
        pcg.renew(operator)?;
        Ok(pcg)
    }

    fn renew(&mut self, operator: &Operator) -> Result<()> {
        stop::poll();
        self.stale = false;
        self.baseline = None;
        self.wasted = 0;
        match &mut self.preconditioner {
            Preconditioner::KeptFactor(factor) => factor.update(operator)?,
            Preconditioner::Modal(modal) => modal.rescale(operator),
            Preconditioner::Incomplete(factor) => *factor = Incomplete::new(operator, self.free),
        }
        Ok(())
    }

    fn precondition(&mut self, operator: &Operator, residual: &[f64]) {
        let out = &mut self.preconditioned;
        match &mut self.preconditioner {
            Preconditioner::KeptFactor(factor) => factor.apply_inverse(residual, out),
            Preconditioner::Modal(modal) => modal.apply_inverse(residual, out),
            Preconditioner::Incomplete(factor) => factor.apply_inverse(operator, residual, out),
        }
    }

    /// Continues from `change`. Returns the iterations used, or `None` if `limit` were too few.
    fn iterate(
        &mut self,
        operator: &Operator,
        residual: &mut [f64],
        change: &mut [f64],
        negligible: f64,
        limit: usize,
    ) -> Option<usize> {
        let mut previous_energy = f64::INFINITY;
        // The preconditioned residual understates the error by the least eigenvalue of the
        // preconditioned matrix; the longest step taken is a measure of its reciprocal.
        let mut longest_step = 1.0f64;
        let mut change_size = 0.0;
        let activity = Activity::begin("CG iteration");
        for iteration in 0..limit {
            activity.count(iteration);
            stop::poll();
            self.precondition(operator, residual);
            let size = max_abs(&self.preconditioned);
            let energy = dot(residual, &self.preconditioned);
            if energy <= 0.0 {
                return Some(iteration);
            }
            if longest_step * size <= f64::max(self.accuracy * change_size, negligible) {
                return Some(iteration);
            }
            if iteration == 0 {
                self.direction.copy_from_slice(&self.preconditioned);
                change_size = size;
            } else {
                let keep = energy / previous_energy;
                for (direction, new) in self.direction.iter_mut().zip(&self.preconditioned) {
                    *direction = new + keep * *direction;
                }
            }
            operator.apply(&self.direction, &mut self.image);
            self.fixed.iter().for_each(|&node| self.image[node] = 0.0);
            let step = energy / dot(&self.direction, &self.image);
            add_scaled(change, step, &self.direction);
            add_scaled(residual, -step, &self.image);
            if !step.is_finite() {
                // `change` now carries the overflow to the caller.
                return Some(iteration);
            }
            longest_step = longest_step.max(step);
            previous_energy = energy;
        }
        None
    }
}

impl StepSolver for Pcg {
    fn is_iterative(&self) -> bool {
        true
    }
    fn update(&mut self, operator: &Operator) -> Result<()> {
        self.stale = true;
        if self.wasted > EXTRA_ITERATIONS_BEFORE_RENEWAL || self.is_always_renewed {
            self.renew(operator)?;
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
        change.fill(0.0);
        if self.stale {
            let limit = self.baseline.unwrap_or(0) + EXTRA_ITERATIONS_BEFORE_RENEWAL;
            if let Some(used) = self.iterate(operator, residual, change, negligible, limit) {
                self.wasted += used.saturating_sub(*self.baseline.get_or_insert(used));
                return Ok(());
            }
            self.renew(operator)?;
        }
        let used = self.iterate(operator, residual, change, negligible, MAX_ITERATIONS);
        self.baseline = self.baseline.max(used);
        used.map(drop).ok_or_else(|| {
            Error::failure(
                format!("PCG did not solve a subdomain's step in {MAX_ITERATIONS} iterations"),
                "use a shorter time step, or set solver.local = \"cholesky\"",
            )
        })
    }
}
