//! The input and the output of a solve on a subdomain's own steps, which may be shorter than its interface's.
//!
//! A nonlinear subdomain cannot solve for a correction from rest. It solves again with a changed input, and the
//! correction is the change of its output. Both changes are formed on its own steps. The interface's steps hold only a
//! part of its flux, and a solve with that part alone would not return the trace.

use super::subdomains::{RankSubdomains, SolveKind};
use crate::numerics::grid::Sides;

/// The input and the output of a subdomain's last Dirichlet solve, both `[own stage][interface node]`.
#[derive(Default)]
pub struct DirichletSolve {
    pub values: Vec<f64>,
    pub fluxes: Vec<f64>,
}

impl RankSubdomains<'_> {
    /// Returns the input `[own stage][node]` that these `rows` of a waveform give to a solve with these `dirichlet`
    /// sides. Returns `None` if the subdomain takes the rows as they are. Not collective.
    pub(super) fn input_on_own_steps(
        &self,
        part: usize,
        kind: SolveKind,
        dirichlet: Sides,
        rows: &[f64],
    ) -> Option<Vec<f64>> {
        let state = &self.states[part];
        if rows.is_empty() || (state.layout.is_own() && kind != SolveKind::Difference) {
            return None;
        }
        Some(match kind {
            SolveKind::Homogeneous | SolveKind::Frozen(_) => state.layout.to_own(rows),
            // With unequal steps, these are always Dirichlet solves.
            SolveKind::Inhomogeneous | SolveKind::Aside | SolveKind::WithOutput => {
                self.enthalpy.project(part, &state.layout, rows)
            }
            SolveKind::Difference => {
                let DirichletSolve { values, fluxes } = &state.last_dirichlet;
                let takes_flux = self.neumann_columns(part, dirichlet);
                let mut input = state.layout.to_own(rows);
                for (entry, input) in input.iter_mut().enumerate() {
                    *input += match takes_flux[entry % takes_flux.len()] {
                        true => fluxes[entry],
                        false => values[entry],
                    };
                }
                input
            }
        })
    }

    /// Turns the `output` of a solve with these `dirichlet` sides into its difference from the last Dirichlet solve.
    /// The difference of a value is measured in the variable of `enthalpy`. It is not collective.
    pub(super) fn subtract_last_dirichlet(
        &self,
        part: usize,
        dirichlet: Sides,
        output: &mut [f64],
    ) {
        let state = &self.states[part];
        let DirichletSolve { values, fluxes } = &state.last_dirichlet;
        let takes_flux = self.neumann_columns(part, dirichlet);
        for (entry, output) in output.iter_mut().enumerate() {
            let column = entry % takes_flux.len();
            *output = match takes_flux[column] {
                true => {
                    let place = state.layout.entry(column, 0);
                    self.enthalpy.gain(part, place, values[entry], *output)
                }
                false => *output - fluxes[entry],
            };
        }
    }

    /// Returns for each interface node of a subdomain whether it lies on none of the `dirichlet` sides.
    fn neumann_columns(&self, part: usize, dirichlet: Sides) -> Vec<bool> {
        let geometry = &self.states[part].geometry;
        let inner = self.case.problem.grid.inner_sides(geometry.cells);
        let others = geometry.nodes.without(dirichlet.intersection(inner));
        let is_other = |&node: &usize| others.contains(geometry.nodes.index(node));
        geometry.interface.iter().map(is_other).collect()
    }
}
