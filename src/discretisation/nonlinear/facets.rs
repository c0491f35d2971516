//! The heat that the facets of one patch give to their nodes, through the solid between the two.
//!
//! The face has the temperature `s` at which `Phi(s) - Phi(u) = r q(s)`. Here `r` is the resistance of that solid at
//! its typical conductivity, and `q` the flux of the condition. Under a value, `s` is that value.

use std::rc::Rc;

use super::inputs::law_with_slope;
use super::laws::{Laws, transform};
use super::tile::StageValues;
use crate::discretisation::measured::{FacetMeans, FacetSet, LEAST_SERIES_FACTOR};
use crate::error::Result;
use crate::numerics::grid::{Index, TimeGrid};
use crate::problem::measured::Measures;
use crate::problem::nonlinear::{Curve, HeatInput};
use crate::problem::{Condition, Quantity};

/// Newton's method for a face's temperature may take so many steps. It ends with a step below the share `SETTLED` of
/// the temperatures.
const MOST_STEPS: usize = 100;
const SETTLED: f64 = 1e-9;

/// A *spot* is a run of facets that share their node, their point and their solid, and so are solved for once.
struct Spot {
    node: Index,
    point: [f64; 3],
    area: f64,
    resistance: f64,
    curve: Option<Rc<Curve>>,
}

/// The temperature of a spot's face and the heat that it gives, at one value of its node.
#[derive(Clone, Copy)]
pub(super) struct FacetBalance {
    pub temperature: f64,
    pub heat: f64,
    /// The fall in that heat per degree of the node.
    pub coefficient: f64,
}

pub(super) struct FacetInput<'a, const L: usize> {
    input: &'a HeatInput,
    pub set: FacetSet<'a>,
    spots: Vec<Spot>,
    /// The number of each facet's spot.
    pub spot_of: Vec<usize>,
    /// The factors of the terms, or else the value. Each has its means if it is averaged.
    data: Vec<(&'a Quantity, Option<FacetMeans<'a>>)>,
    /// The mean of each datum over each spot.
    factors: Vec<Vec<[f64; L]>>,
}

impl<'a, const L: usize> FacetInput<'a, L> {
    /// The `laws` are those of the conductivities.
    pub fn new(
        input: &'a HeatInput,
        set: FacetSet<'a>,
        measures: &Measures,
        laws: &[Laws],
    ) -> Self {
        let mut spots = Vec::<Spot>::new();
        let mut spot_of = Vec::new();
        for (facet, solid) in set.solids.iter().enumerate() {
            let laws = &laws[solid.axis % laws.len()];
            let spot = Spot {
                node: measures.nodes.index(set.offsets[facet]),
                point: set.points.get(facet).copied().unwrap_or_default(),
                area: set.areas[facet],
                resistance: set.resistances[facet],
                curve: laws.all[laws.number(solid.stack, set.cells[facet])]
                    .curve
                    .clone(),
            };
            let traits = |spot: &Spot| {
                (
                    spot.node,
                    spot.point,
                    spot.resistance,
                    spot.curve.as_ref().map(Rc::as_ptr),
                )
            };
            match spots
                .last_mut()
                .filter(|last| traits(last) == traits(&spot))
            {
                Some(last) => last.area += spot.area,
                None => spots.push(spot),
            }
            spot_of.push(spots.len() - 1);
        }
        let data = match &set.patch.condition {
            Condition::Value(value) => vec![value],
            _ => input.terms.iter().map(|term| &term.factor).collect(),
        };
        Self {
            input,
            factors: vec![Vec::new(); data.len()],
            data: data
                .into_iter()
                .map(|datum| (datum, FacetMeans::new(&set, datum)))
                .collect(),
            set,
            spots,
            spot_of,
        }
    }

    pub fn nodes(&self) -> Vec<Index> {
        self.spots.iter().map(|spot| spot.node).collect()
    }

    pub fn point(&self, spot: usize) -> [f64; 3] {
        self.spots[spot].point
    }

    /// Takes the data of one lane. Data that need it are averaged over the `stage`, and the others are taken at the
    /// time `t`.
    pub fn load(&mut self, lane: usize, t: f64, stage: Option<(TimeGrid, usize)>) -> Result<()> {
        for ((datum, means), factors) in self.data.iter().zip(&mut self.factors) {
            if datum.is_constant_in_time() && !factors.is_empty() {
                continue;
            }
            let mut values = self.set.at_points(datum, t)?;
            if let Some((means, (time, stage))) = means.as_ref().zip(stage) {
                values = means.at(&self.set, time, stage)?;
            }
            let lanes = if datum.is_constant_in_time() {
                0..L
            } else {
                lane..lane + 1
            };
            factors.resize(self.spots.len(), [0.0; L]);
            factors
                .iter_mut()
                .for_each(|factor| factor[lanes.clone()].fill(0.0));
            for ((value, area), &spot) in values.iter().zip(&self.set.areas).zip(&self.spot_of) {
                let share = area / self.spots[spot].area;
                factors[spot][lanes.clone()]
                    .iter_mut()
                    .for_each(|factor| *factor += share * value);
            }
        }
        Ok(())
    }

    /// Returns the balance of each spot at one lane of the `values`. `scale` is the size of the temperatures.
    pub fn balances(
        &self,
        values: StageValues<L>,
        lane: usize,
        t: f64,
        scale: f64,
    ) -> impl Iterator<Item = FacetBalance> {
        self.spots.iter().enumerate().map(move |(number, spot)| {
            let u = values.row(spot.node, 1)[0][lane];
            self.balance(number, u, lane, t, scale)
        })
    }

    /// Returns the balance of the spot with this `number`, whose node has the value `u`.
    #[inline]
    pub fn balance(&self, number: usize, u: f64, lane: usize, t: f64, scale: f64) -> FacetBalance {
        let spot = &self.spots[number];
        if self.set.patch.is_value() {
            return spot.under_value(u, self.factors[0][number][lane]);
        }
        let flux = |s: f64| {
            let mut sums = [0.0; 2];
            for (term, factors) in self.input.terms.iter().zip(&self.factors) {
                let [law, rise] = term.law.as_ref().map_or([1.0, 0.0], |law| {
                    let [x, y, z] = spot.point;
                    law_with_slope(|u| law.with_value([x, y, z, t], u), s, scale)
                });
                let [drive, slope] = term.drive.at(s);
                sums[0] += factors[number][lane] * law * drive;
                sums[1] -= factors[number][lane] * (law * slope + rise * drive);
            }
            sums
        };
        spot.under_flux(u, flux, scale)
    }
}

impl Spot {
    fn under_value(&self, u: f64, value: f64) -> FacetBalance {
        let [own, slope] = transform(self.curve.as_deref(), u);
        let [faces, _] = transform(self.curve.as_deref(), value);
        FacetBalance {
            temperature: value,
            heat: self.area / self.resistance * (faces - own),
            coefficient: self.area / self.resistance * slope,
        }
    }

    /// Solves for the face's temperature by Newton's method, safeguarded by bisection. `flux` gives the flux at a
    /// temperature of the face, and its fall per degree.
    fn under_flux(&self, u: f64, flux: impl Fn(f64) -> [f64; 2], scale: f64) -> FacetBalance {
        let r = self.resistance;
        let [own, own_slope] = if r == 0.0 {
            [u, 1.0]
        } else {
            transform(self.curve.as_deref(), u)
        };
        let mut s = u;
        let mut bracket = [f64::NEG_INFINITY, f64::INFINITY];
        let mut steps = 0;
        loop {
            let [q, coefficient] = flux(s);
            let [faces, slope] = if s == u {
                [own, own_slope]
            } else {
                transform(self.curve.as_deref(), s)
            };
            let excess = faces - own - r * q;
            let derivative = (slope + r * coefficient).max(LEAST_SERIES_FACTOR * slope);
            let step = -excess / derivative;
            steps += 1;
            // Outside the body the equation may have no solution, and one step is of second order.
            if r <= 0.0 || step.abs() <= SETTLED * scale || steps == MOST_STEPS || step.is_nan() {
                return FacetBalance {
                    temperature: s + step,
                    heat: self.area * (q * slope + coefficient * (faces - own)) / derivative,
                    coefficient: self.area * coefficient * own_slope / derivative,
                };
            }
            bracket[usize::from(excess > 0.0)] = s;
            let reach = scale.max((s - u).abs());
            s += step.clamp(-reach, reach);
            if s <= bracket[0] || s >= bracket[1] {
                s = bracket[0].midpoint(bracket[1]);
            }
        }
    }
}
