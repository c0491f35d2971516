//! The automatic choices of the default method, each with the measurement behind it.

pub mod cuts;
pub mod multigrid;
pub mod multirate;
mod selection;
pub mod strips;
