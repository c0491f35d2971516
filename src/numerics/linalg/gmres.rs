//! One cycle of GMRES (Saad and Schultz) for `A change = residual`, where `A` is near the identity.
//!
//! The residual of each iterate is kept up as a vector, so a stopping test may take any norm of it.

use crate::error::Result;
use crate::numerics::numeric::dot;

pub trait KrylovVector: Clone {
    fn zeros_like(&self) -> Self;

    fn scale(&mut self, factor: f64);

    fn add_scaled(&mut self, factor: f64, other: &Self);
}

impl KrylovVector for Vec<f64> {
    fn zeros_like(&self) -> Self {
        vec![0.0; self.len()]
    }

    fn scale(&mut self, factor: f64) {
        crate::numerics::numeric::scale(self, factor);
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        crate::numerics::numeric::add_scaled(self, factor, other);
    }
}

/// Such a vector has one array for each subdomain.
impl KrylovVector for Vec<Vec<f64>> {
    fn zeros_like(&self) -> Self {
        self.iter().map(KrylovVector::zeros_like).collect()
    }

    fn scale(&mut self, factor: f64) {
        self.iter_mut().for_each(|part| part.scale(factor));
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        (self.iter_mut().zip(other)).for_each(|(part, other)| part.add_scaled(factor, other));
    }
}

pub trait KrylovOperator<V> {
    /// Sets `out = -A vector`, which is the residual that `vector` has without a right-hand side.
    fn apply_negated(&mut self, vector: &V, out: &mut V) -> Result<()>;

    /// Returns the inner products of `vector` with each of `others`, and then with itself.
    fn inner_products(&mut self, vector: &V, others: &[V]) -> Vec<f64>;
}

pub struct Gmres<V> {
    /// The residual of the current iterate.
    pub residual: V,
    basis: Vec<V>,
    /// The columns of the Hessenberg matrix, made triangular by `rotations` (cosine, sine).
    columns: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side.
    targets: Vec<f64>,
}

impl<V: KrylovVector> Gmres<V> {
    /// `peak` is the largest magnitude in `residual` over all ranks, and not zero.
    pub fn new(operator: &mut impl KrylovOperator<V>, residual: V, peak: f64) -> Self {
        let mut first = residual.clone();
        first.scale(peak.recip());
        let norm = operator.inner_products(&first, &[])[0].sqrt();
        first.scale(norm.recip());
        Self {
            residual,
            basis: vec![first],
            columns: Vec::new(),
            rotations: Vec::new(),
            targets: vec![peak * norm],
        }
    }

    pub fn iterations(&self) -> usize {
        self.columns.len()
    }

    pub fn iterate(&mut self, operator: &mut impl KrylovOperator<V>) -> Result<()> {
        let k = self.iterations();
        let mut next = self.residual.zeros_like();
        operator.apply_negated(&self.basis[k], &mut next)?;
        // A is near the identity; taking that out first spares most second orthogonalisations.
        next.add_scaled(1.0, &self.basis[k]);
        let (overlaps, norm) = self.orthogonalise(operator, &mut next);
        next.scale(if norm > 0.0 { -norm.recip() } else { 0.0 });
        let mut column: Vec<f64> = overlaps.iter().map(|overlap| -overlap).collect();
        column[k] += 1.0;

        for (i, &(cos, sin)) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) = (
                cos * column[i] + sin * column[i + 1],
                cos * column[i + 1] - sin * column[i],
            );
        }
        let length = column[k].hypot(norm);
        let (cos, sin) = (column[k] / length, norm / length);
        column[k] = length;
        self.targets.push(-sin * self.targets[k]);
        self.targets[k] *= cos;

        // r_k = sin^2 r_(k-1) + cos * target_(k+1) * v_(k+1)
        self.residual.scale(sin * sin);
        self.residual.add_scaled(cos * self.targets[k + 1], &next);
        self.rotations.push((cos, sin));
        self.columns.push(column);
        self.basis.push(next);
        Ok(())
    }

    /// Orthogonalises `next` against the basis by classical Gram-Schmidt, with one reduction per pass, repeated while a
    /// pass cancels much. Returns the overlaps and the norm that is left.
    fn orthogonalise(
        &self,
        operator: &mut impl KrylovOperator<V>,
        next: &mut V,
    ) -> (Vec<f64>, f64) {
        let mut total = vec![0.0; self.basis.len()];
        for _ in 0..3 {
            let products = operator.inner_products(next, &self.basis);
            let overlaps = &products[..total.len()];
            let before = products[total.len()];
            for ((total, overlap), vector) in total.iter_mut().zip(overlaps).zip(&self.basis) {
                next.add_scaled(-overlap, vector);
                *total += overlap;
            }
            let after = before - dot(overlaps, overlaps);
            if after >= 0.1 * before {
                return (total, after.sqrt());
            }
        }
        (total, 0.0)
    }

    /// Goes back to an earlier iterate. Only `change` may be called afterwards.
    pub fn go_back(&mut self, to: usize) {
        self.columns.truncate(to);
    }

    /// Returns what the current iterate adds to the first.
    pub fn change(&self) -> V {
        let mut change = self.residual.zeros_like();
        let mut targets = self.targets.clone();
        for (k, column) in self.columns.iter().enumerate().rev() {
            let weight = targets[k] / column[k];
            crate::numerics::numeric::add_scaled(&mut targets[..k], -weight, column);
            change.add_scaled(weight, &self.basis[k]);
        }
        change
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::numeric::{add_scaled, max_abs, scale};

    const SIZE: usize = 9;
    type Column = [f64; SIZE];

    impl KrylovVector for Column {
        fn zeros_like(&self) -> Self {
            [0.0; SIZE]
        }

        fn scale(&mut self, factor: f64) {
            scale(self, factor);
        }

        fn add_scaled(&mut self, factor: f64, other: &Self) {
            add_scaled(self, factor, other);
        }
    }

    impl KrylovOperator<Column> for [Column; SIZE] {
        fn apply_negated(&mut self, vector: &Column, out: &mut Column) -> Result<()> {
            *out = self.map(|row| -dot(&row, vector));
            Ok(())
        }

        fn inner_products(&mut self, vector: &Column, others: &[Column]) -> Vec<f64> {
            others
                .iter()
                .chain([vector])
                .map(|other| dot(vector, other))
                .collect()
        }
    }

    #[test]
    fn it_keeps_the_true_residual_and_solves_n_unknowns_in_n_steps() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut matrix: [Column; SIZE] = std::array::from_fn(|i| {
            std::array::from_fn(|j| f64::from(i == j) + 0.5 * (rng.f64() - 0.5))
        });
        let solution: Column = std::array::from_fn(|_| rng.f64());
        let load = matrix.map(|row| dot(&row, &solution));
        let mut gmres = Gmres::new(&mut matrix, load, max_abs(&load));
        for _ in 0..SIZE {
            gmres.iterate(&mut matrix).unwrap();
            let change = gmres.change();
            let missed: Column =
                std::array::from_fn(|i| load[i] - dot(&matrix[i], &change) - gmres.residual[i]);
            assert!(max_abs(&missed) < 1e-13);
        }
        let mut error = gmres.change();
        error.add_scaled(-1.0, &solution);
        assert!(max_abs(&error) < 1e-12);
    }
}
