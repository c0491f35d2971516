//! Fields in HDF5 files: a dataset, or a snapshot of a former result.

mod conventions;
mod mapping;
mod result;
mod scales;
mod storage;
mod stored;

pub use result::{is_result, snapshot};
pub use stored::StoredDataset;
