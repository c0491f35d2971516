//! Richardson extrapolation of one quantity over finer and finer runs, and the test of whether that is justified.
//!
//! Three runs fit `value = limit + c / resolution^order`. The order is *confirmed* if it is that of the scheme, or if
//! a fourth run gives the same one. Where terms of first and of second order compete, no single order fits. Four runs
//! can then confirm a polynomial with both terms.

use super::between_nodes::lagrange_weights;

/// Changes that shrink with a lower order than this count as not shrinking.
const LEAST_ORDER: f64 = 0.1;
/// Three runs alone cannot tell an order below this from a logarithmic divergence.
const LEAST_UNCONFIRMED_ORDER: f64 = 0.4;
/// On graded grids, three runs alone cannot establish an order below this, since the smallest cells do not shrink by
/// quite the factor of the others.
const LEAST_UNCONFIRMED_GRADED_ORDER: f64 = 0.75;
/// A polynomial fits if another run moves its limit by at most this share of the largest change between the runs.
const ALLOWED_DRIFT: f64 = 0.1;
/// A higher order than this is an accident, such as an error that changes its sign.
const GREATEST_ORDER: f64 = 4.4;
/// Two orders are the same if they differ by at most this share.
const SAME_ORDER: f64 = 0.1;
/// An order is nearly steady if it has fallen by at most this share since the run before.
const ALLOWED_FALL: f64 = 0.25;
/// Differences below this share of the noise are round-off, whatever order they seem to have.
const ROUND_OFF: f64 = 1e-4;

/// The facts about a series of runs that are known before their values are.
#[derive(Clone, Copy)]
pub struct Expectation {
    /// The orders that a quantity may have where the solution is smooth.
    pub scheme_orders: &'static [f64],
    pub is_graded: bool,
}

/// The value of a quantity in one run.
#[derive(Clone, Copy)]
pub struct Sample {
    /// The fineness of the run, which is proportional to its cells per length or its steps per time.
    pub resolution: f64,
    pub value: f64,
}

/// The reason why the values of a quantity cannot be extrapolated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Irregularity {
    /// The changes from run to run differ in sign.
    Oscillates,
    /// The changes do not shrink, or hardly.
    Diverges,
    /// The changes shrink, but with no steady order.
    Erratic,
    /// Fewer than three runs have the quantity.
    TooFewRuns,
}

/// The way in which the values of a quantity change from coarser to finer runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trend {
    /// The runs agree to the solver's tolerance.
    Constant,
    Regular {
        order: f64,
        is_confirmed: bool,
    },
    Irregular(Irregularity),
}

/// The limit that the values of a quantity approach as the runs get finer.
#[derive(Clone, Copy, Debug)]
pub struct ExtrapolatedLimit {
    pub trend: Trend,
    /// The extrapolated value if the trend is regular, and else that of the finest run.
    pub value: f64,
    /// The distance by which the true limit may differ from `value`.
    pub uncertainty: f64,
}

/// Three successive runs.
#[derive(Clone, Copy)]
struct Triple([Sample; 3]);

impl Triple {
    /// Returns the change from the first run to the second, and that from the second to the third.
    fn changes(self) -> [f64; 2] {
        [0, 1].map(|run| self.0[run + 1].value - self.0[run].value)
    }

    /// Returns the errors of the three runs under an `order`, as multiples of the last run's error.
    fn errors(self, order: f64) -> [f64; 3] {
        self.0
            .map(|run| (self.0[2].resolution / run.resolution).powf(order))
    }

    /// Returns the observed order. The ratio of the changes grows with it, so bisection finds it.
    fn order(self) -> Result<f64, Irregularity> {
        let [first, second] = self.changes();
        let ratio_under = |order: f64| {
            let [coarse, middle, fine] = self.errors(order);
            (coarse - middle) / (middle - fine)
        };
        let ratio = first / second;
        if ratio < 0.0 {
            return Err(Irregularity::Oscillates);
        } else if ratio < ratio_under(LEAST_ORDER) {
            return Err(Irregularity::Diverges);
        } else if ratio.is_nan() || ratio > ratio_under(GREATEST_ORDER) {
            return Err(Irregularity::Erratic);
        }
        let mut lower = LEAST_ORDER;
        let mut upper = GREATEST_ORDER;
        for _ in 0..50 {
            let middle = lower.midpoint(upper);
            if ratio_under(middle) < ratio {
                lower = middle;
            } else {
                upper = middle;
            }
        }
        Ok(lower)
    }

    /// Returns the limits that the first and the second change give under an `order`. The two agree under the observed
    /// order.
    fn limits(self, order: f64) -> [f64; 2] {
        let errors = self.errors(order);
        let changes = self.changes();
        [0, 1].map(|run| self.0[2].value + changes[run] / (errors[run] - errors[run + 1]))
    }
}

/// Fits a parabola in the cell size or the step through three runs, and returns its value at zero.
fn parabola_limit(Triple(runs): Triple) -> f64 {
    let weights = lagrange_weights(&runs.map(|run| run.resolution.recip()), 0.0);
    runs.iter()
        .zip(weights)
        .map(|(run, weight)| weight * run.value)
        .sum()
}

impl ExtrapolatedLimit {
    /// Estimates the limit of the `samples`, whose resolutions must rise. `noise` is the error that the solver may
    /// leave in each.
    pub fn of(samples: &[Sample], noise: f64, expectation: Expectation) -> Self {
        let triple = |skipped: usize| {
            let runs = samples[..samples.len().checked_sub(skipped)?].last_chunk()?;
            runs.iter()
                .all(|run| run.value.is_finite())
                .then_some(Triple(*runs))
        };
        let Some(last) = triple(0) else {
            return Self {
                trend: Trend::Irregular(Irregularity::TooFewRuns),
                value: f64::NAN,
                uncertainty: f64::INFINITY,
            };
        };
        let [first, second] = last.changes().map(f64::abs);
        let unextrapolated = |trend: Trend, uncertainty: f64| Self {
            trend,
            value: last.0[2].value,
            uncertainty,
        };
        let of_two_terms = triple(1).and_then(|before| Self::of_two_terms(samples, last, before));
        let extrapolated = match (
            Self::of_one_term(last, triple(1), expectation),
            of_two_terms,
        ) {
            (Ok(one), Some(two)) if !one.is_confirmed() && two.uncertainty < one.uncertainty => {
                Ok(two)
            }
            (Err(_), Some(two)) => Ok(two),
            (one, _) => one,
        };
        let is_noise = second <= noise && first <= 4.0 * noise;
        match extrapolated {
            Ok(limit) if !is_noise || (limit.is_confirmed() && second > ROUND_OFF * noise) => limit,
            Err(irregularity) if !is_noise => {
                unextrapolated(Trend::Irregular(irregularity), first + second)
            }
            _ => unextrapolated(Trend::Constant, second),
        }
    }

    /// Extrapolates from the `last` three runs. The three `before` end one run earlier.
    fn of_one_term(
        last: Triple,
        before: Option<Triple>,
        expectation: Expectation,
    ) -> Result<Self, Irregularity> {
        let Expectation {
            scheme_orders,
            is_graded,
        } = expectation;
        let order = last.order()?;
        let value = last.limits(order)[1];
        let miss = |other: f64| (order / other - 1.0).abs();
        let by_miss = |one: &f64, other: &f64| miss(*one).total_cmp(&miss(*other));
        let scheme_order = scheme_orders
            .iter()
            .copied()
            .min_by(by_miss)
            .unwrap_or(order);
        // The limits under the scheme's order differ from ours by about the terms that the fit leaves out.
        let differences = last.limits(scheme_order).map(|other| (other - value).abs());
        let mut uncertainty = differences[0].max(differences[1]);
        let mut is_confirmed = miss(scheme_order) <= SAME_ORDER;
        let mut is_regular = miss(scheme_order) <= ALLOWED_FALL;
        match before.map(|before| (before, before.order())) {
            None if order < LEAST_UNCONFIRMED_ORDER => return Err(Irregularity::Diverges),
            None if is_graded && order < LEAST_UNCONFIRMED_GRADED_ORDER => {
                return Err(Irregularity::Erratic);
            }
            None => is_regular = true,
            Some((_, Err(_))) => {}
            Some((before, Ok(earlier))) => {
                // The extrapolated values converge too, and no more slowly than the values themselves.
                let drift = (value - before.limits(earlier)[1]).abs();
                let remaining_drift = drift / (last.errors(order)[1] - 1.0).min(1.0);
                uncertainty = match is_confirmed {
                    true => uncertainty.min(remaining_drift),
                    false => remaining_drift,
                };
                is_confirmed |= miss(earlier) <= SAME_ORDER;
                is_regular |= is_confirmed
                    || (order >= (1.0 - ALLOWED_FALL) * earlier
                        && order >= LEAST_UNCONFIRMED_ORDER);
            }
        }
        match is_regular {
            true => Ok(Self {
                trend: Trend::Regular {
                    order,
                    is_confirmed,
                },
                value,
                uncertainty,
            }),
            false => Err(Irregularity::Erratic),
        }
    }

    /// Extrapolates with terms of first and second order, if the `last` three runs and the three `before` agree on
    /// the limit. The order is then the mean one from the worst of the `samples` to the finest.
    fn of_two_terms(samples: &[Sample], last: Triple, before: Triple) -> Option<Self> {
        let value = parabola_limit(last);
        let drift = (value - parabola_limit(before)).abs();
        let largest_change =
            crate::numerics::numeric::max_abs(&[before.changes(), last.changes()].concat());
        let error = |run: &Sample| (run.value - value).abs();
        let worst = samples
            .iter()
            .max_by(|one, other| error(one).total_cmp(&error(other)))?;
        let finest = last.0[2];

        let order = (error(worst) / error(&finest)).log(finest.resolution / worst.resolution);
        let fits = drift <= ALLOWED_DRIFT * largest_change
            && (LEAST_UNCONFIRMED_ORDER..GREATEST_ORDER).contains(&order);
        fits.then_some(Self {
            trend: Trend::Regular {
                order,
                is_confirmed: true,
            },
            value,
            uncertainty: 2.0 * drift,
        })
    }

    pub fn order(&self) -> Option<f64> {
        match self.trend {
            Trend::Regular { order, .. } => Some(order),
            _ => None,
        }
    }

    /// Returns whether another run would be expected to show the same trend.
    pub fn is_confirmed(&self) -> bool {
        match self.trend {
            Trend::Constant => true,
            Trend::Regular { is_confirmed, .. } => is_confirmed,
            Trend::Irregular(_) => false,
        }
    }
}
