//! What the linear iteration asks of a subdomain's equations, for a window and for a steady state alike.

use super::equations::WindowEquations;
use super::residual::{Peaks, Residual, StepMagnitudes};
use crate::numerics::grid::{Block, Field, Index};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::{sum, vectorised};
use crate::solver::multigrid::matrix::{above, below};
use crate::solver::multigrid::runs::NodeRuns;
use crate::solver::multigrid::scale::LOAD_FLOOR;

/// The equations for `L` values at each node.
pub trait LinearOperator<const L: usize> {
    /// Stores `factor` times the residual on a `block`. If a zero field `rest` is given, it replaces the start, and the
    /// loads are left out.
    fn store_residual(
        &self,
        values: &Field<[f64; L]>,
        rest: Option<&Field<f64>>,
        block: Block,
        factor: f64,
        loads: &mut Field<[f32; L]>,
    );

    /// Stores the residual on all the nodes of `out`, in double precision. `rest` acts as in `store_residual`.
    fn store_exact_residual(
        &self,
        values: &Field<[f64; L]>,
        rest: Option<&Field<f64>>,
        out: &mut Field<[f64; L]>,
    );

    /// Applies `values += factor * step` on a `layer`. Returns the largest magnitudes of the unscaled step and of the
    /// new values, in the first `lanes`.
    fn add_step(
        &self,
        values: &mut Field<[f64; L]>,
        factor: f64,
        step: &Field<[f32; L]>,
        layer: Block,
        lanes: usize,
    ) -> StepMagnitudes;

    /// Adds its share of the probes and the heat flows to `readings`, stored `[stage][channel]`.
    fn add_readings(&self, values: &Field<[f64; L]>, readings: &mut [f64]);
}

impl<const N: usize> WindowEquations<'_, N> {
    /// Returns the residual on the nodes that are solved for. `rest` acts as in `LinearOperator::store_residual`.
    fn active_residual<'b>(
        &'b self,
        values: &'b Field<[f64; LANES]>,
        rest: Option<&'b Field<f64>>,
    ) -> Residual<'b, N> {
        Residual {
            start: rest.unwrap_or(&self.start),
            loads: self.loads.as_ref().filter(|_| rest.is_none()),
            runs: &self.active,
            ..self.residual(values)
        }
    }
}

impl<const N: usize> LinearOperator<LANES> for WindowEquations<'_, N> {
    fn store_residual(
        &self,
        values: &Field<[f64; LANES]>,
        rest: Option<&Field<f64>>,
        block: Block,
        factor: f64,
        loads: &mut Field<[f32; LANES]>,
    ) {
        self.active_residual(values, rest)
            .store(block, factor, LOAD_FLOOR, loads);
    }

    fn store_exact_residual(
        &self,
        values: &Field<[f64; LANES]>,
        rest: Option<&Field<f64>>,
        out: &mut Field<[f64; LANES]>,
    ) {
        self.active_residual(values, rest)
            .add_to(out, |residual, entry| *entry = *residual);
    }

    fn add_step(
        &self,
        values: &mut Field<[f64; LANES]>,
        factor: f64,
        step: &Field<[f32; LANES]>,
        layer: Block,
        lanes: usize,
    ) -> StepMagnitudes {
        let mut peaks = Peaks::default();
        peaks.correct(values, factor, step, layer, &self.active);
        peaks.within(lanes)
    }

    fn add_readings(&self, values: &Field<[f64; LANES]>, readings: &mut [f64]) {
        self.add_readings_with(values, readings, &mut |nodes| {
            self.residual(values).sum(nodes)
        });
    }
}

/// The residual is that of the steady equation, so one window stands for all the long steps. Only the cycle keeps
/// their masses, which slow it by under a hundredth.
impl LinearOperator<1> for WindowEquations<'_, 1, 1> {
    fn store_residual(
        &self,
        values: &Field<[f64; 1]>,
        rest: Option<&Field<f64>>,
        block: Block,
        factor: f64,
        loads: &mut Field<[f32; 1]>,
    ) {
        self.steady_residuals(
            values,
            rest.is_none(),
            block,
            &self.active,
            #[inline(always)]
            |first, row| {
                for ([load], residual) in loads.row_mut(first, row.len()).iter_mut().zip(row) {
                    *load = (factor * residual + LOAD_FLOOR) as f32;
                }
            },
        );
    }

    fn store_exact_residual(
        &self,
        values: &Field<[f64; 1]>,
        rest: Option<&Field<f64>>,
        out: &mut Field<[f64; 1]>,
    ) {
        self.steady_residuals(
            values,
            rest.is_none(),
            out.block(),
            &self.active,
            |first, row| {
                out.row_mut(first, row.len())
                    .as_flattened_mut()
                    .copy_from_slice(row);
            },
        );
    }

    fn add_step(
        &self,
        values: &mut Field<[f64; 1]>,
        factor: f64,
        step: &Field<[f32; 1]>,
        layer: Block,
        _: usize,
    ) -> StepMagnitudes {
        vectorised(
            #[inline(always)]
            || {
                // Without their signs, floats are ordered as their bits, with NaN above infinity.
                let mut longest = 0;
                let mut highest = 0;
                for (first, length) in self.active.in_block(layer) {
                    let step = step.row(first, length);
                    for ([value], [change]) in values.row_mut(first, length).iter_mut().zip(step) {
                        *value += factor * f64::from(*change);
                        longest = i32::max(longest, change.abs().to_bits() as i32);
                        highest = i64::max(highest, value.abs().to_bits() as i64);
                    }
                }
                StepMagnitudes {
                    step: f32::from_bits(longest as u32).into(),
                    field: f64::from_bits(highest as u64),
                }
            },
        )
    }

    /// A steady result keeps only the last step's readings.
    fn add_readings(&self, values: &Field<[f64; 1]>, readings: &mut [f64]) {
        let last = readings.len() - self.model.channels();
        self.add_readings_with(values, &mut readings[last..], &mut |nodes| {
            let mut total = 0.0;
            self.steady_residuals(values, true, nodes, &self.solid, |_, row| total += sum(row));
            [total]
        });
    }
}

impl WindowEquations<'_, 1, 1> {
    /// Hands `load - K u` to `take`, for each of the `runs` in a `block`. It is formed from differences of the field.
    fn steady_residuals(
        &self,
        values: &Field<[f64; 1]>,
        has_data: bool,
        block: Block,
        runs: &NodeRuns,
        mut take: impl FnMut(Index, &[f64]),
    ) {
        let mut sums = vec![0.0; block.shape()[0]];
        vectorised(
            #[inline(always)]
            || {
                for (first, length) in runs.in_block(block) {
                    let sums = &mut sums[..length];
                    let own = values.row(first, length);
                    sums.fill(0.0);
                    if let Some(loads) = self.steady.loads.as_ref().filter(|_| has_data) {
                        loads.visit_row(first, length, |place, load| sums[place] = load);
                    }
                    self.steady
                        .robin_diagonal
                        .visit_row(first, length, |place, robin_diagonal| {
                            sums[place] -= robin_diagonal * own[place][0];
                        });
                    match self.operator.links.len() {
                        1 => self.add_conduction::<1>(values, first, sums),
                        2 => self.add_conduction::<2>(values, first, sums),
                        _ => self.add_conduction::<3>(values, first, sums),
                    }
                    take(first, sums);
                }
            },
        );
    }

    /// Adds the heat that is conducted into a row of nodes. All `D` axes in one loop keep every array streaming at
    /// once.
    #[inline(always)]
    fn add_conduction<const D: usize>(
        &self,
        values: &Field<[f64; 1]>,
        first: Index,
        sums: &mut [f64],
    ) {
        let length = sums.len();
        let own = values.row(first, length);
        let mut axes = [[own; 4]; D];
        for (axis, (rows, links)) in axes.iter_mut().zip(&self.operator.links).enumerate() {
            let down = below(first, axis);
            *rows = [
                links.row(down, length),
                values.row(down, length),
                links.row(first, length),
                values.row(above(first, axis), length),
            ];
        }
        for i in 0..length {
            let mut sum = sums[i];
            for [lower, low, upper, high] in axes {
                sum +=
                    lower[i][0] * (low[i][0] - own[i][0]) + upper[i][0] * (high[i][0] - own[i][0]);
            }
            sums[i] = sum;
        }
    }
}
