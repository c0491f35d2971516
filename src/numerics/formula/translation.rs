//! Recognises a formula that keeps its profile while it moves: `f(x, t) = f(x - path(t), 0)`.
//!
//! Each sum in the formula, and each comparison, has a part `slopes . x + offset(t)`. The formula is a translation
//! if one path gives `slopes . path(t) = offset(0) - offset(t)` in all of them. The offsets are combinations of
//! a few functions of time, so these equations are solved for the coefficients, and hold at every time.

use super::{Binary, Formula, FormulaNode, TIME, Unary};

/// A number counts as zero if it is this share of those that it was computed from.
const ROUND_OFF: f64 = 1e-11;

/// The part of a sum that is linear in the coordinates and in the functions of time.
#[derive(Clone, Default)]
struct LinearPart {
    slopes: [f64; 3],
    /// The coefficient of each function of time. Any that are missing at the end are zero.
    offsets: Vec<f64>,
}

impl LinearPart {
    fn steepest_axis(&self) -> usize {
        let steepness = |axis: usize| self.slopes[axis].abs();
        (0..TIME)
            .max_by(|&a, &b| steepness(a).total_cmp(&steepness(b)))
            .unwrap_or(0)
    }

    fn coefficients(&mut self) -> impl Iterator<Item = &mut f64> {
        self.slopes.iter_mut().chain(&mut self.offsets)
    }

    /// Subtracts the multiple of the `pivot` that removes the slope along its `axis`.
    fn eliminate(&mut self, axis: usize, pivot: &Self) {
        let multiple = self.slopes[axis] / pivot.slopes[axis];
        let others = pivot.slopes.iter().chain(&pivot.offsets);
        for (own, other) in self.coefficients().zip(others) {
            add_or_cancel(own, -multiple * other);
        }
    }
}

fn add_or_cancel(sum: &mut f64, term: f64) {
    *sum += term;
    if sum.abs() <= ROUND_OFF * term.abs() {
        *sum = 0.0;
    }
}

/// The linear parts of all sums in a formula, and the functions of time that they refer to.
#[derive(Default)]
struct LinearParts<'a> {
    parts: Vec<LinearPart>,
    functions: Vec<&'a Formula>,
}

impl<'a> LinearParts<'a> {
    fn of(formula: &'a Formula) -> Self {
        let mut equations = Self::default();
        equations.add_sum(&[(1.0, formula)]);
        equations
    }

    /// Adds the equation of a sum of `terms`, each of which comes with its factor.
    fn add_sum(&mut self, terms: &[(f64, &'a Formula)]) {
        let mut part = LinearPart::default();
        for &(factor, term) in terms {
            self.add_term(factor, term, &mut part);
        }
        self.parts.push(part);
    }

    fn add_term(&mut self, factor: f64, term: &'a Formula, part: &mut LinearPart) {
        match &term.node {
            FormulaNode::Constant(_) => {}
            FormulaNode::Variable(axis) if *axis < TIME => {
                add_or_cancel(&mut part.slopes[*axis], factor)
            }
            FormulaNode::Unary(Unary::Negate, a) => self.add_term(-factor, a, part),
            FormulaNode::Binary(op @ (Binary::Add | Binary::Subtract), ab) => {
                self.add_term(factor, &ab[0], part);
                self.add_term(op.apply(0.0, factor), &ab[1], part);
            }
            FormulaNode::Binary(op @ (Binary::Multiply | Binary::Divide), ab)
                if ab[1].uses == 0 =>
            {
                self.add_term(op.apply(factor, ab[1].at([0.0; 4])), &ab[0], part);
            }
            FormulaNode::Binary(Binary::Multiply, ab) if ab[0].uses == 0 => {
                self.add_term(factor * ab[0].at([0.0; 4]), &ab[1], part);
            }
            _ if !term.varies_in_space() => {
                let known = self.functions.iter().position(|known| *known == term);
                let number = known.unwrap_or_else(|| {
                    self.functions.push(term);
                    self.functions.len() - 1
                });
                part.offsets.resize(self.functions.len(), 0.0);
                add_or_cancel(&mut part.offsets[number], factor);
            }
            FormulaNode::Binary(
                Binary::Less | Binary::LessOrEqual | Binary::Greater | Binary::GreaterOrEqual,
                ab,
            ) => self.add_sum(&[(1.0, &ab[0]), (-1.0, &ab[1])]),
            FormulaNode::Series(_, a) | FormulaNode::Unary(_, a) => self.add_sum(&[(1.0, a)]),
            FormulaNode::Binary(_, ab) => ab.iter().for_each(|a| self.add_sum(&[(1.0, a)])),
            FormulaNode::If(cab) => cab.iter().for_each(|a| self.add_sum(&[(1.0, a)])),
            FormulaNode::Variable(_) => {}
        }
    }

    /// Solves the equations by Gauss-Jordan elimination. Returns each pivot axis with the equation that is left for it,
    /// or `None` if the equations contradict each other.
    fn solve(&self) -> Option<Vec<(usize, LinearPart)>> {
        let mut pivots: Vec<(usize, LinearPart)> = Vec::new();
        for part in &self.parts {
            let mut part = part.clone();
            part.offsets.resize(self.functions.len(), 0.0);
            for (axis, pivot) in &pivots {
                part.eliminate(*axis, pivot);
            }
            let axis = part.steepest_axis();
            if part.slopes[axis] != 0.0 {
                for (_, pivot) in &mut pivots {
                    pivot.eliminate(axis, &part);
                }
                pivots.push((axis, part));
            } else if part.offsets.iter().any(|&offset| offset != 0.0) {
                return None;
            }
        }
        Some(pivots)
    }
}

impl Formula {
    /// Returns the functions of time that are no part of a path, such as a width or a direction.
    pub fn parameters(&self) -> Vec<Self> {
        let equations = LinearParts::of(self);
        let is_parameter = |number: usize| {
            let mut parts = equations.parts.iter();
            parts.any(|part| {
                part.slopes == [0.0; 3] && part.offsets.get(number).is_some_and(|&c| c != 0.0)
            })
        };
        let functions = equations.functions.iter().enumerate();
        let parameters = functions.filter(|(number, _)| is_parameter(*number));
        parameters.map(|(_, &function)| function.clone()).collect()
    }

    /// Returns the distance along each axis by which the formula has moved since `t = 0`, as a function of time,
    /// or `None` if it changes in any other way.
    pub fn translation(&self) -> Option<[Self; 3]> {
        let equations = LinearParts::of(self);
        let mut path = [0.0; 3].map(Self::constant);
        for (axis, pivot) in equations.solve()? {
            let terms = equations.functions.iter().zip(&pivot.offsets);
            let position = terms
                .filter(|(_, offset)| **offset != 0.0)
                .map(|(&function, offset)| function.clone().scaled(-offset / pivot.slopes[axis]))
                .reduce(Self::plus);
            if let Some(position) = position {
                let start = Some(position.at([0.0; 4])).filter(|start| start.is_finite())?;
                path[axis] = position.minus(start);
            }
        }
        Some(path)
    }
}
