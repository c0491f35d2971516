//! Multigrid waveform relaxation (Lubich and Ostermann; Vandewalle): multigrid in space, on whole
//! waveforms in place of numbers.
//!
//! The iterate is the field of every subdomain over the whole window, in double precision. One iteration adds the step
//! that `crate::solver::multigrid` makes of its residual. The number of iterations does not grow with the number of subdomains.
//!
//! A window has at most `LANES` stages, where a *stage* is one implicit solve of the time scheme. A node keeps its
//! stages side by side, as the *lanes* of a SIMD vector. A *link* is the conductance between two neighbouring nodes,
//! and a node's *Robin diagonal* is its conductance to the surroundings.

mod drift;
mod equations;
mod extrapolation;
mod grids;
mod layout;
mod linear;
mod mean_operator;
mod measured_convergence;
mod memory;
pub mod multirate;
mod newton;
mod operator;
mod residual;
mod solver;
mod spread_cycle;
mod subdomain;

pub use linear::Multigrid;
pub use mean_operator::MeanOperator;
pub use memory::{Levels, inexact_memory, memory, predict_levels};
pub use multirate::Multirate;
pub use newton::{WholeBody, WindowNewton};
pub use subdomain::inexact_solver;
