//! What rank 0 knows at the end of a run.

use super::balance::Balance;
use super::history::History;
use super::profile::Profile;
use super::stop_reason::StopReason;
use crate::problem::Method;

pub struct Outcome {
    pub stop_reason: StopReason,
    pub ranks: usize,
    pub history: History,
    pub profile: Profile,
    /// The method that has solved the last window. It is never `Method::Auto`.
    pub method: Method,
    /// The method and its choices, in words.
    pub description: String,
    /// Each subdomain's local solver, as the result file names it.
    pub local_solvers: Vec<&'static str>,
    /// The probes at `t = 0`.
    pub initial_probes: Vec<f64>,
    /// `[shortest step][channel]` up to the end of the last window that was worked on.
    pub readings: Vec<f64>,
    pub balance: Balance,
    /// About data whose means have fallen short of their accuracy.
    pub warnings: Vec<String>,
}

impl Outcome {
    /// Returns the result file's attribute `iteration`.
    pub fn iteration(&self) -> &'static str {
        if self.method.iterates_on_fields() {
            self.method.name()
        } else {
            "interface"
        }
    }
}
