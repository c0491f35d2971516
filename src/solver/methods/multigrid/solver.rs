//! An iterate with the cycle that corrects it, for the equations of a body or of one subdomain.
//!
//! One iteration is `u += cycle(load - A u)`. `store_residuals` forms the residual in double precision and scales it to
//! single precision, and `correct` runs the cycle on it and adds the result to `u`. The cycle's round-off can thus slow
//! the iteration, but does not limit its accuracy.

use super::equations::WindowEquations;
use super::grids::Grids;
use super::measured_convergence::{MeasuredConvergence, set_error};
use super::operator::LinearOperator;
use crate::numerics::grid::Field;
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::{max_abs, multiply};
use crate::solver::interface::Exchange;
use crate::solver::methods::window_method::Update;
use crate::solver::multigrid::convergence_factor;
use crate::solver::multigrid::scale::CycleScale;
use crate::solver::multigrid::{Coarsening, NodeValue, System};
use crate::system::clock::{Clock, Phase};
use crate::tuning::aggregation::ERROR_PER_UPDATE;
use crate::tuning::multigrid::PLANES_RATE;

/// An iterate and its cycle. Lists have one entry for each of the rank's subdomains, as have the `equations` that the
/// functions take.
///
/// A node has `L` values: one for each stage of a window, or a single one in a steady state. A coefficient has `N`:
/// one for each stage if it changes in time, and else a single one.
pub struct MultigridIteration<'a, const N: usize, const L: usize = LANES> {
    pub system: System<'a>,
    /// The iterate. A steady state has none before its first grids.
    pub values: Vec<Field<[f64; L]>>,
    /// The exchange that fills the iterate's halos.
    pub halos: Exchange,
    /// The cycle's levels and its accelerator, or `None` if they have to be made anew.
    pub grids: Option<Grids<N, L>>,
    /// Planes are tried first. Once they have been too slow, aggregates take the rest of the run.
    pub coarsening: Coarsening,
    pub scale: CycleScale,
    /// The last measurement of the convergence factor on planes, while planes are in use.
    pub convergence: Option<MeasuredConvergence>,
}

impl<'a, const N: usize, const L: usize> MultigridIteration<'a, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    pub fn new(system: System<'a>, halos: Exchange, equations: &[WindowEquations<N, L>]) -> Self {
        Self {
            system,
            values: if L > 1 { zeros(equations) } else { Vec::new() },
            halos,
            grids: None,
            coarsening: Coarsening::Planes,
            scale: CycleScale::default(),
            convergence: None,
        }
    }

    /// Collective: keeps the grids if they serve the window that the `equations` now hold, and else makes new ones.
    /// Returns whether a measurement of the convergence factor has overwritten the iterate.
    pub fn follow(&mut self, equations: &[WindowEquations<'a, N, L>], clock: &mut Clock) -> bool {
        self.grids = (self.grids.take()).and_then(|grids| grids.kept(&self.system, equations));
        let mut is_overwritten = false;
        // Planes that prove too slow are dropped again, and a second round makes aggregates.
        while self.grids.is_none() {
            self.make_grids(equations, clock);
            is_overwritten |= self.try_planes(equations, clock);
        }
        is_overwritten
    }

    /// Collective: makes the grids for the coefficients that the `equations` now have.
    pub fn make_grids(&mut self, equations: &[WindowEquations<N, L>], clock: &mut Clock) {
        let before = clock.switch(Phase::Setup);
        self.grids = None;
        // A steady iteration begins from its start after any set-up, which can thus use the iterate's memory.
        if L == 1 {
            self.values.clear();
        }
        let grids = Grids::new(&self.system, equations, self.coarsening);
        if L == 1 {
            self.values = zeros(equations);
        }
        self.scale.coefficient = grids.coefficient;
        if grids.coarsening() == Coarsening::Aggregates {
            self.give_up_planes();
        }
        self.grids = Some(grids);
        clock.switch(before);
    }

    /// Collective: measures the convergence factor of the cycle on planes, unless that is known for similar
    /// coefficients. If it is too slow, the grids are dropped, and the next ones are made of aggregates. Returns
    /// whether the iterate has been overwritten.
    pub fn try_planes(
        &mut self,
        equations: &[WindowEquations<'a, N, L>],
        clock: &mut Clock,
    ) -> bool {
        let placement = self.system.placement;
        // Constant coefficients never outdate a measurement. Others do if they have drifted on any rank.
        let is_outdated = |convergence: &MeasuredConvergence| {
            N > 1 && placement.largest(f64::from(convergence.is_outdated(equations.iter()))) > 0.0
        };
        let is_due = self.coarsening == Coarsening::Planes
            && self.convergence.as_ref().is_none_or(is_outdated);
        if is_due {
            let convergence = self.measure_convergence(equations, clock);
            if convergence.rate() <= PLANES_RATE {
                self.convergence = Some(convergence);
            } else {
                self.give_up_planes();
            }
        }
        is_due
    }

    /// Drops the grids, and chooses aggregates from now on. Returns whether planes were still in use.
    pub fn give_up_planes(&mut self) -> bool {
        self.grids = None;
        self.convergence = None;
        std::mem::replace(&mut self.coarsening, Coarsening::Aggregates) == Coarsening::Planes
    }

    /// Collective: measures the convergence factor on a random error, which overwrites the iterate. Without
    /// loads and from a zero start the solution is zero, so the iterate is its own error.
    fn measure_convergence(
        &mut self,
        equations: &[WindowEquations<'a, N, L>],
        clock: &mut Clock,
    ) -> MeasuredConvergence {
        let unknowns = self.system.unknowns.block;
        let mut rest = Vec::new();
        for (part, values) in equations.iter().zip(&mut self.values) {
            set_error(
                values,
                unknowns,
                part.active.in_block(part.frame.intersection(unknowns)),
            );
            // A steady state does not read its start.
            rest.push(if L > 1 {
                Field::zeros(values.block())
            } else {
                Field::default()
            });
        }
        self.scale.field = 1.0;
        let rate = convergence_factor::rate(self.system.placement.world, PLANES_RATE, || {
            self.store_residuals(equations, Some(&rest), clock);
            self.correct(equations, L, clock).peak
        });
        MeasuredConvergence::new(rate, equations.iter())
    }

    /// Forgets the accelerator's earlier iterates, since the equations or their data have changed.
    pub fn restart(&mut self) {
        (self.grids.iter_mut()).for_each(|grids| grids.accelerator.restart());
    }

    /// Estimates the error that a correction leaves, as a multiple of its size. `observed_rate` is the ratio of that
    /// size to the one before.
    pub fn error_per_update(&self, observed_rate: f64) -> f64 {
        let drift = self.grids.as_ref().map_or(0.0, |grids| grids.drift);
        match self.coarsening {
            Coarsening::Planes => MeasuredConvergence::error_per_update(
                self.convergence.as_ref(),
                drift,
                observed_rate,
            ),
            Coarsening::Aggregates => ERROR_PER_UPDATE,
        }
    }

    /// Makes the iterate's residual the cycle's load. If zero fields `rest` are given, they replace the start, and the
    /// loads of the equations are left out.
    pub fn store_residuals(
        &mut self,
        equations: &[WindowEquations<'a, N, L>],
        rest: Option<&[Field<f64>]>,
        clock: &mut Clock,
    ) {
        let factor = self.scale.factors().to_load;
        let before = clock.switch(Phase::MainSolve);
        let loads = self.grids.iter_mut().flat_map(Grids::loads);
        let blocks = self.system.placement.blocks(&self.system.owners);
        for (place, (loads, own)) in loads.zip(blocks).enumerate() {
            let rest = rest.map(|rest| &rest[place]);
            equations[place].store_residual(&self.values[place], rest, own, factor, loads);
        }
        clock.switch(before);
    }

    /// Collective: runs one cycle on the stored residual, and adds its step to the iterate. The update is measured in
    /// the first `lanes`.
    pub fn correct(
        &mut self,
        equations: &[WindowEquations<'a, N, L>],
        lanes: usize,
        clock: &mut Clock,
    ) -> Update {
        let world = self.system.placement.world;
        let unit = self.scale.factors().to_correction * self.coarsening.relaxation();
        let mut updates = vec![0.0; self.values.len()];
        let mut peak = 0.0;
        let before = clock.switch(Phase::MainSolve);
        if let Some(grids) = &mut self.grids {
            let excesses = grids.step(world, clock, None, &mut |place, step, layer| {
                let largest =
                    equations[place].add_step(&mut self.values[place], unit, step, layer, lanes);
                updates[place] = max_abs(&[updates[place], unit * largest.step]);
                peak = max_abs(&[peak, largest.field]);
            });
            // The accelerator's step may be shorter than the cycle's correction, and would then understate the error.
            multiply(&mut updates, &excesses);
        }
        clock.switch(Phase::Exchange);
        self.halos.fill_halos(world, &mut self.values);
        clock.switch(before);
        Update { updates, peak }
    }
}

/// Returns an iterate of zeros for these `equations`.
fn zeros<const N: usize, const L: usize>(
    equations: &[WindowEquations<N, L>],
) -> Vec<Field<[f64; L]>> {
    Vec::from_iter(equations.iter().map(|part| Field::zeros(part.frame)))
}
