//! The answer against what is independent of the code: exact solutions, published values and observed orders.

mod histories;
mod orders;
mod paper;
mod periodic;
pub mod properties;
pub mod published;
mod sdirk2;
