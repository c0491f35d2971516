//! Whether a field reaches values at which the case makes no sense.
//!
//! Iterates may stray there, so only a field that is accepted is checked.

use super::Nonlinear;
use super::tile::Values;
use crate::error::{Error, Result};
use crate::formula::{Bound, VALUE};
use crate::grid::{Block, Index, Site, TimeGrid};
use crate::numeric::{next_node, show, show_digits, vectorised};
use crate::problem::{Problem, Quantity, Range, Sampler};

type Lanes = std::ops::Range<usize>;

/// Relative to the temperatures. A field that rests at absolute zero, or where a law vanishes, has its round-off.
const SLACK: f64 = 1e-7;

/// What has gone wrong in a box's solves.
#[derive(Default)]
pub struct Trouble {
    /// The first stage that Newton's method has failed on, and the node at which it was furthest off.
    pub unsolved: Option<(usize, Index)>,
    /// Of the last solve with output.
    pub invalid: Option<Error>,
}

/// A steady case's initial field is only a guess, and one that is solved for is checked there.
pub fn check_initial_field(
    problem: &Problem,
    time: TimeGrid,
    cells: Block,
    field: &[f64],
) -> Result<()> {
    let is_guess = problem.is_steady_state
        || problem
            .materials
            .initial
            .layers
            .iter()
            .any(|(_, initial)| initial.is_solved_for());
    let Some(mut equations) = Nonlinear::<1>::new(problem, time, cells)? else {
        return Ok(());
    };
    equations.load(0..1)?;
    let nodes = problem.grid.nodes_of(cells);
    if is_guess {
        Ok(())
    } else {
        equations.check(Values::of(field, nodes), nodes, 0..1)
    }
}

impl<const L: usize> Nonlinear<'_, L> {
    /// On the `own` nodes, at some `lanes` of the stages that are loaded.
    pub fn check(&self, values: Values<L>, own: Block, lanes: Lanes) -> Result<()> {
        let conductors = self
            .conduction
            .conductors
            .iter()
            .map(|part| (part.nodes, part.quantity, &part.curve));
        let stores = self
            .enthalpy
            .stores
            .iter()
            .map(|part| (part.nodes, part.quantity, &part.curve));
        let mut faults = Vec::new();
        for (nodes, quantity, curve) in conductors
            .chain(stores)
            .filter(|(nodes, quantity, _)| quantity.law.is_some() && nodes.meets(own))
        {
            let nodes = nodes.intersection(own);
            let ranges = ranges(values, nodes);
            let slack = SLACK * self.temperatures.scale;
            let invalid = lanes.clone().find_map(|lane| {
                Some((lane, curve.as_ref()?.invalid_inside(ranges[lane], slack)?))
            });
            faults.extend(invalid.map(|(lane, u)| {
                (
                    lane,
                    self.invalid_law(quantity, u, nearest(values, nodes, lane, u), lane),
                )
            }));
        }
        faults.extend(self.below_absolute_zero(values, own, lanes.clone()));
        faults.extend(self.inputs.iter().find_map(|input| {
            self.invalid_input(
                &input.input.given,
                values,
                input.nodes.intersection(own),
                lanes.clone(),
            )
        }));
        faults
            .into_iter()
            .min_by_key(|(lane, _)| *lane)
            .map_or(Ok(()), |(_, error)| Err(error))
    }

    fn place(&self, node: Index, lane: usize) -> String {
        let place = self.problem.grid.describe(Site::Node, node);
        if self.problem.is_steady_state {
            place
        } else {
            format!("{place}, t = {}", show(self.times[lane]))
        }
    }

    fn invalid_law(&self, quantity: &Quantity, u: f64, node: Index, lane: usize) -> Error {
        let [x, y, z] = self
            .problem
            .grid
            .coordinates(Site::Node, Block::at(node))
            .map(|only| only[0]);
        let value = quantity.given().map_or(f64::NAN, |formula| {
            formula.fixed(VALUE, u).at([x, y, z, self.times[lane]])
        });
        let remedy = format!(
            "make it {} for every u that is reached; a table stays constant beyond its ends",
            quantity.range.demand()
        );
        match quantity.range.holds(value) && value > 1e-9 * quantity.as_constant().unwrap_or(0.0) {
            true => quantity.origin.error(
                format!(
                    "it varies too fast to be followed up to u = {}",
                    show_digits(u, 6)
                ),
                "smooth it, or give it as a table",
            ),
            false => quantity.origin.error(
                format!(
                    "the value is {} at u = {}, which is reached at {}",
                    show_digits(value, 6),
                    show_digits(u, 6),
                    self.place(node, lane)
                ),
                remedy,
            ),
        }
    }

    fn below_absolute_zero(
        &self,
        values: Values<L>,
        own: Block,
        lanes: Lanes,
    ) -> Option<(usize, Error)> {
        let least = Some(self.problem.materials.temperatures)
            .filter(|range| *range != Range::Finite)?
            .least()
            - SLACK * self.temperatures.scale;
        let ranges = ranges(values, own);
        let (lane, u) = lanes
            .map(|lane| (lane, ranges[lane][0]))
            .find(|(_, low)| *low < least)?;
        let cause = format!(
            "the temperature falls below absolute zero, to {} at {}",
            show_digits(u, 6),
            self.place(nearest(values, own, lane, u), lane)
        );
        Some((
            lane,
            Error::input(
                cause,
                "check equation.temperature_unit, and the signs and sizes of the fluxes and sources",
            ),
        ))
    }

    fn invalid_input(
        &self,
        given: &[Quantity],
        values: Values<L>,
        nodes: Block,
        lanes: Lanes,
    ) -> Option<(usize, Error)> {
        let grid = &self.problem.grid;
        let varying = given.iter().filter(|quantity| {
            !nodes.is_empty() && (quantity.law.is_some() || quantity.as_constant().is_none())
        });
        let mut checks = lanes
            .map(|lane| (lane, self.times[lane]))
            .flat_map(|stage| varying.clone().map(move |quantity| (stage, quantity)));
        checks.find_map(|((lane, t), quantity)| {
            let Some(law) = &quantity.law else {
                return Some((
                    lane,
                    Sampler::new(quantity, grid, Site::Node, nodes)
                        .at(t)
                        .err()?,
                ));
            };
            let field = Vec::from_iter(values.on(nodes).map(|stages| stages[lane]));
            let laws = Bound::new(&law.formula, &grid.coordinates(Site::Node, nodes))
                .with_field(t, &field);
            let node = laws
                .iter()
                .position(|value| !quantity.range.holds(*value))?;
            Some((
                lane,
                self.invalid_law(quantity, field[node], nodes.index(node), lane),
            ))
        })
    }
}

/// The least and the greatest value at each stage.
fn ranges<const L: usize>(values: Values<L>, nodes: Block) -> [[f64; 2]; L] {
    let (mut lows, mut highs) = ([f64::MAX; L], [f64::MIN; L]);
    vectorised(
        #[inline(always)]
        || {
            let (mut low, mut high) = (lows, highs);
            for first in nodes.rows() {
                for stages in values.row(first, nodes.shape()[0]) {
                    for lane in 0..L {
                        low[lane] = if stages[lane] < low[lane] {
                            stages[lane]
                        } else {
                            low[lane]
                        };
                        high[lane] = if stages[lane] > high[lane] {
                            stages[lane]
                        } else {
                            high[lane]
                        };
                    }
                    if L > 1 {
                        next_node();
                    }
                }
            }
            (lows, highs) = (low, high);
        },
    );
    std::array::from_fn(|lane| [lows[lane], highs[lane]])
}

fn nearest<const L: usize>(values: Values<L>, nodes: Block, lane: usize, u: f64) -> Index {
    let distances = values
        .on(nodes)
        .map(|stages| (stages[lane] - u).abs())
        .enumerate();
    nodes.index(
        distances
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(node, _)| node),
    )
}
