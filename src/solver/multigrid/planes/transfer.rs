//! Interpolation along one axis, and its transpose.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::along_rows::{CoarseRow, FineRow, between};
use super::coarsening::{AxisCoarsening, InterpolationWeights};
use crate::numerics::grid::{Block, Field};
use crate::solver::multigrid::matrix::{above, below};
use crate::solver::multigrid::runs::NodeRuns;
use crate::solver::multigrid::value::NodeValue;

/// One interpolation or restriction, which fills the `runs` within the block `part` of the field `to`.
pub struct Transfer<'a, const N: usize, V: NodeValue> {
    pub coarsening: &'a AxisCoarsening,
    pub weights: &'a InterpolationWeights<N>,
    pub runs: &'a NodeRuns,
    pub from: &'a Field<V>,
    pub to: &'a mut Field<V>,
    pub part: Block,
}

impl<const N: usize, V: NodeValue> Transfer<'_, N, V> {
    pub fn interpolate(self) {
        Arch::new().dispatch(Interpolation(self));
    }

    pub fn restrict(self) {
        Arch::new().dispatch(Restriction(self));
    }
}

/// Returns for each of a grid's `coarsenings` the coarse nodes that the transfers from and to its `fine` runs need.
pub fn coarse_runs(fine: &NodeRuns, coarsenings: &[AxisCoarsening]) -> Vec<NodeRuns> {
    let mut all: Vec<NodeRuns> = Vec::new();
    for coarsening in coarsenings {
        let fine = all.last().unwrap_or(fine);
        let axis = coarsening.axis;
        let planes = coarsening.around(fine.block().range(axis));
        let block = fine.block().with_range(axis, planes);
        all.push(reached(
            fine,
            axis,
            block,
            |planes| coarsening.around(planes),
            |planes| coarsening.support(planes),
        ));
    }
    // A restriction reads all of a coarse node's support, and the rings there must not hold older values.
    for number in (1..all.len()).rev() {
        let coarsening = &coarsenings[number];
        let block = all[number - 1].block();
        all[number - 1] = reached(
            &all[number],
            coarsening.axis,
            block,
            |planes| coarsening.support(planes),
            |planes| coarsening.around(planes),
        );
    }
    all
}

/// Returns the nodes of `block` that a transfer along an `axis` reaches from some `runs` of the other grid. `to` maps
/// planes of that grid to this one, and `from` maps them back.
fn reached(
    runs: &NodeRuns,
    axis: usize,
    block: Block,
    to: impl Fn(Range<usize>) -> Range<usize>,
    from: impl Fn(Range<usize>) -> Range<usize>,
) -> NodeRuns {
    NodeRuns::covering(block, |row, stretches| {
        if axis == 0 {
            return stretches.extend(runs.of_row(row).iter().cloned().map(&to));
        }
        let sources = Block::at(row).with_range(axis, from(row[axis]..row[axis] + 1));
        for source in sources
            .with_range(0, runs.block().range(0))
            .intersection(runs.block())
            .rows()
        {
            stretches.extend_from_slice(runs.of_row(source));
        }
    })
}

struct Interpolation<'a, const N: usize, V: NodeValue>(Transfer<'a, N, V>);

impl<const N: usize, V: NodeValue> WithSimd for Interpolation<'_, N, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Transfer {
            coarsening,
            weights,
            runs,
            from,
            to,
            part,
        } = self.0;
        let axis = coarsening.axis;
        let length = part.shape()[0];
        for first in part.rows() {
            if runs.skips(first) {
                continue;
            }
            let out = to.row_mut(first, length);
            let mut source = first;
            source[axis] = coarsening.floor(first[axis]);
            let runs = runs.within(first, length);
            if axis == 0 {
                let row = CoarseRow {
                    coarsening,
                    first: source[0],
                    weights: &weights.values()[weights.offset(source)..],
                    values: &from.values()[from.offset(source)..],
                };
                for run in runs {
                    row.interpolate(simd, first[0] + run.start, &mut out[run]);
                }
            } else if coarsening.fine(source[axis]) == first[axis] {
                let from = from.row(source, length);
                for run in runs {
                    out[run.clone()].copy_from_slice(&from[run]);
                }
            } else {
                let (low, high) = (
                    from.row(source, length),
                    from.row(above(source, axis), length),
                );
                let weights = weights.row(source, length);
                for run in runs {
                    for i in run.start..run.end.min(length) {
                        out[i] = between(simd, &weights[i], &low[i], &high[i]);
                    }
                }
            }
        }
    }
}

struct Restriction<'a, const N: usize, V: NodeValue>(Transfer<'a, N, V>);

impl<const N: usize, V: NodeValue> WithSimd for Restriction<'_, N, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Transfer {
            coarsening,
            weights,
            runs,
            from,
            to,
            part,
        } = self.0;
        let axis = coarsening.axis;
        let length = part.shape()[0];
        for first in part.rows() {
            if runs.skips(first) {
                continue;
            }
            let out = to.row_mut(first, length);
            let mut source = first;
            source[axis] = coarsening.fine(first[axis]);
            let runs = runs.within(first, length);
            if axis == 0 {
                let row = FineRow {
                    coarsening,
                    weights: weights.values(),
                    weight_shift: weights.offset(first).wrapping_sub(first[0]),
                    values: from.values(),
                    value_shift: from.offset(source).wrapping_sub(source[0]),
                    ahead: from.next_row(source).wrapping_sub(source[0]),
                };
                for run in runs {
                    row.restrict(simd, first[0] + run.start, &mut out[run]);
                }
                continue;
            }
            let own = from.row(source, length);
            let has_below = coarsening.has_gap_above(first[axis] - 1);
            let has_above = coarsening.has_gap_above(first[axis]);
            let lower = || {
                (
                    weights.row(below(first, axis), length),
                    1,
                    from.row(below(source, axis), length),
                )
            };
            let upper = || {
                (
                    weights.row(first, length),
                    0,
                    from.row(above(source, axis), length),
                )
            };
            match (has_below, has_above) {
                (true, true) => collect(simd, runs, out, own, [lower(), upper()]),
                (true, false) => collect(simd, runs, out, own, [lower()]),
                (false, true) => collect(simd, runs, out, own, [upper()]),
                (false, false) => collect::<S, N, V, 0>(simd, runs, out, own, []),
            }
        }
    }
}

/// A row that is left out: the pairs of weights, which of each pair to take, and the values.
type LeftOut<'a, const N: usize, V> = (&'a [[[f32; N]; 2]], usize, &'a [V]);

#[inline(always)]
fn collect<S: Simd, const N: usize, V: NodeValue, const SIDES: usize>(
    simd: S,
    runs: impl Iterator<Item = Range<usize>>,
    out: &mut [V],
    own: &[V],
    sides: [LeftOut<N, V>; SIDES],
) {
    for run in runs {
        for i in run.start..run.end.min(out.len()) {
            let mut sum = own[i];
            for (weights, which, values) in sides {
                sum = sum.add_product(simd, &weights[i][which], &values[i]);
            }
            out[i] = sum;
        }
    }
}
