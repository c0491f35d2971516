//! A shape that moves, and the instants that stand for it over a span of time.
//!
//! A span is split until the shape hardly changes within each part. The shape is then taken once in each,
//! with the integral of its amplitude there as the weight.

use std::cell::OnceCell;
use std::rc::Rc;

use super::cover::{Cover, CoverTile, trim};
use super::region::CellRegion;
use super::shares::accuracy;
use crate::numerics::formula::{Cuboid, Formula, QuadratureAccuracy, TIME};
use crate::numerics::grid::Grid;
use crate::system::stop;

/// Within a part, the values may change by this share. A Gaussian then moves by 0.6 standard deviations.
const CHANGE: f64 = 0.35;
/// A shape with a sharp edge may change by this share.
const SHARP_CHANGE: f64 = 0.25;
/// The measure of change is at most 1. From this value on, it no longer tells how far a spot moves.
const SATURATED: f64 = 0.99;
/// A spot that is narrower than a cell may move by this share of a cell in any case.
pub const TRAVEL: f64 = 0.125;
/// A part is not split if it holds less than this share of the span's heat.
const NEGLIGIBLE: f64 = 1e-4;
/// The number of parts of a span that are tried before the splitting stops.
pub const MOST_INSTANTS: usize = 20_000;
/// The times, as shares of the run, at which a factor with an `if` is examined for sharp edges.
const EXAMINED: [f64; 4] = [0.11, 0.37, 0.62, 0.93];
/// A factor with more nested switches than these counts as having such edges.
const MOST_SWITCHES: usize = 3;

/// A factor of a shape. No other factor has its axes.
pub struct AxesFactor {
    pub formula: Formula,
    pub axes: Vec<usize>,
    /// The axes along which the factor varies in the region.
    pub varying: Vec<usize>,
    /// The cover of a factor without `t`, which serves at all times.
    pub fixed: Option<Rc<Cover>>,
    may_jump: OnceCell<bool>,
}

impl AxesFactor {
    /// Whether the factor may have a sharp edge during the `run`. The two halves of a double ellipsoid may meet without
    /// one.
    fn may_jump(&self, run: &Cuboid) -> bool {
        let is_continuous_at = |share: &f64| {
            let cuboid = during(*run, [share * run[TIME][1]; 2]);
            let formula = self.formula.fixed(TIME, cuboid[TIME][0]);
            formula.enclose(&cuboid).may_jump && {
                let cover = Cover::with_edges(&formula, &self.varying, &cuboid, false);
                formula.is_continuous(&cuboid, &cover.places, MOST_SWITCHES)
            }
        };
        // A factor of one axis is not examined, since an edge costs little there.
        let examine = || self.varying.len() < 2 || !EXAMINED.iter().all(is_continuous_at);
        *self.may_jump.get_or_init(examine)
    }

    /// Returns the spacing of the points that a `tile` needs along an `axis`. It is infinite where one point will do.
    pub fn spacing(&self, tile: &CoverTile, axis: usize) -> f64 {
        let [from, to] = tile.cuboid[axis];
        match self.varying.contains(&axis) && tile.points > 0 {
            true => (to - from) / tile.points as f64,
            false => f64::INFINITY,
        }
    }
}

pub struct MovingShape {
    pub formula: Formula,
    pub factors: Vec<AxesFactor>,
    pub region: CellRegion,
    /// The region in space and time, over the whole run.
    pub cuboid: Cuboid,
    /// A bound on the magnitude in that cuboid, or 0 if no bound is known.
    peak: f64,
}

/// A moving shape at one time, which stands for a part of a span.
pub struct ShapeInstant {
    pub t: f64,
    /// The amplitude's integral over the instant's part of the span, divided by the span's length.
    pub weight: f64,
    /// One cover for each factor of the shape.
    pub covers: Vec<Rc<Cover>>,
}

impl ShapeInstant {
    /// Returns an estimate of the shape's mean magnitude.
    pub fn magnitude(&self) -> f64 {
        self.covers.iter().map(|cover| cover.magnitude).product()
    }

    pub fn is_sure(&self) -> bool {
        self.covers.iter().all(|cover| cover.is_sure)
    }
}

pub fn during(mut cuboid: Cuboid, span: [f64; 2]) -> Cuboid {
    cuboid[TIME] = span;
    cuboid
}

/// Returns equal parts of a `span`.
pub fn parts([from, to]: [f64; 2], count: usize) -> impl Iterator<Item = [f64; 2]> {
    let at = move |number: usize| from + (to - from) * number as f64 / count as f64;
    (0..count).map(move |number| [at(number), at(number + 1)])
}

impl MovingShape {
    pub fn new(formula: &Formula, grid: &Grid, region: CellRegion, end: f64) -> Self {
        let cuboid = region.cuboid(grid, [0.0, end]);
        let factor = |(axes, formula): (Vec<usize>, Formula)| {
            let varying = Vec::from_iter(formula.axes_in(&cuboid).filter(|&axis| axis != TIME));
            let cover = || Rc::new(Cover::new(&formula, &varying, &during(cuboid, [0.0; 2])));
            AxesFactor {
                fixed: (!formula.uses(TIME)).then(cover),
                formula,
                axes,
                varying,
                may_jump: OnceCell::new(),
            }
        };
        let peak = formula.enclose(&cuboid).magnitude();
        Self {
            factors: Vec::from_iter(formula.factors_by_axes(&cuboid).into_iter().map(factor)),
            formula: formula.clone(),
            region,
            cuboid,
            peak: if peak.is_finite() { peak } else { 0.0 },
        }
    }

    pub fn instant(&self, t: f64, weight: f64) -> ShapeInstant {
        stop::poll();
        let cover = |factor: &AxesFactor| {
            factor.fixed.clone().unwrap_or_else(|| {
                let formula = factor.formula.fixed(TIME, t);
                let cuboid = during(self.cuboid, [t; 2]);
                let may_jump = factor.may_jump(&self.cuboid);
                Rc::new(Cover::with_edges(
                    &formula,
                    &factor.varying,
                    &cuboid,
                    may_jump,
                ))
            })
        };
        ShapeInstant {
            t,
            weight,
            covers: self.factors.iter().map(cover).collect(),
        }
    }

    /// Returns whether the shape may have a sharp edge, or its path a jump.
    pub fn may_jump(&self) -> bool {
        self.formula.enclose(&self.cuboid).may_jump
    }

    /// Returns a bound on the magnitude in the region over a `span`.
    pub fn bound(&self, span: [f64; 2]) -> f64 {
        self.formula.enclose(&during(self.cuboid, span)).magnitude()
    }

    /// Returns the instants for the mean of `amplitude * shape` over a `span`, and whether they are sure to give it.
    pub fn instants(
        &self,
        amplitude: ShapeAmplitude,
        grid: &Grid,
        span: [f64; 2],
    ) -> (Vec<ShapeInstant>, bool) {
        let mut pending = self.formula.between_jumps(span, MOST_INSTANTS);
        let mut instants = Vec::new();
        let mut is_sure = true;
        let mut greatest_magnitude = 0.0f64;
        let mut greatest_bound = 0.0f64;
        let mut tried = 0;
        while let Some(part @ [from, to]) = pending.pop() {
            let share = match part == span {
                true => 1.0,
                false => (to - from) / (span[1] - span[0]),
            };
            let AmplitudeMean {
                mean,
                centre: t,
                is_sure: is_mean_sure,
            } = weigh(amplitude, part);
            if mean == 0.0 && t.is_nan() {
                continue;
            }
            let instant = self.instant(if t.is_nan() { from } else { t }, share * mean);
            let bound = self.bound([instant.t; 2]);
            let reach = self.bound(part);
            greatest_magnitude = greatest_magnitude.max(instant.magnitude());
            greatest_bound = greatest_bound.max(if bound.is_finite() { bound } else { 0.0 });
            let pieces = if from == to || share < 1e-9 || reach <= 1e-9 * self.peak {
                1
            } else if reach > 2.0 * bound && reach * share > NEGLIGIBLE * greatest_bound {
                // More heat may come at another time of this part.
                2
            } else if instant.magnitude() * share <= NEGLIGIBLE * greatest_magnitude {
                1
            } else {
                self.pieces(&instant, grid, part)
            };
            tried += 1;
            if pieces > 1 && tried < MOST_INSTANTS {
                pending.extend(parts(part, pieces));
            } else {
                is_sure &= pieces == 1 && is_mean_sure && instant.is_sure();
                instants.push(instant);
            }
        }
        (instants, is_sure)
    }

    /// Returns the number of pieces into which the `span` of an `instant` is to be split.
    fn pieces(&self, instant: &ShapeInstant, grid: &Grid, span: [f64; 2]) -> usize {
        let factors = self.factors.iter().zip(&instant.covers);
        let need = |(factor, cover): (&AxesFactor, &Rc<Cover>)| {
            let allowed = if cover.may_jump { SHARP_CHANGE } else { CHANGE };
            let change = change(factor, cover, span).min(SATURATED);
            let by_change = (1.0 - change).ln() / (1.0 - allowed).ln();
            let by_travel = || self.cells_travelled(factor, grid, instant.t, span);
            match (by_change > 1.0).then(by_travel).flatten() {
                Some(cells) if change >= SATURATED => cells / TRAVEL,
                Some(cells) => by_change.min(cells / TRAVEL),
                None => by_change,
            }
        };
        let needs = factors
            .filter(|(factor, _)| factor.fixed.is_none())
            .map(need);
        match needs.fold(0.0, f64::hypot) {
            ..=1.0 => 1,
            // The margin spares most pieces a further split.
            need => ((1.25 * need).ceil() as usize).min(64),
        }
    }

    /// Returns how many cells a `factor` moves over within a `span`, if at the time `t` it is a spot of two cells at
    /// most.
    fn cells_travelled(
        &self,
        factor: &AxesFactor,
        grid: &Grid,
        t: f64,
        span: [f64; 2],
    ) -> Option<f64> {
        let [spot, track] = [[t; 2], span].map(|span| {
            let cuboid = during(self.cuboid, span);
            let enclosure = factor.formula.enclose(&cuboid);
            trim(
                &factor.formula,
                &factor.varying,
                cuboid,
                enclosure,
                &mut |_| {},
            )
        });
        let mut travelled = 0.0f64;
        for &axis in &factor.varying {
            let along = &grid.axes[axis];
            let cell = along.widths[along.locate(spot[axis][0].midpoint(spot[axis][1])).0];
            let [size, reach] = [spot, track].map(|cuboid| cuboid[axis][1] - cuboid[axis][0]);
            if reach > 1.1 * size {
                // An edge that moves has no size, and leaves a change behind it.
                if !(1e-7 * cell..=2.0 * cell).contains(&size) {
                    return None;
                }
                travelled = travelled.max((reach - size) / cell);
            }
        }
        (travelled > 0.0).then_some(travelled)
    }
}

/// Returns the share by which a `factor` changes within a `span`, where its heat is.
fn change(factor: &AxesFactor, cover: &Cover, span: [f64; 2]) -> f64 {
    let at = |place: &[f64; 4]| {
        let enclosure = factor.formula.enclose(&during(place.map(|x| [x; 2]), span));
        let departure = (enclosure.high - cover.level).max(cover.level - enclosure.low);
        match enclosure.width() {
            0.0 => 0.0,
            width => (width / departure.max(0.1 * cover.level.abs())).min(1.0),
        }
    };
    cover.places.iter().map(at).sum::<f64>() / cover.places.len().max(1) as f64
}

/// The function of time that multiplies a moving shape.
#[derive(Clone, Copy)]
pub struct ShapeAmplitude<'a> {
    pub formula: &'a Formula,
    /// The formula's mean magnitude over the run.
    pub magnitude: f64,
}

/// The mean of an amplitude over a span of time.
pub struct AmplitudeMean {
    pub mean: f64,
    /// The centre in time of the amplitude's magnitude. It is NaN if the amplitude is zero throughout.
    pub centre: f64,
    /// Whether the mean has reached its accuracy.
    pub is_sure: bool,
}

/// Returns the mean of an `amplitude` over a `span`.
pub fn weigh(amplitude: ShapeAmplitude, span: [f64; 2]) -> AmplitudeMean {
    let ShapeAmplitude { formula, magnitude } = amplitude;
    let cuboid = during([[0.0; 2]; 4], span);
    let accuracy = QuadratureAccuracy {
        share: 1e-5,
        ..accuracy(formula, &cuboid, magnitude, 1.0)
    };
    let mut mean = 0.0;
    let mut size = 0.0;
    let mut moment = 0.0;
    let is_sure = formula.integrate(&cuboid, accuracy, &mut |point, weight, value| {
        mean += weight * value;
        size += weight * value.abs();
        moment += weight * value.abs() * (point[TIME] - span[0]);
    });
    AmplitudeMean {
        mean,
        centre: span[0] + moment / size,
        is_sure,
    }
}
