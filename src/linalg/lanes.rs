//! Sixteen single-precision values, in however many registers the processor needs for them.

use std::ops::{Add, Div, Mul};

use pulp::Simd;

pub const LANES: usize = 16;
pub type Lanes = [f32; LANES];

#[derive(Clone, Copy)]
pub struct Vector<S> {
    simd: S,
    pub lanes: Lanes,
}

impl<S: Simd> Vector<S> {
    /// From one value for all lanes, or one for each.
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

    /// `self * factor + addend`.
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

    /// Each lane takes the value of the one `BY` before it, or zero.
    #[inline(always)]
    pub fn shifted<const BY: usize>(self) -> Self {
        let (simd, whole, rest) = (self.simd, BY / S::F32_LANES, BY % S::F32_LANES);
        let wrapped = simd.mask_between_m32s(0, rest as u32).mask();
        Self::of_registers(
            simd,
            #[inline(always)]
            |number| {
                let (mut own, mut before) = (simd.splat_f32s(0.0), simd.splat_f32s(0.0));
                if number >= whole {
                    own = self.register(number - whole);
                }
                if rest == 0 {
                    return own;
                }
                if number > whole {
                    before = simd.rotate_right_f32s(self.register(number - whole - 1), rest);
                }
                simd.select_f32s(wrapped, before, simd.rotate_right_f32s(own, rest))
            },
        )
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident $instruction:ident),+) => {$(
        impl<S: Simd> $operator for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::of_registers(
                    self.simd,
                    #[inline(always)]
                    |number| self.simd.$instruction(self.register(number), other.register(number)),
                )
            }
        }
    )+};
}

lane_by_lane!(Add add add_f32s, Mul mul mul_f32s, Div div div_f32s);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::instruction_sets;

    struct Shifts;

    impl pulp::WithSimd for Shifts {
        type Output = [Lanes; 4];

        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let v = Vector::new::<LANES>(simd, &std::array::from_fn(|lane| lane as f32 + 1.0));
            [
                v.shifted::<1>(),
                v.shifted::<2>(),
                v.shifted::<4>(),
                v.shifted::<8>(),
            ]
            .map(|v| v.lanes)
        }
    }

    #[test]
    fn every_instruction_set_shifts_zeros_in() {
        let expected =
            [1, 2, 4, 8].map(|by| std::array::from_fn(|lane| (lane + 1).saturating_sub(by) as f32));
        for (name, arch) in instruction_sets() {
            assert_eq!(arch.dispatch(Shifts), expected, "{name}");
        }
    }
}
