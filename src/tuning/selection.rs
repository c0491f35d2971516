//! Which settings leave room for modal strips, and which for multigrid.

use crate::linalg::LANES;
use crate::problem::{Acceleration, Coarse, Local, Method, Problem, Settings};

/// Multigrid takes about ten iterations from a poor guess. A limit under this is meant for another method.
const MULTIGRID_ITERATIONS: usize = 20;

impl Settings {
    /// Whether nothing asks for an iteration on the interface values.
    fn leaves_method_open(&self) -> bool {
        (self.method, self.acceleration) == (Method::Nnwr, Acceleration::Gmres)
            && self.theta.is_none()
            && self.initial_guess.is_none()
    }

    /// On more than two strips, the exact interface solve is a coarse level of its own.
    pub fn allows_modal_strips(&self, problem: &Problem, count: usize) -> bool {
        self.leaves_method_open()
            && !problem.substeps.differ()
            && !problem.needs_secants()
            && (self.coarse == Coarse::Auto || (self.coarse, count) == (Coarse::None, 2))
            && matches!(self.local, Local::Auto | Local::Modal)
    }

    pub fn allows_multigrid(&self, problem: &Problem) -> bool {
        let stages = self.window.steps().unwrap_or(1) * problem.time.scheme.stages();
        self.leaves_method_open()
            && (self.coarse, self.local, self.restart) == (Coarse::Auto, Local::Auto, None)
            && stages <= LANES
            && problem.boundary.externals.is_empty()
            && self.max_iterations >= MULTIGRID_ITERATIONS
    }
}
