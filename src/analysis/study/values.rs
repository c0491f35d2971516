//! The values that a grid study takes from one run.

use super::between_nodes::EndField;
use super::quantities::{QuantityKind, ReportedQuantity};
use crate::analysis::plot::StoredResult;
use crate::error::Result;
use crate::numerics::numeric::max_abs;
use crate::problem::Case;
use crate::system::comm::World;

/// A converged field differs from the exact solution of the discrete equations by at most this many tolerances,
/// relative to its largest magnitude.
const PROMISED_TOLERANCES: f64 = 10.0;
/// The largest factor by which the relative error of a heat flow is taken to exceed that of the field. The factor is
/// estimated as the field's magnitude over its spread, which overstates it in a body that conducts well.
const MOST_FLOW_GAIN: f64 = 100.0;

/// The values of the quantities in one run. Each list of numbers has one entry for each quantity, which is NaN if the
/// run does not report it.
#[derive(Clone, Default)]
pub struct RunValues {
    /// The quantities as the result file has them.
    pub reported: Vec<f64>,
    /// The quantities with the probes and the extremes taken from a cubic between the nodes.
    pub interpolated: Vec<f64>,
    /// The errors that the solver's tolerance allows.
    pub noise: Vec<f64>,
    /// The time steps that the run has taken. Unlike the other lists, this one does not depend on the quantities.
    pub stretches: Vec<StepStretch>,
}

/// A sequence of equal time steps. It starts where the stretch before it ends, or at t = 0.
#[derive(Clone, Copy)]
pub struct StepStretch {
    pub end: f64,
    pub steps: usize,
}

impl StepStretch {
    /// Returns the stretches of the steps between the `times`.
    fn all(times: &[f64]) -> Vec<Self> {
        let steps = Vec::from_iter(times.windows(2));
        let length = |step: &[f64]| step[1] - step[0];
        let runs = steps.chunk_by(|one, other| (length(one) / length(other) - 1.0).abs() < 1e-6);
        runs.map(|run| Self {
            end: run[run.len() - 1][1],
            steps: run.len(),
        })
        .collect()
    }
}

impl RunValues {
    /// Reads the `result` of a `case` that has converged.
    pub fn read(
        quantities: &[ReportedQuantity],
        case: &Case,
        result: &StoredResult,
    ) -> Result<Self> {
        let reported = ReportedQuantity::read_all(quantities, result)?;
        let kinds = || {
            quantities
                .iter()
                .map(|quantity| quantity.kind)
                .zip(reported.iter().copied())
        };
        let field = EndField::new(&case.problem, result)?;
        let extremes = kinds()
            .filter(|(kind, _)| matches!(kind, QuantityKind::Least | QuantityKind::Greatest));
        let scan = field.scan(
            extremes
                .map(|(_, value)| value)
                .filter(|value| value.is_finite()),
        )?;
        let interpolated = kinds().map(|(kind, value)| match kind {
            QuantityKind::Probe(number) => {
                Ok(field.at(case.output.probes[number])?.unwrap_or(value))
            }
            QuantityKind::Least => field.extreme(&scan, value, -1.0),
            QuantityKind::Greatest => field.extreme(&scan, value, 1.0),
            _ => Ok(value),
        });

        let share = PROMISED_TOLERANCES * case.settings.tolerance.max(1e-12);
        let scales = result.list("convergence/scale")?;
        let peak = scales.into_iter().fold(max_abs(&scan.range), f64::max);
        let spread = (scan.range[1] - scan.range[0]).max(f64::EPSILON * peak);
        let is_uniform = spread <= PROMISED_TOLERANCES * share * peak;
        let gain = match is_uniform {
            true => (peak / spread).max(1.0),
            false => (peak / spread).min(MOST_FLOW_GAIN),
        };
        let flows = kinds().filter(|(kind, _)| *kind == QuantityKind::HeatFlow);
        let largest_flow = flows.map(|(_, flow)| flow.abs()).fold(0.0, f64::max);
        let heats =
            ["energy/stored", "energy/source", "energy/boundary"].map(|path| result.list(path));
        let largest_heat = max_abs(&heats.into_iter().collect::<Result<Vec<_>>>()?.concat());
        // Over a whole period, far more heat flows than the totals show.
        let largest_heat = largest_heat.max(largest_flow * case.problem.time.end);
        let noise = kinds().map(|(kind, value)| match kind {
            QuantityKind::Probe(_)
            | QuantityKind::Least
            | QuantityKind::Mean
            | QuantityKind::Greatest
            | QuantityKind::Peak => share * peak,
            QuantityKind::HeatFlow => share * gain * largest_flow,
            QuantityKind::StoredHeat => share * gain.min(MOST_FLOW_GAIN) * largest_heat,
            QuantityKind::Effective => share * gain * value.abs(),
        });
        Ok(Self {
            interpolated: interpolated.collect::<Result<_>>()?,
            noise: noise.collect(),
            stretches: StepStretch::all(&result.list("probes/time")?),
            reported,
        })
    }

    /// Collective: returns the values of rank 0, so that all ranks choose the same runs.
    pub fn shared(self, world: &World) -> Self {
        let numbers = self
            .stretches
            .iter()
            .flat_map(|stretch| [stretch.end, stretch.steps as f64]);
        let numbers = world.broadcast_values(numbers.collect());
        let stretch = |&[end, steps]: &[f64; 2]| StepStretch {
            end,
            steps: steps as usize,
        };
        Self {
            stretches: numbers.as_chunks().0.iter().map(stretch).collect(),
            reported: world.broadcast_values(self.reported),
            interpolated: world.broadcast_values(self.interpolated),
            noise: world.broadcast_values(self.noise),
        }
    }
}
