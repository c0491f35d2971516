//! The iteration on the interface values: DNWR, NNWR and Schwarz, by Richardson's iteration or by GMRES.

mod gmres_cycle;
mod guess;
mod measurement;
#[cfg(test)]
mod outside_part;
mod retry;
#[cfg(test)]
mod tests;
mod window;
mod windows;

pub use guess::check_guess;
pub use windows::{SavedWindow, solve};
