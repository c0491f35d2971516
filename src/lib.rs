//! Transient heat conduction by waveform relaxation under MPI.
//!
//! The supported interface is the `heatwave` command with its case and result files. The library
//! exports only that command's entry point; `docs/architecture.md` describes the rest.

#![deny(unsafe_code)]

mod case;
mod cli;
mod clock;
mod comm;
mod error;
mod formula;
mod grid;
mod interface;
mod linalg;
mod machine;
mod memory;
mod methods;
mod numeric;
mod output;
mod relax;
mod stop;
mod subdomain;
mod theory;
mod tuning;
mod waveform;

pub use cli::run_command_line;
#[cfg(feature = "kernel-benchmarks")]
#[doc(hidden)]
pub use subdomain::benchmarks::for_each_kernel;
