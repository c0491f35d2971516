//! A subdomain's Neumann solve: one cycle from a zero field, with the interface fluxes as its only loads.
//!
//! The solve only preconditions, and more cycles save hardly any iterations. One cycle is also a linear map that does
//! not change with time, as the coarse level needs it to be.

use std::slice::from_ref;

use super::interface::SubdomainInterface;
use crate::numerics::grid::{Block, Field, Index, Sides};
use crate::numerics::numeric::{add_scaled, max_abs};
use crate::solver::methods::multigrid::equations::WindowEquations;
use crate::solver::methods::multigrid::grids::Grids;
use crate::solver::methods::multigrid::layout::{subdomain_solver, subdomain_system};
use crate::solver::methods::multigrid::operator::LinearOperator;
use crate::solver::methods::multigrid::solver::MultigridIteration;
use crate::solver::multigrid::matrix::{above, below};
use crate::solver::multigrid::scale::{CycleScale, LOAD_FLOOR};
use crate::solver::multigrid::{Coarsening, NodeValue, System};
use crate::system::clock::Clock;
use crate::system::comm::World;

pub struct Neumann<'a, const N: usize, const L: usize> {
    system: System<'a>,
    grids: Grids<N, L>,
    /// The factor on the cycle's result.
    relaxation: f64,
    /// The last solve's field is the `solution` times the `unit`.
    solution: Field<[f32; L]>,
    unit: f64,
}

impl<'a, const N: usize, const L: usize> Neumann<'a, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    /// Returns the kind of coarse levels that suits these `dirichlet` sides. Planes that serve the `interior` can
    /// still miss a conductor that floats in a Neumann solve, and the correction would then understate the error.
    pub fn choose_coarsening(
        equations: &WindowEquations<'a, N, L>,
        dirichlet: Sides,
        interior: &MultigridIteration<'a, N, L>,
        clock: &mut Clock,
    ) -> Coarsening {
        if interior.coarsening == Coarsening::Aggregates {
            return Coarsening::Aggregates;
        }
        let mut solver = subdomain_solver(interior.system.placement.world, equations, dirichlet);
        solver.make_grids(from_ref(equations), clock);
        solver.try_planes(from_ref(equations), clock);
        solver.coarsening
    }

    pub fn new(
        world: &'a World,
        equations: &WindowEquations<'a, N, L>,
        dirichlet: Sides,
        coarsening: Coarsening,
    ) -> Self {
        let model = &equations.model;
        let system = subdomain_system(world, model.problem, model.cells, dirichlet);
        let mut grids = Grids::unaccelerated(&system, from_ref(equations), coarsening);
        grids.loads()[0].values_mut().fill([LOAD_FLOOR as f32; L]);
        Self {
            solution: Field::zeros(system.unknowns.block),
            unit: 0.0,
            relaxation: grids.coarsening().relaxation(),
            system,
            grids,
        }
    }

    pub fn unknowns(&self) -> Block {
        self.system.unknowns.block
    }

    /// Returns itself if its grids serve the window that the `equations` now hold.
    pub fn kept(self, equations: &WindowEquations<N, L>) -> Option<Self> {
        let grids = self.grids.kept(&self.system, from_ref(equations))?;
        Some(Self { grids, ..self })
    }

    /// Takes the `fluxes` on its Neumann sides. Returns the values there, and the fluxes on its Dirichlet sides.
    pub fn solve(
        &mut self,
        equations: &WindowEquations<N, L>,
        interface: &SubdomainInterface<L>,
        fluxes: &[[f64; L]],
        clock: &mut Clock,
    ) -> Vec<[f64; L]> {
        let unknowns = self.system.unknowns.block;
        let coefficient = self.grids.coefficient;
        let field = max_abs(fluxes.as_flattened()) / coefficient;
        let factors = CycleScale { coefficient, field }.factors();
        self.unit = factors.to_correction * self.relaxation;
        let loads = &mut self.grids.loads()[0];
        for (column, node) in interface
            .active()
            .filter(|&(_, node)| unknowns.contains(node))
        {
            loads[node] = fluxes[column].map(|flux| (factors.to_load * flux + LOAD_FLOOR) as f32);
        }
        self.grids.step(
            self.system.placement.world,
            clock,
            None,
            &mut |_, solution, layer| {
                self.solution.copy_from(solution, layer);
            },
        );
        let mut output = vec![[0.0f64; L]; fluxes.len()];
        for (column, node) in interface.active() {
            output[column] = match unknowns.contains(node) {
                true => self.value_at(node),
                false => self.flux_at(equations, node),
            };
        }
        output
    }

    /// Returns the last solve's stages at a `node`, which are zero where that is no unknown.
    pub fn value_at(&self, node: Index) -> [f64; L] {
        match self.system.unknowns.block.contains(node) {
            true => self.solution[node].map(|value| self.unit * f64::from(value)),
            false => [0.0; L],
        }
    }

    /// Returns the flux that holds a `node` of a Dirichlet side at zero.
    fn flux_at(&self, equations: &WindowEquations<N, L>, node: Index) -> [f64; L] {
        let mut flux = [0.0; L];
        for (axis, links) in equations.operator.links.iter().enumerate() {
            for (neighbour, link) in [
                (below(node, axis), below(node, axis)),
                (above(node, axis), node),
            ] {
                let values = self.value_at(neighbour);
                let terms: [f64; L] =
                    std::array::from_fn(|lane| links[link][lane % N] * values[lane]);
                add_scaled(&mut flux, -1.0, &terms);
            }
        }
        flux
    }

    /// Adds the last solve's field, times a `factor`, to the `values`.
    pub fn add_to(
        &self,
        equations: &WindowEquations<'a, N, L>,
        factor: f64,
        values: &mut Field<[f64; L]>,
    ) {
        equations.add_step(
            values,
            factor * self.unit,
            &self.solution,
            self.system.unknowns.block,
            L,
        );
    }
}
