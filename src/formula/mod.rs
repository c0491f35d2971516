//! Formulas in `x`, `y`, `z` and `t`, evaluated over whole tensor grids.

mod evaluate;
mod exp;
mod operations;
mod parse;
mod separate;
#[cfg(test)]
mod tests;

pub use evaluate::Bound;
use operations::{Binary, Unary};
pub use parse::SyntaxError;

pub const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];
pub const TIME: usize = 3;

/// An expression tree whose constant parts are already folded.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    node: Node,
    /// One bit for each of `VARIABLES` that appears.
    uses: u8,
}

#[derive(Clone, Debug, PartialEq)]
enum Node {
    Constant(f64),
    Variable(usize),
    Unary(Unary, Box<Formula>),
    Binary(Binary, Box<[Formula; 2]>),
    If(Box<[Formula; 3]>),
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self, SyntaxError> {
        parse::parse(text)
    }

    pub fn constant(value: f64) -> Self {
        Self {
            node: Node::Constant(value),
            uses: 0,
        }
    }

    pub fn as_constant(&self) -> Option<f64> {
        match self.node {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub fn uses(&self, variable: usize) -> bool {
        self.uses & (1 << variable) != 0
    }

    pub fn varies_in_space(&self) -> bool {
        self.uses & !(1 << TIME) != 0
    }

    /// The value at one `[x, y, z, t]`. For many points, `Bound` is far faster.
    pub fn at(&self, point: [f64; 4]) -> f64 {
        match &self.node {
            Node::Constant(value) => *value,
            Node::Variable(variable) => point[*variable],
            Node::Unary(op, a) => op.apply(a.at(point)),
            Node::Binary(op, ab) => op.apply(ab[0].at(point), ab[1].at(point)),
            Node::If(cab) => {
                operations::choose(cab[0].at(point), cab[1].at(point), cab[2].at(point))
            }
        }
    }

    fn variable(variable: usize) -> Self {
        Self {
            node: Node::Variable(variable),
            uses: 1 << variable,
        }
    }

    fn unary(op: Unary, a: Self) -> Self {
        Self::folded(a.uses, Node::Unary(op, Box::new(a)))
    }

    fn binary(op: Binary, a: Self, b: Self) -> Self {
        if op == Binary::Power && b.as_constant() == Some(2.0) {
            return Self::unary(Unary::Square, a);
        }
        Self::folded(a.uses | b.uses, Node::Binary(op, Box::new([a, b])))
    }

    fn conditional(operands: [Self; 3]) -> Self {
        let uses = operands.iter().fold(0, |uses, f| uses | f.uses);
        Self::folded(uses, Node::If(Box::new(operands)))
    }

    fn folded(uses: u8, node: Node) -> Self {
        let formula = Self { node, uses };
        if uses == 0 {
            Self::constant(formula.at([0.0; 4]))
        } else {
            formula
        }
    }
}
