//! Multigrid waveform relaxation within one subdomain, for the inexact solves of DNWR and NNWR.
//!
//! The subdomain has only the equations of its own cells, and its cycles see no other subdomain. A Dirichlet solve
//! starts from the last one's field, plus the multiple of the last Neumann solve that best fits the new trace.

mod extension;
mod interface;
mod interior;
mod neumann;

use std::ops::Range;
use std::slice::from_ref;

pub use interior::InteriorIteration;

use super::equations::WindowEquations;
use super::layout::{subdomain_solver, subdomain_system};
use super::linear::Multigrid;
use super::newton::WindowNewton;
use super::operator::LinearOperator;
use crate::discretisation::{DataSeen, PartRecorder};
use crate::error::Result;
use crate::numerics::grid::{Block, Field, Sides};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::{add_scaled, dot, max_abs};
use crate::problem::Case;
use crate::solver::multigrid::{Coarsening, NodeValue};
use crate::solver::subdomain::{FieldEstimate, InexactSolver, SolveAccuracy};
use crate::system::clock::Clock;
use crate::system::comm::World;
use crate::tuning::inexact::{FLUX_ERROR_SHARE, MOST_CYCLES, TYPICAL_STAGE, UNIT_STEP_ACCURACY};
use extension::Extension;
use interface::SubdomainInterface;
use neumann::Neumann;

/// A correction under this share of the field is round-off.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;

/// Returns the solver of the subdomain with these `cells`, whose interior must have unknowns. It samples and checks
/// the data, and leaves the long set-up to `prepare`.
pub fn inexact_solver<'a>(
    world: &'a World,
    case: &'a Case,
    cells: Block,
) -> Result<Box<dyn InexactSolver + 'a>> {
    let world = world.this_rank();
    let problem = &case.problem;
    Ok(if problem.is_nonlinear() {
        let newton = WindowNewton::around(linear_iteration(world, case, cells)?)?;
        let typical = WindowEquations::with_partial_rows(case, problem.time, cells)?;
        Box::new(MultigridSubdomain::new(newton, Some(typical)))
    } else if problem.is_steady_state {
        let linear = linear_iteration::<1, 1>(world, case, cells)?;
        Box::new(MultigridSubdomain::new(linear, None))
    } else if problem.has_constant_matrix() {
        let linear = linear_iteration::<1, LANES>(world, case, cells)?;
        Box::new(MultigridSubdomain::new(linear, None))
    } else {
        let linear = linear_iteration::<LANES, LANES>(world, case, cells)?;
        Box::new(MultigridSubdomain::new(linear, None))
    })
}

fn linear_iteration<'a, const N: usize, const L: usize>(
    world: &'a World,
    case: &'a Case,
    cells: Block,
) -> Result<Multigrid<'a, N, L>>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    let equations = WindowEquations::with_partial_rows(case, case.problem.time, cells)?;
    let solver = subdomain_solver(world, &equations, Sides::ALL);
    Ok(Multigrid::of(case, vec![equations], solver))
}

struct MultigridSubdomain<'a, I, const N: usize, const L: usize> {
    interior: I,
    interface: SubdomainInterface<L>,
    extension: Extension,
    /// How far the trace moves at each interface node, per unit of flux there.
    compliances: Vec<f64>,
    /// The Neumann solves of a nonlinear subdomain take these equations, which keep the typical coefficients.
    typical: Option<WindowEquations<'a, N, L>>,
    /// The Neumann solver is made when it is first needed, and anew when the coefficients have moved.
    neumann: Option<Neumann<'a, N, L>>,
    /// The Dirichlet sides of the Neumann solves, and the coarse levels that suit those.
    neumann_choice: Option<(Sides, Coarsening)>,
    /// Whether the last solve was a Neumann solve of the iteration.
    has_correction: bool,
    /// The rank's own clock charges a whole solve to one phase, so this one is never read.
    clock: Clock,
}

impl<'a, I: InteriorIteration<'a, N, L>, const N: usize, const L: usize>
    MultigridSubdomain<'a, I, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    fn new(interior: I, typical: Option<WindowEquations<'a, N, L>>) -> Self {
        let Multigrid {
            equations, solver, ..
        } = interior.linear();
        let model = &equations[0].model;
        let world = solver.system.placement.world;
        let whole = subdomain_system(world, model.problem, model.cells, Sides::NONE);
        let interface = SubdomainInterface::new(
            &equations[0],
            whole.unknowns.block,
            solver.system.unknowns.block,
        );
        Self {
            compliances: vec![0.0; interface.columns()],
            interface,
            interior,
            extension: Extension::default(),
            typical,
            neumann: None,
            neumann_choice: None,
            has_correction: false,
            clock: Clock::start(),
        }
    }

    /// Adds the multiple of the last Neumann solve that brings the interface closest to the `trace`.
    /// Returns the nodes that it has moved.
    fn add_correction(&mut self, trace: &[[f64; L]]) -> Block {
        let has_correction = std::mem::take(&mut self.has_correction);
        let Some(neumann) = self.neumann.as_ref().filter(|_| has_correction) else {
            return Block::of_shape([0; 3]);
        };
        let linear = self.interior.linear_mut();
        let lanes = linear.lanes();
        let values = &mut linear.solver.values[0];
        let mut along = 0.0;
        let mut square = 0.0;
        for (column, node) in self.interface.active() {
            let correction = &neumann.value_at(node)[..lanes];
            let mut step = trace[column];
            add_scaled(&mut step, -1.0, &values[node]);
            along += dot(&step[..lanes], correction);
            square += dot(correction, correction);
        }
        if (along / square).is_finite() {
            neumann.add_to(&linear.equations[0], along / square, values);
        }
        neumann.unknowns()
    }

    /// Sets the interface to the `trace`, and lets the interior follow as far as that is known.
    fn move_interface(&mut self, trace: &[[f64; L]]) {
        let corrected = self.add_correction(trace);
        let Multigrid {
            equations, solver, ..
        } = self.interior.linear_mut();
        let mut jumps = vec![[0.0f64; L]; trace.len()];
        for (column, node) in self.interface.active() {
            let before = std::mem::replace(&mut solver.values[0][node], trace[column]);
            // Where a Neumann solve has moved the node, the jump that remains is too uneven to be spread out.
            if !corrected.contains(node) {
                jumps[column] = trace[column];
                add_scaled(&mut jumps[column], -1.0, &before);
            }
        }
        if max_abs(jumps.as_flattened()) > 0.0 {
            self.extension.add(&jumps, &mut solver.values[0]);
        }
        solver.scale.field = solver.scale.field.max(max_abs(trace.as_flattened()));
        // A node that touches only a neighbour's solid has no equation here, but is part of this subdomain's output.
        if self.interface.has_inactive_nodes() {
            self.interface.set_values(trace, &mut solver.values[0]);
            equations[0].impose_values(&mut solver.values[0]);
        }
        self.interior.restart();
    }

    fn fluxes(&mut self) -> Vec<[f64; L]> {
        self.interface
            .fluxes(|face| self.interior.store_residual(face))
    }

    /// Estimates how far the trace would move if the fluxes changed from `before` to `after`.
    fn effect_on_trace(&self, before: &[[f64; L]], after: &[[f64; L]]) -> f64 {
        let mut effects = [0.0; L];
        for ((before, after), compliance) in before.iter().zip(after).zip(&self.compliances) {
            for lane in 0..L {
                let effect = compliance * (after[lane] - before[lane]).abs();
                effects[lane] = if effect > effects[lane] {
                    effect
                } else {
                    effects[lane]
                };
            }
        }
        FLUX_ERROR_SHARE * max_abs(&effects[..self.interior.linear().lanes()])
    }

    /// Overwrites the iterate with the response to a unit step of the whole trace, and returns its fluxes.
    fn solve_unit_step(&mut self) -> Vec<[f64; L]> {
        let Multigrid {
            equations, solver, ..
        } = self.interior.linear_mut();
        let rest = Field::zeros(equations[0].frame);
        let lane = TYPICAL_STAGE.min(L - 1);
        solver.values[0].values_mut().fill([0.0; L]);
        (self.interface.active()).for_each(|(_, node)| solver.values[0][node] = [1.0; L]);
        solver.scale.field = 1.0;
        let mut fluxes = vec![[0.0f64; L]; self.interface.columns()];
        for _ in 0..MOST_CYCLES {
            solver.store_residuals(equations, Some(from_ref(&rest)), &mut self.clock);
            let update = solver.correct(equations, L, &mut self.clock).updates[0];
            let next = (self.interface).fluxes(|face| {
                equations[0].store_exact_residual(&solver.values[0], Some(&rest), face)
            });
            let changes = next
                .iter()
                .zip(&fluxes)
                .map(|(next, last)| (next[lane] - last[lane]).abs());
            let change: f64 = changes.sum();
            let total: f64 = next.iter().map(|next| next[lane].abs()).sum();
            fluxes = next;
            // The steady response of a floating subdomain takes no flux, so only the update can tell its end.
            if change <= UNIT_STEP_ACCURACY * total || update <= f32::EPSILON.into() {
                break;
            }
        }
        fluxes
    }
}

impl<'a, I: InteriorIteration<'a, N, L>, const N: usize, const L: usize> InexactSolver
    for MultigridSubdomain<'a, I, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    fn prepare(&mut self, steps: Range<usize>, start: &[f64], fluxes: &mut [f64]) -> Result<()> {
        self.begin_window(steps, start, fluxes)?;
        let stages = self.solve_unit_step();
        self.interface.fill_rows(&stages, fluxes);
        let linear = self.interior.linear_mut();
        linear.forget_window();
        let solver = &linear.solver;
        // On aggregates the extension saves no cycles.
        if solver.coarsening == Coarsening::Planes {
            self.extension = Extension::new(
                &solver.values[0],
                solver.system.unknowns.block,
                &self.interface,
            );
        }
        Ok(())
    }

    fn begin_window(
        &mut self,
        steps: Range<usize>,
        start: &[f64],
        forecast: &mut [f64],
    ) -> Result<()> {
        self.interior.set_start(0, start);
        self.interior
            .begin_window(steps, &mut self.clock, &|| false)?;
        let linear = self.interior.linear();
        self.has_correction = false;
        self.neumann = (self.neumann.take()).and_then(|neumann| neumann.kept(&linear.equations[0]));
        let stages = self.interface.values(&linear.solver.values[0]);
        self.interface.fill_rows(&stages, forecast);
        Ok(())
    }

    fn set_compliances(&mut self, compliances: Vec<f64>) {
        self.compliances = compliances;
        self.has_correction = false;
    }

    fn dirichlet(
        &mut self,
        trace: &[f64],
        accuracy: SolveAccuracy,
        fluxes: &mut [f64],
    ) -> Result<FieldEstimate> {
        self.move_interface(&self.interface.stages_from(trace));
        let mut allowed = accuracy.absolute;
        let mut last_fluxes = self.fluxes();
        let mut last_update = f64::INFINITY;
        for cycle in 0..MOST_CYCLES {
            let found = self.interior.iterate(&mut self.clock, &|| false)?;
            let update = found.updates[0];
            if !update.is_finite() {
                break;
            }
            if cycle == 0 {
                allowed = allowed.max(accuracy.relative * update);
            }
            let new_fluxes = self.fluxes();
            let effect = self.effect_on_trace(&last_fluxes, &new_fluxes);
            let error_per_update = self.interior.error_per_update(update / last_update);
            if error_per_update * update.max(effect) <= allowed || update <= ROUND_OFF * found.peak
            {
                self.interface.fill_rows(&new_fluxes, fluxes);
                return Ok(FieldEstimate {
                    error: error_per_update * update,
                    peak: found.peak,
                });
            }
            last_fluxes = new_fluxes;
            last_update = update;
        }
        Ok(FieldEstimate::FAILED)
    }

    fn neumann(&mut self, dirichlet: Sides, fluxes: &[f64], output: &mut [f64]) {
        let linear = self.interior.linear();
        let equations = self.typical.as_ref().unwrap_or(&linear.equations[0]);
        if self
            .neumann_choice
            .take_if(|(sides, _)| *sides != dirichlet)
            .is_some()
        {
            self.neumann = None;
        }
        let (_, coarsening) = *self.neumann_choice.get_or_insert_with(|| {
            (
                dirichlet,
                Neumann::choose_coarsening(equations, dirichlet, &linear.solver, &mut self.clock),
            )
        });
        let world = linear.solver.system.placement.world;
        let neumann = (self.neumann)
            .get_or_insert_with(|| Neumann::new(world, equations, dirichlet, coarsening));
        let fluxes = self.interface.stages_from(fluxes);
        let stages = neumann.solve(equations, &self.interface, &fluxes, &mut self.clock);
        self.interface.fill_rows(&stages, output);
        self.has_correction = true;
    }

    fn field(&self, level: usize) -> Vec<f64> {
        let linear = self.interior.linear();
        let values = &linear.solver.values[0];
        let nodes = linear.equations[0].nodes;
        let lane = linear.lane_of(level);
        let rows = nodes
            .rows()
            .flat_map(|first| values.row(first, nodes.shape()[0]));
        rows.map(|stages| stages[lane]).collect()
    }

    fn record_steps(&mut self, recorder: &mut PartRecorder) -> Result<()> {
        self.interior.record_steps(0, recorder)
    }

    fn end_window(&mut self, readings: &mut [f64]) -> Result<()> {
        self.interior.accept()?;
        self.interior.end_window(0, readings);
        Ok(())
    }

    fn data_seen(&self) -> DataSeen {
        self.interior.linear().equations[0].data_seen()
    }
}
