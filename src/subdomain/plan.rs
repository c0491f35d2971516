//! Chooses the local solver of a box.

use super::LocalSolver;
use super::cholesky::{self, Cholesky};
use super::modal::{Likeness, Modal, Separation};
use super::model::Model;
use super::pcg::{Pcg, Preconditioning};
use super::ports::Ports;
use super::stepper::{StepSolver, Stepper};
use crate::case::{Local, Settings};
use crate::error::Result;
use crate::grid::{Block, Sides, Site};

/// About 0.5 GB per factor. Beyond it, PCG is also the faster one.
const MAX_FACTOR_ENTRIES: f64 = 6e7;
/// Below this many entries per node, a new factor for each step is cheaper than PCG.
const CHEAP_FACTOR: f64 = 8.0;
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
            Choice::Pcg(Preconditioning::KeptFactor) => factor + 40.0 * nodes,
            Choice::Pcg(_) => 64.0 * nodes,
        };
        let solvers = if model.inner.is_empty() { 1.0 } else { 2.0 };
        let sources = 24.0 * nodes * model.source.terms.len() as f64;
        least_memory(model.nodes) + solvers * per_solver + sources
    }

    pub fn build(&self, model: &Model, held: Sides) -> Result<Box<dyn LocalSolver>> {
        let ports = Ports::new(model, held);
        let (operator, free) = (&model.operator, ports.free);
        // A box one cell thick between fixed sides has no unknowns, and so an empty factor.
        let solver: Box<dyn StepSolver> = match &self.choice {
            Choice::Modal(separation) if !free.is_empty() => {
                return Ok(Box::new(Modal::new(separation, model, ports)?));
            }
            Choice::Pcg(kind) if !free.is_empty() => Box::new(Pcg::new(
                *kind,
                || Likeness::of(model),
                operator,
                free,
                self.accuracy,
            )?),
            _ => Box::new(Cholesky::analyse(operator, free)?),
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
    } else if Likeness::of(model).resembles(&model.operator) {
        Preconditioning::Modal
    } else if can_factor {
        Preconditioning::KeptFactor
    } else {
        Preconditioning::Incomplete
    }
}
