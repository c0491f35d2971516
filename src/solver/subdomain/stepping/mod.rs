//! The local solvers that take one time step after the other.

mod aggregation;
pub mod cholesky;
mod incomplete;
mod multigrid;
mod nonlinear;
mod pcg;
mod stepper;

pub use aggregation::Aggregation;
pub use cholesky::Cholesky;
pub use multigrid::{GeometricHierarchy, GeometricMultigrid};
pub use nonlinear::NonlinearStepper;
pub use pcg::{Pcg, Preconditioning};
pub use stepper::{NoUnknowns, StepSolver, Stepper};
