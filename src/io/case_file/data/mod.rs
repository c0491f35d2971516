//! The data files that a case may name.

pub mod examples;
mod field;
mod hdf5;
pub mod image;
mod kept;
pub mod labels;
pub mod npy;
mod paths;
pub mod series;
mod split;
pub mod stl;
mod tiff;

pub use paths::beside_case;
pub use split::open_field;
