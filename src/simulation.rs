//! Drives a whole run: chooses its method, and takes that through one window after the other.

use std::borrow::Cow;
use std::ops::Range;
use std::time::Instant;

use crate::clock::{Clock, Phase};
use crate::comm::World;
use crate::discretisation::read_probes;
use crate::distributed::{RankSubdomains, Run, SubdomainState};
use crate::error::{Error, Result};
use crate::interface::Waveform;
use crate::iteration::{
    Guess, Iteration, Monitor, Reference, restore, restore_trace, richardson, state_of,
};
use crate::methods::{Form, Subdomains, WindowMethod, choose_coupling, choose_default};
use crate::numeric::max_abs;
use crate::problem::Case;
use crate::record::{Archive, History, Profile, Progress, Schedule, Sink, StopReason};
use crate::stop;
use crate::subdomain::SolverKind;

/// What rank 0 knows at the end.
pub struct Outcome {
    pub history: History,
    pub profile: Profile,
    /// The method and its choices, in words.
    pub method: String,
    /// That of the default method, if it solved all windows.
    pub form: Option<Form>,
    /// Each subdomain's local solver.
    pub kinds: Vec<SolverKind>,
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

/// This rank's subdomains for the interface iteration, and their local solvers.
pub type StatesAndSolvers<'a> = (Vec<SubdomainState<'a>>, Vec<SolverKind>);

enum Solver<'a> {
    Default(Box<dyn WindowMethod + 'a>),
    Interface(StatesAndSolvers<'a>),
}

impl Solver<'_> {
    fn start(&self, part: usize) -> Cow<'_, [f64]> {
        match self {
            Self::Default(method) => method.start(part).into(),
            Self::Interface((states, _)) => (&states[part].start).into(),
        }
    }

    fn set_start(&mut self, part: usize, field: &[f64]) {
        match self {
            Self::Default(method) => method.set_start(part, field),
            Self::Interface((states, _)) => states[part].start.copy_from_slice(field),
        }
    }
}

/// The window that a checkpoint was written in, and each subdomain's part of its trace.
type SavedWindow = (Range<usize>, Vec<Vec<f64>>);

/// A run that has stopped.
struct Finished<'a> {
    run: Run<'a>,
    progress: Progress,
    stop_reason: StopReason,
    method: String,
    form: Option<Form>,
    kinds: Vec<SolverKind>,
}

pub struct Relaxation<'a> {
    run: Run<'a>,
    solver: Solver<'a>,
    reference: Option<Reference<'a>>,
    /// Needed again if the default method fails.
    build_states: &'a dyn Fn() -> Result<StatesAndSolvers<'a>>,
}

impl<'a> Relaxation<'a> {
    /// Collective: chooses the method and checks the data; all ranks get the same error. `fits` says
    /// whether this rank has room for so many bytes.
    pub fn new(
        world: &'a World,
        case: &'a Case,
        clock: Clock,
        fits: &dyn Fn(f64) -> Result<()>,
        build_states: &'a dyn Fn() -> Result<StatesAndSolvers<'a>>,
    ) -> Result<Self> {
        let solver = match choose_default(Subdomains { world, case }, fits)? {
            Some(method) => Solver::Default(method),
            None => Solver::Interface(world.agree(build_states())?),
        };
        let run = Run::new(world, case, clock);
        let measured = case.settings.measure_error && case.decomposition.count() > 1;
        let reference = world.agree(measured.then(|| Reference::new(&run)).transpose())?;
        Ok(Self {
            run,
            solver,
            reference,
            build_states,
        })
    }

    /// Collective, but an error other than a stop may be this rank's alone.
    /// Rank 0, and no other, must give a sink.
    pub fn run(
        mut self,
        sink: Option<&'a mut dyn Sink>,
        checkpoints: Option<Checkpoints>,
    ) -> Result<(StopReason, Option<Outcome>)> {
        self.run.sink = sink;
        self.run.schedule = checkpoints.as_ref().map(|_| Schedule {
            interval: self.run.case.output.checkpoint_interval,
            last: Instant::now(),
        });
        let (progress, saved) = match checkpoints.filter(|checkpoints| checkpoints.resumes) {
            Some(from) => self
                .resume(from.archive)
                .map(|(progress, saved)| (progress, Some(saved)))?,
            None => (self.begin()?, None),
        };
        let Finished {
            mut run,
            progress,
            stop_reason,
            method,
            form,
            kinds,
        } = self.solve(progress, saved)?;
        let (world, stop_reason) = (run.world, progress.stop_reason(stop_reason));
        let (history, kinds) = (
            progress.history.gather(world, &run.case.decomposition),
            gather_kinds(&run, &kinds),
        );
        let profile = Profile::gather(world, &mut run.clock, run.sweeps);
        let outcome = history.zip(profile).map(|(history, profile)| Outcome {
            history,
            profile,
            method,
            form,
            kinds,
            initial_probes: progress.initial_probes,
            readings: progress.readings,
        });
        Ok((stop_reason, outcome))
    }

    /// Stores and reads the initial field.
    fn begin(&mut self) -> Result<Progress> {
        let (case, run) = (self.run.case, &mut self.run);
        let (mut initial_probes, mut peak) = (vec![0.0; case.output.probes.len()], [0.0]);
        for (part, number) in run.subdomains().enumerate() {
            let field = self.solver.start(part);
            read_probes(
                case,
                case.decomposition.cells(number),
                &field,
                &mut initial_probes,
            );
            peak[0] = max_abs(&[peak[0], max_abs(&field)]);
        }
        run.send_fields(0, |_| true, |part| self.solver.start(part))?;
        run.sum(&mut initial_probes);
        run.max(&mut peak);
        Ok(Progress {
            known_peak: peak[0],
            at_rest: peak[0] == 0.0,
            initial_probes,
            ..Progress::default()
        })
    }

    fn resume(&mut self, archive: Option<&mut dyn Archive>) -> Result<(Progress, SavedWindow)> {
        let (bookmark, states) = restore(&self.run, archive)?;
        self.run.clock.earlier = bookmark.seconds;
        if let Some(reference) = &mut self.reference {
            reference.skip_to(&self.run, bookmark.steps.start)?;
        }
        let mut traces = Vec::new();
        for (part, state) in states.into_iter().enumerate() {
            self.solver.set_start(part, &state.field);
            traces.push(state.trace);
        }
        Ok((bookmark.progress, (bookmark.steps, traces)))
    }

    /// Where the default method fails, the interface iteration goes on from the start of that window.
    fn solve(self, progress: Progress, saved: Option<SavedWindow>) -> Result<Finished<'a>> {
        let Self {
            mut run,
            solver,
            reference,
            build_states,
        } = self;
        let mut monitor = Monitor {
            reference,
            progress,
            is_checkpoint_due: false,
        };
        let start = saved.as_ref().map_or(0, |(steps, _)| steps.start);
        let mut method = match solver {
            Solver::Interface(states) => {
                return iterate_on_interfaces(run, states, monitor, start, saved);
            }
            Solver::Default(method) => method,
        };
        // It starts a window afresh.
        let progress = &mut monitor.progress;
        progress
            .history
            .rows
            .retain(|row| row.window < progress.window);
        progress.iteration = 0;
        run.clock.switch(Phase::Iteration);
        let reached = richardson::solve(&mut run, &mut monitor, &mut *method, start)?;
        if reached == run.case.problem.time.steps {
            return Ok(Finished {
                kinds: vec![method.form().kind(); run.subdomains().len()],
                run,
                progress: monitor.progress,
                stop_reason: StopReason::Converged,
                method: method.form().name().to_owned(),
                form: Some(method.form()),
            });
        }
        run.clock.switch(Phase::Setup);
        let starts: Vec<Vec<f64>> = (0..run.subdomains().len())
            .map(|part| method.start(part))
            .collect();
        let given_up = method.form().name();
        drop(method);
        let (mut states, kinds) = build_states().map_err(Error::while_running)?;
        states
            .iter_mut()
            .zip(starts)
            .for_each(|(state, start)| state.start = start);
        let saved = saved.filter(|_| reached == start);
        let mut finished = iterate_on_interfaces(run, (states, kinds), monitor, reached, saved)?;
        finished.method += &format!(", in place of {given_up}");
        Ok(finished)
    }
}

/// Collective: every subdomain's local solver on rank 0, and nothing elsewhere.
fn gather_kinds(run: &Run, own: &[SolverKind]) -> Vec<SolverKind> {
    let codes = own.iter().map(|&kind| kind as usize as f64).collect();
    let all = run.world.gather(codes, |rank| {
        run.case.decomposition.held_by(rank, run.world.size()).len()
    });
    all.into_iter()
        .flatten()
        .flatten()
        .map(|code| SolverKind::ALL[code as usize])
        .collect()
}

/// Solves the windows from the time level `start` on.
fn iterate_on_interfaces<'a>(
    mut run: Run<'a>,
    (states, kinds): StatesAndSolvers<'a>,
    mut monitor: Monitor<'a>,
    start: usize,
    saved: Option<SavedWindow>,
) -> Result<Finished<'a>> {
    // The sweeps that set a coupling up must not be halted.
    let schedule = run.schedule.take();
    let mut subdomains = RankSubdomains::new(run, states);
    let coupling = choose_coupling(&mut subdomains)?;
    subdomains.run.schedule = schedule;
    let mut guess = Guess::new(&mut subdomains, &*coupling);
    // The coupling is made for windows no longer than its first.
    let longest = subdomains.steps.len();
    let (length, end) = match &saved {
        Some((steps, _)) => (monitor.progress.length.min(longest), steps.end),
        None => (longest, subdomains.case.problem.time.steps),
    };
    (monitor.progress.length, subdomains.steps) = (length, start..end.min(start + longest));
    let mut saved_trace = saved
        .filter(|(steps, _)| steps.len() <= longest)
        .map(|(_, trace)| trace);
    let mut iteration = Iteration::new(coupling, monitor);
    subdomains.run.clock.switch(Phase::Iteration);

    let mut stop_reason = StopReason::Converged;
    while !subdomains.steps.is_empty() && stop_reason.is_converged() {
        let mut trace = guess.trace(&mut subdomains).map_err(Error::while_running)?;
        saved_trace
            .take()
            .map(|saved| restore_trace(&mut trace, saved))
            .transpose()?;
        match take_window(&mut subdomains, &mut iteration, &mut trace) {
            Ok(None) => {}
            Ok(Some(reached)) => {
                stop_reason = reached;
                guess.follow(&trace);
            }
            Err(error) => {
                if error.is_stop() {
                    let state = |part| state_of(&subdomains.states, &trace, part);
                    iteration.monitor.progress.save(
                        &mut subdomains.run,
                        subdomains.steps.clone(),
                        state,
                    )?;
                }
                return Err(error);
            }
        }
    }
    let mut method = subdomains.case.describe_method();
    if subdomains.case.decomposition.count() > 1 {
        method += &format!(", {}", iteration.coupling.describe());
    }
    Ok(Finished {
        run: subdomains.run,
        progress: iteration.monitor.progress,
        stop_reason,
        method,
        form: None,
        kinds,
    })
}

/// Solves the current window and moves on to the next; or, with `None`, to another try.
fn take_window(
    subdomains: &mut RankSubdomains,
    iteration: &mut Iteration,
    trace: &mut Waveform,
) -> Result<Option<StopReason>> {
    let (planned, is_single) = (
        subdomains.steps.len(),
        subdomains.case.decomposition.count() == 1,
    );
    // A single subdomain has no iterate to save within a window, so its windows end at checkpoints.
    if let Some(schedule) = subdomains.run.schedule.as_ref().filter(|_| is_single) {
        let mut flags = [stop::is_requested(), schedule.is_due()].map(f64::from);
        subdomains.run.max(&mut flags);
        if flags[0] > 0.0 {
            return Err(Error::stopped());
        } else if flags[1] > 0.0 {
            let state = |part| state_of(&subdomains.states, trace, part);
            iteration.monitor.progress.save_or_warn(
                &mut subdomains.run,
                subdomains.steps.clone(),
                state,
            );
        }
    }
    let stop_reason = iteration.solve_window(subdomains, trace)?;
    let progress = &mut iteration.monitor.progress;
    if stop_reason.is_none() {
        return Ok(None);
    }
    subdomains
        .states
        .iter_mut()
        .for_each(|m| m.start.copy_from_slice(&m.end));
    let readings = subdomains.sum_readings();
    if subdomains.world.is_root() {
        progress.readings.extend(readings);
    }
    if subdomains.steps.len() < planned && !is_single {
        progress.length = subdomains.steps.len();
    }
    subdomains.steps = subdomains.steps.end
        ..subdomains
            .case
            .problem
            .time
            .steps
            .min(subdomains.steps.end + progress.length);
    Ok(stop_reason)
}
