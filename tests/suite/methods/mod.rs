//! Each method and its choices, against the monolithic solve.

mod coarse;
mod default_method;
pub mod fast_paths;
mod names;
pub mod parallel;
mod rough;
mod schwarz;
mod strips;
mod unequal_steps;
