//! One rank's part of a run: its subdomains, their solves over a window, and their sums with other ranks.
//!
//! Every function that takes a `RankSubdomains` is collective, unless it says otherwise: all ranks must call it. A
//! *part* is a subdomain's place among those of its rank, and a *number* its place among all subdomains.

mod inexact;
mod neighbours;
mod nonlinear;
mod own_steps;
mod parts;
mod readings;
mod run;
mod solves;
mod state;
mod subdomains;
mod unresolved;

pub use neighbours::Neighbours;
pub use parts::PartRecorders;
pub use readings::Readings;
pub use run::RunContext;
pub use state::{SubdomainState, layout_of};
pub use subdomains::{RankSubdomains, SolveKind};
