//! Transient and steady heat conduction by waveform relaxation, alone or under MPI.
//!
//! Describe a problem as a [`Case`], with the keys of a case file. [`Run`] it, and read the [`Solution`] by the
//! paths of a result file. An [`ExternalPart`] joins a solver of your own to one of the body's faces.
//!
//! ```
//! use heatwave::{Case, Run, Value};
//!
//! let wall = Case::new()
//!     .set("grid.x", Value::table([("from", 0.into()), ("to", 1.into()), ("cells", 4.into())]))
//!     .set("time.steady", true)
//!     .set("equation.conductivity", Value::array(&[4], vec![1.0, 1.0, 3.0, 3.0]))
//!     .set("boundary.x_min.value", 20)
//!     .set("boundary.x_max.value", 0)
//!     .set("output.probes", [[0.5]]);
//! let solution = Run::new(&wall).solve()?;
//! assert!((solution.numbers("probes/u").unwrap()[0] - 5.0).abs() < 1e-6);
//! assert_eq!(solution.shape("solution/u"), Some(&[1, 5][..]));
//! # Ok::<(), heatwave::Error>(())
//! ```
//!
//! The library neither starts nor ends MPI, and sets no signal handler, panic hook, logger or allocator. It logs
//! through `tracing`. It leaves a failed run by unwinding, so it needs `panic = "unwind"`, which is Rust's default.

#![deny(unsafe_code, missing_docs)]

mod analysis;
mod discretisation;
mod error;
mod frontend;
mod io;
mod numerics;
mod problem;
mod simulation;
mod solver;
mod system;
mod tuning;

pub use frontend::cli::run_command_line;
pub use frontend::library::{Case, Error, ErrorKind, Run, Solution};
pub use io::case_file::Value;
pub use solver::external::{ExternalPart, PartError, Solves};
#[cfg(feature = "kernel-benchmarks")]
#[doc(hidden)]
pub use solver::subdomain::benchmarks::for_each_kernel;
