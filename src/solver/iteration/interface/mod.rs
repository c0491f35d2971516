//! The iteration on the interface values: DNWR, NNWR and Schwarz, by Richardson's iteration or by GMRES.

mod gmres_cycle;
mod guess;
mod inexact;
mod measurement;
mod newton_krylov;
#[cfg(test)]
mod outside_part;
mod solver;
mod stability;
#[cfg(test)]
mod tests;
mod window;

pub use guess::check_guess;
pub use solver::TraceSolver;
