//! Large arrays of an HDF5 file, which every rank reads and writes for itself.
//!
//! Rank 0 alone uses HDF5. It has the library set aside an array's room in the file, and tells the other ranks
//! where that lies. They then move the raw values through MPI-IO. Any build of HDF5 will therefore do.

mod array;
mod blocks;
mod file;

pub use array::{FlatArray, checksum, copy_array, create_contiguous, create_layered};
pub use blocks::DistributedArray;
pub use file::SharedFile;
