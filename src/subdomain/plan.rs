//! Chooses the local solver of a box.

use super::LocalSolver;
use super::cholesky::{self, Cholesky};
use super::coarse_copy::{CoarseCopy, CopyPlan, is_large};
use super::modal::{Likeness, Modal, Separation};
use super::model::Model;
use super::multigrid::{Hierarchy, Multigrid};
use super::operator::Operator;
use super::pcg::{Pcg, Preconditioning};
use super::ports::Ports;
use super::rerun::KEPT_STEPS;
use super::stepper::{HARMLESS_STIFFNESS, NoUnknowns, StepSolver, Stepper};
use crate::case::{Local, Settings};
use crate::error::Result;
use crate::grid::{Block, Sides, Site};

/// About 0.5 GB per factor. Beyond it, PCG is also the faster one.
const MAX_FACTOR_ENTRIES: f64 = 6e7;
/// Below this many entries per node, a new factor for each step is cheaper than PCG.
const CHEAP_FACTOR: f64 = 8.0;
/// Beyond this many, iterations beat a factor however small the box is.
const LEAN_FACTOR: f64 = 80.0;
/// Up to this stiffness, the cheap iterations of incomplete Cholesky beat the few of the modal solver.
const MILD_STIFFNESS: f64 = 3e3;
/// From so many entries in a factor, multigrid is the faster: where that would be kept, and where it
/// would have to be renewed.
const MULTIGRID_ENTRIES: [f64; 2] = [2e6, 1e5];
/// The matrix, two fields, and the work arrays of a sweep.
const BASE_BYTES_PER_NODE: f64 = 80.0;

/// The earlier fields that an iterative solver extrapolates from, for each stage of a step.
const PAST_BYTES_PER_NODE: f64 = 112.0;

/// The names are those of the summary and the result file.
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

enum Choice {
    Modal(Box<Separation>),
    Cholesky,
    Pcg(Preconditioning),
    Multigrid,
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
        let accuracy = (1e-3 * settings.tolerance).clamp(1e-15, 1e-10);
        let entries = cholesky::estimated_entries(model.nodes);
        let can_factor = entries <= MAX_FACTOR_ENTRIES;
        let factor_is_cheap = entries <= CHEAP_FACTOR * model.nodes.len() as f64;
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
        let suits_multigrid =
            || Hierarchy::new(&model.operator, model.free(Sides::NONE), model.widths()).is_some();
        let choice = match local {
            Local::Cholesky => Choice::Cholesky,
            Local::Pcg => Choice::Pcg(preconditioning(model, can_factor)),
            Local::Modal => {
                Choice::Modal(Box::new(Separation::find(model).map_err(|reason| {
                    refuse("modal", reason, "cut along the material faces")
                })?))
            }
            Local::Multigrid if suits_multigrid() => Choice::Multigrid,
            Local::Multigrid => {
                let reason = "it needs over 300 nodes in 2D or 3D, and smooth coefficients";
                return Err(refuse("multigrid", reason, "\"pcg\""));
            }
            Local::Auto => match Separation::find(model) {
                Ok(separation) if is_accurate(&separation, model, settings.tolerance) => {
                    Choice::Modal(Box::new(separation))
                }
                _ if factor_is_cheap => Choice::Cholesky,
                _ if pays_multigrid(model.nodes, model) && suits_multigrid() => Choice::Multigrid,
                _ if can_factor && model.is_steady() => Choice::Cholesky,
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
            Choice::Multigrid => SolverKind::Multigrid,
        }
    }

    pub fn iterates(&self) -> bool {
        matches!(self.choice, Choice::Pcg(_) | Choice::Multigrid)
    }

    /// An estimate in bytes, with one solver for held interfaces and one for loose ones. Coarse copies
    /// take the place of the second, and are smaller.
    pub fn memory(&self, model: &Model) -> f64 {
        let nodes = model.nodes.len() as f64;
        let factor = 10.0 * cholesky::estimated_entries(model.nodes) + 90.0 * nodes;
        let past = PAST_BYTES_PER_NODE * nodes * model.time.scheme.stages() as f64;
        let per_solver = match &self.choice {
            Choice::Modal(separation) => separation.memory(),
            Choice::Cholesky => factor,
            Choice::Pcg(Preconditioning::KeptFactor) => factor + 24.0 * nodes + past,
            Choice::Pcg(_) => 48.0 * nodes + past,
            Choice::Multigrid => 64.0 * nodes + past,
        };
        let solvers = if model.inner.is_empty() { 1.0 } else { 2.0 };
        let sources = 24.0 * nodes * model.source.terms.len() as f64;
        least_memory(model.nodes) + solvers * per_solver + sources + self.kept_memory(model)
    }

    /// What a large box keeps of each stage of a short window: the field for an iterative solver to
    /// start from, a matrix that changes, and a source that moves.
    fn kept_memory(&self, model: &Model) -> f64 {
        if !is_large(model) {
            return 0.0;
        }
        let arrays = usize::from(self.iterates())
            + usize::from(!model.is_steady()) * (model.problem.grid.dimension + 1)
            + usize::from(model.source.moves());
        let stages = KEPT_STEPS / 2 * model.time.scheme.stages();
        (size_of::<f64>() * arrays * stages * model.nodes.len()) as f64
    }

    pub fn build_copy(
        &self,
        copy: &CopyPlan,
        model: &Model,
        held: Sides,
    ) -> Result<Box<dyn LocalSolver>> {
        let coarsening = &copy.coarsening;
        let solver = |operator: &Operator, free: Block| -> Result<Box<dyn StepSolver>> {
            let mut widths = model.widths();
            widths[coarsening.axis] = coarsening.merge_widths(&widths[coarsening.axis]);
            if let Choice::Multigrid = self.choice
                && pays_multigrid(operator.nodes, model)
                && let Some(hierarchy) = Hierarchy::new(operator, free, widths)
            {
                return Ok(multigrid(hierarchy, 0.3 * copy.error));
            }
            let per_node =
                cholesky::estimated_entries(operator.nodes) / operator.nodes.len() as f64;
            let is_lean = per_node <= LEAN_FACTOR
                && per_node * operator.nodes.len() as f64 <= MAX_FACTOR_ENTRIES;
            if is_lean && model.is_steady() {
                return Ok(Box::new(Cholesky::<f32>::analyse(operator, free)?));
            }
            let likeness = (!is_lean && operator.stiffness() > MILD_STIFFNESS)
                .then(|| Likeness::of_copy(model, coarsening));
            let kind = match likeness.filter(|likeness| likeness.resembles(operator)) {
                Some(likeness) => Preconditioning::Modal(Box::new(likeness)),
                None => without_likeness(is_lean),
            };
            Ok(Box::new(Pcg::new(kind, operator, free, 0.1 * copy.error)?))
        };
        Ok(Box::new(CoarseCopy::new(
            copy,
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
            Choice::Pcg(kind) => Box::new(Pcg::new(kind.clone(), operator, free, self.accuracy)?),
            Choice::Multigrid => match Hierarchy::new(operator, free, model.widths()) {
                Some(hierarchy) => multigrid(hierarchy, self.accuracy),
                None => general_pcg(operator, free, self.accuracy)?,
            },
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

fn pays_multigrid(nodes: Block, model: &Model) -> bool {
    let entries = cholesky::estimated_entries(nodes);
    // A rough box's deluxe weights take a solve for each interface node, which suits a factor.
    let is_thick = entries > LEAN_FACTOR * nodes.len() as f64 && !model.is_rough();
    is_thick || entries >= MULTIGRID_ENTRIES[usize::from(!model.is_steady())]
}

fn multigrid(hierarchy: Hierarchy, accuracy: f64) -> Box<dyn StepSolver> {
    Box::new(Multigrid::new(hierarchy, accuracy, general_pcg))
}

fn general_pcg(operator: &Operator, free: Block, accuracy: f64) -> Result<Box<dyn StepSolver>> {
    let kind = without_likeness(cholesky::estimated_entries(operator.nodes) <= MAX_FACTOR_ENTRIES);
    Ok(Box::new(Pcg::new(kind, operator, free, accuracy)?))
}

fn without_likeness(can_factor: bool) -> Preconditioning {
    if can_factor {
        Preconditioning::KeptFactor
    } else {
        Preconditioning::Incomplete
    }
}

fn preconditioning(model: &Model, can_factor: bool) -> Preconditioning {
    let may_be_modal = if can_factor {
        model.is_steady()
    } else {
        model.operator.stiffness() > MILD_STIFFNESS
    };
    match may_be_modal
        .then(|| Likeness::of(model))
        .filter(|likeness| likeness.resembles(&model.operator))
    {
        Some(likeness) => Preconditioning::Modal(Box::new(likeness)),
        None => without_likeness(can_factor),
    }
}
