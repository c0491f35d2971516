//! One subdomain of a rank, with its fields and its place in time.

use std::ops::Range;

use super::own_steps::DirichletSolve;
use crate::discretisation::{DataSeen, Forcing, TimeLoop};
use crate::error::Result;
use crate::numerics::grid::Scheme;
use crate::numerics::numeric::{max_abs, place_in};
use crate::problem::Case;
use crate::solver::interface::{ColumnGroup, InterfaceLayout};
use crate::solver::subdomain::{FieldEstimate, InexactSolver, Solve, Subdomain, SubdomainGeometry};

pub struct SubdomainState<'a> {
    /// The subdomain's number among those of all ranks.
    pub number: usize,
    pub subdomain: Box<dyn Subdomain + 'a>,
    /// The solver that replaces `subdomain` while the solves may be inexact. `estimate` is what that knows of its
    /// field.
    pub inexact: Option<Box<dyn InexactSolver + 'a>>,
    pub estimate: FieldEstimate,
    pub geometry: SubdomainGeometry,
    pub layout: InterfaceLayout,
    /// The field at the start of the window. `end` is that at its end, after the last inhomogeneous solve.
    pub start: Vec<f64>,
    pub end: Vec<f64>,
    /// The last Dirichlet solve. It is kept only for a nonlinear problem's solves of a difference, and for the errors
    /// of the interface's steps.
    pub last_dirichlet: DirichletSolve,
}

/// Returns the layout of a subdomain's waveforms. An interface node takes the longest step among the subdomains that
/// share it.
pub fn layout_of(case: &Case, number: usize) -> InterfaceLayout {
    let problem = &case.problem;
    let cells = case.decomposition.cells(number);
    let substeps = &problem.substeps;
    let nodes = problem.grid.nodes_of(cells);
    let own = substeps.of(number);
    let interface = problem.interface(cells, nodes);
    let mut shared = vec![own; interface.len()];
    for other in case
        .decomposition
        .neighbours(number)
        .filter(|&other| substeps.of(other) < own)
    {
        for node in nodes.offsets_of(case.shared_nodes(number, other)) {
            let column = place_in(&interface, node);
            shared[column] = shared[column].min(substeps.of(other));
        }
    }
    InterfaceLayout::new(problem.time.scheme, own, &shared)
}

impl<'a> SubdomainState<'a> {
    pub fn new(
        case: &Case,
        number: usize,
        subdomain: Box<dyn Subdomain + 'a>,
        initial: Vec<f64>,
    ) -> Self {
        Self {
            number,
            subdomain,
            inexact: None,
            estimate: FieldEstimate::default(),
            geometry: SubdomainGeometry::new(&case.problem, case.decomposition.cells(number)),
            layout: layout_of(case, number),
            end: initial.clone(),
            start: initial,
            last_dirichlet: DirichletSolve::default(),
        }
    }

    pub fn data_seen(&self) -> DataSeen {
        match &self.inexact {
            Some(solver) => solver.data_seen(),
            None => self.subdomain.data_seen(),
        }
    }

    /// Returns the largest magnitude in the field of the last inhomogeneous solve, as far as that is known.
    pub fn peak(&self) -> f64 {
        match self.inexact {
            Some(_) => self.estimate.peak,
            None => max_abs(&self.end),
        }
    }

    /// Returns the subdomain's own stages within these common steps.
    pub fn stages(&self, steps: &Range<usize>) -> Range<usize> {
        steps.start * self.layout.stages()..steps.end * self.layout.stages()
    }

    /// Returns the stage whose coefficients stand for a common step.
    pub fn stage_in(&self, step: usize) -> usize {
        step * self.layout.stages() + self.layout.stages() / 2
    }

    /// Returns the diagonal of its matrix at each interface node, and the mass over the step within that, as if it
    /// took that node's step.
    pub fn diagonals_and_masses(&mut self, step: usize) -> Result<Vec<[f64; 2]>> {
        let own = self.subdomain.interface_diagonal(self.stage_in(step))?;
        let unused = |column: usize| {
            1.0 - self.layout.substeps_of(column) as f64 / self.layout.substeps as f64
        };
        let of_node = |(column, pair): (usize, [f64; 2])| {
            let [_, mass_over_step] = pair;
            pair.map(|value| value - unused(column) * mass_over_step)
        };
        Ok((0..).zip(own).map(of_node).collect())
    }

    /// Returns those diagonals alone.
    pub fn interface_diagonal(&mut self, step: usize) -> Result<Vec<f64>> {
        let pairs = self.diagonals_and_masses(step)?;
        Ok(pairs.iter().map(|[diagonal, _]| *diagonal).collect())
    }

    /// Returns the fluxes that take the interface from rest to these `values` in one stage.
    pub fn respond(&mut self, stage: usize, values: &[f64]) -> Result<Vec<f64>> {
        let mut field = vec![0.0; self.start.len()];
        let mut fluxes = vec![0.0; values.len()];
        let time_loop = TimeLoop::new(stage..stage + 1, Forcing::Homogeneous);
        self.subdomain
            .dirichlet(Solve::new(time_loop, &mut field, values, &mut fluxes))?;
        Ok(fluxes)
    }

    /// Corrects the `fluxes` where a backward Euler step straddles two longer ones, and so holds the mean of their
    /// values. Each longer step should get its share of the flux that its own value would take, not that of the mean.
    /// Otherwise a later value acts on an earlier one, and the field can leave the range of its data. The correction
    /// moves heat from one step to the other and loses none. Both arrays hold the rows of the common `steps`.
    pub fn split_straddling_steps(
        &mut self,
        steps: Range<usize>,
        values: &[f64],
        fluxes: &mut [f64],
    ) -> Result<()> {
        let own = self.layout.substeps;
        let width = self.layout.width;
        if self.layout.scheme != Scheme::BackwardEuler {
            return Ok(());
        }
        for number in 0..self.layout.groups.len() {
            let longer = self.layout.groups[number].substeps;
            for (row, step) in steps.clone().enumerate() {
                let values = &values[row * width..];
                let fluxes = &mut fluxes[row * width..];
                for next in (1..longer).filter(|next| !(next * own).is_multiple_of(longer)) {
                    let mut jumps = vec![0.0; self.layout.columns()];
                    for (column, [before, after]) in
                        entries_around(&self.layout.groups[number], next)
                    {
                        jumps[column] = values[after] - values[before];
                    }
                    let response = self.respond(step * own + next * own / longer, &jumps)?;
                    let share = (next * own % longer) as f64 / longer as f64;
                    for (column, [before, after]) in
                        entries_around(&self.layout.groups[number], next)
                    {
                        let moved =
                            share * (1.0 - share) * longer as f64 / own as f64 * response[column];
                        fluxes[before] -= moved;
                        fluxes[after] += moved;
                    }
                }
            }
        }
        Ok(())
    }
}

/// Returns each node's column, and its entries in the step before `next` and in that step.
fn entries_around(group: &ColumnGroup, next: usize) -> impl Iterator<Item = (usize, [usize; 2])> {
    (0..).zip(&group.columns).map(move |(number, &column)| {
        (
            column,
            [next - 1, next].map(|step| group.entry(step, number)),
        )
    })
}
