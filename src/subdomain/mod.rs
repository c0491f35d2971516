//! One box over one window: traces in and fluxes out, or the reverse. No MPI and no result files.

mod assembly;
mod autoregression;
#[cfg(feature = "kernel-benchmarks")]
pub mod benchmarks;
mod cholesky;
mod dissection;
mod face;
mod incomplete;
mod lining;
mod modal;
mod model;
mod multigrid;
mod operator;
mod pcg;
mod plan;
mod ports;
mod predictor;
mod probe;
mod quad;
#[cfg(any(test, feature = "kernel-benchmarks"))]
mod sample;
mod source;
mod stepper;
mod substitution;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use lining::{Medium, Robin};
pub use operator::MatrixRow;
pub use plan::{SolverKind, least_memory};

use crate::case::{Case, Local};
use crate::error::Result;
use crate::grid::{Block, Scheme, Sides};
use crate::numeric::place_in;
pub use modal::{ModalStrip, NeumannSolve, Separated, State};
pub use model::Model;
use plan::Plan;
pub use probe::read_probes;

/// One pass through some steps. These are the stages of its own time grid, from the first of a time step.
///
/// `input` and `output` are stored `[step][interface node]`. A node on a `held` side takes a value
/// and gives the heat flow into the box that this needs; any other takes a flow and gives its value.
pub struct Sweep<'a> {
    pub held: Sides,
    pub steps: Range<usize>,
    /// Whether sources and boundary data act. If not, `field` must start at zero and ends undefined.
    pub driven: bool,
    /// Whether it goes on from where the last sweep, with the same sides held, ended.
    pub resumes: bool,
    /// Whether only a sweep that resumes it will look at `field`, which may then stay behind.
    pub pauses: bool,
    /// Asked between time steps, with the next step. If it says so, the sweep ends there, its field valid.
    pub halts: &'a dyn Fn(usize) -> bool,
    /// The relative error that an iterative local solver may make in each step.
    pub tolerance: f64,
    /// The step whose coefficients a homogeneous sweep takes throughout, if not each its own.
    pub frozen: Option<usize>,
    /// At every node: before the first step on entry, after the last on return.
    pub field: &'a mut [f64],
    pub input: &'a [f64],
    pub output: &'a mut [f64],
    /// `[step][channel]`, added to: this box's share of each probe, then of each face's heat flow.
    pub readings: Option<&'a mut [f64]>,
}

impl<'a> Sweep<'a> {
    /// Whether it is to end before its step `number`.
    fn halts_before(&self, number: usize, scheme: Scheme) -> bool {
        number > 0
            && number.is_multiple_of(scheme.stages())
            && (self.halts)(self.steps.start + number)
    }

    /// A whole sweep without readings.
    pub fn new(
        held: Sides,
        steps: Range<usize>,
        driven: bool,
        field: &'a mut [f64],
        input: &'a [f64],
        output: &'a mut [f64],
    ) -> Self {
        Self {
            held,
            steps,
            driven,
            resumes: false,
            pauses: false,
            halts: &|_| false,
            tolerance: 0.0,
            frozen: None,
            field,
            input,
            output,
            readings: None,
        }
    }
}

/// What the sources and boundary data have amounted to so far.
#[derive(Clone, Copy, Default)]
pub struct DataSeen {
    /// The largest magnitude on a value face.
    pub peak_value: f64,
    pub any_nonzero: bool,
}

/// All that the iterations know of a subdomain.
pub trait Subdomain {
    fn cells(&self) -> Block;

    fn nodes(&self) -> Block;

    /// The unknowns that it shares with others, as rising offsets into `nodes`.
    fn interface(&self) -> &[usize];

    /// Where these interface nodes lie in a row of its waveforms.
    fn columns(&self, nodes: Block) -> Vec<usize> {
        let column = |node| place_in(self.interface(), node);
        self.nodes().offsets_of(nodes).map(column).collect()
    }

    /// Per interface node, the diagonal of its own matrix and the storage within that.
    fn interface_diagonal(&mut self, step: usize) -> Result<Vec<[f64; 2]>>;

    /// Sets up the solver for sweeps with these sides held, unless it is there already.
    fn prepare(&mut self, held: Sides) -> Result<()>;

    fn sweep(&mut self, sweep: Sweep<'_>) -> Result<()>;

    fn data_seen(&self) -> DataSeen;

    /// Capacity over conductivity, times the square of the width across its interfaces.
    fn diffusion_time(&self) -> f64;

    /// Whether the matrix is the same at every step.
    fn is_steady(&self) -> bool;

    /// The largest factors by which a coefficient falls below, and rises above, that of the step `frozen`.
    fn drift(&mut self, frozen: usize, steps: Range<usize>) -> Result<[f64; 2]>;

    /// Whether a coefficient jumps in a direction along one of its interfaces.
    fn is_rough(&self) -> bool;
}

/// What Schwarz methods need besides. The output of a sweep is the field at the `taps`.
pub trait TappedSubdomain: Subdomain {
    /// Rising offsets into `nodes`.
    fn taps(&self) -> &[usize];

    /// Per interface node, its row of the whole matrix, the transmission condition included.
    fn interface_rows(&mut self, step: usize) -> Result<Vec<MatrixRow>>;

    /// Per interface node, the transmission condition alone; none if the interface is held.
    fn transmission_rows(&self) -> Vec<MatrixRow>;
}

/// Solves for the nodes that one choice of held sides leaves free.
trait LocalSolver {
    fn sweep(&mut self, model: &mut Model, sweep: Sweep<'_>) -> Result<()>;
}

/// A box of the tensor grid.
pub struct GridBox<'a> {
    model: Model<'a>,
    plan: Plan,
    /// By the sides held.
    solvers: Vec<(Sides, Box<dyn LocalSolver>)>,
}

impl<'a> GridBox<'a> {
    /// Samples and checks the data, and chooses a local solver; the long set-up is left to
    /// `prepare`. Returns the initial field too.
    pub fn new(case: &'a Case, cells: Block, local: Local) -> Result<(Self, Vec<f64>)> {
        let model = Model::new(
            &case.problem,
            case.time_of(cells),
            cells,
            &case.output.probes,
        )?;
        let field = model.initial_field()?;
        let subdomain = Self {
            plan: Plan::choose(&model, &case.settings, local)?,
            model,
            solvers: Vec::new(),
        };
        Ok((subdomain, field))
    }

    /// A box whose sweeps report the field on the `planes`, each `(axis, grid line)`. Its inner sides
    /// get the transmission condition that `condition` gives for the medium beyond them, if any.
    pub fn tapped(
        case: &'a Case,
        cells: Block,
        planes: Vec<(usize, usize)>,
        condition: Option<&mut dyn FnMut(Medium) -> Robin>,
    ) -> Result<Self> {
        let mut model = Model::new(&case.problem, case.problem.time, cells, &[])?;
        model.tap(planes);
        if let Some(condition) = condition {
            model.line(lining::Lining::new(&case.problem, cells, condition)?);
        }
        Ok(Self {
            plan: Plan::choose(&model, &case.settings, case.settings.local)?,
            model,
            solvers: Vec::new(),
        })
    }

    pub fn solver_kind(&self) -> SolverKind {
        self.plan.kind()
    }

    /// An estimate in bytes.
    pub fn memory(&self) -> f64 {
        self.plan.memory(&self.model)
    }

    fn solver_number(&mut self, held: Sides) -> Result<usize> {
        let held = held.intersection(self.model.inner);
        if let Some(number) = self.solvers.iter().position(|(other, _)| *other == held) {
            return Ok(number);
        }
        self.solvers
            .push((held, self.plan.build(&self.model, held)?));
        Ok(self.solvers.len() - 1)
    }
}

impl Subdomain for GridBox<'_> {
    fn cells(&self) -> Block {
        self.model.cells
    }

    fn nodes(&self) -> Block {
        self.model.nodes
    }

    fn interface(&self) -> &[usize] {
        &self.model.interface
    }

    fn interface_diagonal(&mut self, step: usize) -> Result<Vec<[f64; 2]>> {
        self.model.update_operator(step)?;
        let operator = &self.model.operator;
        Ok(self
            .interface()
            .iter()
            .map(|&node| [operator.diagonal(node), operator.storage[node]])
            .collect())
    }

    fn prepare(&mut self, held: Sides) -> Result<()> {
        self.solver_number(held).map(drop)
    }

    fn sweep(&mut self, sweep: Sweep<'_>) -> Result<()> {
        let number = self.solver_number(sweep.held)?;
        self.solvers[number].1.sweep(&mut self.model, sweep)
    }

    fn data_seen(&self) -> DataSeen {
        self.model.seen
    }

    fn diffusion_time(&self) -> f64 {
        let axes = self.model.inner.iter().map(|side| side.axis);
        let times = axes.map(|axis| self.model.operator.diffusion_steps(axis));
        times.fold(f64::INFINITY, f64::min) * self.model.time.stage_step()
    }

    fn is_steady(&self) -> bool {
        self.model.is_steady()
    }

    fn drift(&mut self, frozen: usize, steps: Range<usize>) -> Result<[f64; 2]> {
        let mut most = [1.0f64; 2];
        if self.model.is_steady() {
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

impl TappedSubdomain for GridBox<'_> {
    fn taps(&self) -> &[usize] {
        &self.model.taps
    }

    fn interface_rows(&mut self, step: usize) -> Result<Vec<MatrixRow>> {
        self.model.update_operator(step)?;
        Ok(self
            .interface()
            .iter()
            .map(|&node| self.model.operator.row(node))
            .collect())
    }

    fn transmission_rows(&self) -> Vec<MatrixRow> {
        let linings = self.model.lining.iter();
        linings
            .flat_map(|lining| {
                self.interface()
                    .iter()
                    .map(|&node| lining.operator.row(node))
            })
            .collect()
    }
}
