//! Interpolation along one axis, and its transpose.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::coarsening::{AxisCoarsening, Weights};
use crate::grid::{Block, Field};
use crate::multigrid::matrix::{above, below};
use crate::multigrid::runs::Runs;
use crate::multigrid::value::Value;
use crate::numeric::{next_node, prefetch_node};

/// Fills the `runs` in `part` of `to`.
pub struct Transfer<'a, const N: usize, V: Value> {
    pub coarsening: &'a AxisCoarsening,
    pub weights: &'a Weights<N>,
    pub runs: &'a Runs,
    pub from: &'a Field<V>,
    pub to: &'a mut Field<V>,
    pub part: Block,
}

impl<const N: usize, V: Value> Transfer<'_, N, V> {
    pub fn interpolate(self) {
        Arch::new().dispatch(Interpolation(self));
    }

    pub fn restrict(self) {
        Arch::new().dispatch(Restriction(self));
    }
}

/// For each of a grid's `coarsenings`, the coarse nodes that the transfers from and to its `fine` runs need.
pub fn coarse_runs(fine: &Runs, coarsenings: &[AxisCoarsening]) -> Vec<Runs> {
    let mut all: Vec<Runs> = Vec::new();
    for coarsening in coarsenings {
        let (fine, axis) = (all.last().unwrap_or(fine), coarsening.axis);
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
        let (coarsening, block) = (&coarsenings[number], all[number - 1].block());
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

/// The nodes of `block` that some `runs` on the next grid along an `axis` lead to. `to` maps planes that way, and `from` back.
fn reached(
    runs: &Runs,
    axis: usize,
    block: Block,
    to: impl Fn(Range<usize>) -> Range<usize>,
    from: impl Fn(Range<usize>) -> Range<usize>,
) -> Runs {
    Runs::covering(block, |row, stretches| {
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

struct Interpolation<'a, const N: usize, V: Value>(Transfer<'a, N, V>);

impl<const N: usize, V: Value> WithSimd for Interpolation<'_, N, V> {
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
        let (axis, length) = (coarsening.axis, part.shape()[0]);
        for first in part.rows() {
            if runs.skips(first) {
                continue;
            }
            let (out, mut source) = (to.row_mut(first, length), first);
            source[axis] = coarsening.floor(first[axis]);
            let runs = runs.within(first, length);
            if axis == 0 {
                let from = &from.values()[from.offset(source)..];
                let weights = &weights.values()[weights.offset(source)..];
                for mut run in runs {
                    while !run.is_empty() {
                        let coarse = coarsening.floor(first[0] + run.start);
                        let is_kept = coarsening.fine(coarse) == first[0] + run.start;
                        let pairs = coarsening.gaps_from(coarse).min(run.len() / 2);
                        let i = coarse - source[0];
                        if V::STAGES == 1 && is_kept && pairs >= CHUNK {
                            interpolate_pairs(
                                simd,
                                &weights[i..],
                                &from[i..],
                                &mut out[run.start..][..2 * pairs],
                            );
                            run.start += 2 * pairs;
                            continue;
                        }
                        let count = if V::STAGES == 1 { 1 } else { run.len() };
                        let floors =
                            coarsening.floors(first[0] + run.start..first[0] + run.start + count);
                        for ((coarse, is_left_out), out) in floors.zip(&mut out[run.start..]) {
                            let i = coarse - source[0];
                            *out = match is_left_out {
                                true => between(simd, &weights[i], &from[i], &from[i + 1]),
                                false => from[i],
                            };
                        }
                        run.start += count;
                    }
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

#[inline(always)]
fn between<S: Simd, const N: usize, V: Value>(
    simd: S,
    weights: &[[f32; N]; 2],
    low: &V,
    high: &V,
) -> V {
    low.scaled(simd, &weights[0])
        .add_product(simd, &weights[1], high)
}

/// Where every second node along x is left out, single values go in chunks of so many coarse nodes, which vectorise.
const CHUNK: usize = 8;

/// Fills `out` with each coarse value, and the value between it and the next. The last chunk overlaps the one before.
#[inline(always)]
fn interpolate_pairs<S: Simd, const N: usize, V: Value>(
    simd: S,
    weights: &[[[f32; N]; 2]],
    from: &[V],
    out: &mut [V],
) {
    let count = out.len() / 2;
    for start in (0..count)
        .step_by(CHUNK)
        .map(|start| start.min(count - CHUNK))
    {
        let weights = &weights[start..][..CHUNK];
        let from = &from[start..][..CHUNK + 1];
        let mut fine = [V::zeroed(); 2 * CHUNK];
        for i in 0..CHUNK {
            fine[2 * i] = from[i];
            fine[2 * i + 1] = between(simd, &weights[i], &from[i], &from[i + 1]);
        }
        out[2 * start..][..2 * CHUNK].copy_from_slice(&fine);
        next_node();
    }
}

/// The transpose of `interpolate_pairs`. The `weights` and the `fine` values start one node before the first of `out`.
#[inline(always)]
fn restrict_pairs<S: Simd, const N: usize, V: Value>(
    simd: S,
    weights: &[[[f32; N]; 2]],
    fine: &[V],
    out: &mut [V],
) {
    let count = out.len();
    for start in (0..count)
        .step_by(CHUNK)
        .map(|start| start.min(count - CHUNK))
    {
        let weights = &weights[start..][..CHUNK + 1];
        let fine = &fine[2 * start..][..2 * CHUNK + 1];
        let mut coarse = [V::zeroed(); CHUNK];
        for i in 0..CHUNK {
            coarse[i] = fine[2 * i + 1]
                .add_product(simd, &weights[i][1], &fine[2 * i])
                .add_product(simd, &weights[i + 1][0], &fine[2 * i + 2]);
        }
        out[start..][..CHUNK].copy_from_slice(&coarse);
        next_node();
    }
}

struct Restriction<'a, const N: usize, V: Value>(Transfer<'a, N, V>);

impl<const N: usize, V: Value> WithSimd for Restriction<'_, N, V> {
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
        let (axis, length) = (coarsening.axis, part.shape()[0]);
        for first in part.rows() {
            if runs.skips(first) {
                continue;
            }
            let (out, mut source) = (to.row_mut(first, length), first);
            source[axis] = coarsening.fine(first[axis]);
            let runs = runs.within(first, length);
            if axis == 0 {
                let (start, ahead, from) =
                    (from.offset(source), from.next_row(source), from.values());
                let (first_weight, weights) = (weights.offset(first), weights.values());
                for mut rest in runs {
                    while !rest.is_empty() {
                        let coarse = first[0] + rest.start;
                        let regular = coarsening
                            .gaps_from(coarse - 1)
                            .saturating_sub(1)
                            .min(rest.len());
                        if V::STAGES == 1 && regular >= CHUNK {
                            let fine = &from[start + coarsening.fine(coarse) - source[0] - 1..];
                            let weights = &weights[first_weight + rest.start - 1..];
                            restrict_pairs(simd, weights, fine, &mut out[rest.start..][..regular]);
                            rest.start += regular;
                            continue;
                        }
                        let run = rest.start..if V::STAGES == 1 {
                            rest.start + 1
                        } else {
                            rest.end
                        };
                        rest.start = run.end;
                        let planes = coarsening.planes(first[0] + run.start..first[0] + run.end);
                        let nodes = (first_weight + run.start..).zip(&mut out[run]);
                        for ((fine, [has_below, has_above]), (weight, out)) in planes.zip(nodes) {
                            let place = start + fine - source[0];
                            let mut sum = from[place];
                            if V::STAGES > 1 {
                                prefetch_node(ahead, place - start);
                                prefetch_node(ahead, place - start + 1);
                            }
                            if has_below {
                                sum = sum.add_product(
                                    simd,
                                    &weights[weight - 1][1],
                                    &from[place - 1],
                                );
                            }
                            if has_above {
                                sum = sum.add_product(simd, &weights[weight][0], &from[place + 1]);
                            }
                            *out = sum;
                        }
                    }
                }
                continue;
            }
            let (own, has_below, has_above) = (
                from.row(source, length),
                coarsening.has_gap_above(first[axis] - 1),
                coarsening.has_gap_above(first[axis]),
            );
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
fn collect<S: Simd, const N: usize, V: Value, const SIDES: usize>(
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
