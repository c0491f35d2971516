//! Transient heat conduction by waveform relaxation under MPI.
//!
//! The supported interface is the `heatwave` command with its case and result files. The library
//! exports only that command's entry point; `docs/architecture.md` describes the rest.

#![deny(unsafe_code)]

mod cli;
mod clock;
mod comm;
mod discretisation;
mod distributed;
mod error;
mod formula;
mod grid;
mod interface;
mod io;
mod iteration;
mod linalg;
mod machine;
mod memory;
mod methods;
mod numeric;
mod plot;
mod problem;
mod record;
mod simulation;
mod stop;
mod subdomain;
mod theory;
mod tuning;

pub use cli::run_command_line;
#[cfg(feature = "kernel-benchmarks")]
#[doc(hidden)]
pub use subdomain::benchmarks::for_each_kernel;
