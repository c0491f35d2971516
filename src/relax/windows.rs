//! A whole run: one window after the other.

use super::guess::{Guess, check_guess};
use super::history::History;
use super::iteration::Iteration;

use super::profile::{Clock, Phase, Profile};
use super::reference::Reference;

use super::stopping::Verdict;
use super::team::Team;

use super::{Member, Sink, strategy};
use crate::case::Case;
use crate::comm::World;
use crate::error::{Error, Result};

/// An automatic window that fails is tried again at its length over this.
const RETRY_DIVISOR: usize = 4;

/// What rank 0 knows at the end.
pub struct Outcome {
    pub history: History,
    pub profile: Profile,
    /// The coupling's choices, in words.
    pub choices: String,
    /// The probes at `t = 0`.
    pub initial_probes: Vec<f64>,
    /// `[shortest step][channel]` up to the end of the last window that was worked on.
    pub readings: Vec<f64>,
}

pub struct Relaxation<'a> {
    team: Team<'a>,

    reference: Option<Reference<'a>>,
}

impl<'a> Relaxation<'a> {
    /// The last checks of the input. Not collective, and no long work.
    pub fn new(
        world: &'a World,
        case: &'a Case,
        members: Vec<Member<'a>>,
        clock: Clock,
    ) -> Result<Self> {
        members
            .iter()
            .try_for_each(|member| check_guess(case, &*member.subdomain))?;
        let measured = case.settings.measure_error && case.decomposition.count() > 1;
        Ok(Self {
            reference: measured
                .then(|| Reference::new(world, case, &members))
                .transpose()?,
            team: Team::new(world, case, members, clock),
        })
    }

    /// Collective, but an error may be this rank's alone. Rank 0, and no other, must give a sink.
    pub fn run(self, sink: Option<&'a mut dyn Sink>) -> Result<(Verdict, Option<Outcome>)> {
        let Self {
            mut team,
            reference,
        } = self;
        let (world, case) = (team.world, team.case);
        let total = case.problem.time.steps;
        team.sink = sink;
        team.send_fields(0, |_| true, &[])?;
        let mut initial_probes = vec![0.0; case.output.probes.len()];
        team.members
            .iter()
            .for_each(|m| m.subdomain.read_probes(&m.start, &mut initial_probes));
        world.sum(&mut initial_probes);

        let coupling = strategy::choose(&mut team)?;
        let mut length = team.steps.len();
        let mut choices = coupling.describe();
        if team.inner_error > 0.0 {
            choices += ", approximate inner sweeps";
        }
        let mut guess = Guess::new(&mut team, &*coupling);
        let mut iteration = Iteration::new(&mut team, coupling, reference);
        team.clock.switch(Phase::Iteration);

        let mut readings = Vec::new();
        let mut verdict = Verdict::Converged;
        while !team.steps.is_empty() && verdict.is_converged() {
            let planned = team.steps.len();
            let mut trace = guess.trace(&mut team).map_err(Error::while_running)?;
            let Some(reached) = iteration.solve_window(&mut team, &mut trace)? else {
                length = team.steps.len().div_ceil(RETRY_DIVISOR);
                team.steps.end = team.steps.start + length;
                continue;
            };
            verdict = verdict.then(reached);
            guess.follow(&trace);
            team.members
                .iter_mut()
                .for_each(|m| m.start.copy_from_slice(&m.end));
            let summed = team.sum_readings();
            if world.is_root() {
                readings.extend(summed);
            }
            if team.steps.len() < planned {
                length = team.steps.len();
            }
            team.steps = team.steps.end..total.min(team.steps.end + length);
        }

        let history = iteration.history.gather(world, &case.decomposition);
        let profile = Profile::gather(world, &mut team.clock, team.sweeps);
        let outcome = history.zip(profile).map(|(history, profile)| Outcome {
            history,
            profile,
            choices,
            initial_probes,
            readings,
        });
        Ok((verdict, outcome))
    }
}
