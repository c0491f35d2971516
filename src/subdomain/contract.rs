//! What the iterations ask of a subdomain, and a subdomain of its local solver.

use std::ops::Range;

use crate::discretisation::{DataSeen, MatrixRow, Model};
use crate::error::Result;
use crate::grid::{Block, Scheme, Sides};
use crate::numeric::place_in;

/// One pass through some steps. These are the stages of its own time grid, from the first of a time step.
///
/// `input` and `output` are stored `[step][interface node]`. A node on a `dirichlet` side takes a value
/// and gives the heat flow into the box that this needs; any other takes a flow and gives its value.
pub struct Sweep<'a> {
    pub dirichlet: Sides,
    pub steps: Range<usize>,
    /// Whether sources and boundary data act. If not, `field` must start at zero and ends undefined.
    pub inhomogeneous: bool,
    /// Whether it goes on from where the last sweep, with the same Dirichlet sides, ended.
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
    pub fn halts_before(&self, number: usize, scheme: Scheme) -> bool {
        number > 0
            && number.is_multiple_of(scheme.stages())
            && (self.halts)(self.steps.start + number)
    }

    /// A whole sweep without readings.
    pub fn new(
        dirichlet: Sides,
        steps: Range<usize>,
        inhomogeneous: bool,
        field: &'a mut [f64],
        input: &'a [f64],
        output: &'a mut [f64],
    ) -> Self {
        Self {
            dirichlet,
            steps,
            inhomogeneous,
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

    /// Per interface node, the diagonal of its own matrix and the mass within that.
    fn interface_diagonal(&mut self, step: usize) -> Result<Vec<[f64; 2]>>;

    /// Sets up the solver for sweeps with these Dirichlet sides, unless it is there already.
    fn prepare(&mut self, dirichlet: Sides) -> Result<()>;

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

/// What Schwarz methods need besides. The output of a sweep is the field at the `restriction`.
pub trait RestrictedSubdomain: Subdomain {
    /// Rising offsets into `nodes`.
    fn restriction(&self) -> &[usize];

    /// Per interface node, its row of the whole matrix, the transmission condition included.
    fn interface_rows(&mut self, step: usize) -> Result<Vec<MatrixRow>>;

    /// Per interface node, the transmission condition alone; none for the classical method.
    fn transmission_rows(&self) -> Vec<MatrixRow>;
}

/// Solves for the nodes that one choice of Dirichlet sides leaves free.
pub trait LocalSolver {
    fn sweep(&mut self, model: &mut Model, sweep: Sweep<'_>) -> Result<()>;
}
