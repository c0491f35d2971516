//! The interface problem of a method, as the iterations see it.
//!
//! The unknown of that problem is the *trace*: the values on the interfaces between the subdomains, at every stage of a
//! time window.

use crate::discretisation::DataSeen;
use crate::error::Result;
use crate::problem::Method;
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;
use crate::solver::subdomain::SubdomainGeometry;

/// A box that a method solves in addition to the subdomains. Its interface values follow the subdomains' as a further
/// part of the trace.
pub struct FurtherBox<'a> {
    pub geometry: &'a SubdomainGeometry,
    /// The field to take a first guess from.
    pub start: &'a [f64],
    /// What the box's sources and boundary data have amounted to so far.
    pub seen: DataSeen,
}

/// How subdomains are coupled: the map from interface traces to their correction.
///
/// The interface problem `S trace = b` says that the subdomains' heat fluxes add up to zero at each interface node.
/// `S` is the Schur complement, which maps a trace to that sum, and `b` comes from the initial field, the sources and
/// the boundary data. The method's Neumann step `P` approximates `S^-1`, and the correction is `P (b - S trace)`.
///
/// DNWR and NNWR scale `P` so that `P S` has no eigenvalue much below 1, which makes the correction an upper estimate
/// of the trace's error.
pub trait Coupling {
    /// Prepares for a window. The iteration calls this before the window's first correction.
    fn begin_window(&mut self, subdomains: &mut RankSubdomains) -> Result<()>;

    /// Collective: stores the correction `P (b - S trace)` in `out`. A homogeneous `kind` of solve leaves out `b`.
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

    /// Applies the linear Neumann step alone: `out = -P imbalance`, where `imbalance` is the sum of the subdomains'
    /// fluxes.
    fn precondition(
        &mut self,
        _: &mut RankSubdomains,
        _imbalance: Waveform,
        _out: &mut Waveform,
    ) -> Result<()> {
        unreachable!("this coupling is no preconditioner")
    }

    /// Finishes a window that has converged.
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

    /// Returns this rank's estimate of the error, from the last solve with output. Only a method whose corrections do
    /// not bound the error has one.
    fn certified_error(&self) -> Option<f64> {
        None
    }

    /// Returns this rank's boxes besides its subdomains. Only Schwarz's method has any.
    fn further_boxes(&self) -> Vec<FurtherBox<'_>> {
        Vec::new()
    }

    /// Turns a correction into the step of Richardson's iteration, by applying the relaxation parameter.
    fn relax(&self, correction: &mut Waveform);

    /// Returns the method, if the coupling has chosen it and the settings do not name it.
    fn method(&self) -> Option<Method> {
        None
    }

    /// Describes the choices that were made, for the summary.
    fn describe(&self) -> String;
}
