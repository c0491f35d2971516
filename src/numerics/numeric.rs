//! Small vector operations, and numbers as messages show them.

/// Runs `work` compiled for this processor's widest vectors. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnMut() -> T) -> T {
    // pulp takes closures too, but calls them through a shim that keeps the baseline instructions.
    struct Call<F>(F);
    impl<T, F: FnMut() -> T> pulp::WithSimd for Call<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(mut self, _: S) -> T {
            (self.0)()
        }
    }
    pulp::Arch::new().dispatch(Call(work))
}

/// Ends the body of a loop over nodes that are vectors themselves. It keeps the compiler from vectorising
/// across them, by gathers, which takes five times as long.
#[inline(always)]
pub fn next_node() {
    std::hint::black_box(());
}

/// The vector instructions that this processor has.
#[cfg(any(test, feature = "kernel-benchmarks"))]
pub fn instruction_sets() -> Vec<(&'static str, pulp::Arch)> {
    let sets = [("portable", pulp::Arch::Scalar)].into_iter();
    #[cfg(target_arch = "x86_64")]
    let sets = sets
        .chain(pulp::x86::V3::try_new().map(|simd| ("AVX2", pulp::Arch::V3(simd))))
        .chain(pulp::x86::V4::try_new().map(|simd| ("AVX-512", pulp::Arch::V4(simd))));
    #[cfg(not(target_arch = "x86_64"))]
    let sets = sets.chain([("widest", pulp::Arch::new())]);
    sets.collect()
}

/// Returns the largest magnitude, or NaN if any value is NaN.
pub fn max_abs(values: &[f64]) -> f64 {
    // Without their signs, floats are ordered as their bits, with NaN above infinity.
    let bits = vectorised(
        #[inline(always)]
        || {
            let mut most = 0;
            for value in values {
                most = i64::max(most, value.abs().to_bits() as i64);
            }
            most
        },
    );
    f64::from_bits(bits as u64)
}

/// Returns the dot product. It keeps eight partial sums, so that it vectorises, and rounds the same way on every
/// processor.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    debug_assert_eq!(a.len(), b.len());
    let (a_chunks, a_rest) = a.as_chunks::<8>();
    let (b_chunks, b_rest) = b.as_chunks::<8>();
    let mut sum: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    if !a_chunks.is_empty() {
        let mut strands = [0.0; 8];
        for (a, b) in a_chunks.iter().zip(b_chunks) {
            for lane in 0..8 {
                strands[lane] += a[lane] * b[lane];
            }
        }
        sum += strands.iter().sum::<f64>();
    }
    sum
}

/// Returns the sum of `term` over the `values`, with eight partial sums like `dot`. `term` is applied to the partial
/// sums too, so it must leave those unchanged, as the identity and `abs` do.
#[inline(always)]
fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut strands = [0.0; 8];
    for chunk in chunks {
        for lane in 0..8 {
            strands[lane] += term(chunk[lane]);
        }
    }
    strands.iter().chain(rest).map(|&value| term(value)).sum()
}

pub fn sum(values: &[f64]) -> f64 {
    sum_of(values, |value| value)
}

/// Returns the sum of the magnitudes. If any value is NaN, the result is a NaN without a sign.
#[inline(always)]
pub fn sum_abs(values: &[f64]) -> f64 {
    sum_of(values, f64::abs)
}

/// Computes `y += factor * x`.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

/// Computes `y *= x`, entry by entry.
pub fn multiply(y: &mut [f64], x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y *= x;
    }
}

pub fn scale(y: &mut [f64], factor: f64) {
    for y in y {
        *y *= factor;
    }
}

/// Starts a value on its way into the second-level cache. The address need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    let _ = address;
}

/// Prefetches every cache line of the value that lies `place` elements after `first`.
#[inline(always)]
pub fn prefetch_node<T>(first: *const T, place: usize) {
    for line in 0..size_of::<T>().div_ceil(64) {
        prefetch(first.wrapping_add(place).wrapping_byte_add(64 * line));
    }
}

pub fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}

/// Returns the index of `value` in a rising list, or the index at which it would be inserted.
pub fn place_in(sorted: &[usize], value: usize) -> usize {
    sorted.partition_point(|&other| other < value)
}

/// A tiny share of their first size that is added to decaying values, to keep them out of the slow denormal range.
pub const DENORMAL_GUARD: f64 = 1e-100;

/// Formats a number with at most ten significant digits, which hides the noise of binary fractions.
pub fn show(value: f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// Formats a number with at most this many significant `digits`.
pub fn show_digits(value: f64, digits: usize) -> String {
    show(format!("{value:.0$e}", digits - 1).parse().unwrap_or(value))
}

pub fn show_bytes(bytes: f64) -> String {
    match bytes {
        b if b >= 1e9 => format!("{:.1} GB", b / 1e9),
        b => format!("{:.0} MB", (b / 1e6).ceil()),
    }
}

/// Returns a count with its noun, such as "1 step" or "2 steps".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A partition of the numbers below some count, by union-find. The least number of a set stands for it.
pub struct DisjointSets {
    parents: Vec<usize>,
}

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self {
            parents: (0..count).collect(),
        }
    }

    pub fn find(&mut self, mut number: usize) -> usize {
        while self.parents[number] != number {
            self.parents[number] = self.parents[self.parents[number]];
            number = self.parents[number];
        }
        number
    }

    pub fn join(&mut self, one: usize, other: usize) {
        let one = self.find(one);
        let other = self.find(other);
        self.parents[one.max(other)] = one.min(other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn max_abs_does_not_hide_nan() {
        assert_eq!(max_abs(&[1.0, -3.0, 2.0]), 3.0);
        assert!(max_abs(&[1.0, -f64::NAN, f64::INFINITY]).is_nan());
        assert_eq!(max_abs(&[]), 0.0);
    }

    #[test]
    fn numbers_are_shown_short() {
        assert_eq!(show(0.1 + 0.2), "0.3");
        assert_eq!(show(-2.5e-9), "-2.5e-9");
        assert_eq!(show(f64::NAN), "NaN");
    }
}
