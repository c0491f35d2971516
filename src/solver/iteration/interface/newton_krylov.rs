//! Newton's method on the trace of a nonlinear problem, for the windows that the quasi-Newton method cannot solve.
//!
//! The equation is `F(w) = 0`, where `F` is the sum of the subdomains' fluxes. GMRES solves `P F' d = -P F` for
//! each step `d`, with the coupling's Neumann step as `P`, and with a difference quotient for each product with
//! `F'` (Knoll and Keyes). So the Krylov basis belongs to one linear problem, however poor `P` is. The secants of
//! a quasi-Newton method belong to many, and a poor `P` magnifies their differences.

use crate::error::{Error, Result};
use crate::numerics::grid::Sides;
use crate::numerics::linalg::{Gmres, KrylovOperator, Norms};
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;
use crate::solver::methods::Coupling;
use crate::tuning::nonlinear::{DIFFERENCE_STEP, MOST_HALVINGS, NEWTON_FORCING_TERM, SLOPE_LEFT};

/// Collective: returns `F(trace)`.
pub fn imbalance(
    subdomains: &mut RankSubdomains,
    kind: SolveKind,
    trace: &Waveform,
) -> Result<Waveform> {
    let mut flux = trace.zeros_like();
    subdomains.solve(kind, |_| Some(Sides::ALL), trace, &mut flux)?;
    subdomains.sum_shared(&mut flux);
    Ok(flux)
}

/// The operator `P F'` at one trace.
pub struct TraceLinearisation<'s, 'a> {
    pub subdomains: &'s mut RankSubdomains<'a>,
    pub coupling: &'s mut dyn Coupling,
    pub trace: &'s Waveform,
    /// The value of `F(trace)`.
    pub imbalance: &'s Waveform,
    /// The size of the field.
    pub scale: f64,
    /// The iterations that GMRES may take for a step.
    pub most_iterations: usize,
}

/// One step of Newton's method.
pub struct NewtonStep {
    /// The step after damping, which is the one to be taken.
    pub damped: Waveform,
    /// The largest magnitude in the undamped step.
    pub length: f64,
    /// The `length` divided by the largest magnitude in `P F`.
    pub gain: f64,
    /// Whether GMRES has converged on the step. Its length then measures the error of the trace.
    pub is_solved: bool,
}

impl KrylovOperator<Waveform> for TraceLinearisation<'_, '_> {
    fn apply_negated(&mut self, direction: &Waveform, out: &mut Waveform) -> Result<()> {
        let [length] = self.subdomains.peaks([direction]);
        let factor = DIFFERENCE_STEP * self.scale / length;
        let moved = self.moved(direction, factor);
        let mut quotient = imbalance(self.subdomains, SolveKind::Aside, &moved)?;
        quotient.add_scaled(-1.0, self.imbalance);
        quotient.scale(factor.recip());
        self.coupling.precondition(self.subdomains, quotient, out)
    }

    fn inner_products(&mut self, direction: &Waveform, others: &[Waveform]) -> Vec<f64> {
        self.subdomains.inner_products(direction, others.iter())
    }
}

impl TraceLinearisation<'_, '_> {
    /// Collective: returns Newton's step, given the `correction` `-P F`.
    pub fn newton_step(&mut self, correction: Waveform) -> Result<NewtonStep> {
        let [first] = self.subdomains.peaks([&correction]);
        let (mut step, is_solved) = self.solve(correction, first)?;
        let [length] = self.subdomains.peaks([&step]);
        // The equation is as good as linear over a shorter step, and round-off would mislead the search.
        if length > DIFFERENCE_STEP * self.scale {
            step.scale(self.line_search(&step, (self.scale / length).min(1.0))?);
        }
        Ok(NewtonStep {
            damped: step,
            length,
            gain: length / first,
            is_solved,
        })
    }

    /// Runs one cycle of GMRES from a `correction` of the size `first`, and says whether it has converged.
    fn solve(&mut self, correction: Waveform, first: f64) -> Result<(Waveform, bool)> {
        let mut gmres = Gmres::new(self, correction, first);
        loop {
            gmres.iterate(self)?;
            let step = gmres.change();
            let run = &mut self.subdomains.run;
            let mut sizes = [gmres.residual.peak(), step.peak(), run.must_stop().into()];
            run.max(&mut sizes);
            let [residual, length, stops] = sizes;
            if stops > 0.0 {
                return Err(Error::stopped());
            }
            // A poor `P` overstates some parts of the step by far, so the first residual alone is no yardstick.
            let has_converged = residual <= NEWTON_FORCING_TERM * length.min(first);
            if has_converged || gmres.iterations() == self.most_iterations || !residual.is_finite()
            {
                return Ok((step, has_converged));
            }
        }
    }

    /// Returns the fraction of the `step`, up to `most`, near which the energy is least.
    ///
    /// In a single material, `F` is the gradient of a convex energy. Bisection finds where its slope along the
    /// step has nearly vanished. If a kink hides that place, the step ends just beyond it, so that the next
    /// Jacobian is that of the far side.
    fn line_search(&mut self, step: &Waveform, most: f64) -> Result<f64> {
        let per_node = self.subdomains.equal_weights();
        let weights = self.subdomains.spread(&per_node);
        let mut too_short = 0.0;
        let mut too_long = most;
        let mut share = most;
        for _ in 0..MOST_HALVINGS {
            let mut chord = self.moved(step, share);
            let at_end = imbalance(self.subdomains, SolveKind::Aside, &chord)?;
            chord.add_scaled(-1.0, self.trace);
            chord.weigh(1.0, &weights);
            let ends = [self.imbalance, &at_end];
            let slopes = self.subdomains.inner_products(&chord, ends.into_iter());
            let slope_left = slopes[1] / slopes[0];
            // Where materials meet there is no energy, and the step may not descend at all.
            if slopes[0] >= 0.0 || slope_left.abs() <= SLOPE_LEFT {
                return Ok(share);
            } else if slope_left > 0.0 {
                too_short = share;
            } else {
                too_long = share;
            }
            if too_short == most {
                break;
            }
            share = 0.5 * (too_short + too_long);
        }
        Ok(too_long)
    }

    /// Returns the trace after a step of `factor` times the `direction`.
    fn moved(&self, direction: &Waveform, factor: f64) -> Waveform {
        let mut step = direction.clone();
        step.scale(factor);
        let mut trace = self.trace.clone();
        self.subdomains.enthalpy.add(&mut trace, &step);
        trace
    }
}
