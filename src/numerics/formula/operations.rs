//! What each operator and function computes. Every one passes NaN on, so that none hides bad data.

use super::exp::exp;
use crate::numerics::numeric::vectorised;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unary {
    Negate,
    Square,
    Sin,
    Cos,
    Tan,
    Exp,
    Ln,
    Sqrt,
    Abs,
    Sinh,
    Cosh,
    Tanh,
    Erf,
    Erfc,
    Log10,
    Floor,
    Ceil,
    Asin,
    Acos,
    Atan,
}

impl Unary {
    pub const FUNCTIONS: [(&str, Self); 18] = [
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("exp", Self::Exp),
        ("ln", Self::Ln),
        ("sqrt", Self::Sqrt),
        ("abs", Self::Abs),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("erf", Self::Erf),
        ("erfc", Self::Erfc),
        ("log10", Self::Log10),
        ("floor", Self::Floor),
        ("ceil", Self::Ceil),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("atan", Self::Atan),
    ];

    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Square => a * a,
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Exp => exp(a),
            Self::Ln => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Log10 => a.log10(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
        }
    }

    /// Applies the operation to all `values` in place. The cheap operations get loops of their own, which vectorise.
    pub fn apply_all(self, values: &mut [f64]) {
        match self {
            Self::Negate => values.iter_mut().for_each(|a| *a = -*a),
            Self::Square => values.iter_mut().for_each(|a| *a *= *a),
            Self::Sqrt => vectorised(
                #[inline(always)]
                || {
                    for a in &mut *values {
                        *a = a.sqrt();
                    }
                },
            ),
            Self::Abs => values.iter_mut().for_each(|a| *a = a.abs()),
            Self::Exp => vectorised(
                #[inline(always)]
                || {
                    for a in &mut *values {
                        *a = exp(*a);
                    }
                },
            ),
            _ => values.iter_mut().for_each(|a| *a = self.apply(*a)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Modulo,
    Atan2,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}

impl Binary {
    pub const FUNCTIONS: [(&str, Self); 4] = [
        ("min", Self::Min),
        ("max", Self::Max),
        ("mod", Self::Modulo),
        ("atan2", Self::Atan2),
    ];

    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Power => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Modulo => match a % b {
                rest if rest != 0.0 && (rest < 0.0) != (b < 0.0) => rest + b,
                rest => rest,
            },
            Self::Atan2 => a.atan2(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Greater => f64::from(a > b),
            Self::GreaterOrEqual => f64::from(a >= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
        }
    }

    /// Sets `left = left op right`, element by element. The cheap operations get loops of their own, which vectorise.
    #[inline(always)]
    pub fn apply_all(self, left: &mut [f64], right: impl Iterator<Item = f64>) {
        let pairs = left.iter_mut().zip(right);
        match self {
            Self::Add => pairs.for_each(|(a, b)| *a += b),
            Self::Subtract => pairs.for_each(|(a, b)| *a -= b),
            Self::Multiply => pairs.for_each(|(a, b)| *a *= b),
            Self::Divide => pairs.for_each(|(a, b)| *a /= b),
            Self::Less => pairs.for_each(|(a, b)| *a = Self::Less.apply(*a, b)),
            Self::Greater => pairs.for_each(|(a, b)| *a = Self::Greater.apply(*a, b)),
            _ => pairs.for_each(|(a, b)| *a = self.apply(*a, b)),
        }
    }
}

/// Evaluates `if(condition, a, b)`. The branch that is not taken may be undefined.
#[inline(always)]
pub fn choose(condition: f64, a: f64, b: f64) -> f64 {
    if condition.is_nan() {
        f64::NAN
    } else if condition != 0.0 {
        a
    } else {
        b
    }
}
