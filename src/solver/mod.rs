//! The solver of the discrete equations. It reads no file and writes none.
//!
//! `iteration` holds the loop over time windows. It drives one of the `methods`, which works on the `distributed`
//! subdomains of a rank. Each `subdomain` has a local solver, and `interface` moves waveforms between neighbours.

pub mod distributed;
pub mod external;
pub mod interface;
pub mod iteration;
pub mod methods;
pub mod multigrid;
pub mod record;
pub mod subdomain;
pub mod theory;
