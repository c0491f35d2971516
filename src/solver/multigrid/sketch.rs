//! A short stand-in for a long vector, which keeps its inner products to a few percent: a count sketch.
//!
//! The vector is cut into pieces, which get scattered signs and are added up around a ring. Vectors that are given in
//! the same pieces get the same linear map. A ring as long as the vector keeps the products exactly.

use super::convergence_factor::scattered;
use crate::numerics::numeric::vectorised;

/// The most values that share a sign.
const PIECE: usize = 128;

/// An inner product is summed in so many strands, so that it vectorises.
const STRANDS: usize = 16;

#[derive(Clone)]
pub struct Sketch {
    sums: Vec<f32>,
    /// The place of the next value in the ring.
    place: usize,
    /// The number of pieces so far.
    pieces: usize,
}

impl Sketch {
    pub fn zeros(length: usize) -> Self {
        Self {
            sums: vec![0.0; length.next_multiple_of(STRANDS)],
            place: 0,
            pieces: 0,
        }
    }

    pub fn clear(&mut self) {
        self.sums.fill(0.0);
        self.place = 0;
        self.pieces = 0;
    }

    /// Takes the next `values` of the vector.
    #[inline(always)]
    pub fn include(&mut self, mut values: &[f32]) {
        while !values.is_empty() {
            let length = PIECE.min(values.len()).min(self.sums.len() - self.place);
            let sign = (scattered(self.pieces) as f32 - 0.5).signum();
            for (sum, value) in self.sums[self.place..].iter_mut().zip(&values[..length]) {
                *sum += sign * value;
            }
            values = &values[length..];
            self.pieces += 1;
            self.place += length;
            if self.place == self.sums.len() {
                self.place = 0;
            }
        }
    }

    pub fn add_scaled(&mut self, factor: f32, other: &Self) {
        (self.sums.iter_mut().zip(&other.sums)).for_each(|(sum, term)| *sum += factor * term);
    }

    pub fn dot(&self, other: &Self) -> f64 {
        vectorised(
            #[inline(always)]
            || {
                let mut strands = [0.0; STRANDS];
                let own = self.sums.as_chunks::<STRANDS>().0;
                for (a, b) in own.iter().zip(other.sums.as_chunks::<STRANDS>().0) {
                    for lane in 0..STRANDS {
                        strands[lane] += f64::from(a[lane]) * f64::from(b[lane]);
                    }
                }
                strands.iter().sum()
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The inner product of two waves over its exact value, from sketches that are shorter by this `compression`.
    fn product_over_exact(compression: usize) -> f64 {
        const LENGTH: usize = 1 << 20;
        let waves = [0.0, 0.5].map(|phase: f32| {
            Vec::from_iter((0..LENGTH).map(|place| 1.0 + (1e-5 * place as f32 + phase).sin()))
        });
        let [first, second] = waves.each_ref().map(|wave| {
            let mut sketch = Sketch::zeros(LENGTH / compression);
            wave.chunks(101).for_each(|row| sketch.include(row));
            sketch
        });
        let terms = waves[0].iter().zip(&waves[1]);
        first.dot(&second) / terms.map(|(a, b)| f64::from(a * b)).sum::<f64>()
    }

    #[test]
    fn a_sketch_keeps_inner_products() {
        assert!((product_over_exact(1) - 1.0).abs() < 1e-6);
        assert!((product_over_exact(32) - 1.0).abs() < 0.2);
    }
}
