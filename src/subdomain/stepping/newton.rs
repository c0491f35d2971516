//! Time stepping on a nonlinear box, with Newton's method in each step.

use std::ops::Range;

use super::jacobian::Jacobian;
use super::predictor::StagePredictor;
use super::stepper::StepSolver;
use crate::discretisation::nonlinear::{
    Nonlinear, Trouble, Values, heat_weight, step_size, tiles, within_reach,
};
use crate::discretisation::{Model, TimeStepper};
use crate::error::Result;
use crate::grid::Block;
use crate::numeric::{max_abs, vectorised};
use crate::subdomain::contract::{LocalSolver, Solve};
use crate::subdomain::interface_map::InterfaceMap;
use crate::tuning::nonlinear::{FORCING, MOST_HALVINGS, PATIENCE, SLOW_RATE};

/// Besides four for each layer of nodes, since a front moves by one in two iterations at worst.
const MAX_ITERATIONS: usize = 100;
/// An iteration that stalls with steps under this share of the field is at round-off.
const ROUND_OFF: f64 = 1e-10;

pub struct Newton<'a> {
    equations: Nonlinear<'a, 1>,
    jacobian: Jacobian,
    interface_map: InterfaceMap,
    /// The nodes whose residuals are heat flows.
    fixed: Vec<Block>,
    weights: Vec<f64>,
    /// The part of a step's tolerance that it may use. An error beside an interface can move a whole box.
    budget: f64,
    change: Vec<f64>,
    predictors: [StagePredictor; 2],
}

/// Where a Newton step has started.
struct Start {
    field: Vec<f64>,
    residual: Vec<f64>,
    slopes: Vec<f64>,
}

/// One Newton step.
struct Step {
    size: f64,
    /// Where it was largest.
    node: usize,
    is_limited: bool,
}

impl<'a> Newton<'a> {
    pub fn new(
        equations: Nonlinear<'a, 1>,
        solver: Box<dyn StepSolver>,
        model: &Model,
        interface_map: InterfaceMap,
    ) -> Result<Self> {
        let (operator, problem) = (&model.operator, model.problem);
        let pinned = problem.pinning_patches().map(|patch| {
            patch
                .region()
                .nodes(&problem.grid)
                .intersection(model.nodes)
        });
        Ok(Self {
            equations,
            jacobian: Jacobian::new(solver, model, interface_map.free)?,
            fixed: model
                .nodes
                .minus([interface_map.free])
                .into_iter()
                .chain(pinned)
                .collect(),
            interface_map,
            weights: operator
                .mass_over_step
                .iter()
                .zip(operator.diagonals())
                .map(|(mass, diagonal)| heat_weight(*mass, diagonal))
                .collect(),
            budget: if model.interface.is_empty() {
                0.5
            } else {
                0.01 / operator.stiffness().sqrt()
            },
            change: vec![0.0; model.nodes.len()],
            predictors: Default::default(),
        })
    }

    /// Solves one stage from the guess in `field`. If it fails, returns the node of its last step.
    fn solve_stage(
        &mut self,
        model: &Model,
        field: &mut [f64],
        load: &[f64],
        tolerance: f64,
    ) -> Result<Option<usize>> {
        let (mut last, mut is_slow) = (
            Step {
                size: f64::INFINITY,
                node: 0,
                is_limited: true,
            },
            false,
        );
        let (mut least, mut stalls) = (f64::INFINITY, 0);
        self.jacobian
            .evaluate(&mut self.equations, [field, load], &[model.nodes]);
        for _ in 0..MAX_ITERATIONS + 4 * model.nodes.shape().iter().sum::<usize>() {
            let (peak, scale) = (max_abs(field), self.equations.temperatures.scale);
            let allowed =
                (self.budget * tolerance).max(4.0 * f64::EPSILON) * peak.max(1e-9 * scale);
            if !max_abs(&self.jacobian.residual).is_finite() {
                break;
            }
            let start = (stalls >= PATIENCE).then(|| self.start(field));
            let is_whole = self.jacobian.assemble(model, &self.equations)?;
            self.jacobian.solve(
                &mut self.change,
                0.1 * allowed * self.jacobian.least_slope(),
            )?;
            if is_slow && !is_whole {
                self.jacobian
                    .refine(&self.equations, field, &mut self.change)?;
            }
            let step = self.take_step(model.nodes, field, peak.max(scale));
            // Without a rate, the step itself stands for the error.
            let rate = if last.is_limited || step.is_limited {
                0.5
            } else {
                (step.size / last.size).max(2.0 * FORCING)
            };
            let is_at_round_off = step.size > 0.5 * last.size
                && step.size <= ROUND_OFF * peak
                && (is_whole || is_slow);
            if step.size * rate <= allowed * (1.0 - rate.min(0.9)) || is_at_round_off {
                return Ok(None);
            }
            self.jacobian
                .evaluate(&mut self.equations, [field, load], &[model.nodes]);
            start
                .iter()
                .for_each(|start| self.backtrack(model.nodes, start, field, load));
            (least, stalls) = (
                least.min(step.size),
                stalls + usize::from(step.size >= least),
            );
            is_slow |= start.is_some()
                || (rate > SLOW_RATE
                    && last.size.is_finite()
                    && (!step.is_limited || step.size <= ROUND_OFF * peak));
            last = step;
        }
        Ok(Some(last.node))
    }

    fn start(&self, field: &[f64]) -> Start {
        Start {
            field: field.to_vec(),
            residual: self.jacobian.residual.clone(),
            slopes: self.jacobian.slopes.clone(),
        }
    }

    /// Halves the step from `start` until it lowers the residual, or the energy whose gradient that is in a single
    /// material. Nodes then cannot melt and freeze in turn for ever.
    fn backtrack(&mut self, nodes: Block, start: &Start, field: &mut [f64], load: &[f64]) {
        for _ in 0..MOST_HALVINGS {
            let Jacobian {
                residual, slopes, ..
            } = &mut self.jacobian;
            let gain = |node: usize| {
                (start.residual[node] + residual[node])
                    * (start.slopes[node] + slopes[node])
                    * (field[node] - start.field[node])
            };
            let moved = || (0..field.len()).filter(|&node| field[node] != start.field[node]);
            let fall = |node: usize| start.residual[node].abs() - residual[node].abs();
            if moved().map(gain).sum::<f64>() >= 0.0 || moved().map(fall).sum::<f64>() > 0.0 {
                return;
            }
            field.copy_from_slice(&start.field);
            slopes.copy_from_slice(&start.slopes);
            crate::numeric::scale(&mut self.change, 0.5);
            self.take_step(
                nodes,
                field,
                max_abs(field).max(self.equations.temperatures.scale),
            );
            self.jacobian
                .evaluate(&mut self.equations, [field, load], &[nodes]);
        }
    }

    /// No node moves by more than `reach`.
    fn take_step(&mut self, nodes: Block, field: &mut [f64], reach: f64) -> Step {
        let (Jacobian { masses, slopes, .. }, mut targets, mut sizes) =
            (&self.jacobian, Vec::new(), Vec::new());
        let mut step = Step {
            size: 0.0,
            node: 0,
            is_limited: false,
        };
        for block in tiles::<1>(nodes) {
            targets.clear();
            for line in nodes.lines_of(block) {
                let (start, [us, changes, masses, slopes, weights]) = (
                    targets.len(),
                    [&*field, &self.change, masses, slopes, &self.weights]
                        .map(|array| &array[line.clone()]),
                );
                targets.resize(start + us.len(), [0.0]);
                sizes.resize(us.len(), 0.0);
                vectorised(
                    #[inline(always)]
                    || {
                        let (targets, sizes) =
                            (&mut targets[start..][..us.len()], &mut sizes[..us.len()]);
                        for i in 0..us.len() {
                            let change = changes[i] / slopes[i];
                            (targets[i], sizes[i]) = (
                                [us[i] + within_reach(change, reach)],
                                step_size(us[i], change, masses[i], weights[i]),
                            );
                        }
                    },
                );
                let size = max_abs(&sizes);
                if size > step.size || size.is_nan() {
                    (step.size, step.node) = (
                        size,
                        line.start + sizes.iter().position(|other| *other == size).unwrap_or(0),
                    );
                }
            }
            step.is_limited |= self
                .equations
                .limit(Values::of(field, nodes), block, &mut targets);
            for (line, targets) in nodes
                .lines_of(block)
                .zip(targets.chunks_exact(block.shape()[0]))
            {
                field[line].copy_from_slice(targets.as_flattened());
            }
        }
        step
    }
}

impl LocalSolver for Newton<'_> {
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
            self.predictors = Default::default();
            trouble.invalid = trouble.invalid.filter(|_| time_loop.readings.is_empty());
        }
        let (first, load, previous) = (
            time_loop.stages.start,
            vec![0.0; field.len()],
            field.to_vec(),
        );
        let mut steps = Steps {
            newton: self,
            first,
            tolerance,
            trouble,
            load,
            previous,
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
struct Steps<'s, 'a> {
    newton: &'s mut Newton<'a>,
    first: usize,
    tolerance: f64,
    trouble: Trouble,
    load: Vec<f64>,
    previous: Vec<f64>,
    field: &'s mut [f64],
    input: &'s [f64],
    output: &'s mut [f64],
}

impl TimeStepper for Steps<'_, '_> {
    fn load(&mut self, model: &Model, number: usize) {
        let (newton, scheme) = (&mut *self.newton, model.time.scheme);
        let overshoot = number
            .checked_sub(1)
            .and_then(|stage| scheme.overshoot(stage));
        newton
            .equations
            .enthalpy
            .start_from(Values::of(self.field, model.nodes), overshoot);
        self.previous.copy_from_slice(self.field);
        if !model.problem.is_steady_state {
            newton.predictors[number % scheme.stages()].predict(self.field);
            newton.equations.limit(
                Values::of(&self.previous, model.nodes),
                model.nodes,
                self.field.as_chunks_mut().0,
            );
        }
        let (map, input) = (
            &newton.interface_map,
            &self.input[newton.interface_map.row(number)],
        );
        model.impose_values(self.field);
        map.impose_values(input, self.field);
        model.impose_pinned(self.field, true);
        self.load.fill(0.0);
        model.source.add_loads(&mut self.load);
        map.add_loads(input, &mut self.load);
    }

    fn advance(&mut self, model: &Model, block: Range<usize>) -> Result<()> {
        let (newton, stage) = (&mut *self.newton, self.first + block.start);
        newton.equations.load(stage..stage + 1)?;
        if self.trouble.unsolved.is_none() {
            let failure = newton.solve_stage(model, self.field, &self.load, self.tolerance)?;
            self.trouble.unsolved = failure.map(|node| (stage, model.nodes.index(node)));
        }
        if self.trouble.unsolved.is_some() {
            self.field.copy_from_slice(&self.previous);
        }
        newton.predictors[block.start % model.time.scheme.stages()].record(self.field);
        newton.jacobian.evaluate(
            &mut newton.equations,
            [self.field, &self.load],
            &newton.fixed,
        );
        Ok(())
    }

    fn report(&mut self, model: &Model, number: usize, readings: Option<&mut [f64]>) {
        let (field, newton) = (&*self.field, &mut *self.newton);
        let residual = &mut newton.jacobian.residual;
        if let Some(readings) = readings {
            model.read_probes(|node| field[model.nodes.offset(node)], readings);
            model
                .faces
                .iter()
                .for_each(|face| readings[face.channel] += face.heat_flow(&face.offsets, residual));
            model.pinned.flows.iter().for_each(|flow| {
                readings[flow.channel] -= flow.share * residual[model.pinned.nodes[flow.place]]
            });
            newton
                .equations
                .flows(model.nodes)
                .for_each(|(group, [flow])| readings[model.flow_channel(group)] += flow);
            let is_settled =
                !model.problem.is_steady_state || self.first + number + 1 == model.time.steps;
            if is_settled && self.trouble.invalid.is_none() {
                self.trouble.invalid = newton
                    .equations
                    .check(Values::of(field, model.nodes), model.nodes, 0..1)
                    .err();
            }
        }
        model
            .elimination
            .inactive
            .iter()
            .for_each(|&node| residual[node] = 0.0);
        newton
            .interface_map
            .read(field, residual, self.output, number);
    }
}
