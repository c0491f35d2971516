//! A box of the tensor grid as a subdomain.

use std::ops::Range;

use super::contract::{Coefficients, LocalSolver, Solve, Subdomain};
use super::plan::{LocalSolverPlan, SolverKind};
use crate::discretisation::nonlinear::Trouble;
use crate::discretisation::{
    DataSeen, MatrixRow, Medium, Model, Operator, Robin, TransmissionOperator,
};
use crate::error::Result;
use crate::numerics::grid::{Block, Sides};
use crate::problem::{Case, Local};

/// A box of the tensor grid.
pub struct GridBox<'a> {
    model: Model<'a>,
    plan: LocalSolverPlan,
    /// The local solvers that have been built. The key is the Dirichlet sides, and whether the solver is nonlinear.
    solvers: Vec<((Sides, bool), Box<dyn LocalSolver + 'a>)>,
}

impl<'a> GridBox<'a> {
    /// Samples and checks the data, and chooses a local solver; the long set-up is left to
    /// `prepare`. Returns the initial field too.
    pub fn new(case: &'a Case, cells: Block, local: Local) -> Result<(Self, Vec<f64>)> {
        let mut model = Model::new(
            &case.problem,
            case.time_of(cells),
            cells,
            &case.output.probes,
        )?;
        model.eliminate_inactive();
        let field = model.initial_field()?;
        let subdomain = Self {
            plan: LocalSolverPlan::choose(&model, &case.settings, local)?,
            model,
            solvers: Vec::new(),
        };
        Ok((subdomain, field))
    }

    /// Returns a box whose solves report the field on the `planes`, each `(axis, grid line)`. Its inner sides get the
    /// transmission condition that `condition` gives for the medium beyond them, if any.
    pub fn restricted(
        case: &'a Case,
        cells: Block,
        planes: Vec<(usize, usize)>,
        condition: Option<&mut dyn FnMut(Medium) -> Robin>,
    ) -> Result<Self> {
        let mut model = Model::new(&case.problem, case.problem.time, cells, &[])?;
        model.restrict_to(planes);
        if let Some(condition) = condition {
            model.add_transmission(TransmissionOperator::new(&case.problem, cells, condition)?);
        }
        model.eliminate_inactive();
        Ok(Self {
            plan: LocalSolverPlan::choose(&model, &case.settings, case.settings.local)?,
            model,
            solvers: Vec::new(),
        })
    }

    pub fn cells(&self) -> Block {
        self.model.cells
    }

    pub fn solver_kind(&self) -> SolverKind {
        self.plan.kind()
    }

    /// Whether its solver is several times slower than multigrid on whole windows.
    pub fn is_slow(&self) -> bool {
        self.plan.is_slow(&self.model)
    }

    /// Returns an estimate of the memory that the box needs, in bytes.
    pub fn memory(&self) -> f64 {
        self.plan.memory(&self.model)
    }

    fn solver_number(&mut self, dirichlet: Sides, is_inhomogeneous: bool) -> Result<usize> {
        let key = (
            dirichlet.intersection(self.model.inner),
            is_inhomogeneous && self.model.problem.is_nonlinear(),
        );
        if let Some(number) = self.solvers.iter().position(|(other, _)| *other == key) {
            return Ok(number);
        }
        self.solvers
            .push((key, self.plan.build(&self.model, key.0, key.1)?));
        // A box without neighbours has one solver, and nothing asks it for rows.
        if self.plan.kind() == SolverKind::Modal && self.model.inner.is_empty() {
            self.model.operator.keep_only_masses();
        }
        Ok(self.solvers.len() - 1)
    }
}

impl Subdomain for GridBox<'_> {
    fn dirichlet(&mut self, solve: Solve) -> Result<()> {
        self.neumann(solve, Sides::ALL)
    }

    fn neumann(&mut self, solve: Solve, dirichlet: Sides) -> Result<()> {
        let number = self.solver_number(dirichlet, solve.time_loop.is_inhomogeneous())?;
        self.solvers[number].1.solve(&mut self.model, solve)
    }

    fn data_seen(&self) -> DataSeen {
        self.model.seen
    }

    fn prepare(&mut self, dirichlet: Sides) -> Result<()> {
        self.solver_number(dirichlet, true).map(drop)
    }

    fn trouble(&mut self) -> Option<&mut Trouble> {
        Some(&mut self.model.trouble)
    }
}

impl Coefficients for GridBox<'_> {
    fn interface_diagonal(&mut self, stage: usize) -> Result<Vec<[f64; 2]>> {
        self.model.update_operator(stage)?;
        let Model {
            operator,
            interface,
            elimination,
            ..
        } = &self.model;
        Ok(interface
            .iter()
            .map(|&node| match elimination.is_inactive(node) {
                true => [0.0; 2],
                false => [operator.diagonal(node), operator.mass_over_step[node]],
            })
            .collect())
    }

    /// The rows include the transmission condition, if there is one.
    fn interface_rows(&mut self, stage: usize) -> Result<Vec<MatrixRow>> {
        self.model.update_operator(stage)?;
        let mut rows = self.rows_of(&self.model.operator);
        // No data can move an inactive node.
        rows.iter_mut()
            .filter(|row| self.model.elimination.is_inactive(row.node))
            .for_each(|row| row.mass_over_step = 0.0);
        Ok(rows)
    }

    fn diffusion_time(&self) -> f64 {
        let axes = self.model.inner.iter().map(|side| side.axis);
        let times = axes.map(|axis| self.model.operator.diffusion_steps(axis));
        times.fold(f64::INFINITY, f64::min) * self.model.time.stage_step()
    }

    fn has_constant_matrix(&self) -> bool {
        self.model.has_constant_matrix()
    }

    fn drift(&mut self, frozen: usize, steps: Range<usize>) -> Result<[f64; 2]> {
        let mut most = [1.0f64; 2];
        if self.model.has_constant_matrix() {
            return Ok(most);
        }
        self.model.update_operator(frozen)?;
        let origin = self.model.operator.clone();
        for step in steps {
            self.model.update_operator(step)?;
            let now = &self.model.operator;
            most = [
                most[0].max(origin.excess_over(now)),
                most[1].max(now.excess_over(&origin)),
            ];
        }
        Ok(most)
    }

    fn is_rough(&self) -> bool {
        self.model.is_rough()
    }
}

/// What Schwarz methods need of a `restricted` box.
impl GridBox<'_> {
    /// Returns the nodes that a solve reports, as rising offsets.
    pub fn restriction(&self) -> &[usize] {
        &self.model.restriction
    }

    /// Returns each interface node's row of the transmission condition alone. The classical method has no such rows.
    pub fn transmission_rows(&self) -> Vec<MatrixRow> {
        (self.model.transmission.as_ref()).map_or(Vec::new(), |transmission| {
            self.rows_of(&transmission.operator)
        })
    }

    fn rows_of(&self, operator: &Operator) -> Vec<MatrixRow> {
        self.model
            .interface
            .iter()
            .map(|&node| operator.row(node))
            .collect()
    }
}
