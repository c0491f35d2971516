//! A formula as a region. Its *switches* are the comparisons, `abs`, `min`, `max`, `floor` and `ceil`: each takes one
//! of two branches by the sign of a smooth function, its *level*. The region's surface lies where levels are zero.

use super::{Binary, Cuboid, Formula, FormulaNode, Unary};

/// `floor` and `ceil` count as no switch where they have more steps than this.
const MOST_STEPS: f64 = 64.0;

/// A switch counts as continuous if its branches differ by less than this share of the values around it.
const SEAMLESS: f64 = 1e-4;
/// The number of bisections that find where a level is zero.
const BISECTIONS: usize = 30;

pub struct Switch {
    pub level: Formula,
    /// The whole formula where the level is negative, and where it is positive.
    pub branches: [Formula; 2],
}

impl Switch {
    fn new(level: Formula, negative: Formula, positive: Formula) -> Self {
        Self {
            level,
            branches: [negative, positive],
        }
    }

    /// Whether the branches agree wherever the level is found to be zero between two of the `places`.
    /// The answer is no unless at least one such zero is found.
    fn is_seamless(&self, places: &[[f64; 4]]) -> bool {
        let (negative, positive): (Vec<_>, Vec<_>) = places
            .iter()
            .copied()
            .partition(|&place| self.level.at(place) < 0.0);
        let agree_between = |(&(mut below), &(mut above)): (&[f64; 4], &[f64; 4])| {
            let size = self.branches[0].at(below).abs() + self.branches[1].at(above).abs();
            for _ in 0..BISECTIONS {
                let middle = std::array::from_fn(|axis| below[axis].midpoint(above[axis]));
                match self.level.at(middle) < 0.0 {
                    true => below = middle,
                    false => above = middle,
                }
            }
            (self.branches[0].at(below) - self.branches[1].at(above)).abs() <= SEAMLESS * size
        };
        let mut pairs = negative.iter().zip(&positive).peekable();
        pairs.peek().is_some() && pairs.all(agree_between)
    }

    fn inside(self, whole: impl Fn(Formula) -> Formula) -> Self {
        Self {
            level: self.level,
            branches: self.branches.map(whole),
        }
    }
}

fn is_comparison(op: Binary) -> bool {
    use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    [Less, LessOrEqual, Greater, GreaterOrEqual, Equal, NotEqual].contains(&op)
}

impl Formula {
    /// Returns a formula for the same region, in which every switch is explicit. A comparison of undefined values
    /// becomes false.
    pub fn as_region(&self) -> Self {
        match &self.node {
            FormulaNode::Constant(_) | FormulaNode::Variable(_) | FormulaNode::Series(..) => {
                self.clone()
            }
            FormulaNode::Unary(op, a) => Self::unary(*op, a.as_region()),
            FormulaNode::If(cab) => Self::conditional(cab.each_ref().map(Self::as_region)),
            FormulaNode::Binary(op, ab) => {
                let [a, b] = ab.each_ref().map(Self::as_region);
                if *op == Binary::Modulo {
                    let quotient = Self::binary(Binary::Divide, a.clone(), b.clone());
                    let whole = Self::unary(Unary::Floor, quotient).times(b);
                    return Self::binary(Binary::Subtract, a, whole);
                }
                if !is_comparison(*op) {
                    return Self::binary(*op, a, b);
                }
                let mut arguments = Vec::new();
                a.collect_restricted_arguments(&mut arguments);
                b.collect_restricted_arguments(&mut arguments);
                let zero = || Self::constant(0.0);
                let guarded = |comparison, argument| {
                    let is_defined = Self::binary(Binary::GreaterOrEqual, argument, zero());
                    Self::conditional([is_defined, comparison, zero()])
                };
                arguments
                    .into_iter()
                    .fold(Self::comparison(*op, a, b), guarded)
            }
        }
    }

    /// Builds a comparison, and rewrites `a^2 < b` as `abs(a) < sqrt(b)`. The region is a layer, and the second form
    /// gives each of its two faces a switch.
    fn comparison(op: Binary, a: Self, b: Self) -> Self {
        match (&a.node, b.as_constant()) {
            (FormulaNode::Unary(Unary::Square, root), Some(bound)) if bound > 0.0 => {
                let magnitude = Self::unary(Unary::Abs, (**root).clone());
                Self::binary(op, magnitude, Self::constant(bound.sqrt()))
            }
            _ => Self::binary(op, a, b),
        }
    }

    /// Collects the arguments of the formula's roots and logarithms, the outer ones first.
    fn collect_restricted_arguments(&self, arguments: &mut Vec<Self>) {
        match &self.node {
            FormulaNode::Unary(op, a) => {
                if matches!(op, Unary::Sqrt | Unary::Ln | Unary::Log10) {
                    arguments.push((**a).clone());
                }
                a.collect_restricted_arguments(arguments);
            }
            FormulaNode::Binary(op, ab) if !is_comparison(*op) => {
                ab[0].collect_restricted_arguments(arguments);
                ab[1].collect_restricted_arguments(arguments);
            }
            _ => {}
        }
    }

    /// Returns the formula without the switches that take one branch throughout a cuboid, or `None` if it has no such
    /// switch.
    pub fn simplified_in(&self, cuboid: &Cuboid) -> Option<Self> {
        match &self.node {
            FormulaNode::Constant(_) | FormulaNode::Variable(_) | FormulaNode::Series(..) => None,
            FormulaNode::Unary(op, a) => {
                let simpler = a.simplified_in(cuboid).map(|a| Self::unary(*op, a));
                simpler
                    .as_ref()
                    .unwrap_or(self)
                    .branch_in(cuboid)
                    .or(simpler)
            }
            FormulaNode::Binary(op, ab) => {
                let simpler = match ab.each_ref().map(|operand| operand.simplified_in(cuboid)) {
                    [None, None] => None,
                    [a, b] => Some(Self::binary(
                        *op,
                        a.unwrap_or_else(|| ab[0].clone()),
                        b.unwrap_or_else(|| ab[1].clone()),
                    )),
                };
                simpler
                    .as_ref()
                    .unwrap_or(self)
                    .branch_in(cuboid)
                    .or(simpler)
            }
            FormulaNode::If(cab) => {
                let simple =
                    |part: &Self| part.simplified_in(cuboid).unwrap_or_else(|| part.clone());
                let condition = simple(&cab[0]);
                Some(match condition.as_constant() {
                    Some(0.0) => simple(&cab[2]),
                    Some(_) => simple(&cab[1]),
                    None => Self::conditional([condition, simple(&cab[1]), simple(&cab[2])]),
                })
            }
        }
    }

    /// Returns what the formula's outermost operation reduces to, if its branch is decided throughout a cuboid.
    fn branch_in(&self, cuboid: &Cuboid) -> Option<Self> {
        let as_constant = || {
            let values = self.enclose(cuboid);
            (values.width() == 0.0).then(|| Self::constant(values.low))
        };
        match &self.node {
            FormulaNode::Unary(Unary::Floor | Unary::Ceil, _) => as_constant(),
            FormulaNode::Binary(op, _) if is_comparison(*op) => as_constant(),
            FormulaNode::Unary(Unary::Abs, a) => match a.enclose(cuboid) {
                values if values.low >= 0.0 => Some((**a).clone()),
                values if values.high <= 0.0 => Some(Self::unary(Unary::Negate, (**a).clone())),
                _ => None,
            },
            FormulaNode::Binary(op @ (Binary::Min | Binary::Max), ab) => {
                let values = ab.each_ref().map(|operand| operand.enclose(cuboid));
                let lesser = (0..2).find(|&one| values[one].high <= values[1 - one].low)?;
                Some(
                    ab[if *op == Binary::Min {
                        lesser
                    } else {
                        1 - lesser
                    }]
                    .clone(),
                )
            }
            FormulaNode::Binary(Binary::Multiply, ab) => {
                let is_zero = |operand: &Self| operand.as_constant() == Some(0.0);
                ab.iter().any(is_zero).then(|| Self::constant(0.0))
            }
            FormulaNode::Binary(Binary::Add, ab) => {
                let zero = ab.iter().position(|term| term.as_constant() == Some(0.0))?;
                Some(ab[1 - zero].clone())
            }
            _ => None,
        }
    }

    /// Returns the formula's switch, if the formula is a single comparison of smooth functions.
    pub fn sole_switch(&self) -> Option<Switch> {
        match &self.node {
            FormulaNode::Binary(op, ab) if is_comparison(*op) && ab.iter().all(Self::is_smooth) => {
                ab[0].switch_of_binary(*op, &ab[1])
            }
            _ => None,
        }
    }

    fn is_smooth(&self) -> bool {
        match &self.node {
            FormulaNode::Constant(_) | FormulaNode::Variable(_) => true,
            FormulaNode::Unary(Unary::Abs | Unary::Floor | Unary::Ceil, _) => false,
            FormulaNode::Unary(_, a) => a.is_smooth(),
            FormulaNode::Binary(Binary::Min | Binary::Max, _) => false,
            FormulaNode::Binary(op, ab) => !is_comparison(*op) && ab.iter().all(Self::is_smooth),
            FormulaNode::Series(..) | FormulaNode::If(_) => false,
        }
    }

    /// Returns the formula's values at `t = 0` on a few points, which takes little longer than on one. The
    /// `coordinates` are their x, their y and their z.
    pub fn at_points<const N: usize>(&self, coordinates: &[[f64; N]; 3]) -> [f64; N] {
        let of = |part: &Self| match part.node {
            FormulaNode::Constant(value) => [value; N],
            FormulaNode::Variable(axis @ 0..3) => coordinates[axis],
            _ => part.at_points(coordinates),
        };
        match &self.node {
            FormulaNode::Unary(op, a) => {
                let mut values = of(a);
                op.apply_all(&mut values);
                values
            }
            FormulaNode::Binary(op, ab) => {
                let mut values = of(&ab[0]);
                op.apply_all(&mut values, of(&ab[1]).iter().copied());
                values
            }
            _ => {
                let [x, y, z] = coordinates;
                std::array::from_fn(|point| self.at([x[point], y[point], z[point], 0.0]))
            }
        }
    }

    /// Returns a switch whose level contains no other switch. The formula must already be simplified in this cuboid.
    pub fn first_switch(&self, cuboid: &Cuboid) -> Option<Switch> {
        match &self.node {
            FormulaNode::Constant(_) | FormulaNode::Variable(_) | FormulaNode::Series(..) => None,
            FormulaNode::Unary(op, a) => match a.first_switch(cuboid) {
                Some(switch) => Some(switch.inside(|a| Self::unary(*op, a))),
                None => a.switch_of_unary(*op, cuboid),
            },
            FormulaNode::Binary(op, ab) => {
                let [a, b] = &**ab;
                if let Some(switch) = a.first_switch(cuboid) {
                    return Some(switch.inside(|a| Self::binary(*op, a, b.clone())));
                }
                match b.first_switch(cuboid) {
                    Some(switch) => Some(switch.inside(|b| Self::binary(*op, a.clone(), b))),
                    None => a.switch_of_binary(*op, b),
                }
            }
            FormulaNode::If(cab) => {
                let [condition, then, otherwise] = &**cab;
                let whole = |chosen| Self::conditional([chosen, then.clone(), otherwise.clone()]);
                match condition.first_switch(cuboid) {
                    Some(switch) => Some(switch.inside(whole)),
                    // A smooth condition is zero almost nowhere.
                    None => then.first_switch(cuboid),
                }
            }
        }
    }

    /// Whether the formula has no jump in a cuboid, judging by some `places` in it. Enclosures cannot tell, since they
    /// take each `if` for a jump, even one that only changes a width where the distance is zero. Nested switches are
    /// examined down to this `depth`.
    pub fn is_continuous(&self, cuboid: &Cuboid, places: &[[f64; 4]], depth: usize) -> bool {
        let simple = self.simplified_in(cuboid).unwrap_or_else(|| self.clone());
        if !simple.enclose(cuboid).may_jump {
            return true;
        }
        let is_smooth_on_both_sides = |switch: &Switch| {
            let mut branches = switch.branches.iter();
            branches.all(|branch| branch.is_continuous(cuboid, places, depth - 1))
        };
        let switch = simple.first_switch(cuboid).filter(|_| depth > 0);
        switch.is_some_and(|switch| switch.is_seamless(places) && is_smooth_on_both_sides(&switch))
    }

    fn switch_of_unary(&self, op: Unary, cuboid: &Cuboid) -> Option<Switch> {
        match op {
            Unary::Abs => {
                let negated = Self::unary(Unary::Negate, self.clone());
                Some(Switch::new(self.clone(), negated, self.clone()))
            }
            Unary::Floor | Unary::Ceil => {
                // Below its highest step within the cuboid, the staircase is a sum of comparisons, one for each other
                // step.
                let values = self.enclose(cuboid);
                let lowest = values.low.floor();
                let count =
                    Some(values.high.floor() - lowest).filter(|count| *count <= MOST_STEPS)?;
                let beyond = |step: u32| {
                    Self::binary(
                        Binary::GreaterOrEqual,
                        self.clone(),
                        Self::constant(lowest + f64::from(step)),
                    )
                };
                let below = (1..count as u32)
                    .map(beyond)
                    .fold(Self::constant(op.apply(lowest + 0.5)), Self::plus);
                let top = Self::constant(op.apply(lowest + count + 0.5));
                Some(Switch::new(self.clone().minus(lowest + count), below, top))
            }
            _ => None,
        }
    }

    fn switch_of_binary(&self, op: Binary, other: &Self) -> Option<Switch> {
        let (negative, positive) = match op {
            Binary::Min => (self.clone(), other.clone()),
            Binary::Max => (other.clone(), self.clone()),
            _ if is_comparison(op) => (
                Self::constant(op.apply(0.0, 1.0)),
                Self::constant(op.apply(1.0, 0.0)),
            ),
            _ => return None,
        };
        let level = Self::binary(Binary::Subtract, self.clone(), other.clone());
        Some(Switch::new(level, negative, positive))
    }
}
