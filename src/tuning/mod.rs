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
pub mod periodic;
pub mod readings;
mod selection;
pub mod stepping;
pub mod steps;
pub mod strips;
pub mod subdomain_steps;
