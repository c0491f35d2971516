//! Interpolation along one axis, and its transpose, for whole waveforms.

use pulp::{Arch, Simd, WithSimd};

use super::coarsening::{Coarsening, Weights};
use crate::grid::{Block, Field};
use crate::linalg::{Lanes, Vector};
use crate::methods::multigrid::matrix::{above, below};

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
    from_low.add_product(&weights[1], high).lanes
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
                    let mut sum = Vector::new(simd, &from[place]);
                    if coarsening.has_gap_above(coarse - 1) {
                        sum = sum.add_product(&weights[weight - 1][1], &from[place - 1]);
                    }
                    if coarsening.has_gap_above(coarse) {
                        sum = sum.add_product(&weights[weight][0], &from[place + 1]);
                    }
                    *out = sum.lanes;
                }
                continue;
            }
            let (own, zeros) = (from.row(source, length), [[0.0; N]; 2]);
            let mut sides = [(None, own); 2];
            let gaps = [
                (below(first, axis), below(source, axis)),
                (first, above(source, axis)),
            ];
            for (side, (gap, fine)) in sides.iter_mut().zip(gaps) {
                if coarsening.has_gap_above(gap[axis]) {
                    *side = (Some(weights.row(gap, length)), from.row(fine, length));
                }
            }
            let [(down, low), (up, high)] = sides;
            for i in 0..length {
                let (down, up) = (
                    down.map_or(&zeros, |row| &row[i]),
                    up.map_or(&zeros, |row| &row[i]),
                );
                out[i] = Vector::new(simd, &own[i])
                    .add_product(&down[1], &low[i])
                    .add_product(&up[0], &high[i])
                    .lanes;
            }
        }
    }
}
