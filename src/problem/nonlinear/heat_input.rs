//! The heat that a face or a source gives, as a sum of `factor(x, t) * law(x, t, u) * drive(u)`.
//!
//! The factors are sampled as linear data are, so a pulse or a patch keeps its total.

use super::temperatures::Temperatures;
use crate::formula::{Formula, VALUE};
use crate::problem::Quantity;
use crate::problem::sampling::Region;

#[derive(Clone, Copy)]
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
                [far * (far * (far * far)) - own * cube, -4.0 * cube]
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
    /// The heat that it gives less per degree, at the middle of the `temperatures`.
    pub fn coefficient(&self, temperatures: &Temperatures) -> Formula {
        let step = 0.1 * temperatures.scale;
        let terms = self.terms.iter().filter_map(|term| {
            let law = term.law.clone().unwrap_or(Formula::constant(1.0));
            let [colder, warmer] = [-step, step].map(|change| {
                let u = temperatures.middle() + change;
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
}
