//! One rank's part of a run: its subdomains, their solves over a window, and their sums with other ranks.
//!
//! Every function that takes a `RankSubdomains` is collective.

mod inexact;
mod neighbours;
mod nonlinear;
mod readings;
mod run;
mod solves;
mod state;
mod subdomains;

pub use neighbours::Neighbours;
pub use readings::Readings;
pub use run::Run;
pub use state::{SubdomainState, layout_of};
pub use subdomains::{RankSubdomains, SolveKind};
