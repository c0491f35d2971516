//! The nonlinear coefficients of which the cycle keeps one *frozen* value for all stages: those of the faces, the
//! sources and the contacts.
//!
//! The cycle's unknown is Kirchhoff's transform `Phi`, so each coefficient is divided by the slope `dPhi/du`. The
//! largest value of all stages is taken, so that the cycle's correction falls short and never overshoots.

use super::part::{NewtonPart, moved};
use crate::discretisation::nonlinear::{Input, ThinLink};
use crate::numerics::grid::Field;
use crate::numerics::linalg::{LANES, Lanes};
use crate::solver::methods::multigrid::equations::WindowEquations;
use crate::solver::multigrid::matrix::above;

impl NewtonPart<'_> {
    /// Computes the coefficients for the iterate that was linearised last, and keeps them for `freeze`. Returns the
    /// largest factor by which one differs from the value that the cycle has.
    pub fn drift(&mut self, equations: &WindowEquations<1>, slopes: &Field<Lanes>) -> f64 {
        let operator = &equations.operator;
        let shift = self.shift;
        let lanes = self.lanes;
        let mut most = 1.0f64;
        let own = |input: &Input<LANES>| {
            let entries = input
                .nodes()
                .map(move |node| moved(node, shift))
                .enumerate()
                .filter(|(_, node)| equations.own.contains(*node));
            Vec::from_iter(entries)
        };
        let inputs = &self.equations.inputs;
        inputs
            .iter()
            .flat_map(own)
            .for_each(|(_, node)| self.robin_diagonal[node] = [0.0]);
        for input in inputs {
            for (place, node) in own(input) {
                let stages = input.coefficients[place]
                    .iter()
                    .zip(&slopes[node])
                    .take(lanes);
                self.robin_diagonal[node][0] += stages
                    .filter(|(_, slope)| **slope > 0.0)
                    .map(|(coefficient, slope)| coefficient / f64::from(*slope))
                    .fold(0.0, f64::max);
            }
        }
        for input in inputs {
            // A change of a coefficient matters only if it is large beside the node's mass over a window, so that mass
            // is added to both values. A face counts the mass of a few layers.
            let share = if input.input.group.is_some() {
                0.5
            } else {
                1.0 / LANES as f64
            };
            for (_, node) in own(input) {
                let frozen = operator
                    .robin_diagonal
                    .as_ref()
                    .map_or(0.0, |robin_diagonal| robin_diagonal[node][0]);
                let [now, frozen] = [self.robin_diagonal[node][0], frozen]
                    .map(|robin_diagonal| robin_diagonal + share * operator.mass[node]);
                most = most.max(now / frozen).max(frozen / now);
            }
        }
        for (&ThinLink { node, axis, .. }, [typical, now]) in self
            .equations
            .conduction
            .thin_links
            .iter()
            .zip(&mut self.thin_links)
        {
            let node = moved(node, shift);
            let both = [node, above(node, axis)].map(|end| &slopes[end][..lanes]);
            let least = both
                .into_iter()
                .flatten()
                .copied()
                .filter(|slope| *slope > 0.0)
                .reduce(f32::min);
            *now = *typical / f64::from(least.unwrap_or(1.0));
            let [frozen] = operator.links[axis][node];
            most = most.max(*now / frozen).max(frozen / *now);
        }
        most
    }

    /// Copies the coefficients that `drift` has computed into the linear `equations`, and sets their masses to
    /// `mass_share` times the typical ones.
    pub fn freeze(&self, equations: &mut WindowEquations<1>, mass_share: f64) {
        let operator = &mut equations.operator;
        operator
            .robin_diagonal
            .get_or_insert_with(|| Field::zeros(equations.frame))
            .copy_from(&self.robin_diagonal, equations.frame);
        operator
            .mass
            .values_mut()
            .iter_mut()
            .zip(self.masses.values())
            .for_each(|(mass, typical)| *mass = mass_share * typical);
        for (&ThinLink { node, axis, .. }, [_, now]) in self
            .equations
            .conduction
            .thin_links
            .iter()
            .zip(&self.thin_links)
        {
            operator.links[axis][moved(node, self.shift)] = [*now];
        }
    }
}
