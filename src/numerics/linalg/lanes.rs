//! Sixteen single-precision values, in however many registers the processor needs for them.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

pub const LANES: usize = 16;
pub type Lanes = [f32; LANES];

#[derive(Clone, Copy)]
pub struct Vector<S> {
    simd: S,
    pub lanes: Lanes,
}

impl<S: Simd> Vector<S> {
    /// Returns the vector of one value for all lanes, or of one for each.
    #[inline(always)]
    pub fn new<const N: usize>(simd: S, values: &[f32; N]) -> Self {
        Self::of_registers(
            simd,
            #[inline(always)]
            |number| match N {
                1 => simd.splat_f32s(values[0]),
                _ => S::as_simd_f32s(values).0[number],
            },
        )
    }

    #[inline(always)]
    fn of_registers(simd: S, register: impl Fn(usize) -> S::f32s) -> Self {
        let mut lanes = [0.0; LANES];
        for number in 0..LANES / S::F32_LANES {
            S::as_mut_simd_f32s(&mut lanes).0[number] = register(number);
        }
        Self { simd, lanes }
    }

    #[inline(always)]
    fn register(&self, number: usize) -> S::f32s {
        S::as_simd_f32s(&self.lanes).0[number]
    }

    /// Returns `self * factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self::of_registers(
            self.simd,
            #[inline(always)]
            |n| {
                (self.simd).mul_add_e_f32s(self.register(n), factor.register(n), addend.register(n))
            },
        )
    }

    /// Returns `self + weight * values`, with one weight for all lanes or one for each.
    #[inline(always)]
    pub fn add_product<const N: usize>(self, weight: &[f32; N], values: &Lanes) -> Self {
        Self::new(self.simd, weight).mul_add(Self::new(self.simd, values), self)
    }

    #[inline(always)]
    pub fn greatest(self) -> f32 {
        let mut most = self.register(0);
        for number in 1..LANES / S::F32_LANES {
            most = self.simd.max_f32s(most, self.register(number));
        }
        self.simd.reduce_max_f32s(most)
    }

    /// Each lane takes the value of the one `BY` before it; the first ones take those of the last.
    #[inline(always)]
    pub fn rotated<const BY: usize>(self) -> Self {
        // The compiler makes two or three shuffles of this. pulp's rotation looks its own up in a table.
        let mut lanes = [0.0; LANES];
        for (lane, value) in lanes.iter_mut().enumerate() {
            *value = self.lanes[(lane + LANES - BY) % LANES];
        }
        Self { lanes, ..self }
    }
}

impl<S: Simd> Add for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::of_registers(
            self.simd,
            #[inline(always)]
            |n| self.simd.add_f32s(self.register(n), other.register(n)),
        )
    }
}

impl<S: Simd> Sub for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::of_registers(
            self.simd,
            #[inline(always)]
            |n| self.simd.sub_f32s(self.register(n), other.register(n)),
        )
    }
}

impl<S: Simd> Div for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        Self::of_registers(
            self.simd,
            #[inline(always)]
            |n| self.simd.div_f32s(self.register(n), other.register(n)),
        )
    }
}

impl<S: Simd> Mul for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::of_registers(
            self.simd,
            #[inline(always)]
            |number| {
                self.simd
                    .mul_f32s(self.register(number), other.register(number))
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::numeric::instruction_sets;

    struct Rotations;

    impl pulp::WithSimd for Rotations {
        type Output = [Lanes; 4];

        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let v = Vector::new::<LANES>(simd, &std::array::from_fn(|lane| lane as f32));
            [
                v.rotated::<1>(),
                v.rotated::<2>(),
                v.rotated::<4>(),
                v.rotated::<8>(),
            ]
            .map(|v| v.lanes)
        }
    }

    #[test]
    fn every_instruction_set_rotates_all_lanes() {
        let expected =
            [1, 2, 4, 8].map(|by| std::array::from_fn(|lane| ((lane + LANES - by) % LANES) as f32));
        for (name, arch) in instruction_sets() {
            assert_eq!(arch.dispatch(Rotations), expected, "{name}");
        }
    }
}
