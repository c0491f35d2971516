//! Multigrid waveform relaxation with a step for each subdomain, where each step divides the longer ones.
//!
//! A subdomain keeps the rows of its own cells, on its own steps. A node's equation is the sum of those
//! rows, projected onto the longest step among them. An iteration is multigrid in time too: a cycle on the
//! whole body with the longest step, and then one with each shorter step, where subdomains have that.

mod cover;
mod kernels;
mod part;
mod region;
mod time_transfer;

use std::ops::Range;

use super::equations::WindowEquations;
use super::measured_convergence::{MeasuredConvergence, set_error};
use super::operator::LinearOperator;
use crate::discretisation::{DataSeen, PartRecorder};
use crate::error::Result;
use crate::numerics::grid::{Block, Field};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::max_abs;
use crate::problem::Case;
use crate::solver::methods::window_method::{Form, Subdomains, Update, WindowMethod};
use crate::solver::multigrid::Coarsening;
use crate::solver::multigrid::convergence_factor;
use crate::solver::multigrid::matrix::shifted;
use crate::solver::multigrid::scale::CycleScale;
use crate::system::clock::{Clock, Phase};
use crate::tuning::multirate::{MOST_REGIONS, window_steps};
use part::MultiratePart;
use region::MultirateRegion;

/// The iteration with a time step for each subdomain. `parts` and `traces` have one entry for each of the rank's
/// subdomains.
pub struct Multirate<'a, const N: usize> {
    subdomains: Subdomains<'a>,
    /// The length of a window, in common steps.
    window: usize,
    parts: Vec<MultiratePart<'a, N>>,
    regions: Vec<MultirateRegion<'a, N>>,
    coarsening: Coarsening,
    scale: CycleScale,
    convergence: Option<MeasuredConvergence>,
    /// The interface values of the iterate that the last correction was computed for, if errors are measured.
    traces: Vec<Vec<f64>>,
}

pub fn applies(case: &Case) -> bool {
    case.problem.substeps.are_nested()
        && !case.problem.is_nonlinear()
        && !case.problem.has_inactive_nodes()
        && window_steps(case).is_some()
        && cover::boxes(case, MOST_REGIONS).is_some()
}

fn regions<const N: usize>(subdomains: Subdomains) -> Result<Vec<MultirateRegion<N>>> {
    let boxes = cover::boxes(subdomains.case, MOST_REGIONS)
        .into_iter()
        .flatten();
    boxes
        .filter_map(|(substeps, cells)| {
            MultirateRegion::new(subdomains, substeps, cells).transpose()
        })
        .collect()
}

impl<'a, const N: usize> Multirate<'a, N> {
    /// Samples and checks the data of a case that it `applies` to. Not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        let case = subdomains.case;
        let window = window_steps(subdomains.case).unwrap_or(1);
        let parts = subdomains
            .numbers()
            .map(|number| MultiratePart::new(case, number, window));
        Ok(Self {
            subdomains,
            window,
            parts: parts.collect::<Result<_>>()?,
            regions: regions(subdomains)?,
            coarsening: Coarsening::Planes,
            scale: CycleScale::default(),
            convergence: None,
            traces: Vec::new(),
        })
    }

    fn equations(&self) -> impl Iterator<Item = &WindowEquations<'_, N>> {
        self.parts
            .iter()
            .flat_map(MultiratePart::in_use)
            .map(|(chunk, _)| &chunk.equations)
    }

    /// Returns the equations of all chunks, even those beyond a short window, so that they always match the links that
    /// a `MeasuredConvergence` has stored.
    fn all_equations(&self) -> impl Iterator<Item = &WindowEquations<'_, N>> {
        let chunks = self.parts.iter().flat_map(|part| &part.chunks);
        chunks.map(|chunk| &chunk.equations)
    }

    /// Collective: returns the largest value of a quantity over the equations of all ranks.
    fn largest(&self, of: impl Fn(&WindowEquations<N>) -> f64) -> f64 {
        let mut largest = [self.equations().map(of).fold(0.0, f64::max)];
        self.subdomains.world.max(&mut largest);
        largest[0]
    }

    /// Collective: prepares the regions for these common `steps`. Returns whether their measured convergence factor is
    /// small enough.
    fn make_and_try_grids(&mut self, steps: &Range<usize>, clock: &mut Clock) -> Result<bool> {
        let before = clock.switch(Phase::Setup);
        if N > 1 || self.convergence.is_none() {
            self.scale.coefficient = self.largest(|part| part.largest_coefficient());
        }
        let coefficient = self.scale.coefficient;
        (self.regions.iter_mut())
            .try_for_each(|region| region.begin_window(steps, coefficient, self.coarsening))?;
        clock.switch(before);
        let is_outdated = |convergence: &MeasuredConvergence| {
            N > 1
                && self
                    .subdomains
                    .anywhere(convergence.is_outdated(self.all_equations()))
        };
        if self.convergence.as_ref().is_none_or(is_outdated) {
            self.convergence = Some(self.measure_convergence(clock));
        }
        Ok(self
            .convergence
            .as_ref()
            .is_some_and(MeasuredConvergence::is_passed))
    }

    /// Collective: measures the convergence factor on a random error, which overwrites the iterate.
    fn measure_convergence(&mut self, clock: &mut Clock) -> MeasuredConvergence {
        let problem = &self.subdomains.case.problem;
        let unknowns = shifted(
            problem.unknowns(problem.grid.cells()),
            problem.grid.dimension,
        );
        for part in &mut self.parts {
            part.rest = Some(Field::zeros(part.chunks[0].values.block()));
            for chunk in &mut part.chunks {
                let runs = chunk
                    .equations
                    .active
                    .in_block(chunk.equations.nodes.intersection(unknowns));
                set_error(&mut chunk.values, unknowns, runs);
            }
        }
        self.scale.field = 1.0;
        let rate =
            convergence_factor::rate(self.subdomains.world, 1.0, || self.correct(clock).peak);
        self.parts.iter_mut().for_each(|part| part.rest = None);
        MeasuredConvergence::new(rate, self.all_equations())
    }

    /// Collective: makes one iteration, in which each region corrects the iterate in turn.
    fn correct(&mut self, clock: &mut Clock) -> Update {
        let before = clock.switch(Phase::MainSolve);
        let mut updates = vec![0.0; self.parts.len()];
        for region in &mut self.regions {
            region.correct(&mut self.parts, self.scale, clock, &mut updates);
        }
        let peaks: Vec<f64> = self.parts.iter().map(MultiratePart::peak).collect();
        clock.switch(before);
        Update {
            updates,
            peak: max_abs(&peaks),
        }
    }

    /// Returns the number of a subdomain's stages before a time level.
    fn stages_to(&self, part: usize, level: usize) -> usize {
        level * self.parts[part].substeps * self.subdomains.case.problem.time.scheme.stages()
    }
}

impl<const N: usize> WindowMethod for Multirate<'_, N> {
    fn form(&self) -> Form {
        Form::Multigrid
    }

    fn window_end(&self, start: usize) -> usize {
        start + self.window
    }

    fn start(&self, part: usize) -> Vec<f64> {
        self.parts[part].chunks[0].equations.start_field()
    }

    fn set_start(&mut self, part: usize, field: &[f64]) {
        self.parts[part].chunks[0].equations.set_start(field);
    }

    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        _: &dyn Fn() -> bool,
    ) -> Result<bool> {
        for part in 0..self.parts.len() {
            let stages = self.stages_to(part, steps.start)..self.stages_to(part, steps.end);
            self.parts[part].load(stages)?;
        }
        let mut is_passed = self.make_and_try_grids(&steps, clock)?;
        if !is_passed && self.coarsening == Coarsening::Planes {
            self.coarsening = Coarsening::Aggregates;
            self.regions = regions(self.subdomains)?;
            self.convergence = None;
            is_passed = self.make_and_try_grids(&steps, clock)?;
        }
        self.parts.iter_mut().for_each(MultiratePart::keep_start);
        self.scale.field = self.largest(|part| part.size(self.scale.coefficient));
        Ok(is_passed)
    }

    fn iterate(&mut self, clock: &mut Clock, _: &dyn Fn() -> bool) -> Result<Update> {
        let case = self.subdomains.case;
        if case.settings.measure_error {
            let trace = |(number, part): (usize, &MultiratePart<N>)| {
                let cells = case.decomposition.cells(number);
                let chunks = part.in_use();
                chunks
                    .flat_map(|(chunk, lanes)| chunk.equations.trace(cells, &chunk.values, lanes))
                    .collect()
            };
            self.traces = self
                .subdomains
                .numbers()
                .zip(&self.parts)
                .map(trace)
                .collect();
        }
        Ok(self.correct(clock))
    }

    fn error_per_update(&self, observed_rate: f64) -> f64 {
        MeasuredConvergence::error_per_update(self.convergence.as_ref(), 0.0, observed_rate)
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        self.traces[part].clone()
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.equations().map(WindowEquations::data_seen).collect()
    }

    fn field(&self, part: usize, level: usize) -> Vec<f64> {
        let stage = self.stages_to(part, level) - 1 - self.parts[part].stages.start;
        let chunk = &self.parts[part].chunks[stage / LANES];
        chunk.equations.field(&chunk.values, stage % LANES)
    }

    fn record_steps(&mut self, part: usize, recorder: &mut PartRecorder) -> Result<()> {
        let part = &self.parts[part];
        let mut chunks = part.chunks.iter().zip(part::chunks_of(&part.stages));
        chunks.try_for_each(|(chunk, stages)| {
            recorder.record_stages(stages, chunk.equations.view(&chunk.values))
        })
    }

    fn end_window(&mut self, part: usize, readings: &mut [f64]) {
        let part = &mut self.parts[part];
        let per_chunk = LANES * self.subdomains.case.channels();
        for (number, readings) in readings.chunks_mut(per_chunk).enumerate() {
            if number > 0 {
                part.start_from(number, number * LANES - 1);
            }
            let chunk = &part.chunks[number];
            chunk.equations.add_readings(&chunk.values, readings);
        }
        part.start_from(0, part.stages.len() - 1);
    }
}

/// Returns a function that estimates a subdomain's memory, as a multiple of what it needs when all take the same step.
pub fn memory_factors(case: &Case) -> impl Fn(Block) -> f64 {
    let window = window_steps(case).unwrap_or(1);
    let boxes = cover::boxes(case, MOST_REGIONS).unwrap_or_default();
    move |cells| {
        let per_step = case.time_of(cells).stages() / case.problem.time.steps;
        let chunks = (window * per_step).div_ceil(LANES);
        let regions = boxes
            .iter()
            .filter(|(_, around)| around.contains(cells.start));
        (chunks + regions.count()) as f64
    }
}
