//! The temperature of each facet of a patch, given the value of its node.

use super::facets::FacetInput;
use super::measured::{Conductivities, input_on};
use crate::discretisation::measured::FacetSet;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::measured::Measures;

pub struct FaceTemperatures<'a>(Relation<'a>);

enum Relation<'a> {
    /// Each facet has the temperature `offset + slope u` at all times.
    Steady(FacetSet<'a>, Vec<[f64; 2]>),
    /// The condition is linear, and its data change in time.
    Linear(FacetSet<'a>),
    /// The temperatures are solved for. The number is their typical size.
    Nonlinear(FacetInput<'a, 1>, f64),
}

/// Returns the temperatures of each of the `sets`, with the conductivities of the time `t`.
pub fn face_temperatures<'a>(
    problem: &'a Problem,
    measures: &Measures,
    sets: Vec<FacetSet<'a>>,
    t: f64,
) -> Result<Vec<FaceTemperatures<'a>>> {
    let temperatures = problem.nonlinearity.as_ref().map(|laws| laws.temperatures);
    let conductivities = temperatures
        .map(|temperatures| Conductivities::new(problem, measures, temperatures, t))
        .transpose()?;
    let of_set = |set: FacetSet<'a>| {
        let input = input_on(problem, &set).filter(|_| !set.patch.is_value());
        let data = set.patch.condition.quantities();
        let relation = match (input, &conductivities, temperatures) {
            (Some(input), Some(conductivities), Some(temperatures)) if !set.is_at_nodes() => {
                let facets = FacetInput::new(input, set, measures, &conductivities.laws);
                Relation::Nonlinear(facets, temperatures.scale)
            }
            _ if set.is_at_nodes() || data.iter().all(|(_, datum)| datum.is_constant_in_time()) => {
                let lines = set.temperature_lines(t)?;
                Relation::Steady(set, lines)
            }
            _ => Relation::Linear(set),
        };
        Ok(FaceTemperatures(relation))
    };
    sets.into_iter().map(of_set).collect()
}

impl<'a> FaceTemperatures<'a> {
    pub fn set(&self) -> &FacetSet<'a> {
        match &self.0 {
            Relation::Steady(set, _) | Relation::Linear(set) => set,
            Relation::Nonlinear(facets, _) => &facets.set,
        }
    }

    /// Returns each facet's offset and slope, if its temperature is `offset + slope u` at all times.
    pub fn steady_lines(&self) -> Option<&[[f64; 2]]> {
        match &self.0 {
            Relation::Steady(_, lines) => Some(lines),
            _ => None,
        }
    }

    /// Returns the temperatures at the time `t`. `value` gives that of a facet's node.
    pub fn at(&mut self, t: f64, value: impl Fn(usize) -> f64) -> Result<Vec<f64>> {
        let on_lines = |lines: &[[f64; 2]]| {
            let facets = lines.iter().enumerate();
            Vec::from_iter(facets.map(|(facet, [offset, slope])| offset + slope * value(facet)))
        };
        match &mut self.0 {
            Relation::Steady(_, lines) => Ok(on_lines(lines)),
            Relation::Linear(set) => Ok(on_lines(&set.temperature_lines(t)?)),
            Relation::Nonlinear(facets, scale) => {
                facets.load(0, t, None)?;
                let mut temperatures = Vec::with_capacity(facets.spot_of.len());
                for alike in facets.spot_of.chunk_by(|one, other| one == other) {
                    let u = value(temperatures.len());
                    let temperature = facets.balance(alike[0], u, 0, t, *scale).temperature;
                    temperatures.extend(std::iter::repeat_n(temperature, alike.len()));
                }
                Ok(temperatures)
            }
        }
    }
}
