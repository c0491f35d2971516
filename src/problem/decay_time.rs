//! A bound on the decay time, the longest time constant with which a body of capacity 1 settles.
//!
//! A face or a source *holds* the body if it ties the field to a value, as a fixed value or convection does.

use super::body::{Condition, Patch};
use super::equation::Problem;
use super::least_conductivities::LeastConductivities;
use super::measured::{Hold, Inventory, MeasuredBody};
use super::sampling::{CellRegion, Survey};
use super::settings::Sampling;
use crate::error::{Error, Result};
use crate::numerics::formula::Formula;
use crate::numerics::grid::{Block, BlockList, Side};

/// If nothing holds a body at its typical temperature, other temperatures are tried at this many distances from that
/// one. Each distance is four times the last.
const FURTHER_TRIES: i32 = 10;

/// The solid blocks of a body, and the resistance of each along each axis.
struct Resistors {
    blocks: BlockList<Block>,
    resistances: Vec<[f64; 3]>,
}

/// A temperature at which nonlinear faces and sources are linearised.
#[derive(Clone, Copy, Default)]
struct Linearisation {
    temperature: f64,
    /// The distance from that temperature over which the slope is taken.
    step: f64,
}

/// The thermal film through which a face or a source holds the body.
struct FilmResistance {
    /// The resistance of a unit area, or of a unit volume for a source.
    resistance: f64,
    /// The ratio of the mean transfer coefficient to the largest.
    evenness: f64,
}

impl FilmResistance {
    fn even(resistance: f64) -> Self {
        Self {
            resistance,
            evenness: 1.0,
        }
    }
}

impl Problem {
    /// Returns the decay time of a body of boxes.
    pub(super) fn likely_decay_time(&self, least: &LeastConductivities) -> Result<f64> {
        let blocks = self.solid_blocks();
        let resistances = blocks.iter().map(|&cells| least.resistances(self, cells));
        let resistors = Resistors {
            resistances: resistances.collect(),
            blocks,
        };
        self.at_likely_temperature(|around| self.decay_time(&resistors, around))
    }

    /// Returns the decay time of a measured `body`.
    pub(super) fn likely_decay_time_of(
        &self,
        body: &MeasuredBody,
        inventory: &Inventory,
    ) -> Result<f64> {
        self.at_likely_temperature(|around| {
            let holds = self.holds(around).map(|(region, group, film)| {
                let patches = self.boundary.patches.iter().zip(&inventory.areas);
                let areas = patches.filter(|(patch, _)| Some(patch.group) == group);
                Hold {
                    size: match group {
                        Some(_) => areas.map(|(_, area)| area).sum(),
                        None => region.size(&self.grid).min(inventory.solid),
                    },
                    is_face: group.is_some(),
                    film: film.resistance,
                    evenness: film.evenness,
                }
            });
            Some(self.measured_decay_time(body, inventory, holds))
                .filter(|time| time.is_finite())
                .ok_or_else(|| self.nothing_holds("the body"))
        })
    }

    /// Returns the error for a `piece` of the body that has no steady state. In a steady problem, `substeps.origin` is
    /// the key that asks for the steady state, so the error points there.
    pub(super) fn nothing_holds(&self, piece: &str) -> Error {
        self.substeps.origin.error(
            format!("nothing fixes the temperature of {piece}: with only fluxes on its faces at t = 0, it has no unique steady state"),
            "give a face a value, or convection with a coefficient above 0",
        )
    }

    /// Returns the `decay_time` at the likely temperature of the steady state. If nothing holds the body there,
    /// temperatures further and further off are tried.
    fn at_likely_temperature(
        &self,
        decay_time: impl Fn(Linearisation) -> Result<f64>,
    ) -> Result<f64> {
        let Some(temperatures) = self.steady_temperatures() else {
            return decay_time(Linearisation::default());
        };
        let middle = temperatures.middle();
        let typical = Linearisation {
            temperature: middle,
            step: 0.1 * temperatures.scale,
        };
        let balancing = Some(self.heat_inputs())
            .filter(|_| !self.has_value_face())
            .and_then(|inputs| self.balancing_temperature(inputs, temperatures.low))
            .map(|u| Linearisation {
                temperature: u,
                step: 0.01 * u.abs().max(0.01 * temperatures.scale),
            });
        let further = (0..FURTHER_TRIES)
            .filter(|_| self.has_input_laws())
            .map(|power| temperatures.scale * 4f64.powi(power))
            .flat_map(|distance| {
                [1.0, -1.0].map(|sign| Linearisation {
                    temperature: middle + sign * distance,
                    step: 0.6 * distance,
                })
            });
        (balancing.into_iter().chain([typical]).chain(further))
            .find_map(|around| decay_time(around).ok())
            .map_or_else(|| decay_time(typical), Ok)
    }

    /// Returns a bound on the decay time: the volume, times the resistance from the farthest solid block to a face that
    /// holds the body. Nonlinear faces and sources are linearised `around` a temperature.
    fn decay_time(&self, resistors: &Resistors, around: Linearisation) -> Result<f64> {
        let grid = &self.grid;
        let Resistors {
            blocks,
            resistances,
        } = resistors;
        // This is the resistance from all of a block to a `share` of one side. Unless that is the whole side, heat must
        // also travel along the side.
        let leaving = |number: usize, side: Side, share: f64| match share < 1.0 - 1e-9 {
            true => {
                resistances[number].iter().sum::<f64>() + resistances[number][side.axis] / share
            }
            false => resistances[number][side.axis],
        };
        let mut distances = vec![f64::INFINITY; blocks.len()];
        for (region, _, film) in self.holds(around) {
            for (number, block) in blocks.numbered_meeting(region.cells) {
                let size = CellRegion {
                    cells: block.intersection(region.cells),
                    ..region
                }
                .size(grid);
                let inside = match region.face {
                    Some(side) => {
                        leaving(number, side, film.evenness * size / grid.area(*block, side))
                    }
                    None => resistances[number].iter().sum(),
                };
                distances[number] = distances[number].min(inside + film.resistance / size);
            }
        }
        let through = |from: usize, to: usize, side: Side, area: f64| {
            let entering = resistances[to].iter().sum::<f64>()
                + resistances[to][side.axis] * grid.area(blocks[to], side.opposite()) / area;
            leaving(from, side, area / grid.area(blocks[from], side)) + entering
        };
        self.extend_paths(blocks, &mut distances, through);
        if let Some(floating) = distances.iter().position(|distance| !distance.is_finite()) {
            let piece = match distances.iter().any(|distance| distance.is_finite()) {
                true => self.describe_piece(blocks[floating].start),
                false => "the body".to_owned(),
            };
            return Err(self.nothing_holds(&piece));
        }
        let contacts = self.layout.contacts.iter().map(|contact| {
            contact.resistance / grid.area(contact.cells, Side::lower(contact.axis))
        });
        let volume: f64 = blocks.iter().map(|&cells| grid.volume(cells)).sum();
        Ok(volume * (crate::numerics::numeric::max_abs(&distances) + contacts.sum::<f64>()))
    }

    /// Returns the faces and the sources that tie the field to a value: the region of each, its group of faces if it is
    /// a face, and its film.
    fn holds(
        &self,
        around: Linearisation,
    ) -> impl Iterator<Item = (CellRegion, Option<usize>, FilmResistance)> {
        let of_patch = |patch: &Patch| match &patch.condition {
            Condition::Value(_) => Some(FilmResistance::even(0.0)),
            Condition::Convection { coefficient, .. } if !self.is_nonlinear() => {
                self.film(coefficient.formula()?, patch.region())
            }
            _ => None,
        };
        let inputs = self.heat_inputs().iter().map(move |input| {
            let coefficient = input.coefficient(around.temperature, around.step);
            let film = self.film(&coefficient, input.region);
            // Growth sets a time scale too. The continuation finds out whether anything stops it.
            let growth = || self.film(&coefficient.scaled(-1.0), input.region);
            (input.region, input.group, film.or_else(growth))
        });
        let patches = self
            .boundary
            .patches
            .iter()
            .map(move |patch| (patch.region(), Some(patch.group), of_patch(patch)));
        patches
            .chain(inputs)
            .filter_map(|(region, group, film)| Some((region, group, film?)))
    }

    /// Returns the film of this transfer `coefficient`, or `None` if the coefficient does not hold the body.
    fn film(&self, coefficient: &Formula, face: CellRegion) -> Option<FilmResistance> {
        let grid = &self.grid;
        let survey = Survey::new(coefficient, grid, face, self.time);
        let mean = match self.sampling {
            Sampling::Point => {
                survey.point_mean(
                    coefficient,
                    grid.is_round().then_some(coefficient),
                    grid,
                    face,
                    self.time,
                ) / face.mean_section(grid)
            }
            _ => survey.mean,
        };
        match survey.range {
            [least, most] if least > 0.1 * most => Some(FilmResistance::even(least.recip())),
            [_, most] => (mean > 0.0).then_some(FilmResistance {
                resistance: mean.recip(),
                evenness: mean / most,
            }),
        }
    }
}
