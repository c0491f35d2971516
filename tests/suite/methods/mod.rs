//! Each method and its choices, against the monolithic solve.

mod coarse;
mod default_method;
pub mod fast_paths;
mod inexact;
mod names;
pub mod parallel;
pub mod rough;
mod schwarz;
mod strips;
mod unequal_steps;
