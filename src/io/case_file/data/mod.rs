//! The data files that a case may name.

mod field;
pub mod npy;
mod series;

pub use field::{DataFile, beside_case};
