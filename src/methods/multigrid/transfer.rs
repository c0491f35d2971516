//! Interpolation along one axis, and its transpose, for whole waveforms.

use pulp::{Arch, Simd, WithSimd};

use super::coarsening::{Coarsening, Weights};
use super::matrix::{above, below};
use crate::grid::{Block, Field};
use crate::linalg::{Lanes, Vector};

/// Fills `part` of `to`.
pub struct Transfer<'a, const N: usize> {
    pub coarsening: &'a Coarsening,
    pub weights: &'a Weights<N>,
    pub from: &'a Field<Lanes>,
    pub to: &'a mut Field<Lanes>,
    pub part: Block,
}

impl<const N: usize> Transfer<'_, N> {
    pub fn interpolate(self) {
        Arch::new().dispatch(Interpolation(self));
    }

    pub fn restrict(self) {
        Arch::new().dispatch(Restriction(self));
    }
}

struct Interpolation<'a, const N: usize>(Transfer<'a, N>);

impl<const N: usize> WithSimd for Interpolation<'_, N> {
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
                for (fine, out) in part.range(0).zip(out) {
                    let coarse = coarsening.floor(fine);
                    let i = coarse - source[0];
                    *out = match coarsening.fine(coarse) == fine {
                        true => from[i],
                        false => between(simd, &weights[i], &from[i], &from[i + 1]),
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
fn between<S: Simd, const N: usize>(
    simd: S,
    weights: &[[f32; N]; 2],
    low: &Lanes,
    high: &Lanes,
) -> Lanes {
    let from_low = Vector::new(simd, &weights[0]) * Vector::new(simd, low);
    weighted_sum(simd, &weights[1], high, &from_low.lanes)
}

/// `weight * values + sum`.
#[inline(always)]
fn weighted_sum<S: Simd, const N: usize>(
    simd: S,
    weight: &[f32; N],
    values: &Lanes,
    sum: &Lanes,
) -> Lanes {
    let weight = Vector::new(simd, weight);
    weight
        .mul_add(Vector::new(simd, values), Vector::new(simd, sum))
        .lanes
}

struct Restriction<'a, const N: usize>(Transfer<'a, N>);

impl<const N: usize> WithSimd for Restriction<'_, N> {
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
                for (i, (coarse, out)) in part.range(0).zip(out).enumerate() {
                    let (place, weight) = (
                        start + coarsening.fine(coarse) - source[0],
                        first_weight + i,
                    );
                    let mut sum = from[place];
                    if coarsening.has_gap_above(coarse - 1) {
                        sum = weighted_sum(simd, &weights[weight - 1][1], &from[place - 1], &sum);
                    }
                    if coarsening.has_gap_above(coarse) {
                        sum = weighted_sum(simd, &weights[weight][0], &from[place + 1], &sum);
                    }
                    *out = sum;
                }
                continue;
            }
            out.copy_from_slice(from.row(source, length));
            for (gap, fine, end) in [
                (below(first, axis), below(source, axis), 1),
                (first, above(source, axis), 0),
            ] {
                if coarsening.has_gap_above(gap[axis]) {
                    let (weights, from) = (weights.row(gap, length), from.row(fine, length));
                    for i in 0..length {
                        out[i] = weighted_sum(simd, &weights[i][end], &from[i], &out[i]);
                    }
                }
            }
        }
    }
}
