//! Anderson's acceleration of `x += f(x)`: the multisecant quasi-Newton method that partitioned solvers know
//! as IQN-ILS (Degroote, Bathe and Vierendeels).

use std::collections::VecDeque;

use super::gmres::KrylovVector;
use crate::numerics::numeric::dot;
use crate::tuning::nonlinear::LEAST_NEW;

/// The change in the residual `f` from one iterate to the next, and that in the result `x + f`.
struct Secant<V> {
    of_residual: V,
    of_result: V,
    /// The inner products of its `of_residual` with its own and those of the older ones.
    products: Vec<f64>,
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
    most: usize,
    base: Option<Base<V>>,
    gain: f64,
}

impl<V: KrylovVector> Anderson<V> {
    /// Returns an accelerator that keeps at most the `most` newest secants.
    pub fn new(most: usize) -> Self {
        Self {
            secants: VecDeque::new(),
            most,
            base: None,
            gain: 1.0,
        }
    }

    /// Returns the step from an iterate with this `residual`. No entry goes further than `reach`.
    pub fn step(&mut self, residual: V, reach: f64, norms: &mut impl Norms<V>) -> V {
        let base = self.base.take();
        base.iter()
            .for_each(|base| self.add_secant(base, &residual));
        let changes = || self.secants.iter().map(|secant| &secant.of_residual);
        let mut pairs = Vec::from_iter(changes().map(|change| [&residual, change]));
        if let Some(newest) = changes().next() {
            pairs.extend(changes().map(|change| [newest, change]));
        }
        let mut step = residual.clone();
        if base.is_some() {
            let mut sides = norms.inner_products(&pairs);
            self.secants[0].products = sides.split_off(self.secants.len());
            for (secant, weight) in self.secants.iter().zip(self.weights(&sides)) {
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

    /// Adds the secant from the `base` to the iterate with this `residual`, as yet without its products.
    fn add_secant(&mut self, base: &Base<V>, residual: &V) {
        let mut of_residual = residual.clone();
        of_residual.add_scaled(-1.0, &base.residual);
        let mut of_result = base.step.clone();
        of_result.add_scaled(1.0, &of_residual);
        self.secants.truncate(self.most - 1);
        self.secants.push_front(Secant {
            of_residual,
            of_result,
            products: Vec::new(),
        });
    }

    /// Returns the secants' weights, by Cholesky's factor of the normal equations with these right-hand `sides`.
    fn weights(&self, sides: &[f64]) -> Vec<f64> {
        let (mut rows, mut weights): (Vec<Vec<f64>>, Vec<f64>) = Default::default();
        for (number, secant) in self.secants.iter().enumerate() {
            let mut row = Vec::new();
            for (newer, known) in rows.iter().enumerate() {
                row.push(
                    (self.secants[newer].products[number - newer] - dot(&row, &known[..newer]))
                        / known[newer],
                );
            }
            let rest = secant.products[0] - dot(&row, &row);
            // A secant that nearly depends on the newer ones gets an infinite pivot, and so no weight.
            let pivot = if rest > LEAST_NEW.powi(2) * secant.products[0] {
                rest.sqrt()
            } else {
                f64::INFINITY
            };
            weights.push((sides[number] - dot(&row, &weights)) / pivot);
            rows.push([row, vec![pivot]].concat());
        }
        for (number, row) in rows.iter().enumerate().rev() {
            weights[number] /= row[number];
            let weight = weights[number];
            crate::numerics::numeric::add_scaled(&mut weights[..number], -weight, row);
        }
        weights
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
}
