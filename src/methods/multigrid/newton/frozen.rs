//! The coefficients that one value must stand for at all stages: those of the faces and of the contacts.
//!
//! Each is the largest of its stages, so that the cycle falls short and never overshoots.

use super::part::{Part, moved};
use crate::discretisation::nonlinear::ThinLink;
use crate::grid::Field;
use crate::linalg::{LANES, Lanes};
use crate::methods::multigrid::equations::Equations;
use crate::multigrid::matrix::above;

impl Part<'_> {
    /// Takes note of them for the iterate that was linearised last. Returns the largest factor by which one
    /// differs from the cycle's.
    pub fn drift(&mut self, equations: &Equations<1>, slopes: &Field<Lanes>) -> f64 {
        let (operator, shift, lanes, mut most) =
            (&equations.operator, self.shift, self.lanes, 1.0f64);
        let own = |input_nodes: crate::grid::Block| {
            input_nodes
                .indices()
                .map(move |node| moved(node, shift))
                .enumerate()
                .filter(|(_, node)| equations.own.contains(*node))
        };
        let inputs = &self.equations.inputs;
        inputs
            .iter()
            .flat_map(|input| own(input.nodes))
            .for_each(|(_, node)| self.ground[node] = [0.0]);
        for input in inputs {
            for (place, node) in own(input.nodes) {
                let stages = input.coefficients[place]
                    .iter()
                    .zip(&slopes[node])
                    .take(lanes);
                self.ground[node][0] += stages
                    .filter(|(_, slope)| **slope > 0.0)
                    .map(|(coefficient, slope)| coefficient / f64::from(*slope))
                    .fold(0.0, f64::max);
            }
        }
        for input in inputs {
            // What a coefficient is small beside: the mass over a window, of a few layers for a face.
            let share = if input.input.group.is_some() {
                0.5
            } else {
                1.0 / LANES as f64
            };
            for (_, node) in own(input.nodes) {
                let frozen = operator
                    .ground
                    .as_ref()
                    .map_or(0.0, |ground| ground[node][0]);
                let [now, frozen] = [self.ground[node][0], frozen]
                    .map(|ground| ground + share * operator.mass[node]);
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

    /// Hands them to the linear `equations`, with this share of the typical masses.
    pub fn freeze(&self, equations: &mut Equations<1>, mass_share: f64) {
        let operator = &mut equations.operator;
        operator
            .ground
            .get_or_insert_with(|| Field::zeros(equations.frame))
            .copy_from(&self.ground, equations.frame);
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
