//! Interval arithmetic: what a formula can be anywhere in a cuboid, however narrow its features.
//!
//! A function counts as *resolved* while its argument moves by no more than its own scale: a radian for a
//! sine, a factor of two for a root. A few Gauss points then integrate it.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Formula, Node, Series, Unary};

/// The two ends along each of x, y, z and t.
pub type Cuboid = [[f64; 2]; 4];

#[derive(Clone, Copy, Debug)]
pub struct Enclosure {
    pub low: f64,
    pub high: f64,
    /// About how far it may depart from a resolved function.
    pub unresolved: f64,
    pub may_jump: bool,
}

impl Formula {
    /// Of the inside of the `cuboid`: a jump on its surface does not count, whichever way that was rounded.
    /// Where the formula is undefined, it is passed over. It must not use `u`.
    pub fn enclose(&self, cuboid: &Cuboid) -> Enclosure {
        self.on(&cuboid.map(|[from, to]| [from + 1e-10 * (to - from), to - 1e-10 * (to - from)]))
    }

    fn on(&self, cuboid: &Cuboid) -> Enclosure {
        match &self.node {
            Node::Constant(value) => Enclosure::exactly(*value),
            Node::Variable(variable) => Enclosure::between(cuboid[*variable]),
            Node::Series(series, at) => Enclosure::of_series(series, at.on(cuboid)),
            Node::Unary(op, a) => a.on(cuboid).unary(*op),
            Node::Binary(op, ab) => ab[0].on(cuboid).binary(*op, ab[1].on(cuboid)),
            Node::If(cab) => match cab[0].on(cuboid) {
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

    fn of_series(
        series: &Series,
        Self {
            low: from,
            high: to,
            ..
        }: Self,
    ) -> Self {
        let rows = series.rows_within([from, to]);
        let ends = Self::between([series.at(from), series.at(to)]);
        let values = series.values[rows.clone()].iter();
        let range = values.fold([ends.low, ends.high], |[low, high], &value| {
            [low.min(value), high.max(value)]
        });
        let may_jump = series.times[rows.clone()]
            .windows(2)
            .any(|pair| pair[0] == pair[1]);
        Self::between(range).off_by(if rows.is_empty() { 0.0 } else { f64::INFINITY }, may_jump)
    }

    /// The image under a function that has these `ends` on it.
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
        let (Self { low, high, .. }, is_short) = (self, self.width() <= 1.0);
        let monotone =
            |ends: [f64; 2], is_resolved| self.image(ends.map(|end| op.apply(end)), is_resolved);
        match op {
            Unary::Negate => monotone([low, high], true),
            Unary::Square => monotone(self.magnitudes(), true),
            Unary::Abs => self
                .binary(Binary::Max, self.unary(Unary::Negate))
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
            Unary::Floor | Unary::Ceil => Self::jumping([low, high].map(|end| op.apply(end))),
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
        let (a, b, may_jump) = (self, other, self.may_jump || other.may_jump);
        let negated = |x: Self| x.unary(Unary::Negate);
        let test =
            |is_true: bool, is_false: bool| Self::jumping([is_true.into(), (!is_false).into()]);
        let are_equal = a.width() == 0.0 && b.width() == 0.0 && a.low == b.low;
        match op {
            Binary::Add => Self::between([a.low + b.low, a.high + b.high])
                .off_by(a.unresolved + b.unresolved, may_jump),
            Binary::Subtract => a.binary(Binary::Add, negated(b)),
            Binary::Multiply => a.product(b),
            Binary::Divide => a.product(b.reciprocal()),
            Binary::Power => a.power(b),
            Binary::Min => negated(negated(a).binary(Binary::Max, negated(b))),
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

    fn product(self, other: Self) -> Self {
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [lows, highs] = [self.low, self.high]
            .map(|a| Self::between([times(a, other.low), times(a, other.high)]));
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

    /// `|a|^b = exp(b ln|a|)`, with the sign of an odd power.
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
