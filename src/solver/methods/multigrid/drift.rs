//! Measures how far conductances that depend on time have moved since an earlier window.

use super::equations::WindowEquations;
use crate::numerics::grid::Field;
use crate::numerics::numeric::{max_abs, next_node, vectorised};

/// This rank's conductances at the middle stage of the earlier window. The list is empty if they are constant in time.
#[derive(Default)]
pub struct EarlierLinks(Vec<f64>);

fn fields<'a, const N: usize, const L: usize>(
    equations: impl Iterator<Item = &'a WindowEquations<'a, N, L>>,
) -> impl Iterator<Item = &'a [[f64; N]]> {
    let fields = equations.filter(|_| N > 1).flat_map(|part| {
        part.operator
            .links
            .iter()
            .chain(&part.operator.robin_diagonal)
    });
    fields.map(Field::values)
}

impl EarlierLinks {
    pub fn new<'a, const N: usize, const L: usize>(
        equations: impl Iterator<Item = &'a WindowEquations<'a, N, L>>,
    ) -> Self {
        let mut links = Vec::new();
        for field in fields(equations) {
            links.extend(field.iter().map(|lanes| lanes[N / 2]));
        }
        Self(links)
    }

    /// Returns the largest factor by which a conductance of the `equations`, at any stage, differs from the stored one.
    pub fn drift<'a, const N: usize, const L: usize>(
        &self,
        equations: impl Iterator<Item = &'a WindowEquations<'a, N, L>>,
    ) -> f64 {
        let mut most = [1.0f64; N];
        let mut kept = &self.0[..];
        for links in fields(equations) {
            let before = kept.split_off(..links.len()).unwrap_or_default();
            vectorised(
                #[inline(always)]
                || {
                    let mut lanes = most;
                    for (now, &before) in links.iter().zip(before) {
                        // The 0/0 of a link that does not exist fails the comparison.
                        for lane in 0..N {
                            let [low, high] = if now[lane] < before {
                                [now[lane], before]
                            } else {
                                [before, now[lane]]
                            };
                            lanes[lane] = if high / low > lanes[lane] {
                                high / low
                            } else {
                                lanes[lane]
                            };
                        }
                        next_node();
                    }
                    most = lanes;
                },
            );
        }
        max_abs(&most)
    }
}
