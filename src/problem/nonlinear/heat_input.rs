//! The heat that a face or a source gives, as a sum of `factor(x, t) * law(x, t, u) * drive(u)`.
//!
//! The factors are sampled as linear data are, so a pulse or a patch keeps its total.

use super::growth::Approach;
use super::temperatures::Temperatures;
use crate::formula::{Formula, TIME, VALUE};
use crate::problem::Quantity;
use crate::problem::sampling::Region;

#[derive(Clone, Copy, PartialEq)]
pub enum Drive {
    None,
    /// `ambient - u`.
    Convection {
        ambient: f64,
    },
    /// `(radiant - zero)^4 - (u - zero)^4`.
    Radiation {
        radiant: f64,
        zero: f64,
    },
}

impl Drive {
    /// With its derivative. Below absolute zero, where only an iterate may lie, it goes on falling.
    #[inline(always)]
    pub fn at(self, u: f64) -> [f64; 2] {
        match self {
            Self::None => [1.0, 0.0],
            Self::Convection { ambient } => [ambient - u, -1.0],
            Self::Radiation { radiant, zero } => {
                let [far, own] = [radiant - zero, u - zero];
                let cube = own.abs() * (own * own);
                // The factored form has no round-off of the absolute temperatures where the two are close.
                let heat = if own >= 0.0 {
                    (radiant - u) * (far + own) * (far * far + own * own)
                } else {
                    far * (far * (far * far)) - own * cube
                };
                [heat, -4.0 * cube]
            }
        }
    }
}

pub struct HeatTerm {
    pub factor: Quantity,
    pub law: Option<Formula>,
    pub drive: Drive,
}

pub struct HeatInput {
    pub region: Region,
    /// That of its faces; `None` for a source.
    pub group: Option<usize>,
    pub terms: Vec<HeatTerm>,
    /// The data that the terms are made of, as the case gives them.
    pub given: Vec<Quantity>,
}

impl HeatInput {
    /// Whether a formula of its own in `u` may make it give more heat as it gets warmer.
    pub fn has_law(&self) -> bool {
        self.terms.iter().any(|term| term.law.is_some())
    }

    /// Whether a term with such a formula changes with time.
    pub fn has_law_in_time(&self) -> bool {
        self.terms.iter().any(|term| {
            (term.law.as_ref()).is_some_and(|law| law.uses(TIME) || !term.factor.is_steady())
        })
    }

    /// The heat that it gives less per degree, within a `step` of the value `centre`.
    pub fn coefficient(&self, centre: f64, step: f64) -> Formula {
        let terms = self.terms.iter().filter_map(|term| {
            let law = term.law.clone().unwrap_or(Formula::constant(1.0));
            let [colder, warmer] = [-step, step].map(|change| {
                let u = centre + change;
                law.fixed(VALUE, u)
                    .scaled(term.drive.at(u)[0] / (-2.0 * change))
            });
            Some(term.factor.formula()?.clone().times(colder.plus(warmer)))
        });
        terms.fold(Formula::constant(0.0), Formula::plus)
    }

    /// `factor * law * drive` for each product in the `quantity`, times a `weight` without `u`.
    pub(super) fn add(&mut self, quantity: &Quantity, weight: &Formula, drive: Drive) {
        for [factor, law] in quantity
            .given()
            .iter()
            .flat_map(|formula| formula.factored_sum())
        {
            let factor = factor.times(
                law.as_constant()
                    .map_or(weight.clone(), |law| weight.clone().scaled(law)),
            );
            if factor.as_constant() != Some(0.0) {
                self.terms.push(HeatTerm {
                    factor: quantity.with_formula(factor),
                    law: law.uses(VALUE).then_some(law),
                    drive,
                });
            }
        }
    }
}

pub struct Nonlinearity {
    pub temperatures: Temperatures,
    /// All faces without a value, and the sources that depend on `u`.
    pub inputs: Vec<HeatInput>,
    /// Only a steady problem has it.
    pub approach: Option<Approach>,
}
