//! The cycle in single precision: its grids, their transfers and their smoother.

mod coarsening;
mod hierarchy;
mod level;
mod planes;
mod smoother;
mod stage_masses;
mod steady_smoother;
mod transfer;
mod value;

pub use hierarchy::{Hierarchy, Masses};
pub use value::Value;
