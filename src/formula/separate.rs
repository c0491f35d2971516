//! Splits a formula into a short sum of (function of time) x (function of space).
//!
//! The solvers then evaluate and transform each spatial shape once, not at every step. A formula in `u` is split
//! likewise, into factors without `u` and laws with it.

use super::{Binary, Formula, Node, TIME, Unary, VALUE};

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

impl Formula {
    /// `[factor, law]`, whose product it is. The factor has no `u`, and the law is 1 if the formula has none.
    pub fn factored(&self) -> [Self; 2] {
        match &self.node {
            _ if !self.uses(VALUE) => [self.clone(), Self::constant(1.0)],
            Node::Unary(Unary::Negate, a) => {
                let [factor, law] = a.factored();
                [factor.scaled(-1.0), law]
            }
            Node::Binary(op @ (Binary::Multiply | Binary::Divide), ab) => {
                let [a, b] = ab.each_ref().map(Self::factored);
                [0, 1].map(|part| Self::binary(*op, a[part].clone(), b[part].clone()))
            }
            _ => [Self::constant(1.0), self.clone()],
        }
    }

    /// A sum of such products, each with a law of its own.
    pub fn factored_sum(&self) -> Vec<[Self; 2]> {
        let Node::Binary(op @ (Binary::Add | Binary::Subtract), ab) = &self.node else {
            return vec![self.factored()];
        };
        let (mut terms, sign) = (
            ab[0].factored_sum(),
            if *op == Binary::Add { 1.0 } else { -1.0 },
        );
        for [factor, law] in ab[1].factored_sum() {
            match terms.iter_mut().find(|[_, known]| *known == law) {
                Some([sum, _]) => *sum = Self::binary(*op, sum.clone(), factor),
                None => terms.push([factor.scaled(sign), law]),
            }
        }
        terms
    }
}

fn negated(terms: Vec<Product>) -> Vec<Product> {
    let negate = |term: Product| Product {
        shape: Formula::unary(Unary::Negate, term.shape),
        ..term
    };
    terms.into_iter().map(negate).collect()
}
