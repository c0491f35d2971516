//! Anderson's acceleration of `x += f(x)`: the multisecant quasi-Newton method that partitioned solvers know
//! as IQN-ILS (Degroote, Bathe and Vierendeels).
//!
//! Where kinks make it stall, it goes on in a trust region: a step that makes things worse gives its secant, and
//! is then taken back.

use std::collections::VecDeque;

use super::gmres::KrylovVector;
use crate::numeric::dot;
use crate::tuning::nonlinear::{LEAST_NEW, SECANT_PATIENCE};

/// How `f` has changed from one iterate to the next, and how `x + f` has.
struct Secant<V> {
    of_residual: V,
    of_result: V,
    /// The inner products of its `of_residual` with its own and those of the older ones.
    products: Vec<f64>,
}

/// What it asks of vectors that are spread over ranks.
pub trait Norms<V> {
    /// Of `vector` with each of `others`, and then with itself.
    fn inner_products(&mut self, vector: &V, others: &[&V]) -> Vec<f64>;

    fn peak(&mut self, vector: &V) -> f64;
}

/// The iterate that the last step was taken from.
struct Base<V> {
    residual: V,
    square: f64,
    step: V,
    length: f64,
}

pub struct Anderson<V> {
    /// The newest first.
    secants: VecDeque<Secant<V>>,
    most: usize,
    base: Option<Base<V>>,
    /// The least squared residual so far, and the iterates since one has lowered it.
    least: f64,
    stalls: usize,
    /// Of the trust region, once the iteration has stalled.
    radius: Option<f64>,
    gain: f64,
}

impl<V: KrylovVector> Anderson<V> {
    /// It keeps the `most` recent secants.
    pub fn new(most: usize) -> Self {
        Self {
            secants: VecDeque::new(),
            most,
            base: None,
            least: f64::INFINITY,
            stalls: 0,
            radius: None,
            gain: 1.0,
        }
    }

    /// The step from an iterate with this `residual`. No entry goes further than `reach` from the base.
    pub fn step(&mut self, mut residual: V, reach: f64, norms: &mut impl Norms<V>) -> V {
        let (mut square, mut back) = (norms.inner_products(&residual, &[])[0], None);
        (self.least, self.stalls) = if square < 0.8 * self.least {
            (square, 0)
        } else {
            (self.least, self.stalls + 1)
        };
        if let Some(base) = self.base.take() {
            self.add_secant(&base, &residual, norms);
            let is_worse = square > base.square;
            if self.radius.is_some() || self.stalls >= SECANT_PATIENCE {
                self.radius = Some(if is_worse { 0.5 } else { 3.0 } * base.length);
            }
            // At a kink no step may lower the residual, and one must be taken all the same.
            if is_worse && self.radius.is_some() && !self.stalls.is_multiple_of(SECANT_PATIENCE / 2)
            {
                (residual, square, back) = (base.residual, base.square, Some(base.step));
            }
        }
        let mut step = residual.clone();
        for (secant, weight) in self
            .secants
            .iter()
            .zip(self.weights(&norms.inner_products(&residual, &self.residual_changes())))
        {
            step.add_scaled(-weight, &secant.of_result);
        }
        let whole = norms.peak(&step);
        self.gain = whole / norms.peak(&residual);
        let length = whole.min(reach).min(self.radius.unwrap_or(reach));
        step.scale(if length < whole { length / whole } else { 1.0 });
        self.base = Some(Base {
            residual,
            square,
            step: step.clone(),
            length,
        });
        back.iter().for_each(|back| step.add_scaled(-1.0, back));
        step
    }

    /// The last step before it was cut short, over the residual that it was taken for.
    pub fn gain(&self) -> f64 {
        self.gain
    }

    fn add_secant(&mut self, base: &Base<V>, residual: &V, norms: &mut impl Norms<V>) {
        let (mut of_residual, mut of_result) = (residual.clone(), base.step.clone());
        of_residual.add_scaled(-1.0, &base.residual);
        of_result.add_scaled(1.0, &of_residual);
        self.secants.truncate(self.most - 1);
        let mut products = norms.inner_products(&of_residual, &self.residual_changes());
        products.rotate_right(1);
        self.secants.push_front(Secant {
            of_residual,
            of_result,
            products,
        });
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
            crate::numeric::add_scaled(&mut weights[..number], -weight, row);
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::max_abs;

    struct Alone;

    impl Norms<Vec<f64>> for Alone {
        fn inner_products(&mut self, vector: &Vec<f64>, others: &[&Vec<f64>]) -> Vec<f64> {
            others
                .iter()
                .chain([&vector])
                .map(|other| dot(vector, other))
                .collect()
        }

        fn peak(&mut self, vector: &Vec<f64>) -> f64 {
            max_abs(vector)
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
