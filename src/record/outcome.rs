//! What rank 0 knows at the end of a run.

use super::balance::Balance;
use super::history::History;
use super::profile::Profile;
use super::stop_reason::StopReason;

pub struct Outcome {
    pub stop_reason: StopReason,
    pub ranks: usize,
    pub history: History,
    pub profile: Profile,
    /// The method and its choices, in words.
    pub method: String,
    /// Which iteration has ended the run, and each subdomain's local solver, as the result file names them.
    pub iteration: &'static str,
    pub local_solvers: Vec<&'static str>,
    /// The probes at `t = 0`.
    pub initial_probes: Vec<f64>,
    /// `[shortest step][channel]` up to the end of the last window that was worked on.
    pub readings: Vec<f64>,
    pub balance: Balance,
    /// About data whose means have fallen short of their accuracy.
    pub warnings: Vec<String>,
}
