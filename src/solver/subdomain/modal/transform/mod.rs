//! The change between nodes and modes along one axis.

mod basis;
mod dense;
mod direction;
mod fourier;
mod product;

pub use basis::Basis;

pub use direction::Direction;
