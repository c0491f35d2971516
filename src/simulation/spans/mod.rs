//! A run whose steps are not all equal, as a sequence of spans that have equal steps each.
//!
//! The solver core knows only equal steps. So each span is a small run of its own, from the fields at which the one
//! before it has ended. Its output goes to the result only once it is accepted, and checkpoints lie between spans.

mod automatic;
mod controller;
mod estimate;
mod multirate;
mod periodic;
mod planner;
mod solver;
pub mod summary;

use super::driver::{Finished, Simulation};
use crate::error::{Error, Result};
use crate::numerics::grid::TimeGrid;
use crate::problem::{Case, LEAST_TOLERANCE, Stepping};
use crate::solver::distributed::RunContext;
use crate::solver::iteration::warn_of_no_checkpoint;
use crate::solver::record::{Progress, Schedule, Span};
use crate::system::stop;
use crate::tuning::steps::{HELD_SNAPSHOTS, HELD_VALUES, MOST_STEPS};
use solver::{Fields, Solved, SpanSolver, Task};

/// A run on its way from span to span.
struct RunInSpans<'a> {
    run: RunContext<'a>,
    solver: SpanSolver,
    /// The progress and this rank's fields at the end of the last span that was kept.
    progress: Progress,
    fields: Fields,
}

impl<'a> Simulation<'a> {
    /// Collective: takes the run from its `progress` to its end. A periodic state takes the steps that it was found with.
    pub(super) fn take_spans(self, progress: Progress) -> Result<Finished<'a>> {
        let case = self.run.case;
        let periodic = progress.periodic.spans.clone();
        let mut course = RunInSpans::new(self, progress);
        let last = match case.problem.stepping.accuracy() {
            _ if !periodic.is_empty() => course.take_given_spans(periodic),
            Some(accuracy) => course.take_automatic_steps(accuracy),
            None => course.take_given_spans(split_at_snapshots(case)),
        };
        if last.as_ref().is_err_and(Error::is_stop) {
            course.save()?;
        }
        let last = last?;
        Ok(Finished {
            run: course.run,
            progress: course.progress,
            stop_reason: last.stop_reason,
            method: last.method,
            description: last.description,
            kinds: last.kinds,
            fields: course.fields,
        })
    }
}

impl<'a> RunInSpans<'a> {
    /// Takes over the run and the fields of a `simulation`, and frees its solver.
    fn new(simulation: Simulation<'a>, progress: Progress) -> Self {
        let Simulation { run, solver, .. } = simulation;
        let parts = 0..run.subdomains().len();
        let (method, _) = solver.names(&run);
        Self {
            solver: SpanSolver::new(run.case, method),
            fields: parts.map(|part| solver.start(part).into_owned()).collect(),
            run,
            progress,
        }
    }

    /// Collective: takes those of the `spans` of a whole run that are still to come, and returns the last solve.
    fn take_given_spans(&mut self, spans: Vec<Span>) -> Result<Solved> {
        let all_steps: usize = spans.iter().map(|span| span.time.steps).sum();
        for span in spans.into_iter().skip(self.progress.timeline.spans.len()) {
            self.stop_or_save()?;
            let mut levels = Vec::from_iter(self.snapshots_in(span.time).map(|(_, level)| level));
            levels.push(span.time.steps);
            levels.dedup();
            let share = span.time.steps as f64 / all_steps as f64;
            let task = Task {
                span: &span,
                start: &self.fields,
                levels: &levels,
                tolerance: (share * self.run.case.settings.tolerance).max(LEAST_TOLERANCE),
                is_estimate: false,
            };
            let solved = self.solver.solve(&mut self.run, &self.progress, task);
            let mut solved = solved.map_err(|error| match error.is_invalid_field() {
                true => error.while_running(),
                false => error,
            })?;
            self.keep(span, &levels, &mut solved)?;
            if self.has_ended(&solved) {
                return Ok(solved);
            }
        }
        Err(Error::failure(
            "the steps end before the run does",
            "remove the checkpoint, and run from the start",
        ))
    }

    /// Returns the number and the level of each snapshot that a span with these steps reaches.
    fn snapshots_in(&self, time: TimeGrid) -> impl Iterator<Item = (usize, usize)> + use<'a> {
        let output = &self.run.case.output;
        let numbers = output.snapshots_until(time.start)..output.snapshots_until(time.end);
        numbers.map(move |number| (number, time.nearest_level(output.time_of(number)).max(1)))
    }

    /// Collective: adds a `span` to the run. It has been `solved` for the fields at these `levels`.
    fn keep(&mut self, span: Span, levels: &[usize], solved: &mut Solved) -> Result<()> {
        let last_row = solved.progress.history.rows.last();
        let reached = last_row.map_or(0, |row| row.levels[1]);
        for (snapshot, level) in self.snapshots_in(span.time) {
            if level <= reached {
                let fields = &solved.fields[crate::numerics::numeric::place_in(levels, level)];
                (self.run).send_fields(snapshot, |_| true, |part| (&fields[part]).into())?;
            }
        }
        if reached == span.time.steps {
            self.fields = solved.fields.pop().unwrap_or_default();
        }
        self.progress
            .append(std::mem::take(&mut solved.progress), self.run.case);
        self.progress.timeline.spans.push(span);
        Ok(())
    }

    fn has_ended(&self, last: &Solved) -> bool {
        !last.stop_reason.is_converged()
            || self.progress.timeline.reached() == self.run.case.problem.time.end
    }

    /// Collective: between two spans, ends the run on a signal, or writes a checkpoint if one is due.
    fn stop_or_save(&mut self) -> Result<()> {
        let Some(schedule) = &self.run.schedule else {
            return Ok(());
        };
        let mut flags = [stop::is_requested(), Schedule::is_due(schedule)].map(f64::from);
        self.run.max(&mut flags);
        let [stops, is_due] = flags.map(|flag| flag > 0.0);
        if stops {
            return Err(Error::stopped());
        }
        if is_due && let Err(error) = self.save() {
            warn_of_no_checkpoint(&error);
        }
        Ok(())
    }

    /// Collective. The timeline tells where the run is, so the checkpoint's window means nothing.
    fn save(&mut self) -> Result<()> {
        let state = |part: usize| self.fields[part].clone();
        self.progress.save(&mut self.run, 0..1, state)
    }
}

/// Returns the most bytes that the fields of some `subdomains` take while a span waits to be accepted.
pub fn held_memory(case: &Case, subdomains: std::ops::Range<usize>) -> f64 {
    if !case.has_spans() {
        return 0.0;
    }
    let snapshots = most_snapshots(case).min(case.output.snapshots.len() - 1);
    // A span has its start and its end too. Each of its two solves keeps up to four more fields to compare.
    let fields = match case.problem.stepping.accuracy() {
        Some(_) => 1 + 2 * (snapshots + 4),
        None => snapshots + 2,
    };
    let nodes = |number| case.problem.grid.nodes_of(case.decomposition.cells(number));
    8.0 * (fields * subdomains.map(|number| nodes(number).len()).sum::<usize>()) as f64
}

/// Returns how many snapshots a span may hold.
fn most_snapshots(case: &Case) -> usize {
    HELD_SNAPSHOTS.max(HELD_VALUES / case.problem.grid.nodes().len())
}

/// Returns the spans of a case that gives its steps. A step in which a snapshot lies is split there, and all others stay.
fn split_at_snapshots(case: &Case) -> Vec<Span> {
    let problem = &case.problem;
    let grids = match &problem.stepping {
        Stepping::Listed(grids) => &grids[..],
        Stepping::Equal | Stepping::Automatic(_) => std::slice::from_ref(&problem.time),
    };
    let mut spans: Vec<Span> = Vec::new();
    let mut add = |end: f64, steps: usize| {
        let start = spans.last().map_or(0.0, |span| span.time.end);
        spans.push(Span {
            time: TimeGrid {
                start,
                end,
                steps,
                scheme: problem.time.scheme,
            },
            substeps: problem.substeps.each.clone(),
        });
    };
    let mut times = case.output.times.iter().copied().skip(1).peekable();
    // The whole steps, and the snapshots at their ends, that wait for their span to be added.
    let mut steps = 0;
    let mut snapshots = 0;
    let levels = |grid: &TimeGrid| std::iter::repeat(*grid).zip(1..=grid.steps);
    for (grid, level) in grids.iter().flat_map(levels) {
        let is_within = |time: &f64| *time < grid.time(level) && grid.level_at(*time).is_none();
        let is_split = times.peek().is_some_and(is_within);
        if is_split && steps > 0 {
            add(grid.time(level - 1), steps);
            steps = 0;
            snapshots = 0;
        }
        while let Some(time) = times.next_if(is_within) {
            add(time, 1);
        }
        steps += 1;
        let mut end = grid.time(level);
        while let Some(time) = times.next_if(|&time| grid.level_at(time) == Some(level)) {
            // A snapshot belongs to this span even if its time lies a rounding error after the step.
            end = end.max(time);
            snapshots += 1;
        }
        let is_full = steps == MOST_STEPS || snapshots >= most_snapshots(case);
        if is_split || is_full || level == grid.steps {
            add(end, steps);
            steps = 0;
            snapshots = 0;
        }
    }
    spans
}
