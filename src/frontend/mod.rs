//! The three ways to use heatwave: the command line, the Rust library and the Python module.

pub mod cli;
pub mod library;
#[cfg(feature = "python")]
mod python;
