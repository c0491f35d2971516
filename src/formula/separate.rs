//! Splits a formula into a short sum of (function of time) x (function of space).
//!
//! The solvers then evaluate and transform each spatial shape once, not at every step.

use super::{Binary, Formula, Node, TIME, Unary};

const MAX_TERMS: usize = 8;

#[derive(Clone)]
pub struct Product {
    pub amplitude: Formula,
    pub shape: Formula,
}

impl Product {
    fn combined(&self, op: Binary, other: &Self) -> Self {
        let combine = |a: &Formula, b: &Formula| Formula::binary(op, a.clone(), b.clone());
        Self {
            amplitude: combine(&self.amplitude, &other.amplitude),
            shape: combine(&self.shape, &other.shape),
        }
    }
}

impl Formula {
    /// `None` where time and space are entangled, as in `sin(x - t)`.
    pub fn separate(&self) -> Option<Vec<Product>> {
        let one = Self::constant(1.0);
        let single = |amplitude, shape| Some(vec![Product { amplitude, shape }]);
        if !self.uses(TIME) {
            return single(one, self.clone());
        }
        if !self.varies_in_space() {
            return single(self.clone(), one);
        }
        let terms = match &self.node {
            Node::Unary(Unary::Negate, a) => negated(a.separate()?),
            Node::Binary(op, ab) => {
                let (a, b) = (ab[0].separate()?, ab[1].separate()?);
                match op {
                    Binary::Add => [a, b].concat(),
                    Binary::Subtract => [a, negated(b)].concat(),
                    Binary::Divide if b.len() > 1 => return None,
                    Binary::Multiply | Binary::Divide => a
                        .iter()
                        .flat_map(|a| b.iter().map(|b| a.combined(*op, b)))
                        .collect(),
                    _ => return None,
                }
            }
            _ => return None,
        };
        (terms.len() <= MAX_TERMS).then_some(terms)
    }
}

fn negated(terms: Vec<Product>) -> Vec<Product> {
    let negate = |term: Product| Product {
        shape: Formula::unary(Unary::Negate, term.shape),
        ..term
    };
    terms.into_iter().map(negate).collect()
}
