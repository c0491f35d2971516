//! Arithmetic that knows no heat and no windows.

mod lanes;

pub use lanes::{LANES, Lanes, Vector};
