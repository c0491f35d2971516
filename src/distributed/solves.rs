//! A team's sweeps through a window, and the snapshots that they pass.

use std::ops::Range;

use super::state::Member;
use super::subdomains::{Pass, Team};
use crate::clock::Phase;
use crate::error::{Error, Result};
use crate::grid::Sides;
use crate::interface::Waveform;
use crate::problem::{Case, Method};
use crate::record::Schedule;
use crate::stop;
use crate::subdomain::Sweep;

/// One member's way through a sweep.
struct Course<'a> {
    part: usize,
    pass: Pass,
    held: Sides,
    /// Its own stages, counted over the run: all that it is to take, and where it has got to.
    stages: Range<usize>,
    reached: usize,
    /// `[stage][node]`, from the first of `stages`.
    input: &'a [f64],
    output: &'a mut [f64],
}

impl Team<'_> {
    /// Sweeps the window on each subdomain for which `held` gives the sides to hold.
    pub fn sweep(
        &mut self,
        pass: Pass,
        held: impl Fn(usize) -> Option<Sides>,
        input: &Waveform,
        output: &mut Waveform,
    ) -> Result<()> {
        self.sweep_rows(pass, held, 0..input.steps(), input, output)
    }

    /// The same for some steps of the window, counted from its start. A driven sweep may be taken
    /// piece by piece.
    pub fn sweep_rows(
        &mut self,
        pass: Pass,
        held: impl Fn(usize) -> Option<Sides>,
        rows: Range<usize>,
        input: &Waveform,
        output: &mut Waveform,
    ) -> Result<()> {
        let steps = self.steps.start + rows.start..self.steps.start + rows.end;
        let within = |width: usize| rows.start * width..rows.end * width;
        // Where a member's steps are not those of its interface: its input and output on its own.
        let on_own_steps = |(member, input): (&Member, &Vec<f64>)| {
            let is_needed = held(member.number).is_some() && !member.layout.is_own();
            is_needed
                .then(|| member.layout.to_own(&input[within(member.layout.width)]))
                .map(|own| [own.clone(), own])
        };
        let mut projected: Vec<_> = self
            .members
            .iter()
            .zip(input.parts())
            .map(on_own_steps)
            .collect();

        let mut courses = Vec::new();
        for (part, (output, projected)) in output.parts_mut().zip(&mut projected).enumerate() {
            let member = &self.members[part];
            let Some(held) = held(member.number) else {
                continue;
            };
            let (stages, range) = (member.stages(&steps), within(member.layout.width));
            let (input, output) = match projected {
                Some([input, output]) => (&input[..], &mut output[..]),
                None => (&input.parts()[part][range.clone()], &mut output[range]),
            };
            courses.push(Course {
                part,
                pass,
                held,
                reached: stages.start,
                stages,
                input,
                output,
            });
        }
        if pass == Pass::Recorded {
            self.pass_snapshots(&mut courses, &steps, |number| held(number).is_some())?;
        }
        for course in &mut courses {
            self.advance(course, course.stages.end, rows.end < input.steps())?;
        }

        for (part, (member, projected)) in self.members.iter_mut().zip(projected).enumerate() {
            let Some([_, own]) = projected else { continue };
            let range = within(member.layout.width);
            let output = &mut output.part_mut(part)[range.clone()];
            member.layout.fill_from_own(&own, output);
            if held(member.number) == Some(Sides::ALL) && self.halted.get().is_none() {
                member
                    .split_straddling_steps(steps.clone(), &input.parts()[part][range], output)
                    .map_err(Error::while_running)?;
            }
        }
        Ok(())
    }

    /// Stops at each snapshot within `steps`, so that no rank has to keep more than one.
    fn pass_snapshots(
        &mut self,
        courses: &mut [Course],
        steps: &Range<usize>,
        chosen: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let Case {
            problem, output, ..
        } = self.case;
        let (per_step, stages) = (
            output.snapshot_time.steps / problem.time.steps,
            problem.time.scheme.stages(),
        );
        let [first, end] = [steps.start, steps.end].map(|step| {
            output
                .snapshots
                .partition_point(|&level| level <= step * per_step)
        });
        for snapshot in first..end {
            let mut interpolated = vec![None; self.members.len()];
            for course in &mut *courses {
                let ticks = output.snapshots[snapshot] * self.members[course.part].layout.substeps;
                self.advance(course, ticks / per_step * stages, false)?;
                if !ticks.is_multiple_of(per_step) {
                    let (mut field, share) = (
                        self.members[course.part].end.clone(),
                        (ticks % per_step) as f64 / per_step as f64,
                    );
                    self.advance(course, course.reached + stages, false)?;
                    field
                        .iter_mut()
                        .zip(&self.members[course.part].end)
                        .for_each(|(value, next)| *value += share * (next - *value));
                    interpolated[course.part] = Some(field);
                }
            }
            let field = |part: usize| {
                interpolated[part]
                    .as_ref()
                    .unwrap_or(&self.members[part].end)
                    .into()
            };
            self.run.send_fields(snapshot, &chosen, field)?;
        }
        Ok(())
    }

    /// Takes a course on to the stage `until`. It `pauses` if only its sequel will look at the field.
    fn advance(&mut self, course: &mut Course, until: usize, pauses: bool) -> Result<()> {
        let (pass, held, member) = (course.pass, course.held, &mut self.members[course.part]);
        let is_single = self.case.decomposition.count() == 1;
        let halts = |stage: usize| {
            let is_due =
                |schedule: &Schedule| stop::is_requested() || (is_single && schedule.is_due());
            self.halted.set(
                self.run
                    .schedule
                    .as_ref()
                    .is_some_and(is_due)
                    .then_some(stage),
            );
            self.halted.get().is_some()
        };
        let window = member.stages(&self.steps);
        let (driven, resumes) = (
            matches!(pass, Pass::Driven | Pass::Recorded),
            course.reached > window.start,
        );
        if until == course.reached
            || self.halted.get().is_some()
            || (resumes && halts(course.reached))
        {
            return Ok(());
        }
        let settings = &self.case.settings;
        let tolerance = match pass {
            // It is the reference for the other methods.
            _ if settings.method == Method::Monolithic => 0.01 * settings.tolerance,
            // A floating box may drift far further than the multipliers then let it.
            Pass::Frozen(_) => 0.01 * settings.tolerance.min(1e-8),
            _ => settings.tolerance,
        } / self.case.problem.time.steps as f64;
        let before = self.run.clock.switch(Phase::Setup);
        member
            .subdomain
            .prepare(held)
            .map_err(Error::while_running)?;
        self.run.clock.switch(if held == Sides::ALL {
            Phase::Dirichlet
        } else {
            Phase::Neumann
        });
        self.run.sweeps += u64::from(!resumes);
        if !driven {
            self.scratch.clear();
            self.scratch.resize(member.start.len(), 0.0);
        } else if !resumes {
            member.end.copy_from_slice(&member.start);
        }
        let skipped = (course.reached - course.stages.start) * member.layout.columns();
        let readings = self
            .readings
            .of_stages(member.layout.substeps)
            .filter(|_| pass == Pass::Recorded);
        let sweep = Sweep {
            held,
            steps: course.reached..until,
            driven,
            resumes,
            pauses,
            halts: &halts,
            tolerance: tolerance / member.layout.stages() as f64,
            frozen: if let Pass::Frozen(step) = pass {
                Some(member.stage_in(step))
            } else {
                None
            },
            input: &course.input[skipped..],
            output: &mut course.output[skipped..],
            readings: readings.map(|readings| {
                &mut readings[(course.reached - window.start) * self.case.channels()..]
            }),
            field: if driven {
                &mut member.end
            } else {
                &mut self.scratch
            },
        };
        member
            .subdomain
            .sweep(sweep)
            .map_err(Error::while_running)?;
        course.reached = until;
        self.run.clock.switch(before);
        Ok(())
    }
}
