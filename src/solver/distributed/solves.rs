//! The solves of a rank's subdomains through a window, and the snapshots that they pass.

use std::cell::Cell;
use std::ops::Range;

use super::own_steps::DirichletSolve;
use super::run::RunContext;
use super::state::SubdomainState;
use super::subdomains::{RankSubdomains, SolveKind};
use crate::discretisation::{Forcing, StepWatcher, TimeLoop};
use crate::error::{Error, Result};
use crate::numerics::grid::Sides;
use crate::problem::{Case, Method};
use crate::solver::interface::Waveform;
use crate::solver::record::Schedule;
use crate::solver::subdomain::{Solve, WindowPiece};
use crate::system::clock::Phase;
use crate::system::stop;

/// The progress of one subdomain through a solve, which may pause at snapshots.
struct SolveProgress<'a> {
    part: usize,
    kind: SolveKind,
    dirichlet: Sides,
    /// The subdomain's own stages that the solve is to take, counted over the run. `reached` is the next of them.
    stages: Range<usize>,
    reached: usize,
    /// The input, stored `[stage][node]` from the first of `stages`. The `output` is stored likewise.
    input: &'a [f64],
    output: &'a mut [f64],
}

impl SolveProgress<'_> {
    fn phase(&self) -> Phase {
        match self.dirichlet {
            Sides::ALL => Phase::MainSolve,
            _ => Phase::CorrectionSolve,
        }
    }
}

impl RankSubdomains<'_> {
    /// Solves the window on each subdomain for which `dirichlet` gives the Dirichlet sides.
    pub fn solve(
        &mut self,
        kind: SolveKind,
        dirichlet: impl Fn(usize) -> Option<Sides>,
        input: &Waveform,
        output: &mut Waveform,
    ) -> Result<()> {
        self.solve_rows(kind, dirichlet, 0..input.steps(), input, output)
    }

    /// Does the same for some `rows`, which are steps counted from the window's start. An inhomogeneous solve may be
    /// taken piece by piece.
    pub fn solve_rows(
        &mut self,
        kind: SolveKind,
        dirichlet: impl Fn(usize) -> Option<Sides>,
        rows: Range<usize>,
        input: &Waveform,
        output: &mut Waveform,
    ) -> Result<()> {
        if self.states.is_empty() && !self.case.has_interfaces() {
            // An idle rank cannot tell when the single subdomain has steps to save.
            self.run.await_checkpoint_on_stop();
        }
        let steps = self.steps.start + rows.start..self.steps.start + rows.end;
        let within = |width: usize| rows.start * width..rows.end * width;
        let is_difference = kind == SolveKind::Difference;
        // Where a subdomain cannot take the rows as they are, this gives its input and output on its own steps.
        let on_own_steps = |(part, state): (usize, &SubdomainState)| {
            let rows = &input.parts()[part][within(state.layout.width)];
            let own = self.input_on_own_steps(part, kind, dirichlet(state.number)?, rows)?;
            Some([own.clone(), own])
        };
        let mut projected = Vec::from_iter(self.states.iter().enumerate().map(on_own_steps));
        let keeps_solves = (self.case.problem.is_nonlinear()
            || !self.run.interface_errors.is_empty())
            && matches!(kind, SolveKind::Inhomogeneous | SolveKind::WithOutput)
            && rows.len() == input.steps();

        let mut courses = Vec::new();
        for (part, (output, projected)) in output.parts_mut().zip(&mut projected).enumerate() {
            let state = &self.states[part];
            let Some(dirichlet) = dirichlet(state.number) else {
                continue;
            };
            let stages = state.stages(&steps);
            let range = within(state.layout.width);
            let (input, output) = match projected {
                Some([input, output]) => (&input[..], &mut output[..]),
                None => (&input.parts()[part][range.clone()], &mut output[range]),
            };
            courses.push(SolveProgress {
                part,
                kind: if is_difference {
                    SolveKind::Aside
                } else {
                    kind
                },
                dirichlet,
                reached: stages.start,
                stages,
                input,
                output,
            });
        }
        if kind == SolveKind::WithOutput {
            self.pass_snapshots(&mut courses, &steps, |number| dirichlet(number).is_some())?;
        }
        for course in &mut courses {
            self.advance(course, course.stages.end, rows.end < input.steps())?;
            if is_difference {
                self.subtract_last_dirichlet(course.part, course.dirichlet, course.output);
            } else if keeps_solves && course.dirichlet == Sides::ALL {
                self.states[course.part].last_dirichlet = DirichletSolve {
                    values: course.input.to_vec(),
                    fluxes: course.output.to_vec(),
                };
            }
        }

        for (part, (state, projected)) in self.states.iter_mut().zip(projected).enumerate() {
            let Some([_, own]) = projected else { continue };
            let range = within(state.layout.width);
            let output = &mut output.part_mut(part)[range.clone()];
            state.layout.fill_from_own(&own, output);
            if dirichlet(state.number) == Some(Sides::ALL) && self.halted.get().is_none() {
                state
                    .split_straddling_steps(steps.clone(), &input.parts()[part][range], output)
                    .map_err(Error::while_running)?;
            }
        }
        Ok(())
    }

    /// Stops at each snapshot within `steps`, so that no rank has to keep more than one.
    fn pass_snapshots(
        &mut self,
        courses: &mut [SolveProgress],
        steps: &Range<usize>,
        chosen: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let Case {
            problem, output, ..
        } = self.case;
        let per_step = output.snapshot_time.steps / problem.time.steps;
        let stages = problem.time.scheme.stages();
        let [first, end] = [steps.start, steps.end].map(|step| {
            output
                .snapshots
                .partition_point(|&level| level <= step * per_step)
        });
        for snapshot in first..end {
            let mut interpolated = vec![None; self.states.len()];
            for course in &mut *courses {
                let ticks = output.snapshots[snapshot] * self.states[course.part].layout.substeps;
                self.advance(course, ticks / per_step * stages, false)?;
                if !ticks.is_multiple_of(per_step) {
                    let mut field = self.states[course.part].end.clone();
                    let share = (ticks % per_step) as f64 / per_step as f64;
                    self.advance(course, course.reached + stages, false)?;
                    field
                        .iter_mut()
                        .zip(&self.states[course.part].end)
                        .for_each(|(value, next)| *value += share * (next - *value));
                    interpolated[course.part] = Some(field);
                }
            }
            let field = |part: usize| {
                interpolated[part]
                    .as_ref()
                    .unwrap_or(&self.states[part].end)
                    .into()
            };
            self.run.send_fields(snapshot, &chosen, field)?;
        }
        Ok(())
    }

    /// Takes a course on to the stage `until`. `pauses` says that only the solve that resumes it will look at the
    /// field.
    fn advance(&mut self, course: &mut SolveProgress, until: usize, pauses: bool) -> Result<()> {
        let kind = course.kind;
        let dirichlet = course.dirichlet;
        let state = &mut self.states[course.part];
        let window = state.stages(&self.steps);
        let resumes = course.reached > window.start;
        if until == course.reached
            || self.halted.get().is_some()
            || (resumes && halts(&self.run, &self.halted, course.reached))
        {
            return Ok(());
        }
        if state.inexact.is_some() {
            return self.advance_inexactly(course, until);
        }
        let before = self.run.clock.switch(Phase::Setup);
        let Some(prepared) = self
            .run
            .unless_stopped(|| state.subdomain.prepare(dirichlet))
        else {
            self.halt_within(window, course.reached);
            self.run.clock.switch(before);
            return Ok(());
        };
        prepared.map_err(Error::while_running)?;
        self.run.clock.switch(course.phase());
        self.run.solves += u64::from(!resumes);
        let forcing = match kind {
            SolveKind::Homogeneous => Forcing::Homogeneous,
            SolveKind::Frozen(step) => Forcing::Frozen(state.stage_in(step)),
            _ => Forcing::Inhomogeneous,
        };
        if forcing != Forcing::Inhomogeneous {
            self.scratch.clear();
            self.scratch.resize(state.start.len(), 0.0);
        } else if kind == SolveKind::Aside {
            self.scratch.clone_from(&state.start);
        } else if !resumes {
            state.end.copy_from_slice(&state.start);
        }
        let readings = self
            .readings
            .of_stages(state.layout.substeps)
            .filter(|_| kind == SolveKind::WithOutput);
        let first_reading = (course.reached - window.start) * self.case.channels();
        let skipped = (course.reached - course.stages.start) * state.layout.columns();
        let is_single = !self.case.has_interfaces();
        let recorder = self
            .part_recorders
            .of(course.part)
            .filter(|_| kind == SolveKind::WithOutput);
        let mut watcher =
            recorder.map(|recorder| |step, field: &[f64]| recorder.record_step(step, field));
        let solve = Solve {
            time_loop: TimeLoop {
                stages: course.reached..until,
                forcing,
                halts: &|stage| halts(&self.run, &self.halted, stage),
                rolls_back: is_single && self.run.schedule.is_some(),
                readings: readings.map_or(&mut [], |readings| &mut readings[first_reading..]),
                watcher: watcher.as_mut().map(|watcher| watcher as &mut StepWatcher),
            },
            piece: WindowPiece { resumes, pauses },
            tolerance: step_tolerance(self.case, kind) / state.layout.stages() as f64,
            field: if forcing == Forcing::Inhomogeneous && kind != SolveKind::Aside {
                &mut state.end
            } else {
                &mut self.scratch
            },
            input: &course.input[skipped..],
            output: &mut course.output[skipped..],
        };
        let take_steps = || solve.on(&mut *state.subdomain, dirichlet);
        let solved = if is_single {
            Some(take_steps())
        } else {
            self.run.unless_stopped(take_steps)
        };
        match solved {
            Some(solved) => solved.map_err(Error::while_running)?,
            None => self.halted.set(Some(course.reached)),
        }
        if let Some(stage) = self.halted.get() {
            self.halt_within(window, stage);
        }
        course.reached = until;
        self.run.clock.switch(before);
        Ok(())
    }

    /// Advances a course with an inexact solver, which takes the whole window at once. For output, it only hands out
    /// the field that it has.
    fn advance_inexactly(&mut self, course: &mut SolveProgress, until: usize) -> Result<()> {
        let state = &mut self.states[course.part];
        let (Some(solver), Some(accuracy)) = (&mut state.inexact, self.accuracy) else {
            return Ok(());
        };
        let before = self.run.clock.switch(course.phase());
        self.run.solves += u64::from(course.kind != SolveKind::WithOutput);
        let solve = || {
            match course.kind {
                SolveKind::Homogeneous | SolveKind::Frozen(_) | SolveKind::Difference => {
                    solver.neumann(course.dirichlet, course.input, course.output);
                }
                SolveKind::Inhomogeneous | SolveKind::Aside => {
                    state.estimate = solver.dirichlet(course.input, accuracy, course.output)?;
                }
                SolveKind::WithOutput => {
                    state.end = solver.field(until / state.layout.stages());
                    let readings = self.readings.of_stages(state.layout.substeps);
                    if let Some(readings) = readings.filter(|_| until == course.stages.end) {
                        solver.end_window(readings)?;
                        if let Some(recorder) = self.part_recorders.of(course.part) {
                            solver.record_steps(recorder)?;
                        }
                    }
                }
            }
            Ok(())
        };
        match self.run.unless_stopped(solve) {
            Some(solved) => solved.map_err(Error::while_running)?,
            None => self.halted.set(Some(course.reached)),
        }
        course.reached = until;
        self.run.clock.switch(before);
        Ok(())
    }

    /// Ends the solves of the `window` before this `stage`. A single subdomain's window then ends there too. Since
    /// no window can be empty, one that has no step yet is lost instead, and the run stops at its start.
    fn halt_within(&mut self, window: Range<usize>, stage: usize) {
        let is_lost = stage == window.start && !self.case.has_interfaces();
        self.run.has_lost_window |= is_lost;
        self.halted
            .set(Some(if is_lost { window.end } else { stage }));
    }
}

/// Whether a solve is to end before this `stage`, which `halted` then keeps. A single subdomain has no
/// iterate to save, so it also halts for a checkpoint.
fn halts(run: &RunContext, halted: &Cell<Option<usize>>, stage: usize) -> bool {
    let is_single = !run.case.has_interfaces();
    if is_single {
        run.await_checkpoint_on_stop();
    }
    let is_due = |schedule: &Schedule| stop::is_requested() || (is_single && schedule.is_due());
    halted.set(run.schedule.as_ref().is_some_and(is_due).then_some(stage));
    halted.get().is_some()
}

/// Returns the relative error that an iterative local solver may make in a common step.
fn step_tolerance(case: &Case, kind: SolveKind) -> f64 {
    let settings = &case.settings;
    let whole = match kind {
        // The monolithic method is the reference for the others.
        _ if settings.method == Method::Monolithic => 0.01 * settings.tolerance,
        // A floating box, which no face holds, may drift far further than the multipliers then let it.
        SolveKind::Frozen(_) => 0.01 * settings.tolerance.min(1e-8),
        _ => settings.tolerance,
    };
    whole / case.problem.time.steps as f64
}
