//! An orthonormal basis of vectors that are spread over ranks, which gains a vector for one reduction.
//!
//! A new vector is orthogonalised by classical Gram-Schmidt, and its remaining length follows from Pythagoras' theorem.
//! One such pass leaves an error, so a second pass follows. That pass waits for the next vector, whose reduction it
//! shares (delayed reorthogonalisation). All ranks do the same arithmetic on the same inner products.

use super::gmres::KrylovVector;
use crate::numerics::numeric::{add_scaled, dot};

/// A vector extends the basis only if more than this share of it lies outside. Pythagoras' theorem gives a share `s`
/// with a relative error of `1e-16 / s^2`.
const LEAST_OUTSIDE: f64 = 1e-6;

/// The coordinates of a vector, one for each vector of the basis.
pub type BasisCoordinates = Vec<f64>;

pub struct OrthonormalBasis<V> {
    pub vectors: Vec<V>,
}

impl<V: KrylovVector> OrthonormalBasis<V> {
    pub fn new() -> Self {
        Self {
            vectors: Vec::new(),
        }
    }

    /// Gives the newest vector its second pass, from its `products` with all vectors of the basis, itself included.
    ///
    /// The `known` coordinates are converted to the new basis. The `measured` ones are inner products with the old basis,
    /// and become the inner products with the new one.
    pub fn reorthogonalise<'c>(
        &mut self,
        products: &[f64],
        known: impl Iterator<Item = &'c mut BasisCoordinates>,
        measured: [&mut BasisCoordinates; 2],
    ) {
        let Some((newest, older)) = self.vectors.split_last_mut() else {
            return;
        };
        let last = older.len();
        let overlaps = &products[..last];
        let length = (products[last] - dot(overlaps, overlaps)).sqrt();
        for (vector, overlap) in older.iter().zip(overlaps) {
            newest.add_scaled(-overlap, vector);
        }
        newest.scale(length.recip());
        for coordinates in known {
            let along_newest = coordinates[last];
            add_scaled(&mut coordinates[..last], along_newest, overlaps);
            coordinates[last] *= length;
        }
        for products in measured {
            products[last] = (products[last] - dot(overlaps, &products[..last])) / length;
        }
    }

    /// Shrinks the basis by the direction with the unit coordinates `normal`, and projects `all` coordinates on the rest.
    /// A Householder reflection turns that direction into the last vector, which is then dropped.
    pub fn remove<'c>(
        &mut self,
        mut normal: BasisCoordinates,
        all: impl Iterator<Item = &'c mut BasisCoordinates>,
    ) {
        let last = normal.len() - 1;
        normal[last] += 1f64.copysign(normal[last]);
        let factor = -2.0 / dot(&normal, &normal);
        let mut mirror = self.vectors[last].zeros_like();
        for (vector, &weight) in self.vectors.iter().zip(&normal) {
            mirror.add_scaled(weight, vector);
        }
        self.vectors.pop();
        for (vector, weight) in self.vectors.iter_mut().zip(&normal) {
            vector.add_scaled(factor * weight, &mirror);
        }
        for coordinates in all {
            let weight = factor * dot(&normal, coordinates);
            add_scaled(coordinates, weight, &normal);
            coordinates.pop();
        }
    }

    /// Adds the part of a `vector` that lies outside the basis, given its `products` with the basis and its `square`.
    /// Returns the length of that part, or `None` if it is too short to be added.
    pub fn extend(&mut self, mut vector: V, products: &[f64], square: f64) -> Option<f64> {
        let outside = square - dot(products, products);
        let is_new = outside > LEAST_OUTSIDE.powi(2) * square && outside.is_normal();
        is_new.then(|| {
            for (known, product) in self.vectors.iter().zip(products) {
                vector.add_scaled(-product, known);
            }
            let length = outside.sqrt();
            vector.scale(length.recip());
            self.vectors.push(vector);
            length
        })
    }
}
