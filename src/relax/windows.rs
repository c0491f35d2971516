//! A whole run: one window after the other.

use std::time::Instant;

use super::checkpoint::{Archive, Bookmark, Progress, Schedule, restore, restore_trace};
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
use crate::numeric::max_abs;
use crate::stop;
use crate::waveform::Waveform;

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

/// How a run that can be stopped is to start.
pub struct Checkpoints<'a> {
    pub resumes: bool,
    /// What it resumes from; only rank 0 has that.
    pub archive: Option<&'a mut dyn Archive>,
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

    /// Collective, but an error other than a stop may be this rank's alone.
    /// Rank 0, and no other, must give a sink.
    pub fn run(
        self,
        sink: Option<&'a mut dyn Sink>,
        checkpoints: Option<Checkpoints>,
    ) -> Result<(Verdict, Option<Outcome>)> {
        let Self {
            mut team,
            mut reference,
        } = self;
        let (world, case, is_stoppable) = (team.world, team.case, checkpoints.is_some());
        team.sink = sink;
        let restored = checkpoints
            .filter(|checkpoints| checkpoints.resumes)
            .map(|from| restore(&mut team, from.archive))
            .transpose()?;
        let coupling = strategy::choose(&mut team)?;
        let mut guess = Guess::new(&mut team, &*coupling);
        let (progress, mut saved_trace) = match restored {
            None => (begin(&mut team)?, None),
            Some((
                Bookmark {
                    mut progress,
                    steps,
                    seconds,
                },
                trace,
            )) => {
                // The coupling is made for windows no longer than its first.
                progress.length = progress.length.min(team.steps.len());
                let is_kept = steps.len() <= team.steps.len();
                team.steps = steps.start..steps.end.min(steps.start + team.steps.len());
                team.clock.earlier = seconds;
                reference
                    .iter_mut()
                    .try_for_each(|reference| reference.skip_to_window(&team))?;
                (progress, is_kept.then_some(trace))
            }
        };
        let mut iteration = Iteration::new(coupling, reference, progress);
        team.schedule = is_stoppable.then(|| Schedule {
            interval: case.output.checkpoint_interval,
            last: Instant::now(),
        });
        team.clock.switch(Phase::Iteration);

        let mut verdict = Verdict::Converged;
        while !team.steps.is_empty() && verdict.is_converged() {
            let mut trace = guess.trace(&mut team).map_err(Error::while_running)?;
            saved_trace
                .take()
                .map(|saved| restore_trace(&mut trace, saved))
                .transpose()?;
            match take_window(&mut team, &mut iteration, &mut trace) {
                Ok(None) => {}
                Ok(Some(reached)) => {
                    verdict = reached;
                    guess.follow(&trace);
                }
                Err(error) => {
                    if error.is_stop() {
                        iteration.progress.save(&mut team, &trace)?;
                    }
                    return Err(error);
                }
            }
        }

        let choices = iteration.coupling.describe();
        let verdict = iteration.progress.verdict(verdict);
        let Progress {
            history,
            initial_probes,
            readings,
            ..
        } = iteration.progress;
        let history = history.gather(world, &case.decomposition);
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

/// Stores and reads the initial field. `team.steps` must be the first window.
fn begin(team: &mut Team) -> Result<Progress> {
    team.send_fields(0, |_| true, &[])?;
    let mut initial_probes = vec![0.0; team.case.output.probes.len()];
    team.members
        .iter()
        .for_each(|m| m.subdomain.read_probes(&m.start, &mut initial_probes));
    team.world.sum(&mut initial_probes);
    let mut peak = [team
        .members
        .iter()
        .fold(0.0, |peak, m| max_abs(&[peak, max_abs(&m.start)]))];
    team.max(&mut peak);
    Ok(Progress {
        length: team.steps.len(),
        known_peak: peak[0],
        at_rest: peak[0] == 0.0,
        initial_probes,
        ..Progress::default()
    })
}

/// Solves the team's window and moves on to the next; or, with `None`, to another try.
fn take_window(
    team: &mut Team,
    iteration: &mut Iteration,
    trace: &mut Waveform,
) -> Result<Option<Verdict>> {
    let (planned, is_single) = (team.steps.len(), team.case.decomposition.count() == 1);
    // A single subdomain has no iterate to save within a window, so its windows end at checkpoints.
    if let Some(schedule) = team.schedule.as_ref().filter(|_| is_single) {
        let mut flags = [stop::is_requested(), schedule.is_due()].map(f64::from);
        team.max(&mut flags);
        if flags[0] > 0.0 {
            return Err(Error::stopped());
        } else if flags[1] > 0.0 {
            iteration.progress.save_or_warn(team, trace);
        }
    }
    let verdict = iteration.solve_window(team, trace)?;
    let progress = &mut iteration.progress;
    if verdict.is_none() {
        return Ok(None);
    }
    team.members
        .iter_mut()
        .for_each(|m| m.start.copy_from_slice(&m.end));
    let readings = team.sum_readings();
    if team.world.is_root() {
        progress.readings.extend(readings);
    }
    if team.steps.len() < planned && !is_single {
        progress.length = team.steps.len();
    }
    team.steps = team.steps.end
        ..team
            .case
            .problem
            .time
            .steps
            .min(team.steps.end + progress.length);
    Ok(verdict)
}
