//! Multigrid waveform relaxation (Lubich and Ostermann; Vandewalle): multigrid in space, on whole
//! waveforms in place of numbers.
//!
//! The iterate is the field of every subdomain over the whole window, in double precision. One iteration
//! adds the step that `crate::multigrid` makes of its residual. The iterations do not grow with the number of
//! subdomains.

mod drift;
mod equations;
mod extrapolation;
mod grids;
mod layout;
mod linear;
mod memory;
pub mod multirate;
mod newton;
mod operator;
mod residual;
mod solver;
mod subdomain;
mod trial;

pub use linear::Multigrid;
pub use memory::{Levels, inexact_memory, memory, predict_levels};
pub use multirate::Multirate;
pub use newton::{Newton, WholeBody};
pub use subdomain::inexact_solver;
