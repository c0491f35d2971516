//! Newton's method stage by stage, which is the fallback when the iteration on all stages of a window at once fails.
//!
//! Each stage is solved on all subdomains together, by the loop that a single box takes. Its linear solves are
//! accurate and its steps are damped, so it converges where the monolithic solve does. But it sends messages for
//! each stage, and leaves the lanes of a vector unused.

use std::ops::Range;

use crate::discretisation::Model;
use crate::discretisation::nonlinear::Nonlinear;
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::problem::Case;
use crate::solver::methods::multigrid::linear::Multigrid;
use crate::solver::methods::multigrid::spread_cycle::{
    SpreadCycle, StoppableCycle, owned_unknowns,
};
use crate::solver::methods::window_method::Update;
use crate::solver::multigrid::System;
use crate::solver::record::StopReason;
use crate::solver::subdomain::{
    StageBox, StageEquations, StageStart, SymmetricSolver, solve_stable_stage, solve_stage,
};
use crate::system::activity::Activity;

/// The fraction of its share of the tolerance that a stage may leave as its error. The next sweep then finds the window
/// converged.
const ERROR_BUDGET: f64 = 0.2;

/// One subdomain with its halo. The arrays span the model's nodes.
pub(super) struct StagewisePart<'a> {
    pub model: Model<'a>,
    pub equations: StageEquations<'a>,
    pub start: StageStart,
    pub field: Vec<f64>,
}

impl<'a> StagewisePart<'a> {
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

pub struct Stagewise<'a> {
    pub(super) parts: Vec<StagewisePart<'a>>,
    pub(super) solver: SpreadCycle<'a>,
    /// The stages of the last sweep.
    swept: Range<usize>,
    /// The reason to stop, if the last sweep has met a stage without a stable solution.
    pub failure: Option<StopReason>,
}

impl<'a> Stagewise<'a> {
    /// Builds the solver on the cells of a `linear` iteration. The call is not collective.
    pub fn new(linear: &Multigrid<'a, 1>) -> Result<Self> {
        let cells = linear.equations.iter().map(|part| part.model.cells);
        Self::on(linear.case, &linear.solver.system, cells)
    }

    /// Builds the solver for a `system`. `cells` gives the cells of each of this rank's subdomains, with its halo.
    pub fn on(
        case: &'a Case,
        system: &System<'a>,
        cells: impl Iterator<Item = Block>,
    ) -> Result<Self> {
        let problem = &case.problem;
        let owners = owned_unknowns(system);
        let mut parts = Vec::new();
        let placement = system.placement;
        let world = placement.world;
        let numbers = case.decomposition.on_rank(world.rank(), world.size());
        for ((cells, own), number) in cells.zip(placement.blocks(&owners)).zip(numbers) {
            let time = problem.time.refined(problem.substeps.of(number));
            let mut model = Model::new(problem, time, cells, &[])?;
            model.eliminate_inactive();
            if let Some(nonlinear) = Nonlinear::new(problem, time, model.cells)? {
                parts.push(StagewisePart {
                    equations: StageEquations::new(nonlinear, &model, own),
                    start: StageStart::new(&model),
                    field: vec![0.0; model.nodes.len()],
                    model,
                });
            }
        }
        Ok(Self {
            solver: SpreadCycle::new(case, system, parts.iter().map(|part| part.model.nodes)),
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
