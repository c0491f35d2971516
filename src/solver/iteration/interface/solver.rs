//! The interface iteration as the loop over windows sees it.

use std::ops::Range;

use super::guess::Guess;
use super::stability::Stability;
use crate::error::{Error, Result};
use crate::problem::{Acceleration, Method, Window};
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;
use crate::solver::iteration::checkpoint::{restore_trace, state_of};
use crate::solver::iteration::monitor::Monitor;
use crate::solver::iteration::retry::Effort;
use crate::solver::iteration::windows::{Attempt, WindowSolver};
use crate::solver::methods::{Coupling, RestartLength, choose_coupling};
use crate::solver::record::Progress;
use crate::system::clock::Phase;
use crate::system::stop;
use crate::tuning::interface::WINDOW_DIVISOR;
use crate::tuning::nonlinear::{FEW_ITERATIONS, LASTING_TAKEOVERS};

pub struct TraceSolver<'s, 'a> {
    pub(super) subdomains: &'s mut RankSubdomains<'a>,
    pub(super) coupling: Box<dyn Coupling + 'a>,
    /// The iterate, over `subdomains.steps`.
    pub(super) trace: Waveform,
    /// The kind of the next solve that tests an iterate, or of the last one once the window has ended.
    pub(super) kind: SolveKind,
    /// The error per unit of correction, as last certified. It is 1 where corrections bound the error.
    pub(super) calibration: f64,
    /// Whether Newton's method has taken over from the quasi-Newton method.
    pub(super) takes_newton: bool,
    /// The number of times that Newton's method has had to take over.
    takeovers: usize,
    /// Whether a window has failed with inexact solves.
    has_given_up_inexact: bool,
    /// The sum of the fluxes of the trace that was tested last, under Newton's method or with inexact solves.
    pub(super) imbalance: Waveform,
    guess: Guess<'a>,
    pub(super) restart: RestartLength,
    /// The weights of the inexact solvers' forecasts. They are made in the first window.
    pub(super) forecast_weights: Option<Waveform>,
    /// The number of steps at the window's start for which nothing is solved. Inexact solvers take the steady equation
    /// itself in place of the long steps towards it, so they need only the last step.
    skipped_steps: usize,
    stability: Stability<'a>,
    /// Whether the last window's guess needed no iteration.
    guess_sufficed: bool,
    /// The most steps of a window that the coupling was made for.
    longest: usize,
    /// Each subdomain's part of a checkpoint's trace, until the first window takes it.
    saved_traces: Vec<Vec<f64>>,
}

impl<'s, 'a> TraceSolver<'s, 'a> {
    /// Collective: chooses the coupling and the longest window.
    pub fn new(subdomains: &'s mut RankSubdomains<'a>) -> Result<Self> {
        let coupling = choose_uninterrupted(subdomains)?;
        let guess = Guess::new(subdomains, &*coupling);
        subdomains.run.clock.switch(Phase::Iteration);
        Ok(Self {
            guess,
            forecast_weights: None,
            restart: RestartLength::new(subdomains.case),
            skipped_steps: 0,
            stability: Stability::default(),
            guess_sufficed: false,
            longest: subdomains.steps.len(),
            saved_traces: Vec::new(),
            trace: subdomains.zeros(1),
            kind: SolveKind::Inhomogeneous,
            calibration: 1.0,
            takes_newton: false,
            takeovers: 0,
            has_given_up_inexact: false,
            imbalance: subdomains.zeros(1),
            coupling,
            subdomains,
        })
    }

    /// Starts the first window from the `traces` that a checkpoint has over so many `steps`, if they fit.
    pub fn resume_from(&mut self, traces: Vec<Vec<f64>>, steps: usize) {
        if steps <= self.longest && !self.takes_steady_equation() {
            self.saved_traces = traces;
        }
    }

    pub fn method(&self) -> Method {
        let chosen = self.coupling.method();
        chosen.unwrap_or(self.subdomains.case.stepping_method())
    }

    /// Returns the choices that were made, for the summary.
    pub fn describe(&self) -> String {
        let mut choices = self.coupling.describe();
        if self.has_given_up_inexact {
            choices += ", inexact solves given up";
        }
        if self.takeovers > 0 {
            return format!("{choices}, Newton's method on the hardest windows");
        }
        choices
    }

    fn takes_steady_equation(&self) -> bool {
        self.subdomains.is_inexact() && self.subdomains.case.problem.is_steady_state
    }

    pub(super) fn may_shorten(&self) -> bool {
        self.subdomains.case.settings.window == Window::Auto
            && self.subdomains.steps.len() > 1
            && self.subdomains.period == 1
    }

    /// Shortens the window during its iteration. By causality, the start of an iterate is an iterate of the shorter
    /// window.
    pub(super) fn truncate_window(&mut self) {
        self.trace
            .truncate(self.trace.steps().div_ceil(WINDOW_DIVISOR));
        self.subdomains.steps.end = self.subdomains.steps.start + self.trace.steps();
    }

    /// A single subdomain has no iterate to save within a window, so it stops and saves between windows.
    fn stop_or_save(&mut self, monitor: &mut Monitor) -> Result<()> {
        let Some(schedule) = &self.subdomains.run.schedule else {
            return Ok(());
        };
        let mut flags = [stop::is_requested(), schedule.is_due()].map(f64::from);
        self.subdomains.run.max(&mut flags);
        let [stops, is_due] = flags.map(|flag| flag > 0.0);
        if stops {
            return Err(Error::stopped());
        }
        monitor.is_checkpoint_due = is_due;
        monitor.save_if_due(|progress| self.save(progress));
        Ok(())
    }

    /// Judges a window that was to have `planned` steps, and has taken so many `iterations`.
    fn effort(&self, planned: usize, iterations: usize) -> Effort {
        let case = self.subdomains.case;
        if !case.has_interfaces() || self.subdomains.is_inexact() {
            Effort::Usual
        } else if self.subdomains.steps.len() < planned {
            Effort::High
        } else if case.problem.needs_secants() && !self.takes_newton && iterations < FEW_ITERATIONS
        {
            // The front that made the windows short has passed.
            Effort::Low
        } else {
            Effort::Usual
        }
    }

    /// Keeps the readings of the last solve with output, and makes its last fields the start.
    fn keep_output(&mut self, monitor: &mut Monitor) -> Result<()> {
        let RankSubdomains {
            run,
            states,
            steps,
            part_recorders,
            ..
        } = &mut *self.subdomains;
        let start = |part: usize| (&states[part].start).into();
        part_recorders.keep_window(run, &mut monitor.progress, steps.clone(), start)?;
        for state in &mut self.subdomains.states {
            state.start.copy_from_slice(&state.end);
        }
        let mut readings = vec![0.0; self.skipped_steps * self.subdomains.case.channels()];
        readings.extend(self.subdomains.sum_readings());
        monitor.keep_readings(&self.subdomains.run, readings);
        Ok(())
    }
}

/// Collective: chooses the coupling. The solves that set it up must not be halted.
fn choose_uninterrupted<'a>(subdomains: &mut RankSubdomains<'a>) -> Result<Box<dyn Coupling + 'a>> {
    let schedule = subdomains.run.schedule.take();
    let coupling = choose_coupling(subdomains);
    subdomains.run.schedule = schedule;
    coupling
}

/// Collective: writes a checkpoint of the current window with this `trace`.
pub(super) fn save_trace(
    subdomains: &mut RankSubdomains,
    progress: &Progress,
    trace: &Waveform,
) -> Result<()> {
    let state = |part| state_of(&subdomains.states, trace, part);
    progress.save(&mut subdomains.run, subdomains.steps.clone(), state)
}

impl<'a> WindowSolver<'a> for TraceSolver<'_, 'a> {
    fn window_end(&self, start: usize) -> usize {
        match self.takes_steady_equation() {
            true => self.subdomains.case.problem.time.steps,
            false => start + self.longest,
        }
    }

    fn solve(&mut self, monitor: &mut Monitor<'a>, steps: Range<usize>) -> Result<Attempt> {
        let is_single = !self.subdomains.case.has_interfaces();
        self.skipped_steps = if self.takes_steady_equation() {
            steps.len() - 1
        } else {
            0
        };
        self.subdomains.steps = steps.start + self.skipped_steps..steps.end;
        self.trace = self
            .guess
            .trace(self.subdomains)
            .map_err(Error::while_running)?;
        if self.subdomains.is_inexact() {
            self.begin_inexact_window()?;
        }
        restore_trace(&mut self.trace, std::mem::take(&mut self.saved_traces))?;
        if is_single {
            self.stop_or_save(monitor)?;
        }
        // With no interface, or a guess that sufficed last time, the first solve is likely the last.
        self.kind = if is_single || self.guess_sufficed {
            SolveKind::WithOutput
        } else {
            SolveKind::Inhomogeneous
        };
        let (stop_reason, scale) = self.iterate(monitor)?;
        let unstable = match stop_reason.is_converged() {
            true => self.stability.review(self.subdomains)?,
            false => None,
        };
        let stop_reason = unstable.unwrap_or(stop_reason);
        self.guess_sufficed = monitor.progress.iteration == 0;
        Ok(Attempt {
            steps: steps.start..self.subdomains.steps.end,
            stop_reason,
            scale,
            effort: self.effort(steps.len(), monitor.progress.iteration),
        })
    }

    fn accept(&mut self, monitor: &mut Monitor<'a>) -> Result<()> {
        let validity = self.subdomains.check_validity();
        self.subdomains.run.judge_field(validity)?;
        self.subdomains.measure_interface_errors()?;
        self.coupling.end_window(self.subdomains)?;
        self.keep_output(monitor)?;
        self.guess.follow(&self.trace);
        self.takes_newton &= self.takeovers >= LASTING_TAKEOVERS;
        Ok(())
    }

    /// The coupling is chosen anew, since exact solves can take longer windows.
    fn solve_exactly(&mut self) -> Result<bool> {
        if !self.subdomains.is_inexact() {
            return Ok(false);
        }
        self.subdomains.drop_inexact_solvers();
        self.coupling = choose_uninterrupted(self.subdomains)?;
        self.longest = self.subdomains.steps.len();
        self.calibration = 1.0;
        self.has_given_up_inexact = true;
        Ok(true)
    }

    fn shorten(&mut self) -> bool {
        self.may_shorten()
    }

    /// A nonlinear window gets Newton's method. If that fails too, both are tried without the coarse level.
    fn simplify(&mut self) -> bool {
        let case = self.subdomains.case;
        let may_take_newton = case.problem.is_nonlinear()
            && case.has_interfaces()
            && case.settings.acceleration == Acceleration::Gmres
            && self.coupling.is_preconditioner();
        let takes_newton = may_take_newton && !self.takes_newton;
        if !takes_newton && !self.coupling.simplify() {
            return false;
        }
        self.takes_newton = takes_newton;
        self.takeovers += usize::from(takes_newton);
        if may_take_newton {
            self.calibration = 1.0;
        }
        true
    }

    /// No method comes after this one, so the result keeps the last iterate.
    fn give_up(&mut self, monitor: &mut Monitor<'a>, failed: &Attempt) -> Result<()> {
        if self.kind != SolveKind::WithOutput {
            self.kind = SolveKind::WithOutput;
            let stopping = self.begin_test(monitor)?;
            self.correction(monitor, &stopping)?;
        }
        self.keep_output(monitor)?;
        monitor.finish_window(failed);
        Ok(())
    }

    fn save(&mut self, progress: &Progress) -> Result<()> {
        if self.skipped_steps == 0 {
            return save_trace(self.subdomains, progress, &self.trace);
        }
        // The trace spans only the last step, so the window is saved without it.
        let RankSubdomains {
            run, states, steps, ..
        } = &mut *self.subdomains;
        progress.save(run, steps.start - self.skipped_steps..steps.end, |part| {
            states[part].start.clone()
        })
    }
}
