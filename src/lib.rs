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

mod activity;
mod cgroup;
mod cli;
mod clock;
mod comm;
mod discretisation;
mod distributed;
mod error;
mod external;
mod formula;
mod geometry;
mod grid;
mod interface;
mod io;
mod iteration;
mod library;
mod linalg;
mod machine;
mod memory;
mod methods;
mod multigrid;
mod numeric;
mod plot;
mod problem;
#[cfg(feature = "python")]
mod python;
mod record;
mod simulation;
mod stop;
mod study;
mod subdomain;
mod theory;
mod tuning;

pub use cli::run_command_line;
pub use external::{ExternalPart, PartError, Solves};
pub use io::case_file::Value;
pub use library::{Case, Error, ErrorKind, Run, Solution};
#[cfg(feature = "kernel-benchmarks")]
#[doc(hidden)]
pub use subdomain::benchmarks::for_each_kernel;
