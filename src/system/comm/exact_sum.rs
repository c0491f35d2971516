//! Sums in fixed point, which do not depend on the order of their addends.
//!
//! GMRES takes its inner products this way, so it walks the same path on any number of ranks.

const BASE: f64 = (1u64 << 40) as f64;
const DIGITS: usize = 7;
/// The value of the first digit. Sums reach up to `BASE^4` and down to `BASE^-3`, about 1e48 to 1e-36.
const TOP: f64 = BASE * BASE * BASE;

/// Several fixed-point sums, each of which can take up to 2^23 addends.
pub struct ExactSums {
    /// The digits of each sum, followed by a count of the addends that were out of range.
    digits: Vec<[i64; DIGITS + 1]>,
}

impl ExactSums {
    pub fn new(count: usize) -> Self {
        Self {
            digits: vec![[0; DIGITS + 1]; count],
        }
    }

    pub fn add(&mut self, sum: usize, addend: f64) {
        let digits = &mut self.digits[sum];
        let mut rest = addend / TOP;
        if rest.is_nan() || rest.abs() >= BASE {
            digits[DIGITS] += 1;
            return;
        }
        for digit in &mut digits[..DIGITS] {
            *digit += rest as i64;
            rest = rest.fract() * BASE;
        }
    }

    pub(super) fn digits_mut(&mut self) -> &mut [i64] {
        self.digits.as_flattened_mut()
    }

    pub(super) fn totals(&self) -> Vec<f64> {
        let total = |digits: &[i64; DIGITS + 1]| match digits[DIGITS] {
            0 => {
                TOP * digits[..DIGITS]
                    .iter()
                    .rfold(0.0, |rest, &digit| digit as f64 + rest / BASE)
            }
            _ => f64::NAN,
        };
        self.digits.iter().map(total).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn total(addends: &[f64]) -> f64 {
        let mut sums = ExactSums::new(1);
        addends.iter().for_each(|&addend| sums.add(0, addend));
        sums.totals()[0]
    }

    #[test]
    fn the_order_of_addends_changes_no_bit() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut addends: Vec<f64> = (0..500)
            .map(|_| (rng.f64() - 0.5) * 10f64.powi(rng.i32(-9..9)))
            .collect();
        let first = total(&addends);
        assert!((first / addends.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        rng.shuffle(&mut addends);
        assert_eq!(total(&addends), first);
        assert_eq!(total(&[1e20, 0.375, -1e20]), 0.375);
    }

    #[test]
    fn what_is_out_of_range_is_nan() {
        assert!(total(&[1.0, 1e60]).is_nan());
        assert!(total(&[f64::NAN]).is_nan());
    }
}
