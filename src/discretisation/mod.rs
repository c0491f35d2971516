//! The discrete equation on a box: assembly, matrix, sources, faces and probes.

mod assembly;
mod corners;
mod elimination;
mod face;
mod load;
mod measured;
mod model;
pub mod nonlinear;
mod operator;
mod parts;
mod pinned;
mod probe;
#[cfg(any(test, feature = "kernel-benchmarks"))]
mod sample;
mod source;
mod support;
mod time_loop;
mod totals;
mod transmission;

pub use corners::{CornerContacts, may_have_corner_contacts};
pub use face::Face;
pub use model::{DataSeen, Model};
pub use operator::{MatrixRow, Operator};
pub use parts::{PartRecorder, PartSeries, PartTable, Reading};
pub use probe::read_probes;
#[cfg(any(test, feature = "kernel-benchmarks"))]
pub use sample::{box_case, whole_model};
pub use time_loop::{Forcing, StepWatcher, TimeLoop, TimeStepper};
pub use totals::{FieldIntegrator, FieldTotals};
pub use transmission::{Medium, Robin, TransmissionOperator};
