//! Chooses the local solver of a box.

use super::LocalSolver;
use super::cholesky::{self, Cholesky};
use super::coarse_copy::{CoarseCopy, Coarsening};
use super::modal::{Likeness, Modal, Separation};
use super::model::Model;
use super::operator::Operator;
use super::pcg::{Pcg, Preconditioning};
use super::ports::Ports;
use super::stepper::{HARMLESS_STIFFNESS, NoUnknowns, StepSolver, Stepper};
use crate::case::{Local, Settings};
use crate::error::Result;
use crate::grid::{Block, Sides, Site};

/// About 0.5 GB per factor. Beyond it, PCG is also the faster one.
const MAX_FACTOR_ENTRIES: f64 = 6e7;
/// Below this many entries per node, a new factor for each step is cheaper than PCG.
const CHEAP_FACTOR: f64 = 8.0;
/// Up to this many, a coarse copy is better factored than iterated on.
const LEAN_FACTOR: f64 = 80.0;
/// Up to this stiffness, the cheap iterations of incomplete Cholesky beat the few of the modal solver.
const MILD_STIFFNESS: f64 = 3e3;
/// The matrix, two fields, and the work arrays of a sweep.
const BASE_BYTES_PER_NODE: f64 = 80.0;

/// The names are those of the summary and the result file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SolverKind {
    Modal,
    Cholesky,
    Pcg,
}

impl SolverKind {
    pub const ALL: [Self; 3] = [Self::Modal, Self::Cholesky, Self::Pcg];

    pub fn name(self) -> &'static str {
        ["modal", "cholesky", "pcg"][self as usize]
    }
}

enum Choice {
    Modal(Box<Separation>),
    Cholesky,
    Pcg(Preconditioning),
}

pub struct Plan {
    choice: Choice,
    /// The error allowed in one step, relative to the change that it makes.
    accuracy: f64,
}

/// What a box needs with any solver, in bytes; known before anything is allocated.
pub fn least_memory(nodes: Block) -> f64 {
    BASE_BYTES_PER_NODE * nodes.len() as f64
}

impl Plan {
    pub fn choose(model: &Model, settings: &Settings, local: Local) -> Result<Self> {
        let accuracy = (1e-3 * settings.tolerance).max(1e-15);
        let entries = cholesky::estimated_entries(model.nodes);
        let can_factor = entries <= MAX_FACTOR_ENTRIES;
        let factor_is_cheap = entries <= CHEAP_FACTOR * model.nodes.len() as f64;
        let choice = match local {
            Local::Cholesky => Choice::Cholesky,
            Local::Pcg => Choice::Pcg(preconditioning(model, can_factor)),
            Local::Modal => Choice::Modal(Box::new(Separation::find(model).map_err(|reason| {
                let corner = |index| model.problem.grid.describe(Site::Node, index);
                settings.local_origin.error(
                    format!(
                        "the modal solver does not apply to the subdomain from {} to {}: {reason}",
                        corner(model.nodes.start),
                        corner(model.nodes.end.map(|end| end - 1))
                    ),
                    "use local = \"auto\", or cut along the material faces",
                )
            })?)),
            Local::Auto => match Separation::find(model) {
                Ok(separation) if is_accurate(&separation, model, settings.tolerance) => {
                    Choice::Modal(Box::new(separation))
                }
                _ if factor_is_cheap || (can_factor && model.is_steady()) => Choice::Cholesky,
                _ => Choice::Pcg(preconditioning(model, can_factor)),
            },
        };
        Ok(Self { choice, accuracy })
    }

    pub fn kind(&self) -> SolverKind {
        match self.choice {
            Choice::Modal(_) => SolverKind::Modal,
            Choice::Cholesky => SolverKind::Cholesky,
            Choice::Pcg(_) => SolverKind::Pcg,
        }
    }

    /// An estimate in bytes, with one solver for held interfaces and one for loose ones.
    pub fn memory(&self, model: &Model) -> f64 {
        let nodes = model.nodes.len() as f64;
        let factor = 10.0 * cholesky::estimated_entries(model.nodes) + 90.0 * nodes;
        let per_solver = match &self.choice {
            Choice::Modal(separation) => separation.memory(),
            Choice::Cholesky => factor,
            Choice::Pcg(Preconditioning::KeptFactor) => factor + 80.0 * nodes,
            Choice::Pcg(_) => 104.0 * nodes,
        };
        let solvers = if model.inner.is_empty() { 1.0 } else { 2.0 };
        let sources = 24.0 * nodes * model.source.terms.len() as f64;
        least_memory(model.nodes) + solvers * per_solver + sources
    }

    pub fn build_copy(
        coarsening: &Coarsening,
        model: &Model,
        held: Sides,
    ) -> Result<Box<dyn LocalSolver>> {
        let solver = |operator: &Operator, free: Block| -> Result<Box<dyn StepSolver>> {
            let per_node =
                cholesky::estimated_entries(operator.nodes) / operator.nodes.len() as f64;
            let is_lean = per_node <= LEAN_FACTOR
                && per_node * operator.nodes.len() as f64 <= MAX_FACTOR_ENTRIES;
            if is_lean && model.is_steady() {
                return Ok(Box::new(Cholesky::<f32>::analyse(operator, free)?));
            }
            let likeness = || Likeness::of_copy(model, coarsening);
            let kind = match is_lean {
                true => Preconditioning::KeptFactor,
                false
                    if operator.stiffness() > MILD_STIFFNESS && likeness().resembles(operator) =>
                {
                    Preconditioning::Modal
                }
                false => Preconditioning::Incomplete,
            };
            Ok(Box::new(Pcg::new(
                kind,
                likeness,
                operator,
                free,
                0.1 * coarsening.error,
            )?))
        };
        Ok(Box::new(CoarseCopy::new(
            coarsening,
            model,
            Ports::new(model, held),
            solver,
        )?))
    }

    /// `has_copy` says that only a few driven sweeps are left to this solver, whose fields are smooth
    /// in time. From an extrapolated start, one solve in single precision then mostly suffices.
    pub fn build(
        &self,
        model: &Model,
        held: Sides,
        has_copy: bool,
    ) -> Result<Box<dyn LocalSolver>> {
        let ports = Ports::new(model, held);
        let (operator, free) = (&model.operator, ports.free);
        let solver: Box<dyn StepSolver> = match &self.choice {
            _ if free.is_empty() => Box::new(NoUnknowns),
            Choice::Modal(separation) => {
                return Ok(Box::new(Modal::new(separation, model, ports)?));
            }
            Choice::Pcg(kind) => Box::new(Pcg::new(
                *kind,
                || Likeness::of(model),
                operator,
                free,
                self.accuracy,
            )?),
            Choice::Cholesky if has_copy && operator.stiffness() <= HARMLESS_STIFFNESS => {
                Box::new(Cholesky::<f32>::analyse(operator, free)?)
            }
            Choice::Cholesky => Box::new(Cholesky::<f64>::analyse(operator, free)?),
        };
        Ok(Box::new(Stepper::new(solver, model, ports, self.accuracy)?))
    }
}

/// The modal solver's fluxes are differences of rounded values, which a good conductor with little
/// to hold it turns into a drift of the whole box. The stepping solvers have no such error.
fn is_accurate(separation: &Separation, model: &Model, tolerance: f64) -> bool {
    let drift = 10.0 * f64::EPSILON * separation.flux_amplification(model);
    drift <= tolerance.max(1e-11)
}

fn preconditioning(model: &Model, can_factor: bool) -> Preconditioning {
    if can_factor && !model.is_steady() {
        Preconditioning::KeptFactor
    } else if !can_factor && model.operator.stiffness() <= MILD_STIFFNESS {
        Preconditioning::Incomplete
    } else if Likeness::of(model).resembles(&model.operator) {
        Preconditioning::Modal
    } else if can_factor {
        Preconditioning::KeptFactor
    } else {
        Preconditioning::Incomplete
    }
}
