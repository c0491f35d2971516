//! The upper half of a single-precision number, for coefficients that only the cycle reads.
//!
//! A matrix whose links are each off by 0.4 % at most preconditions as well as the exact one.

use bytemuck::{Pod, Zeroable};

/// A bfloat16 has the range of `f32`, and eight significant bits.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Bfloat(u16);

impl Bfloat {
    /// Rounds a finite `value` to the nearest.
    #[inline(always)]
    pub fn new(value: f32) -> Self {
        Self((value.to_bits().wrapping_add(1 << 15) >> 16) as u16)
    }

    #[inline(always)]
    pub fn get(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}
