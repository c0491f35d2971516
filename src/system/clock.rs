//! The accounting of a rank's wall-clock time by phase.

use std::time::Instant;

#[derive(Clone, Copy)]
pub enum Phase {
    Setup,
    /// The Dirichlet solves, or the work on the finest grid of multigrid. The profile calls it "dirichlet".
    MainSolve,
    /// The solves that turn a mismatch into a correction, such as Neumann solves. The profile calls it "neumann".
    CorrectionSolve,
    Exchange,
    Reduction,
    Coarse,
    Iteration,
    Reference,
    Output,
}

impl Phase {
    pub const NAMES: [&str; 9] = [
        "setup",
        "dirichlet",
        "neumann",
        "exchange",
        "reduction",
        "coarse",
        "iteration",
        "reference",
        "output",
    ];
}

/// A clock that charges every moment to exactly one phase.
#[derive(Clone)]
pub struct Clock {
    started: Instant,
    /// The seconds of the runs that this one resumes.
    pub earlier: f64,
    switched: Instant,
    phase: Phase,
    pub seconds: [f64; Phase::NAMES.len()],
}

impl Clock {
    pub fn start() -> Self {
        let now = Instant::now();
        Self {
            started: now,
            earlier: 0.0,
            switched: now,
            phase: Phase::Setup,
            seconds: Default::default(),
        }
    }

    /// Switches to a `phase`. Returns the phase that ends, so that the caller can go back to it.
    pub fn switch(&mut self, phase: Phase) -> Phase {
        let now = Instant::now();
        self.seconds[self.phase as usize] += (now - self.switched).as_secs_f64();
        self.switched = now;
        std::mem::replace(&mut self.phase, phase)
    }

    pub fn elapsed(&self) -> f64 {
        self.earlier + self.started.elapsed().as_secs_f64()
    }
}
