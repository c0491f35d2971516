//! Turns the cycle's corrections into steps, by Anderson's method on a few earlier iterates.
//!
//! Of all combinations of the last iterates, it takes the one whose correction is least, and corrects that. On linear
//! equations this is truncated GMRES (Walker and Ni). The last best combination takes part as one more iterate. It
//! sums up all before it, and needs no vector, since correcting it has led to the current iterate. With the current
//! correction `z`, and the correction `c` of the last best combination:
//!
//! ```text
//! offset_0 = z,   change_0 = z - c
//! w        = argmin |c + sum(w_j change_j)|
//! step     = sum(w_j offset_j)
//! ```
//!
//! The corrections enter only that least-squares problem, so only their sketches are kept. With a depth of 0 a step is
//! the correction itself.

use bytemuck::{cast_slice, cast_slice_mut};

use super::hierarchy::Take;
use super::runs::NodeRuns;
use super::sketch::Sketch;
use super::value::NodeValue;
use crate::numerics::grid::{Block, Field};
use crate::numerics::linalg::least_squares::{back_substitute, triangular_factor};
use crate::numerics::numeric::vectorised;
use crate::system::comm::{ExactSums, World};
use crate::tuning::aggregation::{LEAST_CORRECTION_WEIGHT, sketch_compression};

/// An earlier iterate `x` with the correction `z`, on one subdomain.
struct Earlier<V> {
    /// The corrected iterate `x + z`, minus the current iterate.
    offset: Field<V>,
    /// The sketch of `z` minus the correction of the last best combination.
    change: Sketch,
}

struct AcceleratorPart<V> {
    own: Block,
    /// The nodes that are solved for.
    runs: NodeRuns,
    correction: Field<V>,
    /// The largest magnitude in the correction.
    peak: f32,
    /// The sketch of the current correction. `weights` subtracts `best` from it, which makes it `change_0`.
    newest: Sketch,
    /// The sketch of the correction of the last best combination.
    best: Sketch,
    /// The earlier iterates, the newest first.
    earlier: Vec<Earlier<V>>,
}

pub struct Accelerator<V> {
    depth: usize,
    parts: Vec<AcceleratorPart<V>>,
    /// The number of earlier iterates that are in use, or `None` before the first correction.
    used: Option<usize>,
    /// The largest magnitude in the first correction. It keeps the products within the range of the exact sums.
    unit: f64,
    /// A ring buffer for a few layers of the step.
    step: Field<V>,
}

impl<V: NodeValue> Accelerator<V> {
    /// Returns the accelerator of depth 0 for so many subdomains.
    pub fn plain(parts: usize) -> Self {
        let all = NodeRuns::all();
        let nowhere = Block::of_shape([0; 3]);
        Self::new(0, nowhere, std::iter::repeat_n((nowhere, &all), parts))
    }

    /// The accelerator combines up to `depth` earlier iterates with the current one, on the `runs` within each
    /// subdomain's block of the `unknowns`.
    pub fn new<'r>(
        depth: usize,
        unknowns: Block,
        parts: impl Iterator<Item = (Block, &'r NodeRuns)>,
    ) -> Self {
        let compression = sketch_compression(unknowns.len() * V::STAGES);
        let part = |(own, runs): (Block, &NodeRuns)| {
            let kept = if depth > 0 {
                own
            } else {
                own.with_range(0, 0..0)
            };
            let sketch = || Sketch::zeros((kept.len() * V::STAGES).div_ceil(compression));
            let earlier = |_| Earlier {
                offset: Field::zeros(kept),
                change: sketch(),
            };
            AcceleratorPart {
                own,
                runs: runs.clone(),
                correction: Field::zeros(kept),
                peak: 0.0,
                newest: sketch(),
                best: sketch(),
                earlier: (0..depth).map(earlier).collect(),
            }
        };
        Self {
            depth,
            parts: parts.map(part).collect(),
            used: None,
            unit: 1.0,
            step: Field::default(),
        }
    }

    /// Forgets the earlier iterates. It must be called whenever the equations or their scale have changed.
    pub fn restart(&mut self) {
        self.used = None;
    }

    /// Collective: makes one step. `precondition` must hand out the correction of the current iterate, and `take` gets
    /// the step.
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
        for part in &mut self.parts {
            part.peak = 0.0;
            part.newest.clear();
        }
        precondition(&mut |place, correction, layer| self.parts[place].store(correction, layer));
        let weights = self.weights(world);
        self.used = Some(weights.as_ref().map_or(0, Vec::len).min(self.depth));
        let weights = weights.as_deref().unwrap_or(&[1.0]);
        let mut excesses = Vec::new();
        for (place, part) in self.parts.iter_mut().enumerate() {
            let mut take = |step: &Field<V>, layer| take(place, step, layer);
            let longest = part.combine(weights, &mut self.step, &mut take);
            part.record(weights);
            excesses.push(f64::from(part.peak / longest.max(f32::MIN_POSITIVE)).max(1.0));
        }
        excesses
    }

    /// Collective: returns the weights of the correction and of the earlier offsets. `None` begins a new history, with
    /// the correction as the step.
    fn weights(&mut self, world: &World) -> Option<Vec<f32>> {
        let Some(used) = self.used else {
            let peaks = self.parts.iter().map(|part| f64::from(part.peak));
            let mut peak = [peaks.fold(f64::MIN_POSITIVE, f64::max)];
            world.max(&mut peak);
            self.unit = peak[0];
            self.parts.iter_mut().for_each(|part| part.best.clear());
            return None;
        };
        // The products of each change with those before it, with itself and with the best correction.
        let pairs = || (0..=used).flat_map(|row| (0..=row + 1).map(move |column| (row, column)));
        let mut sums = ExactSums::new(pairs().count());
        for part in &mut self.parts {
            part.newest.add_scaled(-1.0, &part.best);
            let earlier = part.earlier.iter().map(|earlier| &earlier.change);
            let sketches = Vec::from_iter([&part.best, &part.newest].into_iter().chain(earlier));
            for (sum, (row, column)) in pairs().enumerate() {
                let product = sketches[row + 1].dot(sketches[column]);
                sums.add(sum, product / self.unit / self.unit);
            }
        }
        let mut products = vec![Vec::new(); used + 1];
        for ((row, _), product) in pairs().zip(world.exact_sum(sums)) {
            products[row].push(product);
        }
        let weights = least_combination(&products);
        // A step that leaves out the correction brings nothing new, and the next one would find the same.
        let is_progress = weights[0].abs() >= LEAST_CORRECTION_WEIGHT;
        (is_progress && weights.iter().all(|weight| weight.is_finite())).then_some(weights)
    }
}

/// The weights `w` that minimise `|c + sum(w change)|`. Each row of `products` belongs to a change, and has its product
/// with `c`, and then with the changes up to itself.
fn least_combination(products: &[Vec<f64>]) -> Vec<f32> {
    let count = products.len();
    let product = |i: usize, j: usize| products[i.max(j)][i.min(j) + 1];
    // The normal equations are scaled to a unit diagonal, since the corrections shrink fast.
    let lengths = Vec::from_iter((0..count).map(|i| product(i, i).sqrt()));
    let column =
        |j: usize| Vec::from_iter((0..count).map(|i| product(i, j) / lengths[i] / lengths[j]));
    let side = Vec::from_iter((0..count).map(|i| -products[i][0] / lengths[i]));
    let factor = triangular_factor((0..count).map(column).chain([side]).collect(), count);
    let scaled = back_substitute(&factor[..count], &factor[count]);
    let weights = scaled.iter().zip(lengths);
    Vec::from_iter(weights.map(|(weight, length)| (weight / length) as f32))
}

impl<V: NodeValue> AcceleratorPart<V> {
    /// Stores, measures and sketches a `layer` of the new correction.
    fn store(&mut self, correction: &Field<V>, layer: Block) {
        vectorised(
            #[inline(always)]
            || {
                for (first, length) in self.runs.in_block(layer) {
                    let new: &[f32] = cast_slice(correction.row(first, length));
                    let kept = cast_slice_mut(self.correction.row_mut(first, length));
                    self.peak = copy_and_measure(new, kept, self.peak);
                    self.newest.include(new);
                }
            },
        );
    }

    /// Hands out the `step` layer by layer, and subtracts it from the offsets and from the correction, which thereby
    /// becomes the newest offset. Returns the step's largest magnitude.
    fn combine(
        &mut self,
        weights: &[f32],
        step: &mut Field<V>,
        take: &mut dyn FnMut(&Field<V>, Block),
    ) -> f32 {
        let axis = if self.own.shape()[2] > 1 { 2 } else { 1 };
        let kept = weights.len().min(self.earlier.len()) - 1;
        let mut largest = 0.0;
        step.make_ring(self.own, axis);
        for front in self.own.range(axis) {
            let layer = self.own.with_range(axis, front..front + 1);
            vectorised(
                #[inline(always)]
                || {
                    for (first, length) in self.runs.in_block(layer) {
                        let step: &mut [f32] = cast_slice_mut(step.row_mut(first, length));
                        step.fill(0.0);
                        for (weight, earlier) in weights[1..].iter().zip(&self.earlier) {
                            add_row(step, *weight, cast_slice(earlier.offset.row(first, length)));
                        }
                        let correction = cast_slice_mut(self.correction.row_mut(first, length));
                        largest = finish_row(step, weights[0], correction, largest);
                        for earlier in &mut self.earlier[..kept] {
                            let offset = cast_slice_mut(earlier.offset.row_mut(first, length));
                            add_row(offset, -1.0, step);
                        }
                    }
                },
            );
            take(step, layer);
        }
        largest
    }

    /// Moves the best correction to the combination with these `weights`, and puts the current iterate in place of the
    /// oldest.
    fn record(&mut self, weights: &[f32]) {
        let earlier = self.earlier.iter_mut().map(|earlier| &mut earlier.change);
        let changes = [&mut self.newest].into_iter().chain(earlier);
        let mut changes = Vec::from_iter(changes.take(weights.len()));
        let mut moved = self.best.clone();
        moved.clear();
        for (weight, change) in weights.iter().zip(&changes) {
            moved.add_scaled(*weight, change);
        }
        self.best.add_scaled(1.0, &moved);
        (changes.iter_mut()).for_each(|change| change.add_scaled(-1.0, &moved));
        self.earlier.rotate_right(1);
        std::mem::swap(&mut self.earlier[0].offset, &mut self.correction);
        std::mem::swap(&mut self.earlier[0].change, &mut self.newest);
    }
}

#[inline(always)]
fn add_row(sums: &mut [f32], weight: f32, terms: &[f32]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += weight * term;
    }
}

/// Adds `weight` times a row of the `correction` to the `step`, and subtracts the step from the correction. Returns the
/// larger of `before` and the step's largest magnitude.
#[inline(always)]
fn finish_row(step: &mut [f32], weight: f32, correction: &mut [f32], before: f32) -> f32 {
    // Without their signs, floats are ordered as their bits.
    let mut most = before.to_bits();
    for (step, correction) in step.iter_mut().zip(correction) {
        *step += weight * *correction;
        *correction -= *step;
        most = most.max(step.abs().to_bits());
    }
    f32::from_bits(most)
}

/// Copies a row, and returns the larger of `before` and the row's largest magnitude.
#[inline(always)]
fn copy_and_measure(from: &[f32], to: &mut [f32], before: f32) -> f32 {
    let mut most = before.to_bits();
    for (to, from) in to.iter_mut().zip(from) {
        *to = *from;
        most = most.max(from.abs().to_bits());
    }
    f32::from_bits(most)
}
