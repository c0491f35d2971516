//! Takes a method through its windows: Richardson and GMRES, stopping, guesses and checkpoints.

mod checkpoint;
pub mod interface;
mod monitor;
mod reference;
pub mod richardson;
mod stopping;

pub use checkpoint::restore;
pub use monitor::Monitor;
pub use reference::Reference;
