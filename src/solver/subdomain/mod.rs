//! The solve of one box over one window of time steps. It takes the values on the interfaces, the *trace*, and gives
//! the fluxes there, or the reverse. This module uses no MPI directly, and writes no result files.

#[cfg(feature = "kernel-benchmarks")]
pub mod benchmarks;
mod contract;
mod geometry;
mod grid_box;
mod inexact;
mod interface_map;
mod modal;
mod plan;
mod predictor;
mod stage;
mod stepping;
#[cfg(test)]
mod tests;

pub use contract::{Coefficients, Solve, Subdomain, WindowPiece};
pub use geometry::SubdomainGeometry;
pub use grid_box::GridBox;
pub use inexact::{FieldEstimate, InexactSolver, SolveAccuracy};
pub use modal::{ModalStrip, NeumannSolve, Separated, StripState};
pub use plan::{SolverKind, is_dear_to_factor, least_memory};
pub use stage::{
    Continuation, Failure, StageBox, StageCycle, StageEquations, StageStart, SymmetricSolver,
    find_instability, solve_stable_stage, solve_stage,
};
pub use stepping::{Cholesky, StepSolver};
