//! Probes and heat flows, from each subdomain's own stages to the shortest steps of the run.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::state::SubdomainState;
use crate::discretisation::read_probes;
use crate::numerics::grid::Scheme;
use crate::problem::Case;
use crate::solver::interface::Projection;

/// One rank's share of the probes and heat flows of a window, from the last solve with output.
#[derive(Default)]
pub struct Readings {
    /// The probes at the window's start, and the readings stored `[stage][channel]`. The key is the subdomains' number
    /// of steps per common step.
    by_substeps: BTreeMap<usize, [Vec<f64>; 2]>,
}

impl Readings {
    pub fn new(case: &Case, states: &[SubdomainState], steps: usize) -> Self {
        let mut readings = Self::default();
        for state in states {
            readings.include(case, state.number, steps, || (&state.start).into());
        }
        readings
    }

    /// Makes room for a subdomain's readings in so many common `steps`, and returns it.
    pub fn include<'f>(
        &mut self,
        case: &Case,
        number: usize,
        steps: usize,
        start: impl Fn() -> Cow<'f, [f64]>,
    ) -> &mut [f64] {
        let problem = &case.problem;
        let substeps = problem.substeps.of(number);
        let stages = steps * substeps * problem.time.scheme.stages();
        let zeros =
            || [case.output.probes.len(), stages * case.channels()].map(|length| vec![0.0; length]);
        let [at_start, stages] = self.by_substeps.entry(substeps).or_insert_with(zeros);
        // Only longer steps are interpolated.
        if substeps < problem.substeps.most {
            read_probes(case, case.decomposition.cells(number), &start(), at_start);
        }
        stages
    }

    /// Returns the array to which a subdomain with so many `substeps` adds its readings.
    pub fn of_stages(&mut self, substeps: usize) -> Option<&mut [f64]> {
        self.by_substeps
            .get_mut(&substeps)
            .map(|[_, stages]| &mut stages[..])
    }

    /// Returns the readings stored `[shortest step][channel]`. A probe is interpolated linearly to the end of a step,
    /// and a heat flow is the mean over it.
    pub fn on_finest_steps(&self, case: &Case, steps: usize) -> Vec<f64> {
        let scheme = case.problem.time.scheme;
        let finest = case.problem.substeps.most;
        let channels = case.channels();
        let probes = case.output.probes.len();
        let mut rows = vec![0.0; steps * finest * channels];
        for (&substeps, [at_start, stages]) in &self.by_substeps {
            let stage = |step: usize, stage: usize| {
                &stages[(step * scheme.stages() + stage) * channels..][..channels]
            };
            let at_level = |level: usize| {
                level
                    .checked_sub(1)
                    .map_or(&at_start[..], |step| stage(step, scheme.stages() - 1))
            };
            for (level, row) in (1..).zip(rows.chunks_exact_mut(channels)) {
                let (below, rest) = (level * substeps / finest, level * substeps % finest);
                let (from, to) = (at_level(below), at_level(below + usize::from(rest > 0)));
                for probe in 0..probes {
                    row[probe] +=
                        from[probe] + rest as f64 / finest as f64 * (to[probe] - from[probe]);
                }
            }
            let means = Projection::new(Scheme::BackwardEuler, substeps, finest);
            for (common, rows) in rows.chunks_exact_mut(finest * channels).enumerate() {
                for &(to, from, share) in &means.terms {
                    for (number, weight) in scheme.weights().iter().enumerate() {
                        let flows = &stage(common * substeps + from, number)[probes..];
                        crate::numerics::numeric::add_scaled(
                            &mut rows[to * channels + probes..],
                            share * weight,
                            flows,
                        );
                    }
                }
            }
        }
        rows
    }
}
