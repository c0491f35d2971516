//! The exponential without branches or tables, so that a loop over it vectorises. Moving sources
//! spend most of their time here. It is within two units in the last place.

/// The leading bits of `ln 2`. The last 21 are cleared, so that its product with the exponent `n` is exact.
const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0x1F_FFFF);
/// The rest of `ln 2` beyond `LN_2_HIGH`: the error of its nearest double, plus the bits that the high part cuts off.
const LN_2_LOW: f64 = 2.319_046_813_846_299_6e-17 + (std::f64::consts::LN_2 - LN_2_HIGH);
/// Adding this constant rounds a double to a whole number, and leaves that number in the lowest bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// The result is zero for any argument below this.
const LEAST_ARGUMENT: f64 = -746.0;
/// The result is infinite for any argument above this.
const GREATEST_ARGUMENT: f64 = 710.0;

/// The Taylor coefficients `1/n!`. The rest of the series is under 1e-17 for `|r| <= ln(2) / 2`.
const SERIES: [f64; 14] = {
    let mut terms = [1.0; 14];
    let mut n = 1;
    while n < terms.len() {
        terms[n] = terms[n - 1] / n as f64;
        n += 1;
    }
    terms
};

/// Returns `exp(x)` as `2^n exp(r)`, with `x = n ln 2 + r`.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Arithmetic that underflows is slow, so it is skipped where the result is known.
    let vanishes = x < LEAST_ARGUMENT;
    let x = if vanishes { 0.0 } else { x };
    let x = if x > GREATEST_ARGUMENT {
        GREATEST_ARGUMENT
    } else {
        x
    };
    let n = (x * std::f64::consts::LOG2_E + ROUNDER) - ROUNDER;
    let r = (x - n * LN_2_HIGH) - n * LN_2_LOW;
    let mut sum = 0.0;
    for term in SERIES.iter().rev() {
        sum = sum * r + term;
    }
    // The power is applied in two halves, since 2^n alone may be out of range.
    let half = (0.5 * n + ROUNDER) - ROUNDER;
    let power = |n: f64| f64::from_bits((n + (ROUNDER + 1023.0)).to_bits() << 52);
    if vanishes {
        0.0
    } else {
        sum * power(half) * power(n - half)
    }
}

#[cfg(test)]
mod tests {
    use super::exp;

    #[test]
    fn it_agrees_with_the_standard_library() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200_000 {
            let x = (rng.f64() - 0.5) * [1e-3, 2.0, 60.0, 1600.0][rng.usize(..4)];
            assert!(exp(x).to_bits().abs_diff(x.exp().to_bits()) <= 2, "{x}");
        }
        assert_eq!(
            [0.0, f64::NEG_INFINITY, f64::INFINITY].map(exp),
            [1.0, 0.0, f64::INFINITY]
        );
        assert!(exp(f64::NAN).is_nan());
    }
}
