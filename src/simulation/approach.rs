//! Pseudo-transient continuation, for a nonlinear steady state that a method's long steps might miss or have missed.

use super::driver::{Finished, Simulation};
use crate::error::{Error, Result};
use crate::problem::{Acceleration, Case};
use crate::solver::iteration::ReferenceSolution;
use crate::solver::methods::{Subdomains, WholeBody};
use crate::solver::record::{HistoryRow, Progress, StopReason};
use crate::system::clock::Phase;
use crate::system::stop;

/// Returns whether the continuation may rescue a nonlinear steady run that has ended for this reason. It does not step
/// in after the iteration limit, nor where the unaccelerated iteration that a case asks for diverges or stalls.
fn may_mend(case: &Case, stop_reason: StopReason) -> bool {
    let is_worth_it = match stop_reason {
        StopReason::Unsolved { .. } | StopReason::Unsettled(_) => true,
        StopReason::Diverged | StopReason::Stalled(_) => {
            case.settings.acceleration != Acceleration::None
        }
        _ => false,
    };
    is_worth_it && case.problem.approach().is_some()
}

impl<'a> Simulation<'a> {
    /// Collective: solves from the initial field. The continuation runs first if a steady case may have several states
    /// or none, and otherwise only after the long steps have failed.
    pub(super) fn solve_afresh(mut self) -> Result<Finished<'a>> {
        let progress = self.begin()?;
        let approach = self.run.case.problem.approach();
        if approach.is_some_and(|approach| approach.turning_points.is_some()) {
            return self.continue_and_solve(progress);
        }
        self.solve(progress, None)?.mend()
    }

    fn continue_and_solve(mut self, progress: Progress) -> Result<Finished<'a>> {
        let world = self.run.world;
        let case = self.run.case;
        self.run.clock.switch(Phase::Setup);
        let parts = 0..self.run.subdomains().len();
        let mut fields = Vec::from_iter(parts.map(|part| self.solver.start(part).into_owned()));
        let stop_reason = WholeBody::new(Subdomains { world, case })
            .and_then(|body| body.settle(&mut fields))
            .map_err(Error::while_running)?;
        for (part, field) in fields.iter().enumerate() {
            self.solver.set_start(part, field);
        }
        if !stop_reason.is_converged() {
            return self.abandon(progress, stop_reason);
        }
        if let Some(reference) = &mut self.reference {
            *reference = ReferenceSolution::new(&self.run).map_err(Error::while_running)?;
            reference.start_from(&self.run, &fields);
        }
        drop(fields);
        let mut finished = self.solve(progress, None)?;
        finished.description += ", after pseudo-transient continuation";
        Ok(finished)
    }

    /// Ends the run with the field that the continuation has reached. Its heat flows and its update are recorded as
    /// NaN.
    fn abandon(mut self, mut progress: Progress, stop_reason: StopReason) -> Result<Finished<'a>> {
        let case = self.run.case;
        progress.readings = self.begin()?.initial_probes;
        progress.readings.resize(case.channels(), f64::NAN);
        let mut row = HistoryRow::of_columns([0.0; 10]);
        row.window = progress.window;
        row.update = f64::NAN;
        row.by_subdomain = vec![f64::NAN; self.run.subdomains().len()];
        progress.history.record(row);
        let (method, kinds) = self.solver.names(&self.run);
        Ok(Finished {
            run: self.run,
            progress,
            stop_reason,
            method,
            description: format!("{method}, after pseudo-transient continuation"),
            kinds,
            fields: Vec::new(),
        })
    }
}

impl Finished<'_> {
    /// Collective: if this steady run has failed, starts it again with the continuation.
    pub(super) fn mend(self) -> Result<Self> {
        if !may_mend(self.run.case, self.stop_reason) {
            return Ok(self);
        }
        let Self {
            run, mut progress, ..
        } = self;
        if run.schedule.is_some() {
            // The continuation has no work to save, so a stop need not wait for it.
            stop::allow_cut_off(true);
        }
        (progress.history.rows.iter_mut()).for_each(|row| row.is_abandoned = true);
        progress.readings.clear();
        progress.round_off = 0.0;
        Simulation::around(run)
            .map_err(Error::while_running)?
            .continue_and_solve(progress)
    }
}
