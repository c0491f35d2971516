//! The local solvers that take one time step after the other.

pub mod cholesky;
mod incomplete;
mod jacobian;
mod multigrid;
mod newton;
mod pcg;
mod predictor;
mod stepper;

pub use cholesky::Cholesky;
pub use multigrid::{Hierarchy, Multigrid};
pub use newton::Newton;
pub use pcg::{Pcg, Preconditioning};
pub use stepper::{NoUnknowns, StepSolver, Stepper};
