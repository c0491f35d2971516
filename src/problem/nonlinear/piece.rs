//! A polynomial over a range of `u`, with its integral.

use pulp::Simd;

/// The number of coefficients of a piece's polynomial, which is its degree plus one.
pub const COEFFICIENTS: usize = 6;

#[derive(Clone, Copy)]
pub struct PolynomialPiece {
    /// The range of `u`, which includes its first end but not its second.
    pub ends: [f64; 2],
    /// The origin of both polynomials, whose variable is `u - origin`.
    origin: f64,
    value: [f64; COEFFICIENTS],
    pub integral: [f64; COEFFICIENTS + 1],
    pub is_linear: bool,
    /// Whether the formula is not positive and finite here, so that 1 stands in for it. A field that gets here is an
    /// error.
    pub is_invalid: bool,
}

impl PolynomialPiece {
    pub fn new(origin: f64, end: f64, value: [f64; COEFFICIENTS]) -> Self {
        Self {
            ends: [origin.min(end), origin.max(end)],
            origin,
            value,
            integral: std::array::from_fn(|power| {
                power
                    .checked_sub(1)
                    .map_or(0.0, |lower| value[lower] / power as f64)
            }),
            is_linear: value[2..].iter().all(|coefficient| *coefficient == 0.0),
            is_invalid: false,
        }
    }

    pub fn level(origin: f64, end: f64, value: Option<f64>) -> Self {
        let mut coefficients = [0.0; COEFFICIENTS];
        coefficients[0] = value.unwrap_or(1.0);
        Self {
            is_invalid: value.is_none(),
            ..Self::new(origin, end, coefficients)
        }
    }

    #[inline(always)]
    pub fn holds(&self, u: f64) -> bool {
        (self.ends[0] <= u) & (u < self.ends[1])
    }

    /// Returns `[integral, value]` at `u`, from the first `N` coefficients.
    #[inline(always)]
    pub fn at<const N: usize>(&self, u: f64) -> [f64; 2] {
        let distance = u - self.origin;
        let mut integral = self.integral[N];
        let mut value = self.value[N - 1];
        for power in (0..N - 1).rev() {
            value = value * distance + self.value[power];
            integral = integral * distance + self.integral[power + 1];
        }
        [integral * distance + self.integral[0], value]
    }

    /// Evaluates the piece like `at` for each SIMD register of `us`, and calls `take` with the register's index and the
    /// result.
    #[inline(always)]
    pub fn for_each<S: Simd>(
        &self,
        simd: S,
        us: &[S::f64s],
        take: impl FnMut(usize, [S::f64s; 2]),
    ) {
        match self.is_linear {
            true => self.horner::<S, 2>(simd, us, take),
            false => self.horner::<S, COEFFICIENTS>(simd, us, take),
        }
    }

    #[inline(always)]
    fn horner<S: Simd, const N: usize>(
        self,
        simd: S,
        us: &[S::f64s],
        mut take: impl FnMut(usize, [S::f64s; 2]),
    ) {
        for (number, &u) in us.iter().enumerate() {
            let distance = simd.sub_f64s(u, simd.splat_f64s(self.origin));
            let mut integral = simd.splat_f64s(self.integral[N]);
            let mut value = simd.splat_f64s(self.value[N - 1]);
            for power in (0..N - 1).rev() {
                value = simd.mul_add_e_f64s(value, distance, simd.splat_f64s(self.value[power]));
            }
            for power in (0..N).rev() {
                integral =
                    simd.mul_add_e_f64s(integral, distance, simd.splat_f64s(self.integral[power]));
            }
            take(number, [integral, value]);
        }
    }
}
