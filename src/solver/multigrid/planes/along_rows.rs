//! Interpolation along x and its transpose, which work within one row.

use pulp::Simd;

use super::coarsening::AxisCoarsening;
use crate::numerics::numeric::{next_node, prefetch_node};
use crate::solver::multigrid::value::NodeValue;

/// The values of a coarse row and their weights, from the node `first` on.
pub struct CoarseRow<'a, const N: usize, V> {
    pub coarsening: &'a AxisCoarsening,
    pub first: usize,
    pub weights: &'a [[[f32; N]; 2]],
    pub values: &'a [V],
}

impl<const N: usize, V: NodeValue> CoarseRow<'_, N, V> {
    /// Fills `out`, which starts at the fine `node`.
    #[inline(always)]
    pub fn interpolate<S: Simd>(&self, simd: S, mut node: usize, mut out: &mut [V]) {
        if V::STAGES > 1 {
            return self.node_by_node(simd, node, out);
        }
        while !out.is_empty() {
            let coarse = self.coarsening.floor(node);
            let pairs = self.coarsening.gaps_from(coarse).min(out.len() / 2);
            let is_regular = pairs >= CHUNK && self.coarsening.fine(coarse) == node;
            let stretch;
            (stretch, out) = out.split_at_mut(if is_regular { 2 * pairs } else { 1 });
            let place = coarse - self.first;
            match is_regular {
                true => {
                    interpolate_pairs(simd, &self.weights[place..], &self.values[place..], stretch)
                }
                false => self.node_by_node(simd, node, stretch),
            }
            node += stretch.len();
        }
    }

    #[inline(always)]
    fn node_by_node<S: Simd>(&self, simd: S, node: usize, out: &mut [V]) {
        for ((coarse, is_left_out), out) in self.coarsening.floors(node..node + out.len()).zip(out)
        {
            let i = coarse - self.first;
            *out = match is_left_out {
                true => between(simd, &self.weights[i], &self.values[i], &self.values[i + 1]),
                false => self.values[i],
            };
        }
    }
}

/// A fine row within the array of all `values`, and its coarse row within that of all `weights`. A node's place there
/// is its index plus the shift, modulo the range of `usize`.
pub struct FineRow<'a, const N: usize, V> {
    pub coarsening: &'a AxisCoarsening,
    pub weights: &'a [[[f32; N]; 2]],
    pub weight_shift: usize,
    pub values: &'a [V],
    pub value_shift: usize,
    /// The address that the next row's node 0 would have, for prefetching.
    pub ahead: *const V,
}

impl<const N: usize, V: NodeValue> FineRow<'_, N, V> {
    /// Fills `out`, which starts at the coarse `node`.
    #[inline(always)]
    pub fn restrict<S: Simd>(&self, simd: S, mut node: usize, mut out: &mut [V]) {
        if V::STAGES > 1 {
            return self.node_by_node(simd, node, out);
        }
        while !out.is_empty() {
            // This counts the consecutive coarse nodes that have a node left out on both sides.
            let regular = self
                .coarsening
                .gaps_from(node - 1)
                .saturating_sub(1)
                .min(out.len());
            let stretch;
            (stretch, out) = out.split_at_mut(if regular >= CHUNK { regular } else { 1 });
            if regular >= CHUNK {
                let weights = &self.weights[self.weight_shift.wrapping_add(node - 1)..];
                let values = &self.values[self
                    .value_shift
                    .wrapping_add(self.coarsening.fine(node) - 1)..];
                restrict_pairs(simd, weights, values, stretch);
            } else {
                self.node_by_node(simd, node, stretch);
            }
            node += stretch.len();
        }
    }

    #[inline(always)]
    fn node_by_node<S: Simd>(&self, simd: S, node: usize, out: &mut [V]) {
        let planes = self.coarsening.planes(node..node + out.len());
        let nodes = (self.weight_shift.wrapping_add(node)..).zip(out);
        for ((fine, [has_below, has_above]), (weight, out)) in planes.zip(nodes) {
            let place = self.value_shift.wrapping_add(fine);
            let mut sum = self.values[place];
            if V::STAGES > 1 {
                prefetch_node(self.ahead, fine);
                prefetch_node(self.ahead, fine + 1);
            }
            if has_below {
                sum = sum.add_product(simd, &self.weights[weight - 1][1], &self.values[place - 1]);
            }
            if has_above {
                sum = sum.add_product(simd, &self.weights[weight][0], &self.values[place + 1]);
            }
            *out = sum;
        }
    }
}

/// The value of a node that is left out, from the two beside it.
#[inline(always)]
pub fn between<S: Simd, const N: usize, V: NodeValue>(
    simd: S,
    weights: &[[f32; N]; 2],
    low: &V,
    high: &V,
) -> V {
    low.scaled(simd, &weights[0])
        .add_product(simd, &weights[1], high)
}

/// The number of coarse nodes in a chunk. Where every second node along x is left out, single values go in such chunks,
/// which vectorise.
const CHUNK: usize = 8;

/// Fills `out` with each coarse value, and the value between it and the next. The last chunk overlaps the one before.
#[inline(always)]
fn interpolate_pairs<S: Simd, const N: usize, V: NodeValue>(
    simd: S,
    weights: &[[[f32; N]; 2]],
    from: &[V],
    out: &mut [V],
) {
    let count = out.len() / 2;
    for start in (0..count)
        .step_by(CHUNK)
        .map(|start| start.min(count - CHUNK))
    {
        let weights = &weights[start..][..CHUNK];
        let from = &from[start..][..CHUNK + 1];
        let mut fine = [V::zeroed(); 2 * CHUNK];
        for i in 0..CHUNK {
            fine[2 * i] = from[i];
            fine[2 * i + 1] = between(simd, &weights[i], &from[i], &from[i + 1]);
        }
        out[2 * start..][..2 * CHUNK].copy_from_slice(&fine);
        next_node();
    }
}

/// The transpose of `interpolate_pairs`. The `weights` and the `fine` values start one node before the first of `out`.
#[inline(always)]
fn restrict_pairs<S: Simd, const N: usize, V: NodeValue>(
    simd: S,
    weights: &[[[f32; N]; 2]],
    fine: &[V],
    out: &mut [V],
) {
    let count = out.len();
    for start in (0..count)
        .step_by(CHUNK)
        .map(|start| start.min(count - CHUNK))
    {
        let weights = &weights[start..][..CHUNK + 1];
        let fine = &fine[2 * start..][..2 * CHUNK + 1];
        let mut coarse = [V::zeroed(); CHUNK];
        for i in 0..CHUNK {
            coarse[i] = fine[2 * i + 1]
                .add_product(simd, &weights[i][1], &fine[2 * i])
                .add_product(simd, &weights[i + 1][0], &fine[2 * i + 2]);
        }
        out[start..][..CHUNK].copy_from_slice(&coarse);
        next_node();
    }
}
