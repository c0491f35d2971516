//! Dense products for the transforms along short axes.
//!
//! Such an axis mostly has `2^n + 1` or `8n + 1` nodes, and a general product spends more time on
//! that one odd row than on all the rest. Here it is just one more vector.

use pulp::{Arch, Simd, WithSimd};

use crate::solver::subdomain::modal::terms::{load, store};

/// Row-major values whose rows lie `stride` apart.
#[derive(Clone, Copy)]
pub struct StridedRows<'a> {
    pub values: &'a [f64],
    pub stride: usize,
}

/// Computes `out = left * right`, with rows of `out` that are `width` long and `stride` apart. The rows of `right` must
/// be padded to whole vectors of eight, and `inner` is how many rows it has.
pub fn multiply(
    out: &mut [f64],
    width: usize,
    stride: usize,
    left: StridedRows,
    right: StridedRows,
    inner: usize,
) {
    Arch::new().dispatch(MatrixProduct {
        out,
        width,
        stride,
        left,
        right,
        inner,
    });
}

struct MatrixProduct<'a> {
    out: &'a mut [f64],
    width: usize,
    stride: usize,
    left: StridedRows<'a>,
    right: StridedRows<'a>,
    inner: usize,
}

impl WithSimd for MatrixProduct<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let vectors = self.width.div_ceil(S::F64_LANES);
        let mut vector = 0;
        while vector < vectors {
            vector += match vectors - vector {
                1 => self.band::<S, 1>(simd, vector),
                2 | 4 => self.band::<S, 2>(simd, vector),
                _ => self.band::<S, 3>(simd, vector),
            };
        }
    }
}

impl MatrixProduct<'_> {
    /// Computes `V` vectors of every row, while their part of `right` stays in cache. Returns `V`.
    #[inline(always)]
    fn band<S: Simd, const V: usize>(&mut self, simd: S, vector: usize) -> usize {
        let rows = self.out.len().div_ceil(self.stride);
        let mut row = 0;
        while row < rows {
            row += match rows - row {
                8.. if S::REGISTER_COUNT >= 32 => self.tile::<S, 8, V>(simd, row, vector),
                4.. => self.tile::<S, 4, V>(simd, row, vector),
                _ => self.tile::<S, 1, V>(simd, row, vector),
            };
        }
        V
    }

    /// Computes `R` rows by `V` vectors of the product, summed in registers. Returns `R`.
    #[inline(always)]
    fn tile<S: Simd, const R: usize, const V: usize>(
        &mut self,
        simd: S,
        row: usize,
        vector: usize,
    ) -> usize {
        let lanes = S::F64_LANES;
        let inner = self.inner;
        let mut left = [&self.left.values[..inner]; R];
        for (r, left) in left.iter_mut().enumerate() {
            *left = &self.left.values[(row + r) * self.left.stride..][..inner];
        }
        let mut sums = [[simd.splat_f64s(0.0); V]; R];
        #[allow(
            clippy::needless_range_loop,
            reason = "k runs along every row of `left`"
        )]
        for k in 0..inner {
            let line = &self.right.values[k * self.right.stride + vector * lanes..][..V * lanes];
            let mut right = [simd.splat_f64s(0.0); V];
            for (v, right) in right.iter_mut().enumerate() {
                *right = load(simd, line, v * lanes);
            }
            for r in 0..R {
                let factor = simd.splat_f64s(left[r][k]);
                for v in 0..V {
                    sums[r][v] = simd.mul_add_e_f64s(factor, right[v], sums[r][v]);
                }
            }
        }
        let finished = sums;
        for (r, sums) in finished.iter().enumerate() {
            let out = &mut self.out[(row + r) * self.stride..][..self.width];
            for (v, sum) in sums.iter().enumerate() {
                store(simd, &mut out[(vector + v) * lanes..], *sum);
            }
        }
        R
    }
}
