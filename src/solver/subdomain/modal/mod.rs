//! The modal local solver, for steady coefficients that separate by axis.
//!
//! The field stays in the eigenbasis for a whole solve. Only the outer layers of nodes are
//! transformed at each step: loads on the way in, interface values on the way out.

#[cfg(feature = "kernel-benchmarks")]
pub mod benchmarks;
mod boundary;
mod kernel;
mod line;
mod preconditioner;
mod separation;
mod solver;
mod spectrum;
mod strip;
mod terms;
#[cfg(test)]
mod tests;
mod transform;

pub use preconditioner::{ScaledModal, SeparableMatrix};
pub use separation::Separation;
pub use strip::{ModalStrip, NeumannSolve, Separated, StripState};

pub use solver::Modal;
