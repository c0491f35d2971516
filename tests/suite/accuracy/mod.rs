//! These tests compare the answers with exact solutions, published values and the expected orders of convergence.

mod histories;
mod orders;
mod paper;
mod periodic;
pub mod properties;
pub mod published;
mod sdirk2;
