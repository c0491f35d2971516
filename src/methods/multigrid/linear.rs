//! The iteration for linear problems whose subdomains take equal steps, and for linear steady states.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::equations::Equations;
use super::extrapolation::{Extrapolator, Samples};
use super::grids::Grids;
use super::layout::{assemble, halos, system, traces};
use super::operator::LinearOperator;
use super::trial::{Trial, set_error};
use crate::clock::{Clock, Phase};
use crate::discretisation::DataSeen;
use crate::error::Result;
use crate::grid::{Block, Field, Index};
use crate::interface::Exchange;
use crate::linalg::LANES;
use crate::methods::window_method::{Form, Patience, Subdomains, Update, WindowMethod};
use crate::multigrid::scale::Scale;
use crate::multigrid::trial::{self, scattered};
use crate::multigrid::{Coarsening, System, Value};
use crate::numeric::{max_abs, multiply};
use crate::tuning::aggregation::ERROR_PER_UPDATE;
use crate::tuning::multigrid::{FITTED_SAMPLES, OVER_RELAXATION, PLANES_RATE, SAMPLES};
use crate::tuning::nonlinear::GUESS_REACH;

/// A coefficient has `N` lanes: 1 if the matrix is steady, else `LANES`. A value has `L`: 1 for a steady state, else
/// `LANES`. Lists have one entry for each of the rank's subdomains.
pub struct Multigrid<'a, const N: usize, const L: usize = LANES> {
    pub(super) subdomains: Subdomains<'a>,
    pub(super) system: System<'a>,
    pub(super) equations: Vec<Equations<'a, N, L>>,
    pub(super) values: Vec<Field<[f64; L]>>,
    pub(super) halos: Exchange,
    pub(super) grids: Option<Grids<N, L>>,
    /// Planes are tried first. Once they have been too slow, aggregates take the rest of the run.
    pub(super) coarsening: Coarsening,
    pub(super) scale: Scale,
    /// The last trial of planes, while those are in use.
    pub(super) trial: Option<Trial>,
    extrapolator: Extrapolator,
    /// The stages of the window in `values`, and whether they hold one: a trial overwrites it.
    pub(super) stages: Range<usize>,
    pub(super) has_window: bool,
    /// The interface values of the iterate that the last correction was computed for, if errors are measured.
    traces: Vec<Vec<f64>>,
}

impl<'a, const N: usize, const L: usize> Multigrid<'a, N, L>
where
    [f32; L]: Value,
    Equations<'a, N, L>: LinearOperator<L>,
{
    /// Samples and checks the data. Not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        let system = system(subdomains);
        let equations: Vec<Equations<N, L>> = assemble(subdomains)?;
        Ok(Self {
            subdomains,
            halos: halos(subdomains.case, &system),
            system,
            values: equations
                .iter()
                .map(|part| Field::zeros(part.frame))
                .collect(),
            equations,
            grids: None,
            coarsening: Coarsening::Planes,
            scale: Scale::default(),
            trial: None,
            extrapolator: Extrapolator::default(),
            stages: 0..0,
            has_window: false,
            traces: Vec::new(),
        })
    }

    /// Collective: makes the grids for the coefficients that the equations now have.
    pub(super) fn make_grids(&mut self, clock: &mut Clock) {
        let before = clock.switch(Phase::Setup);
        self.grids = None;
        let grids = Grids::new(&self.system, &self.equations, self.coarsening);
        self.scale.coefficient = grids.coefficient;
        if grids.coarsening() == Coarsening::Aggregates {
            self.give_up_planes();
        }
        self.grids = Some(grids);
        clock.switch(before);
    }

    /// Collective: tries the cycle on planes, unless a like one has been tried. If it is too slow, the grids are
    /// dropped, and the next ones are made of aggregates.
    pub(super) fn try_planes(&mut self, clock: &mut Clock) {
        let is_outdated = |trial: &Trial| {
            N > 1
                && self
                    .subdomains
                    .anywhere(trial.is_outdated(self.equations.iter()))
        };
        if self.coarsening == Coarsening::Planes && self.trial.as_ref().is_none_or(is_outdated) {
            let trial = self.try_iteration(clock);
            if trial.rate() <= PLANES_RATE {
                self.trial = Some(trial);
            } else {
                self.give_up_planes();
            }
        }
    }

    /// Says whether planes were still in use.
    pub(super) fn give_up_planes(&mut self) -> bool {
        self.grids = None;
        self.trial = None;
        std::mem::replace(&mut self.coarsening, Coarsening::Aggregates) == Coarsening::Planes
    }

    /// The next window is not extrapolated from this one.
    pub(super) fn forget_window(&mut self) {
        self.has_window = false;
        self.extrapolator = Extrapolator::default();
    }

    /// Collective. It overwrites the iterate.
    fn try_iteration(&mut self, clock: &mut Clock) -> Trial {
        let unknowns = self.system.unknowns.block;
        let mut rest = Vec::new();
        for (part, values) in self.equations.iter().zip(&mut self.values) {
            set_error(
                values,
                unknowns,
                part.active.in_block(part.frame.intersection(unknowns)),
            );
            // A steady state does not read its start.
            rest.push(if L > 1 {
                Field::zeros(values.block())
            } else {
                Field::default()
            });
        }
        self.scale.field = 1.0;
        self.forget_window();
        let rate = trial::rate(self.subdomains.world, PLANES_RATE, || {
            self.correct(clock, Some(&rest), L).peak
        });
        Trial::new(rate, self.equations.iter())
    }

    /// The stages of a window of these `steps`.
    pub(super) fn stages_of(&self, steps: Range<usize>) -> Range<usize> {
        let count = self.system.scheme.stages();
        steps.start * count..steps.end * count
    }

    /// The lanes that this window uses.
    fn lanes(&self) -> usize {
        self.stages.len().min(L)
    }

    /// Collective.
    fn samples(&self) -> Samples {
        let unknowns = self.system.unknowns.block;
        let solid = match &self.system.solid {
            Some(solid) => Vec::from_iter(solid.iter().map(|nodes| nodes.intersection(unknowns))),
            None => vec![unknowns],
        };
        let common = spread_over(&solid, 0, |nodes| FITTED_SAMPLES.min(nodes));
        let mut samples = Samples {
            own: Vec::new(),
            common: vec![[0.0; LANES]; common.len()],
        };
        for (values, own) in self
            .values
            .iter()
            .zip(self.system.placement.blocks(&self.system.owners))
        {
            let stages = |node: Index| cast_slice(values.row(node, 1))[0];
            let picked = spread_over(
                &Vec::from_iter(solid.iter().map(|nodes| nodes.intersection(own))),
                FITTED_SAMPLES,
                |nodes| SAMPLES.min(nodes.div_ceil(LANES)),
            );
            samples.own.extend(picked.into_iter().map(stages));
            for (&node, sample) in common
                .iter()
                .zip(&mut samples.common)
                .filter(|(node, _)| own.contains(**node))
            {
                *sample = stages(node);
            }
        }
        self.subdomains.world.sum(samples.common.as_flattened_mut());
        samples
    }

    /// Collective: the first iterate.
    pub(super) fn guess(&mut self) {
        let (world, stages) = (
            self.subdomains.world,
            self.subdomains.case.problem.time.scheme.stages(),
        );
        if self.has_window {
            let (samples, steps) = (self.samples(), self.stages.len() / stages);
            let extrapolation = self.extrapolator.choose(world, samples, steps, stages);
            for (part, values) in self.equations.iter().zip(&mut self.values) {
                for (first, length) in part.active.in_block(part.frame) {
                    match self.subdomains.case.problem.is_nonlinear() {
                        true => extrapolation.apply_within(
                            cast_slice_mut(values.row_mut(first, length)),
                            GUESS_REACH,
                        ),
                        false => extrapolation.apply(cast_slice_mut(values.row_mut(first, length))),
                    }
                }
            }
        }
        let mut size = 0.0f64;
        for (part, values) in self.equations.iter().zip(&mut self.values) {
            if !self.has_window {
                let starts = part.start.values().iter().map(|&start| [start; L]);
                values
                    .values_mut()
                    .iter_mut()
                    .zip(starts)
                    .for_each(|(value, start)| *value = start);
            }
            part.impose_values(values);
            size = size.max(part.size(self.scale.coefficient));
        }
        if !self.has_window {
            self.halos.fill_halos(world, &mut self.values);
        }
        self.scale.field = self.system.placement.largest(size);
        self.grids
            .iter_mut()
            .for_each(|grids| grids.accelerator.restart());
    }

    pub(super) fn keep_traces(&mut self) {
        self.traces = traces(self.subdomains, &self.equations, &self.values, self.lanes());
    }

    /// The factor on a step. The cycle on aggregates has its own.
    pub(super) fn relaxation(&self) -> f64 {
        match self.coarsening {
            Coarsening::Planes => OVER_RELAXATION,
            Coarsening::Aggregates => 1.0,
        }
    }

    /// Collective: one iteration, from `rest` and without data if that is given. It measures the first `lanes`.
    fn correct(&mut self, clock: &mut Clock, rest: Option<&[Field<f64>]>, lanes: usize) -> Update {
        let world = self.subdomains.world;
        let [factor, unit] = self.scale.factors();
        let unit = unit * self.relaxation();
        let mut updates = vec![0.0; self.values.len()];
        let mut peak = 0.0;
        let before = clock.switch(Phase::Dirichlet);
        if let Some(grids) = &mut self.grids {
            let blocks = self.system.placement.blocks(&self.system.owners);
            for (place, (loads, own)) in grids.loads().iter_mut().zip(blocks).enumerate() {
                let rest = rest.map(|rest| &rest[place]);
                self.equations[place].store_residual(&self.values[place], rest, own, factor, loads);
            }
            let excesses = grids.step(world, clock, None, &mut |place, step, layer| {
                let [length, size] = self.equations[place].add_step(
                    &mut self.values[place],
                    unit,
                    step,
                    layer,
                    lanes,
                );
                updates[place] = max_abs(&[updates[place], unit * length]);
                peak = max_abs(&[peak, size]);
            });
            multiply(&mut updates, &excesses);
        }
        clock.switch(Phase::Exchange);
        self.halos.fill_halos(world, &mut self.values);
        clock.switch(before);
        Update { updates, peak }
    }
}

impl<'a, const N: usize, const L: usize> WindowMethod for Multigrid<'a, N, L>
where
    [f32; L]: Value,
    Equations<'a, N, L>: LinearOperator<L>,
{
    fn form(&self) -> Form {
        Form::Multigrid
    }

    fn window_end(&self, start: usize) -> usize {
        let case = self.subdomains.case;
        match L {
            1 => case.problem.time.steps,
            _ => {
                start
                    + case
                        .settings
                        .window
                        .steps()
                        .unwrap_or(L / self.system.scheme.stages())
            }
        }
    }

    fn set_start(&mut self, part: usize, field: &[f64]) {
        self.equations[part].set_start(field);
    }

    fn start(&self, part: usize) -> Vec<f64> {
        self.equations[part].start_field()
    }

    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        _: &dyn Fn() -> bool,
    ) -> Result<bool> {
        let stages = self.stages_of(steps);
        // The long steps to a steady state are all alike.
        let loaded = stages.end - stages.len().min(L)..stages.end;
        (self.equations.iter_mut()).try_for_each(|part| part.load(loaded.clone()))?;
        self.grids =
            (self.grids.take()).and_then(|grids| grids.kept(&self.system, &self.equations));
        while self.grids.is_none() {
            self.make_grids(clock);
            self.try_planes(clock);
        }
        self.guess();
        self.stages = stages;
        self.has_window = L > 1;
        Ok(true)
    }

    fn iterate(&mut self, clock: &mut Clock, _: &dyn Fn() -> bool) -> Result<Update> {
        self.keep_traces();
        Ok(self.correct(clock, None, self.lanes()))
    }

    fn error_per_update(&self, observed_rate: f64) -> f64 {
        let drift = self.grids.as_ref().map_or(0.0, |grids| grids.drift);
        match self.coarsening {
            Coarsening::Planes => {
                Trial::error_per_update(self.trial.as_ref(), drift, observed_rate)
            }
            Coarsening::Aggregates => ERROR_PER_UPDATE,
        }
    }

    fn patience(&self) -> Patience {
        match self.coarsening {
            Coarsening::Planes => Patience::default(),
            Coarsening::Aggregates => Patience::ENDLESS,
        }
    }

    fn simplify(&mut self) -> bool {
        self.forget_window();
        self.give_up_planes()
    }

    fn accept(&mut self) -> Result<()> {
        // The output of the last window can then reuse the memory of the levels.
        if self.stages.end == self.subdomains.case.problem.time.stages() {
            self.grids = None;
        }
        Ok(())
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        self.traces[part].repeat(self.stages.len() / self.lanes())
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.equations.iter().map(Equations::data_seen).collect()
    }

    fn field(&self, part: usize, level: usize) -> Vec<f64> {
        let lane =
            level * self.subdomains.case.problem.time.scheme.stages() - 1 - self.stages.start;
        self.equations[part].field(&self.values[part], lane.min(L - 1))
    }

    fn end_window(&mut self, part: usize, readings: &mut [f64]) {
        let (last, equations, values) = (
            self.lanes() - 1,
            &mut self.equations[part],
            &self.values[part],
        );
        equations.add_readings(values, readings);
        equations.start_from(values, last);
    }
}

/// Scattered nodes of some blocks, from the number `first` on. `count` is given how many there are in all.
fn spread_over(blocks: &[Block], first: usize, count: impl Fn(usize) -> usize) -> Vec<Index> {
    let nodes = blocks.iter().map(Block::len).sum();
    let pick = |number: usize| {
        let mut place = (scattered(first + number) * nodes as f64) as usize;
        blocks
            .iter()
            .find_map(|block| match place.checked_sub(block.len()) {
                Some(rest) => {
                    place = rest;
                    None
                }
                None => Some(block.index(place)),
            })
    };
    (0..count(nodes)).filter_map(pick).collect()
}
