//! The first iterate of a window: at each node, a polynomial through stages of the window before it.
//!
//! Each further point changes the polynomial by about its error. The degree and the spacing of the
//! points are those where that change is least, so a jump in the data or noise gives a low degree.

use super::residual::Stages;
use crate::comm::World;
use crate::linalg::LANES;
use crate::numeric::{add_scaled, max_abs, vectorised};

const SPACINGS: [usize; 4] = [1, 2, 3, 5];
const HIGHEST_DEGREE: usize = 8;

/// `u = u_last + sum(weights (u[lane] - u_last))`, which keeps a constant exactly.
pub struct Extrapolation {
    last: usize,
    terms: Vec<(usize, Stages)>,
}

/// The weight of the point `number` at `ahead`, among points at 0, -1, ..., -`degree`.
fn lagrange(number: usize, degree: usize, ahead: f64) -> f64 {
    (0..=degree)
        .filter(|&other| other != number)
        .map(|other| (ahead + other as f64) / (other as f64 - number as f64))
        .product()
}

impl Extrapolation {
    /// Collective. `samples` are some nodes' values in the window before, which had so many `steps` of
    /// so many `stages`. Each stage is smooth from step to step, though not from stage to stage.
    pub fn choose(world: &World, samples: &[Stages], steps: usize, stages: usize) -> Self {
        let candidates: Vec<(usize, usize)> = SPACINGS
            .into_iter()
            .flat_map(|spacing| {
                (1..=HIGHEST_DEGREE.min((steps - 1) / spacing)).map(move |degree| (degree, spacing))
            })
            .collect();
        let last = steps * stages - 1;
        let last_change = |&(degree, spacing): &(usize, usize)| {
            let ahead = steps as f64 / spacing as f64;
            let mut changes = vec![0.0; samples.len()];
            for number in 1..=degree {
                let lower = if number < degree {
                    lagrange(number, degree - 1, ahead)
                } else {
                    0.0
                };
                let (weight, lane) = (
                    lagrange(number, degree, ahead) - lower,
                    last - number * spacing * stages,
                );
                for (change, sample) in changes.iter_mut().zip(samples) {
                    *change += weight * (sample[lane] - sample[last]);
                }
            }
            max_abs(&changes)
        };
        let mut changes: Vec<f64> = candidates.iter().map(last_change).collect();
        world.max(&mut changes);
        let best = candidates
            .iter()
            .zip(&changes)
            .min_by(|a, b| a.1.total_cmp(b.1));
        let (degree, spacing) = best.map_or((0, 1), |(candidate, _)| *candidate);

        let mut terms = Vec::new();
        for (number, stage) in
            (0..=degree).flat_map(|number| (0..stages).map(move |stage| (number, stage)))
        {
            let weight = |lane: usize| match lane % stages == stage {
                true => lagrange(
                    number,
                    degree,
                    (lane / stages + 1).min(steps) as f64 / spacing as f64,
                ),
                false => 0.0,
            };
            terms.push((
                (steps - 1 - number * spacing) * stages + stage,
                std::array::from_fn(weight),
            ));
        }
        Self { last, terms }
    }

    pub fn apply(&self, nodes: &mut [Stages]) {
        vectorised(
            #[inline(always)]
            || {
                for node in &mut *nodes {
                    let (last, mut changes) = (node[self.last], [0.0; LANES]);
                    for (lane, weights) in &self.terms {
                        add_scaled(&mut changes, node[*lane] - last, weights);
                    }
                    for (value, change) in node.iter_mut().zip(changes) {
                        *value = last + change;
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest error in the next window, of two stages that follow `u` at different times.
    fn miss(stages: usize, u: impl Fn(f64) -> f64) -> f64 {
        let at = |lane: usize| u((lane / stages) as f64) + 0.01 * (lane % stages) as f64;
        let mut nodes = [std::array::from_fn(at)];
        Extrapolation::choose(&World::alone(), &nodes, LANES / stages, stages).apply(&mut nodes);
        max_abs(&std::array::from_fn::<_, LANES, _>(|lane| {
            nodes[0][lane] - at(LANES + lane)
        }))
    }

    #[test]
    fn smooth_data_are_foreseen_and_a_jump_is_not_magnified() {
        assert_eq!(miss(1, |_| 300.1), 0.0);
        for stages in [1, 2] {
            assert!(miss(stages, |t| (0.02 * t).sin()) < 1e-8);
            assert!(miss(stages, |t| f64::from(t > 4.5)) < 1e-12);
        }
    }
}
