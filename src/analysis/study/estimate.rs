//! The error of one quantity, from the limits of finer grids and of shorter steps.

use super::convergence::{ExtrapolatedLimit, Irregularity, Sample, Trend};

/// The error is given as this multiple of the distance to the extrapolated value, plus that value's uncertainty.
const SAFETY_FACTOR: f64 = 1.3;
/// The estimate stays below three times the true error while the uncertainty is within this share of the distance.
const SHARP_UNCERTAINTY: f64 = 0.4;
/// A part of the error that is below this share of the whole need not converge regularly.
const NEGLIGIBLE: f64 = 0.1;
/// A part of the error that seems to diverge is ignored only below this share of the whole.
const NEGLIGIBLE_DIVERGENCE: f64 = 0.01;
/// An error below this share of what the solver's tolerance allows cannot be told from the solver's own.
const UNSEEN: f64 = 0.01;

/// The part of the discretisation that an error comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum ErrorSource {
    Grid,
    Step,
}

impl ErrorSource {
    pub fn name(self) -> &'static str {
        match self {
            Self::Grid => "grid",
            Self::Step => "step",
        }
    }

    /// Returns the words for the change that lessens this error.
    pub fn finer(self) -> &'static str {
        match self {
            Self::Grid => "finer grids",
            Self::Step => "shorter steps",
        }
    }
}

/// The part of the error that comes from one source.
pub struct Contribution {
    pub source: ErrorSource,
    pub samples: Vec<Sample>,
    pub limit: ExtrapolatedLimit,
    /// The amount that removing this part of the error would add to the value.
    pub correction: f64,
}

/// The estimated error of one quantity, divided by its sources.
pub struct QuantityEstimate {
    /// The value of the case as given.
    pub value: f64,
    /// The contribution of the grid, followed by that of the step unless the case is steady.
    pub contributions: Vec<Contribution>,
    /// The correction for the error term that has both the cell size and the step as factors. Both contributions
    /// include that term, so it would otherwise count twice.
    pub mixed_correction: f64,
    /// The amount that a stricter tolerance has added to the value, if the case's own tolerance is loose.
    pub solver_correction: f64,
    /// The error that the solver's tolerance allows.
    pub noise: f64,
}

/// The figures that are claimed for a quantity.
pub struct Figures {
    pub extrapolated: f64,
    /// The order of the largest contribution, or `None` if its finer runs all agree.
    pub order: Option<f64>,
    pub error: f64,
}

impl QuantityEstimate {
    fn correction(&self) -> f64 {
        let parts: f64 = self.contributions.iter().map(|part| part.correction).sum();
        parts + self.mixed_correction + self.solver_correction
    }

    fn uncertainty(&self) -> f64 {
        let parts: f64 = self
            .contributions
            .iter()
            .map(|part| part.limit.uncertainty)
            .sum();
        parts + 0.5 * self.mixed_correction.abs()
    }

    fn is_negligible(&self, part: &Contribution) -> bool {
        let share = match part.limit.trend {
            Trend::Irregular(Irregularity::Diverges) => NEGLIGIBLE_DIVERGENCE,
            _ => NEGLIGIBLE,
        };
        let size = part.correction.abs().max(part.limit.uncertainty);
        size <= share * self.correction().abs()
    }

    /// Returns the contribution for which no figure can be claimed, with the reason.
    pub fn irregularity(&self) -> Option<(&Contribution, Irregularity)> {
        let irregular = self
            .contributions
            .iter()
            .filter_map(|part| match part.limit.trend {
                Trend::Irregular(irregularity) if !self.is_negligible(part) => {
                    Some((part, irregularity))
                }
                _ => None,
            });
        // Too few runs make the whole correction NaN, and so are the cause of any other.
        irregular.min_by_key(|(_, irregularity)| *irregularity != Irregularity::TooFewRuns)
    }

    /// Returns whether the value as given is exact to the solver's tolerance.
    pub fn is_exact(&self) -> bool {
        let is_constant = |part: &Contribution| part.limit.trend == Trend::Constant;
        let correction = self.correction().abs();
        // A value may also be exact by chance, while those of the other runs converge towards it.
        let hits_the_limit = correction + self.uncertainty() <= UNSEEN * self.noise;
        hits_the_limit || (self.contributions.iter().all(is_constant) && correction <= self.noise)
    }

    /// Returns the source of the largest part of the error, or `None` if the solver's tolerance is that source.
    pub fn main_contribution(&self) -> Option<&Contribution> {
        let size = |part: &Contribution| part.correction.abs();
        let largest = self
            .contributions
            .iter()
            .max_by(|one, other| size(one).total_cmp(&size(other)));
        largest.filter(|part| !self.is_exact() && size(part) >= self.solver_correction.abs())
    }

    pub fn figures(&self) -> Option<Figures> {
        if self.irregularity().is_some() {
            return None;
        }
        let error = SAFETY_FACTOR * self.correction().abs() + self.uncertainty();
        Some(Figures {
            extrapolated: self.value + self.correction(),
            order: self.main_contribution().and_then(|part| part.limit.order()),
            // Runs that agree to the last bit, as on an insulated face, have no error at all.
            error: match self.is_exact() && error > 0.0 {
                true => error.max(self.noise),
                false => error,
            },
        })
    }

    /// Returns whether the estimate may be far from the true error, since its parts cancel or converge slowly.
    pub fn is_rough(&self) -> bool {
        !self.is_exact() && self.uncertainty() > SHARP_UNCERTAINTY * self.correction().abs()
    }

    /// Returns whether a finer run for this `source` would make the estimate more reliable.
    pub fn needs_finer(&self, source: ErrorSource) -> bool {
        let needs_finer = |part: &Contribution| {
            let is_too_uncertain = part.limit.trend != Trend::Constant
                && part.limit.uncertainty > 0.5 * SHARP_UNCERTAINTY * self.correction().abs();
            is_too_uncertain || !(part.limit.is_confirmed() || self.is_negligible(part))
        };
        self.contributions
            .iter()
            .any(|part| part.source == source && needs_finer(part))
    }
}
