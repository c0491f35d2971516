//! Evaluation on a tensor grid of points.
//!
//! Each part of a formula is computed only along the axes that it uses, so `sin(x)*sin(y)` costs
//! two lines of sines, and the parts without `t` are computed once.

use std::borrow::Cow;
use std::rc::Rc;

use super::operations::choose;
use super::{Binary, Formula, FormulaNode, Series, TIME, Unary, VALUE};

/// A formula tied to its points, with only `t` and `u` left open.
pub struct BoundFormula {
    plan: EvaluationPlan,
    shape: [usize; 3],
}

/// A formula's tree, in which each part without `t` and `u` is replaced by its values.
enum EvaluationPlan {
    Known(BroadcastArray<'static>),
    Time,
    Value,
    Series(Rc<Series>, Box<EvaluationPlan>),
    Unary(Unary, Box<EvaluationPlan>),
    Binary(Binary, Box<[EvaluationPlan; 2]>),
    If(Box<[EvaluationPlan; 3]>),
}

/// Values with the first axis fastest; an axis of length 1 stands for any length.
struct BroadcastArray<'a> {
    shape: [usize; 3],
    values: Cow<'a, [f64]>,
}

impl BoundFormula {
    /// Binds a `formula` to the tensor grid whose coordinates along x, y and z are the `axes`.
    pub fn new(formula: &Formula, axes: &[Vec<f64>; 3]) -> Self {
        // Flat axes go last. The order of the points stays, and the inner loops get long.
        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| axes[axis].len() == 1);
        Self {
            plan: EvaluationPlan::new(formula, axes, order),
            shape: order.map(|axis| axes[axis].len()),
        }
    }

    /// Returns the values at time `t`, with x running fastest.
    pub fn at(&self, t: f64) -> Vec<f64> {
        self.with_field(t, &[])
    }

    /// Returns the values at time `t` without a copy of those that are known already.
    pub fn into_values(self, t: f64) -> Vec<f64> {
        match self.plan {
            EvaluationPlan::Known(array) => array.spread(self.shape),
            _ => self.at(t),
        }
    }

    /// Returns the values at time `t`, given `u` at each point.
    pub fn with_field(&self, t: f64, field: &[f64]) -> Vec<f64> {
        self.plan
            .evaluate(t, (self.shape, field))
            .spread(self.shape)
    }
}

impl EvaluationPlan {
    fn new(formula: &Formula, axes: &[Vec<f64>; 3], order: [usize; 3]) -> Self {
        if !formula.uses(TIME) && !formula.uses(VALUE) {
            return Self::Known(BroadcastArray::of(formula, axes, order));
        }
        let plan_of = |part: &Formula| Self::new(part, axes, order);
        match &formula.node {
            FormulaNode::Constant(value) => Self::Known(BroadcastArray::scalar(*value)),
            FormulaNode::Variable(TIME) => Self::Time,
            FormulaNode::Variable(_) => Self::Value,
            FormulaNode::Series(series, at) => Self::Series(series.clone(), Box::new(plan_of(at))),
            FormulaNode::Unary(op, a) => Self::Unary(*op, Box::new(plan_of(a))),
            FormulaNode::Binary(op, ab) => Self::Binary(*op, Box::new(ab.each_ref().map(plan_of))),
            FormulaNode::If(cab) => Self::If(Box::new(cab.each_ref().map(plan_of))),
        }
    }

    fn evaluate<'a>(&'a self, t: f64, field: ([usize; 3], &'a [f64])) -> BroadcastArray<'a> {
        match self {
            Self::Known(array) => BroadcastArray {
                shape: array.shape,
                values: Cow::Borrowed(&array.values),
            },
            Self::Time => BroadcastArray::scalar(t),
            Self::Value => BroadcastArray {
                shape: field.0,
                values: field.1.into(),
            },
            Self::Series(series, at) => at.evaluate(t, field).interpolated(series),
            Self::Unary(op, a) => a.evaluate(t, field).mapped(*op),
            Self::Binary(op, ab) => {
                combine(*op, ab[0].evaluate(t, field), ab[1].evaluate(t, field))
            }
            Self::If(cab) => select(cab.each_ref().map(|part| part.evaluate(t, field))),
        }
    }
}

impl BroadcastArray<'_> {
    /// Evaluates a `formula` without `t` and `u`, in place wherever it can.
    fn of(formula: &Formula, axes: &[Vec<f64>; 3], order: [usize; 3]) -> Self {
        let array_of = |part: &Formula| Self::of(part, axes, order);
        match &formula.node {
            FormulaNode::Constant(value) => Self::scalar(*value),
            FormulaNode::Variable(axis) => Self {
                shape: order.map(|a| if a == *axis { axes[a].len() } else { 1 }),
                values: axes[*axis].clone().into(),
            },
            FormulaNode::Series(series, at) => array_of(at).interpolated(series),
            FormulaNode::Unary(op, a) => array_of(a).mapped(*op),
            FormulaNode::Binary(op, ab) => combine(*op, array_of(&ab[0]), array_of(&ab[1])),
            FormulaNode::If(cab) => select(cab.each_ref().map(array_of)),
        }
    }

    fn interpolated(mut self, series: &Series) -> Self {
        for value in self.values.to_mut() {
            *value = series.at(*value);
        }
        self
    }

    fn mapped(mut self, op: Unary) -> Self {
        op.apply_all(self.values.to_mut());
        self
    }

    fn scalar(value: f64) -> Self {
        Self {
            shape: [1; 3],
            values: vec![value].into(),
        }
    }

    /// Returns the lines along the first axis, repeated as needed to fill the larger `shape`.
    fn lines(&self, shape: [usize; 3]) -> impl Iterator<Item = &[f64]> {
        let [length, lines, planes] = self.shape;
        let mut j = 0;
        let mut k = 0;
        (0..shape[1] * shape[2]).map(move |_| {
            let number = k.min(planes - 1) * lines + j.min(lines - 1);
            (j, k) = if j + 1 == shape[1] {
                (0, k + 1)
            } else {
                (j + 1, k)
            };
            &self.values[number * length..][..length]
        })
    }

    fn spread(self, shape: [usize; 3]) -> Vec<f64> {
        if self.shape == shape {
            return self.values.into_owned();
        }
        let mut values = Vec::with_capacity(shape.iter().product());
        for line in self.lines(shape) {
            match line {
                [single] => values.resize(values.len() + shape[0], *single),
                line => values.extend_from_slice(line),
            }
        }
        values
    }
}

fn common_shape(a: [usize; 3], b: [usize; 3]) -> [usize; 3] {
    [0, 1, 2].map(|axis| a[axis].max(b[axis]))
}

fn combine<'a>(
    op: Binary,
    left: BroadcastArray<'_>,
    right: BroadcastArray<'_>,
) -> BroadcastArray<'a> {
    let shape = common_shape(left.shape, right.shape);
    if matches!(op, Binary::Add | Binary::Multiply) && left.shape != shape && right.shape == shape {
        // The larger operand takes the result.
        return combine(op, right, left);
    }
    let mut values = left.spread(shape);
    let apply = |line: &mut [f64], other: &[f64]| match other {
        [single] => op.apply_all(line, std::iter::repeat(*single)),
        other => op.apply_all(line, other.iter().copied()),
    };
    if right.values.len() == 1 || right.shape == shape {
        apply(&mut values, &right.values);
    } else {
        for (line, other) in values.chunks_exact_mut(shape[0]).zip(right.lines(shape)) {
            apply(line, other);
        }
    }
    BroadcastArray {
        shape,
        values: values.into(),
    }
}

fn select<'a>(operands: [BroadcastArray<'_>; 3]) -> BroadcastArray<'a> {
    let shapes = operands.iter().map(|operand| operand.shape);
    let shape = shapes.fold([1; 3], common_shape);
    let [mut values, a, b] = operands.map(|operand| operand.spread(shape));
    for ((condition, a), b) in values.iter_mut().zip(a).zip(b) {
        *condition = choose(*condition, a, b);
    }
    BroadcastArray {
        shape,
        values: values.into(),
    }
}
