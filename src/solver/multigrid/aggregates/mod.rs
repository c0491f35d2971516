//! Coarsening by aggregation, which follows any coefficients.
//!
//! A coarse node is an *aggregate*: about eight nodes with strong links between them. Interpolation is constant on
//! an aggregate, and the coarse matrix is Galerkin's. Its masses and links are thus sums of the fine ones, so that
//! every level is again a network of masses and positive conductances. These levels are graphs, not grids.

mod coarsest;
mod cycle;
mod finest;
mod gathering;
mod graph;
mod pairing;
mod sweeps;

pub use cycle::CoarseLevels;
pub use finest::FinestAggregates;
