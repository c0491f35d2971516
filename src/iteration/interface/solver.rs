//! The interface iteration as the loop over windows sees it.

use std::ops::Range;

use super::guess::Guess;
use crate::clock::Phase;
use crate::distributed::{RankSubdomains, SolveKind};
use crate::error::{Error, Result};
use crate::interface::Waveform;
use crate::iteration::checkpoint::{restore_trace, state_of};
use crate::iteration::monitor::Monitor;
use crate::iteration::retry::Effort;
use crate::iteration::windows::{Attempt, WindowSolver};
use crate::methods::{Coupling, choose_coupling};
use crate::problem::{Acceleration, Method, Window};
use crate::record::Progress;
use crate::stop;
use crate::tuning::interface::SHORTENING;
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
    /// Whether Newton's method has taken over from the quasi-Newton method, and how often it has had to.
    pub(super) takes_newton: bool,
    takeovers: usize,
    /// Under Newton's method, the sum of the fluxes of the trace that was tested last.
    pub(super) imbalance: Waveform,
    guess: Guess<'a>,
    /// Whether the last window's guess needed no iteration.
    guess_sufficed: bool,
    /// The coupling is made for windows of at most so many steps.
    longest: usize,
    /// Each subdomain's part of a checkpoint's trace, until the first window takes it.
    saved_traces: Vec<Vec<f64>>,
}

impl<'s, 'a> TraceSolver<'s, 'a> {
    /// Collective: chooses the coupling and the longest window.
    pub fn new(subdomains: &'s mut RankSubdomains<'a>) -> Result<Self> {
        // The solves that set a coupling up must not be halted.
        let schedule = subdomains.run.schedule.take();
        let coupling = choose_coupling(subdomains)?;
        subdomains.run.schedule = schedule;
        let guess = Guess::new(subdomains, &*coupling);
        subdomains.run.clock.switch(Phase::Iteration);
        Ok(Self {
            guess,
            guess_sufficed: false,
            longest: subdomains.steps.len(),
            saved_traces: Vec::new(),
            trace: subdomains.zeros(1),
            kind: SolveKind::Inhomogeneous,
            calibration: 1.0,
            takes_newton: false,
            takeovers: 0,
            imbalance: subdomains.zeros(1),
            coupling,
            subdomains,
        })
    }

    /// Starts the first window from the `traces` that a checkpoint has over so many `steps`, if they fit.
    pub fn resume_from(&mut self, traces: Vec<Vec<f64>>, steps: usize) {
        if steps <= self.longest {
            self.saved_traces = traces;
        }
    }

    pub fn method(&self) -> Method {
        let chosen = self.coupling.method();
        chosen.unwrap_or(self.subdomains.case.stepping_method())
    }

    /// Returns the choices that were made, for the summary.
    pub fn describe(&self) -> String {
        let choices = self.coupling.describe();
        if self.takeovers > 0 {
            return format!("{choices}, Newton's method on the hardest windows");
        }
        choices
    }

    pub(super) fn may_shorten(&self) -> bool {
        self.subdomains.case.settings.window == Window::Auto
            && self.subdomains.steps.len() > 1
            && self.subdomains.period == 1
    }

    /// Shortens the window on the way. Causality makes the start of an iterate an iterate of the shorter window.
    pub(super) fn truncate_window(&mut self) {
        self.trace.truncate(self.trace.steps().div_ceil(SHORTENING));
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
        if !case.has_interfaces() {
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
    fn keep_output(&mut self, monitor: &mut Monitor) {
        for state in &mut self.subdomains.states {
            state.start.copy_from_slice(&state.end);
        }
        let readings = self.subdomains.sum_readings();
        monitor.keep_readings(&self.subdomains.run, readings);
    }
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
        start + self.longest
    }

    fn solve(&mut self, monitor: &mut Monitor<'a>, steps: Range<usize>) -> Result<Attempt> {
        let is_single = !self.subdomains.case.has_interfaces();
        self.subdomains.steps = steps.clone();
        self.trace = self
            .guess
            .trace(self.subdomains)
            .map_err(Error::while_running)?;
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
        self.guess_sufficed = monitor.progress.iteration == 0;
        Ok(Attempt {
            steps: self.subdomains.steps.clone(),
            stop_reason,
            scale,
            effort: self.effort(steps.len(), monitor.progress.iteration),
        })
    }

    fn accept(&mut self, monitor: &mut Monitor<'a>) -> Result<()> {
        self.subdomains.check_validity()?;
        self.coupling.end_window(self.subdomains)?;
        self.keep_output(monitor);
        self.guess.follow(&self.trace);
        self.takes_newton &= self.takeovers >= LASTING_TAKEOVERS;
        Ok(())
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
        self.keep_output(monitor);
        monitor.finish_window(failed);
        Ok(())
    }

    fn save(&mut self, progress: &Progress) -> Result<()> {
        save_trace(self.subdomains, progress, &self.trace)
    }
}
