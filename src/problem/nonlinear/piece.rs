//! A polynomial over a range of `u`, with its integral.

use pulp::Simd;

pub const COEFFICIENTS: usize = 6;

#[derive(Clone, Copy)]
pub struct Piece {
    /// It holds the first, and not the second.
    pub ends: [f64; 2],
    /// Both polynomials are in `u - origin`.
    origin: f64,
    value: [f64; COEFFICIENTS],
    pub integral: [f64; COEFFICIENTS + 1],
    pub is_linear: bool,
    /// The formula is not positive here, and 1 stands in for it. A field that gets there is an error.
    pub is_invalid: bool,
}

impl Piece {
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

    /// `[integral, value]`, from the first `N` coefficients.
    #[inline(always)]
    pub fn at<const N: usize>(&self, u: f64) -> [f64; 2] {
        let (distance, mut integral, mut value) =
            (u - self.origin, self.integral[N], self.value[N - 1]);
        for power in (0..N - 1).rev() {
            value = value * distance + self.value[power];
            integral = integral * distance + self.integral[power + 1];
        }
        [integral * distance + self.integral[0], value]
    }

    /// As `at`, for each register of `us`. `take` is given its number.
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
            let (mut integral, mut value) = (
                simd.splat_f64s(self.integral[N]),
                simd.splat_f64s(self.value[N - 1]),
            );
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
