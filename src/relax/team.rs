//! The subdomains of one rank, acting as one: sweeps, exchanges and reductions over a window.

use std::ops::Range;

use super::Sink;
use super::neighbours::Neighbours;
use super::profile::{Clock, Phase};
use crate::case::Case;
use crate::comm::{ExactSums, World};
use crate::error::{Error, Result};
use crate::grid::Sides;
use crate::numeric::{dot, max_abs};
use crate::subdomain::{Fidelity, Subdomain, Sweep};
use crate::waveform::Waveform;

pub struct Member<'a> {
    /// Among all subdomains.
    pub number: usize,
    pub subdomain: Box<dyn Subdomain + 'a>,
    /// The field at the start of the window, and at its end after the last driven sweep.
    pub start: Vec<f64>,
    pub end: Vec<f64>,
}

impl<'a> Member<'a> {
    pub fn new(number: usize, subdomain: Box<dyn Subdomain + 'a>, initial: Vec<f64>) -> Self {
        Self {
            number,
            subdomain,
            end: initial.clone(),
            start: initial,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pass {
    /// From rest, without sources or boundary data.
    Homogeneous,
    /// Homogeneous, and only part of a preconditioner.
    Preconditioning,
    /// The same, with the coefficients of this step throughout.
    Frozen(usize),
    Driven,
    /// Driven, and its snapshots, probes and heat flows are kept.
    Recorded,
}

/// A stretch of one member's sweep.
struct Piece {
    pass: Pass,
    held: Sides,
    rows: Range<usize>,
    pauses: bool,
}

pub struct Team<'a> {
    pub world: &'a World,
    pub case: &'a Case,
    pub members: Vec<Member<'a>>,
    /// The steps of the current window.
    pub steps: Range<usize>,
    pub clock: Clock,
    pub sweeps: u64,
    /// `[step][channel]`: this rank's share, from the last recorded pass.
    pub readings: Vec<f64>,
    /// The relative error of homogeneous sweeps, on coarse copies for one; 0 if they are exact.
    pub inner_error: f64,
    /// The relative error that iterative local solvers may make in each step of a driven sweep.
    pub sweep_tolerance: f64,
    /// Only rank 0 has one.
    pub sink: Option<&'a mut dyn Sink>,
    neighbours: Neighbours,
    scratch: Vec<f64>,
}

impl<'a> Team<'a> {
    pub fn new(world: &'a World, case: &'a Case, members: Vec<Member<'a>>, clock: Clock) -> Self {
        Self {
            neighbours: Neighbours::sharing(case, &members, world.size()),
            world,
            case,
            members,
            steps: 0..0,
            clock,
            sweeps: 0,
            readings: Vec::new(),
            inner_error: 0.0,
            sweep_tolerance: 0.0,
            sink: None,
            scratch: Vec::new(),
        }
    }

    pub fn zeros(&self, steps: usize) -> Waveform {
        Waveform::zeros(
            self.members.iter().map(|m| m.subdomain.interface().len()),
            steps,
        )
    }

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
        let (first, snapshots) = (self.steps.start, &self.case.output.snapshots);
        let mut start = rows.start;
        // A recorded sweep stops at each snapshot, so that no rank has to keep more than one.
        while start < rows.end {
            let next = snapshots.partition_point(|&level| level <= first + start);
            let stop = snapshots
                .get(next)
                .map(|level| level - first)
                .filter(|&row| pass == Pass::Recorded && row <= rows.end);
            let end = stop.unwrap_or(rows.end);
            for part in 0..self.members.len() {
                if let Some(held) = held(self.members[part].number) {
                    let piece = Piece {
                        pass,
                        held,
                        rows: start..end,
                        pauses: stop.is_none() && end < input.steps(),
                    };
                    self.sweep_member(part, piece, input, output)
                        .map_err(Error::while_running)?;
                }
            }
            if stop.is_some() {
                self.store_snapshot(next, |number| held(number).is_some())?;
            }
            start = end;
        }
        Ok(())
    }

    fn sweep_member(
        &mut self,
        part: usize,
        piece: Piece,
        input: &Waveform,
        output: &mut Waveform,
    ) -> Result<()> {
        let Piece {
            pass,
            held,
            rows,
            pauses,
        } = piece;
        let member = &mut self.members[part];
        let (driven, resumes) = (
            matches!(pass, Pass::Driven | Pass::Recorded),
            rows.start > 0,
        );
        let fidelity = match pass {
            Pass::Homogeneous if self.inner_error > 0.0 => Fidelity::Close,
            Pass::Preconditioning | Pass::Frozen(_) if self.inner_error > 0.0 => Fidelity::Rough,
            _ => Fidelity::Exact,
        };
        let per_step = |tolerance: f64| {
            f64::max(
                tolerance / self.case.problem.time.steps as f64,
                self.inner_error / self.steps.len() as f64,
            )
        };
        let tolerance = match pass {
            Pass::Driven | Pass::Recorded => self.sweep_tolerance,
            // A loose box may drift far further than the multipliers then let it.
            Pass::Frozen(_) => 0.01 * per_step(self.case.settings.tolerance.min(1e-8)),
            Pass::Homogeneous | Pass::Preconditioning => per_step(self.case.settings.tolerance),
        };
        let before = self.clock.switch(Phase::Setup);
        member.subdomain.prepare(held, fidelity)?;
        self.clock.switch(if held == Sides::ALL {
            Phase::Dirichlet
        } else {
            Phase::Neumann
        });
        self.sweeps += u64::from(!resumes);
        if !driven {
            self.scratch.clear();
            self.scratch.resize(member.start.len(), 0.0);
        } else if !resumes {
            member.end.copy_from_slice(&member.start);
        }
        let skipped = rows.start * member.subdomain.interface().len();
        member.subdomain.sweep(Sweep {
            held,
            steps: self.steps.start + rows.start..self.steps.start + rows.end,
            driven,
            resumes,
            pauses,
            tolerance,
            frozen: if let Pass::Frozen(step) = pass {
                Some(step)
            } else {
                None
            },
            fidelity,
            field: if driven {
                &mut member.end
            } else {
                &mut self.scratch
            },
            input: &input.parts()[part][skipped..],
            output: &mut output.part_mut(part)[skipped..],
            readings: (pass == Pass::Recorded)
                .then(|| &mut self.readings[rows.start * self.case.channels()..]),
        })?;
        self.clock.switch(before);
        Ok(())
    }

    /// The `fluxes` that a member at rest takes in one step to reach these `values`. Not collective.
    pub fn respond(
        &mut self,
        part: usize,
        step: usize,
        values: &[f64],
        fluxes: &mut [f64],
    ) -> Result<()> {
        let (member, before) = (&mut self.members[part], self.clock.switch(Phase::Setup));
        self.scratch.clear();
        self.scratch.resize(member.start.len(), 0.0);
        member.subdomain.sweep(Sweep::new(
            Sides::ALL,
            step..step + 1,
            false,
            &mut self.scratch,
            values,
            fluxes,
        ))?;
        self.clock.switch(before);
        Ok(())
    }

    /// One step of a waveform: the diagonal of each member's own matrix. Not collective.
    pub fn interface_diagonals(&mut self, step: usize) -> Result<Waveform> {
        let diagonals = self
            .members
            .iter_mut()
            .map(|member| member.subdomain.interface_diagonal(step));
        Ok(Waveform::of_parts(
            diagonals
                .collect::<Result<_>>()
                .map_err(Error::while_running)?,
            1,
        ))
    }

    /// Whether it `holds` on any rank.
    pub fn anywhere(&mut self, holds: bool) -> bool {
        let mut flag = [f64::from(holds)];
        self.max(&mut flag);
        flag[0] > 0.0
    }

    /// Lets homogeneous sweeps be approximate, where subdomains gain by it.
    pub fn approximate_inner_sweeps(&mut self) -> Result<()> {
        let errors = self
            .members
            .iter_mut()
            .map(|member| member.subdomain.coarsen());
        let mut error = [max_abs(&errors.collect::<Result<Vec<_>>>()?)];
        self.max(&mut error);
        self.inner_error = error[0];
        Ok(())
    }

    /// Passes the `end` fields of the `chosen` subdomains to the sink, one at a time.
    pub fn store_snapshot(
        &mut self,
        snapshot: usize,
        chosen: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let before = self.clock.switch(Phase::Output);
        let Case {
            problem,
            decomposition,
            ..
        } = self.case;
        if let Some(sink) = &mut self.sink {
            for number in (0..decomposition.count()).filter(|&number| chosen(number)) {
                let nodes = problem.grid.nodes_of(decomposition.cells(number));
                let rank = decomposition.rank_of(number, self.world.size());
                if rank == 0 {
                    sink.snapshot(snapshot, nodes, &self.members[number].end)?;
                } else {
                    self.scratch.resize(nodes.len(), 0.0);
                    self.world.transfer(&[], vec![(rank, &mut self.scratch)]);
                    sink.snapshot(snapshot, nodes, &self.scratch)?;
                }
            }
        } else {
            for member in self.members.iter().filter(|member| chosen(member.number)) {
                self.world.transfer(&[(0, &member.end)], Vec::new());
            }
        }
        self.clock.switch(before);
        Ok(())
    }

    /// Each node gets the sum over all subdomains that share it.
    pub fn sum_shared(&mut self, waveform: &mut Waveform) {
        self.add_from_neighbours(waveform, |_, _| true);
    }

    /// Each node gets the values of the neighbours for which `sends(from, to)` holds added to it.
    pub fn add_from_neighbours(
        &mut self,
        waveform: &mut Waveform,
        sends: impl Fn(usize, usize) -> bool,
    ) {
        let before = self.clock.switch(Phase::Exchange);
        self.neighbours.sum(self.world, waveform, sends);
        self.clock.switch(before);
    }

    /// In these `rows`, takes the neighbours' `source`, where `sends(from, to)` holds, from `target`.
    pub fn subtract_neighbours(
        &mut self,
        source: &Waveform,
        rows: Range<usize>,
        target: &mut Waveform,
        sends: impl Fn(usize, usize) -> bool,
    ) {
        let before = self.clock.switch(Phase::Exchange);
        let starts = self
            .neighbours
            .exchange(self.world, source, rows.clone(), sends);
        self.neighbours.add_arrivals(&starts, -1.0, rows, target);
        self.clock.switch(before);
    }

    /// Divides each subdomain's values by their sum over all that share the node.
    pub fn shares_of(&mut self, mut values: Waveform) -> Waveform {
        let mut totals = values.clone();
        self.sum_shared(&mut totals);
        for (part, totals) in totals.parts().iter().enumerate() {
            values
                .part_mut(part)
                .iter_mut()
                .zip(totals)
                .for_each(|(value, total)| *value /= total);
        }
        values
    }

    /// One step of `1/m`, where `m` subdomains share the node.
    pub fn equal_shares(&mut self) -> Waveform {
        let mut ones = self.zeros(1);
        ones.fill(1.0);
        self.shares_of(ones)
    }

    pub fn max(&mut self, values: &mut [f64]) {
        let before = self.clock.switch(Phase::Reduction);
        self.world.max(values);
        self.clock.switch(before);
    }

    pub fn sum_readings(&mut self) {
        let before = self.clock.switch(Phase::Reduction);
        self.world.sum(&mut self.readings);
        self.clock.switch(before);
    }

    /// The inner products of `waveform` with each of `others` and then with itself.
    pub fn inner_products(&mut self, waveform: &Waveform, others: &[Waveform]) -> Vec<f64> {
        let mut sums = ExactSums::new(others.len() + 1);
        for (number, other) in others.iter().chain([waveform]).enumerate() {
            for (a, b) in waveform.parts().iter().zip(other.parts()) {
                sums.add(number, dot(a, b));
            }
        }
        let before = self.clock.switch(Phase::Reduction);
        let totals = self.world.exact_sum(sums);
        self.clock.switch(before);
        totals
    }
}
