//! Anderson's acceleration of `x += f(x)`: the multisecant quasi-Newton method that partitioned solvers know
//! as IQN-ILS (Degroote, Bathe and Vierendeels).

use std::collections::VecDeque;

use super::gmres::KrylovVector;
use crate::numeric::dot;

/// How `f` has changed from one iterate to the next, and how `x + f` has.
struct Secant<V> {
    of_residual: V,
    of_result: V,
    /// The inner products of its `of_residual` with its own and those of the older ones.
    products: Vec<f64>,
}

pub struct Anderson<V> {
    most: usize,
    least_new: f64,
    /// The newest first.
    secants: VecDeque<Secant<V>>,
    /// The last residual, and the step that was taken from it.
    last: Option<[V; 2]>,
}

impl<V: KrylovVector> Anderson<V> {
    /// It keeps the `most` recent secants, and passes over one of which only the share `least_new` is new.
    pub fn new(most: usize, least_new: f64) -> Self {
        Self {
            most,
            least_new,
            secants: VecDeque::new(),
            last: None,
        }
    }

    /// The step from an iterate with this `residual`. `products` gives those of a vector with some others, and
    /// then with itself.
    pub fn step(&mut self, residual: V, products: &mut dyn FnMut(&V, &[&V]) -> Vec<f64>) -> V {
        if let Some([mut of_residual, mut of_result]) = self.last.take() {
            of_residual.scale(-1.0);
            of_residual.add_scaled(1.0, &residual);
            of_result.add_scaled(1.0, &of_residual);
            self.secants.truncate(self.most - 1);
            let mut products = products(&of_residual, &self.residual_changes());
            products.rotate_right(1);
            self.secants.push_front(Secant {
                of_residual,
                of_result,
                products,
            });
        }
        let mut step = residual.clone();
        for (secant, weight) in self
            .secants
            .iter()
            .zip(self.weights(&products(&residual, &self.residual_changes())))
        {
            step.add_scaled(-weight, &secant.of_result);
        }
        self.last = Some([residual, step.clone()]);
        step
    }

    /// The step that was taken in place of the last one.
    pub fn record(&mut self, step: V) {
        if let Some([_, last]) = &mut self.last {
            *last = step;
        }
    }

    fn residual_changes(&self) -> Vec<&V> {
        self.secants
            .iter()
            .map(|secant| &secant.of_residual)
            .collect()
    }

    /// Least squares by Cholesky's factor of the normal equations, with these right-hand `sides`.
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
            // An infinite pivot gives it no weight.
            let pivot = if rest > self.least_new.powi(2) * secant.products[0] {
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
            crate::numeric::add_scaled(&mut weights[..number], -weight, row);
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::max_abs;

    #[test]
    fn it_solves_what_the_plain_iteration_cannot() {
        let residual = |x: &[f64]| {
            vec![
                9.0 - 5.0 * x[0] - x[1].powi(2),
                0.02 * (2.0 - x[1]),
                7.0 * (x[0] - x[2]),
            ]
        };
        let (mut anderson, mut x) = (Anderson::new(10, 1e-6), vec![0.8, 1.5, 1.2]);
        for _ in 0..25 {
            let products = &mut |a: &Vec<f64>, others: &[&Vec<f64>]| {
                others.iter().chain([&a]).map(|b| dot(a, b)).collect()
            };
            x.add_scaled(1.0, &anderson.step(residual(&x), products));
        }
        assert!(
            max_abs(&[x[0] - 1.0, x[1] - 2.0, x[2] - 1.0]) < 1e-10,
            "{x:?}"
        );
    }
}
