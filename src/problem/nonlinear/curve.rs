//! A positive function of `u` with its integral: Kirchhoff's transform of a conductivity, or an enthalpy.
//!
//! It is made of polynomial pieces, which are fitted outwards from one value as far as they are asked for.
//! So they are the same on every rank, and each ends where the formula jumps or bends.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use super::piece::{COEFFICIENTS, PolynomialPiece};
use super::temperatures::Temperatures;
use crate::numerics::formula::{Formula, TIME, VALUE};

/// The error that a piece may have, relative to the function's value.
const ACCURACY: f64 = 1e-9;
/// The largest share of the function that may hide between the samples, going by interval arithmetic.
const HIDDEN: f64 = 1e-4;
/// Within a piece the function changes by at most this factor, so a Newton step is safe there.
const VARIATION: f64 = 2.0;
/// The largest value of the function, relative to the typical one. The function is clamped between this and its
/// reciprocal.
const LARGEST: f64 = 1e12;
/// The most pieces on either side of the anchor. Beyond them the function counts as not valid.
const MAX_PIECES: usize = 1 << 16;

pub struct Curve {
    /// The function, with `t` in place of `u`, since enclosures cannot take `u`.
    formula: Formula,
    /// The value of `u` at which the integral is zero. `scale` is the first width that is tried for a piece.
    anchor: f64,
    scale: f64,
    pieces: RefCell<Rc<VecDeque<PolynomialPiece>>>,
}

impl Curve {
    /// Returns the curve of a `formula` in `u` alone, whose values are about 1.
    pub fn new(formula: &Formula, Temperatures { low, scale, .. }: Temperatures) -> Self {
        Self {
            formula: formula.substituted(VALUE, &Formula::variable(TIME)),
            // A field at rest should not lie on the border of two pieces.
            anchor: low - low.abs() / 73.0,
            scale,
            pieces: RefCell::default(),
        }
    }

    /// Returns the curve whose integral is the melted fraction.
    pub fn of_melting([solidus, liquidus]: [f64; 2]) -> Self {
        let mut pieces = [
            PolynomialPiece::level(solidus, f64::NEG_INFINITY, Some(0.0)),
            PolynomialPiece::level(solidus, liquidus, Some((liquidus - solidus).recip())),
            PolynomialPiece::level(liquidus, f64::INFINITY, Some(0.0)),
        ];
        pieces[2].integral[0] = 1.0;
        Self {
            formula: Formula::constant(0.0),
            anchor: solidus,
            scale: 0.0,
            pieces: RefCell::new(Rc::new(pieces.into())),
        }
    }

    /// Returns a `u` from `low` to `high` at which the formula is not positive and finite, if there is one.
    fn invalid_within(&self, [low, high]: [f64; 2]) -> Option<f64> {
        let ends = [low, high].map(|end| {
            let place = self.place_of(end);
            (end, self.pieces.borrow()[place])
        });
        let at_end = ends
            .into_iter()
            .find(|(_, piece)| piece.is_invalid)
            .map(|(end, _)| end);
        let pieces = self.pieces.borrow();
        let between = pieces
            .iter()
            .find(|piece| piece.is_invalid && low <= piece.ends[0] && piece.ends[1] <= high);
        at_end.or(between.map(|piece| piece.ends[0].midpoint(piece.ends[1])))
    }

    /// Works like `invalid_within`, but lets the formula vanish within the `slack` of an end, as `1 - u` does on a face
    /// held at 1.
    pub fn invalid_inside(&self, [low, high]: [f64; 2], slack: f64) -> Option<f64> {
        let invalid = self.invalid_within([low, high])?;
        let is_valid = |range: [f64; 2]| self.invalid_within(range).is_none();
        let is_only_at_ends = if high - low > 2.0 * slack {
            is_valid([low + slack, high - slack])
        } else {
            is_valid([low - slack; 2]) || is_valid([high + slack; 2])
        };
        (!is_only_at_ends).then_some(invalid)
    }

    /// Returns the pieces that have been fitted so far.
    pub(super) fn pieces(&self) -> Rc<VecDeque<PolynomialPiece>> {
        self.pieces.borrow().clone()
    }

    /// Fits pieces as far as `u`, and returns the place of the one that holds it.
    pub(super) fn place_of(&self, u: f64) -> usize {
        let mut shared = self.pieces.borrow_mut();
        let u = if u.abs() < 1e300 { u } else { self.anchor };
        let ends = shared.front().zip(shared.back());
        if !ends.is_some_and(|(first, last)| first.ends[0] <= u && u < last.ends[1]) {
            self.extend(Rc::make_mut(&mut shared), u);
        }
        shared.partition_point(|piece| piece.ends[1] <= u)
    }

    fn extend(&self, pieces: &mut VecDeque<PolynomialPiece>, u: f64) {
        if pieces.is_empty() {
            pieces.push_back(self.next_piece(self.anchor, 1.0, 0));
        }
        while let Some(&outer) = pieces
            .front()
            .filter(|piece| u < piece.ends[0])
            .or(pieces.back().filter(|piece| u >= piece.ends[1]))
        {
            let is_above = u >= outer.ends[1];
            let below = pieces.partition_point(|piece| piece.ends[0] < self.anchor);
            let start = outer.ends[usize::from(is_above)];
            let mut piece = match is_above {
                true => self.next_piece(start, 1.0, pieces.len() - below),
                false => self.next_piece(start, -1.0, below),
            };
            piece.integral[0] = outer.at::<COEFFICIENTS>(start)[0];
            if is_above {
                pieces.push_back(piece)
            } else {
                pieces.push_front(piece)
            }
        }
    }

    /// Returns the widest piece that fits from `start` in a `direction`, as far as bisection finds it. `number` counts
    /// the pieces that this side of the anchor already has.
    fn next_piece(&self, start: f64, direction: f64, number: usize) -> PolynomialPiece {
        let widest = self.scale.max((start - self.anchor).abs());
        let least = 1e-13 * self.scale.max(start.abs());
        let fit = |width: f64| self.fit(start, start + direction * width);
        if number >= MAX_PIECES {
            return PolynomialPiece::level(start, start + direction * widest, None);
        } else if let Some(piece) = fit(widest) {
            return piece;
        }
        let bisect = |[mut fits, mut fails]: [f64; 2],
                      mut best: PolynomialPiece,
                      suits: &dyn Fn(&PolynomialPiece) -> bool| {
            while fails - fits > least {
                let width = fails.midpoint(fits);
                match fit(width).filter(suits) {
                    Some(piece) if width > least => (fits, best) = (width, piece),
                    _ => fails = width,
                }
            }
            (fits, best)
        };
        let end = start + direction * least;
        let (width, best) = bisect(
            [0.0, widest],
            PolynomialPiece::level(start, end, self.sample(end)),
            &|_| true,
        );
        // A higher degree reaches a little past a table's corner, but takes three times as long to evaluate.
        match fit(0.9 * width).filter(|piece| piece.is_linear && !best.is_linear) {
            Some(line) => bisect([0.9 * width, width], line, &|piece| piece.is_linear).1,
            None => best,
        }
    }

    fn sample(&self, u: f64) -> Option<f64> {
        let value = self.formula.at([0.0, 0.0, 0.0, u]);
        (value > 0.0 && value.is_finite()).then(|| value.clamp(LARGEST.recip(), LARGEST))
    }

    /// Fits a piece from `start` to `end`, on Chebyshev points: a line through the outer two, or else a polynomial
    /// through every other point. Returns `None` unless the fit meets all the points, and the function varies little
    /// and hides nothing between them.
    fn fit(&self, start: f64, end: f64) -> Option<PolynomialPiece> {
        const LAST: usize = 2 * (COEFFICIENTS - 1);
        let points: [f64; LAST + 1] = std::array::from_fn(|number| {
            let share = 0.5 - 0.5 * libm::cos(std::f64::consts::PI * number as f64 / LAST as f64);
            start + (end - start) * share.clamp(1e-10, 1.0 - 1e-10)
        });
        let samples = points.map(|u| self.sample(u));
        if samples.iter().all(Option::is_none) {
            return Some(PolynomialPiece::level(start, end, None));
        }
        let values: Vec<f64> = samples.into_iter().collect::<Option<_>>()?;
        let [least, most] =
            [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick));
        let hidden = self
            .formula
            .enclose(&[
                [0.0; 2],
                [0.0; 2],
                [0.0; 2],
                [start.min(end), start.max(end)],
            ])
            .unresolved;
        if most > VARIATION * least || (hidden > HIDDEN * most && least < LARGEST) {
            return None;
        }
        let through = |step: usize, accuracy: f64| {
            let known = (0..=LAST)
                .step_by(step)
                .map(|number| [points[number] - start, values[number]]);
            let piece = PolynomialPiece::new(start, end, interpolate(known.collect()));
            let meets = |(u, value): (&f64, &f64)| {
                (piece.at::<COEFFICIENTS>(*u)[1] - value).abs() <= accuracy * value + 1e-15
            };
            points.iter().zip(&values).all(meets).then_some(piece)
        };
        through(LAST, ACCURACY).or_else(|| through(2, ACCURACY))
    }
}

/// Returns the coefficients of the polynomial through some points, by divided differences.
fn interpolate(mut points: Vec<[f64; 2]>) -> [f64; COEFFICIENTS] {
    for order in 1..points.len() {
        for i in (order..points.len()).rev() {
            points[i][1] =
                (points[i][1] - points[i - 1][1]) / (points[i][0] - points[i - order][0]);
        }
    }
    points
        .iter()
        .rev()
        .fold([0.0; COEFFICIENTS], |inner, &[x, difference]| {
            std::array::from_fn(|power| {
                power
                    .checked_sub(1)
                    .map_or(difference, |lower| inner[lower])
                    - x * inner[power]
            })
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(text: &str) -> Curve {
        Curve::new(
            &Formula::parse(text).unwrap(),
            Temperatures {
                low: 0.0,
                high: 1.0,
                scale: 1.0,
            },
        )
    }

    #[test]
    fn integrals_are_those_of_the_formula_through_jumps_kinks_and_narrow_peaks() {
        let root_pi = std::f64::consts::PI.sqrt();
        for (text, [from, to], exact) in [
            ("exp(u)", [-3.0, 9.0], 9f64.exp() - (-3f64).exp()),
            ("if(u < 0.3, 1, 5)", [-1.0, 2.0], 1.3 + 8.5),
            ("1 + abs(u - 40)", [0.0, 100.0], 100.0 + 800.0 + 1800.0),
            (
                "1 + 1e6*exp(-((u - 7.3)/1e-5)^2)",
                [0.0, 20.0],
                20.0 + 10.0 * root_pi,
            ),
        ] {
            let curve = curve(text);
            let integral = curve.cursor().at(to)[0] - curve.cursor().at(from)[0];
            assert!((integral / exact - 1.0).abs() < 1e-8, "{text}: {integral}");
            assert!(
                curve.pieces.borrow().len() < 300 && curve.invalid_within([from, to]).is_none(),
                "{text}"
            );
        }
    }

    #[test]
    fn values_that_are_not_positive_are_found_even_between_two_that_are() {
        let curve = curve("(u - 2)*(u - 3)");
        assert_eq!(curve.invalid_within([-5.0, 1.99]), None);
        assert!((2.0..=3.0).contains(&curve.invalid_within([0.0, 9.0]).unwrap()));
    }

    #[test]
    fn a_step_ends_in_the_melting_range_unless_it_brings_all_the_latent_heat() {
        let curve = Curve::of_melting([10.0, 10.001]);
        let fraction =
            |from: f64, to: f64| curve.cursor().at(curve.cursor().limit(from, to, || 0.01))[0];
        assert!(
            (fraction(0.0, 40.0) - 0.3).abs() < 1e-4 && (fraction(20.0, -10.0) - 0.8).abs() < 1e-4
        );
        assert!((curve.cursor().limit(0.0, 150.0, || 0.01) - 50.0).abs() < 1e-9);
    }
}
