//! Chooses the local solver of a box.

use super::contract::LocalSolver;
use super::interface_map::InterfaceMap;
use super::modal::{Modal, SeparableMatrix, Separation};
use super::stepping::{
    Aggregation, Cholesky, GeometricHierarchy, GeometricMultigrid, NoUnknowns, NonlinearStepper,
    Pcg, Preconditioning, StepSolver, Stepper, cholesky,
};
use crate::discretisation::nonlinear::Nonlinear;
use crate::discretisation::{Model, Operator};
use crate::error::Result;
use crate::numerics::grid::{Block, Sides, Site};
use crate::problem::{LEAST_TOLERANCE, Local, Settings};
use crate::tuning::local_solver::{
    LEAN_FACTOR, MAX_FACTOR_ENTRIES, MILD_STIFFNESS, MOST_KEPT_ENTRIES, MOST_RENEWED_ENTRIES,
};
use crate::tuning::nonlinear::NEWTON_FORCING_TERM;

/// The bytes for Newton's method, which has its own copy of the matrix, material by material, and the Jacobian.
const NONLINEAR_BYTES_PER_NODE: f64 = 200.0;

/// The bytes for the matrix, two fields, and the work arrays of a solve.
const BASE_BYTES_PER_NODE: f64 = 80.0;

/// The bytes for the earlier fields that an iterative solver extrapolates from, for each stage of a step.
const PAST_BYTES_PER_NODE: f64 = 112.0;

/// The kind of a local solver, as the summary and the result file name it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SolverKind {
    Modal,
    Cholesky,
    Pcg,
    Multigrid,
}

impl SolverKind {
    pub const ALL: [Self; 4] = [Self::Modal, Self::Cholesky, Self::Pcg, Self::Multigrid];

    pub fn name(self) -> &'static str {
        ["modal", "cholesky", "pcg", "multigrid"][self as usize]
    }
}

enum LocalSolverChoice {
    Modal(Box<Separation>),
    Cholesky,
    Pcg(Preconditioning),
    Multigrid,
    Aggregation,
}

/// The local solver that was chosen for a box. It is built later, once for each choice of Dirichlet sides.
pub struct LocalSolverPlan {
    choice: LocalSolverChoice,
    /// The error allowed in one step, relative to the change that it makes.
    accuracy: f64,
    /// The grids that showed multigrid to suit a box without neighbours, with the stage whose matrix they were made
    /// from. They wait here for that box's only solver.
    tested_grids: Option<(usize, GeometricHierarchy)>,
}

/// Returns the bytes that a box needs with any solver. They are known before anything is allocated.
pub fn least_memory(nodes: Block) -> f64 {
    BASE_BYTES_PER_NODE * nodes.len() as f64
}

impl LocalSolverPlan {
    pub fn choose(model: &Model, settings: &Settings, local: Local) -> Result<Self> {
        let accuracy = (1e-3 * settings.tolerance).clamp(1e-15, 1e-10);
        let entries = cholesky::estimated_entries(model.nodes);
        let can_factor = entries <= MAX_FACTOR_ENTRIES;
        let refuse = |solver: &str, reason: &str, remedy: &str| {
            let corner = |index| model.problem.grid.describe(Site::Node, index);
            settings.local_origin.error(
                format!(
                    "the {solver} solver does not apply to the subdomain from {} to {}: {reason}",
                    corner(model.nodes.start),
                    corner(model.nodes.end.map(|end| end - 1))
                ),
                format!("use local = \"auto\", or {remedy}"),
            )
        };
        let mut tested_grids = None;
        let mut suits_multigrid = || {
            if !model.elimination.inactive.is_empty() {
                return false;
            }
            let grids =
                GeometricHierarchy::new(&model.operator, model.free(Sides::NONE), model.widths());
            let suits = grids.is_some();
            if model.inner.is_empty() {
                tested_grids = grids.map(|grids| (model.operator_step, grids));
            }
            suits
        };
        let choice = match local {
            Local::Cholesky => LocalSolverChoice::Cholesky,
            Local::Pcg => LocalSolverChoice::Pcg(preconditioning(model, can_factor)),
            Local::Modal => {
                LocalSolverChoice::Modal(Box::new(Separation::find(model).map_err(|reason| {
                    let remedy = match model.problem.measured() {
                        Some(_) => "build the body from boxes, with node unknowns",
                        None => "cut along the material faces",
                    };
                    refuse("modal", reason, remedy)
                })?))
            }
            Local::Multigrid if suits_multigrid() => LocalSolverChoice::Multigrid,
            Local::Multigrid => LocalSolverChoice::Aggregation,
            Local::Auto if model.problem.is_nonlinear() => {
                match model.problem.materials.melting.is_empty()
                    && pays_multigrid(model.nodes, model)
                    && suits_multigrid()
                {
                    true => LocalSolverChoice::Multigrid,
                    false => LocalSolverChoice::Pcg(preconditioning(model, can_factor)),
                }
            }
            Local::Auto => match Separation::find(model) {
                Ok(separation) if is_accurate(&separation, model, settings.tolerance) => {
                    LocalSolverChoice::Modal(Box::new(separation))
                }
                _ if pays_multigrid(model.nodes, model) && suits_multigrid() => {
                    LocalSolverChoice::Multigrid
                }
                _ if can_factor && model.has_constant_matrix() => LocalSolverChoice::Cholesky,
                _ => match preconditioning(model, can_factor) {
                    Preconditioning::Incomplete if model.operator.stiffness() > MILD_STIFFNESS => {
                        LocalSolverChoice::Aggregation
                    }
                    kind => LocalSolverChoice::Pcg(kind),
                },
            },
        };
        Ok(Self {
            choice,
            accuracy,
            tested_grids,
        })
    }

    pub fn kind(&self) -> SolverKind {
        match self.choice {
            LocalSolverChoice::Modal(_) => SolverKind::Modal,
            LocalSolverChoice::Cholesky => SolverKind::Cholesky,
            LocalSolverChoice::Pcg(_) => SolverKind::Pcg,
            LocalSolverChoice::Multigrid | LocalSolverChoice::Aggregation => SolverKind::Multigrid,
        }
    }

    /// Whether the box is thick, and has coefficients too rough for modes and for geometric multigrid.
    pub fn is_slow(&self, model: &Model) -> bool {
        let is_fast = matches!(
            self.choice,
            LocalSolverChoice::Modal(_)
                | LocalSolverChoice::Multigrid
                | LocalSolverChoice::Pcg(Preconditioning::Modal(_))
        );
        !is_fast
            && cholesky::estimated_entries(model.nodes) > LEAN_FACTOR * model.nodes.len() as f64
    }

    /// Returns an estimate of the memory in bytes, with one solver for Dirichlet interfaces and one for Neumann ones.
    pub fn memory(&self, model: &Model) -> f64 {
        let nodes = model.nodes.len() as f64;
        let factor = 10.0 * cholesky::estimated_entries(model.nodes) + 90.0 * nodes;
        let past = PAST_BYTES_PER_NODE * nodes * model.time.scheme.stages() as f64;
        let per_solver = match &self.choice {
            LocalSolverChoice::Modal(separation) => separation.memory(),
            LocalSolverChoice::Cholesky => factor,
            LocalSolverChoice::Pcg(Preconditioning::KeptFactor) => factor + 24.0 * nodes + past,
            LocalSolverChoice::Pcg(_) => 48.0 * nodes + past,
            LocalSolverChoice::Multigrid => 64.0 * nodes + past,
            LocalSolverChoice::Aggregation => 140.0 * nodes + past,
        };
        let solvers = if model.inner.is_empty() { 1.0 } else { 2.0 };
        let sources = 24.0 * nodes * model.source.terms.len() as f64;
        let newton = NONLINEAR_BYTES_PER_NODE * nodes * f64::from(model.problem.is_nonlinear());
        // A lone modal box frees its conductances before it solves.
        let is_lean = self.kind() == SolverKind::Modal && model.inner.is_empty();
        let freed = 8.0 * nodes * model.problem.grid.dimension as f64 * f64::from(is_lean);
        least_memory(model.nodes) + solvers * (per_solver + newton) + sources - freed
    }

    /// Builds the solver for these `dirichlet` sides. Unless `is_nonlinear`, a nonlinear box is solved with its typical
    /// coefficients.
    pub fn build<'a>(
        &mut self,
        model: &Model<'a>,
        dirichlet: Sides,
        is_nonlinear: bool,
    ) -> Result<Box<dyn LocalSolver + 'a>> {
        let interface_map = InterfaceMap::new(model, dirichlet);
        let operator = &model.operator;
        let free = interface_map.free;
        let accuracy = if is_nonlinear {
            NEWTON_FORCING_TERM
        } else {
            self.accuracy
        };
        let solver: Box<dyn StepSolver> = match &self.choice {
            _ if free.is_empty() => Box::new(NoUnknowns),
            LocalSolverChoice::Modal(separation) => {
                return Ok(Box::new(Modal::new(separation, model, interface_map)?));
            }
            LocalSolverChoice::Pcg(kind) => {
                Box::new(Pcg::new(kind.clone(), operator, free, accuracy)?)
            }
            LocalSolverChoice::Multigrid => {
                let grids = match self.tested_grids.take() {
                    Some((stage, grids)) if stage == model.operator_step => Some(grids),
                    _ => GeometricHierarchy::new(operator, free, model.widths()),
                };
                match grids {
                    Some(grids) => Box::new(GeometricMultigrid::new(grids, accuracy, rough_solver)),
                    None => rough_solver(operator, free, accuracy)?,
                }
            }
            LocalSolverChoice::Aggregation => Box::new(Aggregation::new(operator, free, accuracy)),
            LocalSolverChoice::Cholesky => Box::new(Cholesky::<f64>::analyse(operator, free)?),
        };
        let equations =
            is_nonlinear.then(|| Nonlinear::new(model.problem, model.time, model.cells));
        Ok(match equations.transpose()?.flatten() {
            Some(equations) => Box::new(NonlinearStepper::new(
                equations,
                solver,
                model,
                interface_map,
            )?),
            None => Box::new(Stepper::new(solver, model, interface_map, accuracy)?),
        })
    }
}

/// Whether the modal solver can meet the `tolerance`. Its fluxes are differences of rounded values, and in a good
/// conductor with little to fix its level, their error makes the whole box drift. The stepping solvers have no such
/// error.
fn is_accurate(separation: &Separation, model: &Model, tolerance: f64) -> bool {
    let drift = 10.0 * f64::EPSILON * separation.flux_amplification(model);
    drift <= tolerance.max(LEAST_TOLERANCE)
}

pub fn is_dear_to_factor(nodes: Block) -> bool {
    cholesky::estimated_entries(nodes) > MOST_KEPT_ENTRIES.min(LEAN_FACTOR * nodes.len() as f64)
}

fn pays_multigrid(nodes: Block, model: &Model) -> bool {
    let entries = cholesky::estimated_entries(nodes);
    // A rough box's deluxe weights take a solve for each interface node, which suits a factor.
    let is_thick = entries > LEAN_FACTOR * nodes.len() as f64 && !model.is_rough();
    let is_renewed = !model.has_constant_matrix() || model.problem.is_nonlinear();
    let limit = if is_renewed {
        MOST_RENEWED_ENTRIES
    } else {
        MOST_KEPT_ENTRIES
    };
    is_thick || entries >= limit
}

/// Returns the solver that takes over from geometric multigrid on rough coefficients.
fn rough_solver(operator: &Operator, free: Block, accuracy: f64) -> Result<Box<dyn StepSolver>> {
    Ok(
        match cholesky::estimated_entries(operator.nodes) <= MAX_FACTOR_ENTRIES {
            true => Box::new(Pcg::new(
                Preconditioning::KeptFactor,
                operator,
                free,
                accuracy,
            )?),
            false => Box::new(Aggregation::new(operator, free, accuracy)),
        },
    )
}

fn preconditioning(model: &Model, can_factor: bool) -> Preconditioning {
    if model.problem.is_nonlinear() {
        // On a rod the incomplete factor is the whole one.
        let needs_factor = can_factor
            && model.problem.grid.dimension > 1
            && model.operator.stiffness() > MILD_STIFFNESS;
        return if needs_factor {
            Preconditioning::KeptFactor
        } else {
            Preconditioning::FreshIncomplete
        };
    }
    let may_be_modal = if can_factor {
        model.has_constant_matrix()
    } else {
        model.operator.stiffness() > MILD_STIFFNESS
    };
    let is_full_box = model.elimination.inactive.is_empty() && model.problem.measured().is_none();
    match (may_be_modal && is_full_box)
        .then(|| SeparableMatrix::of(model))
        .filter(|separable| separable.resembles(&model.operator))
    {
        Some(separable) => Preconditioning::Modal(Box::new(separable)),
        None if can_factor => Preconditioning::KeptFactor,
        None => Preconditioning::Incomplete,
    }
}
