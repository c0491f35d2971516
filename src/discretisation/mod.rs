//! The discrete equation on a box: assembly, matrix, sources, faces and probes.

mod assembly;
mod census;
mod elimination;
mod face;
mod load;
mod model;
pub mod nonlinear;
mod operator;
mod pinned;
mod probe;
#[cfg(any(test, feature = "kernel-benchmarks"))]
mod sample;
mod source;
mod time_loop;
mod transmission;

pub use census::{Census, Count};
pub use model::{DataSeen, Model};
pub use operator::{MatrixRow, Operator};
pub use probe::read_probes;
#[cfg(any(test, feature = "kernel-benchmarks"))]
pub use sample::{box_case, whole_model};
pub use time_loop::{Forcing, TimeLoop, TimeStepper};
pub use transmission::{Medium, Robin, TransmissionOperator};
