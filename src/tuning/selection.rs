//! Which settings leave room for modal strips, and which for multigrid.

use crate::numerics::linalg::LANES;
use crate::problem::{Acceleration, Coarse, Local, Method, Problem, Settings};

/// Multigrid takes about ten iterations from a poor guess. A limit under this is meant for another method.
pub(super) const MULTIGRID_ITERATIONS: usize = 20;

impl Settings {
    /// Returns the keys whose values mean something to the interface iteration alone.
    pub fn interface_keys(&self) -> Vec<&'static str> {
        let keys = [
            (
                "solver.acceleration",
                self.acceleration == Acceleration::None,
            ),
            ("solver.theta", self.theta.is_some()),
            ("solver.initial_guess", self.initial_guess.is_some()),
            ("solver.coarse", self.coarse != Coarse::Auto),
            ("solver.local", self.local != Local::Auto),
            ("solver.restart", self.restart.is_some()),
        ];
        keys.into_iter()
            .filter_map(|(key, is_given)| is_given.then_some(key))
            .collect()
    }

    /// Returns the keys that keep "auto" from taking multigrid.
    pub fn keys_against_multigrid(&self, problem: &Problem) -> Vec<&'static str> {
        let mut keys = self.interface_keys();
        if !self.window_fits_multigrid(problem) {
            keys.push("solver.window");
        }
        if self.max_iterations < MULTIGRID_ITERATIONS {
            keys.push("solver.max_iterations");
        }
        keys
    }

    pub fn window_fits_multigrid(&self, problem: &Problem) -> bool {
        self.window.steps().unwrap_or(1) * problem.time.scheme.stages() <= LANES
    }

    /// Whether the settings and the problem allow `count` modal strips. On more than two strips the exact interface
    /// solve is a coarse level of its own, so asking for no coarse level rules it out.
    pub fn allows_modal_strips(&self, problem: &Problem, count: usize) -> bool {
        let is_left_open = self.method == Method::Auto
            && self.acceleration == Acceleration::Gmres
            && self.theta.is_none()
            && self.initial_guess.is_none()
            && (self.coarse == Coarse::Auto || (self.coarse, count) == (Coarse::None, 2))
            && matches!(self.local, Local::Auto | Local::Modal);
        (is_left_open || self.method == Method::Strips)
            && !problem.substeps.differ()
            && !problem.needs_secants()
    }

    pub fn allows_multigrid(&self, problem: &Problem) -> bool {
        let is_left_open =
            self.method == Method::Auto && self.keys_against_multigrid(problem).is_empty();
        (is_left_open || self.method == Method::Multigrid) && problem.boundary.externals.is_empty()
    }
}
