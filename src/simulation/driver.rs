//! Drives a whole run: chooses its method, and takes that through one window after the other.

use std::borrow::Cow;
use std::ops::Range;
use std::time::Instant;

use super::extremes::reads_steps;
use super::footprint::overhead;
use super::subdomain_setup::{StatesAndSolvers, build_boxes, ensure_room, into_states};
use crate::discretisation::read_probes;
use crate::error::{Error, Result};
use crate::io::Restored;
use crate::numerics::numeric::max_abs;
use crate::problem::{Case, LEAST_TOLERANCE, Method};
use crate::solver::distributed::{PartRecorders, RankSubdomains, RunContext};
use crate::solver::external::Joined;
use crate::solver::iteration::interface::TraceSolver;
use crate::solver::iteration::{
    FieldSolver, Monitor, ReferenceSolution, SavedState, solve_windows,
};
use crate::solver::methods::{
    Subdomains, WindowMethod, choose_default, multigrid_replaces, start_multigrid,
};
use crate::solver::record::{Outcome, Progress, Schedule, Sink, StopReason};
use crate::solver::subdomain::SolverKind;
use crate::system::clock::{Clock, Phase};
use crate::system::comm::World;
use crate::system::stop;

pub(super) enum ChosenSolver<'a> {
    Default(Box<dyn WindowMethod + 'a>),
    Interface(StatesAndSolvers<'a>),
}

impl ChosenSolver<'_> {
    /// Returns the method, and the local solver of each of this rank's subdomains.
    pub fn names(&self, run: &RunContext) -> (Method, Vec<SolverKind>) {
        match self {
            Self::Default(method) => {
                let form = method.form();
                (form.method(), vec![form.kind(); run.subdomains().len()])
            }
            Self::Interface((_, kinds)) => (run.case.stepping_method(), kinds.clone()),
        }
    }

    pub fn start(&self, part: usize) -> Cow<'_, [f64]> {
        match self {
            Self::Default(method) => method.start(part).into(),
            Self::Interface((states, _)) => (&states[part].start).into(),
        }
    }

    pub fn set_start(&mut self, part: usize, field: &[f64]) {
        match self {
            Self::Default(method) => method.set_start(part, field),
            Self::Interface((states, _)) => states[part].start.copy_from_slice(field),
        }
    }
}

/// The window that a checkpoint was written in.
pub(super) struct SavedWindow {
    steps: Range<usize>,
    /// The greatest number of steps in each of the later windows.
    length: usize,
    /// Each subdomain's part of the window's trace, which is the iterate on the interfaces.
    traces: Vec<Vec<f64>>,
}

/// A run that has stopped.
pub(super) struct Finished<'a> {
    pub run: RunContext<'a>,
    pub progress: Progress,
    pub stop_reason: StopReason,
    pub method: Method,
    pub description: String,
    pub kinds: Vec<SolverKind>,
    /// The last fields of this rank's subdomains. They may be left empty unless the case is steady.
    pub fields: Vec<Vec<f64>>,
}

pub struct Simulation<'a> {
    pub(super) run: RunContext<'a>,
    pub(super) solver: ChosenSolver<'a>,
    pub(super) reference: Option<ReferenceSolution<'a>>,
}

impl<'a> Simulation<'a> {
    /// Collective: chooses the method and checks the data; all ranks get the same error.
    pub fn new(world: &'a World, case: &'a Case, clock: Clock) -> Result<Self> {
        Self::around(RunContext::new(world, case, clock))
    }

    pub(super) fn around(run: RunContext<'a>) -> Result<Self> {
        Self::with_method(run, false)
    }

    /// Collective: sets up the solver. `takes_multigrid` says that the choice is already known to fall on multigrid,
    /// which saves trying the other methods.
    pub(super) fn with_method(mut run: RunContext<'a>, takes_multigrid: bool) -> Result<Self> {
        let RunContext { world, case, .. } = run;
        run.iterates = case.has_interfaces();
        let fits = |bytes: f64| {
            ensure_room(
                world,
                case,
                bytes + overhead(case, world.rank(), world.size()),
            )
        };
        let subdomains = Subdomains { world, case };
        let default = match takes_multigrid {
            true => Some(start_multigrid(subdomains, &fits)?),
            false => choose_default(subdomains, &fits)?,
        };
        let solver = match default {
            Some(method) => ChosenSolver::Default(method),
            None => {
                let boxes = world.agree(build_boxes(world, case))?;
                let is_replaced = boxes.iter().any(|(part, _)| multigrid_replaces(case, part));
                if subdomains.anywhere(is_replaced) {
                    drop(boxes);
                    ChosenSolver::Default(start_multigrid(subdomains, &fits)?)
                } else {
                    ChosenSolver::Interface(world.agree(into_states(world, case, boxes))?)
                }
            }
        };
        let (_, kinds) = solver.names(&run);
        run.reads_steps = reads_steps(&run, &kinds);
        run.part_recorders = world.agree(PartRecorders::new(&run))?;
        let measured = case.settings.measure_error && case.decomposition.count() > 1;
        let reference = world.agree(measured.then(|| ReferenceSolution::new(&run)).transpose())?;
        Ok(Self {
            run,
            solver,
            reference,
        })
    }

    pub fn join(&mut self, parts: Vec<Joined<'a>>) {
        self.run.joined = parts;
    }

    /// Collective: solves a steady case, and returns this rank's fields.
    pub fn into_fields(mut self, sink: &'a mut dyn Sink) -> Result<(StopReason, Vec<Vec<f64>>)> {
        self.run.sink = Some(sink);
        let mut finished = self.solve_afresh()?;
        let fields = std::mem::take(&mut finished.fields);
        Ok((finished.gather().0, fields))
    }

    /// Collective: starts from these `fields` of this rank's subdomains, in place of the initial field.
    pub(super) fn start_from(&mut self, fields: &[Vec<f64>]) {
        for (part, field) in fields.iter().enumerate() {
            self.solver.set_start(part, field);
        }
        if let Some(reference) = &mut self.reference {
            reference.start_from(&self.run, fields);
        }
    }

    /// Has the run write checkpoints, so that it can be stopped.
    pub fn schedule_checkpoints(&mut self) {
        self.run.schedule = Some(Schedule {
            interval: self.run.case.output.checkpoint_interval,
            last: Instant::now(),
        });
    }

    /// Collective: solves the case, from a checkpoint if one is `resumed`. Only rank 0 gets the outcome. An error other
    /// than a stop may occur on this rank alone.
    pub fn run(
        mut self,
        sink: &'a mut dyn Sink,
        resumed: Option<Restored<'a>>,
    ) -> Result<(StopReason, Option<Outcome>)> {
        self.run.sink = Some(sink);
        let finished = match resumed {
            Some(restored) => {
                let (progress, saved) = self.resume(restored)?;
                match progress.periodic.is_under_way {
                    true => self.solve_periodic(progress)?,
                    false => self.solve(progress, Some(saved))?.mend()?,
                }
            }
            None if self.run.case.is_periodic => self.solve_periodic(Progress::default())?,
            None => self.solve_afresh()?,
        };
        Ok(finished.gather())
    }

    /// Collective: stores the initial field as the first snapshot, and reads its probes and its peak.
    pub(super) fn begin(&mut self) -> Result<Progress> {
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

    fn resume(&mut self, restored: Restored<'a>) -> Result<(Progress, SavedWindow)> {
        let Restored {
            bookmark,
            states,
            tally,
        } = restored;
        let case = self.run.case;
        self.run.tally = tally;
        self.run.clock.earlier = bookmark.seconds;
        if let Some(reference) = &mut self.reference {
            reference.skip_to(&self.run, bookmark.steps.start)?;
        }
        let mut traces = Vec::new();
        for (part, (number, stored)) in self.run.subdomains().zip(states).enumerate() {
            let nodes = case.problem.grid.nodes_of(case.decomposition.cells(number));
            let state = SavedState::new(stored, nodes.len())?;
            self.solver.set_start(part, &state.field);
            traces.push(state.trace);
        }
        if let Some(reference) = self.reference.as_mut().filter(|_| case.is_periodic) {
            // The periodic start is not kept, so the undecomposed solve goes on from the checkpoint's fields.
            let parts = 0..self.run.subdomains().len();
            let fields = Vec::from_iter(parts.map(|part| self.solver.start(part).into_owned()));
            reference.start_from(&self.run, &fields);
        }
        let saved = SavedWindow {
            steps: bookmark.steps,
            length: bookmark.progress.length,
            traces,
        };
        Ok((bookmark.progress, saved))
    }

    /// Solves all windows. The last step of a nonlinear steady case must leave its field where it was.
    pub(super) fn solve(
        self,
        progress: Progress,
        saved: Option<SavedWindow>,
    ) -> Result<Finished<'a>> {
        if self.run.case.has_spans() {
            return self.take_spans(progress);
        }
        let mut finished = self.take_windows(progress, saved)?;
        let RunContext { world, case, .. } = finished.run;
        if let Some(temperatures) = case.problem.steady_temperatures()
            && finished.stop_reason.is_converged()
        {
            let [change, peak] = finished.run.tally.last_change(world, case);
            if change
                > case.settings.tolerance.max(LEAST_TOLERANCE) * peak + temperatures.round_off()
            {
                finished.stop_reason = StopReason::Unsettled(change / peak);
            }
        }
        Ok(finished)
    }

    /// Solves one window after the other. Where a method that "auto" has chosen fails, the interface iteration goes on
    /// from the start of that window.
    fn take_windows(self, progress: Progress, saved: Option<SavedWindow>) -> Result<Finished<'a>> {
        let Self {
            mut run,
            solver,
            reference,
        } = self;
        let case = run.case;
        let mut monitor = Monitor::new(reference, progress);
        let start = saved.as_ref().map_or(0, |saved| saved.steps.start);
        let mut method = match solver {
            ChosenSolver::Interface(states) => {
                return iterate_on_interfaces(run, states, monitor, start, saved);
            }
            ChosenSolver::Default(method) => method,
        };
        if !run.is_tentative {
            case.release_fields();
        }
        monitor.restart_window();
        run.clock.switch(Phase::Iteration);
        run.iterates = true;
        let first = monitor.plan_afresh(case, start);
        let solver = &mut FieldSolver::new(&mut run, &mut *method);
        let failed = solve_windows(case, solver, &mut monitor, first)?;
        let form = method.form();
        let parts = run.subdomains().len();
        let fields = (0..parts).map(|part| method.start(part));
        let stop_reason = failed
            .as_ref()
            .map_or(StopReason::Converged, |failed| failed.stop_reason);
        let Some(failed) = failed.filter(|_| case.settings.method == Method::Auto) else {
            return Ok(Finished {
                kinds: vec![form.kind(); parts],
                fields: if case.problem.is_steady_state {
                    fields.collect()
                } else {
                    Vec::new()
                },
                progress: monitor.progress,
                stop_reason,
                method: form.method(),
                description: form.describe(case).to_owned(),
                run,
            });
        };
        run.clock.switch(Phase::Setup);
        if failed.steps.start == start && !run.is_tentative {
            // Without a finished window, a stop loses nothing and need not wait for the set-up.
            stop::allow_cut_off(true);
        }
        run.iterates = case.has_interfaces();
        let fields: Vec<Vec<f64>> = fields.collect();
        drop(method);
        let (mut states, kinds) = build_boxes(run.world, case)
            .and_then(|boxes| into_states(run.world, case, boxes))
            .map_err(Error::while_running)?;
        for (state, field) in states.iter_mut().zip(fields) {
            state.start = field;
        }
        let reached = failed.steps.start;
        let saved = saved.filter(|_| reached == start);
        let mut finished = iterate_on_interfaces(run, (states, kinds), monitor, reached, saved)?;
        finished.description += &format!(", in place of {}", form.describe(case));
        Ok(finished)
    }
}

fn iterate_on_interfaces<'a>(
    run: RunContext<'a>,
    (states, mut kinds): StatesAndSolvers<'a>,
    mut monitor: Monitor<'a>,
    start: usize,
    saved: Option<SavedWindow>,
) -> Result<Finished<'a>> {
    let case = run.case;
    if let Some(saved) = saved.as_ref().filter(|_| case.has_interfaces()) {
        let has_trace = saved.traces.iter().any(|trace| !trace.is_empty());
        // A checkpoint of modal strips or multigrid has no iterate to go on from.
        if !(Subdomains {
            world: run.world,
            case,
        })
        .anywhere(has_trace)
        {
            monitor.restart_window();
        }
    }
    let is_tentative = run.is_tentative;
    let mut subdomains = RankSubdomains::new(run, states);
    let mut solver = TraceSolver::new(&mut subdomains)?;
    // A tentative run is one span of a longer run. It keeps the data fields, as the next span samples them again.
    if !is_tentative {
        case.release_fields();
    }
    let first = match saved {
        Some(saved) => {
            solver.resume_from(saved.traces, saved.steps.len());
            monitor.progress.length = saved.length;
            saved.steps
        }
        None => monitor.plan_afresh(case, start),
    };
    let failed = solve_windows(case, &mut solver, &mut monitor, first)?;
    let method = solver.method();
    let choices = solver.describe();
    drop(solver);
    let mut description = case.describe_method(method, subdomains.is_inexact());
    if case.has_interfaces() {
        description += &format!(", {choices}");
    }
    for (kind, state) in kinds.iter_mut().zip(&subdomains.states) {
        if state.inexact.is_some() {
            *kind = SolverKind::Multigrid;
        }
    }
    Ok(Finished {
        fields: subdomains
            .states
            .into_iter()
            .map(|state| state.start)
            .collect(),
        run: subdomains.run,
        progress: monitor.progress,
        stop_reason: failed.map_or(StopReason::Converged, |failed| failed.stop_reason),
        method,
        description,
        kinds,
    })
}
