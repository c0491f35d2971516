//! Evaluation on a tensor grid of points.
//!
//! Each part of a formula is computed only along the axes that it uses, so `sin(x)*sin(y)` costs
//! two lines of sines, and the parts without `t` are computed once.

use std::borrow::Cow;
use std::rc::Rc;

use super::operations::choose;
use super::{Binary, Formula, Node, Series, TIME, Unary, VALUE};

/// A formula tied to its points, with only `t` and `u` left open.
pub struct Bound {
    plan: Plan,
    shape: [usize; 3],
}

enum Plan {
    Known(Array<'static>),
    Time,
    Value,
    Series(Rc<Series>, Box<Plan>),
    Unary(Unary, Box<Plan>),
    Binary(Binary, Box<[Plan; 2]>),
    If(Box<[Plan; 3]>),
}

/// Values with the first axis fastest; an axis of length 1 stands for any length.
struct Array<'a> {
    shape: [usize; 3],
    values: Cow<'a, [f64]>,
}

impl Bound {
    /// `axes` holds the coordinates along x, y and z.
    pub fn new(formula: &Formula, axes: &[Vec<f64>; 3]) -> Self {
        // Flat axes go last. The order of the points stays, and the inner loops get long.
        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| axes[axis].len() == 1);
        Self {
            plan: Plan::new(formula, axes, order),
            shape: order.map(|axis| axes[axis].len()),
        }
    }

    /// The values at time `t`, x fastest.
    pub fn at(&self, t: f64) -> Vec<f64> {
        self.with_field(t, &[])
    }

    /// The same, given `u` at each point.
    pub fn with_field(&self, t: f64, field: &[f64]) -> Vec<f64> {
        self.plan
            .evaluate(t, (self.shape, field))
            .spread(self.shape)
    }
}

impl Plan {
    fn new(formula: &Formula, axes: &[Vec<f64>; 3], order: [usize; 3]) -> Self {
        let plan_of = |part: &Formula| Self::new(part, axes, order);
        let plan = match &formula.node {
            Node::Constant(value) => return Self::Known(Array::scalar(*value)),
            Node::Variable(TIME) => Self::Time,
            Node::Variable(VALUE) => Self::Value,
            Node::Series(series, at) => Self::Series(series.clone(), Box::new(plan_of(at))),
            Node::Variable(axis) => {
                return Self::Known(Array {
                    shape: order.map(|a| if a == *axis { axes[a].len() } else { 1 }),
                    values: axes[*axis].clone().into(),
                });
            }
            Node::Unary(op, a) => Self::Unary(*op, Box::new(plan_of(a))),
            Node::Binary(op, ab) => Self::Binary(*op, Box::new(ab.each_ref().map(plan_of))),
            Node::If(cab) => Self::If(Box::new(cab.each_ref().map(plan_of))),
        };
        if formula.uses(TIME) || formula.uses(VALUE) {
            return plan;
        }
        let Array { shape, values } = plan.evaluate(0.0, ([0; 3], &[]));
        Self::Known(Array {
            shape,
            values: values.into_owned().into(),
        })
    }

    fn evaluate<'a>(&'a self, t: f64, field: ([usize; 3], &'a [f64])) -> Array<'a> {
        match self {
            Self::Known(array) => Array {
                shape: array.shape,
                values: Cow::Borrowed(&array.values),
            },
            Self::Time => Array::scalar(t),
            Self::Value => Array {
                shape: field.0,
                values: field.1.into(),
            },
            Self::Series(series, at) => {
                let mut at = at.evaluate(t, field);
                at.values
                    .to_mut()
                    .iter_mut()
                    .for_each(|value| *value = series.at(*value));
                at
            }
            Self::Unary(op, a) => {
                let mut a = a.evaluate(t, field);
                op.apply_all(a.values.to_mut());
                a
            }
            Self::Binary(op, ab) => {
                combine(*op, ab[0].evaluate(t, field), &ab[1].evaluate(t, field))
            }
            Self::If(cab) => select(cab.each_ref().map(|part| part.evaluate(t, field))),
        }
    }
}

impl Array<'_> {
    fn scalar(value: f64) -> Self {
        Self {
            shape: [1; 3],
            values: vec![value].into(),
        }
    }

    /// The lines along the first axis that stand for those of the larger `shape`.
    fn lines(&self, shape: [usize; 3]) -> impl Iterator<Item = &[f64]> {
        let [length, lines, planes] = self.shape;
        let (mut j, mut k) = (0, 0);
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

fn combine<'a>(op: Binary, left: Array<'_>, right: &Array<'_>) -> Array<'a> {
    let shape = common_shape(left.shape, right.shape);
    let mut values = left.spread(shape);
    for (line, other) in values.chunks_exact_mut(shape[0]).zip(right.lines(shape)) {
        match other {
            [single] => op.apply_all(line, std::iter::repeat(*single)),
            other => op.apply_all(line, other.iter().copied()),
        }
    }
    Array {
        shape,
        values: values.into(),
    }
}

fn select<'a>(operands: [Array<'_>; 3]) -> Array<'a> {
    let shapes = operands.iter().map(|operand| operand.shape);
    let shape = shapes.fold([1; 3], common_shape);
    let [mut values, a, b] = operands.map(|operand| operand.spread(shape));
    for ((condition, a), b) in values.iter_mut().zip(a).zip(b) {
        *condition = choose(*condition, a, b);
    }
    Array {
        shape,
        values: values.into(),
    }
}
