//! Multigrid's cycle for the matrix of a single stage, on all subdomains of the body together.

use super::layout::halos;
use crate::discretisation::Operator;
use crate::error::{Error, Result};
use crate::numerics::grid::{Block, Field, Tiling};
use crate::numerics::numeric::max_abs;
use crate::problem::Case;
use crate::solver::interface::{Exchange, Placement};
use crate::solver::methods::window_method::Subdomains;
use crate::solver::multigrid::matrix::shifted;
use crate::solver::multigrid::{Coarsening, System};
use crate::solver::subdomain::{StageCycle, SymmetricSolver};
use crate::tuning::aggregation::{ACCELERATOR_DEPTH, ERROR_PER_UPDATE, MOST_CYCLES, REBUILD_DRIFT};

/// The cycle on all subdomains. It works on *boxes*, each of which is a subdomain with its halo. Lists have one entry
/// for each of this rank's boxes.
pub(super) struct SpreadCycle<'a> {
    pub placement: Placement<'a>,
    cycle: StageCycle,
    /// The cycle was made of these matrices.
    origins: Vec<Operator>,
    halos: Exchange,
    /// The buffers through which the boxes' arrays exchange their halos.
    buffers: Vec<Field<f64>>,
}

/// Returns the cells of each subdomain's box. A node belongs to the first subdomain that has it, so the halo lies on
/// the upper sides.
pub(super) fn cells_with_halos(subdomains: Subdomains) -> impl Iterator<Item = Block> {
    let case = subdomains.case;
    subdomains.numbers().map(move |number| {
        let cells = case.decomposition.cells(number);
        Block {
            start: cells.start,
            ..cells.grown(1, case.problem.grid.cells())
        }
    })
}

/// Returns the unknowns that each box solves for, with the grid's indices.
pub(super) fn owned_unknowns(system: &System) -> Tiling {
    let dimension = system.unknowns.dimension;
    system.owners.map(|axis, range| match axis < dimension {
        true => range.start - 1..range.end - 1,
        false => range,
    })
}

impl<'a> SpreadCycle<'a> {
    /// The boxes have these `nodes`. This is not collective.
    pub fn new(case: &Case, system: &System<'a>, nodes: impl Iterator<Item = Block>) -> Self {
        let problem = &case.problem;
        let dimension = problem.grid.dimension;
        Self {
            placement: system.placement,
            cycle: StageCycle::new(
                system.placement,
                dimension,
                problem.unknowns(problem.grid.cells()),
                &owned_unknowns(system),
                Coarsening::Aggregates,
            ),
            origins: Vec::new(),
            halos: halos(case, system),
            buffers: Vec::from_iter(nodes.map(|nodes| Field::zeros(shifted(nodes, dimension)))),
        }
    }

    /// Returns the nodes of each box, with multigrid's indices.
    pub fn frames(&self) -> Vec<Block> {
        self.buffers.iter().map(Field::block).collect()
    }

    /// Collective: gives each of the `arrays` the values of the nodes that other boxes solve for.
    pub fn fill_halos(&mut self, arrays: &mut [&mut [f64]]) {
        for (buffer, array) in self.buffers.iter_mut().zip(&*arrays) {
            buffer.values_mut().copy_from_slice(array);
        }
        self.halos
            .fill_halos(self.placement.world, &mut self.buffers);
        for (buffer, array) in self.buffers.iter().zip(arrays) {
            array.copy_from_slice(buffer.values());
        }
    }

    /// Collective: makes the levels and the accelerator with which `solve` inverts these `matrices`.
    pub fn prepare_solves(&mut self, matrices: &[&Operator]) {
        self.cycle
            .build(self.placement, matrices, ACCELERATOR_DEPTH);
    }

    /// Collective: returns the solution for these `loads`, with its halos, to this relative `accuracy`.
    pub fn solve(
        &mut self,
        matrices: &[&Operator],
        loads: &[Vec<f64>],
        accuracy: f64,
    ) -> Vec<Vec<f64>> {
        let mut solution = Vec::from_iter(loads.iter().map(|load| vec![0.0; load.len()]));
        let size = loads.iter().map(|load| max_abs(load)).fold(0.0, f64::max);
        let size = self.placement.largest(size);
        if !size.is_normal() {
            return solution;
        }
        let boxes = Vec::from_iter(matrices.iter().map(|matrix| matrix.nodes));
        let mut residuals = loads.to_vec();
        let mut first_step = None;
        self.cycle.restart(size);
        for _ in 0..MOST_CYCLES {
            let arrays = &mut Vec::from_iter(solution.iter_mut().map(Vec::as_mut_slice));
            let step = self.cycle.step(
                self.placement.world,
                &boxes,
                &Vec::from_iter(residuals.iter().map(Vec::as_slice)),
                1.0,
                arrays,
            );
            self.fill_halos(arrays);
            let step = self.placement.largest(step);
            if ERROR_PER_UPDATE * step <= accuracy * *first_step.get_or_insert(step) {
                break;
            }
            for (place, residual) in residuals.iter_mut().enumerate() {
                matrices[place].remainder(&loads[place], &solution[place], residual);
            }
        }
        solution
    }
}

/// The linear solver of a Newton step, which applies one cycle as a preconditioner. A stage can take long, so all ranks
/// ask before each cycle whether the run `halts`.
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
        self.spread.fill_halos(arrays);
    }
}
