//! Takes a method through its windows: the loop, stopping, retries, guesses and checkpoints.

mod checkpoint;
mod field;
pub mod interface;
mod monitor;
mod reference;
mod retry;
mod stopping;
mod windows;

pub use checkpoint::SavedState;
pub use field::FieldSolver;
pub use monitor::{Monitor, warn_of_no_checkpoint};
pub use reference::ReferenceSolution;
pub use windows::solve_windows;
