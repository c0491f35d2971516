//! A linear steady state by the same cycle, with one value at each node in place of a waveform.
//!
//! The residual is that of the steady equation, so one window stands for all the long steps. Only the cycle keeps
//! their masses, which slow it by under a hundredth.

use std::ops::Range;

use super::cycle::Hierarchy;
use super::equations::Equations;
use super::grids::{hierarchy, largest_coefficient};
use super::layout::{assemble, spread, traces};
use super::matrix::{Unknowns, above, below};
use super::runs::Runs;
use super::scale::{LOAD_FLOOR, Scale};
use super::trial::{self, Trial};
use crate::clock::{Clock, Phase};
use crate::discretisation::DataSeen;
use crate::error::Result;
use crate::grid::{Block, Field, Index, Tiling};
use crate::interface::Exchange;
use crate::methods::window_method::{Form, Subdomains, Update, WindowMethod};
use crate::numeric::{max_abs, sum, vectorised};
use crate::tuning::multigrid::OVER_RELAXATION;

type Values = Field<[f64; 1]>;

/// Lists have one entry for each of the rank's subdomains.
pub struct Steady<'a> {
    subdomains: Subdomains<'a>,
    unknowns: Unknowns,
    owners: Tiling,
    equations: Vec<Equations<'a, 1, 1>>,
    values: Vec<Values>,
    halos: Exchange,
    hierarchy: Option<Hierarchy<1, f32>>,
    scale: Scale,
    trial: Option<Trial>,
    steps: usize,
    /// Of the iterate that the last correction was computed for, if errors are measured.
    traces: Vec<Vec<f64>>,
}

impl<'a> Steady<'a> {
    /// Samples and checks the data. Not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        let ((unknowns, owners, halos), equations) = (spread(subdomains), assemble(subdomains)?);
        Ok(Self {
            subdomains,
            unknowns,
            owners,
            values: equations
                .iter()
                .map(|part| Field::zeros(part.frame))
                .collect(),
            equations,
            halos,
            hierarchy: None,
            scale: Scale::default(),
            trial: None,
            steps: 0,
            traces: Vec::new(),
        })
    }

    /// Collective. It overwrites the iterate.
    fn try_iteration(&mut self, clock: &mut Clock) -> Trial {
        let unknowns = self.unknowns.block;
        for (part, values) in self.equations.iter().zip(&mut self.values) {
            trial::set_error(
                values,
                unknowns,
                part.active.in_block(part.frame.intersection(unknowns)),
            );
        }
        self.scale.field = 1.0;
        Trial::of_steady_matrix(trial::rate(self.subdomains.world, || {
            self.correct(clock, false).peak
        }))
    }

    /// Collective: the first iterate.
    fn guess(&mut self) {
        let mut size = [0.0f64];
        for (part, values) in self.equations.iter().zip(&mut self.values) {
            values
                .values_mut()
                .as_flattened_mut()
                .copy_from_slice(part.start.values());
            part.impose_values(values);
            size[0] = size[0].max(part.size(self.scale.coefficient));
        }
        self.halos
            .fill_halos(self.subdomains.world, &mut self.values);
        self.subdomains.world.max(&mut size);
        self.scale.field = size[0];
    }

    /// Collective: `u += cycle(residual(u))`.
    fn correct(&mut self, clock: &mut Clock, has_data: bool) -> Update {
        let (mut peaks, [factor, unit]) = (vec![[0.0; 2]; self.values.len()], self.scale.factors());
        let before = clock.switch(Phase::Dirichlet);
        if let Some(hierarchy) = &mut self.hierarchy {
            for (place, (load, own)) in hierarchy
                .loads()
                .iter_mut()
                .zip(self.subdomains.blocks(&self.owners))
                .enumerate()
            {
                let part = &self.equations[place];
                residuals(
                    part,
                    &self.values[place],
                    has_data,
                    (own, &part.active),
                    &mut |first, row| {
                        for (load, residual) in load.row_mut(first, row.len()).iter_mut().zip(row) {
                            *load = (factor * residual + LOAD_FLOOR) as f32;
                        }
                    },
                );
            }
            hierarchy.cycle(
                self.subdomains,
                clock,
                None,
                &mut |place, changes, layer| {
                    let runs = self.equations[place].active.in_block(layer);
                    let found = add_changes(
                        &mut self.values[place],
                        unit * OVER_RELAXATION,
                        changes,
                        runs,
                    );
                    peaks[place] =
                        [0, 1].map(|which| max_abs(&[peaks[place][which], found[which]]));
                },
            );
        }
        clock.switch(Phase::Exchange);
        self.halos
            .fill_halos(self.subdomains.world, &mut self.values);
        clock.switch(before);
        let (updates, peaks): (_, Vec<f64>) = peaks
            .into_iter()
            .map(|[update, peak]| (update, peak))
            .unzip();
        Update {
            updates,
            peak: max_abs(&peaks),
        }
    }
}

/// Hands `load - K u` to `take`, for each of the `runs` in a `block`. It is formed from differences of the field.
fn residuals(
    equations: &Equations<1, 1>,
    values: &Values,
    has_data: bool,
    (block, runs): (Block, &Runs),
    take: &mut dyn FnMut(Index, &[f64]),
) {
    let (operator, mut sums) = (&equations.operator, vec![0.0; block.shape()[0]]);
    for (first, length) in runs.in_block(block) {
        let (sums, own) = (&mut sums[..length], values.row(first, length));
        match equations.loads.as_ref().filter(|_| has_data) {
            Some(loads) => sums.copy_from_slice(loads.row(first, length).as_flattened()),
            None => sums.fill(0.0),
        }
        vectorised(
            #[inline(always)]
            || {
                if let Some(ground) = &operator.ground {
                    for ((sum, [ground]), [u]) in
                        sums.iter_mut().zip(ground.row(first, length)).zip(own)
                    {
                        *sum -= ground * u;
                    }
                }
                for (axis, links) in operator.links.iter().enumerate() {
                    let (down, up) = (below(first, axis), above(first, axis));
                    let (lower, upper) = (links.row(down, length), links.row(first, length));
                    let (low, high) = (values.row(down, length), values.row(up, length));
                    for i in 0..length {
                        sums[i] += lower[i][0] * (low[i][0] - own[i][0])
                            + upper[i][0] * (high[i][0] - own[i][0]);
                    }
                }
            },
        );
        take(first, sums);
    }
}

/// `values += factor * changes` on some `runs`. Returns the largest magnitudes of the corrections and the results.
fn add_changes(
    values: &mut Values,
    factor: f64,
    changes: &Field<f32>,
    runs: impl Iterator<Item = (Index, usize)>,
) -> [f64; 2] {
    // Without their signs, floats are ordered as their bits, with NaN above infinity.
    let (mut largest, mut highest) = (0, 0);
    for (first, length) in runs {
        let (values, changes) = (values.row_mut(first, length), changes.row(first, length));
        (largest, highest) = vectorised(
            #[inline(always)]
            || {
                let (mut largest, mut highest): (i32, i64) = (largest, highest);
                for ([value], change) in values.iter_mut().zip(changes) {
                    *value += factor * f64::from(*change);
                    largest = largest.max(change.abs().to_bits() as i32);
                    highest = highest.max(value.abs().to_bits() as i64);
                }
                (largest, highest)
            },
        );
    }
    [
        factor * f64::from(f32::from_bits(largest as u32)),
        f64::from_bits(highest as u64),
    ]
}

impl WindowMethod for Steady<'_> {
    fn form(&self) -> Form {
        Form::Multigrid
    }

    fn window_end(&self, _: usize) -> usize {
        self.subdomains.case.problem.time.steps
    }

    fn start(&self, part: usize) -> Vec<f64> {
        self.equations[part].start_field()
    }

    fn set_start(&mut self, part: usize, field: &[f64]) {
        self.equations[part].set_start(field);
    }

    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        _: &dyn Fn() -> bool,
    ) -> Result<bool> {
        self.steps = steps.len();
        self.equations
            .iter_mut()
            .try_for_each(|part| part.load(steps.end - 1..steps.end))?;
        let before = clock.switch(Phase::Setup);
        self.scale.coefficient = largest_coefficient(self.subdomains, &self.equations);
        self.hierarchy = Some(hierarchy(
            self.subdomains,
            self.unknowns,
            &self.owners,
            &self.equations,
            self.scale.coefficient,
        ));
        clock.switch(before);
        self.trial = Some(self.try_iteration(clock));
        self.guess();
        Ok(self.trial.as_ref().is_some_and(Trial::is_passed))
    }

    fn iterate(&mut self, clock: &mut Clock, _: &dyn Fn() -> bool) -> Result<Update> {
        self.traces = traces(self.subdomains, &self.equations, &self.values, 1);
        Ok(self.correct(clock, true))
    }

    fn error_per_update(&self, observed_rate: f64) -> f64 {
        Trial::error_per_update(self.trial.as_ref(), 0.0, observed_rate)
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        self.traces[part].repeat(self.steps)
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.equations.iter().map(Equations::data_seen).collect()
    }

    fn field(&self, part: usize, _: usize) -> Vec<f64> {
        self.equations[part].field(&self.values[part], 0)
    }

    /// A steady result keeps only the last step's readings.
    fn end_window(&mut self, part: usize, readings: &mut [f64]) {
        let (equations, values) = (&mut self.equations[part], &self.values[part]);
        let last = readings.len() - equations.model.channels();
        equations.add_readings_with(values, &mut readings[last..], &mut |nodes| {
            let mut total = 0.0;
            residuals(
                equations,
                values,
                true,
                (nodes, &equations.solid),
                &mut |_, row| total += sum(row),
            );
            [total]
        });
        equations.start_from(values, 0);
    }
}
