//! A cheap stand-in for a large strip in homogeneous sweeps: the same interface, with planes of
//! nodes left out further and further away from it.
//!
//! What a trace does at a distance `d` is smooth on the scale of `d`, so cells of `d / rate` keep
//! the strip's response to about `0.06 / rate^2`.

use super::coarsening::Coarsening;
use super::model::Model;
use super::operator::Operator;
use super::ports::Ports;
use super::stepper::StepSolver;
use super::{Fidelity, LocalSolver, Sweep};
use crate::error::Result;
use crate::grid::Block;
use crate::numeric::{add_scaled, max_abs};

/// Smaller boxes are quick anyway.
const LEAST_NODES: usize = 4_000;
/// Tried in turn, until the copy has at most the first `SHARE` of the planes. The coarsest may have
/// the second.
const RATES: [f64; 4] = [12.0, 8.0, 5.0, 3.0];
const SHARE: [f64; 2] = [0.3, 0.67];
/// The logarithm of the factor by which a coefficient may vary within one merged cell.
const VARIATION: f64 = 0.4;
/// A preconditioner keeps its coefficients for so many steps.
const FROZEN_STEPS: usize = 10;
const TRIAL_TIMES: usize = 4;

/// Whether a box has an interface, and enough nodes for approximate sweeps to pay.
pub fn is_large(model: &Model) -> bool {
    !model.inner.is_empty() && model.nodes.len() >= LEAST_NODES
}

#[derive(Clone)]
pub struct CopyPlan {
    pub coarsening: Coarsening,
    /// The expected relative error of the response.
    pub error: f64,
}

impl CopyPlan {
    /// One for sweeps that stand in for the box, and the coarsest, for those that only precondition.
    /// `None` unless the box is a large strip that is smooth enough across.
    pub fn find(model: &mut Model) -> Result<Option<[Self; 2]>> {
        let axis = model.inner.iter().map(|side| side.axis).next().unwrap_or(0);
        let is_strip = model.inner.iter().all(|side| side.axis == axis);
        if !is_strip || !is_large(model) {
            return Ok(None);
        }
        let positions = &model.problem.grid.axes[axis].nodes[model.nodes.range(axis)];
        let mut variation = vec![0.0; positions.len()];
        for step in model
            .time
            .spread_stages(if model.is_steady() { 0 } else { TRIAL_TIMES })
            .into_iter()
            .chain([0])
        {
            model.update_operator(step)?;
            let jumps = model.operator.jumps(axis, &model.widths()[axis]);
            variation
                .iter_mut()
                .zip(jumps)
                .for_each(|(most, jump)| *most = jump.ln().max(*most));
        }
        let ends = [positions[0], positions[positions.len() - 1]];
        let distance = |i: usize| {
            let to_sides = model
                .inner
                .iter()
                .map(|side| (positions[i] - ends[usize::from(side.upper)]).abs());
            to_sides.fold(f64::MAX, f64::min)
        };
        let with_rate = |rate: f64| {
            let mut kept = vec![0];
            let mut varied = 0.0;
            for plane in 1..positions.len() - 1 {
                let first = kept[kept.len() - 1];
                let too_wide = rate * (positions[plane + 1] - positions[first])
                    > distance(first).min(distance(plane + 1));
                varied += variation[plane];
                if too_wide || varied > VARIATION {
                    kept.push(plane);
                    varied = 0.0;
                }
            }
            kept.push(positions.len() - 1);
            Self {
                coarsening: Coarsening::new(axis, kept, positions),
                error: 0.06 / (rate * rate),
            }
        };
        let [copies @ .., coarsest] = RATES.map(with_rate);
        let has_at_most = |copy: &Self, share: f64| {
            copy.coarsening.kept.len() as f64 <= share * positions.len() as f64
        };
        let close = copies.into_iter().find(|copy| has_at_most(copy, SHARE[0]));
        Ok(has_at_most(&coarsest, SHARE[1])
            .then(|| [close.unwrap_or_else(|| coarsest.clone()), coarsest]))
    }
}

pub struct CoarseCopy {
    coarsening: Coarsening,
    error: f64,
    operator: Operator,
    operator_step: usize,
    solver: Box<dyn StepSolver>,
    ports: Ports,
    fixed: Vec<usize>,
}

impl CoarseCopy {
    /// `solver` makes a step solver for the copy's matrix and free nodes.
    pub fn new(
        CopyPlan { coarsening, error }: &CopyPlan,
        model: &Model,
        mut ports: Ports,
        solver: impl FnOnce(&Operator, Block) -> Result<Box<dyn StepSolver>>,
    ) -> Result<Self> {
        let operator = coarsening.apply(&model.operator);
        ports.free = coarsening.block(ports.free);
        for port in ports.held.iter_mut().chain(&mut ports.loose) {
            let (mut index, axis) = (model.nodes.index(port.node), coarsening.axis);
            index[axis] = index[axis].min(operator.nodes.end[axis] - 1);
            port.node = operator.nodes.offset(index);
        }
        let mut solver = solver(&operator, ports.free)?;
        solver.update(&operator)?;
        Ok(Self {
            coarsening: coarsening.clone(),
            error: *error,
            fixed: operator.nodes.offsets_outside(ports.free, operator.nodes),
            operator_step: model.operator_step,
            operator,
            solver,
            ports,
        })
    }
}

impl LocalSolver for CoarseCopy {
    /// Homogeneous and whole sweeps only.
    fn sweep(&mut self, model: &mut Model, sweep: Sweep<'_>) -> Result<()> {
        let [mut field, mut previous, mut load, mut residual, mut change] =
            [(); 5].map(|()| vec![0.0; self.operator.nodes.len()]);
        let mut size = 0.0f64;
        for (number, step) in sweep.steps.clone().enumerate() {
            if sweep.halts_before(number, model.time.scheme) {
                break;
            }
            if sweep.fidelity == Fidelity::Close || number.is_multiple_of(FROZEN_STEPS) {
                model.update_operator(sweep.frozen.unwrap_or(step))?;
            }
            if model.operator_step != self.operator_step {
                (self.operator, self.operator_step) =
                    (self.coarsening.apply(&model.operator), model.operator_step);
                self.solver.update(&self.operator)?;
            }
            if model.time.scheme.stages() == 1 {
                // Continuing the last change leaves the solver less to do.
                for (now, before) in field.iter_mut().zip(&mut previous) {
                    (*now, *before) = (2.0 * *now - *before, *now);
                }
            } else if number > 0 {
                model.time.scheme.carry(step - 1, &mut previous, &field);
                field.copy_from_slice(&previous);
            }
            let input = &sweep.input[self.ports.row(number)];
            self.ports
                .loose
                .iter()
                .for_each(|port| load[port.node] = input[port.column]);
            self.ports.impose_values(input, &mut field);
            size = size.max(max_abs(&field));
            self.operator
                .residual(&load, &previous, &field, size, &mut residual);
            self.fixed.iter().for_each(|&node| residual[node] = 0.0);
            self.solver.solve(
                &self.operator,
                &mut residual,
                &mut change,
                sweep.negligible.max(0.05 * self.error * size),
            )?;
            add_scaled(&mut field, 1.0, &change);
            for port in &self.ports.held {
                residual[port.node] = self.operator.residual_at(port.node, &previous, &field);
            }
            self.ports.read(&field, &residual, sweep.output, number);
        }
        Ok(())
    }
}
