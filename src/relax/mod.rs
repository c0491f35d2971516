//! The waveform relaxation methods, written once for any number of ranks.
//!
//! Every function that takes a `Team` is collective.

mod bddc;
mod checkpoint;
mod cycle;
mod dnwr;
mod gmres;
mod guess;
mod history;
mod iteration;
mod member;
mod monitor;
mod neighbours;
mod nnwr;
mod optimise;
mod overlap;
mod profile;
mod readings;
mod reference;
mod richardson;
mod run;
mod schwarz;
mod stopping;
mod strategy;
mod sweeps;
mod team;
#[cfg(test)]
mod tests;
mod window_size;
mod windows;

pub use checkpoint::{Archive, Bookmark};
pub use dnwr::given_roles;
pub use guess::check_guess;
pub use history::{History, Row};
pub use member::Member;
pub use profile::Profile;
pub use stopping::Verdict;
pub use window_size::{coarse_memory_at_most, interface_entries, interface_memory};
pub use windows::{Checkpoints, Members, Outcome, Relaxation};

use crate::error::Result;
use crate::grid::Block;
use crate::subdomain::Subdomain;
use crate::waveform::Waveform;
use team::{Pass, Team};

/// Where a run's products go while it runs. Only rank 0's is called.
pub trait Sink {
    /// One subdomain's part of a snapshot. A later call for the same nodes replaces an earlier one.
    fn snapshot(&mut self, number: usize, nodes: Block, field: &[f64]) -> Result<()>;

    /// The newest row of the history, and the share of its window's way to the tolerance.
    fn progress(&mut self, row: &Row, share: f64);

    /// Stores a checkpoint, with the snapshots so far and each subdomain's state in turn.
    fn checkpoint(
        &mut self,
        bookmark: &Bookmark,
        states: &mut dyn Iterator<Item = Vec<f64>>,
    ) -> Result<()>;
}

/// How subdomains are coupled: the map from interface traces to their correction.
///
/// With `S trace = b` the interface problem and `P` the method's Neumann step, the correction is
/// `P (b - S trace)`. DNWR and NNWR scale it so that `P S` has no eigenvalue much below 1, which
/// makes the correction an upper estimate of the trace's error.
trait Coupling {
    /// Called before the first correction of each window.
    fn begin_window(&mut self, team: &mut Team) -> Result<()>;

    /// A homogeneous pass leaves out `b`.
    fn correction(
        &mut self,
        team: &mut Team,
        pass: Pass,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()>;

    /// Whether `P S` is the identity, but for round-off.
    fn is_exact(&self) -> bool {
        false
    }

    /// Gives up its coarse level, if it has one, and says whether it did.
    fn simplify(&mut self) -> bool {
        false
    }

    /// Where corrections do not bound the error: this rank's estimate from the last recorded pass.
    fn certified_error(&self) -> Option<f64> {
        None
    }

    /// Boxes of the method's own, each with a field to take a first guess from. Their interface
    /// values follow the members' as further parts of the trace.
    fn further_boxes(&self) -> Vec<(&dyn Subdomain, &[f64])> {
        Vec::new()
    }

    /// Turns a correction into the step of the plain iteration.
    fn relax(&self, correction: &mut Waveform);

    /// The choices that were made, for the summary.
    fn describe(&self) -> String;
}
