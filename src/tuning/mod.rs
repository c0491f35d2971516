//! The automatic choices of the default method, each with the measurement behind it.

pub mod multigrid;
pub mod multirate;
pub mod strips;
