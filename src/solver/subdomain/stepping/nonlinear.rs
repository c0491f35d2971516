//! Time stepping on a nonlinear box, with Newton's method in each step.

use std::ops::Range;

use super::stepper::StepSolver;
use crate::discretisation::nonlinear::{Nonlinear, StageValues, Trouble};
use crate::discretisation::{Model, Operator, TimeStepper};
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::solver::subdomain::contract::{LocalSolver, Solve};
use crate::solver::subdomain::interface_map::InterfaceMap;
use crate::solver::subdomain::stage::{
    StageBox, StageEquations, StageStart, SymmetricSolver, solve_stable_stage, solve_stage,
};
use crate::system::comm::World;

pub struct NonlinearStepper<'a> {
    equations: StageEquations<'a>,
    start: StageStart,
    solver: Box<dyn StepSolver>,
    interface_map: InterfaceMap,
    /// The nodes whose residuals are heat flows.
    fixed: Vec<Block>,
    /// The share of a step's tolerance that Newton's method may use. It is small if the box has an interface, since an
    /// error beside that can move the whole box.
    budget: f64,
}

impl<'a> NonlinearStepper<'a> {
    pub fn new(
        nonlinear: Nonlinear<'a, 1>,
        mut solver: Box<dyn StepSolver>,
        model: &Model,
        interface_map: InterfaceMap,
    ) -> Result<Self> {
        let pinned = (model.pinned.nodes.iter()).map(|&node| Block::at(model.nodes.index(node)));
        // The nodes that facets pin lie anywhere, and are taken as one block.
        let of_facets = model
            .pinned
            .nodes
            .iter()
            .filter(|_| model.problem.measured().is_some());
        let of_facets = of_facets.map(|&node| Block::at(model.nodes.index(node)));
        let pinned = pinned.chain(of_facets.reduce(|hull, node| hull.hull(node)));
        StepSolver::update(&mut *solver, &model.operator)?;
        Ok(Self {
            equations: StageEquations::new(nonlinear, model, interface_map.free),
            start: StageStart::new(model),
            solver,
            fixed: model
                .nodes
                .minus([interface_map.free])
                .into_iter()
                .chain(pinned)
                .collect(),
            interface_map,
            budget: if model.interface.is_empty() {
                0.5
            } else {
                0.01 / model.operator.stiffness().sqrt()
            },
        })
    }
}

/// A box on its own is the only one, and has no halo.
impl SymmetricSolver for Box<dyn StepSolver> {
    fn is_accurate(&self) -> bool {
        true
    }

    fn update(&mut self, matrices: &[&Operator]) -> Result<()> {
        StepSolver::update(&mut **self, matrices[0])
    }

    fn solve(
        &mut self,
        matrices: &[&Operator],
        residuals: &mut [&mut [f64]],
        changes: &mut [Vec<f64>],
        negligible: f64,
    ) -> Result<()> {
        StepSolver::solve(
            &mut **self,
            matrices[0],
            residuals[0],
            &mut changes[0],
            negligible,
        )
    }

    fn fill_halos(&mut self, _: &mut [&mut [f64]]) {}
}

impl LocalSolver for NonlinearStepper<'_> {
    fn solve(&mut self, model: &mut Model, solve: Solve) -> Result<()> {
        let Solve {
            time_loop,
            piece,
            tolerance,
            field,
            input,
            output,
        } = solve;
        let mut trouble = std::mem::take(&mut model.trouble);
        if !piece.resumes {
            self.start.forget();
            trouble.invalid = trouble.invalid.filter(|_| time_loop.readings.is_empty());
        }
        let mut steps = NonlinearSteps {
            stepper: self,
            first: time_loop.stages.start,
            tolerance,
            trouble,
            field,
            input,
            output,
        };
        time_loop.run(model, 1, &mut steps)?;
        model.trouble = steps.trouble;
        Ok(())
    }
}

/// A stepper during one solve.
struct NonlinearSteps<'s, 'a> {
    stepper: &'s mut NonlinearStepper<'a>,
    first: usize,
    tolerance: f64,
    trouble: Trouble,
    field: &'s mut [f64],
    input: &'s [f64],
    output: &'s mut [f64],
}

impl TimeStepper for NonlinearSteps<'_, '_> {
    fn load(&mut self, model: &Model, number: usize) {
        let NonlinearStepper {
            equations,
            start,
            interface_map,
            ..
        } = self.stepper;
        let input = &self.input[interface_map.row(number)];
        start.begin(equations, model, number, self.field);
        start.predict(equations, model, number, self.field);
        model.impose_values(self.field);
        interface_map.impose_values(input, self.field);
        model.impose_pinned(self.field, true);
        interface_map.add_loads(input, &mut start.load);
    }

    fn advance(&mut self, model: &Model, block: Range<usize>) -> Result<()> {
        let NonlinearStepper {
            equations,
            start,
            solver,
            fixed,
            budget,
            ..
        } = self.stepper;
        let stage = self.first + block.start;
        equations.nonlinear.load(stage..stage + 1)?;
        if self.trouble.unsolved.is_none() {
            let whole = StageBox {
                equations,
                model,
                field: self.field,
                load: &start.load,
                previous: &start.previous,
            };
            let layers = model.nodes.shape().iter().sum();
            let world = &World::alone();
            let tolerance = *budget * self.tolerance;
            // A part of the body may be unstable where the whole is not.
            let is_whole =
                model.interface.is_empty() && model.problem.boundary.externals.is_empty();
            let failure = if is_whole && !model.problem.is_steady_state {
                solve_stable_stage(world, &mut [whole], solver, tolerance, layers)?
            } else {
                solve_stage(world, &mut [whole], solver, tolerance, layers)?
                    .map(|node| model.nodes.index(node))
            };
            self.trouble.unsolved = failure.map(|node| (stage, node));
        }
        if self.trouble.unsolved.is_some() {
            self.field.copy_from_slice(&start.previous);
        }
        start.record(model, block.start, self.field);
        equations.evaluate(self.field, &start.load, fixed);
        Ok(())
    }

    fn field(&mut self) -> Option<&mut [f64]> {
        Some(self.field)
    }

    fn report(&mut self, model: &Model, number: usize, readings: Option<&mut [f64]>) {
        let field = &*self.field;
        let StageEquations {
            nonlinear,
            residual,
            ..
        } = &mut self.stepper.equations;
        if let Some(readings) = readings {
            model.read_probes(|node| field[model.nodes.offset(node)], readings);
            model
                .faces
                .iter()
                .for_each(|face| readings[face.channel] += face.heat_flow(&face.offsets, residual));
            model.pinned.flows.iter().for_each(|flow| {
                readings[flow.channel] -= flow.share * residual[model.pinned.nodes[flow.place]]
            });
            nonlinear
                .flows(model.nodes)
                .for_each(|(group, [flow])| readings[model.flow_channel(group)] += flow);
            let is_settled =
                !model.problem.is_steady_state || self.first + number + 1 == model.time.steps;
            if is_settled && self.trouble.invalid.is_none() {
                self.trouble.invalid = nonlinear
                    .check(StageValues::of(field, model.nodes), model.nodes, 0..1)
                    .err();
            }
        }
        model
            .elimination
            .inactive
            .iter()
            .for_each(|&node| residual[node] = 0.0);
        self.stepper
            .interface_map
            .read(field, residual, self.output, number);
    }
}
