//! Newton's method stage by stage, for a window on which it fails for all stages at once.
//!
//! Each stage is solved on all subdomains together, by the loop that a single box takes. Its linear solves are
//! accurate and its steps are damped, so it converges where the monolithic solve does. But it sends messages for
//! each stage, and leaves the lanes of a vector unused.

use std::ops::Range;

use crate::activity::Activity;
use crate::discretisation::nonlinear::Nonlinear;
use crate::discretisation::{Model, Operator};
use crate::error::{Error, Result};
use crate::grid::{Block, Field};
use crate::interface::{Exchange, Placement};
use crate::methods::multigrid::layout::halos;
use crate::methods::multigrid::linear::Multigrid;
use crate::methods::window_method::Update;
use crate::multigrid::matrix::shifted;
use crate::multigrid::{Coarsening, System};
use crate::numeric::max_abs;
use crate::problem::Case;
use crate::record::StopReason;
use crate::subdomain::{
    StageBox, StageCycle, StageEquations, StageStart, SymmetricSolver, solve_stable_stage,
    solve_stage,
};
use crate::tuning::aggregation::REBUILD_DRIFT;

/// A stage may leave this share of its part of the tolerance. The next sweep then finds the window converged.
const ERROR_BUDGET: f64 = 0.2;

/// One subdomain with its halo. The arrays span the model's nodes.
pub(super) struct Part<'a> {
    pub model: Model<'a>,
    pub equations: StageEquations<'a>,
    pub start: StageStart,
    pub field: Vec<f64>,
}

impl<'a> Part<'a> {
    pub fn as_box(&mut self) -> StageBox<'_, 'a> {
        StageBox {
            equations: &mut self.equations,
            model: &self.model,
            field: &mut self.field,
            load: &self.start.load,
            previous: &self.start.previous,
        }
    }
}

/// One cycle on all subdomains, as the preconditioner of a Newton step.
pub(super) struct SpreadCycle<'a> {
    pub placement: Placement<'a>,
    cycle: StageCycle,
    /// The matrices that the cycle was made of.
    origins: Vec<Operator>,
    halos: Exchange,
    /// Each box's array on its way through the exchange.
    buffers: Vec<Field<f64>>,
}

pub struct Stagewise<'a> {
    pub(super) parts: Vec<Part<'a>>,
    pub(super) solver: SpreadCycle<'a>,
    /// The stages of the last sweep.
    swept: Range<usize>,
    /// The stage at which the last sweep has found no stable solution.
    pub failure: Option<StopReason>,
}

impl<'a> Stagewise<'a> {
    /// Not collective.
    pub fn new(linear: &Multigrid<'a, 1>) -> Result<Self> {
        let cells = linear.equations.iter().map(|part| part.model.cells);
        Self::on(linear.case, &linear.solver.system, cells)
    }

    /// Each of this rank's parts of the `system` has these `cells`, which include its halo.
    pub fn on(
        case: &'a Case,
        system: &System<'a>,
        cells: impl Iterator<Item = Block>,
    ) -> Result<Self> {
        let problem = &case.problem;
        let placement = system.placement;
        let dimension = problem.grid.dimension;
        let owners = system.owners.map(|axis, range| match axis < dimension {
            true => range.start - 1..range.end - 1,
            false => range,
        });
        let mut parts = Vec::new();
        for (cells, own) in cells.zip(placement.blocks(&owners)) {
            let mut model = Model::new(problem, problem.time, cells, &[])?;
            model.eliminate_inactive();
            if let Some(nonlinear) = Nonlinear::new(problem, problem.time, model.cells)? {
                parts.push(Part {
                    equations: StageEquations::new(nonlinear, &model, own),
                    start: StageStart::new(&model),
                    field: vec![0.0; model.nodes.len()],
                    model,
                });
            }
        }
        let unknowns = problem.unknowns(problem.grid.cells());
        let buffer = |part: &Part| Field::zeros(shifted(part.model.nodes, dimension));
        Ok(Self {
            solver: SpreadCycle {
                placement,
                cycle: StageCycle::new(
                    placement,
                    dimension,
                    unknowns,
                    &owners,
                    Coarsening::Aggregates,
                ),
                origins: Vec::new(),
                halos: halos(case, system),
                buffers: parts.iter().map(buffer).collect(),
            },
            parts,
            swept: 0..0,
            failure: None,
        })
    }

    /// Collective: solves the window's stages in turn, and returns how far that has moved the iterate. A second
    /// sweep starts from the results of the first. The updates are NaN if a stage has not converged.
    pub fn sweep(
        &mut self,
        linear: &mut Multigrid<'a, 1>,
        halts: &dyn Fn() -> bool,
    ) -> Result<Update> {
        let case = linear.case;
        let tolerance = ERROR_BUDGET * case.settings.tolerance / case.problem.time.stages() as f64;
        let layers = case.problem.grid.nodes().shape().iter().sum();
        let is_repeated = self.swept == linear.stages;
        let mut update = Update {
            updates: vec![0.0; self.parts.len()],
            peak: 0.0,
        };
        for ((part, equations), frame) in self
            .parts
            .iter_mut()
            .zip(&linear.equations)
            .zip(self.solver.frames())
        {
            (part.field.iter_mut().zip(frame.indices()))
                .for_each(|(value, node)| *value = equations.start[node]);
            if !is_repeated && self.swept.end != linear.stages.start {
                part.start.forget();
            }
        }
        self.swept = linear.stages.clone();
        let activity = Activity::begin("stage");
        for (lane, stage) in linear.stages.clone().enumerate() {
            activity.count(stage + 1);
            if case.problem.is_steady_state {
                // Only the last step's field is a result.
                update.peak = 0.0;
            }
            let mut boxes = Vec::new();
            for ((part, values), frame) in self
                .parts
                .iter_mut()
                .zip(&linear.solver.values)
                .zip(self.solver.frames())
            {
                part.model.update_data(stage)?;
                part.equations.nonlinear.load(stage..stage + 1)?;
                part.start
                    .begin(&mut part.equations, &part.model, lane, &part.field);
                if is_repeated {
                    (part.field.iter_mut().zip(frame.indices()))
                        .for_each(|(value, node)| *value = values[node][lane]);
                } else {
                    part.start
                        .predict(&part.equations, &part.model, lane, &mut part.field);
                }
                part.model.impose_values(&mut part.field);
                part.model.impose_pinned(&mut part.field, true);
                boxes.push(part.as_box());
            }
            let solver = &mut StoppableCycle::new(&mut self.solver, halts);
            solver.fill_halos(&mut Vec::from_iter(
                boxes.iter_mut().map(|part| &mut *part.field),
            ));
            let world = linear.solver.system.placement.world;
            let has_failed = if case.problem.is_steady_state {
                solve_stage(world, &mut boxes, solver, tolerance, layers)?.is_some()
            } else {
                let node = solve_stable_stage(world, &mut boxes, solver, tolerance, layers)?;
                self.failure = node.map(|node| StopReason::Unsolved { stage, node });
                node.is_some()
            };
            if has_failed {
                update.updates.fill(f64::NAN);
                break;
            }
            for (place, (part, frame)) in
                self.parts.iter_mut().zip(self.solver.frames()).enumerate()
            {
                if !is_repeated {
                    part.start.record(&part.model, lane, &part.field);
                }
                for (first, length) in linear.equations[place].solid.in_block(frame) {
                    let stages = linear.solver.values[place].row_mut(first, length);
                    for (stages, &value) in
                        stages.iter_mut().zip(&part.field[frame.offset(first)..])
                    {
                        let change = value - std::mem::replace(&mut stages[lane], value);
                        update.updates[place] = update.updates[place].max(change.abs());
                        update.peak = update.peak.max(value.abs());
                    }
                }
            }
        }
        Ok(update)
    }
}

impl SpreadCycle<'_> {
    /// The nodes of each box, with multigrid's indices.
    pub fn frames(&self) -> Vec<Block> {
        self.buffers.iter().map(Field::block).collect()
    }
}

/// The cycle during a sweep. A stage can take long, so all ranks ask before each cycle whether the run `halts`.
pub(super) struct StoppableCycle<'s, 'a> {
    spread: &'s mut SpreadCycle<'a>,
    halts: &'s dyn Fn() -> bool,
    /// The levels are made anew once a coefficient has changed by this factor.
    pub most_drift: f64,
}

impl<'s, 'a> StoppableCycle<'s, 'a> {
    pub fn new(spread: &'s mut SpreadCycle<'a>, halts: &'s dyn Fn() -> bool) -> Self {
        Self {
            spread,
            halts,
            most_drift: REBUILD_DRIFT,
        }
    }
}

impl SymmetricSolver for StoppableCycle<'_, '_> {
    fn is_accurate(&self) -> bool {
        false
    }

    fn update(&mut self, matrices: &[&Operator]) -> Result<()> {
        let drift = |(place, matrix): (usize, &&Operator)| {
            (self.spread.origins.get(place))
                .map_or(f64::INFINITY, |origin| matrix.drift_from(origin))
        };
        let drift = matrices.iter().enumerate().map(drift).fold(1.0, f64::max);
        if self.spread.placement.largest(drift) > self.most_drift {
            self.spread.cycle.build(self.spread.placement, matrices, 0);
            self.spread.origins = matrices.iter().copied().cloned().collect();
        }
        Ok(())
    }

    fn solve(
        &mut self,
        matrices: &[&Operator],
        residuals: &mut [&mut [f64]],
        changes: &mut [Vec<f64>],
        _: f64,
    ) -> Result<()> {
        let size = residuals
            .iter()
            .map(|residual| max_abs(residual))
            .fold(0.0, f64::max);
        let mut most = [size, f64::from((self.halts)())];
        self.spread.placement.world.max(&mut most);
        let [size, is_halted] = most;
        if is_halted > 0.0 {
            return Err(Error::stopped());
        }
        self.spread.cycle.restart(size);
        changes.iter_mut().for_each(|change| change.fill(0.0));
        self.spread.cycle.step(
            self.spread.placement.world,
            &Vec::from_iter(matrices.iter().map(|matrix| matrix.nodes)),
            &Vec::from_iter(residuals.iter().map(|residual| &**residual)),
            1.0,
            &mut Vec::from_iter(changes.iter_mut().map(|change| &mut change[..])),
        );
        Ok(())
    }

    fn fill_halos(&mut self, arrays: &mut [&mut [f64]]) {
        for (buffer, array) in self.spread.buffers.iter_mut().zip(&*arrays) {
            buffer.values_mut().copy_from_slice(array);
        }
        self.spread
            .halos
            .fill_halos(self.spread.placement.world, &mut self.spread.buffers);
        for (buffer, array) in self.spread.buffers.iter().zip(arrays) {
            array.copy_from_slice(buffer.values());
        }
    }
}
