//! What the interface iteration asks of a subdomain. Any solver that keeps this contract can be one.
//!
//! A subdomain steps its own part of the body, with the mass and the loads of its own cells. At an
//! interface node, its *flow* is the heat per time that enters it there: what that node's row lacks.
//! The flows of all subdomains that share a node add up to zero at the solution.
//!
//! - Both solves are causal: a stage's output depends on no later input. In a linear problem they are
//!   linear in the field, the input and the data together. A nonlinear one takes homogeneous solves only
//!   as a rough guide.
//! - Each undoes the other: the flows of a Dirichlet solve give its values back in a Neumann solve.
//! - Neither keeps a state that changes a later result, since a window is solved many times. The field
//!   belongs to the caller.

use std::ops::Range;

use crate::discretisation::nonlinear::Trouble;
use crate::discretisation::{DataSeen, MatrixRow, Model, TimeLoop};
use crate::error::Result;
use crate::numerics::grid::Sides;

/// A part of the body that can be solved with given values or given flows on its interfaces.
pub trait Subdomain: Coefficients {
    /// Solves with the interface values as input, and the flows as output.
    fn dirichlet(&mut self, solve: Solve) -> Result<()>;

    /// Solves with the flows as input and the values as output, but the reverse on the `dirichlet` sides. Only DNWR has
    /// such sides: a strip between two others may have one side of each kind.
    fn neumann(&mut self, solve: Solve, dirichlet: Sides) -> Result<()>;

    /// Returns the size of the data in all inhomogeneous solves so far. The stopping test takes its scale from that.
    fn data_seen(&self) -> DataSeen;

    /// May do the set-up for solves with these Dirichlet sides, so that it is timed apart from them.
    fn prepare(&mut self, _dirichlet: Sides) -> Result<()> {
        Ok(())
    }

    /// Returns the record of what has gone wrong in the nonlinear solves, for the caller to take.
    fn trouble(&mut self) -> Option<&mut Trouble> {
        None
    }
}

/// One solve over a window, or over a piece of one.
pub struct Solve<'a> {
    pub time_loop: TimeLoop<'a>,
    pub piece: WindowPiece,
    /// The relative error that an iterative solver may make in each stage.
    pub tolerance: f64,
    /// The field at every node: before the first stage on entry, and after the last on return. In a homogeneous solve
    /// it starts at zero, and ends undefined.
    pub field: &'a mut [f64],
    /// The interface data. They and the `output` are stored `[stage][interface node]`.
    pub input: &'a [f64],
    pub output: &'a mut [f64],
}

/// The place of a solve among the pieces of a window. It lets a solver keep the field in a form of its own between the
/// pieces, and the solver may ignore it.
#[derive(Clone, Copy, Default)]
pub struct WindowPiece {
    /// Whether this solve goes on from where the last solve with the same Dirichlet sides ended.
    pub resumes: bool,
    /// Whether only a solve that resumes this one will look at the field.
    pub pauses: bool,
}

impl<'a> Solve<'a> {
    /// Returns a solve in one piece, which is as exact as the solver can be.
    pub fn new(
        time_loop: TimeLoop<'a>,
        field: &'a mut [f64],
        input: &'a [f64],
        output: &'a mut [f64],
    ) -> Self {
        Self {
            time_loop,
            piece: WindowPiece::default(),
            tolerance: 0.0,
            field,
            input,
            output,
        }
    }

    pub fn on(self, subdomain: &mut dyn Subdomain, dirichlet: Sides) -> Result<()> {
        match dirichlet {
            Sides::ALL => subdomain.dirichlet(self),
            some => subdomain.neumann(self, some),
        }
    }
}

/// The properties of a subdomain by which weights, windows and the coarse level are chosen. A rough answer costs
/// iterations, and does not move the solution.
pub trait Coefficients {
    /// Returns two numbers for each interface node: the diagonal entry of the subdomain's own matrix, and the part
    /// `M/dt` of that. Both are zero at a node that is no unknown of this subdomain. Its flow there must be zero, and
    /// it ignores a flow that it is given there.
    fn interface_diagonal(&mut self, stage: usize) -> Result<Vec<[f64; 2]>>;

    /// Returns each interface node's row of the subdomain's own matrix. Only Schwarz and inexact solves need the rows.
    fn interface_rows(&mut self, _stage: usize) -> Result<Vec<MatrixRow>> {
        Ok(Vec::new())
    }

    /// Returns the capacity over the conductivity, times the square of the width across the interfaces.
    fn diffusion_time(&self) -> f64 {
        f64::INFINITY
    }

    /// Whether the matrix is the same at every stage.
    fn has_constant_matrix(&self) -> bool {
        true
    }

    /// Returns the largest factors by which a coefficient falls below, and rises above, that of the stage `frozen`.
    fn drift(&mut self, _frozen: usize, _stages: Range<usize>) -> Result<[f64; 2]> {
        Ok([1.0; 2])
    }

    /// Whether a coefficient jumps in a direction along one of its interfaces.
    fn is_rough(&self) -> bool {
        false
    }
}

/// A solver for the nodes of a `GridBox` that one choice of Dirichlet sides leaves free.
pub trait LocalSolver {
    fn solve(&mut self, model: &mut Model, solve: Solve) -> Result<()>;
}
