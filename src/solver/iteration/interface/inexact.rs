//! Iterates one window with solves that are only as accurate as the iteration needs.
//!
//! GMRES cannot take such solves, since it never forms the residual afresh. Anderson's method does so in every
//! iteration, and on a linear problem with exact solves its iterates are those of GMRES (Walker and Ni).

use super::solver::TraceSolver;
use super::window::End;
use crate::error::{Error, Result};
use crate::numerics::grid::Sides;
use crate::numerics::linalg::Anderson;
use crate::solver::distributed::{RankSubdomains, Readings, SolveKind};
use crate::solver::iteration::monitor::Monitor;
use crate::solver::iteration::windows::WindowSolver;
use crate::solver::methods::Coupling;
use crate::solver::record::StopReason;
use crate::solver::subdomain::SolveAccuracy;
use crate::tuning::inexact::{
    DIRICHLET_FORCING_TERM, FIRST_FORCING, FORCING_TERM_REDUCTION, LEAST_SHARE_OF_TARGET,
    MOST_TIGHTENINGS,
};
use crate::tuning::nonlinear::MOST_SECANTS;

impl TraceSolver<'_, '_> {
    /// Lets the subdomains begin the window, and takes the trace that they predict unless the case gives one.
    pub(super) fn begin_inexact_window(&mut self) -> Result<()> {
        let subdomains = &mut *self.subdomains;
        let mut change = subdomains.begin_inexact_window(&self.trace)?;
        self.coupling.begin_window(subdomains)?;
        let weights = match self.forecast_weights.take() {
            Some(weights) => weights,
            None => {
                measure_compliances(subdomains, &mut *self.coupling)?;
                subdomains.forecast_weights()?
            }
        };
        if subdomains.case.settings.initial_guess.is_none() {
            change.weigh(1.0, &weights);
            subdomains.sum_shared(&mut change);
            self.trace.add_scaled(1.0, &change);
        }
        self.forecast_weights = Some(weights);
        Ok(())
    }

    /// Iterates by Anderson's method: `w += B theta z(w)`, where `z` is the correction of the trace `w`, and `B` fits
    /// the secants of the iterates so far. Each solve may leave an error in proportion to the last update.
    pub(super) fn iterate_inexactly(&mut self, monitor: &mut Monitor) -> Result<End> {
        let mut stopping = self.begin_test(monitor)?;
        let mut anderson = Anderson::new(MOST_SECANTS);
        let mut tightenings = 0;
        self.kind = SolveKind::Inhomogeneous;
        self.calibration = 1.0;
        self.subdomains.accuracy = Some(SolveAccuracy {
            absolute: LEAST_SHARE_OF_TARGET * stopping.allowed_error(monitor.progress.known_peak),
            relative: FIRST_FORCING,
        });
        loop {
            let (mut correction, sizes) = self.correction(monitor, &stopping)?;
            if sizes.update.is_infinite() {
                return Ok((StopReason::Diverged, 0.0));
            }
            monitor.save_if_due(|progress| self.save(progress));
            stopping.observe(sizes);
            let tested = || stopping.stop_reason(monitor.progress.iteration, sizes);
            if let Some(stop_reason) = self.subdomains.take_unsolved().or_else(tested) {
                if stop_reason.is_converged() {
                    self.take_output()?;
                }
                return Ok((stop_reason, sizes.scale));
            }
            if stopping.has_stagnated() {
                if tightenings == MOST_TIGHTENINGS {
                    return Ok((StopReason::Stalled(sizes.update / sizes.scale), sizes.scale));
                }
                tightenings += 1;
                stopping.forget_least();
            }
            let forcing = DIRICHLET_FORCING_TERM * FORCING_TERM_REDUCTION.powi(tightenings as i32);
            let least = LEAST_SHARE_OF_TARGET * stopping.target(sizes);
            self.subdomains.accuracy = Some(SolveAccuracy {
                absolute: least.max(forcing * sizes.update / self.calibration),
                relative: 0.0,
            });
            self.coupling.relax(&mut correction);
            let step = anderson.step(correction, self.reach(sizes), self.subdomains);
            // One cycle can fall short on some error, so the largest gain so far counts.
            self.calibrate_by(anderson.gain().max(self.calibration));
            self.subdomains.enthalpy.add(&mut self.trace, &step);
            monitor.progress.iteration += 1;
        }
    }

    /// Takes the snapshots and the readings of the fields that were tested last.
    fn take_output(&mut self) -> Result<()> {
        let subdomains = &mut *self.subdomains;
        self.kind = SolveKind::WithOutput;
        subdomains.readings =
            Readings::new(subdomains.case, &subdomains.states, subdomains.steps.len());
        subdomains.solve(
            self.kind,
            |_| Some(Sides::ALL),
            &self.trace,
            &mut self.trace.zeros_like(),
        )?;
        match subdomains.run.anywhere(subdomains.halted.get().is_some()) {
            true => Err(Error::stopped()),
            false => Ok(()),
        }
    }
}

/// Finds how far an error in the fluxes moves the trace. Beside a good conductor, that is far more than the error in
/// the field that has caused it.
fn measure_compliances(subdomains: &mut RankSubdomains, coupling: &mut dyn Coupling) -> Result<()> {
    let fluxes = subdomains.fluxes_of_unit_error()?;
    let mut response = fluxes.zeros_like();
    coupling.precondition(subdomains, fluxes.clone(), &mut response)?;
    subdomains.set_compliances(&fluxes, &response);
    Ok(())
}
