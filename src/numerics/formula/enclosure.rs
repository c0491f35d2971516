//! Interval arithmetic: an *enclosure* bounds a formula everywhere in a cuboid, however narrow its features are.
//!
//! A function counts as *resolved* while its argument moves by no more than its own scale: a radian for a sine, a
//! factor of two for a root. A few Gauss points then integrate it.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Formula, FormulaNode, Series, Unary};

/// The two ends along each of x, y, z and t.
pub type Cuboid = [[f64; 2]; 4];

/// The bounds of a formula over a cuboid, and what is known of its smoothness there.
#[derive(Clone, Copy, Debug)]
pub struct Enclosure {
    pub low: f64,
    pub high: f64,
    /// An estimate of how far the formula may depart from a resolved function.
    pub unresolved: f64,
    pub may_jump: bool,
}

impl Formula {
    /// Returns an enclosure over the inside of the `cuboid`. A jump on its surface does not count, whichever way that
    /// was rounded. Places where the formula is undefined are passed over. The formula must not use `u`.
    pub fn enclose(&self, cuboid: &Cuboid) -> Enclosure {
        let mut inside = *cuboid;
        for [from, to] in &mut inside {
            let margin = 1e-10 * (*to - *from);
            *from += margin;
            *to -= margin;
        }
        self.on(&inside)
    }

    fn on(&self, cuboid: &Cuboid) -> Enclosure {
        match &self.node {
            FormulaNode::Constant(value) => Enclosure::exactly(*value),
            FormulaNode::Variable(variable) => Enclosure::between(cuboid[*variable]),
            FormulaNode::Series(series, at) => Enclosure::of_series(series, at.on(cuboid)),
            FormulaNode::Unary(op, a) => a.on(cuboid).unary(*op),
            // Half of all operations have a constant operand, and these need only a few instructions.
            FormulaNode::Binary(op, ab) => match (op, &ab[0].node, &ab[1].node) {
                (Binary::Add, &FormulaNode::Constant(c), _) => ab[1].on(cuboid).shifted(c),
                (Binary::Add, _, &FormulaNode::Constant(c)) => ab[0].on(cuboid).shifted(c),
                (Binary::Subtract, _, &FormulaNode::Constant(c)) => ab[0].on(cuboid).shifted(-c),
                (Binary::Multiply, &FormulaNode::Constant(c), _) => ab[1].on(cuboid).scaled(c),
                (Binary::Multiply, _, &FormulaNode::Constant(c)) => ab[0].on(cuboid).scaled(c),
                (Binary::Divide, _, &FormulaNode::Constant(c)) if c.is_normal() => {
                    ab[0].on(cuboid).scaled(c.recip())
                }
                _ => ab[0].on(cuboid).binary(*op, ab[1].on(cuboid)),
            },
            FormulaNode::If(cab) => match cab[0].on(cuboid) {
                condition if condition.low > 0.0 || condition.high < 0.0 => cab[1].on(cuboid),
                condition if condition.width() == 0.0 => cab[2].on(cuboid),
                _ => {
                    let (a, b) = (cab[1].on(cuboid), cab[2].on(cuboid));
                    Enclosure::jumping([a.low.min(b.low), a.high.max(b.high)])
                }
            },
        }
    }
}

impl Enclosure {
    fn between([a, b]: [f64; 2]) -> Self {
        let [low, high] = if a.is_nan() && b.is_nan() {
            [0.0; 2]
        } else {
            [a.min(b), a.max(b)]
        };
        Self {
            low,
            high,
            unresolved: 0.0,
            may_jump: false,
        }
    }

    fn exactly(value: f64) -> Self {
        Self::between([value; 2])
    }

    fn jumping(ends: [f64; 2]) -> Self {
        Self::between(ends).off_by(f64::INFINITY, true)
    }

    pub fn width(self) -> f64 {
        if self.low == self.high {
            0.0
        } else {
            self.high - self.low
        }
    }

    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    fn off_by(self, unresolved: f64, may_jump: bool) -> Self {
        Self {
            unresolved: self.width().min(unresolved),
            may_jump: may_jump && self.width() > 0.0,
            ..self
        }
    }

    #[inline]
    fn shifted(self, by: f64) -> Self {
        let low = self.low + by;
        let high = self.high + by;
        match low < high {
            true => Self { low, high, ..self },
            false => self.binary(Binary::Add, Self::exactly(by)),
        }
    }

    #[inline]
    fn scaled(self, factor: f64) -> Self {
        let (low, high) = match factor > 0.0 {
            true => (self.low * factor, self.high * factor),
            false => (self.high * factor, self.low * factor),
        };
        match low < high && factor.is_finite() {
            true => Self {
                low,
                high,
                unresolved: self.unresolved * factor.abs(),
                ..self
            },
            false if low == high => Self::exactly(low),
            false => self.product(Self::exactly(factor)),
        }
    }

    fn of_series(
        series: &Series,
        Self {
            low: from,
            high: to,
            ..
        }: Self,
    ) -> Self {
        let rows = series.rows_within([from, to]);
        let first = if from < to {
            series.after(from)
        } else {
            series.at(from)
        };
        let ends = Self::between([first, series.at(to)]);
        let values = series.values[rows.clone()].iter();
        let range = values.fold([ends.low, ends.high], |[low, high], &value| {
            [low.min(value), high.max(value)]
        });
        let may_jump = series.times[rows.clone()]
            .windows(2)
            .any(|pair| pair[0] == pair[1]);
        Self::between(range).off_by(if rows.is_empty() { 0.0 } else { f64::INFINITY }, may_jump)
    }

    /// Returns the image of this enclosure under a function whose extremes on it are these `ends`.
    fn image(self, ends: [f64; 2], is_resolved: bool) -> Self {
        let image = Self::between(ends);
        let share = match is_resolved {
            true if self.unresolved == 0.0 => return image.off_by(0.0, self.may_jump),
            true => self.unresolved / self.width(),
            false => 1.0,
        };
        image.off_by(share * image.width(), self.may_jump)
    }

    fn magnitudes(self) -> [f64; 2] {
        [self.low.max(-self.high).max(0.0), self.magnitude()]
    }

    fn unary(self, op: Unary) -> Self {
        let Self { low, high, .. } = self;
        let is_short = self.width() <= 1.0;
        let monotone = |[from, to]: [f64; 2], is_resolved| {
            self.image([op.apply(from), op.apply(to)], is_resolved)
        };
        match op {
            Unary::Negate => self.negated(),
            Unary::Square => {
                let [least, most] = self.magnitudes();
                self.image([least * least, most * most], true)
            }
            Unary::Abs => self
                .binary(Binary::Max, self.negated())
                .within(self.magnitudes()),
            Unary::Cosh => monotone(self.magnitudes(), is_short),
            Unary::Exp | Unary::Sinh | Unary::Tanh | Unary::Erf | Unary::Erfc | Unary::Atan => {
                monotone([low, high], is_short)
            }
            Unary::Ln | Unary::Log10 | Unary::Sqrt => {
                monotone([low.max(0.0), high.max(0.0)], high <= 2.0 * low)
            }
            Unary::Asin | Unary::Acos => monotone(
                [low, high].map(|end| end.clamp(-1.0, 1.0)),
                self.width() <= 1.0 - self.magnitude(),
            ),
            Unary::Floor | Unary::Ceil => Self::jumping([op.apply(low), op.apply(high)]),
            Unary::Tan => self
                .unary(Unary::Sin)
                .binary(Binary::Divide, self.unary(Unary::Cos)),
            Unary::Sin | Unary::Cos => {
                let crest = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let reaches = |phase: f64| ((low - phase) / TAU).ceil() * TAU + phase <= high;
                let ends = monotone([low, high], true);
                let lowest = if reaches(crest + PI) { -1.0 } else { ends.low };
                self.image(
                    [lowest, if reaches(crest) { 1.0 } else { ends.high }],
                    is_short,
                )
            }
        }
    }

    fn within(self, ends: [f64; 2]) -> Self {
        Self::between(ends).off_by(self.unresolved, self.may_jump)
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let a = self;
        let b = other;
        let may_jump = self.may_jump || other.may_jump;
        let test =
            |is_true: bool, is_false: bool| Self::jumping([is_true.into(), (!is_false).into()]);
        let are_equal = a.width() == 0.0 && b.width() == 0.0 && a.low == b.low;
        match op {
            Binary::Add => a.sum(b),
            Binary::Subtract => a.sum(b.negated()),
            Binary::Multiply => a.product(b),
            Binary::Divide => a.product(b.reciprocal()),
            Binary::Power => a.power(b),
            Binary::Min => a.negated().binary(Binary::Max, b.negated()).negated(),
            Binary::Max if a.low >= b.high => a,
            Binary::Max if b.low >= a.high => b,
            Binary::Max => {
                let kink = (a.high - b.low).min(b.high - a.low);
                Self::between([a.low.max(b.low), a.high.max(b.high)])
                    .off_by(kink + a.unresolved + b.unresolved, may_jump)
            }
            Binary::Modulo => match a.product(b.reciprocal()).unary(Unary::Floor) {
                whole if whole.width() == 0.0 => a.binary(Binary::Subtract, whole.product(b)),
                _ => Self::jumping([b.low.min(0.0), b.high.max(0.0)]),
            },
            Binary::Atan2 if b.low > 0.0 => a.product(b.reciprocal()).unary(Unary::Atan),
            Binary::Atan2 if a.low > 0.0 || a.high < 0.0 => {
                Self::exactly(FRAC_PI_2.copysign(a.low)).binary(
                    Binary::Subtract,
                    b.product(a.reciprocal()).unary(Unary::Atan),
                )
            }
            Binary::Atan2 => Self::jumping([-PI, PI]),
            Binary::Less => test(a.high < b.low, a.low >= b.high),
            Binary::LessOrEqual => test(a.high <= b.low, a.low > b.high),
            Binary::Greater => b.binary(Binary::Less, a),
            Binary::GreaterOrEqual => b.binary(Binary::LessOrEqual, a),
            Binary::Equal => test(are_equal, a.high < b.low || b.high < a.low),
            Binary::NotEqual => test(a.high < b.low || b.high < a.low, are_equal),
        }
    }

    fn negated(self) -> Self {
        Self {
            low: -self.high,
            high: -self.low,
            ..self
        }
    }

    fn sum(self, other: Self) -> Self {
        Self::between([self.low + other.low, self.high + other.high]).off_by(
            self.unresolved + other.unresolved,
            self.may_jump || other.may_jump,
        )
    }

    fn product(self, other: Self) -> Self {
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let lows = Self::between([times(self.low, other.low), times(self.low, other.high)]);
        let highs = Self::between([times(self.high, other.low), times(self.high, other.high)]);
        let unresolved =
            times(self.unresolved, other.magnitude()) + times(other.unresolved, self.magnitude());
        Self::between([lows.low.min(highs.low), lows.high.max(highs.high)])
            .off_by(unresolved, self.may_jump || other.may_jump)
    }

    fn reciprocal(self) -> Self {
        match self.magnitudes() {
            [0.0, _] => self.image([f64::NEG_INFINITY, f64::INFINITY], false),
            [least, most] => self.image([self.low.recip(), self.high.recip()], most <= 2.0 * least),
        }
    }

    /// Encloses a power as `|a|^b = exp(b ln|a|)`, and restores the sign of an odd power.
    fn power(self, exponent: Self) -> Self {
        let magnitude = exponent
            .product(self.unary(Unary::Abs).unary(Unary::Ln))
            .unary(Unary::Exp);
        let is_even = exponent.width() == 0.0 && exponent.low % 2.0 == 0.0;
        match self {
            _ if self.low >= 0.0 || is_even => magnitude,
            _ if self.high <= 0.0 && exponent.width() == 0.0 => magnitude.unary(Unary::Negate),
            _ => Self::between([-magnitude.high, magnitude.high])
                .off_by(f64::INFINITY, magnitude.may_jump),
        }
    }
}
