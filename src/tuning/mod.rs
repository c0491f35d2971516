//! The automatic choices of a run, each with the measurement behind it.

pub mod aggregation;
pub mod coarse;
pub mod continuation;
pub mod cuts;
pub mod inexact;
pub mod interface;
pub mod local_solver;
pub mod multigrid;
pub mod multirate;
pub mod nonlinear;
mod selection;
pub mod stepping;
pub mod strips;
