//! The change between nodes and modes along one axis.

mod basis;
mod dense;
mod fourier;
mod product;

pub use basis::Basis;

#[derive(Clone, Copy)]
pub enum Direction {
    ToModes,
    ToNodes,
}
