//! Case files and their data, result files and checkpoints. Only rank 0 writes.

pub mod case_file;
mod checkpoint;
pub mod contents;
pub mod datasets;
pub mod dimensions;
mod markup;
mod mesh;
mod readings;
mod recorded_method;
mod result_file;
mod staged;
mod xdmf;

pub use checkpoint::Checkpoint;
pub use markup::escape;
pub use recorded_method::recorded_method;
pub use result_file::{FORMAT_VERSION, ResultFile};
pub use staged::{Destination, Staged, remove_partial_files};
pub use xdmf::name_warning;
