//! What modal strips and multigrid have in common.

use std::ops::Range;

use crate::clock::Clock;
use crate::comm::World;
use crate::discretisation::DataSeen;
use crate::error::Result;
use crate::interface::Placement;
use crate::problem::{Case, Method};
use crate::record::StopReason;
use crate::subdomain::SolverKind;
use crate::tuning::multigrid::MOST_STALLS;

/// What one pass through a window has found on this rank.
pub struct Update {
    /// Per subdomain, the largest correction that the iterate needs, in the units of the field.
    pub updates: Vec<f64>,
    /// No more than the largest magnitude in the field.
    pub peak: f64,
}

/// A window is given up after so many iterations, or once so many have stalled.
pub struct Patience {
    pub iterations: usize,
    pub stalls: usize,
}

impl Patience {
    /// Only `max_iterations` ends an iteration that has no better one to give way to, and whose updates may rise.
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

/// Solves one window after the other: `begin_window`, `iterate` until the updates are small enough, and
/// `end_window`. A `part` counts this rank's subdomains from 0. A field spans a subdomain's nodes.
/// Once `halts` says so, a rank may cut its work short; only `start` is then of use.
pub trait WindowMethod {
    fn form(&self) -> Form;

    /// The latest time level at which a window from `start` may end.
    fn window_end(&self, start: usize) -> usize;

    /// The field before the current or next window.
    fn start(&self, part: usize) -> Vec<f64>;

    fn set_start(&mut self, part: usize, field: &[f64]);

    /// Collective. Says whether the method suits the window's matrix.
    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        halts: &dyn Fn() -> bool,
    ) -> Result<bool>;

    /// Collective: measures the next iterate.
    fn iterate(&mut self, clock: &mut Clock, halts: &dyn Fn() -> bool) -> Result<Update>;

    /// The error that an iteration leaves, over its update, which has fallen to this share of the one before.
    fn error_per_update(&self, observed_rate: f64) -> f64;

    /// How long the window that has begun is worth iterating on.
    fn patience(&self) -> Patience {
        Patience::default()
    }

    /// Collective: the window has converged. Returns why its solution does not count, if that is unstable.
    fn review(&mut self) -> Result<Option<StopReason>> {
        Ok(None)
    }

    /// Returns why the last update was not finite, if the method knows.
    fn failure(&self) -> Option<StopReason> {
        None
    }

    /// The window has failed. Changes to a slower but safer iteration, and says whether there was one.
    fn simplify(&mut self) -> bool {
        false
    }

    /// The window has converged. An error, which may be this rank's alone, says that its field makes no sense.
    fn accept(&mut self) -> Result<()> {
        Ok(())
    }

    /// The window has failed for good. Prepares `field` and `end_window` to give its last iterate.
    fn read_unconverged(&mut self) -> Result<()> {
        Ok(())
    }

    /// The interface values of the iterate last measured, `[stage][node]`. Only with `measure_error`.
    fn trace(&self, part: usize) -> Vec<f64>;

    fn data_seen(&self) -> Vec<DataSeen>;

    /// At a snapshot within the window, or at its end.
    fn field(&self, part: usize, level: usize) -> Vec<f64>;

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

    pub fn anywhere(self, holds: bool) -> bool {
        let mut flag = [f64::from(holds)];
        self.world.max(&mut flag);
        flag[0] > 0.0
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// With the axis across them.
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
