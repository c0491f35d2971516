//! One stage of the time scheme, on one box or on all subdomains together: Newton's method, and multigrid's cycle
//! for the matrix of a single stage.

mod cycle;
mod equations;
mod jacobian;
mod newton;
mod start;

pub use cycle::StageCycle;
pub use equations::StageEquations;
pub use jacobian::SymmetricSolver;
pub use newton::{StageBox, solve_stage};
pub use start::StageStart;
