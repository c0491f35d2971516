//! Anderson's acceleration of `x += f(x)`: the multisecant quasi-Newton method that partitioned solvers know
//! as IQN-ILS (Degroote, Bathe and Vierendeels).
//!
//! A step is `f - G w`, where the weights `w` minimise `|f - F w|`. The columns of `F` are the changes of `f` from one
//! iterate to the next, and those of `G` are the changes of `x + f`. The columns of `F` are spread over the ranks, so
//! they are kept as `F = Q C`, with an orthonormal basis `Q`. Every rank then has the small matrix `C`, and minimises
//! `|Q^T f - C w|` by faer's QR factorisation. The inner products do not depend on the number of ranks, and so neither
//! does the step.

use std::collections::VecDeque;

use faer::linalg::solvers::SolveLstsq;
use faer::{ColRef, Mat};

use super::gmres::KrylovVector;
use super::orthonormal::{BasisCoordinates, OrthonormalBasis};
use crate::numerics::numeric::dot;

/// A secant gets no weight unless more than this share of it lies outside the span of the newer ones.
const LEAST_NEW: f64 = 1e-4;

/// The changes from one iterate to the next.
struct Secant<V> {
    /// The change of the residual `f`, which is a column of `C`.
    of_residual: BasisCoordinates,
    /// The change of the result `x + f`, which is a column of `G`.
    of_result: V,
}

/// The reductions that Anderson's method needs of vectors that are spread over ranks.
pub trait Norms<V> {
    /// Returns the inner product of each pair, from one reduction.
    fn inner_products(&mut self, pairs: &[[&V; 2]]) -> Vec<f64>;

    /// Returns the largest magnitude in each vector, from one reduction.
    fn peaks<const N: usize>(&mut self, vectors: [&V; N]) -> [f64; N];
}

/// The iterate that the last step was taken from.
struct Base<V> {
    residual: V,
    step: V,
}

pub struct Anderson<V> {
    /// The secants, the newest first.
    secants: VecDeque<Secant<V>>,
    basis: OrthonormalBasis<V>,
    most: usize,
    base: Option<Base<V>>,
    gain: f64,
}

impl<V: KrylovVector> Anderson<V> {
    /// Returns an accelerator that keeps at most the `most` newest secants.
    pub fn new(most: usize) -> Self {
        Self {
            secants: VecDeque::new(),
            basis: OrthonormalBasis::new(),
            most,
            base: None,
            gain: 1.0,
        }
    }

    /// Returns the step from an iterate with this `residual`. No entry goes further than `reach`.
    pub fn step(&mut self, residual: V, reach: f64, norms: &mut impl Norms<V>) -> V {
        let mut step = residual.clone();
        if let Some(base) = self.base.take() {
            let projection = self.add_secant(base, &residual, norms);
            for (secant, weight) in self.weights(&projection) {
                step.add_scaled(-weight, &secant.of_result);
            }
        }
        let [whole, first] = norms.peaks([&step, &residual]);
        self.gain = whole / first;
        if whole > reach {
            step.scale(reach / whole);
        }
        self.base = Some(Base {
            residual,
            step: step.clone(),
        });
        step
    }

    /// Returns the size of the last step before it was cut short, over that of the residual that it was taken for.
    pub fn gain(&self) -> f64 {
        self.gain
    }

    /// Adds the secant from the `base` to the iterate with this `residual`. Returns the residual's projection `Q^T f`.
    fn add_secant(
        &mut self,
        base: Base<V>,
        residual: &V,
        norms: &mut impl Norms<V>,
    ) -> BasisCoordinates {
        let mut change = residual.clone();
        change.add_scaled(-1.0, &base.residual);
        let mut of_result = base.step;
        of_result.add_scaled(1.0, &change);
        self.secants.truncate(self.most - 1);

        let basis = &self.basis.vectors;
        let mut pairs = vec![[&change, &change], [&change, residual]];
        for vector in [&change, residual].into_iter().chain(basis.last()) {
            pairs.extend(basis.iter().map(|other| [vector, other]));
        }
        let mut products = norms.inner_products(&pairs);
        let of_newest = products.split_off(2 + 2 * basis.len());
        let mut projection = products.split_off(2 + basis.len());
        let mut of_residual = products.split_off(2);
        let square = products[0];
        let change_times_residual = products[1];

        let known = self
            .secants
            .iter_mut()
            .map(|secant| &mut secant.of_residual);
        (self.basis).reorthogonalise(&of_newest, known, [&mut of_residual, &mut projection]);
        if self.basis.vectors.len() == self.most {
            let unused = self.unused_direction();
            let known = self
                .secants
                .iter_mut()
                .map(|secant| &mut secant.of_residual);
            (self.basis).remove(unused, known.chain([&mut of_residual, &mut projection]));
        }
        if let Some(length) = self.basis.extend(change, &of_residual, square) {
            projection.push((change_times_residual - dot(&of_residual, &projection)) / length);
            of_residual.push(length);
            for secant in &mut self.secants {
                secant.of_residual.push(0.0);
            }
        }
        self.secants.push_front(Secant {
            of_residual,
            of_result,
        });
        projection
    }

    /// Returns the columns of `C` that belong to these `secants`.
    fn columns(&self, secants: &[&Secant<V>]) -> Mat<f64> {
        Mat::from_fn(self.basis.vectors.len(), secants.len(), |row, column| {
            secants[column].of_residual[row]
        })
    }

    /// Returns a unit vector that is orthogonal to all columns of `C`. There must be fewer columns than rows.
    fn unused_direction(&self) -> BasisCoordinates {
        if self.secants.is_empty() {
            return vec![1.0];
        }
        let columns = self.columns(&Vec::from_iter(&self.secants));
        let orthogonal = columns.qr().compute_Q();
        orthogonal.col_as_slice(orthogonal.ncols() - 1).to_vec()
    }

    /// Returns the secants that count, each with its weight in the least-squares fit of the residual's `projection`.
    /// A secant that nearly depends on the newer ones is left out, and the factorisation is then repeated.
    fn weights(&self, projection: &[f64]) -> Vec<(&Secant<V>, f64)> {
        let mut secants = Vec::from_iter(&self.secants);
        loop {
            let count = secants.len().min(projection.len());
            if count == 0 {
                return Vec::new();
            }
            let columns = self.columns(&secants[..count]);
            let factors = columns.qr();
            let is_new = |column: usize| {
                factors.thin_R()[(column, column)].abs() > LEAST_NEW * columns.col(column).norm_l2()
            };
            let Some(dependent) = (0..count).find(|&column| !is_new(column)) else {
                let weights = factors.solve_lstsq(ColRef::from_slice(projection));
                return secants.into_iter().zip(weights.iter().copied()).collect();
            };
            secants.remove(dependent);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::numeric::max_abs;

    struct Alone;

    impl Norms<Vec<f64>> for Alone {
        fn inner_products(&mut self, pairs: &[[&Vec<f64>; 2]]) -> Vec<f64> {
            pairs.iter().map(|[a, b]| dot(a, b)).collect()
        }

        fn peaks<const N: usize>(&mut self, vectors: [&Vec<f64>; N]) -> [f64; N] {
            vectors.map(|vector| max_abs(vector))
        }
    }

    #[test]
    fn it_solves_what_the_plain_iteration_cannot() {
        let residual = |x: &[f64]| {
            vec![
                9.0 - 5.0 * x[0] - x[1].powi(2),
                0.02 * (2.0 - x[1]),
                7.0 * (x[0] - x[2]),
            ]
        };
        let (mut anderson, mut x) = (Anderson::new(10), vec![0.8, 1.5, 1.2]);
        for _ in 0..60 {
            x.add_scaled(1.0, &anderson.step(residual(&x), 1.0, &mut Alone));
        }
        assert!(
            max_abs(&[x[0] - 1.0, x[1] - 2.0, x[2] - 1.0]) < 1e-10,
            "{x:?}"
        );
    }

    /// Returns the largest residual after so many `steps` on `A x = 1`, where `A` is diagonal and has these `entries`.
    fn residual_after(steps: usize, entries: &[f64], most_secants: usize) -> f64 {
        let residual = |x: &[f64]| Vec::from_iter(entries.iter().zip(x).map(|(a, x)| 1.0 - a * x));
        let mut anderson = Anderson::new(most_secants);
        let mut x = vec![0.0; entries.len()];
        for _ in 0..steps {
            x.add_scaled(1.0, &anderson.step(residual(&x), f64::INFINITY, &mut Alone));
        }
        max_abs(&residual(&x))
    }

    /// On a linear problem the method is GMRES, which needs one step for each distinct eigenvalue, and one to start.
    #[test]
    fn a_linear_problem_ends_as_under_gmres() {
        let entries = Vec::from_iter((0..60).map(|node| 0.3 + 0.4 * f64::from(node % 6)));
        assert!(residual_after(6, &entries, 40) > 1e-4);
        assert!(residual_after(7, &entries, 40) < 1e-12);
    }

    /// A step is the residual less a fit by the newest secants. Here that fit comes from the whole vectors.
    #[test]
    fn the_oldest_secants_are_forgotten_and_the_others_keep_their_fit() {
        use crate::numerics::linalg::least_squares::{back_substitute, triangular_factor};
        let rng = &mut fastrand::Rng::with_seed(1);
        let difference = |a: &[f64], b: &[f64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a - b));
        for most in [1, 2, 5] {
            let mut anderson = Anderson::new(most);
            let mut x = vec![0.0; 30];
            // The residual `f` and the result `x + f` of each iterate, the newest first.
            let mut history: Vec<[Vec<f64>; 2]> = Vec::new();
            for _ in 0..25 {
                let residual = Vec::from_iter(x.iter().map(|_| rng.f64() - 0.5));
                let mut result = x.clone();
                result.add_scaled(1.0, &residual);
                history.insert(0, [residual.clone(), result]);
                let changes = |which: usize| {
                    let pairs = history.windows(2).take(most);
                    Vec::from_iter(pairs.map(|pair| difference(&pair[0][which], &pair[1][which])))
                };
                let count = changes(0).len();
                let factor =
                    triangular_factor([changes(0), vec![residual.clone()]].concat(), count);
                let mut expected = residual.clone();
                for (weight, change) in back_substitute(&factor[..count], &factor[count])
                    .iter()
                    .zip(changes(1))
                {
                    expected.add_scaled(-weight, &change);
                }
                let step = anderson.step(residual, f64::INFINITY, &mut Alone);
                assert!(max_abs(&difference(&step, &expected)) < 1e-12);
                x.add_scaled(1.0, &step);
            }
        }
    }
}
