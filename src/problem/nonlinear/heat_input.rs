//! The heat that a face or a source gives, as a sum of `factor(x, t) * law(x, t, u) * drive(u)`.
//!
//! The factors are sampled as linear data are, so a pulse or a patch keeps its total.

use super::growth::Approach;
use super::temperatures::Temperatures;
use crate::numerics::formula::{Formula, TIME, VALUE};
use crate::problem::Quantity;
use crate::problem::sampling::CellRegion;

/// The factor of a heat term that drives convection or radiation. `None` stands for a factor of 1.
#[derive(Clone, Copy, PartialEq)]
pub enum Drive {
    None,
    /// The drive of convection, `ambient - u`.
    Convection {
        ambient: f64,
    },
    /// The drive of radiation, `(radiant - zero)^4 - (u - zero)^4`, where `zero` is absolute zero.
    Radiation {
        radiant: f64,
        zero: f64,
    },
}

impl Drive {
    /// Returns the drive at `u`, and its derivative. Below absolute zero, where only an iterate may lie, the drive of
    /// radiation still falls as `u` rises.
    #[inline(always)]
    pub fn at(self, u: f64) -> [f64; 2] {
        match self {
            Self::None => [1.0, 0.0],
            Self::Convection { ambient } => [ambient - u, -1.0],
            Self::Radiation { radiant, zero } => {
                let far = radiant - zero;
                let own = u - zero;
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

/// One product `factor(x, t) * law(x, t, u) * drive(u)`. A missing law stands for 1.
#[derive(Clone)]
pub struct HeatTerm {
    pub factor: Quantity,
    pub law: Option<Formula>,
    pub drive: Drive,
}

/// The patch or the source that a heat input belongs to, by its number.
#[derive(Clone, Copy)]
pub enum HeatInputPlace {
    Patch(usize),
    /// A layer of the source.
    Source(usize),
}

/// The heat that one patch or one piece of a source gives, as a sum of terms.
#[derive(Clone)]
pub struct HeatInput {
    pub place: HeatInputPlace,
    pub region: CellRegion,
    /// The group of its faces, or `None` for a source.
    pub group: Option<usize>,
    pub terms: Vec<HeatTerm>,
    /// The data that the terms are made of, as the case gives them.
    pub given: Vec<Quantity>,
}

impl HeatInput {
    /// Whether any term has a law, a user's formula in `u`. Only such a term can give more heat as it gets warmer.
    pub fn has_law(&self) -> bool {
        self.terms.iter().any(|term| term.law.is_some())
    }

    /// Whether a term with a law changes with time.
    pub fn has_law_in_time(&self) -> bool {
        self.terms.iter().any(|term| {
            (term.law.as_ref())
                .is_some_and(|law| law.uses(TIME) || !term.factor.is_constant_in_time())
        })
    }

    /// Returns the effective transfer coefficient: the fall of the heat input per degree, as the central difference
    /// between `centre - step` and `centre + step`.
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

    /// Adds a term `factor * law * drive` for each product in the `quantity`, times a `weight` without `u`.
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

#[derive(Clone)]
pub struct Nonlinearity {
    pub temperatures: Temperatures,
    /// The heat inputs of the faces, and of the sources that depend on `u`. Only a measured body has its value faces
    /// here, without terms.
    pub inputs: Vec<HeatInput>,
    /// The data that decide which steady state is reached. Only a steady problem has them.
    pub approach: Option<Approach>,
}
