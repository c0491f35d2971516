//! The cycle in single precision: its grids, their transfers and their smoother.

mod coarsening;
mod hierarchy;
mod level;
mod planes;
mod smoother;
mod transfer;

pub use hierarchy::{Hierarchy, Masses};
