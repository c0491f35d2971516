//! The result file and its XDMF description. Only rank 0 writes.

mod result_file;
mod staged;
mod xdmf;

pub use result_file::{Report, ResultFile};
pub use staged::Destination;
