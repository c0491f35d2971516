//! Damped Jacobi steps on a grid's seven-point stencil: for waveforms, and for one value at each node.

mod scalar;
mod stage_masses;
mod waveform;

pub use stage_masses::{Inversion, LEAST_MASS, StageMasses};
pub use waveform::{Jacobi, TimeCoupling, backward_euler, sdirk2};
