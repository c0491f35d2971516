//! Turns the cycle's corrections into steps, by Anderson's method on a few earlier iterates.
//!
//! Of all combinations of the last iterates, it takes the one whose correction is least, and corrects that. On linear
//! equations this is truncated GMRES (Walker and Ni). Conjugate gradients would need as many cycles on a steady state,
//! but stall on the unsymmetric equations of a window. With a depth of 0 a step is the correction itself.

use bytemuck::{cast_slice, cast_slice_mut};

use super::hierarchy::Take;
use super::runs::Runs;
use super::value::Value;
use crate::comm::{ExactSums, World};
use crate::grid::{Block, Field, Index};
use crate::linalg::least_squares::{back_substitute, triangular_factor};
use crate::numeric::{prefetch_node, vectorised};

/// An inner product is summed in so many strands, so that it vectorises.
const STRANDS: usize = 16;
type Strands = [f64; STRANDS];

/// An earlier iterate `x` with the correction `z`, on one subdomain.
struct Earlier<V> {
    correction: Field<V>,
    /// `x + z`, less the current iterate.
    offset: Field<V>,
}

struct Part<V> {
    own: Block,
    /// The nodes that are solved for.
    runs: Runs,
    /// The oldest comes first.
    earlier: Vec<Earlier<V>>,
}

pub struct Accelerator<V> {
    depth: usize,
    parts: Vec<Part<V>>,
    /// The inner products of the corrections that are in use, which are the last ones of `earlier`.
    products: Vec<Vec<f64>>,
    /// The largest magnitude in the first correction. It keeps the products within the range of the exact sums.
    unit: f64,
    /// A few layers of the step.
    step: Field<V>,
}

impl<V: Value> Accelerator<V> {
    /// The accelerator combines up to `depth` earlier iterates with the current one, on the `runs` within each subdomain's block.
    pub fn new<'r>(depth: usize, parts: impl Iterator<Item = (Block, &'r Runs)>) -> Self {
        let part = |(own, runs): (Block, &Runs)| {
            let earlier = |_| Earlier {
                correction: Field::zeros(own),
                offset: Field::zeros(own),
            };
            Part {
                own,
                runs: if depth > 0 { runs.clone() } else { Runs::all() },
                earlier: (0..depth).map(earlier).collect(),
            }
        };
        Self {
            depth,
            parts: parts.map(part).collect(),
            products: Vec::new(),
            unit: 1.0,
            step: Field::default(),
        }
    }

    /// Forgets the earlier iterates. It must be called whenever the equations or their scale have changed.
    pub fn restart(&mut self) {
        self.products.clear();
    }

    /// Collective. `precondition` hands out the correction of the current iterate, and `take` gets the step.
    ///
    /// Returns for each subdomain the factor by which the correction exceeds the step, and at least 1. A short
    /// step alone does not show that the error is small.
    pub fn step(
        &mut self,
        world: &World,
        precondition: impl FnOnce(Take<V>),
        take: Take<V>,
    ) -> Vec<f64> {
        if self.depth == 0 {
            precondition(take);
            return vec![1.0; self.parts.len()];
        }
        let used = self.products.len();
        let mut measures = vec![Measures::new(used); self.parts.len()];
        precondition(&mut |place, correction, layer| {
            self.parts[place].store(correction, layer, &mut measures[place]);
        });
        let weights = self.weights(world, &measures);
        let mut excesses = Vec::new();
        for (place, (part, measures)) in self.parts.iter_mut().zip(measures).enumerate() {
            let mut take = |step: &Field<V>, layer| take(place, step, layer);
            let peak = part.combine(&weights, &mut self.step, &mut take);
            excesses.push(f64::from(measures.peak / peak.max(f32::MIN_POSITIVE)).max(1.0));
        }
        excesses
    }

    /// Collective: the weights of the earlier iterates in the best combination. The current one has the rest.
    fn weights(&mut self, world: &World, measures: &[Measures]) -> Vec<f32> {
        let used = self.products.len();
        if used == 0 {
            let mut peak = [measures
                .iter()
                .fold(f64::MIN_POSITIVE, |most, part| most.max(part.peak.into()))];
            world.max(&mut peak);
            self.unit = peak[0];
        }
        let mut sums = ExactSums::new(used + 1);
        for part in measures {
            for (sum, product) in part.products.iter().enumerate() {
                sums.add(sum, product.iter().sum::<f64>() / self.unit / self.unit);
            }
        }
        let newest = world.exact_sum(sums);
        let weights = least_combination(&self.products, &newest);
        for (row, product) in self.products.iter_mut().zip(&newest) {
            row.push(*product);
        }
        self.products.push(newest);
        if self.products.len() > self.depth {
            self.products.remove(0);
            self.products.iter_mut().for_each(|row| _ = row.remove(0));
        }
        weights
    }
}

/// The weights `w` that minimise `|z + sum(w (z_earlier - z))|`, from the products of the `earlier` corrections with
/// each other, and those of the `newest` with them and with itself.
fn least_combination(earlier: &[Vec<f64>], newest: &[f64]) -> Vec<f32> {
    let count = earlier.len();
    let square = newest[count];
    let product = |i: usize, j: usize| earlier[i][j] - newest[i] - newest[j] + square;
    // The normal equations are scaled to a unit diagonal, since the corrections shrink fast.
    let lengths = Vec::from_iter((0..count).map(|i| product(i, i).sqrt()));
    let column =
        |j: usize| Vec::from_iter((0..count).map(|i| product(i, j) / lengths[i] / lengths[j]));
    let side = Vec::from_iter((0..count).map(|i| (square - newest[i]) / lengths[i]));
    let factor = triangular_factor((0..count).map(column).chain([side]).collect(), count);
    let scaled = back_substitute(&factor[..count], &factor[count]);
    let weights = Vec::from_iter(
        scaled
            .iter()
            .zip(lengths)
            .map(|(weight, length)| (weight / length) as f32),
    );
    match weights.iter().all(|weight| weight.is_finite()) {
        true => weights,
        false => vec![0.0; count],
    }
}

/// What a subdomain finds of a new correction.
#[derive(Clone)]
struct Measures {
    /// The inner products with the earlier corrections that are in use, and last with itself.
    products: Vec<Strands>,
    peak: f32,
}

impl Measures {
    fn new(used: usize) -> Self {
        Self {
            products: vec![[0.0; STRANDS]; used + 1],
            peak: 0.0,
        }
    }
}

impl<V: Value> Part<V> {
    /// Measures a `layer` of the new correction, and stores it over the oldest.
    fn store(&mut self, correction: &Field<V>, layer: Block, measures: &mut Measures) {
        let used = measures.products.len() - 1;
        let unused = self.earlier.len() - used;
        vectorised(
            #[inline(always)]
            || {
                for (first, length) in self.runs.in_block(layer) {
                    let new: &[f32] = cast_slice(correction.row(first, length));
                    for (sum, earlier) in measures.products.iter_mut().zip(&self.earlier[unused..])
                    {
                        let ahead = earlier.correction.next_row(first).cast();
                        add_products(
                            sum,
                            new,
                            cast_slice(earlier.correction.row(first, length)),
                            ahead,
                        );
                    }
                    add_products(&mut measures.products[used], new, new, new.as_ptr().cast());
                    let oldest = cast_slice_mut(self.earlier[0].correction.row_mut(first, length));
                    measures.peak = copy_and_measure(new, oldest, measures.peak);
                }
            },
        );
    }

    /// Hands out the step layer by layer, and moves the offsets by it. Returns its largest magnitude.
    fn combine(
        &mut self,
        weights: &[f32],
        step: &mut Field<V>,
        take: &mut dyn FnMut(&Field<V>, Block),
    ) -> f32 {
        let mut padded = vec![0.0; self.earlier.len() - weights.len()];
        padded.extend(weights);
        let axis = if self.own.shape()[2] > 1 { 2 } else { 1 };
        let mut largest = 0.0;
        step.make_ring(self.own, axis);
        for front in self.own.range(axis) {
            let layer = self.own.with_range(axis, front..front + 1);
            vectorised(
                #[inline(always)]
                || {
                    for (first, length) in self.runs.in_block(layer) {
                        let step = cast_slice_mut(step.row_mut(first, length));
                        largest = combine_row(&mut self.earlier, &padded, first, step, largest);
                    }
                },
            );
            take(step, layer);
        }
        self.earlier.rotate_left(1);
        largest
    }
}

/// Fills one row of the `step`, from the node `first` on. The oldest of the `earlier` iterates holds the current
/// correction by now, and becomes the current iterate. Returns the largest magnitude so far.
#[inline(always)]
fn combine_row<V: Value>(
    earlier: &mut [Earlier<V>],
    weights: &[f32],
    first: Index,
    step: &mut [f32],
    largest: f32,
) -> f32 {
    let length = step.len() / V::STAGES;
    let own_weight = 1.0 - weights.iter().sum::<f32>();
    let Some((oldest, others)) = earlier.split_first_mut() else {
        return largest;
    };
    step.fill(0.0);
    for (weight, other) in weights[1..]
        .iter()
        .zip(&*others)
        .filter(|(weight, _)| **weight != 0.0)
    {
        let offsets: &[f32] = cast_slice(other.offset.row(first, length));
        (step.iter_mut().zip(offsets)).for_each(|(step, offset)| *step += weight * offset);
    }
    let corrections: &[f32] = cast_slice(oldest.correction.row(first, length));
    let offsets: &mut [f32] = cast_slice_mut(oldest.offset.row_mut(first, length));
    // An offset that has no weight may be left over from equations that have overflowed.
    let is_used = weights[0] != 0.0;
    let mut most = largest.to_bits();
    for ((step, correction), offset) in step.iter_mut().zip(corrections).zip(offsets) {
        *step += own_weight * correction + if is_used { weights[0] * *offset } else { 0.0 };
        *offset = correction - *step;
        most = most.max(step.abs().to_bits());
    }
    for other in others {
        let offsets: &mut [f32] = cast_slice_mut(other.offset.row_mut(first, length));
        (offsets.iter_mut().zip(&*step)).for_each(|(offset, step)| *offset -= step);
    }
    f32::from_bits(most)
}

/// Adds the products of two rows to the `strands` of an inner product, and fetches the row `ahead`.
#[inline(always)]
fn add_products(strands: &mut Strands, a: &[f32], b: &[f32], ahead: *const [f32; STRANDS]) {
    let (a_chunks, a_rest) = a.as_chunks::<STRANDS>();
    let (b_chunks, b_rest) = b.as_chunks::<STRANDS>();
    let mut sums = *strands;
    for (place, (a, b)) in a_chunks.iter().zip(b_chunks).enumerate() {
        prefetch_node(ahead, place);
        for lane in 0..STRANDS {
            sums[lane] += f64::from(a[lane]) * f64::from(b[lane]);
        }
    }
    *strands = sums;
    for (strand, (&a, &b)) in strands.iter_mut().zip(a_rest.iter().zip(b_rest)) {
        *strand += f64::from(a) * f64::from(b);
    }
}

/// Copies a row, and returns the largest magnitude in it or `before` it.
#[inline(always)]
fn copy_and_measure(from: &[f32], to: &mut [f32], before: f32) -> f32 {
    // Without their signs, floats are ordered as their bits.
    let mut most = before.to_bits();
    for (to, from) in to.iter_mut().zip(from) {
        *to = *from;
        most = most.max(from.abs().to_bits());
    }
    f32::from_bits(most)
}
