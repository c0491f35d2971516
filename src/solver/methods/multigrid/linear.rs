//! The iteration for linear problems whose subdomains take equal steps, and for linear steady states.

use std::cell::OnceCell;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::equations::WindowEquations;
use super::extrapolation::{Extrapolator, WindowSamples};
use super::layout::{assemble, halos, system, traces};
use super::operator::LinearOperator;
use super::solver::MultigridIteration;
use crate::discretisation::{DataSeen, PartRecorder};
use crate::error::Result;
use crate::numerics::grid::{Block, Index};
use crate::numerics::linalg::LANES;
use crate::problem::Case;
use crate::solver::methods::window_method::{Form, Patience, Subdomains, Update, WindowMethod};
use crate::solver::multigrid::convergence_factor::scattered;
use crate::solver::multigrid::{Coarsening, NodeValue, System};
use crate::system::clock::Clock;
use crate::system::memory::make_room;
use crate::tuning::multigrid::{
    FITTED_SAMPLES, MOST_EXTRAPOLATION_NODES, TRIES_PER_SAMPLE, sweeps_voids,
};
use crate::tuning::nonlinear::GUESS_REACH;

/// Multigrid waveform relaxation for a linear problem. Lists have one entry for each of the rank's subdomains.
///
/// A coefficient has `N` lanes: 1 if the matrix is constant in time, else `LANES`. A value has `L` lanes: 1 for a
/// steady state, else `LANES`.
pub struct Multigrid<'a, const N: usize, const L: usize = LANES> {
    pub(super) case: &'a Case,
    pub(super) equations: Vec<WindowEquations<'a, N, L>>,
    pub(super) solver: MultigridIteration<'a, N, L>,
    extrapolator: Extrapolator,
    /// The nodes that the extrapolation is fitted to.
    common_nodes: OnceCell<Vec<Index>>,
    /// The stages of the current window, counted over the run.
    pub(super) stages: Range<usize>,
    /// Whether the iterate holds a window that the next one can be extrapolated from. Measuring the cycle's convergence
    /// factor overwrites it.
    pub(super) has_window: bool,
    /// The interface values of the iterate that the last correction was computed for, if errors are measured.
    traces: Option<Vec<Vec<f64>>>,
    /// Whether the run has a single window: that of the whole body's steady state.
    is_solved_once: bool,
}

impl<'a, const N: usize, const L: usize> Multigrid<'a, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    /// Samples and checks the data. Not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        let case = subdomains.case;
        let system = system(subdomains);
        let equations: Vec<WindowEquations<N, L>> = assemble(subdomains)?;
        let halos = halos(case, &system);
        let mut solver = MultigridIteration::new(system, halos, &equations);
        if sweeps_voids(case) {
            solver.give_up_planes();
        }
        Ok(Self {
            traces: case.settings.measure_error.then(Vec::new),
            is_solved_once: L == 1,
            ..Self::of(case, equations, solver)
        })
    }

    /// The iteration on these `equations`, which keeps no traces.
    pub(super) fn of(
        case: &'a Case,
        equations: Vec<WindowEquations<'a, N, L>>,
        solver: MultigridIteration<'a, N, L>,
    ) -> Self {
        Self {
            case,
            equations,
            solver,
            common_nodes: OnceCell::new(),
            extrapolator: Extrapolator::default(),
            stages: 0..0,
            has_window: false,
            traces: None,
            is_solved_once: false,
        }
    }

    /// Keeps the next window from being extrapolated from this one.
    pub(super) fn forget_window(&mut self) {
        self.has_window = false;
        self.extrapolator = Extrapolator::default();
    }

    /// The stages of a window of these `steps`.
    pub(super) fn stages_of(&self, steps: Range<usize>) -> Range<usize> {
        let count = self.solver.system.scheme.stages();
        steps.start * count..steps.end * count
    }

    /// The lane that ends at a time `level` of this window.
    pub(super) fn lane_of(&self, level: usize) -> usize {
        (level * self.solver.system.scheme.stages() - 1 - self.stages.start).min(L - 1)
    }

    /// The lanes that this window uses.
    pub(super) fn lanes(&self) -> usize {
        self.stages.len().min(L)
    }

    /// Collective: picks the values of the iterate at scattered nodes, from which the extrapolation is chosen.
    fn samples(&self) -> WindowSamples {
        let system = &self.solver.system;
        let common = self.common_nodes.get_or_init(|| common_nodes(system));
        let mut samples = WindowSamples {
            own: Vec::new(),
            common: vec![[0.0; LANES]; common.len().max(1)],
        };
        for (values, own) in self.solver.values.iter().zip(
            self.solver
                .system
                .placement
                .blocks(&self.solver.system.owners),
        ) {
            let stages = |node: Index| cast_slice(values.row(node, 1))[0];
            let picked = spread_over(&system.solid_among(own), FITTED_SAMPLES, |nodes| {
                MOST_EXTRAPOLATION_NODES.min(nodes.div_ceil(LANES))
            });
            samples.own.extend(picked.into_iter().map(stages));
            for (&node, sample) in common
                .iter()
                .zip(&mut samples.common)
                .filter(|(node, _)| own.contains(**node))
            {
                *sample = stages(node);
            }
        }
        self.solver
            .system
            .placement
            .world
            .sum(samples.common.as_flattened_mut());
        samples
    }

    /// Collective: sets the window's first iterate, and estimates the field's magnitude. The iterate is extrapolated
    /// from the last window if there is one, and else is the start at every stage.
    pub(super) fn guess(&mut self) {
        let world = self.solver.system.placement.world;
        let stages = self.case.problem.time.scheme.stages();
        if self.has_window {
            let samples = self.samples();
            let steps = self.stages.len() / stages;
            let extrapolation = self.extrapolator.choose(world, samples, steps, stages);
            for (part, values) in self.equations.iter().zip(&mut self.solver.values) {
                for (first, length) in part.active.in_block(part.frame) {
                    match self.case.problem.is_nonlinear() {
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
        for (part, values) in self.equations.iter().zip(&mut self.solver.values) {
            if !self.has_window {
                part.fill_with_start(values);
            }
            part.impose_values(values);
            size = size.max(part.size(self.solver.scale.coefficient));
        }
        if !self.has_window {
            self.solver.halos.fill_halos(world, &mut self.solver.values);
        }
        self.solver.scale.field = self.solver.system.placement.largest(size);
        self.solver.restart();
    }

    pub(super) fn keep_traces(&mut self) {
        let lanes = self.lanes();
        if let Some(kept) = &mut self.traces {
            *kept = traces(self.case, &self.solver, &self.equations, lanes);
        }
    }
}

impl<'a, const N: usize, const L: usize> WindowMethod for Multigrid<'a, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    fn form(&self) -> Form {
        Form::Multigrid
    }

    fn window_end(&self, start: usize) -> usize {
        let case = self.case;
        match L {
            1 => case.problem.time.steps,
            _ => {
                start
                    + case
                        .settings
                        .window
                        .steps()
                        .unwrap_or(L / self.solver.system.scheme.stages())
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
        // The long steps to a steady state are all alike, so only the last is loaded.
        let loaded = stages.end - stages.len().min(L)..stages.end;
        (self.equations.iter_mut()).try_for_each(|part| part.load(loaded.clone()))?;
        if self.solver.follow(&self.equations, clock) {
            self.forget_window();
        }
        if self.is_solved_once && self.solver.coarsening == Coarsening::Aggregates {
            // There is no fallback after aggregates, so no levels will be made from the masses again.
            (self.equations.iter_mut()).for_each(WindowEquations::release_steady_masses);
        }
        self.guess();
        self.stages = stages;
        self.has_window = L > 1;
        Ok(true)
    }

    fn iterate(&mut self, clock: &mut Clock, _: &dyn Fn() -> bool) -> Result<Update> {
        self.keep_traces();
        self.solver.store_residuals(&self.equations, None, clock);
        Ok(self.solver.correct(&self.equations, self.lanes(), clock))
    }

    fn error_per_update(&self, observed_rate: f64) -> f64 {
        self.solver.error_per_update(observed_rate)
    }

    fn patience(&self) -> Patience {
        match self.solver.coarsening {
            Coarsening::Planes => Patience::default(),
            Coarsening::Aggregates => Patience::ENDLESS,
        }
    }

    fn simplify(&mut self) -> bool {
        self.forget_window();
        self.solver.give_up_planes()
    }

    fn accept(&mut self) -> Result<()> {
        // The output of the last window then takes the place of the levels in memory.
        if self.stages.end == self.case.problem.time.stages() {
            self.solver.grids = None;
            let nodes: usize = self.equations.iter().map(|part| part.nodes.len()).sum();
            make_room(nodes * size_of::<f64>());
        }
        Ok(())
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        let kept = self.traces.as_ref().map_or(&[][..], |kept| &kept[part]);
        kept.repeat(self.stages.len() / self.lanes())
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.equations
            .iter()
            .map(WindowEquations::data_seen)
            .collect()
    }

    fn field(&self, part: usize, level: usize) -> Vec<f64> {
        self.equations[part].field(&self.solver.values[part], self.lane_of(level))
    }

    fn record_steps(&mut self, part: usize, recorder: &mut PartRecorder) -> Result<()> {
        let values = self.equations[part].view(&self.solver.values[part]);
        recorder.record_stages(self.stages.clone(), values)
    }

    fn end_window(&mut self, part: usize, readings: &mut [f64]) {
        let last = self.lanes() - 1;
        let equations = &mut self.equations[part];
        let values = &self.solver.values[part];
        equations.add_readings(values, readings);
        equations.start_from(values, last);
    }
}

/// Returns scattered unknowns of the whole body that touch a solid. They are the same on all ranks.
fn common_nodes(system: &System) -> Vec<Index> {
    let unknowns = system.unknowns.block;
    let count = FITTED_SAMPLES.min(unknowns.len());
    let pick = |number| unknowns.index((scattered(number) * unknowns.len() as f64) as usize);
    let is_solid = |node: &Index| !system.solid_among(Block::at(*node)).is_empty();
    let tried = (0..count * TRIES_PER_SAMPLE).map(pick);
    tried.filter(is_solid).take(count).collect()
}

/// Picks scattered nodes of some `blocks`, by the pseudo-random numbers from `first` on. `count` is given the number of
/// nodes in all the blocks, and returns how many to pick.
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
