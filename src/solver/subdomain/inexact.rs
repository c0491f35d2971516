//! What the interface iteration asks of a subdomain that it solves only as accurately as it needs.
//!
//! Unlike a `Subdomain`, such a solver keeps its field over the whole window. Each Dirichlet solve improves the
//! field of the one before, so it needs only as many digits as the trace has moved. Traces and fluxes are stored
//! `[stage][interface node]`, and span the window.

use std::ops::Range;

use crate::discretisation::{DataSeen, PartRecorder};
use crate::error::Result;
use crate::numerics::grid::Sides;

/// How accurate a Dirichlet solve is to be.
#[derive(Clone, Copy, Default)]
pub struct SolveAccuracy {
    /// The error that the solve may leave in the field, and that its fluxes may cause in the trace.
    pub absolute: f64,
    /// The solve may also leave this share of its first correction.
    pub relative: f64,
}

/// What a Dirichlet solve knows of its field.
#[derive(Clone, Copy, Default)]
pub struct FieldEstimate {
    /// The distance from the exact solve.
    pub error: f64,
    /// The largest magnitude in the field.
    pub peak: f64,
}

impl FieldEstimate {
    /// The estimate of a solve that has not converged.
    pub const FAILED: Self = Self {
        error: f64::INFINITY,
        peak: 0.0,
    };
}

pub trait InexactSolver {
    /// Does the set-up, with the coefficients of these time `steps`. It stores the `fluxes` that result when the whole
    /// trace jumps from rest to 1.
    fn prepare(&mut self, steps: Range<usize>, start: &[f64], fluxes: &mut [f64]) -> Result<()>;

    /// Takes the data of these time `steps`, and the field at their `start`. It stores its `forecast` of the trace,
    /// from its own field in the last window.
    fn begin_window(
        &mut self,
        steps: Range<usize>,
        start: &[f64],
        forecast: &mut [f64],
    ) -> Result<()>;

    /// Takes note of how far the trace moves at each interface node, per unit of flux there.
    fn set_compliances(&mut self, compliances: Vec<f64>);

    /// Solves the window with the `trace` on all its interfaces.
    fn dirichlet(
        &mut self,
        trace: &[f64],
        accuracy: SolveAccuracy,
        fluxes: &mut [f64],
    ) -> Result<FieldEstimate>;

    /// Solves roughly, from rest and without data. The `dirichlet` sides hold zero, and the others take the `fluxes`.
    /// The `output` gets the fluxes on the Dirichlet sides, and the values on the others.
    fn neumann(&mut self, dirichlet: Sides, fluxes: &[f64], output: &mut [f64]);

    /// Returns the field of the last Dirichlet solve at a time `level`.
    fn field(&self, level: usize) -> Vec<f64>;

    /// Shows a `recorder` the field of the last Dirichlet solve at each step of the window.
    fn record_steps(&mut self, recorder: &mut PartRecorder) -> Result<()>;

    /// Checks the field of the last Dirichlet solve, and adds its probes and heat flows to `readings`, stored
    /// `[stage][channel]`.
    fn end_window(&mut self, readings: &mut [f64]) -> Result<()>;

    fn data_seen(&self) -> DataSeen;
}
