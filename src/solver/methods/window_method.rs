//! The trait of the methods that iterate on whole fields and not on interface values: modal strips and multigrid.

use std::ops::Range;

use crate::discretisation::{DataSeen, PartRecorder};
use crate::error::Result;
use crate::problem::{Case, Method};
use crate::solver::interface::Placement;
use crate::solver::record::StopReason;
use crate::solver::subdomain::SolverKind;
use crate::system::clock::Clock;
use crate::system::comm::World;
use crate::tuning::multigrid::MOST_STALLS;

/// What one pass through a window has found on this rank.
pub struct Update {
    /// The largest correction that the iterate needs in each subdomain, in the units of the field.
    pub updates: Vec<f64>,
    /// A lower bound on the largest magnitude in the field.
    pub peak: f64,
}

/// The limits at which a window is given up: a number of iterations, and a number of stalled iterations.
pub struct Patience {
    pub iterations: usize,
    pub stalls: usize,
}

impl Patience {
    /// No limits, so that only `max_iterations` ends the window. This suits an iteration whose updates may rise, and
    /// which has no safer one to fall back on.
    pub const ENDLESS: Self = Self {
        iterations: usize::MAX,
        stalls: usize::MAX,
    };
}

impl Default for Patience {
    fn default() -> Self {
        Self {
            stalls: MOST_STALLS,
            ..Self::ENDLESS
        }
    }
}

/// A method that solves one window after the other: `begin_window`, `iterate` until the updates are small enough, and
/// `end_window`.
///
/// The argument `part` counts this rank's subdomains from 0. A field has a value for each node of a subdomain. Once
/// `halts` returns true, a rank may cut its work short; after that, only `start` returns anything of use.
pub trait WindowMethod {
    fn form(&self) -> Form;

    /// The latest time level at which a window from `start` may end.
    fn window_end(&self, start: usize) -> usize;

    /// Returns the field from which the current or the next window starts.
    fn start(&self, part: usize) -> Vec<f64>;

    fn set_start(&mut self, part: usize, field: &[f64]);

    /// Collective: prepares the window of these `steps`. Returns whether the method suits the window's matrix.
    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        halts: &dyn Fn() -> bool,
    ) -> Result<bool>;

    /// Collective: makes one iteration, and returns the size of its update.
    fn iterate(&mut self, clock: &mut Clock, halts: &dyn Fn() -> bool) -> Result<Update>;

    /// Estimates the error that an iteration leaves, as a multiple of its update. `observed_rate` is the ratio of that
    /// update to the one before.
    fn error_per_update(&self, observed_rate: f64) -> f64;

    /// Returns how long the current window is worth iterating on.
    fn patience(&self) -> Patience {
        Patience::default()
    }

    /// Collective: tests a converged window for stability. Returns a reason to stop if its solution is unstable.
    fn review(&mut self) -> Result<Option<StopReason>> {
        Ok(None)
    }

    /// Returns why the last update was not finite, if the method knows.
    fn failure(&self) -> Option<StopReason> {
        None
    }

    /// Changes to a slower but safer iteration after a window has failed. Returns whether there was one.
    fn simplify(&mut self) -> bool {
        false
    }

    /// Accepts a converged window. An error, which may be this rank's alone, says that its field makes no sense.
    fn accept(&mut self) -> Result<()> {
        Ok(())
    }

    /// Prepares `field` and `end_window` to give the last iterate of a window that has failed for good.
    fn read_unconverged(&mut self) -> Result<()> {
        Ok(())
    }

    /// Returns the interface values of the iterate that was measured last, stored `[stage][node]`. They are kept only
    /// if `measure_error` is set.
    fn trace(&self, part: usize) -> Vec<f64>;

    fn data_seen(&self) -> Vec<DataSeen>;

    /// Returns a subdomain's field at a time `level`, which must be a snapshot within the window or the window's end.
    fn field(&self, part: usize, level: usize) -> Vec<f64>;

    /// Shows a `recorder` the subdomain's field at each step of the window.
    fn record_steps(&mut self, part: usize, recorder: &mut PartRecorder) -> Result<()>;

    /// Adds a subdomain's share of the probes and heat flows to `readings`, stored `[stage][channel]`, and
    /// makes its last field its start.
    fn end_window(&mut self, part: usize, readings: &mut [f64]);
}

/// This rank's subdomains.
#[derive(Clone, Copy)]
pub struct Subdomains<'a> {
    pub world: &'a World,
    pub case: &'a Case,
}

impl<'a> Subdomains<'a> {
    pub fn placement(self) -> Placement<'a> {
        Placement {
            world: self.world,
            count: self.case.decomposition.count(),
        }
    }

    pub fn numbers(self) -> Range<usize> {
        self.placement().numbers()
    }

    /// Collective: returns whether a condition `holds` on any rank.
    pub fn anywhere(self, holds: bool) -> bool {
        let mut flag = [f64::from(holds)];
        self.world.max(&mut flag);
        flag[0] > 0.0
    }
}

/// The two kinds of `WindowMethod`.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// Modal strips, with the axis across them.
    Strips(usize),
    Multigrid,
}

impl Form {
    pub fn kind(self) -> SolverKind {
        match self {
            Self::Strips(_) => SolverKind::Modal,
            Self::Multigrid => SolverKind::Multigrid,
        }
    }

    pub fn method(self) -> Method {
        match self {
            Self::Strips(_) => Method::Strips,
            Self::Multigrid => Method::Multigrid,
        }
    }

    /// Returns the words for the summary, which begin with the method's name.
    pub fn describe(self, case: &Case) -> &'static str {
        match self {
            Self::Multigrid if case.problem.is_nonlinear() => {
                "multigrid (Newton's method with multigrid waveform relaxation)"
            }
            Self::Strips(_) => "strips (modal strips with an exact interface solve)",
            Self::Multigrid => "multigrid waveform relaxation",
        }
    }
}
