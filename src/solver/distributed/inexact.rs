//! The inexact solves of a rank's subdomains: what they need before a window, and what they know after a solve.

use super::subdomains::{RankSubdomains, SolveKind};
use crate::error::{Error, Result};
use crate::numerics::grid::Sides;
use crate::solver::interface::Waveform;
use crate::system::clock::Phase;

impl RankSubdomains<'_> {
    /// Whether some subdomain, on any rank, is solved only as accurately as the iteration needs.
    pub fn is_inexact(&self) -> bool {
        self.accuracy.is_some()
    }

    /// Makes all later solves exact.
    pub fn drop_inexact_solvers(&mut self) {
        self.accuracy = None;
        for state in &mut self.states {
            state.inexact = None;
            state.estimate = Default::default();
        }
    }

    /// Returns the fluxes that a unit step of the whole trace takes from rest, over the current window. The inexact
    /// solvers find them in their set-up.
    pub fn unit_step_fluxes(&mut self) -> Result<Waveform> {
        let mut trace = self.zeros(self.steps.len());
        let mut fluxes = trace.clone();
        trace.fill(1.0);
        let is_exact = Vec::from_iter(self.states.iter().map(|state| state.inexact.is_none()));
        let first = self.run.subdomains().start;
        let sides = |number: usize| is_exact[number - first].then_some(Sides::ALL);
        self.solve(SolveKind::Homogeneous, sides, &trace, &mut fluxes)?;
        for (state, fluxes) in self.states.iter_mut().zip(fluxes.parts_mut()) {
            if let Some(solver) = &mut state.inexact {
                solver
                    .prepare(self.steps.clone(), &state.start, fluxes)
                    .map_err(Error::while_running)?;
            }
        }
        Ok(fluxes)
    }

    /// Lets the inexact solvers begin the current window. Returns what they foretell of the trace, less the `guess`.
    pub fn begin_inexact_window(&mut self, guess: &Waveform) -> Result<Waveform> {
        let before = self.run.clock.switch(Phase::Setup);
        let mut forecast = guess.clone();
        for (state, forecast) in self.states.iter_mut().zip(forecast.parts_mut()) {
            let Some(solver) = &mut state.inexact else {
                continue;
            };
            let begin = || solver.begin_window(self.steps.clone(), &state.start, forecast);
            match self.run.unless_stopped(begin) {
                Some(begun) => begun.map_err(Error::while_running)?,
                None => self.halted.set(Some(state.stages(&self.steps).start)),
            }
        }
        self.run.clock.switch(before);
        forecast.add_scaled(-1.0, guess);
        Ok(forecast)
    }

    /// Returns the weights of the forecasts, as one step of a waveform. The better conductor knows more of the trace.
    pub fn forecast_weights(&mut self) -> Result<Waveform> {
        let mut diagonals = self.interface_diagonals(self.steps.start)?;
        for (state, diagonals) in self.states.iter().zip(diagonals.parts_mut()) {
            if state.inexact.is_none() {
                diagonals.fill(0.0);
            }
        }
        let weights = self.weights_from(diagonals);
        Ok(self.spread(&weights))
    }

    /// Returns the fluxes that an error of 1 beside the interface would cause, at most: the matrix diagonal.
    pub fn fluxes_of_unit_error(&mut self) -> Result<Waveform> {
        let mut diagonals = self.interface_diagonals(self.steps.start)?;
        self.sum_shared(&mut diagonals);
        let mut fluxes = self.zeros(self.steps.len());
        fluxes.fill(1.0);
        fluxes.weigh(1.0, &self.spread(&diagonals));
        Ok(fluxes)
    }

    /// Tells the inexact solvers that these `fluxes` move the trace by this `response`.
    pub fn set_compliances(&mut self, fluxes: &Waveform, response: &Waveform) {
        for (part, state) in self.states.iter_mut().enumerate() {
            let mut compliances = vec![0.0f64; state.layout.columns()];
            let pairs = fluxes.parts()[part].iter().zip(&response.parts()[part]);
            for (column, (flux, response)) in (0..compliances.len()).cycle().zip(pairs) {
                if *flux > 0.0 {
                    compliances[column] = compliances[column].max(response.abs() / flux);
                }
            }
            if let Some(solver) = &mut state.inexact {
                solver.set_compliances(compliances);
            }
        }
    }
}
