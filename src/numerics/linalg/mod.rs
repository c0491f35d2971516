//! Numerical kernels that know nothing of heat or of windows.

mod anderson;
mod autoregression;
mod dense;
pub mod dissection;
mod f64x4;
mod gmres;
mod lanes;
pub mod least_squares;
mod orthonormal;
mod substitution;

pub use anderson::{Anderson, Norms};
pub use autoregression::Autoregression;
pub use dense::by_rows;
pub use f64x4::FactorEntry;
pub use gmres::{Gmres, KrylovOperator, KrylovVector};
pub use lanes::{LANES, Lanes, Vector};
pub use substitution::Substitution;
