//! Iterates one window to its verdict, plainly or by GMRES.
//!
//! A verdict always rests on a recorded pass: the field that is stored is the one that was tested.

use super::Coupling;
use super::gmres::Gmres;
use super::history::{History, Row};
use super::readings::Readings;
use super::reference::Reference;
use super::stopping::{Sizes, Stopping, Verdict};
use super::team::{Pass, Team};
use super::window_size::restart_length;
use crate::case::{Acceleration, Method, Window};
use crate::error::{Error, Result};
use crate::numeric::{max_abs, show};
use crate::waveform::Waveform;

/// GMRES iterations before an automatic window may be judged too long, and its divisor then.
const TRIAL_ITERATIONS: usize = 25;
const SHORTENING: usize = 6;
/// One GMRES cycle cannot gain more than this.
const BEST_CYCLE_GAIN: f64 = 1e-14;
/// Approximate sweeps are given up if a cycle on them gains less than this.
const POOR_CYCLE_GAIN: f64 = 0.1;
/// So many corrections of an exact coupling are taken as they are, before GMRES takes over.
const EXACT_STEPS: usize = 2;

/// A restarted cycle ends by trying the changes of so many cycles before it, which keeps it from
/// undoing their work (LGMRES; Baker, Jessup and Manteuffel).
const KEPT_CHANGES: usize = 2;

/// What carries over from window to window.
pub struct Iteration<'a> {
    pub coupling: Box<dyn Coupling + 'a>,
    pub reference: Option<Reference<'a>>,
    pub history: History,
    /// The largest `|u|` known for sure: of the initial field, the value faces and past windows.
    known_peak: f64,
    /// Whether the initial field and all data so far are zero.
    at_rest: bool,
    /// The error per unit of correction, as last certified; 1 where corrections bound the error.
    calibration: f64,
    window: usize,
    /// Of the current window.
    number: usize,
    guess_peak: f64,
    /// What its last GMRES cycles changed, where they ran to their full length.
    changes: Vec<Waveform>,
}

enum CycleEnd {
    /// With the largest change of the trace.
    Reached(f64),
    Restart,
    WindowTooLong,
}

impl<'a> Iteration<'a> {
    pub fn new(
        team: &mut Team,
        coupling: Box<dyn Coupling + 'a>,
        reference: Option<Reference<'a>>,
    ) -> Self {
        let mut peak = [team
            .members
            .iter()
            .fold(0.0, |peak, m| max_abs(&[peak, max_abs(&m.start)]))];
        team.max(&mut peak);
        Self {
            coupling,
            reference,
            history: History::default(),
            known_peak: peak[0],
            at_rest: peak[0] == 0.0,
            calibration: 1.0,
            window: 0,
            number: 0,
            guess_peak: 0.0,
            changes: Vec::new(),
        }
    }

    /// Improves `trace` over `team.steps`; both may come back shorter if the window is automatic.
    /// `None` says that such a window has failed, and can be tried again as a shorter one.
    pub fn solve_window(
        &mut self,
        team: &mut Team,
        trace: &mut Waveform,
    ) -> Result<Option<Verdict>> {
        // With no interface, or a guess that sufficed last time, the first pass is likely the last.
        let expect_no_work =
            team.case.decomposition.count() == 1 || (self.window > 0 && self.number == 0);
        let mut pass = if expect_no_work {
            Pass::Recorded
        } else {
            Pass::Driven
        };
        self.number = 0;
        let mut stopping = self.begin(team)?;
        let mut is_new = true;
        // The relative error that the trace is thought to have, and the update before the last cycle.
        let last_guess = self.history.rows.iter().rfind(|row| row.iteration == 0);
        let mut expected = last_guess.map_or(0.1, |row| 0.3 * row.relative(row.update).min(0.3));
        let mut before_cycle = f64::INFINITY;
        loop {
            team.sweep_tolerance = sweep_tolerance(team, pass, expected);
            let (correction, sizes) = self.test(team, pass, trace, &stopping)?;
            if std::mem::take(&mut is_new) {
                stopping.observe(sizes);
            }
            if let Some(verdict) = stopping.verdict(self.number, sizes) {
                if !verdict.is_converged() && may_shorten(team) {
                    self.history.abandon_window();
                    self.window += 1;
                    return Ok(None);
                }
                if pass == Pass::Recorded {
                    self.finish(verdict, sizes, trace);
                    return Ok(Some(verdict));
                }
                pass = Pass::Recorded;
            } else if team.case.settings.acceleration == Acceleration::None || self.is_stationary()
            {
                if pass == Pass::Recorded {
                    stopping.forget_least();
                }
                let mut step = correction;
                self.coupling.relax(&mut step);
                trace.add_scaled(1.0, &step);
                (pass, is_new) = (Pass::Driven, true);
                self.number += 1;
            } else if self.coupling.is_exact() && self.number < EXACT_STEPS {
                trace.add_scaled(1.0, &correction);
                stopping.observe_cycle(Some(sizes.update));
                pass = Pass::Recorded;
                self.number += 1;
            } else {
                // Near the target, a cycle was not asked to gain much.
                if POOR_CYCLE_GAIN * sizes.update > stopping.target(sizes)
                    && sizes.update > POOR_CYCLE_GAIN * before_cycle
                {
                    team.inner_error = 0.0;
                }
                (expected, before_cycle) =
                    (team.inner_error * sizes.update / sizes.scale, sizes.update);
                pass = Pass::Driven;
                match self.cycle(team, trace, correction, sizes, &stopping)? {
                    CycleEnd::Reached(change) => {
                        stopping.observe_cycle(Some(change));
                        pass = Pass::Recorded;
                    }
                    CycleEnd::Restart => stopping.observe_cycle(None),
                    CycleEnd::WindowTooLong => {
                        // Causality makes the start of an iterate an iterate of the shorter window.
                        trace.truncate(trace.steps().div_ceil(SHORTENING));
                        team.steps.end = team.steps.start + trace.steps();
                        stopping = self.begin(team)?;
                        (is_new, before_cycle) = (true, f64::INFINITY);
                    }
                }
            }
        }
    }

    /// A zero correction that its certificate rejects gives GMRES nothing to start from.
    fn is_stationary(&self) -> bool {
        self.history
            .rows
            .last()
            .is_some_and(|row| row.update == 0.0)
    }

    fn begin<'t>(&mut self, team: &mut Team<'t>) -> Result<Stopping<'t>> {
        self.changes.clear();
        self.coupling.begin_window(team)?;
        if let Some(reference) = &mut self.reference {
            reference.cover_window(team)?;
        }
        let share = team.steps.len() as f64 / team.case.problem.time.steps as f64;
        Ok(Stopping::new(&team.case.settings, share))
    }

    fn finish(&mut self, verdict: Verdict, sizes: Sizes, trace: &Waveform) {
        self.history.settle_scale(verdict.is_converged());
        if !self.at_rest {
            self.known_peak = sizes.scale;
        }
        if let Some(reference) = &mut self.reference {
            reference.pass(trace);
        }
        self.window += 1;
    }

    /// Computes the correction of `trace` from the full problem.
    fn test(
        &mut self,
        team: &mut Team,
        pass: Pass,
        trace: &Waveform,
        stopping: &Stopping,
    ) -> Result<(Waveform, Sizes)> {
        if pass == Pass::Recorded {
            team.readings = Readings::new(team.case, &team.members, team.steps.len());
        }
        let mut correction = trace.zeros_like();
        self.coupling
            .correction(team, pass, trace, &mut correction)?;
        if let Some(error) = self
            .coupling
            .certified_error()
            .filter(|_| pass == Pass::Recorded)
        {
            let mut sizes = [error, correction.peak()];
            team.max(&mut sizes);
            let [error, update] = sizes;
            self.calibration = error.max(update) / update.max(f64::MIN_POSITIVE);
            self.calibration = self.calibration.clamp(1.0, f64::MAX);
        }
        let field_peaks: Vec<f64> = team
            .members
            .iter()
            .map(|member| max_abs(&member.end))
            .collect();
        let sizes = self.measure(
            team,
            &correction,
            Some(trace),
            max_abs(&field_peaks),
            stopping,
        )?;
        Ok((correction, sizes))
    }

    /// One reduction for all that the stopping test and the history need. `peak` is a further
    /// estimate of `max|u|` on this rank.
    fn measure(
        &mut self,
        team: &mut Team,
        correction: &Waveform,
        trace: Option<&Waveform>,
        peak: f64,
        stopping: &Stopping,
    ) -> Result<Sizes> {
        let members = team.members.len();
        let peaks = correction.peaks();
        let of_member = |i: usize| max_abs(&[peaks[i], *peaks.get(members + i).unwrap_or(&0.0)]);
        let trace_peaks: Vec<f64> = trace
            .iter()
            .flat_map(|t| &t.parts()[..members])
            .map(|part| max_abs(part))
            .collect();
        let measured = self.reference.as_ref().zip(trace);
        let [error, error_l2] =
            measured.map_or([0.0; 2], |(reference, trace)| reference.errors(trace));
        let further = self
            .coupling
            .further_boxes()
            .into_iter()
            .map(|(subdomain, _)| subdomain.data_seen());
        let seen: Vec<_> = team
            .members
            .iter()
            .map(|member| member.subdomain.data_seen())
            .chain(further)
            .collect();
        let mut all = [
            max_abs(&peaks),
            max_abs(&[peak, max_abs(&trace_peaks)]),
            error,
            error_l2,
            seen.iter()
                .fold(0.0, |peak, seen| seen.peak_value.max(peak)),
            f64::from(seen.iter().any(|seen| seen.any_nonzero)),
        ];
        team.max(&mut all);
        let [update, iterate_peak, error, error_l2, value_peak, driven] = all;
        if !(update + iterate_peak).is_finite() {
            let [from, to] =
                [team.steps.start, team.steps.end].map(|l| show(team.case.problem.time.time(l)));
            return Err(Error::failure(
                format!("the field overflowed between t = {from} and t = {to}"),
                "check the sizes and units of the coefficients and the data",
            ));
        }
        self.known_peak = self.known_peak.max(value_peak);
        self.at_rest &= driven == 0.0;
        if self.number == 0 {
            self.guess_peak = iterate_peak;
        }
        let scale = if self.at_rest {
            self.guess_peak
        } else {
            self.known_peak.max(iterate_peak)
        };
        // A calibration against a zero update was made against the least positive one.
        let least = if self.calibration > 1.0 {
            f64::MIN_POSITIVE
        } else {
            0.0
        };
        let sizes = Sizes {
            update: self.calibration * update.max(least),
            scale,
            at_rest: self.at_rest,
            calibrated: self.coupling.certified_error().is_some(),
        };
        let one_node =
            team.case.problem.grid.dimension == 1 && team.case.decomposition.count() == 2;
        let first_error = measured.filter(|_| one_node && self.number == 0 && team.world.is_root());
        let row = Row {
            window: self.window,
            iteration: self.number,
            levels: [team.steps.start, team.steps.end],
            update,
            scale,
            error,
            error_l2,
            error_by_step: first_error.map_or(Vec::new(), |(reference, trace)| {
                reference.difference(trace, 0)
            }),
            seconds: team.clock.elapsed(),
            is_abandoned: false,
            by_subdomain: (0..members).map(of_member).collect(),
        };
        if let Some(sink) = &mut team.sink {
            sink.progress(&row, stopping.progress(sizes));
        }
        self.history.record(row);
        Ok(sizes)
    }

    fn cycle(
        &mut self,
        team: &mut Team,
        trace: &mut Waveform,
        correction: Waveform,
        first: Sizes,
        stopping: &Stopping,
    ) -> Result<CycleEnd> {
        let settings = &team.case.settings;
        let allowed = settings.max_iterations - self.number;
        let length = allowed.min(restart_length(team.case, trace.steps()));

        let mut gmres = Gmres::new(team, correction, first.update / self.calibration);
        let mut sizes = first;
        let mut end = loop {
            let left = length - gmres.iterations();
            let earlier = (left <= self.changes.len().min(length / 3))
                .then(|| (left - 1, &self.changes[left - 1]));
            gmres.iterate(team, earlier, |team, v, out| {
                self.coupling.correction(team, Pass::Homogeneous, v, out)
            })?;
            self.number += 1;
            // The iterate itself is needed only for its error, or while it could change the scale.
            let sure_peak = (sizes.scale - 2.0 * sizes.update).max(0.0);
            let iterate = (self.reference.is_some() || sure_peak < 0.9 * sizes.scale).then(|| {
                let mut iterate = gmres.change(&self.changes);
                iterate.add_scaled(1.0, trace);
                iterate
            });
            sizes = self.measure(team, &gmres.residual, iterate.as_ref(), sure_peak, stopping)?;

            let (done, target) = (gmres.iterations(), stopping.target(sizes));
            let share_done = (first.update / sizes.update).ln() / (first.update / target).ln();
            let too_slow = done as f64 > share_done * (0.5 * allowed as f64).min(length as f64);
            // A calibration drifts, and each miss costs a certificate.
            let margin = if sizes.calibrated { 0.3 } else { 0.9 };
            let floor = team.inner_error * first.update;
            // The floor is an estimate, and a recorded pass that misses costs no more than a driven one.
            if sizes.update.max(0.3 * floor)
                <= f64::max(margin * target, BEST_CYCLE_GAIN * first.update)
            {
                break CycleEnd::Reached(0.0);
            } else if sizes.update <= floor && 0.3 * floor > margin * target {
                break CycleEnd::Restart;
            } else if may_shorten(team) && too_slow && done >= TRIAL_ITERATIONS && done < allowed {
                break CycleEnd::WindowTooLong;
            } else if done == length {
                break CycleEnd::Restart;
            }
        };
        let mut change = gmres.change(&self.changes);
        trace.add_scaled(1.0, &change);
        let mut peak = [change.peak()];
        if let CycleEnd::Reached(reached) = &mut end {
            team.max(&mut peak);
            *reached = peak[0];
        } else if gmres.iterations() == length {
            team.max(&mut peak);
            change.scale(peak[0].max(f64::MIN_POSITIVE).recip());
            self.changes.insert(0, change);
            self.changes.truncate(KEPT_CHANGES);
        }
        Ok(end)
    }
}

fn may_shorten(team: &Team) -> bool {
    team.case.settings.window == Window::Auto && team.steps.len() > 1
}

/// `expected` is the relative error that the trace is thought to have.
fn sweep_tolerance(team: &Team, pass: Pass, expected: f64) -> f64 {
    let settings = &team.case.settings;
    let per_step = settings.tolerance / team.case.problem.time.steps as f64;
    match pass {
        // It is the reference for the other methods.
        _ if settings.method == Method::Monolithic => 0.01 * per_step,
        // A correction need not be more accurate than the sweeps that will solve for it.
        Pass::Driven => per_step.max(expected * team.inner_error / team.steps.len() as f64),
        _ => per_step,
    }
}
