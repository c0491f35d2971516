//! The interface problem of a method, as the iterations see it.

use crate::discretisation::DataSeen;
use crate::distributed::{RankSubdomains, SolveKind};
use crate::error::Result;
use crate::interface::Waveform;
use crate::problem::Method;
use crate::subdomain::Geometry;

/// A box of a method's own. Its interface values follow the subdomains' as a further part of the trace.
pub struct FurtherBox<'a> {
    pub geometry: &'a Geometry,
    /// The field to take a first guess from.
    pub start: &'a [f64],
    pub seen: DataSeen,
}

/// How subdomains are coupled: the map from interface traces to their correction.
///
/// With `S trace = b` the interface problem and `P` the method's Neumann step, the correction is
/// `P (b - S trace)`. DNWR and NNWR scale it so that `P S` has no eigenvalue much below 1, which
/// makes the correction an upper estimate of the trace's error.
pub trait Coupling {
    /// Called before the first correction of each window.
    fn begin_window(&mut self, subdomains: &mut RankSubdomains) -> Result<()>;

    /// A homogeneous solve leaves out `b`.
    fn correction(
        &mut self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()>;

    /// Whether `precondition` may be called.
    fn is_preconditioner(&self) -> bool {
        false
    }

    /// The linear Neumann step alone: `out = -P imbalance`, where `imbalance` is the sum of the subdomains' fluxes.
    fn precondition(
        &mut self,
        _: &mut RankSubdomains,
        _imbalance: Waveform,
        _out: &mut Waveform,
    ) -> Result<()> {
        unreachable!("this coupling is no preconditioner")
    }

    /// Called when a window has converged.
    fn end_window(&mut self, _: &mut RankSubdomains) -> Result<()> {
        Ok(())
    }

    /// Whether `P S` is the identity, but for round-off.
    fn is_exact(&self) -> bool {
        false
    }

    /// Gives up its coarse level, if it has one, and says whether it did.
    fn simplify(&mut self) -> bool {
        false
    }

    /// Where corrections do not bound the error: this rank's estimate from the last solve with output.
    fn certified_error(&self) -> Option<f64> {
        None
    }

    fn further_boxes(&self) -> Vec<FurtherBox<'_>> {
        Vec::new()
    }

    /// Turns a correction into the step of Richardson's iteration.
    fn relax(&self, correction: &mut Waveform);

    /// The method, if the coupling has chosen it and the settings do not tell.
    fn method(&self) -> Option<Method> {
        None
    }

    /// The choices that were made, for the summary.
    fn describe(&self) -> String;
}
