//! The result file, its XDMF description, and figures. Only rank 0 writes.

mod markup;
mod plot;
mod result_file;
mod staged;
mod xdmf;

pub use plot::{Figure, Subject};
pub use result_file::{Report, ResultFile};
pub use staged::Destination;
