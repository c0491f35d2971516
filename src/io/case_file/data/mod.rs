//! The data files that a case may name.

mod field;
mod hdf5;
pub mod labels;
pub mod npy;
mod paths;
pub mod series;

pub use field::DataFile;
pub use paths::beside_case;
