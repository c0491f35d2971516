//! Whether a source or a face of a steady problem can give more heat as it gets warmer.
//!
//! If none can, there is at most one steady state, and it is stable. Otherwise there may be several, or none.

use super::collect::STEFAN_BOLTZMANN;
use super::heat_input::Drive;
use super::temperatures::Temperatures;
use crate::numerics::formula::{Formula, TIME, VALUE};
use crate::problem::sampling::{CellRegion, Survey};
use crate::problem::{Condition, Problem, Property, Quantity};

/// The number of equal intervals at which the laws are sampled around the case's temperatures.
const EVEN_INTERVALS: usize = 1024;
/// The spacing of the samples further out, as pairs of a factor and a reach. Each sample's distance is the factor times
/// that of the one before, up to the reach times the temperatures' scale.
const WIDENING: [[f64; 2]; 2] = [[1.01, 1e4], [2.0, 1e30]];
/// The most turning points that are kept of a law that oscillates. They are those nearest to the middle of the case's
/// temperatures.
const MOST_TURNING_POINTS: usize = 64;

/// The data that decide which steady state a body reaches.
#[derive(Clone)]
pub struct Approach {
    /// The body's own typical capacity, in whose place the steady problem has 1.
    pub capacity: Property,
    /// The values at which a source or a face begins or ceases to grow with `u`; `None` if none grows anywhere.
    pub turning_points: Option<Vec<f64>>,
}

/// A heat input of `factor * law(u) * drive(u)`, where the factor and the drive each lie between two extremes.
#[derive(PartialEq)]
struct GrowthTerm {
    factors: [f64; 2],
    law: Formula,
    drives: [Drive; 2],
}

impl Problem {
    /// Returns `Approach::turning_points`.
    pub(in crate::problem) fn turning_points(
        &self,
        temperatures: Temperatures,
    ) -> Option<Vec<f64>> {
        let samples = samples(temperatures, self.materials.temperatures.least());
        let mut points = Vec::new();
        let mut may_grow = false;
        for terms in self.distinct_inputs() {
            may_grow |= terms.iter().any(|term| term.law.varies_in_space());
            let rises = rises(&terms, &samples);
            may_grow |= rises.contains(&true);
            let turns = rises.windows(2).zip(&samples[1..]);
            points.extend(
                turns
                    .filter(|(pair, _)| pair[0] != pair[1])
                    .map(|(_, u)| *u),
            );
        }
        let distance = |u: &f64| (u - temperatures.middle()).abs();
        points.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        points.dedup();
        points.truncate(MOST_TURNING_POINTS);
        may_grow.then_some(points)
    }

    /// Returns the terms of each source and face that has a law. Equal lists of terms appear only once.
    fn distinct_inputs(&self) -> Vec<Vec<GrowthTerm>> {
        let source = &self.materials.source;
        let mut all = Vec::new();
        for (layer, cells) in source.pieces(self.grid.cells()) {
            let quantity = &source.layers[layer].1;
            if quantity.law.is_some() {
                all.push(self.terms(quantity, CellRegion::of_cells(cells), [Drive::None; 2]));
            }
        }
        for patch in &self.boundary.patches {
            let quantities = patch.condition.quantities();
            if quantities.iter().any(|(_, own)| own.law.is_some()) {
                all.push(self.terms_on_face(&patch.condition, patch.region()));
            }
        }
        let mut distinct = Vec::new();
        for terms in all {
            if !distinct.contains(&terms) {
                distinct.push(terms);
            }
        }
        distinct
    }

    fn terms_on_face(&self, condition: &Condition, region: CellRegion) -> Vec<GrowthTerm> {
        let range = |quantity: &Quantity| {
            (quantity.formula()).map_or([0.0; 2], |formula| self.range_of(formula, region))
        };
        let mut terms = Vec::new();
        if let Some(flux) = condition.flux() {
            terms.extend(self.terms(flux, region, [Drive::None; 2]));
        }
        if let Condition::Convection {
            coefficient,
            ambient,
            ..
        } = condition
        {
            let drives = range(ambient).map(|ambient| Drive::Convection { ambient });
            terms.extend(self.terms(coefficient, region, drives));
        }
        if let Some(radiation) = condition.radiation() {
            let zero = self.materials.temperatures.least();
            let drives =
                range(&radiation.radiant).map(|radiant| Drive::Radiation { radiant, zero });
            for term in self.terms(&radiation.emissivity, region, drives) {
                let factors = term.factors.map(|factor| STEFAN_BOLTZMANN * factor);
                terms.push(GrowthTerm { factors, ..term });
            }
        }
        terms
    }

    fn terms(
        &self,
        quantity: &Quantity,
        region: CellRegion,
        drives: [Drive; 2],
    ) -> Vec<GrowthTerm> {
        let products = quantity.given().map_or(Vec::new(), Formula::factored_sum);
        let term = |[factor, law]: [Formula; 2]| GrowthTerm {
            factors: self.range_of(&factor, region),
            law: law.substituted(VALUE, &Formula::variable(TIME)),
            drives,
        };
        products.into_iter().map(term).collect()
    }

    fn range_of(&self, formula: &Formula, region: CellRegion) -> [f64; 2] {
        match formula.as_constant() {
            Some(value) => [value; 2],
            None => Survey::new(formula, &self.grid, region, self.time).range,
        }
    }
}

/// Returns rising values of `u`, none of them below the `least`.
fn samples(temperatures: Temperatures, least: f64) -> Vec<f64> {
    let Temperatures { low, high, scale } = temperatures;
    let spacing = (high - low + 2.0 * scale) / EVEN_INTERVALS as f64;
    let mut samples =
        Vec::from_iter((0..=EVEN_INTERVALS).map(|number| low - scale + spacing * number as f64));
    let mut distance = scale;
    for [factor, reach] in WIDENING {
        while distance < reach * scale {
            distance *= factor;
            samples.extend([low - distance, high + distance]);
        }
    }
    samples.retain(|u| *u >= least);
    samples.sort_by(f64::total_cmp);
    samples
}

/// Says for each interval between the `samples` whether the sum of the `terms` can rise over it.
fn rises(terms: &[GrowthTerm], samples: &[f64]) -> Vec<bool> {
    let mut gains = vec![0.0; samples.len().saturating_sub(1)];
    for term in terms {
        let heats = Vec::from_iter(samples.iter().map(|&u| {
            let law = term.law.at([0.0, 0.0, 0.0, u]);
            term.drives.map(|drive| law * drive.at(u)[0])
        }));
        for (gain, ends) in gains.iter_mut().zip(heats.windows(2)) {
            let extremes = [0, 1].map(|drive| {
                let change = ends[1][drive] - ends[0][drive];
                let round_off = 1e-12 * ends[0][drive].abs();
                (term.factors).map(|factor| factor * change - factor.abs() * round_off)
            });
            *gain += (extremes.as_flattened().iter()).fold(f64::NAN, |most, own| own.max(most));
        }
    }
    gains.into_iter().map(|gain| gain > 0.0).collect()
}
