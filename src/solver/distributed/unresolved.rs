//! The error of holding an interface to the longer steps of a neighbour.
//!
//! A subdomain with shorter steps takes a flux of which the interface's steps hold only a part. Were the interface free
//! to follow the rest, it would move by about the subdomain's own Neumann response to its share of that rest. A comparison
//! with longer steps cannot show this error if both solves average over the same fast swings.

use super::state::SubdomainState;
use super::subdomains::RankSubdomains;
use crate::discretisation::{Forcing, TimeLoop};
use crate::error::{Error, Result};
use crate::numerics::grid::Sides;
use crate::numerics::numeric::add_scaled;
use crate::solver::subdomain::Solve;
use crate::system::clock::Phase;

/// The response needs only a digit or two.
const TOLERANCE: f64 = 1e-4;

impl RankSubdomains<'_> {
    /// Raises `RunContext::interface_errors` to those of the window that has just been solved, if the run has asked for
    /// them.
    pub fn measure_interface_errors(&mut self) -> Result<()> {
        if self.run.interface_errors.is_empty() {
            return Ok(());
        }
        let case = self.case;
        let diagonals = self.interface_diagonals(self.steps.start)?;
        let weights = self.weights_from(diagonals);
        let before = self.run.clock.switch(Phase::CorrectionSolve);
        for (state, weights) in self.states.iter_mut().zip(weights.parts()) {
            if state.layout.is_own() {
                continue;
            }
            let response = state.respond_to_unresolved_flux(self.steps.clone(), weights);
            let peaks = response.map_err(Error::while_running)?;
            let neighbours = case.decomposition.neighbours(state.number);
            for other in
                neighbours.filter(|&other| case.problem.substeps.of(other) < state.layout.substeps)
            {
                let columns = state
                    .geometry
                    .columns(case.shared_nodes(state.number, other));
                let error = &mut self.run.interface_errors[other];
                *error = columns
                    .iter()
                    .map(|&column| peaks[column])
                    .fold(*error, f64::max);
            }
        }
        self.run.clock.switch(before);
        Ok(())
    }
}

impl SubdomainState<'_> {
    /// Returns the largest response of each interface node over these common `steps`. `weights` are its shares of the flux.
    fn respond_to_unresolved_flux(
        &mut self,
        steps: std::ops::Range<usize>,
        weights: &[f64],
    ) -> Result<Vec<f64>> {
        let mut unresolved = self.last_dirichlet.fluxes.clone();
        let mut resolved = vec![0.0; steps.len() * self.layout.width];
        self.layout.fill_from_own(&unresolved, &mut resolved);
        add_scaled(&mut unresolved, -1.0, &self.layout.to_own(&resolved));
        for (flux, weight) in unresolved.iter_mut().zip(weights.iter().cycle()) {
            *flux *= weight;
        }
        let mut field = vec![0.0; self.start.len()];
        let mut values = vec![0.0; unresolved.len()];
        let time_loop = TimeLoop::new(self.stages(&steps), Forcing::Homogeneous);
        let solve = Solve {
            tolerance: TOLERANCE,
            ..Solve::new(time_loop, &mut field, &unresolved, &mut values)
        };
        self.subdomain.neumann(solve, Sides::NONE)?;
        // Only the last stage of a step is a value that is reported.
        let stages = self.layout.scheme.stages();
        let mut peaks = vec![0.0f64; weights.len()];
        for row in values
            .chunks_exact(weights.len())
            .skip(stages - 1)
            .step_by(stages)
        {
            for (peak, value) in peaks.iter_mut().zip(row) {
                *peak = peak.max(value.abs());
            }
        }
        Ok(peaks)
    }
}
