//! Typical conductivities and film coefficients. They choose among discretisations that all converge to the same field.

use crate::numerics::formula::{Formula, VALUE};
use crate::numerics::geometry::Point;
use crate::numerics::grid::Block;
use crate::problem::measured::{Behind, MaterialContact};
use crate::problem::nonlinear::STEFAN_BOLTZMANN;
use crate::problem::{Boundary, Condition, Data, Problem, Property};

/// The number of cells at which a data file is sampled.
const FILE_SAMPLES: usize = 7;

#[derive(Default)]
pub struct Typical {
    /// The distinct conductivities, with each data file replaced by the geometric mean of some of its values.
    conductivity: Vec<Property>,
    boundary: Option<Boundary>,
    /// The film coefficients of each patch, at some temperatures.
    films: Vec<Vec<Formula>>,
    contacts: Vec<MaterialContact>,
    times: [f64; 3],
    /// Whether no material and no face has a datum that is taken cell by cell.
    pub is_uniform_in_materials: bool,
}

/// How a face's condition ties it to its surroundings.
#[derive(Clone, Copy)]
pub enum Film {
    Value {
        varies_in_space: bool,
    },
    /// The film resistance of a unit area, which is infinite on a face with only a flux.
    Resistance(f64),
}

impl Film {
    pub fn resistance(self) -> f64 {
        match self {
            Self::Value { .. } => 0.0,
            Self::Resistance(resistance) => resistance,
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Value { .. })
    }
}

impl Typical {
    pub fn new(problem: &Problem) -> Self {
        let mut conductivity = problem.materials.distinct_conductivities().to_vec();
        for (cells, quantity) in conductivity.iter_mut().flat_map(|k| k.layers.iter_mut()) {
            let Some(file) = quantity.file() else {
                continue;
            };
            let offsets =
                (0..FILE_SAMPLES).map(|number| (2 * number + 1) * cells.len() / (2 * FILE_SAMPLES));
            let samples =
                offsets.flat_map(|offset| file.read(Block::at(cells.index(offset)), &problem.grid));
            let logarithms =
                Vec::from_iter(samples.flatten().map(f64::ln).filter(|log| log.is_finite()));
            let mean = logarithms.iter().sum::<f64>() / logarithms.len().max(1) as f64;
            quantity.data = Data::Formula(Formula::constant(mean.exp()));
        }
        let end = if problem.is_steady_state {
            0.0
        } else {
            problem.time.end
        };
        let contacts = problem
            .measured()
            .into_iter()
            .flat_map(|body| &body.contacts);
        Self {
            conductivity,
            boundary: Some(problem.boundary.clone()),
            films: problem
                .conditions()
                .map(|condition| films(problem, condition))
                .collect(),
            contacts: contacts.cloned().collect(),
            is_uniform_in_materials: is_uniform_in_materials(problem),
            times: [0.0, 0.5 * end, end],
        }
    }

    /// Returns the conductivity of a stack of materials along each axis.
    pub fn conductivity(&self, stack: &[usize], [x, y, z]: Point) -> Point {
        let mut along = self.conductivity.iter().cycle().map(|property| {
            let formula = property.layers[property.layer_of(stack)].1.formula()?;
            Some(formula.at([x, y, z, self.times[1]])).filter(|k| k.is_normal() && *k > 0.0)
        });
        [(); 3].map(|()| along.next().flatten().unwrap_or(1.0))
    }

    pub fn contact(&self, one: Option<usize>, other: Option<usize>) -> f64 {
        let between = self
            .contacts
            .iter()
            .rfind(|contact| contact.joins(one, other));
        between.map_or(0.0, |contact| contact.resistance)
    }

    /// Returns the film on a face that has its centre here.
    pub fn film(&self, behind: Behind, centre: Point) -> Film {
        let place = self.boundary.as_ref().and_then(|boundary| {
            let patch = boundary.exposures.patch_at(behind, centre)?;
            Some((patch, &boundary.patches[patch].condition))
        });
        match place {
            None => Film::Resistance(f64::INFINITY),
            Some((_, Condition::Value(value))) => Film::Value {
                varies_in_space: value.formula().is_some_and(Formula::varies_in_space),
            },
            Some((patch, _)) => {
                let [x, y, z] = centre;
                let coefficients = self.films[patch]
                    .iter()
                    .flat_map(|h| self.times.map(|t| h.at([x, y, z, t])));
                Film::Resistance(coefficients.fold(0.0, f64::max).recip())
            }
        }
    }
}

fn is_uniform_in_materials(problem: &Problem) -> bool {
    let materials = &problem.materials;
    let layers = materials
        .coefficients()
        .chain([&materials.source])
        .flat_map(|property| property.layers.iter());
    let natural = problem
        .conditions()
        .filter(|condition| !matches!(condition, Condition::Value(_)));
    let mut data = layers
        .map(|(_, quantity)| quantity)
        .chain(materials.melting.iter().map(|melting| &melting.latent_heat))
        .chain(
            natural
                .flat_map(Condition::quantities)
                .map(|(_, quantity)| quantity),
        );
    data.all(|quantity| {
        quantity
            .given()
            .is_some_and(|formula| !formula.varies_in_space())
    })
}

/// Returns the coefficient of convection and radiation together, at the problem's lowest and highest temperature.
fn films(problem: &Problem, condition: &Condition) -> Vec<Formula> {
    let Condition::Convection { coefficient, .. } = condition else {
        return Vec::new();
    };
    let Some(nonlinearity) = &problem.nonlinearity else {
        return Vec::from_iter(coefficient.given().cloned());
    };
    let spread = nonlinearity.temperatures.spread();
    let emissivity = condition
        .radiation()
        .and_then(|radiation| radiation.emissivity.given());
    let at = |u: f64| {
        let absolute = u - problem.materials.temperatures.least();
        let radiation = emissivity.map(|emissivity| {
            emissivity
                .clone()
                .scaled(4.0 * STEFAN_BOLTZMANN * absolute.powi(3))
        });
        let parts = coefficient.given().cloned().into_iter().chain(radiation);
        parts
            .fold(Formula::constant(0.0), Formula::plus)
            .fixed(VALUE, u)
    };
    vec![at(spread[0]), at(spread[spread.len() - 1])]
}
