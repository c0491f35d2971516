//! One function of time that the steps must follow.

use crate::numerics::formula::{Cuboid, Enclosure, Formula, TIME};

#[derive(PartialEq)]
pub enum Signal<'a> {
    /// A formula, or a part of one, that depends on time alone.
    OfTime(&'a Formula),
    /// The magnitude, over a region, of a formula in which time and space are *entangled*: it does not separate into
    /// factors of each. A spot that flares up is an example.
    Envelope(&'a Formula, Cuboid),
    /// An entangled formula at one point of its region. It shows a wave that travels, whose envelope is constant.
    AtPoint(Formula, &'a Formula, Cuboid),
}

/// The place of the point of `Signal::AtPoint`, as shares of the region's extents. No simple wave has a node there.
const POINT: [f64; 3] = [0.382, 0.447, 0.293];
/// The signal at the point is left out if it is less than this share of the envelope, as beside the path of a spot.
const LEAST_SHARE_AT_POINT: f64 = 0.1;

impl<'a> Signal<'a> {
    /// Returns the signals of a `formula` in which time and space are entangled, on its `region`.
    pub fn of_entangled(formula: &'a Formula, region: Cuboid) -> [Self; 2] {
        let fix = |fixed: Formula, axis: usize| {
            let [from, to] = region[axis];
            fixed.fixed(axis, from + POINT[axis] * (to - from))
        };
        let at_point = (0..TIME).fold(formula.clone(), fix);
        [
            Self::Envelope(formula, region),
            Self::AtPoint(at_point, formula, region),
        ]
    }

    /// Returns the range below which the signal is ignored, in a run until `end`.
    pub fn least_range(&self, end: f64) -> f64 {
        match self {
            Self::AtPoint(_, formula, region) => {
                let width = Self::Envelope(formula, *region).enclose([0.0, end]).width();
                LEAST_SHARE_AT_POINT * if width.is_finite() { width } else { 0.0 }
            }
            Self::OfTime(_) | Self::Envelope(..) => 0.0,
        }
    }

    /// Returns the times at which the signal may jump or have a kink, or `None` if they are too many.
    pub fn break_times(&self, end: f64) -> Option<Vec<f64>> {
        match self {
            Self::OfTime(formula) => formula.break_times(end),
            Self::AtPoint(formula, ..) => formula.break_times(end),
            // The parts of the formula that depend on time alone are signals too, and have its breaks.
            Self::Envelope(..) => Some(Vec::new()),
        }
    }

    pub fn enclose(&self, span: [f64; 2]) -> Enclosure {
        match self {
            Self::OfTime(formula) => formula.enclose_between(span),
            Self::AtPoint(formula, ..) => formula.enclose_between(span),
            Self::Envelope(formula, region) => {
                let mut cuboid = *region;
                cuboid[TIME] = span;
                formula.enclose(&cuboid)
            }
        }
    }

    /// Returns the signal's value at `t`. A value that is not finite counts as zero here; the run refuses it where it
    /// applies.
    pub fn at(&self, t: f64) -> f64 {
        let value = match self {
            Self::OfTime(formula) => formula.at([t; 4]),
            Self::AtPoint(formula, ..) => formula.at([t; 4]),
            Self::Envelope(..) => self.enclose([t; 2]).magnitude(),
        };
        if value.is_finite() { value } else { 0.0 }
    }

    /// Estimates how large a feature may hide within a `span`, given the signal's values at the two `ends`.
    pub fn hidden(&self, span: [f64; 2], ends: [f64; 2]) -> f64 {
        let enclosure = self.enclose(span);
        match self {
            Self::OfTime(_) | Self::AtPoint(..) => enclosure.unresolved,
            Self::Envelope(..) if enclosure.magnitude().is_finite() => {
                enclosure.magnitude() - ends[0].max(ends[1])
            }
            Self::Envelope(..) => 0.0,
        }
    }
}
