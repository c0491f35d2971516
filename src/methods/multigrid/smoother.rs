//! One damped step of Jacobi waveform relaxation, with the stages of a window as the lanes of a vector.
//!
//! With `m` a node's mass over the step, `d` the sum of its links `g`, and `T` the time scheme:
//!
//! ```text
//! (m T + d / omega) new = load + sum(g neighbour) + (1 / omega - 1) d old
//! ```
//!
//! This is exact in time. Damping the links alone leaves a node that its mass dominates undamped.

use pulp::{Arch, Simd, WithSimd};

use super::matrix::{Matrix, above, below};
use crate::grid::{Block, Field};
use crate::linalg::{LANES, Lanes, Vector};

/// Added to a square, to keep the higher powers out of the slow denormal range.
const LEAST_SQUARE: f32 = 1e-7;

/// Fills `part` of `new`.
pub struct Jacobi<'a, const N: usize> {
    pub matrix: &'a Matrix<N>,
    pub dimension: usize,
    /// SDIRK2's factor on the change of its first stage; `None` for backward Euler.
    pub overshoot: Option<f32>,
    pub omega: f32,
    pub load: &'a Field<Lanes>,
    pub old: &'a Field<Lanes>,
    pub new: &'a mut Field<Lanes>,
    pub part: Block,
}

impl<const N: usize> Jacobi<'_, N> {
    pub fn apply(self) {
        Arch::new().dispatch(self);
    }

    /// `OTHERS` counts the axes besides x.
    #[inline(always)]
    fn rows<S: Simd, const OTHERS: usize>(self, simd: S) {
        let Self {
            matrix, old, part, ..
        } = self;
        let length = part.shape()[0];
        let [one, undamping, excess] = [1.0, self.omega.recip(), self.omega.recip() - 1.0];
        let (one, undamping) = (Vector::new(simd, &[one]), Vector::new(simd, &[undamping]));
        let excess = Vector::new(simd, &[excess]);
        for first in part.rows() {
            let (nodes, values) = (
                matrix.row(below(first, 0), length + 1),
                old.row(below(first, 0), length + 2),
            );
            let (load, new) = (
                self.load.row(first, length),
                self.new.row_mut(first, length),
            );
            let mut others = [(&nodes[..length], load, load); OTHERS];
            for (axis, rows) in (1..).zip(&mut others) {
                let (down, up) = (below(first, axis), above(first, axis));
                *rows = (
                    matrix.row(down, length),
                    old.row(down, length),
                    old.row(up, length),
                );
            }
            for i in 0..length {
                let node = &nodes[i + 1];
                let (mass, diagonal) = (
                    Vector::new(simd, node.mass()),
                    Vector::new(simd, node.diagonal()),
                );
                let mut sum = (excess * diagonal).mul_add(
                    Vector::new(simd, &values[i + 1]),
                    Vector::new(simd, &load[i]),
                );
                sum =
                    Vector::new(simd, nodes[i].link(0)).mul_add(Vector::new(simd, &values[i]), sum);
                sum =
                    Vector::new(simd, node.link(0)).mul_add(Vector::new(simd, &values[i + 2]), sum);
                for (axis, (nodes, down, up)) in (1..).zip(others) {
                    sum = Vector::new(simd, nodes[i].link(axis))
                        .mul_add(Vector::new(simd, &down[i]), sum);
                    sum =
                        Vector::new(simd, node.link(axis)).mul_add(Vector::new(simd, &up[i]), sum);
                }
                let inverse = one / diagonal.mul_add(undamping, mass);
                let (from_rest, decay) = (sum * inverse, mass * inverse);
                new[i] = match self.overshoot {
                    None => backward_euler::<S, N>(simd, from_rest, decay).lanes,
                    Some(overshoot) => sdirk2::<S, N>(simd, from_rest, decay, overshoot).lanes,
                };
            }
        }
    }
}

impl<const N: usize> WithSimd for Jacobi<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.dimension {
            1 => self.rows::<S, 0>(simd),
            2 => self.rows::<S, 1>(simd),
            _ => self.rows::<S, 2>(simd),
        }
    }
}

/// `factor` times that of the lane `BY` before. With one lane for all, that is its square.
#[inline(always)]
fn doubled<S: Simd, const N: usize, const BY: usize>(
    factor: Vector<S>,
    least: Vector<S>,
) -> Vector<S> {
    factor.mul_add(
        if N == 1 {
            factor
        } else {
            factor.shifted::<BY>()
        },
        least,
    )
}

/// Solves `x[n] = y[n] + factor[n] x[n - 2]` by recursive doubling.
#[inline(always)]
fn every_other<S: Simd, const N: usize>(simd: S, y: Vector<S>, factor: Vector<S>) -> Vector<S> {
    let least = Vector::new(simd, &[LEAST_SQUARE]);
    let x = factor.mul_add(y.shifted::<2>(), y);
    let factor = doubled::<S, N, 2>(factor, least);
    let x = factor.mul_add(x.shifted::<4>(), x);
    doubled::<S, N, 4>(factor, least).mul_add(x.shifted::<8>(), x)
}

/// Solves `x[n] = y[n] + decay[n] x[n - 1]`.
#[inline(always)]
fn backward_euler<S: Simd, const N: usize>(simd: S, y: Vector<S>, decay: Vector<S>) -> Vector<S> {
    let factor = doubled::<S, N, 1>(decay, Vector::new(simd, &[LEAST_SQUARE]));
    every_other::<S, N>(simd, decay.mul_add(y.shifted::<1>(), y), factor)
}

/// First stages lie in the even lanes: `U = y + decay u_before`. The second ones follow them, with
/// `u = y + decay ((1 - overshoot) u_before + overshoot U)`.
#[inline(always)]
fn sdirk2<S: Simd, const N: usize>(
    simd: S,
    y: Vector<S>,
    decay: Vector<S>,
    overshoot: f32,
) -> Vector<S> {
    const fn only(parity: usize) -> Lanes {
        let (mut mask, mut lane) = ([0.0; LANES], parity);
        while lane < LANES {
            mask[lane] = 1.0;
            lane += 2;
        }
        mask
    }
    let (first, second) = (
        decay * Vector::new(simd, &const { only(0) }),
        decay * Vector::new(simd, &const { only(1) }),
    );
    let (rest, overshoot) = (
        Vector::new(simd, &[1.0 - overshoot]),
        Vector::new(simd, &[overshoot]),
    );
    let whole_step = second * overshoot.mul_add(first.shifted::<1>(), rest);
    let x = every_other::<S, N>(
        simd,
        (second * overshoot).mul_add(y.shifted::<1>(), y),
        whole_step,
    );
    first.mul_add(x.shifted::<1>(), x)
}
