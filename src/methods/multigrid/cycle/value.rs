//! What the cycle holds at a node: a window's stages, or the one value of a steady state.

use bytemuck::Pod;
use pulp::{Arch, Simd};

use super::smoother::Jacobi;
use crate::linalg::{Lanes, Vector};

/// A weight has one lane for all stages, or one for each.
pub trait Value: Pod {
    const IS_STEADY: bool;

    fn scaled<S: Simd, const N: usize>(&self, simd: S, weight: &[f32; N]) -> Self;

    /// `self + weight * other`.
    fn add_product<S: Simd, const N: usize>(
        &self,
        simd: S,
        weight: &[f32; N],
        other: &Self,
    ) -> Self;

    fn smooth<const N: usize>(step: Jacobi<N, Self>);
}

impl Value for Lanes {
    const IS_STEADY: bool = false;

    #[inline(always)]
    fn scaled<S: Simd, const N: usize>(&self, simd: S, weight: &[f32; N]) -> Self {
        (Vector::new(simd, weight) * Vector::new(simd, self)).lanes
    }

    #[inline(always)]
    fn add_product<S: Simd, const N: usize>(
        &self,
        simd: S,
        weight: &[f32; N],
        other: &Self,
    ) -> Self {
        Vector::new(simd, self).add_product(weight, other).lanes
    }

    fn smooth<const N: usize>(step: Jacobi<N, Self>) {
        Arch::new().dispatch(step);
    }
}

impl Value for f32 {
    const IS_STEADY: bool = true;

    #[inline(always)]
    fn scaled<S: Simd, const N: usize>(&self, _: S, weight: &[f32; N]) -> Self {
        weight[0] * self
    }

    #[inline(always)]
    fn add_product<S: Simd, const N: usize>(&self, _: S, weight: &[f32; N], other: &Self) -> Self {
        self + weight[0] * other
    }

    fn smooth<const N: usize>(step: Jacobi<N, Self>) {
        step.without_time();
    }
}
