//! Takes a method through its windows: Richardson and GMRES, stopping, guesses and checkpoints.

mod checkpoint;
mod gmres_cycle;
mod guess;
mod monitor;
mod reference;
mod retry;
pub mod richardson;
mod stopping;
#[cfg(test)]
mod tests;
mod window;

pub use checkpoint::{restore, restore_trace, state_of};
pub use guess::{Guess, check_guess};
pub use monitor::Monitor;
pub use reference::Reference;
pub use window::Iteration;
