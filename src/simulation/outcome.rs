//! Gathers what the ranks have recorded of a finished run.

use super::driver::Finished;
use crate::problem::Quantity;
use crate::problem::remarks::grouped;
use crate::solver::distributed::RunContext;
use crate::solver::record::{Outcome, PartHistory, StopReason, Timeline, TimingProfile};
use crate::solver::subdomain::SolverKind;
use crate::system::clock::Phase;

impl Finished<'_> {
    /// Collective: gathers the records of all ranks into the outcome, which only rank 0 gets.
    pub(super) fn gather(mut self) -> (StopReason, Option<Outcome>) {
        let world = self.run.world;
        let mut progress = self.progress;
        if progress.timeline.spans.is_empty() {
            progress.timeline = Timeline::uniform(&self.run.case.problem);
        }
        let stop_reason = progress.stop_reason(self.stop_reason);
        let history = &progress.history;
        let worst_subdomain = match stop_reason.is_converged() {
            true => None,
            false => history.worst_subdomain(world, &self.run.case.decomposition),
        };
        let local_solvers = gather_kinds(&self.run, &self.kinds);
        let balance = self.run.tally.balance(world, self.run.case, &progress);
        let mut warnings = unsure_means(&self.run);
        if world.is_root() && stop_reason.is_converged() {
            warnings.extend(balance.warning(self.run.case, &progress));
        }
        self.run.clock.switch(Phase::Output);
        let bytes_written = self.run.sink.map_or(0, |sink| sink.conclude(history));
        let profile =
            TimingProfile::gather(world, &mut self.run.clock, self.run.solves, bytes_written);
        let outcome = profile.map(|profile| Outcome {
            stop_reason,
            part_history: PartHistory::new(
                self.run.case,
                &balance,
                &progress,
                self.run.reads_steps,
            ),
            ranks: world.size(),
            history: progress.history,
            worst_subdomain,
            profile,
            method: self.method,
            description: self.description,
            local_solvers,
            initial_probes: progress.initial_probes,
            readings: progress.readings,
            timeline: progress.timeline,
            periodic: progress.periodic,
            balance,
            warnings,
        });
        (stop_reason, outcome)
    }
}

/// Collective: returns a warning for the quantities that, on any rank, vary too fast for their means to be reliable.
fn unsure_means(run: &RunContext) -> Vec<String> {
    let averaged = || {
        run.case
            .problem
            .quantities()
            .filter_map(|quantity| Some((quantity, quantity.averaging.as_ref()?)))
    };
    let mut doubts: Vec<f64> = averaged()
        .map(|(_, averaging)| f64::from(!averaging.is_sure.get()))
        .collect();
    if !doubts.is_empty() {
        run.world.max(&mut doubts);
    }
    let unsure = averaged().zip(doubts).filter(|(_, doubt)| *doubt > 0.0);
    let groups = grouped(unsure.map(|((quantity, _), _)| quantity), |quantity| {
        quantity.likeness()
    });
    groups.into_iter().map(|alike| format!("{}: it varies too fast for its means to be sure to 1 %; use shorter steps or finer cells, or give its mean", Quantity::name_all(alike))).collect()
}

/// Collective: returns the name of every subdomain's local solver on rank 0, and nothing elsewhere.
fn gather_kinds(run: &RunContext, own: &[SolverKind]) -> Vec<&'static str> {
    let codes = own.iter().map(|&kind| kind as usize as f64).collect();
    let all = run.world.gather(codes, |rank| {
        run.case.decomposition.on_rank(rank, run.world.size()).len()
    });
    all.into_iter()
        .flatten()
        .flatten()
        .map(|code| SolverKind::ALL[code as usize].name())
        .collect()
}
