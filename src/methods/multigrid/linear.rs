//! The iteration for linear problems whose subdomains take equal steps.

use std::ops::Range;

use super::equations::Equations;
use super::extrapolation::{Extrapolator, Samples};
use super::grids::Grids;
use super::layout::{assemble, solid_nodes, spread, traces};
use super::matrix::Unknowns;
use super::residual::{Peaks, Residual, Stages};
use super::scale::{LOAD_FLOOR, Scale};
use super::trial::{self, Trial, scattered};
use crate::clock::{Clock, Phase};
use crate::discretisation::DataSeen;
use crate::error::Result;
use crate::grid::{Block, Field, Index, Tiling};
use crate::interface::Exchange;
use crate::linalg::LANES;
use crate::methods::window_method::{Form, Subdomains, Update, WindowMethod};
use crate::numeric::max_abs;
use crate::tuning::multigrid::{FITTED_SAMPLES, OVER_RELAXATION, SAMPLES};
use crate::tuning::nonlinear::GUESS_REACH;

/// `N` is 1 if the matrix is steady, else `LANES`. Lists have one entry for each of the rank's subdomains.
pub struct Multigrid<'a, const N: usize> {
    pub(super) subdomains: Subdomains<'a>,
    pub(super) unknowns: Unknowns,
    /// Those that touch a solid.
    solid: Vec<Block>,
    /// Of the unknowns.
    pub(super) owners: Tiling,
    pub(super) equations: Vec<Equations<'a, N>>,
    pub(super) values: Vec<Field<Stages>>,
    pub(super) halos: Exchange,
    pub(super) grids: Option<Grids<N>>,
    pub(super) scale: Scale,
    pub(super) trial: Option<Trial>,
    pub(super) extrapolator: Extrapolator,
    /// The stages of the window in `values`, and whether they hold one: a trial overwrites it.
    pub(super) stages: Range<usize>,
    pub(super) has_window: bool,
    /// Of the iterate that the last correction was computed for, if errors are measured.
    traces: Vec<Vec<f64>>,
}

impl<'a, const N: usize> Multigrid<'a, N> {
    /// Samples and checks the data. Not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        let (unknowns, owners, halos) = spread(subdomains);
        let equations: Vec<Equations<N>> = assemble(subdomains)?;
        Ok(Self {
            subdomains,
            unknowns,
            solid: (solid_nodes(&subdomains.case.problem).into_iter())
                .map(|nodes| nodes.intersection(unknowns.block))
                .filter(|nodes| !nodes.is_empty())
                .collect(),
            owners,
            values: equations
                .iter()
                .map(|part| Field::zeros(part.frame))
                .collect(),
            equations,
            halos,
            grids: None,
            scale: Scale::default(),
            trial: None,
            extrapolator: Extrapolator::default(),
            stages: 0..0,
            has_window: false,
            traces: Vec::new(),
        })
    }

    /// Collective: makes the grids, and tries their cycle unless a like one has been tried.
    fn make_grids(&mut self, clock: &mut Clock) {
        let before = clock.switch(Phase::Setup);
        let grids = Grids::new(
            self.subdomains,
            self.unknowns,
            &self.owners,
            &self.equations,
        );
        (self.scale.coefficient, self.grids) = (grids.coefficient, Some(grids));
        let is_outdated = |trial: &Trial| {
            self.subdomains
                .anywhere(trial.is_outdated(self.equations.iter()))
        };
        let needs_trial = self.trial.as_ref().is_none_or(is_outdated);
        clock.switch(before);
        if needs_trial {
            self.trial = Some(self.try_iteration(clock));
        }
    }

    /// Collective. It overwrites the iterate.
    pub(super) fn try_iteration(&mut self, clock: &mut Clock) -> Trial {
        let mut rest = Vec::new();
        for (part, values) in self.equations.iter().zip(&mut self.values) {
            trial::set_error(
                values,
                self.unknowns.block,
                part.active
                    .in_block(part.frame.intersection(self.unknowns.block)),
            );
            rest.push(Field::zeros(values.block()));
        }
        (self.scale.field, self.has_window) = (1.0, false);
        self.extrapolator = Extrapolator::default();
        let rate = trial::rate(self.subdomains.world, || {
            self.correct(clock, Some(&rest), LANES).peak
        });
        Trial::new(rate, self.equations.iter())
    }

    /// Collective.
    fn samples(&self) -> Samples {
        let common = spread_over(&self.solid, 0, |nodes| FITTED_SAMPLES.min(nodes));
        let mut samples = Samples {
            own: Vec::new(),
            common: vec![[0.0; LANES]; common.len()],
        };
        for (values, own) in self.values.iter().zip(self.subdomains.blocks(&self.owners)) {
            let picked = spread_over(
                &Vec::from_iter(self.solid.iter().map(|nodes| nodes.intersection(own))),
                FITTED_SAMPLES,
                |nodes| SAMPLES.min(nodes.div_ceil(LANES)),
            );
            samples
                .own
                .extend(picked.into_iter().map(|node| values[node]));
            for (&node, sample) in common
                .iter()
                .zip(&mut samples.common)
                .filter(|(node, _)| own.contains(**node))
            {
                *sample = values[node];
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
                        true => {
                            extrapolation.apply_within(values.row_mut(first, length), GUESS_REACH)
                        }
                        false => extrapolation.apply(values.row_mut(first, length)),
                    }
                }
            }
        }
        let mut size = 0.0f64;
        for (part, values) in self.equations.iter().zip(&mut self.values) {
            if !self.has_window {
                let starts = part.start.values().iter().map(|&start| [start; LANES]);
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
        let mut size = [size];
        world.max(&mut size);
        self.scale.field = size[0];
    }

    pub(super) fn keep_traces(&mut self) {
        self.traces = traces(
            self.subdomains,
            &self.equations,
            &self.values,
            self.stages.len(),
        );
    }

    /// Collective: `u += cycle(residual(u))`, from `rest` and without data if that is given.
    fn correct(&mut self, clock: &mut Clock, rest: Option<&[Field<f64>]>, lanes: usize) -> Update {
        let mut peaks = vec![Peaks::default(); self.values.len()];
        let [factor, unit] = self.scale.factors();
        let unit = unit * OVER_RELAXATION;
        if let Some(grids) = &mut self.grids {
            let before = clock.switch(Phase::Dirichlet);
            let blocks = self.subdomains.blocks(&self.owners);
            for (place, (load, own)) in grids.loads().iter_mut().zip(blocks).enumerate() {
                let mut residual = self.equations[place].residual(&self.values[place]);
                if let Some(rest) = rest {
                    residual = Residual {
                        start: &rest[place],
                        loads: None,
                        ..residual
                    };
                }
                Residual {
                    runs: &self.equations[place].active,
                    ..residual
                }
                .store(own, [factor, LOAD_FLOOR], load);
            }
            grids.cycle(self.subdomains, clock, &mut |place, correction, layer| {
                peaks[place].correct(
                    &mut self.values[place],
                    unit,
                    correction,
                    (layer, &self.equations[place].active),
                );
            });
            clock.switch(Phase::Exchange);
            self.halos
                .fill_halos(self.subdomains.world, &mut self.values);
            clock.switch(before);
        }
        let (updates, peaks): (_, Vec<f64>) = (peaks.iter().map(|peaks| peaks.within(lanes)))
            .map(|[correction, value]| (unit * correction, value))
            .unzip();
        Update {
            updates,
            peak: max_abs(&peaks),
        }
    }
}

impl<const N: usize> WindowMethod for Multigrid<'_, N> {
    fn form(&self) -> Form {
        Form::Multigrid
    }

    fn window_end(&self, start: usize) -> usize {
        let case = self.subdomains.case;
        start
            + case
                .settings
                .window
                .steps()
                .unwrap_or(LANES / case.problem.time.scheme.stages())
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
        let count = self.subdomains.case.problem.time.scheme.stages();
        let stages = steps.start * count..steps.end * count;
        self.equations
            .iter_mut()
            .try_for_each(|part| part.load(stages.clone()))?;
        self.grids =
            (self.grids.take()).and_then(|grids| grids.kept(self.subdomains, &self.equations));
        if self.grids.is_none() {
            self.make_grids(clock);
        }
        self.guess();
        (self.stages, self.has_window) = (stages, true);
        Ok(self.trial.as_ref().is_some_and(Trial::is_passed))
    }

    fn iterate(&mut self, clock: &mut Clock, _: &dyn Fn() -> bool) -> Result<Update> {
        self.keep_traces();
        Ok(self.correct(clock, None, self.stages.len()))
    }

    fn error_per_update(&self, observed_rate: f64) -> f64 {
        let drift = self.grids.as_ref().map_or(0.0, |grids| grids.drift);
        Trial::error_per_update(self.trial.as_ref(), drift, observed_rate)
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        self.traces[part].clone()
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.equations.iter().map(Equations::data_seen).collect()
    }

    fn field(&self, part: usize, level: usize) -> Vec<f64> {
        let lane =
            level * self.subdomains.case.problem.time.scheme.stages() - 1 - self.stages.start;
        self.equations[part].field(&self.values[part], lane)
    }

    fn end_window(&mut self, part: usize, readings: &mut [f64]) {
        let (last, equations, values) = (
            self.stages.len() - 1,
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
