//! The L2 projection between a chunk of long steps and the chunks of short steps within it.

use crate::numerics::grid::Scheme;
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::add_scaled;
use crate::solver::interface::Projection;
use crate::solver::methods::multigrid::residual::Stages;

/// A linear map from the stages of one chunk to those of another.
#[derive(Clone)]
pub enum TimeTransfer {
    Identity,
    /// Lanes of the source, each with its weights in the target.
    Weighted(Vec<(usize, Stages)>),
}

impl TimeTransfer {
    /// Returns two transfers for each of the `ratio` chunks of short steps: from that chunk to the long steps, and
    /// back.
    pub fn pairs(scheme: Scheme, ratio: usize) -> Vec<[Self; 2]> {
        if ratio == 1 {
            return vec![[Self::Identity, Self::Identity]];
        }
        let (long, short) = (LANES / scheme.stages(), ratio * LANES / scheme.stages());
        // The weights are stored `[chunk][direction][source][target]`.
        let mut weights = vec![[[[0.0; LANES]; LANES]; 2]; ratio];
        for (to, from, weight) in Projection::new(scheme, short, long).terms {
            weights[from / LANES][0][from % LANES][to] += weight;
        }
        for (to, from, weight) in Projection::new(scheme, long, short).terms {
            weights[to / LANES][1][from][to % LANES] += weight;
        }
        let sparse = |weights: [Stages; LANES]| {
            let used = (0..).zip(weights).filter(|(_, row)| *row != [0.0; LANES]);
            Self::Weighted(used.collect())
        };
        weights.into_iter().map(|pair| pair.map(sparse)).collect()
    }

    #[inline(always)]
    pub fn add(&self, source: &Stages, target: &mut Stages) {
        let mut sum = *target;
        match self {
            Self::Identity => add_scaled(&mut sum, 1.0, source),
            Self::Weighted(terms) => {
                for (lane, weights) in terms {
                    add_scaled(&mut sum, source[*lane], weights);
                }
            }
        }
        *target = sum;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_waveform_of_long_steps_comes_back_from_the_short_ones() {
        let mut rng = fastrand::Rng::with_seed(5);
        for scheme in [Scheme::BackwardEuler, Scheme::Sdirk2] {
            for ratio in [1, 2, 3, 20] {
                let long: Stages = std::array::from_fn(|_| rng.f64());
                let mut back = [0.0; LANES];
                for [to_long, to_short] in TimeTransfer::pairs(scheme, ratio) {
                    let mut short = [0.0; LANES];
                    to_short.add(&long, &mut short);
                    to_long.add(&short, &mut back);
                }
                assert!(long.iter().zip(back).all(|(a, b)| (a - b).abs() < 1e-13));
            }
        }
    }
}
