//! One stage of the time scheme, on one box or on all subdomains together: Newton's method, and multigrid's cycle
//! for the matrix of a single stage.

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
