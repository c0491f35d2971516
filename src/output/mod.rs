//! The result file, its XDMF description, checkpoints and figures. Only rank 0 writes.

mod checkpoint;
mod datasets;
mod markup;
mod plot;
mod result_file;
mod staged;
mod xdmf;

pub use checkpoint::Checkpoint;
pub use plot::{Figure, Subject, scaling};
pub use result_file::{Report, ResultFile};
pub use staged::Destination;
