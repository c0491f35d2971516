//! Case files and their data, result files and checkpoints.

mod blanking;
mod by_step;
pub mod case_file;
mod checkpoint;
pub mod contents;
pub mod datasets;
pub mod dimensions;
mod history;
mod markup;
mod mesh;
mod parallel;
mod readings;
mod recorded_method;
mod result_file;
mod snapshots;
mod staged;
mod time_unit;
mod xdmf;

pub use checkpoint::{Checkpoint, Restored, Saved};
pub use markup::escape;
pub use recorded_method::recorded_method;
pub use result_file::{FORMAT_VERSION, ResultFile};
pub use staged::{Destination, Staged, remove_partial_files};
pub use time_unit::TimeUnit;
pub use xdmf::name_warning;
