//! Extrapolates the first iterate of a window from the window before, by one linear map of each node's stages.
//!
//! The map is either a polynomial in time, or the least-squares fit that best takes the last window but one to the
//! last. The fit also follows oscillation and decay, but fails where the data change their course. So it is taken only
//! if the previous fit predicted the last window better than the polynomial did.

use super::residual::Stages;
use crate::numerics::linalg::LANES;
use crate::numerics::linalg::least_squares::{back_substitute, triangular_factor};
use crate::numerics::numeric::{add_scaled, max_abs, vectorised};
use crate::system::comm::World;
use crate::tuning::multigrid::{EXTRAPOLATION_SPACINGS, FIT_RIDGE, HIGHEST_DEGREE};

/// The map `u = (1 + growth) u_last + sum(weights (u[lane] - u_last))`, where `u_last` is the value in the lane `last`,
/// and each of the `terms` is a lane with its weights.
#[derive(Clone)]
pub struct Extrapolation {
    last: usize,
    growth: Stages,
    terms: Vec<(usize, Stages)>,
}

/// Some nodes' values in one window.
#[derive(Default)]
pub struct WindowSamples {
    /// Samples from this rank's subdomains.
    pub own: Vec<Stages>,
    /// Samples from all over the body, which are the same on all ranks.
    pub common: Vec<Stages>,
}

/// The samples and the candidate maps of the previous window, which are kept to judge the maps by the next one.
#[derive(Default)]
pub struct Extrapolator {
    samples: WindowSamples,
    /// The candidate maps: the polynomial, and then the fit if there is one.
    offers: Vec<Extrapolation>,
}

impl Extrapolator {
    /// Collective: returns the map for the next window. The `samples` come from the window just solved, which had
    /// `steps` steps of `stages` stages each.
    pub fn choose(
        &mut self,
        world: &World,
        samples: WindowSamples,
        steps: usize,
        stages: usize,
    ) -> &Extrapolation {
        let lanes = steps * stages;
        let miss = |offer: &Extrapolation| offer.miss(&self.samples.own, &samples.own, lanes);
        let mut misses: Vec<f64> = self.offers.iter().map(miss).collect();
        world.max(&mut misses);
        self.offers = vec![Extrapolation::polynomial(
            world,
            &samples.own,
            steps,
            stages,
        )];
        if !self.samples.common.is_empty() {
            self.offers.push(Extrapolation::fitted(
                &self.samples.common,
                &samples.common,
                lanes,
            ));
        }
        self.samples = samples;
        &self.offers[usize::from(matches!(misses[..], [polynomial, fit] if fit < polynomial))]
    }
}

/// Returns the Lagrange weight of the point `-number` at the position `ahead`, for the points 0, -1, ..., `-degree`.
fn lagrange(number: usize, degree: usize, ahead: f64) -> f64 {
    (0..=degree)
        .filter(|&other| other != number)
        .map(|other| (ahead + other as f64) / (other as f64 - number as f64))
        .product()
}

impl Extrapolation {
    /// The map that takes the `earlier` samples closest to the `later` ones, from their first `lanes`.
    fn fitted(earlier: &[Stages], later: &[Stages], lanes: usize) -> Self {
        let last = lanes - 1;
        let size = max_abs(earlier.as_flattened()).max(f64::MIN_POSITIVE);
        let column = |samples: &[Stages], lane: usize, ridge_row: Option<usize>| {
            let is_level = ridge_row == Some(last);
            let change = |(sample, base): (&Stages, &Stages)| {
                (sample[lane] - if is_level { 0.0 } else { base[last] }) / size
            };
            let ridge = (0..lanes).map(|row| FIT_RIDGE * f64::from(Some(row) == ridge_row));
            samples
                .iter()
                .zip(earlier)
                .map(change)
                .chain(ridge)
                .collect()
        };
        let known = (0..lanes).map(|lane| column(earlier, lane, Some(lane)));
        let wanted = (0..LANES).map(|lane| column(later, lane, None));
        let factor = triangular_factor(known.chain(wanted).collect(), lanes);
        let (known, wanted) = factor.split_at(lanes);
        let weights: Vec<Vec<f64>> = wanted
            .iter()
            .map(|column| back_substitute(known, column))
            .collect();
        let weights_of = |lane: usize| std::array::from_fn(|to| weights[to][lane]);
        Self {
            last,
            growth: weights_of(last),
            terms: (0..last).map(|lane| (lane, weights_of(lane))).collect(),
        }
    }

    /// Returns the map's largest error in the first `lanes`, when it predicts the `later` samples from the `earlier`
    /// ones.
    fn miss(&self, earlier: &[Stages], later: &[Stages], lanes: usize) -> f64 {
        let mut errors = earlier.to_vec();
        self.apply(&mut errors);
        for (error, later) in errors.iter_mut().zip(later) {
            add_scaled(error, -1.0, later);
            error[lanes..].fill(0.0);
        }
        max_abs(errors.as_flattened())
    }

    /// Collective: returns the extrapolation by a polynomial. Adding a point changes a polynomial by about its error.
    /// The degree and the spacing of the points are those where that change is least, so noise or a jump in the data
    /// gives a low degree. Each stage of the scheme is extrapolated separately, since the values are smooth from step
    /// to step but not from stage to stage.
    fn polynomial(world: &World, samples: &[Stages], steps: usize, stages: usize) -> Self {
        let candidates: Vec<(usize, usize)> = EXTRAPOLATION_SPACINGS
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
                let weight = lagrange(number, degree, ahead) - lower;
                let lane = last - number * spacing * stages;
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
        Self {
            last,
            growth: [0.0; LANES],
            terms,
        }
    }

    /// Extrapolates as `apply` does, but moves no node from its last value by more than `reach` times its largest
    /// distance from that value in the window before.
    pub fn apply_within(&self, nodes: &mut [Stages], reach: f64) {
        for node in nodes {
            let last = node[self.last];
            let before = &node[..=self.last];
            let most = reach
                * before
                    .iter()
                    .fold(0.0, |most: f64, u| most.max((u - last).abs()));
            self.apply(std::slice::from_mut(node));
            *node = node.map(|u| u.max(last - most).min(last + most));
        }
    }

    pub fn apply(&self, nodes: &mut [Stages]) {
        vectorised(
            #[inline(always)]
            || {
                for node in &mut *nodes {
                    let last = node[self.last];
                    let mut changes = [0.0; LANES];
                    add_scaled(&mut changes, last, &self.growth);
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
        Extrapolation::polynomial(&World::alone(), &nodes, LANES / stages, stages)
            .apply(&mut nodes);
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

    #[test]
    fn oscillations_are_learnt_and_a_fit_that_has_failed_is_dropped() {
        let window = |number: usize, frequency: f64| {
            let node = |node: usize| {
                let x = node as f64;
                let t = |lane: usize| (number * LANES + lane) as f64;
                std::array::from_fn(|lane| {
                    300.0
                        + x.cos()
                        + (frequency * t(lane) + x).sin()
                        + x.sqrt() * 0.9f64.powf(t(lane))
                })
            };
            (0..64).map(node).collect::<Vec<Stages>>()
        };
        let mut extrapolator = Extrapolator::default();
        let mut miss = |now: Vec<Stages>, next: Vec<Stages>| {
            let samples = WindowSamples {
                own: now.clone(),
                common: now.clone(),
            };
            extrapolator
                .choose(&World::alone(), samples, LANES, 1)
                .miss(&now, &next, LANES)
        };
        let misses = [0, 1, 2].map(|number| miss(window(number, 0.7), window(number + 1, 0.7)));
        assert!(misses[1] > 0.5 && misses[2] < 1e-6, "{misses:?}");
        let rest = vec![
            window(2, 0.7)
                .iter()
                .map(|node| [node[LANES - 1]; LANES])
                .collect::<Vec<_>>();
            2
        ];
        assert_eq!(miss(rest[0].clone(), rest[1].clone()), 0.0);
    }
}
