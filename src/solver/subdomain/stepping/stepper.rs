//! Time stepping on a box, around any solver for one step's linear system.
//!
//! Each step solves for the change of the field, from a residual formed in differences. Round-off
//! is then relative to that change, and the fluxes balance even where conductances are huge.

use std::ops::Range;

use crate::discretisation::{Model, Operator, TimeStepper};
use crate::error::{Error, Result};
use crate::numerics::grid::{Block, Side};
use crate::numerics::numeric::{add_scaled, max_abs, vectorised};
use crate::solver::subdomain::contract::{LocalSolver, Solve};
use crate::solver::subdomain::interface_map::InterfaceMap;
use crate::solver::subdomain::predictor::{Predictor, StagePredictor};
use crate::system::stop;

const MAX_REFINEMENTS: usize = 20;
/// The part of a step's tolerance that its iterative solve may use.
const ERROR_BUDGET: f64 = 0.5;
/// Above this stiffness, an error beside an interface can move the whole box by more than itself.
const HARMLESS_STIFFNESS: f64 = 1e4;

/// A solver of `A change = residual` on the free nodes of a box.
pub trait StepSolver {
    /// Returns the relative error that a solve has, however well the matrix is conditioned.
    fn precision(&self) -> f64 {
        f64::EPSILON
    }

    /// Whether a solve is cheaper from a better start.
    fn is_iterative(&self) -> bool {
        false
    }

    /// Takes a new matrix. It is called before the first solve and whenever the matrix has changed.
    fn update(&mut self, operator: &Operator) -> Result<()>;

    /// Solves for the `change`. Both arrays span the box, and hold zero at fixed nodes. Errors under `negligible` do no
    /// harm.
    fn solve(
        &mut self,
        operator: &Operator,
        residual: &mut [f64],
        change: &mut [f64],
        negligible: f64,
    ) -> Result<()>;
}

/// The solver of a box that is one cell thick between fixed sides, and so has nothing to solve for.
pub struct NoUnknowns;

impl StepSolver for NoUnknowns {
    fn update(&mut self, _: &Operator) -> Result<()> {
        Ok(())
    }

    fn solve(&mut self, _: &Operator, _: &mut [f64], _: &mut [f64], _: f64) -> Result<()> {
        Ok(())
    }
}

pub struct Stepper {
    solver: Box<dyn StepSolver>,
    interface_map: InterfaceMap,
    /// The error allowed in a step, relative to the change that it makes.
    accuracy: f64,
    fixed: Vec<usize>,
    borders: Vec<BorderLink>,
    operator_step: usize,
    stiffness: f64,
    /// The predictors' history at the start of the window, and at the end of the last inhomogeneous solve.
    pasts: [Past; 2],
}

/// What an inhomogeneous solve knows of the steps before `next_step`.
#[derive(Clone, Default)]
struct Past {
    next_step: usize,
    /// The field before the last of those steps. It is empty if there was none.
    previous: Vec<f64>,
    predictor: Predictor,
    stages: [StagePredictor; 2],
}

/// The work arrays of a solve, which span the box.
struct Work {
    previous: Vec<f64>,
    load: Vec<f64>,
    residual: Vec<f64>,
    change: Vec<f64>,
    fixed_residual: Vec<f64>,
    /// The error that an iterative solve may leave, relative to the field.
    allowance: f64,
    /// The largest magnitude in the field after the last step, or zero.
    size: f64,
}

impl Stepper {
    pub fn new(
        solver: Box<dyn StepSolver>,
        model: &Model,
        interface_map: InterfaceMap,
        accuracy: f64,
    ) -> Result<Self> {
        let mut stepper = Self {
            solver,
            fixed: model.nodes.offsets_outside(interface_map.free, model.nodes),
            borders: borders(model.nodes, interface_map.free),
            interface_map,
            accuracy,
            operator_step: 0,
            stiffness: 1.0,
            pasts: Default::default(),
        };
        stepper.follow(model)?;
        Ok(stepper)
    }

    /// Returns the history for a solve from the stage `first`. A window is solved many times, each time with the
    /// history that the window before it ended with.
    fn past_of(&mut self, first: usize, resumes: bool) -> Past {
        let [at_start, latest] = &mut self.pasts;
        let latest = std::mem::take(latest);
        if resumes {
            return latest;
        }
        if latest.next_step == first {
            *at_start = latest;
        }
        if at_start.next_step == first {
            at_start.clone()
        } else {
            Past::default()
        }
    }

    fn follow(&mut self, model: &Model) -> Result<()> {
        self.operator_step = model.operator_step;
        self.stiffness = model.operator.stiffness();
        stop::poll();
        self.solver.update(&model.operator)
    }

    /// Solves one step, with iterative refinement where the matrix is too stiff for one solve.
    /// Leaves the residual of the fixed rows in `work.residual`, and says whether the refinement has converged.
    fn step(&mut self, model: &Model, field: &mut [f64], work: &mut Work) -> Result<bool> {
        let operator = &model.operator;
        let size = if work.size > 0.0 {
            work.size
        } else {
            max_abs(field)
        };
        let rounding = self.solver.precision().max(f64::EPSILON * self.stiffness);
        let excess = self.stiffness / HARMLESS_STIFFNESS;
        let negligible = f64::EPSILON * size;
        let harmless = f64::max(0.01 * negligible, work.allowance * size / excess.max(1.0));
        let mut allowed = 0.0;
        let mut last = 0.0;
        for pass in 0..MAX_REFINEMENTS {
            stop::poll();
            operator.residual(&work.load, &work.previous, field, size, &mut work.residual);
            model
                .elimination
                .inactive
                .iter()
                .for_each(|&node| work.residual[node] = 0.0);
            for (&node, kept) in self.fixed.iter().zip(&mut work.fixed_residual) {
                *kept = std::mem::take(&mut work.residual[node]);
            }
            self.solver
                .solve(operator, &mut work.residual, &mut work.change, harmless)?;
            let largest = add_and_measure(field, &work.change);
            work.size = largest.field;
            let change = largest.change;
            let contraction = if pass == 0 {
                allowed = f64::max(self.accuracy * change, 4.0 * negligible);
                if self.solver.is_iterative() {
                    allowed = allowed.max(harmless);
                }
                rounding
            } else {
                rounding.min(change / last)
            };
            last = change;
            let has_converged = !change.is_finite() || contraction.min(1.0) * change <= allowed;
            if has_converged || pass + 1 == MAX_REFINEMENTS {
                for (&node, kept) in self.fixed.iter().zip(&work.fixed_residual) {
                    work.residual[node] = *kept;
                }
                for &BorderLink { axis, fixed, free } in &self.borders {
                    work.residual[fixed] +=
                        operator.conductance[axis][fixed.min(free)] * work.change[free];
                }
                return Ok(has_converged);
            }
        }
        Ok(false)
    }
}

/// A link along an `axis` between a fixed node and a free one, which are given by their offsets.
struct BorderLink {
    axis: usize,
    fixed: usize,
    free: usize,
}

/// Returns the links that lead out of the block of `free` nodes to the other `nodes`.
fn borders(nodes: Block, free: Block) -> Vec<BorderLink> {
    let is_fixed = |side: &Side| {
        !free.is_empty() && free.face(*side).start[side.axis] != nodes.face(*side).start[side.axis]
    };
    let under = |side: Side| {
        let stride = nodes.strides()[side.axis];
        nodes
            .offsets_of(free.face(side))
            .map(move |node| BorderLink {
                axis: side.axis,
                fixed: if side.upper {
                    node + stride
                } else {
                    node - stride
                },
                free: node,
            })
    };
    Side::ALL
        .into_iter()
        .filter(is_fixed)
        .flat_map(under)
        .collect()
}

/// The largest magnitudes in a field and in its last change.
#[derive(Default)]
struct FieldAndChange {
    field: f64,
    change: f64,
}

/// Adds the `change` to the `field`. Returns the largest magnitude in each, found while they are in cache.
fn add_and_measure(field: &mut [f64], change: &[f64]) -> FieldAndChange {
    let mut largest = FieldAndChange::default();
    for (field, change) in field.chunks_mut(1024).zip(change.chunks(1024)) {
        vectorised(
            #[inline(always)]
            || add_scaled(field, 1.0, change),
        );
        largest.field = max_abs(&[largest.field, max_abs(field)]);
        largest.change = max_abs(&[largest.change, max_abs(change)]);
    }
    largest
}

pub fn too_stiff() -> Error {
    Error::failure(
        "a subdomain's matrix is singular in double precision: conduction outweighs its heat \
         capacity too far in one step",
        "use a shorter time step, or a milder contrast in conductivity or cell size; for a steady case, set solver.method = \"monolithic\"",
    )
}

impl LocalSolver for Stepper {
    fn solve(&mut self, model: &mut Model, solve: Solve) -> Result<()> {
        let first = solve.time_loop.stages.start;
        let inhomogeneous = solve.time_loop.is_inhomogeneous();
        let remembers = self.solver.is_iterative() && inhomogeneous;
        let mut past = if remembers {
            self.past_of(first, solve.piece.resumes)
        } else {
            Past::default()
        };
        let array = || vec![0.0; model.nodes.len()];
        let has_past = !past.previous.is_empty();
        let work = Work {
            previous: if has_past {
                std::mem::take(&mut past.previous)
            } else {
                array()
            },
            load: array(),
            residual: array(),
            change: array(),
            fixed_residual: vec![0.0; self.fixed.len()],
            size: 0.0,
            allowance: ERROR_BUDGET * solve.tolerance,
        };
        let Solve {
            time_loop,
            field,
            input,
            output,
            ..
        } = solve;
        let mut steps = LinearSteps {
            stepper: self,
            inhomogeneous,
            has_past,
            past,
            work,
            field,
            input,
            output,
        };
        let next_step = time_loop.run(model, 1, &mut steps)?;
        if remembers {
            self.pasts[1] = Past {
                next_step,
                previous: steps.work.previous,
                ..steps.past
            };
        }
        Ok(())
    }
}

/// A stepper during one solve.
struct LinearSteps<'a> {
    stepper: &'a mut Stepper,
    inhomogeneous: bool,
    has_past: bool,
    past: Past,
    work: Work,
    field: &'a mut [f64],
    input: &'a [f64],
    output: &'a mut [f64],
}

impl LinearSteps<'_> {
    fn predicts_by_stage(&self, model: &Model) -> bool {
        self.stepper.solver.is_iterative() && model.time.scheme.stages() > 1
    }
}

impl TimeStepper for LinearSteps<'_> {
    fn load(&mut self, model: &Model, number: usize) {
        let by_stage = self.predicts_by_stage(model);
        let previous = &mut self.work.previous;
        if self.stepper.solver.is_iterative() && !by_stage && (number > 0 || self.has_past) {
            self.past.predictor.advance(previous, self.field);
        } else if number > 0 {
            model.time.scheme.carry(number - 1, previous, self.field);
        } else {
            previous.copy_from_slice(self.field);
        }
        if by_stage {
            self.past.stages[number % 2].predict(self.field);
        }
        if self.inhomogeneous {
            model.impose_values(self.field);
        }
        model.set_loads(&mut self.work.load, self.inhomogeneous);
        let map = &self.stepper.interface_map;
        let input = &self.input[map.row(number)];
        map.impose_values(input, self.field);
        model.impose_pinned(self.field, self.inhomogeneous);
        map.add_loads(input, &mut self.work.load);
    }

    fn advance(&mut self, model: &Model, block: Range<usize>) -> Result<()> {
        if model.operator_step != self.stepper.operator_step {
            self.stepper.follow(model)?;
        }
        let has_converged = self.stepper.step(model, self.field, &mut self.work)?;
        // Round-off can hide the level of a floating box. A homogeneous Neumann solve only preconditions, so it
        // may leave that level short, as if the box had a little more mass.
        let is_preconditioner =
            !self.inhomogeneous && !self.stepper.interface_map.neumann.is_empty();
        if !has_converged && !is_preconditioner {
            return Err(too_stiff());
        }
        if self.predicts_by_stage(model) {
            self.past.stages[block.start % 2].record(self.field);
        }
        Ok(())
    }

    fn field(&mut self) -> Option<&mut [f64]> {
        Some(self.field)
    }

    fn report(&mut self, model: &Model, number: usize, readings: Option<&mut [f64]>) {
        let field = &*self.field;
        let residual = &self.work.residual[..];
        self.stepper
            .interface_map
            .read(field, residual, self.output, number);
        let Some(readings) = readings else { return };
        model.read_probes(|node| field[model.nodes.offset(node)], readings);
        model.elimination.add_flows(
            &model.pinned,
            [&self.work.previous, field, &self.work.load],
            readings,
        );
        for face in &model.faces {
            let source = if face.is_value { residual } else { field };
            readings[face.channel] += face.heat_flow(&face.offsets, source);
        }
    }
}
