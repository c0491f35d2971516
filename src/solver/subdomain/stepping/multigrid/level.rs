//! One grid of the hierarchy in single precision, stored and swept slab by slab.
//!
//! A slab is a plane in 3D and a line in 2D. Each stage of a cycle follows one slab behind the stage
//! before it, so the matrix comes from memory once for three stencils.

use aligned_vec::{AVec, avec};
use pulp::{Arch, Simd, WithSimd};

use crate::discretisation::Operator;
use crate::numerics::grid::Block;
use crate::numerics::numeric::vectorised;

/// The number of values in a cache line.
const LINE: usize = 16;
/// The number of slabs that one stage of a cycle keeps for the next.
const RING: usize = 4;

#[derive(Clone, Copy)]
pub struct SlabLayout {
    /// The nodes in a line. `slab` is the nodes in a slab, and `count` the number of slabs.
    pub line: usize,
    pub slab: usize,
    pub count: usize,
    /// The length of a slab with its padding.
    pub pitch: usize,
}

impl SlabLayout {
    fn of(operator: &Operator) -> Self {
        let nodes = operator.nodes;
        let last = operator.conductance.len() - 1;
        let slab = nodes.strides()[last];
        Self {
            line: nodes.shape()[0],
            slab,
            count: nodes.shape()[last],
            pitch: slab.next_multiple_of(LINE),
        }
    }
}

/// An array of slabs, with a slab of zeros before and after, so that every node has neighbours.
#[derive(Clone)]
pub struct Slabs {
    values: AVec<f32>,
    pitch: usize,
    /// Slab numbers are taken modulo one more than this.
    mask: usize,
}

impl Slabs {
    pub fn whole(layout: SlabLayout) -> Self {
        Self {
            values: avec![0.0; (layout.count + 2) * layout.pitch],
            pitch: layout.pitch,
            mask: usize::MAX,
        }
    }

    pub fn ring(layout: SlabLayout) -> Self {
        Self {
            mask: RING - 1,
            ..Self::whole(SlabLayout {
                count: RING,
                ..layout
            })
        }
    }

    /// Returns slab `k`, moved along by `shift` nodes. `k` may be -1, wrapped.
    #[inline(always)]
    fn shifted(&self, k: usize, shift: isize) -> &[f32] {
        let start = (k & self.mask).wrapping_add(1) * self.pitch;
        &self.values[start.wrapping_add_signed(shift)..][..self.pitch]
    }

    #[inline(always)]
    pub fn get(&self, k: usize) -> &[f32] {
        self.shifted(k, 0)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, k: usize) -> &mut [f32] {
        &mut self.values[((k & self.mask) + 1) * self.pitch..][..self.pitch]
    }

    /// Takes `factor * value + offset` from an array over the box.
    pub fn load(&mut self, layout: SlabLayout, values: &[f64], factor: f64, offset: f32) {
        vectorised(
            #[inline(always)]
            || {
                for (k, from) in values.chunks_exact(layout.slab).enumerate() {
                    for (to, from) in self.get_mut(k).iter_mut().zip(from) {
                        *to = (factor * from) as f32 + offset;
                    }
                }
            },
        );
    }

    pub fn store(&self, layout: SlabLayout, factor: f64, values: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (k, to) in values.chunks_exact_mut(layout.slab).enumerate() {
                    for (to, from) in to.iter_mut().zip(self.get(k)) {
                        *to = factor * f64::from(*from);
                    }
                }
            },
        );
    }

    /// Returns the largest ratio, either way, between an entry and that of `other`.
    fn drift_from(&self, other: &Self) -> f32 {
        let bits = vectorised(
            #[inline(always)]
            || {
                let mut most = 0;
                for (&a, &b) in self.values.iter().zip(other.values.iter()) {
                    let (low, high) = if a < b { (a, b) } else { (b, a) };
                    let ratio = (high + f32::MIN_POSITIVE) / (low + f32::MIN_POSITIVE);
                    most = u32::max(most, ratio.to_bits());
                }
                most
            },
        );
        f32::from_bits(bits)
    }
}

/// An `Operator` times a factor that keeps it in range.
#[derive(Clone)]
pub struct SlabMatrix {
    pub layout: SlabLayout,
    conductance: Vec<Slabs>,
    /// The sum of each node's `M/dt` and its Robin coefficient.
    row_sum: Slabs,
    /// One over the diagonal, and zero at fixed nodes, which keeps them at zero.
    weights: Slabs,
}

impl SlabMatrix {
    pub fn new(operator: &Operator, free: Block, factor: f64) -> Self {
        let layout = SlabLayout::of(operator);
        let mut matrix = Self {
            layout,
            conductance: vec![Slabs::whole(layout); operator.conductance.len()],
            row_sum: Slabs::whole(layout),
            weights: Slabs::whole(layout),
        };
        for line in operator.nodes.lines_of(free) {
            let slab = matrix.weights.get_mut(line.start / layout.slab);
            slab[line.start % layout.slab..][..line.len()].fill(1.0);
        }
        matrix.update(operator, factor);
        matrix
    }

    pub fn update(&mut self, operator: &Operator, factor: f64) {
        let layout = self.layout;
        for (own, given) in self.conductance.iter_mut().zip(&operator.conductance) {
            own.load(layout, given, factor, 0.0);
        }
        let mut diagonals = vec![0.0; layout.pitch];
        vectorised(
            #[inline(always)]
            || {
                for k in 0..layout.count {
                    let given = operator.mass_over_step[k * layout.slab..][..layout.slab]
                        .iter()
                        .zip(&operator.robin[k * layout.slab..]);
                    for (row_sum, (mass_over_step, robin)) in
                        self.row_sum.get_mut(k).iter_mut().zip(given)
                    {
                        *row_sum = (factor * (mass_over_step + robin)) as f32;
                    }
                    diagonals.copy_from_slice(self.row_sum.get(k));
                    for (axis, conductance) in self.conductance.iter().enumerate() {
                        let stride = if axis + 1 == self.conductance.len() {
                            layout.pitch
                        } else {
                            [1, layout.line][axis]
                        };
                        let links = conductance
                            .get(k)
                            .iter()
                            .zip(conductance.shifted(k, -(stride as isize)));
                        for (diagonal, (up, down)) in diagonals.iter_mut().zip(links) {
                            *diagonal += up + down;
                        }
                    }
                    for (weight, diagonal) in self.weights.get_mut(k).iter_mut().zip(&diagonals) {
                        *weight = if *weight == 0.0 {
                            0.0
                        } else {
                            diagonal.recip()
                        };
                    }
                }
            },
        );
    }

    /// Returns the largest factor by which a coefficient differs from that of `other`.
    pub fn drift_from(&self, other: &Self) -> f64 {
        let pairs = self
            .conductance
            .iter()
            .zip(&other.conductance)
            .chain([(&self.row_sum, &other.row_sum)]);
        pairs
            .map(|(own, other)| f64::from(own.drift_from(other)))
            .fold(1.0, f64::max)
    }

    pub fn weights(&self, k: usize) -> &[f32] {
        self.weights.get(k)
    }

    /// Computes slab `k` of one step of Jacobi's iteration, damped by `omega`.
    pub fn smooth(&self, k: usize, omega: f32, load: &Slabs, x: &Slabs, out: &mut [f32]) {
        Arch::new().dispatch(SlabStencil::<true> {
            matrix: self,
            k,
            omega,
            load,
            x,
            out,
        });
    }

    pub fn residual(&self, k: usize, load: &Slabs, x: &Slabs, out: &mut [f32]) {
        Arch::new().dispatch(SlabStencil::<false> {
            matrix: self,
            k,
            omega: 0.0,
            load,
            x,
            out,
        });
    }
}

/// The kernel for `r = load - A x` on slab `k`, with `A x` in differences as in `Operator`. If it `SMOOTHS`, it gives
/// `x + omega r / diagonal`.
struct SlabStencil<'a, const SMOOTHS: bool> {
    matrix: &'a SlabMatrix,
    k: usize,
    omega: f32,
    load: &'a Slabs,
    x: &'a Slabs,
    out: &'a mut [f32],
}

impl<const SMOOTHS: bool> WithSimd for SlabStencil<'_, SMOOTHS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            matrix,
            k,
            omega,
            load,
            x,
            out,
        } = self;
        let out = S::as_mut_simd_f32s(out).0;
        let omega = simd.splat_f32s(omega);
        let n = out.len();
        let own = vectors::<S>(x.get(k), n);
        let load = vectors::<S>(load.get(k), n);
        let row_sum = vectors::<S>(matrix.row_sum.get(k), n);
        let weights = vectors::<S>(matrix.weights.get(k), n);
        let conductance = &matrix.conductance[..];
        let across = &conductance[conductance.len() - 1];
        let before = k.wrapping_sub(1);

        let across = SlabLinks::<S>::new(
            [across.get(before), across.get(k)],
            [x.get(before), x.get(k + 1)],
            n,
        );
        let along = SlabLinks::within(&conductance[0], x, k, 1, n);
        let is_solid = conductance.len() == 3;
        let middle = SlabLinks::within(&conductance[1], x, k, matrix.layout.line as isize, n);
        for i in 0..n {
            let mut conducted =
                simd.add_f32s(along.flow(simd, i, own[i]), across.flow(simd, i, own[i]));
            if is_solid {
                conducted = simd.add_f32s(conducted, middle.flow(simd, i, own[i]));
            }
            let residual = simd.add_f32s(
                simd.sub_f32s(load[i], simd.mul_f32s(row_sum[i], own[i])),
                conducted,
            );
            out[i] = match SMOOTHS {
                true => simd.mul_add_e_f32s(simd.mul_f32s(omega, weights[i]), residual, own[i]),
                false => residual,
            };
        }
    }
}

/// Cutting all arrays to the one length `n` spares the bounds checks in the loop.
#[inline(always)]
fn vectors<S: Simd>(values: &[f32], n: usize) -> &[S::f32s] {
    &S::as_simd_f32s(values).0[..n]
}

/// A slab's lower and upper neighbours along one axis, and the conductances to them.
struct SlabLinks<'a, S: Simd> {
    conductance: [&'a [S::f32s]; 2],
    values: [&'a [S::f32s]; 2],
}

impl<'a, S: Simd> SlabLinks<'a, S> {
    #[inline(always)]
    fn new([down, up]: [&'a [f32]; 2], [below, above]: [&'a [f32]; 2], n: usize) -> Self {
        Self {
            conductance: [vectors::<S>(down, n), vectors::<S>(up, n)],
            values: [vectors::<S>(below, n), vectors::<S>(above, n)],
        }
    }

    #[inline(always)]
    fn within(conductance: &'a Slabs, x: &'a Slabs, k: usize, stride: isize, n: usize) -> Self {
        Self::new(
            [conductance.shifted(k, -stride), conductance.get(k)],
            [x.shifted(k, -stride), x.shifted(k, stride)],
            n,
        )
    }

    #[inline(always)]
    fn flow(&self, simd: S, i: usize, own: S::f32s) -> S::f32s {
        let from_below = simd.mul_f32s(
            self.conductance[0][i],
            simd.sub_f32s(self.values[0][i], own),
        );
        simd.mul_add_e_f32s(
            self.conductance[1][i],
            simd.sub_f32s(self.values[1][i], own),
            from_below,
        )
    }
}
