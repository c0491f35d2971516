//! Four numbers side by side: in one AVX2 register, or in plain code.

/// The precision in which a factor is stored.
pub trait FactorEntry: Copy + Into<f64> {
    /// About the relative error of a solve with such a factor.
    const PRECISION: f64;

    /// Rounds an entry for storage. Entries are at most 1, whatever the units, and tiny ones become zero, not denormal.
    fn rounded(value: f64) -> Self;

    #[cfg(target_arch = "x86_64")]
    fn widened(simd: pulp::x86::V3, entries: [Self; 4]) -> pulp::f64x4;
}

impl FactorEntry for f64 {
    const PRECISION: f64 = f64::EPSILON;

    fn rounded(value: f64) -> Self {
        if value.abs() < 1e-100 { 0.0 } else { value }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn widened(_: pulp::x86::V3, entries: [Self; 4]) -> pulp::f64x4 {
        pulp::cast(entries)
    }
}

impl FactorEntry for f32 {
    const PRECISION: f64 = 5e-7;

    fn rounded(value: f64) -> Self {
        if value.abs() < 1e-30 {
            0.0
        } else {
            value as f32
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn widened(simd: pulp::x86::V3, entries: [Self; 4]) -> pulp::f64x4 {
        pulp::cast(simd.avx._mm256_cvtps_pd(pulp::cast(entries)))
    }
}

pub trait F64x4: Copy {
    /// Returns `sum + entries * factors`.
    fn mul_add<E: FactorEntry>(self, entries: [E; 4], factors: [f64; 4], sum: [f64; 4])
    -> [f64; 4];
}

#[derive(Clone, Copy)]
pub struct Portable;

impl F64x4 for Portable {
    #[inline(always)]
    fn mul_add<E: FactorEntry>(
        self,
        entries: [E; 4],
        factors: [f64; 4],
        sum: [f64; 4],
    ) -> [f64; 4] {
        std::array::from_fn(|i| sum[i] + entries[i].into() * factors[i])
    }
}

#[cfg(target_arch = "x86_64")]
impl F64x4 for pulp::x86::V3 {
    #[inline(always)]
    fn mul_add<E: FactorEntry>(
        self,
        entries: [E; 4],
        factors: [f64; 4],
        sum: [f64; 4],
    ) -> [f64; 4] {
        pulp::cast(self.mul_add_f64x4(
            E::widened(self, entries),
            pulp::cast(factors),
            pulp::cast(sum),
        ))
    }
}
