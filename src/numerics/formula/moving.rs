//! Takes apart a formula in which time and space are entangled, such as a spot that moves.
//!
//! The formula becomes a sum of amplitudes times shapes, and a shape a product of factors that share no axis.
//! A Gaussian spot in three dimensions then needs three integrals along lines.

use super::separate::SeparatedTerm;
use super::{Binary, Cuboid, Formula, FormulaNode, TIME, Unary};

const MAX_TERMS: usize = 64;
/// The terms of an exponent get an exponential each only if none exceeds this, so that nothing overflows.
const LARGEST_EXPONENT: f64 = 50.0;
/// A jump in time is bracketed to this share of the span that is searched.
const BRACKET: f64 = 1e-9;

/// The product of the `factors` where no guard is zero, and zero elsewhere, even where a factor is undefined.
#[derive(Clone, Default)]
struct Guarded {
    guards: Vec<Formula>,
    factors: Vec<Formula>,
}

impl Guarded {
    fn of(factor: Formula) -> Self {
        Self {
            guards: Vec::new(),
            factors: vec![factor],
        }
    }

    fn guarded_by(guard: Formula) -> Self {
        Self {
            guards: vec![guard],
            factors: Vec::new(),
        }
    }

    fn times(mut self, other: &Self) -> Self {
        self.guards.extend_from_slice(&other.guards);
        self.factors.extend_from_slice(&other.factors);
        self
    }

    /// Returns the product of those guards and factors that `belong`.
    fn part(&self, belongs: impl Fn(&Formula) -> bool) -> Formula {
        let factors = self.factors.iter().filter(|factor| belongs(factor));
        let product = factors.cloned().reduce(Formula::times);
        let guards = self.guards.iter().filter(|guard| belongs(guard));
        guards.fold(product.unwrap_or(Formula::constant(1.0)), |inner, guard| {
            Formula::conditional([guard.clone(), inner, Formula::constant(0.0)])
        })
    }
}

impl Formula {
    /// Returns one bit for each axis of space that appears.
    fn axes(&self) -> u8 {
        self.uses & ((1 << TIME) - 1)
    }

    /// Returns terms whose sum is the formula. Their shapes may depend on time too.
    pub fn moving_terms(&self) -> Vec<SeparatedTerm> {
        let product = |term: &Guarded| SeparatedTerm {
            amplitude: term.part(|part| !part.varies_in_space()),
            shape: term.part(Self::varies_in_space),
        };
        self.expanded().iter().map(product).collect()
    }

    /// Expands the formula into a sum of products. Terms that may cancel stay together: a level with what departs from
    /// it, and sums under a factor of their own axes.
    fn expanded(&self) -> Vec<Guarded> {
        let each_times = |terms: Vec<Guarded>, other: Guarded| {
            Vec::from_iter(terms.into_iter().map(|term| term.times(&other)))
        };
        let minus = || Guarded::of(Self::constant(-1.0));
        let terms = match &self.node {
            _ if !self.varies_in_space() => return vec![Guarded::of(self.clone())],
            FormulaNode::Unary(Unary::Negate, a) => each_times(a.expanded(), minus()),
            FormulaNode::Binary(op @ (Binary::Add | Binary::Subtract), ab)
                if ab.iter().all(Self::varies_in_space) =>
            {
                let sign = (*op == Binary::Subtract).then(minus).unwrap_or_default();
                [ab[0].expanded(), each_times(ab[1].expanded(), sign)].concat()
            }
            FormulaNode::Binary(Binary::Divide, ab) => {
                let reciprocal = Self::binary(Binary::Divide, Self::constant(1.0), ab[1].clone());
                each_times(ab[0].expanded_beside(&ab[1]), Guarded::of(reciprocal))
            }
            FormulaNode::Binary(Binary::Multiply, ab) => {
                let left = ab[0].expanded_beside(&ab[1]);
                let right = ab[1].expanded_beside(&ab[0]).into_iter();
                Vec::from_iter(right.flat_map(|term| each_times(left.clone(), term)))
            }
            FormulaNode::If(cab) if cab[1..].iter().any(Self::varies_in_space) => {
                let otherwise = Self::binary(Binary::Equal, cab[0].clone(), Self::constant(0.0));
                [(cab[0].clone(), &cab[1]), (otherwise, &cab[2])]
                    .into_iter()
                    .filter(|(_, branch)| branch.as_constant() != Some(0.0))
                    .flat_map(|(guard, branch)| {
                        each_times(branch.expanded(), Guarded::guarded_by(guard))
                    })
                    .collect()
            }
            _ => Vec::new(),
        };
        match terms.len() {
            1..=MAX_TERMS => terms,
            _ => vec![Guarded::of(self.clone())],
        }
    }

    fn expanded_beside(&self, factor: &Self) -> Vec<Guarded> {
        match self.expanded() {
            terms if terms.len() == 1 || self.axes() & factor.axes() == 0 => terms,
            _ => vec![Guarded::of(self.clone())],
        }
    }

    /// Returns factors that share no axis, and whose product is the formula within the `cuboid`.
    /// Each comes with its axes, and each of the three axes belongs to one factor.
    pub fn factors_by_axes(&self, cuboid: &Cuboid) -> Vec<(Vec<usize>, Self)> {
        let mut product = match &self.expanded()[..] {
            [term] => term.clone(),
            _ => Guarded::of(self.clone()),
        };
        let factors = product.factors.iter();
        product.factors = Vec::from_iter(factors.flat_map(|factor| factor.exponentials(cuboid)));
        let mut groups = vec![1u8, 2, 4];
        for axes in product
            .guards
            .iter()
            .chain(&product.factors)
            .map(Self::axes)
        {
            let joined: u8 = groups.extract_if(.., |group| *group & axes != 0).sum();
            groups.extend((joined != 0).then_some(joined));
        }
        groups.sort_unstable();
        let factor = |&group: &u8| {
            let is_first = group == groups[0];
            (
                Vec::from_iter((0..TIME).filter(|axis| group & (1 << axis) != 0)),
                product.part(|part| part.axes() & group != 0 || (is_first && part.axes() == 0)),
            )
        };
        groups.iter().map(factor).collect()
    }

    /// Splits the exponential of a sum into factors, by `exp(a + b) = exp(a) exp(b)`. Any other formula stays one
    /// factor.
    fn exponentials(&self, cuboid: &Cuboid) -> Vec<Self> {
        let FormulaNode::Unary(Unary::Exp, exponent) = &self.node else {
            return vec![self.clone()];
        };
        let terms = exponent.expanded();
        let terms = Vec::from_iter(terms.iter().map(|term| term.part(|_| true)));
        if terms
            .iter()
            .all(|term| term.enclose(cuboid).high <= LARGEST_EXPONENT)
        {
            Vec::from_iter(terms.into_iter().map(|term| Self::unary(Unary::Exp, term)))
        } else {
            vec![self.clone()]
        }
    }

    /// Returns the parts of the `span` between the jumps of what depends on time alone, such as a spot's path.
    /// After `most` parts, the rest of the span is the last one.
    pub fn between_jumps(&self, span: [f64; 2], most: usize) -> Vec<[f64; 2]> {
        let may_jump = |span: [f64; 2]| self.may_jump_in_time(&[span; 4]);
        let mut parts = Vec::new();
        let mut pending = vec![span];
        while let Some([from, to]) = pending.pop() {
            if from == to || parts.len() + pending.len() >= most || !may_jump([from, to]) {
                parts.push([from, to]);
                continue;
            }
            let mut bracket = [from, to];
            while bracket[1] - bracket[0] > (BRACKET * (span[1] - span[0])).max(1e-14 * to) {
                let middle = bracket[0].midpoint(bracket[1]);
                let halves = [[bracket[0], middle], [middle, bracket[1]]];
                let jumping = halves.into_iter().find(|&half| may_jump(half));
                bracket = jumping.unwrap_or([middle; 2]);
            }
            let sides = [[bracket[1], to], [from, bracket[0]]];
            pending.extend(sides.into_iter().filter(|[from, to]| from < to));
        }
        parts
    }

    fn may_jump_in_time(&self, cuboid: &Cuboid) -> bool {
        let any = |parts: &[Self]| parts.iter().any(|part| part.may_jump_in_time(cuboid));
        match &self.node {
            _ if !self.uses(TIME) => false,
            _ if !self.varies_in_space() => self.enclose(cuboid).may_jump,
            FormulaNode::Series(_, a) | FormulaNode::Unary(_, a) => a.may_jump_in_time(cuboid),
            FormulaNode::Binary(_, ab) => any(&ab[..]),
            FormulaNode::If(cab) => any(&cab[..]),
            FormulaNode::Constant(_) | FormulaNode::Variable(_) => false,
        }
    }
}
