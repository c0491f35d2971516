//! The terms of one box that the test of stability and the continuation need.
//!
//! The *growth* of a node is the rise of its heat input per degree, where that is positive. The `load_` functions
//! overwrite the residual with the right-hand side of an auxiliary linear solve.

use super::equations::StageEquations;
use crate::discretisation::nonlinear::StageValues;

/// The term `C (u - start) / ds` that a pseudo-time step of the continuation takes off the residual. Both arrays span
/// the box.
pub struct PseudoTimeTerm {
    /// Each node's capacity over the length of the step, `C / ds`.
    pub masses: Vec<f64>,
    /// The field at the start of the step.
    pub start: Vec<f64>,
}

impl StageEquations<'_> {
    /// Sets the pseudo-time term for a pseudo-time step of the length `step` that starts from this `field`.
    pub(super) fn begin_pseudo_step(&mut self, field: &[f64], capacities: &[f64], step: f64) {
        self.pseudo_time_term = Some(PseudoTimeTerm {
            masses: Vec::from_iter(capacities.iter().map(|capacity| capacity / step)),
            start: field.to_vec(),
        });
    }

    /// Copies the `values` into the `field`, except at the fixed nodes.
    pub(super) fn set_unknowns(&self, field: &mut [f64], values: &[f64]) {
        let kept = Vec::from_iter(self.fixed.iter().map(|&node| field[node]));
        field.copy_from_slice(values);
        (self.fixed.iter().zip(kept)).for_each(|(&node, value)| field[node] = value);
    }

    /// Returns the greatest ratio of an unknown's growth to its mass, pseudo-mass included, for the field that was
    /// evaluated last.
    pub(super) fn growth_over_mass(&mut self) -> f64 {
        if !self.nonlinear.inputs.iter().any(|own| own.input.has_law()) {
            return 0.0;
        }
        self.sum_coefficients();
        let nodes = self.matrix.nodes;
        let heated = self.nonlinear.inputs.iter().flat_map(|input| input.nodes());
        heated
            .filter(|&node| self.free.contains(node))
            .map(|node| nodes.offset(node))
            .filter(|&node| self.coefficients[node] < 0.0)
            .map(|node| -self.coefficients[node] / (self.masses[node] + self.pseudo_mass_at(node)))
            .fold(0.0, f64::max)
    }

    /// Sets the residual to the growth of each node's heat input per degree.
    pub(super) fn load_growth(&mut self) {
        for (residual, coefficient) in self.residual.iter_mut().zip(&self.coefficients) {
            *residual = (-coefficient).max(0.0);
        }
    }

    /// Sets the residual to the pseudo-masses, `C / ds`.
    pub(super) fn load_pseudo_masses(&mut self) {
        if let Some(pseudo_time_term) = &self.pseudo_time_term {
            self.residual.copy_from_slice(&pseudo_time_term.masses);
        }
    }

    /// Sets the residual to the most by which the heat inputs depart from their tangent, between the start of a
    /// pseudo-time step and the `field` at its end. They are sampled at the step's middle, at its end, and at the
    /// `turning_points` that it passes.
    pub(super) fn load_defect(&mut self, field: &[f64], turning_points: &[f64]) {
        let Some(PseudoTimeTerm { start, .. }) = &self.pseudo_time_term else {
            return;
        };
        let nodes = self.matrix.nodes;
        let nonlinear = &mut self.nonlinear;
        let mut inputs_at = |values: &[f64]| {
            nonlinear.update_inputs(StageValues::of(values, nodes));
            let mut sums = vec![[0.0; 2]; nodes.len()];
            for input in nonlinear.inputs.iter().filter(|own| own.input.has_law()) {
                let own = input.heats.iter().zip(&input.coefficients);
                for (node, ([heat], [coefficient])) in input.offsets(nodes).zip(own) {
                    sums[node] = [sums[node][0] + heat, sums[node][1] + coefficient];
                }
            }
            sums
        };
        let ways = || (start.iter().zip(field)).map(|(from, to)| [from.min(*to), from.max(*to)]);
        let passed = turning_points
            .iter()
            .filter(|&&point| ways().any(|[low, high]| low < point && point < high))
            .map(|point| Vec::from_iter(ways().map(|[low, high]| point.max(low).min(high))));
        let middle = Vec::from_iter(ways().map(|[low, high]| low.midpoint(high)));
        let tangents = inputs_at(start);
        self.residual.fill(0.0);
        // The end comes last, so that the inputs are left as they are at the field.
        for values in passed.chain([middle, field.to_vec()]) {
            for (node, [heat, _]) in inputs_at(&values).into_iter().enumerate() {
                let [first, coefficient] = tangents[node];
                let defect = heat - first + coefficient * (values[node] - start[node]);
                self.residual[node] = self.residual[node].max(defect.abs());
            }
        }
    }

    #[inline(always)]
    pub(super) fn pseudo_mass_at(&self, node: usize) -> f64 {
        self.pseudo_time_term
            .as_ref()
            .map_or(0.0, |pseudo_time_term| pseudo_time_term.masses[node])
    }
}
