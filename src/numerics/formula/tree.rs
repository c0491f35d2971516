//! A formula as a tree, and how one is made of others.

use std::rc::Rc;

use super::operations::{self, Binary, Unary};
use super::series::Series;

pub const VARIABLES: [&str; 5] = ["x", "y", "z", "t", "u"];
/// The index of the time `t` in `VARIABLES`. The axes of space have the indices below it.
pub const TIME: usize = 3;
/// The index of the field's value `u` in `VARIABLES`.
pub const VALUE: usize = 4;

/// An expression tree whose constant parts are already folded.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    pub(super) node: FormulaNode,
    /// One bit for each of `VARIABLES` that appears.
    pub(super) uses: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum FormulaNode {
    Constant(f64),
    Variable(usize),
    /// A series that is interpolated at its argument: the time for a measured series, and `u` for a table.
    Series(Rc<Series>, Box<Formula>),
    Unary(Unary, Box<Formula>),
    Binary(Binary, Box<[Formula; 2]>),
    If(Box<[Formula; 3]>),
}

impl Formula {
    pub fn constant(value: f64) -> Self {
        Self {
            node: FormulaNode::Constant(value),
            uses: 0,
        }
    }

    /// Returns the formula that interpolates a `series` at one of `VARIABLES`.
    pub fn of_series(series: Series, variable: usize) -> Self {
        Self::interpolated(Rc::new(series), Self::variable(variable))
    }

    /// Returns all series in time that the formula contains.
    pub fn series(&self) -> Vec<&Series> {
        match &self.node {
            FormulaNode::Series(series, at) if at.uses(TIME) => vec![series],
            FormulaNode::Constant(_) | FormulaNode::Variable(_) | FormulaNode::Series(..) => {
                Vec::new()
            }
            FormulaNode::Unary(_, a) => a.series(),
            FormulaNode::Binary(_, ab) => ab.iter().flat_map(Self::series).collect(),
            FormulaNode::If(cab) => cab.iter().flat_map(Self::series).collect(),
        }
    }

    /// Counts the formula's numbers, variables and functions. The tree is no deeper than that count.
    pub(super) fn operands(&self) -> usize {
        match &self.node {
            FormulaNode::Constant(_) | FormulaNode::Variable(_) | FormulaNode::Series(..) => 1,
            FormulaNode::Unary(_, a) => 1 + a.operands(),
            FormulaNode::Binary(_, ab) => ab.iter().map(Self::operands).sum(),
            FormulaNode::If(cab) => cab.iter().map(Self::operands).sum(),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self::binary(Binary::Add, self, other)
    }

    pub fn scaled(self, factor: f64) -> Self {
        self.times(Self::constant(factor))
    }

    pub fn squared(self) -> Self {
        Self::unary(Unary::Square, self)
    }

    pub fn times(self, other: Self) -> Self {
        Self::binary(Binary::Multiply, self, other)
    }

    pub fn minus(self, value: f64) -> Self {
        Self::binary(Binary::Subtract, self, Self::constant(value))
    }

    /// Returns the formula with a `variable` fixed at this `value`.
    pub fn fixed(&self, variable: usize, value: f64) -> Self {
        self.substituted(variable, &Self::constant(value))
    }

    pub fn substituted(&self, variable: usize, by: &Self) -> Self {
        self.replaced(&Self::variable(variable), by)
    }

    /// Returns the formula with `by` in the place of each part that equals `old`.
    pub fn replaced(&self, old: &Self, by: &Self) -> Self {
        let within = |part: &Self| part.replaced(old, by);
        match &self.node {
            _ if self.uses == old.uses && self == old => by.clone(),
            FormulaNode::Constant(_) | FormulaNode::Variable(_) => self.clone(),
            FormulaNode::Series(series, at) => Self::interpolated(series.clone(), within(at)),
            FormulaNode::Unary(op, a) => Self::unary(*op, within(a)),
            FormulaNode::Binary(op, ab) => Self::binary(*op, within(&ab[0]), within(&ab[1])),
            FormulaNode::If(cab) => Self::conditional(cab.each_ref().map(within)),
        }
    }

    pub fn as_constant(&self) -> Option<f64> {
        match self.node {
            FormulaNode::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub fn uses(&self, variable: usize) -> bool {
        self.uses & (1 << variable) != 0
    }

    pub fn varies_in_space(&self) -> bool {
        (0..TIME).any(|axis| self.uses(axis))
    }

    /// Returns the value at one `[x, y, z, t]`, or NaN if the formula needs `u`. For many points, `BoundFormula` is far
    /// faster.
    pub fn at(&self, point: [f64; 4]) -> f64 {
        self.with_value(point, f64::NAN)
    }

    /// Returns the value at one `[x, y, z, t]` and one `u`.
    pub fn with_value(&self, point: [f64; 4], u: f64) -> f64 {
        let of = |part: &Self| part.with_value(point, u);
        match &self.node {
            FormulaNode::Constant(value) => *value,
            FormulaNode::Variable(variable) => *point.get(*variable).unwrap_or(&u),
            FormulaNode::Series(series, at) => series.at(of(at)),
            FormulaNode::Unary(op, a) => op.apply(of(a)),
            FormulaNode::Binary(op, ab) => op.apply(of(&ab[0]), of(&ab[1])),
            FormulaNode::If(cab) => operations::choose(of(&cab[0]), of(&cab[1]), of(&cab[2])),
        }
    }

    pub fn variable(variable: usize) -> Self {
        Self {
            node: FormulaNode::Variable(variable),
            uses: 1 << variable,
        }
    }

    fn interpolated(series: Rc<Series>, at: Self) -> Self {
        Self::folded(at.uses, FormulaNode::Series(series, Box::new(at)))
    }

    pub(super) fn unary(op: Unary, a: Self) -> Self {
        Self::folded(a.uses, FormulaNode::Unary(op, Box::new(a)))
    }

    pub(super) fn binary(op: Binary, a: Self, b: Self) -> Self {
        if op == Binary::Power && b.as_constant() == Some(2.0) {
            return Self::unary(Unary::Square, a);
        }
        Self::folded(a.uses | b.uses, FormulaNode::Binary(op, Box::new([a, b])))
    }

    /// Builds `if(condition, then, otherwise)`. A constant condition leaves only its branch, so a case that switches by
    /// one of its inputs loses no fast path.
    pub(super) fn conditional(operands: [Self; 3]) -> Self {
        if let Some(condition) = operands[0].as_constant().filter(|value| !value.is_nan()) {
            let [_, then, otherwise] = operands;
            return if condition == 0.0 { otherwise } else { then };
        }
        let uses = operands.iter().fold(0, |uses, f| uses | f.uses);
        Self::folded(uses, FormulaNode::If(Box::new(operands)))
    }

    fn folded(uses: u8, node: FormulaNode) -> Self {
        let formula = Self { node, uses };
        if uses == 0 {
            Self::constant(formula.at([0.0; 4]))
        } else {
            formula
        }
    }
}
