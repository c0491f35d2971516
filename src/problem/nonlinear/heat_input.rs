//! The heat that a face or a source gives, as a sum of `factor(x, t) * law(x, t, u) * drive(u)`.
//!
//! The factors are sampled as linear data are, so a pulse or a patch keeps its total.

use super::temperatures::Temperatures;
use crate::formula::{Formula, VALUE, centre};
use crate::problem::sampling::Region;
use crate::problem::{Condition, Patch, Problem, Quantity};

/// In W / (m^2 K^4).
const STEFAN_BOLTZMANN: f64 = 5.670_374_419e-8;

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
    fn add(&mut self, quantity: &Quantity, weight: &Formula, drive: Drive) {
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

impl Problem {
    pub(super) fn collect_heat_inputs(&self) -> Vec<HeatInput> {
        let source = &self.materials.source;
        let of_source = |(layer, cells): (usize, _)| {
            let quantity =
                Some(&source.layers[layer].1).filter(|quantity| quantity.law.is_some())?;
            let mut input = HeatInput {
                region: Region::of_cells(cells),
                group: None,
                terms: Vec::new(),
                given: vec![quantity.clone()],
            };
            input.add(quantity, &Formula::constant(1.0), Drive::None);
            Some(input)
        };
        let natural = self
            .boundary
            .patches
            .iter()
            .filter(|patch| !patch.is_value() && !patch.is_insulated());
        let sources = source
            .pieces(self.grid.cells())
            .into_iter()
            .filter_map(of_source);
        natural
            .map(|patch| self.heat_input_on(patch))
            .chain(sources)
            .collect()
    }

    /// A temperature that varies is taken as a level and the rest. That keeps a uniform one exact.
    fn heat_input_on(&self, patch: &Patch) -> HeatInput {
        let (condition, region, one) = (&patch.condition, patch.region(), Formula::constant(1.0));
        let given = condition
            .quantities()
            .into_iter()
            .map(|(_, quantity)| quantity.clone())
            .collect();
        let mut input = HeatInput {
            region,
            group: Some(patch.group),
            terms: Vec::new(),
            given,
        };
        let middle = centre(&region.cuboid(&self.grid, [0.0, self.time.end]));
        let level_of = |formula: &Formula, coefficient: &Quantity, otherwise: f64| {
            let is_needed = formula.as_constant().is_some()
                || coefficient.given().is_some_and(Formula::varies_in_space);
            Some(formula.at(middle))
                .filter(|level| is_needed && level.is_finite())
                .unwrap_or(otherwise)
        };
        condition
            .flux()
            .iter()
            .for_each(|flux| input.add(flux, &one, Drive::None));
        if let Condition::Convection {
            coefficient,
            ambient,
            ..
        } = condition
            && let Some(formula) = ambient.formula()
            && (coefficient.law.is_some() || !coefficient.is_zero())
        {
            let (level, first) = (level_of(formula, coefficient, 0.0), input.terms.len());
            input.add(coefficient, &formula.clone().minus(level), Drive::None);
            input.name_terms(first, coefficient, ambient);
            input.add(coefficient, &one, Drive::Convection { ambient: level });
        }
        if let Some(radiation) = condition.radiation()
            && let Some(formula) = radiation.radiant.formula()
        {
            let (emissivity, zero, first) = (
                &radiation.emissivity,
                self.materials.temperatures.least(),
                input.terms.len(),
            );
            let radiant = level_of(formula, emissivity, zero);
            let rest = formula
                .clone()
                .minus(zero)
                .squared()
                .squared()
                .minus((radiant - zero).powi(2).powi(2));
            input.add(emissivity, &rest.scaled(STEFAN_BOLTZMANN), Drive::None);
            input.name_terms(first, emissivity, &radiation.radiant);
            input.add(
                emissivity,
                &one.scaled(STEFAN_BOLTZMANN),
                Drive::Radiation { radiant, zero },
            );
        }
        input
    }
}

impl HeatInput {
    /// Messages about the terms from `first` on name the `temperature`, unless the `coefficient` varies too.
    fn name_terms(&mut self, first: usize, coefficient: &Quantity, temperature: &Quantity) {
        if coefficient.as_constant().is_some() {
            self.terms[first..]
                .iter_mut()
                .for_each(|term| term.factor.origin = temperature.origin.clone());
        }
    }
}
