//! Iterates one window until it stops, by Richardson's iteration, by GMRES, or by a quasi-Newton method.
//!
//! A window stops only after a solve with output: the field that is stored is the one that was tested.

use std::ops::ControlFlow::{self, Break, Continue};

use super::gmres_cycle::CycleEnd;
use super::measurement::Iteration;
use super::retry;
use crate::distributed::{RankSubdomains, SolveKind};
use crate::error::Result;
use crate::interface::Waveform;
use crate::iteration::stopping::{Sizes, Stopping};
use crate::linalg::Anderson;
use crate::problem::Acceleration;
use crate::record::StopReason;
use crate::tuning::interface::EXACT_STEPS;
use crate::tuning::nonlinear::{LEAST_DAMPING, MOST_SECANTS, PATIENCE, WINDOW_ITERATIONS};

/// A quasi-Newton step that exceeds its correction by more is taken for noise.
const MOST_GAIN: f64 = 1e3;

/// How the next iterate of a window is to be tested.
struct Test<'a> {
    stopping: Stopping<'a>,
    kind: SolveKind,
    /// Whether `stopping` has yet to see it.
    is_new: bool,
}

impl Iteration<'_> {
    /// Improves `trace` over `subdomains.steps`; both may come back shorter if the window is automatic.
    /// `None` says that the window has failed by a choice of ours, and is to be tried again as it now is.
    pub fn solve_window(
        &mut self,
        subdomains: &mut RankSubdomains,
        trace: &mut Waveform,
    ) -> Result<Option<StopReason>> {
        // With no interface, or a guess that sufficed last time, the first solve is likely the last.
        let expects_no_work = !subdomains.case.has_interfaces() || self.guess_sufficed;
        let test = Test {
            stopping: self.begin(subdomains)?,
            kind: if expects_no_work {
                SolveKind::WithOutput
            } else {
                SolveKind::Inhomogeneous
            },
            is_new: true,
        };
        match subdomains.case.settings.acceleration {
            Acceleration::None => self.richardson(subdomains, trace, test),
            Acceleration::Gmres if subdomains.case.problem.needs_secants() => {
                self.quasi_newton(subdomains, trace, test)
            }
            Acceleration::Gmres => self.restarted_gmres(subdomains, trace, test),
        }
    }

    /// `w += theta z(w)`.
    fn richardson(
        &mut self,
        subdomains: &mut RankSubdomains,
        trace: &mut Waveform,
        mut test: Test,
    ) -> Result<Option<StopReason>> {
        // An automatic `theta` is measured once, which does not tell a front or an external part's fine modes.
        let may_damp =
            subdomains.case.problem.needs_secants() && subdomains.case.settings.theta.is_none();
        let (mut damping, mut least, mut since_least) = (1.0, f64::INFINITY, 0);
        loop {
            let (mut correction, sizes) = match self.test(subdomains, trace, &mut test)? {
                Break(end) => return Ok(end),
                Continue(tested) => tested,
            };
            since_least = if sizes.update < least {
                0
            } else {
                since_least + 1
            };
            least = least.min(sizes.update);
            if may_damp && since_least >= PATIENCE && damping > LEAST_DAMPING {
                (damping, least) = (0.5 * damping, f64::INFINITY);
            }
            if damping < 1.0 {
                correction.scale(damping);
            }
            self.richardson_step(subdomains, trace, correction, &mut test);
        }
    }

    fn richardson_step(
        &mut self,
        subdomains: &RankSubdomains,
        trace: &mut Waveform,
        mut correction: Waveform,
        test: &mut Test,
    ) {
        self.coupling.relax(&mut correction);
        self.take_step(subdomains, trace, &correction, test);
    }

    fn take_step(
        &mut self,
        subdomains: &RankSubdomains,
        trace: &mut Waveform,
        step: &Waveform,
        test: &mut Test,
    ) {
        if test.kind == SolveKind::WithOutput {
            test.stopping.forget_least();
        }
        subdomains.enthalpy.add(trace, step);
        (test.kind, test.is_new) = (SolveKind::Inhomogeneous, true);
        self.monitor.progress.iteration += 1;
    }

    /// `w += B theta z(w)`, where `B` fits the secants of the iterates so far.
    fn quasi_newton<'t>(
        &mut self,
        subdomains: &mut RankSubdomains<'t>,
        trace: &mut Waveform,
        mut test: Test<'t>,
    ) -> Result<Option<StopReason>> {
        let secants = subdomains.case.settings.restart.unwrap_or(MOST_SECANTS);
        let mut anderson = Anderson::new(secants);
        loop {
            let (mut correction, sizes) = match self.test(subdomains, trace, &mut test)? {
                Break(end) => return Ok(end),
                Continue(tested) => tested,
            };
            self.coupling.relax(&mut correction);
            // A secant far from the solution says little about it.
            let reach = subdomains
                .case
                .problem
                .nonlinearity
                .iter()
                .fold(sizes.scale, |reach, laws| {
                    reach.max(laws.temperatures.scale)
                })
                .max(if subdomains.case.problem.is_nonlinear() {
                    0.0
                } else {
                    sizes.update
                });
            let step = anderson.step(correction, reach, subdomains);
            // A coarse level has the typical coefficients, and understates the error where the true ones are lower.
            self.calibration = if anderson.gain() > 1.0 {
                anderson.gain().min(MOST_GAIN)
            } else {
                1.0
            };
            self.take_step(subdomains, trace, &step, &mut test);
            if self
                .monitor
                .progress
                .iteration
                .is_multiple_of(WINDOW_ITERATIONS[0])
                && retry::may_shorten(subdomains)
            {
                retry::shorten(subdomains, trace);
                (test.stopping, anderson) = (self.begin(subdomains)?, Anderson::new(secants));
            }
        }
    }

    /// `w += (P S)^-1 z(w)`, by one cycle of GMRES at a time.
    fn restarted_gmres<'t>(
        &mut self,
        subdomains: &mut RankSubdomains<'t>,
        trace: &mut Waveform,
        mut test: Test<'t>,
    ) -> Result<Option<StopReason>> {
        loop {
            let (correction, sizes) = match self.test(subdomains, trace, &mut test)? {
                Break(end) => return Ok(end),
                Continue(tested) => tested,
            };
            let end = if self.is_stationary() {
                self.richardson_step(subdomains, trace, correction, &mut test);
                continue;
            } else if self.coupling.is_exact() && self.monitor.progress.iteration < EXACT_STEPS {
                trace.add_scaled(1.0, &correction);
                self.monitor.progress.iteration += 1;
                CycleEnd::Reached(sizes.update)
            } else {
                self.cycle(subdomains, trace, correction, sizes, &test.stopping)?
            };
            test.kind = SolveKind::Inhomogeneous;
            match end {
                CycleEnd::Reached(change) => {
                    test.stopping.observe_cycle(Some(change));
                    test.kind = SolveKind::WithOutput;
                }
                CycleEnd::Restart => test.stopping.observe_cycle(None),
                CycleEnd::WindowTooLong => {
                    retry::shorten(subdomains, trace);
                    (test.stopping, test.is_new) = (self.begin(subdomains)?, true);
                }
            }
        }
    }

    /// Ends the window, or gives the correction to go on with.
    fn test(
        &mut self,
        subdomains: &mut RankSubdomains,
        trace: &Waveform,
        test: &mut Test,
    ) -> Result<ControlFlow<Option<StopReason>, (Waveform, Sizes)>> {
        loop {
            let (correction, sizes) =
                self.correction(subdomains, test.kind, trace, &test.stopping)?;
            self.save_if_due(subdomains, || trace.clone());
            if std::mem::take(&mut test.is_new) {
                test.stopping.observe(sizes);
            }
            let tested = || {
                test.stopping
                    .stop_reason(self.monitor.progress.iteration, sizes)
            };
            let Some(stop_reason) = subdomains.take_unsolved().or_else(tested) else {
                return Ok(Continue((correction, sizes)));
            };
            self.guess_sufficed = self.monitor.progress.iteration == 0;
            if retry::prepare(
                subdomains,
                &mut *self.coupling,
                &mut self.monitor.progress,
                stop_reason,
            ) {
                self.monitor.abandon_window();
                return Ok(Break(None));
            } else if test.kind == SolveKind::WithOutput {
                stop_reason
                    .is_converged()
                    .then(|| subdomains.check_validity())
                    .transpose()?;
                self.monitor
                    .finish_window(stop_reason, sizes.scale, trace.steps());
                return Ok(Break(Some(stop_reason)));
            }
            test.kind = SolveKind::WithOutput;
        }
    }

    /// A zero correction that its certificate rejects gives GMRES nothing to start from.
    fn is_stationary(&self) -> bool {
        self.monitor
            .progress
            .history
            .rows
            .last()
            .is_some_and(|row| row.update == 0.0)
    }

    fn begin<'t>(&mut self, subdomains: &mut RankSubdomains<'t>) -> Result<Stopping<'t>> {
        self.coupling.begin_window(subdomains)?;
        if let Some(reference) = &mut self.monitor.reference {
            reference.cover_window(&mut subdomains.run, subdomains.steps.end)?;
        }
        let share = subdomains.steps.len() as f64 / subdomains.case.problem.time.steps as f64;
        Ok(Stopping::new(
            &subdomains.case.settings,
            share,
            self.monitor.progress.round_off,
        ))
    }
}
