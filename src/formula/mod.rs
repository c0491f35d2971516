//! Formulas in `x`, `y`, `z` and `t`, evaluated over whole tensor grids.

mod enclosure;
mod evaluate;
mod exp;
mod operations;
mod parse;
mod quadrature;
mod separate;
mod series;
#[cfg(test)]
mod tests;

use std::rc::Rc;

pub use enclosure::Cuboid;
pub use evaluate::Bound;
use operations::{Binary, Unary};
pub use parse::SyntaxError;
pub use quadrature::{Accuracy, GAUSS, centre};
pub use series::Series;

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
    Series(Rc<Series>),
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

    pub fn of_series(series: Series) -> Self {
        Self {
            node: Node::Series(Rc::new(series)),
            uses: 1 << TIME,
        }
    }

    /// All that it is made of.
    pub fn series(&self) -> Vec<&Series> {
        match &self.node {
            Node::Constant(_) | Node::Variable(_) => Vec::new(),
            Node::Series(series) => vec![series],
            Node::Unary(_, a) => a.series(),
            Node::Binary(_, ab) => ab.iter().flat_map(Self::series).collect(),
            Node::If(cab) => cab.iter().flat_map(Self::series).collect(),
        }
    }

    pub fn times(self, other: Self) -> Self {
        Self::binary(Binary::Multiply, self, other)
    }

    pub fn minus(self, value: f64) -> Self {
        Self::binary(Binary::Subtract, self, Self::constant(value))
    }

    /// With `t` for its time.
    pub fn frozen(&self, t: f64) -> Self {
        let frozen = |part: &Self| part.frozen(t);
        match &self.node {
            _ if !self.varies_in_space() => Self::constant(self.at([0.0, 0.0, 0.0, t])),
            Node::Unary(op, a) => Self::unary(*op, frozen(a)),
            Node::Binary(op, ab) => Self::binary(*op, frozen(&ab[0]), frozen(&ab[1])),
            Node::If(cab) => Self::conditional(cab.each_ref().map(frozen)),
            _ => self.clone(),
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
            Node::Series(series) => series.at(point[TIME]),
            Node::Unary(op, a) => op.apply(a.at(point)),
            Node::Binary(op, ab) => op.apply(ab[0].at(point), ab[1].at(point)),
            Node::If(cab) => {
                operations::choose(cab[0].at(point), cab[1].at(point), cab[2].at(point))
            }
        }
    }

    pub fn variable(variable: usize) -> Self {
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
