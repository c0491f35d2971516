//! The faces and sources of a nonlinear problem, as heat inputs.

use super::heat_input::{Drive, HeatInput, HeatInputPlace};
use crate::numerics::formula::{Formula, centre};
use crate::problem::sampling::CellRegion;
use crate::problem::{Condition, Patch, Problem, Quantity};

/// The Stefan-Boltzmann constant, in W / (m^2 K^4).
pub const STEFAN_BOLTZMANN: f64 = 5.670_374_419e-8;

impl Problem {
    pub(super) fn collect_heat_inputs(&self) -> Vec<HeatInput> {
        let source = &self.materials.source;
        let of_source = |(layer, cells): (usize, _)| {
            let quantity =
                Some(&source.layers[layer].1).filter(|quantity| quantity.law.is_some())?;
            let mut input = HeatInput {
                place: HeatInputPlace::Source(layer),
                region: CellRegion::of_cells(cells),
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
            .enumerate()
            .filter(|(_, patch)| {
                !patch.is_insulated() && (!patch.is_value() || self.measured().is_some())
            });
        let sources = source
            .pieces(self.grid.cells())
            .into_iter()
            .filter_map(of_source);
        natural
            .map(|(number, patch)| self.heat_input_on(number, patch))
            .chain(sources)
            .collect()
    }

    /// Returns the heat input of the patch with this `number`. An ambient or radiant temperature that varies is split
    /// into a constant level and the rest, which keeps a uniform one exact.
    fn heat_input_on(&self, number: usize, patch: &Patch) -> HeatInput {
        let condition = &patch.condition;
        let region = patch.region();
        let one = Formula::constant(1.0);
        let given = condition
            .quantities()
            .into_iter()
            .map(|(_, quantity)| quantity.clone())
            .collect();
        let mut input = HeatInput {
            place: HeatInputPlace::Patch(number),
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
            let level = level_of(formula, coefficient, 0.0);
            let first = input.terms.len();
            input.add(coefficient, &formula.clone().minus(level), Drive::None);
            input.name_terms(first, coefficient, ambient);
            input.add(coefficient, &one, Drive::Convection { ambient: level });
        }
        if let Some(radiation) = condition.radiation()
            && let Some(formula) = radiation.radiant.formula()
        {
            let emissivity = &radiation.emissivity;
            let zero = self.materials.temperatures.least();
            let first = input.terms.len();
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
            self.terms[first..].iter_mut().for_each(|term| {
                term.factor.origin = temperature.origin.clone();
                term.factor.key.clone_from(&temperature.key);
            });
        }
    }
}
