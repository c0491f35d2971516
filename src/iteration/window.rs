//! Iterates one window until it stops, by Richardson's iteration or by GMRES.
//!
//! A window stops only after a solve with output: the field that is stored is the one that was tested.

use std::ops::ControlFlow::{self, Break, Continue};

use super::checkpoint::state_of;
use super::gmres_cycle::CycleEnd;
use super::monitor::{Monitor, Observation, overflow};
use super::retry;
use super::stopping::{Sizes, Stopping};
use crate::distributed::{RankSubdomains, Readings, SolveKind};
use crate::error::Result;
use crate::interface::Waveform;
use crate::methods::Coupling;
use crate::numeric::max_abs;
use crate::problem::Acceleration;
use crate::record::StopReason;

/// So many corrections of an exact coupling are taken as they are, before GMRES takes over.
const EXACT_STEPS: usize = 2;

/// How the next iterate of a window is to be tested.
struct Test<'a> {
    stopping: Stopping<'a>,
    kind: SolveKind,
    /// Whether `stopping` has yet to see it.
    is_new: bool,
}

/// What carries over from window to window.
pub struct Iteration<'a> {
    pub coupling: Box<dyn Coupling + 'a>,
    pub monitor: Monitor<'a>,
    /// The error per unit of correction, as last certified; 1 where corrections bound the error.
    pub calibration: f64,
    /// What the window's last GMRES cycles changed, where they ran to their full length.
    pub changes: Vec<Waveform>,
    /// Whether the last window's guess needed no iteration.
    guess_sufficed: bool,
}

impl<'a> Iteration<'a> {
    pub fn new(coupling: Box<dyn Coupling + 'a>, monitor: Monitor<'a>) -> Self {
        Self {
            coupling,
            monitor,
            calibration: 1.0,
            changes: Vec::new(),
            guess_sufficed: false,
        }
    }

    /// Improves `trace` over `subdomains.steps`; both may come back shorter if the window is automatic.
    /// `None` says that the window has failed by a choice of ours, and is to be tried again as it now is.
    pub fn solve_window(
        &mut self,
        subdomains: &mut RankSubdomains,
        trace: &mut Waveform,
    ) -> Result<Option<StopReason>> {
        // With no interface, or a guess that sufficed last time, the first solve is likely the last.
        let expects_no_work = subdomains.case.decomposition.count() == 1 || self.guess_sufficed;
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
        loop {
            match self.test(subdomains, trace, &mut test)? {
                Break(end) => return Ok(end),
                Continue((correction, _)) => self.richardson_step(trace, correction, &mut test),
            }
        }
    }

    fn richardson_step(&mut self, trace: &mut Waveform, mut correction: Waveform, test: &mut Test) {
        if test.kind == SolveKind::WithOutput {
            test.stopping.forget_least();
        }
        self.coupling.relax(&mut correction);
        trace.add_scaled(1.0, &correction);
        (test.kind, test.is_new) = (SolveKind::Inhomogeneous, true);
        self.monitor.progress.iteration += 1;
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
                self.richardson_step(trace, correction, &mut test);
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
            let Some(stop_reason) = test
                .stopping
                .stop_reason(self.monitor.progress.iteration, sizes)
            else {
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
                self.monitor
                    .finish_window(stop_reason, sizes.scale, trace.steps());
                return Ok(Break(Some(stop_reason)));
            }
            test.kind = SolveKind::WithOutput;
        }
    }

    pub fn save_if_due(&self, subdomains: &mut RankSubdomains, iterate: impl Fn() -> Waveform) {
        if self.monitor.is_checkpoint_due {
            let trace = iterate();
            let state = |part| state_of(&subdomains.states, &trace, part);
            self.monitor.progress.save_or_warn(
                &mut subdomains.run,
                subdomains.steps.clone(),
                state,
            );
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
        self.changes.clear();
        self.coupling.begin_window(subdomains)?;
        if let Some(reference) = &mut self.monitor.reference {
            reference.cover_window(&mut subdomains.run, subdomains.steps.end)?;
        }
        let share = subdomains.steps.len() as f64 / subdomains.case.problem.time.steps as f64;
        Ok(Stopping::new(&subdomains.case.settings, share))
    }

    /// Computes the correction of `trace` from the full problem.
    fn correction(
        &mut self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        stopping: &Stopping,
    ) -> Result<(Waveform, Sizes)> {
        if kind == SolveKind::WithOutput {
            subdomains.readings =
                Readings::new(subdomains.case, &subdomains.states, subdomains.steps.len());
        }
        let mut correction = trace.zeros_like();
        self.coupling
            .correction(subdomains, kind, trace, &mut correction)?;
        if subdomains.case.decomposition.count() == 1 {
            // A single subdomain's window ends wherever its sweep was halted.
            let mut halted = [subdomains.halted.take().map_or(0.0, |stage| {
                (stage / subdomains.case.problem.time.scheme.stages()) as f64
            })];
            subdomains.run.max(&mut halted);
            subdomains.steps.end = if halted[0] > 0.0 {
                halted[0] as usize
            } else {
                subdomains.steps.end
            };
        }
        if let Some(error) = self
            .coupling
            .certified_error()
            .filter(|_| kind == SolveKind::WithOutput)
        {
            let mut sizes = [error, correction.peak()];
            subdomains.run.max(&mut sizes);
            let [error, update] = sizes;
            self.calibration = error.max(update) / update.max(f64::MIN_POSITIVE);
            self.calibration = self.calibration.clamp(1.0, f64::MAX);
        }
        let field_peaks: Vec<f64> = subdomains
            .states
            .iter()
            .map(|state| max_abs(&state.end))
            .collect();
        let sizes = self.measure(
            subdomains,
            &correction,
            Some(trace),
            max_abs(&field_peaks),
            stopping,
        )?;
        Ok((correction, sizes))
    }

    /// One reduction for all that the stopping test and the history need. `peak` is a further
    /// estimate of `max|u|` on this rank.
    pub fn measure(
        &mut self,
        subdomains: &mut RankSubdomains,
        correction: &Waveform,
        trace: Option<&Waveform>,
        peak: f64,
        stopping: &Stopping,
    ) -> Result<Sizes> {
        let states = subdomains.states.len();
        let peaks = correction.peaks();
        let of_subdomain = |i: usize| max_abs(&[peaks[i], *peaks.get(states + i).unwrap_or(&0.0)]);
        let trace_peaks: Vec<f64> = trace
            .iter()
            .flat_map(|t| &t.parts()[..states])
            .map(|part| max_abs(part))
            .collect();
        let further = self
            .coupling
            .further_boxes()
            .into_iter()
            .map(|(subdomain, _)| subdomain.data_seen());
        let seen: Vec<_> = subdomains
            .states
            .iter()
            .map(|state| state.subdomain.data_seen())
            .chain(further)
            .collect();
        let observation = Observation {
            steps: subdomains.steps.clone(),
            updates: (0..states).map(of_subdomain).collect(),
            peak: max_abs(&[peak, max_abs(&trace_peaks)]),
            seen,
            trace,
        };
        let row = self.monitor.measure(&mut subdomains.run, observation)?;
        if !(row.update + row.scale).is_finite() {
            return Err(overflow(&subdomains.run, &row));
        }
        // A calibration against a zero update was made against the least positive one.
        let least = if self.calibration > 1.0 {
            f64::MIN_POSITIVE
        } else {
            0.0
        };
        let sizes = Sizes {
            update: self.calibration * row.update.max(least),
            scale: row.scale,
            at_rest: self.monitor.progress.at_rest,
            calibrated: self.coupling.certified_error().is_some(),
        };
        self.monitor
            .record(&mut subdomains.run, row, stopping.progress(sizes));
        Ok(sizes)
    }
}
