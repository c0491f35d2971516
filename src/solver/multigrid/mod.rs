//! The one multigrid, for a whole body, a subdomain and a steady state alike.
//!
//! It knows a matrix, the tiling of its nodes and the time scheme, and nothing of cases. An iteration has three parts:
//!
//! - The caller's *operator* stores its residual as the loads, and adds the steps that it is handed.
//! - A `Hierarchy` is the *preconditioner*. Its cycle turns the loads into a correction, in single precision.
//! - An `Accelerator` turns the corrections so far into the next step.

mod accelerator;
mod aggregates;
mod bfloat;
pub mod convergence_factor;
mod grid;
mod hierarchy;
mod level;
pub mod matrix;
mod planes;
pub mod runs;
pub mod scale;
mod sketch;
mod smoother;
mod system;
mod value;

pub use accelerator::Accelerator;
pub use bfloat::Bfloat;
pub use hierarchy::{Hierarchy, Masses, Take};
pub use system::{Coarsening, SolidNodes, System, upper_copies};
pub use value::NodeValue;
