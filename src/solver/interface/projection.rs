//! The projection of a waveform from one number of steps within a period to another.
//!
//! A waveform is, on each step, the polynomial through its stages: a constant under backward Euler,
//! a straight line under SDIRK2. Its L2 projection keeps such polynomials, and so the scheme's order.
//! It also keeps the integral, which for a flux is the heat that the scheme lets through.

use crate::numerics::grid::Scheme;

pub struct Projection {
    /// The entries of the projection's matrix, each as `(stage of the target, stage of the source, weight)`.
    pub terms: Vec<(usize, usize, f64)>,
}

impl Projection {
    pub fn new(scheme: Scheme, from: usize, to: usize) -> Self {
        let positions = scheme.positions();
        let stages = scheme.stages();
        if from == to {
            return Self {
                terms: (0..from * stages)
                    .map(|stage| (stage, stage, 1.0))
                    .collect(),
            };
        }
        // `basis` is the polynomial that is 1 at one stage, and `dual` is what a value at `s` adds to one stage.
        let basis = |stage: usize, s: f64| match positions {
            [a, b] => (s - [b, a][stage]) / ([a, b][stage] - [b, a][stage]),
            _ => 1.0,
        };
        let dual = |stage: usize, s: f64| {
            1.0 + 3.0 * (stages - 1) as f64 * (2.0 * s - 1.0) * (2.0 * positions[stage] - 1.0)
        };
        let mut terms = Vec::new();
        // In ticks, a source step is `to` long and a target step `from`.
        let mut start = 0;
        while start < from * to {
            let (source, target) = (start / to, start / from);
            let end = usize::min((source + 1) * to, (target + 1) * from);
            for (i, j) in (0..stages).flat_map(|i| (0..stages).map(move |j| (i, j))) {
                let at = |share: f64| {
                    let within = |origin: usize, length: usize| {
                        ((start - origin * length) as f64 + share * (end - start) as f64)
                            / length as f64
                    };
                    dual(i, within(target, from)) * basis(j, within(source, to))
                };
                // Simpson's rule is exact here.
                let weight =
                    (at(0.0) + 4.0 * at(0.5) + at(1.0)) / 6.0 * (end - start) as f64 / from as f64;
                terms.push((target * stages + i, source * stages + j, weight));
            }
            start = end;
        }
        Self { terms }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::grid::TimeGrid;

    #[test]
    fn it_keeps_the_heat_and_the_schemes_polynomials() {
        let mut rng = fastrand::Rng::with_seed(4);
        for scheme in [Scheme::BackwardEuler, Scheme::Sdirk2] {
            for (from, to) in [(1, 10), (10, 1), (3, 7), (7, 3), (4, 4), (6, 4)] {
                let project = |values: &[f64]| {
                    let mut projected = vec![0.0; to * scheme.stages()];
                    Projection::new(scheme, from, to)
                        .terms
                        .iter()
                        .for_each(|&(i, j, weight)| projected[i] += weight * values[j]);
                    projected
                };
                let heat = |values: &[f64], steps: usize| {
                    values
                        .iter()
                        .zip(scheme.weights().iter().cycle())
                        .map(|(v, w)| v * w)
                        .sum::<f64>()
                        / steps as f64
                };
                let random: Vec<f64> = (0..from * scheme.stages()).map(|_| rng.f64()).collect();
                assert!((heat(&random, from) - heat(&project(&random), to)).abs() < 1e-14);

                let polynomial = |steps: usize| {
                    let time = TimeGrid {
                        start: 0.0,
                        end: 1.0,
                        steps,
                        scheme,
                    };
                    (0..time.stages())
                        .map(|stage| 2.0 + (scheme.stages() - 1) as f64 * time.stage_time(stage))
                        .collect::<Vec<_>>()
                };
                assert!(
                    project(&polynomial(from))
                        .iter()
                        .zip(polynomial(to))
                        .all(|(a, b)| (a - b).abs() < 1e-13)
                );
            }
        }
    }
}
