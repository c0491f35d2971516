//! One stage of the time scheme, on one box or on all subdomains together: Newton's method, and multigrid's cycle for
//! the matrix of a single stage.
//!
//! A *stage* is one backward Euler solve within a time step. A *box* is a rectangular part of the grid, such as a
//! subdomain. A *law* is a property, a source or a face condition that depends on the temperature `u`. A function that
//! is *collective* must be called by all ranks of its `World` together.
//!
//! The files are best read in this order. `start` prepares a stage and guesses its field. `equations` gives the
//! residual and a symmetric approximation of the Jacobian on one box. `newton` is the loop, and `jacobian` the linear
//! solve of each of its iterations, for which `cycle` can be the preconditioner. `stability` tests whether a solution
//! is stable, and `continuation` takes over if it is not, or if the loop fails. `growth` has the terms that these two
//! need.

mod continuation;
mod cycle;
mod equations;
mod growth;
mod jacobian;
mod newton;
mod stability;
mod start;

pub use continuation::{Continuation, Failure, solve_stable_stage};
pub use cycle::StageCycle;
pub use equations::StageEquations;
pub use jacobian::SymmetricSolver;
pub use newton::{StageBox, solve_stage};
pub use stability::find_instability;
pub use start::StageStart;
