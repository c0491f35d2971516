//! The outcome of a run, as rank 0 knows it at the end.

use super::balance::HeatBalance;
use super::by_step::PartHistory;
use super::history::History;
use super::periodic::PeriodicSearch;
use super::profile::TimingProfile;
use super::stop_reason::StopReason;
use super::timeline::Timeline;
use crate::problem::Method;

pub struct Outcome {
    pub stop_reason: StopReason,
    pub ranks: usize,
    pub history: History,
    /// The subdomain with the largest update in the last row of the history, if the run has not converged.
    pub worst_subdomain: Option<usize>,
    pub profile: TimingProfile,
    /// The method that has solved the last window. It is never `Method::Auto`.
    pub method: Method,
    /// The method and its choices, in words.
    pub description: String,
    /// Each subdomain's local solver, as the result file names it.
    pub local_solvers: Vec<&'static str>,
    /// The probes at `t = 0`.
    pub initial_probes: Vec<f64>,
    /// The readings of the probes and the heat flows, stored `[shortest step][channel]`, up to the end of the last
    /// window that was worked on.
    pub readings: Vec<f64>,
    /// The steps of the run. The `readings` have one row for each that was reached.
    pub timeline: Timeline,
    pub periodic: PeriodicSearch,
    pub balance: HeatBalance,
    pub part_history: PartHistory,
    /// Warnings about data whose means have fallen short of their accuracy.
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
