//! Interpolation along one axis, and its transpose.

use pulp::{Arch, Simd, WithSimd};

use super::coarsening::{Coarsening, Weights};
use super::value::Value;
use crate::grid::{Block, Field};
use crate::methods::multigrid::matrix::{above, below};

/// Fills `part` of `to`.
pub struct Transfer<'a, const N: usize, V: Value> {
    pub coarsening: &'a Coarsening,
    pub weights: &'a Weights<N>,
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

struct Interpolation<'a, const N: usize, V: Value>(Transfer<'a, N, V>);

impl<const N: usize, V: Value> WithSimd for Interpolation<'_, N, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Transfer {
            coarsening,
            weights,
            from,
            to,
            part,
        } = self.0;
        let (axis, length) = (coarsening.axis, part.shape()[0]);
        for first in part.rows() {
            let (out, mut source) = (to.row_mut(first, length), first);
            source[axis] = coarsening.floor(first[axis]);
            if axis == 0 {
                let from = &from.values()[from.offset(source)..];
                let weights = &weights.values()[weights.offset(source)..];
                for ((coarse, is_left_out), out) in coarsening.floors(part.range(0)).zip(out) {
                    let i = coarse - source[0];
                    *out = match is_left_out {
                        true => between(simd, &weights[i], &from[i], &from[i + 1]),
                        false => from[i],
                    };
                }
            } else if coarsening.fine(source[axis]) == first[axis] {
                out.copy_from_slice(from.row(source, length));
            } else {
                let (low, high) = (
                    from.row(source, length),
                    from.row(above(source, axis), length),
                );
                let weights = weights.row(source, length);
                for i in 0..length {
                    out[i] = between(simd, &weights[i], &low[i], &high[i]);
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

struct Restriction<'a, const N: usize, V: Value>(Transfer<'a, N, V>);

impl<const N: usize, V: Value> WithSimd for Restriction<'_, N, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Transfer {
            coarsening,
            weights,
            from,
            to,
            part,
        } = self.0;
        let (axis, length) = (coarsening.axis, part.shape()[0]);
        for first in part.rows() {
            let (out, mut source) = (to.row_mut(first, length), first);
            source[axis] = coarsening.fine(first[axis]);
            if axis == 0 {
                let (start, from) = (from.offset(source), from.values());
                let (first_weight, weights) = (weights.offset(first), weights.values());
                for ((fine, [has_below, has_above]), (weight, out)) in coarsening
                    .planes(part.range(0))
                    .zip((first_weight..).zip(out))
                {
                    let place = start + fine - source[0];
                    let mut sum = from[place];
                    if has_below {
                        sum = sum.add_product(simd, &weights[weight - 1][1], &from[place - 1]);
                    }
                    if has_above {
                        sum = sum.add_product(simd, &weights[weight][0], &from[place + 1]);
                    }
                    *out = sum;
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
                (true, true) => collect(simd, out, own, [lower(), upper()]),
                (true, false) => collect(simd, out, own, [lower()]),
                (false, true) => collect(simd, out, own, [upper()]),
                (false, false) => out.copy_from_slice(own),
            }
        }
    }
}

/// A row that is left out: the pairs of weights, which of each pair to take, and the values.
type LeftOut<'a, const N: usize, V> = (&'a [[[f32; N]; 2]], usize, &'a [V]);

#[inline(always)]
fn collect<S: Simd, const N: usize, V: Value, const SIDES: usize>(
    simd: S,
    out: &mut [V],
    own: &[V],
    sides: [LeftOut<N, V>; SIDES],
) {
    for (i, (out, own)) in out.iter_mut().zip(own).enumerate() {
        let mut sum = *own;
        for (weights, which, values) in sides {
            sum = sum.add_product(simd, &weights[i][which], &values[i]);
        }
        *out = sum;
    }
}
