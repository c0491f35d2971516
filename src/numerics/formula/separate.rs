//! Splits a formula into a short sum of (function of time) x (function of space).
//!
//! The solvers then evaluate and transform each spatial shape once, not at every step. A formula in `u` is split
//! likewise, into factors without `u` and laws with it.

use super::{Binary, Formula, FormulaNode, TIME, Unary, VALUE};

const MAX_TERMS: usize = 8;

/// One term `amplitude * shape` of a formula, whose amplitude does not vary in space.
#[derive(Clone)]
pub struct SeparatedTerm {
    pub amplitude: Formula,
    pub shape: Formula,
}

impl SeparatedTerm {
    fn combined(&self, op: Binary, other: &Self) -> Self {
        let combine = |a: &Formula, b: &Formula| Formula::binary(op, a.clone(), b.clone());
        Self {
            amplitude: combine(&self.amplitude, &other.amplitude),
            shape: combine(&self.shape, &other.shape),
        }
    }
}

impl Formula {
    /// Returns the formula as a sum of products of an amplitude in time and a shape in space. Returns `None` if time
    /// and space are entangled, as in `sin(x - t)`, or if the sum has too many terms.
    pub fn separate(&self) -> Option<Vec<SeparatedTerm>> {
        let one = Self::constant(1.0);
        let single = |amplitude, shape| Some(vec![SeparatedTerm { amplitude, shape }]);
        if !self.uses(TIME) {
            return single(one, self.clone());
        }
        if !self.varies_in_space() {
            return single(self.clone(), one);
        }
        let terms = match &self.node {
            FormulaNode::Unary(Unary::Negate, a) => negated(a.separate()?),
            FormulaNode::Binary(op, ab) => {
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
    /// Returns `[factor, law]`, whose product is the formula. The factor has no `u`, and the law is 1 if the formula
    /// has none.
    pub fn factored(&self) -> [Self; 2] {
        match &self.node {
            _ if !self.uses(VALUE) => [self.clone(), Self::constant(1.0)],
            FormulaNode::Unary(Unary::Negate, a) => {
                let [factor, law] = a.factored();
                [factor.scaled(-1.0), law]
            }
            FormulaNode::Binary(op @ (Binary::Multiply | Binary::Divide), ab) => {
                let [a, b] = ab.each_ref().map(Self::factored);
                [0, 1].map(|part| Self::binary(*op, a[part].clone(), b[part].clone()))
            }
            _ => [Self::constant(1.0), self.clone()],
        }
    }

    /// Returns the formula as a sum of `[factor, law]` products like those of `factored`.
    pub fn factored_sum(&self) -> Vec<[Self; 2]> {
        let FormulaNode::Binary(op @ (Binary::Add | Binary::Subtract), ab) = &self.node else {
            return self
                .multiplied_out()
                .unwrap_or_else(|| vec![self.factored()]);
        };
        let mut terms = ab[0].factored_sum();
        let sign = if *op == Binary::Add { 1.0 } else { -1.0 };
        for [factor, law] in ab[1].factored_sum() {
            match terms.iter_mut().find(|[_, known]| *known == law) {
                Some([sum, _]) => *sum = Self::binary(*op, sum.clone(), factor),
                None => terms.push([factor.scaled(sign), law]),
            }
        }
        terms
    }

    /// Returns the terms of a product such as `h*(air(t) - u)`, if multiplying it out takes the time out of a law.
    /// Only factors are averaged over the steps, so a pulse within a law could be missed.
    fn multiplied_out(&self) -> Option<Vec<[Self; 2]>> {
        let terms_of = |part: &Self| match part.uses(TIME) && part.uses(VALUE) {
            true => part.factored_sum(),
            false => vec![part.factored()],
        };
        let (op, left, right) = match &self.node {
            _ if !self.factored()[1].uses(TIME) => return None,
            FormulaNode::Unary(Unary::Negate, a) => (
                Binary::Multiply,
                terms_of(a),
                terms_of(&Self::constant(-1.0)),
            ),
            FormulaNode::Binary(Binary::Multiply, ab) => {
                (Binary::Multiply, terms_of(&ab[0]), terms_of(&ab[1]))
            }
            FormulaNode::Binary(Binary::Divide, ab) => {
                (Binary::Divide, terms_of(&ab[0]), vec![ab[1].factored()])
            }
            _ => return None,
        };
        let combined = |a: &[Self; 2], b: &[Self; 2]| {
            [0, 1].map(|part| Self::binary(op, a[part].clone(), b[part].clone()))
        };
        let terms = Vec::from_iter(
            left.iter()
                .flat_map(|a| right.iter().map(|b| combined(a, b))),
        );
        (terms.len() <= MAX_TERMS && terms.iter().any(|[_, law]| !law.uses(TIME))).then_some(terms)
    }
}

fn negated(terms: Vec<SeparatedTerm>) -> Vec<SeparatedTerm> {
    let negate = |term: SeparatedTerm| SeparatedTerm {
        shape: Formula::unary(Unary::Negate, term.shape),
        ..term
    };
    terms.into_iter().map(negate).collect()
}
