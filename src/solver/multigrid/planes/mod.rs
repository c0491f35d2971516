//! Coarsening by whole planes of nodes, which keeps the seven-point stencil on every grid.
//!
//! This coarsening is the fastest where the coefficients are smooth, or jump along planes of the grid.

mod along_rows;
mod choice;
mod coarsening;
mod transfer;

pub use choice::{CoarseningChoice, choose};
pub use coarsening::{AxisCoarsening, InterpolationWeights};
pub use transfer::{Transfer, coarse_runs};
