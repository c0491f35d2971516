//! Iterates one window until it stops, by Richardson's iteration, by GMRES, or by a (quasi-)Newton method.
//!
//! Below, `w` is the trace, and `z(w)` is the correction that the coupling computes for it.
//!
//! A window converges only in a solve with output: the field that is stored is the one that was tested.

use std::ops::ControlFlow::{self, Break, Continue};

use super::gmres_cycle::CycleEnd;
use super::newton_krylov::TraceLinearisation;
use super::solver::TraceSolver;
use crate::error::Result;
use crate::numerics::linalg::Anderson;
use crate::problem::Acceleration;
use crate::solver::distributed::SolveKind;
use crate::solver::interface::Waveform;
use crate::solver::iteration::monitor::Monitor;
use crate::solver::iteration::stopping::{MOST_STALLED_CYCLES, Sizes, Stopping};
use crate::solver::iteration::windows::WindowSolver;
use crate::solver::record::StopReason;
use crate::tuning::interface::EXACT_STEPS;
use crate::tuning::nonlinear::{LEAST_DAMPING, MANY_ITERATIONS, MOST_SECANTS, MOST_SLOW_STEPS};

/// The largest ratio of a step to its correction that is believed. Any more is taken for noise.
const MOST_GAIN: f64 = 1e3;
/// Round-off is not blamed if Newton's method stalls at a larger relative error than this.
const MOST_ROUND_OFF: f64 = 1e-6;

/// Why a window's iteration has ended, and the size of the field.
pub(super) type End = (StopReason, f64);

/// The stopping test of a window, and whether it has yet to see the current iterate.
struct Test<'a> {
    stopping: Stopping<'a>,
    is_new: bool,
}

impl<'a> TraceSolver<'_, 'a> {
    /// Improves the trace over `subdomains.steps`. Both may come back shorter if the window is automatic.
    pub(super) fn iterate(&mut self, monitor: &mut Monitor) -> Result<End> {
        let case = self.subdomains.case;
        if self.subdomains.is_inexact() {
            return self.iterate_inexactly(monitor);
        }
        let test = self.begin(monitor)?;
        match case.settings.acceleration {
            Acceleration::None => self.richardson(monitor, test),
            Acceleration::Gmres if self.takes_newton => self.newton_krylov(monitor, test),
            Acceleration::Gmres if case.problem.needs_secants() => self.quasi_newton(monitor, test),
            Acceleration::Gmres => self.restarted_gmres(monitor, test),
        }
    }

    /// Runs Richardson's iteration, `w += theta z(w)`.
    fn richardson(&mut self, monitor: &mut Monitor, mut test: Test) -> Result<End> {
        let case = self.subdomains.case;
        // An automatic `theta` is measured only once, and so knows nothing of a melting front or of an external part's
        // fine modes.
        let may_damp = case.problem.needs_secants() && case.settings.theta.is_none();
        let mut damping = 1.0;
        loop {
            let (mut correction, _) = match self.test(monitor, &mut test)? {
                Break(end) => return Ok(end),
                Continue(tested) => tested,
            };
            if may_damp && test.stopping.has_stagnated() && damping > LEAST_DAMPING {
                damping *= 0.5;
                test.stopping.forget_least();
            }
            if damping < 1.0 {
                correction.scale(damping);
            }
            self.coupling.relax(&mut correction);
            self.take_step(monitor, &correction, &mut test);
        }
    }

    /// Runs Anderson's method, `w += B theta z(w)`, where `B` fits the secants of the iterates so far.
    fn quasi_newton(&mut self, monitor: &mut Monitor, mut test: Test<'a>) -> Result<End> {
        let case = self.subdomains.case;
        let secants = case.settings.restart.unwrap_or(MOST_SECANTS);
        let mut anderson = Anderson::new(secants);
        loop {
            let (mut correction, sizes) = match self.test(monitor, &mut test)? {
                Break(end) => return Ok(end),
                Continue(tested) => tested,
            };
            self.coupling.relax(&mut correction);
            let step = anderson.step(correction, self.reach(sizes), self.subdomains);
            self.calibrate_by(anderson.gain());
            self.take_step(monitor, &step, &mut test);
            if monitor.progress.iteration.is_multiple_of(MANY_ITERATIONS) && self.may_shorten() {
                self.truncate_window();
                test = self.begin(monitor)?;
                anderson = Anderson::new(secants);
            }
        }
    }

    /// Runs Newton's method, `w -= omega F'(w)^-1 F(w)`, where `F` is the sum of the fluxes and `omega` comes from a
    /// line search.
    fn newton_krylov(&mut self, monitor: &mut Monitor, mut test: Test<'a>) -> Result<End> {
        loop {
            let (correction, sizes) = match self.test(monitor, &mut test)? {
                Break((StopReason::Stalled(error), scale)) if error > MOST_ROUND_OFF => {
                    return Ok((StopReason::Diverged, scale));
                }
                Break(end) => return Ok(end),
                Continue(tested) => tested,
            };
            let mut linearisation = TraceLinearisation {
                scale: self.reach(sizes),
                most_iterations: self.restart.for_window(self.trace.steps()),
                subdomains: self.subdomains,
                coupling: &mut *self.coupling,
                trace: &self.trace,
                imbalance: &self.imbalance,
            };
            let step = linearisation.newton_step(correction)?;
            if !step.length.is_finite() {
                let unsolved = self.subdomains.take_unsolved();
                return Ok((unsolved.unwrap_or(StopReason::Diverged), sizes.scale));
            }
            self.calibration = step.gain.clamp(1.0, MOST_GAIN);
            test.stopping
                .observe_newton_step(step.length, step.is_solved);
            self.take_step(monitor, &step.damped, &mut test);
        }
    }

    /// Scales the error estimate by a step's `gain`, which is its size over that of its correction. A coarse level has
    /// the typical coefficients, and understates the error where the true ones are lower.
    pub(super) fn calibrate_by(&mut self, gain: f64) {
        self.calibration = if gain > 1.0 { gain.min(MOST_GAIN) } else { 1.0 };
    }

    /// Returns how far a step may go. A secant or a tangent says little about traces that are further off.
    pub(super) fn reach(&self, sizes: Sizes) -> f64 {
        sizes
            .scale
            .max(match &self.subdomains.case.problem.nonlinearity {
                Some(laws) => laws.temperatures.scale,
                None => sizes.update,
            })
    }

    /// Solves for `w += (P S)^-1 z(w)`, by one cycle of GMRES at a time.
    fn restarted_gmres(&mut self, monitor: &mut Monitor, mut test: Test<'a>) -> Result<End> {
        loop {
            let (mut correction, sizes) = match self.test(monitor, &mut test)? {
                Break(end) => return Ok(end),
                Continue(tested) => tested,
            };
            // The correction may be zero while the coupling's own estimate of the error is still too large. GMRES then
            // has nothing to start from.
            let last_row = monitor.progress.history.rows.last();
            let end = if last_row.is_some_and(|row| row.update == 0.0) {
                self.coupling.relax(&mut correction);
                self.take_step(monitor, &correction, &mut test);
                continue;
            } else if self.coupling.is_exact() && monitor.progress.iteration < EXACT_STEPS {
                self.trace.add_scaled(1.0, &correction);
                monitor.progress.iteration += 1;
                CycleEnd::Reached(sizes.update)
            } else {
                self.cycle(monitor, correction, sizes, &test.stopping)?
            };
            self.kind = SolveKind::Inhomogeneous;
            match end {
                CycleEnd::Reached(change) => {
                    test.stopping.observe_cycle(Some(change));
                    self.kind = SolveKind::WithOutput;
                }
                CycleEnd::Restart => test.stopping.observe_cycle(None),
                CycleEnd::WindowTooLong => {
                    self.truncate_window();
                    test = self.begin(monitor)?;
                }
            }
        }
    }

    fn take_step(&mut self, monitor: &mut Monitor, step: &Waveform, test: &mut Test) {
        if self.kind == SolveKind::WithOutput {
            test.stopping.forget_least();
        }
        self.subdomains.enthalpy.add(&mut self.trace, step);
        self.kind = SolveKind::Inhomogeneous;
        test.is_new = true;
        monitor.progress.iteration += 1;
    }

    /// Computes the correction and applies the stopping test. Returns the window's end, or the correction to go on
    /// with. An iterate that passes is solved and tested once more, with output.
    fn test(
        &mut self,
        monitor: &mut Monitor,
        test: &mut Test,
    ) -> Result<ControlFlow<End, (Waveform, Sizes)>> {
        loop {
            let (correction, sizes) = self.correction(monitor, &test.stopping)?;
            monitor.save_if_due(|progress| self.save(progress));
            if std::mem::take(&mut test.is_new) {
                test.stopping.observe(sizes);
            }
            let tested = || test.stopping.stop_reason(monitor.progress.iteration, sizes);
            let Some(stop_reason) = self.subdomains.take_unsolved().or_else(tested) else {
                return Ok(Continue((correction, sizes)));
            };
            if !stop_reason.is_converged() || self.kind == SolveKind::WithOutput {
                return Ok(Break((stop_reason, sizes.scale)));
            }
            self.kind = SolveKind::WithOutput;
        }
    }

    fn begin(&mut self, monitor: &mut Monitor) -> Result<Test<'a>> {
        self.coupling.begin_window(self.subdomains)?;
        Ok(Test {
            stopping: self.begin_test(monitor)?,
            is_new: true,
        })
    }

    pub(super) fn begin_test(&mut self, monitor: &mut Monitor) -> Result<Stopping<'a>> {
        let subdomains = &mut *self.subdomains;
        let most_stalls = if self.takes_newton {
            MOST_SLOW_STEPS
        } else {
            MOST_STALLED_CYCLES
        };
        monitor.begin_window(&mut subdomains.run, &subdomains.steps, most_stalls)
    }
}
