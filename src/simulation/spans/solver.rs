//! Solves one span by the ordinary core, as a run of its own whose output is held back.

use crate::error::{Error, Result};
use crate::numerics::grid::TimeGrid;
use crate::numerics::linalg::LANES;
use crate::problem::{Case, Method, ReadingTimes, Stepping, Window};
use crate::simulation::driver::{Finished, Simulation};
use crate::solver::distributed::RunContext;
use crate::solver::record::{HistoryRow, Progress, Schedule, Sink, Snapshot, Span, StopReason};
use crate::solver::subdomain::SolverKind;

/// With automatic or listed steps, the data are taken earlier by this share of the time. A step that ends on a jump then has the
/// value before it, however the formula compares the time and however that was rounded.
const DATA_TIME_SHIFT: f64 = 1e-12;

/// One field for each of this rank's subdomains.
pub type Fields = Vec<Vec<f64>>;

/// One solve of a span.
pub struct Task<'t> {
    pub span: &'t Span,
    pub start: &'t [Vec<f64>],
    /// The rising levels of the common steps whose fields are wanted. The last is the end of the span.
    pub levels: &'t [usize],
    pub tolerance: f64,
    /// Whether the solve only serves to estimate the error of another. It then shows and measures nothing.
    pub is_estimate: bool,
}

pub struct Solved {
    pub progress: Progress,
    pub stop_reason: StopReason,
    pub method: Method,
    pub description: String,
    pub kinds: Vec<SolverKind>,
    /// The fields at the task's levels. Those beyond a window that has failed are empty.
    pub fields: Vec<Fields>,
    /// This rank's `RunContext::interface_errors`. They are measured only where automatic steps differ between
    /// subdomains.
    pub interface_errors: Vec<f64>,
}

pub struct SpanSolver {
    /// A copy of the run's case, which takes the steps of each span in turn.
    case: Case,
    /// The method that has been chosen for the run as a whole.
    pub method: Method,
}

impl SpanSolver {
    pub fn new(case: &Case, method: Method) -> Self {
        Self {
            case: case.for_spans(),
            method,
        }
    }

    /// Collective: solves a `task` within a `run` that has made this `progress`. An error may be this rank's alone,
    /// unless it is a stop or says that the field is invalid.
    pub fn solve(
        &mut self,
        run: &mut RunContext,
        progress: &Progress,
        task: Task,
    ) -> Result<Solved> {
        self.adopt(run.case, &task);
        self.case.output.readings = match run.reads_steps && !task.is_estimate {
            true => ReadingTimes::Steps,
            false => ReadingTimes::Snapshots,
        };
        let mut holder = SnapshotBuffer {
            shown_to: match &mut run.sink {
                Some(sink) if !task.is_estimate => Some(&mut **sink),
                _ => None,
            },
            first_subdomain: (self.case.decomposition)
                .on_rank(run.world.rank(), run.world.size())
                .start,
            fields: vec![vec![Vec::new(); task.start.len()]; task.levels.len()],
        };
        let mut inner = RunContext::new(run.world, &self.case, run.clock.clone());
        inner.is_tentative = true;
        if run.case.problem.stepping.accuracy().is_some() && !task.is_estimate {
            inner.interface_errors = vec![0.0; task.span.substeps.len()];
        }
        inner.schedule = run.schedule.as_ref().map(|_| Schedule::never_due());
        inner.sink = Some(&mut holder);
        let takes_multigrid =
            self.method == Method::Multigrid && !self.case.problem.substeps.differ();
        let mut simulation =
            Simulation::with_method(inner, takes_multigrid).map_err(Error::while_running)?;
        simulation.start_from(task.start);
        let Finished {
            run: inner,
            mut progress,
            stop_reason,
            method,
            description,
            kinds,
            ..
        } = simulation.solve(progress.sequel(), None)?;
        run.clock = inner.clock.clone();
        run.solves += inner.solves;
        let interface_errors = inner.interface_errors.clone();
        drop(inner);
        for row in &mut progress.history.rows {
            row.times = row.levels.map(|level| task.span.time.time(level));
        }
        Ok(Solved {
            progress,
            stop_reason,
            method,
            description,
            kinds,
            fields: holder.fields,
            interface_errors,
        })
    }

    /// Gives the copy of the `whole` case the steps, the snapshots and the settings of a `task`.
    fn adopt(&mut self, whole: &Case, task: &Task) {
        let Case {
            problem,
            settings,
            output,
            ..
        } = &mut self.case;
        let time = task.span.time;
        let earlier = match whole.problem.stepping {
            Stepping::Equal => 1.0,
            Stepping::Listed(_) | Stepping::Automatic(_) => 1.0 - DATA_TIME_SHIFT,
        };
        problem.time = TimeGrid {
            start: earlier * time.start,
            end: earlier * time.end,
            ..time
        };
        problem.substeps.set(&task.span.substeps);
        output.snapshot_time = problem.time;
        output.snapshots = [&[0], task.levels].concat();
        // The choice for unequal steps might fall on another method than that for the run has.
        settings.method = match self.method {
            Method::Nnwr if problem.substeps.differ() => Method::Nnwr,
            _ => whole.settings.method,
        };
        settings.tolerance = task.tolerance;
        settings.measure_error = whole.settings.measure_error && !task.is_estimate;
        settings.window = window_of(whole, time);
    }
}

/// Returns the window that the `whole` case asks for, in the steps of a span.
fn window_of(whole: &Case, time: TimeGrid) -> Window {
    let settings = &whole.settings;
    let steps = match (settings.window, settings.longest_window) {
        (Window::Steps(steps), _) => steps,
        (Window::Auto, None) => return Window::Auto,
        (Window::Auto, Some(length)) => {
            let fitting = ((1.0 + 1e-9) * length / time.step()) as usize;
            match settings.method {
                Method::Auto | Method::Multigrid => fitting.min(LANES / time.scheme.stages()),
                _ => fitting,
            }
        }
    };
    Window::Steps(steps.clamp(1, time.steps))
}

/// Holds the snapshots of a span, and passes its progress on.
struct SnapshotBuffer<'s> {
    shown_to: Option<&'s mut dyn Sink>,
    first_subdomain: usize,
    fields: Vec<Fields>,
}

impl Sink for SnapshotBuffer<'_> {
    fn progress(&mut self, row: &HistoryRow, share: f64) {
        if let Some(sink) = &mut self.shown_to {
            sink.progress(row, share);
        }
    }

    fn snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        for (subdomain, field) in snapshot.fields {
            self.fields[snapshot.number - 1][subdomain - self.first_subdomain] = field.into_owned();
        }
        Ok(())
    }
}
