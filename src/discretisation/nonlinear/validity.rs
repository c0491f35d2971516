//! Whether a field reaches values at which the case makes no sense.
//!
//! Iterates may stray there, so only a field that is accepted is checked.

use super::Nonlinear;
use super::inputs::Input;
use super::tile::StageValues;
use crate::error::{Error, Result};
use crate::numerics::formula::{BoundFormula, VALUE};
use crate::numerics::grid::{Block, Index, Site, TimeGrid};
use crate::numerics::numeric::{next_node, show, show_digits, vectorised};
use crate::problem::{Problem, Quantity, Range, Sampler};

type LaneRange = std::ops::Range<usize>;

/// The margin by which a field may pass a limit, relative to the temperatures. It allows for the round-off in a field
/// that rests at absolute zero, or where a law vanishes.
const SLACK: f64 = 1e-7;

/// What has gone wrong in a box's solves.
#[derive(Default)]
pub struct Trouble {
    /// The first stage that Newton's method has failed on, and the node at which it was furthest off.
    pub unsolved: Option<(usize, Index)>,
    /// The error for an invalid field in the last solve with output.
    pub invalid: Option<Error>,
}

/// Checks the initial `field`, unless it is only a steady case's guess, or is solved for and so checked in that solve.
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
        equations.check(StageValues::of(field, nodes), nodes, 0..1)
    }
}

impl<const L: usize> Nonlinear<'_, L> {
    /// Checks the `values` on the `own` nodes, at some `lanes` of the stages that are loaded. Returns the earliest
    /// error.
    pub fn check(&self, values: StageValues<L>, own: Block, lanes: LaneRange) -> Result<()> {
        let conductors = self
            .conduction
            .conductors
            .iter()
            .map(|part| (part.nodes, part.quantity, &part.curve, &part.shares));
        let stores = self
            .enthalpy
            .stores
            .iter()
            .map(|part| (part.nodes, part.quantity, &part.curve, &part.masses));
        let mut faults = Vec::new();
        for (all, quantity, curve, weights) in conductors
            .chain(stores)
            .filter(|(nodes, quantity, ..)| quantity.law.is_some() && nodes.meets(own))
        {
            let nodes = all.intersection(own);
            // In a measured body, a law holds at only some of the nodes of its block.
            let holds =
                |node: Index| self.problem.measured().is_none() || weights[all.offset(node)] > 0.0;
            let ranges = match self.problem.measured() {
                Some(_) => ranges_where(values, nodes, holds),
                None => ranges(values, nodes),
            };
            let slack = SLACK * self.temperatures.scale;
            let invalid = lanes.clone().find_map(|lane| {
                let reached = Some(ranges[lane]).filter(|[low, high]| low <= high)?;
                Some((lane, curve.as_ref()?.invalid_inside(reached, slack)?))
            });
            faults.extend(invalid.map(|(lane, u)| {
                (
                    lane,
                    self.invalid_law(
                        quantity,
                        u,
                        nearest(values, nodes.indices().filter(|&node| holds(node)), lane, u),
                        lane,
                    ),
                )
            }));
        }
        faults.extend(self.below_absolute_zero(values, own, lanes.clone()));
        faults.extend(self.inputs.iter().find_map(|input| match input.facets {
            Some(_) => self.invalid_on_facets(input, values, own, lanes.clone()),
            None => self.invalid_input(input, values, own, lanes.clone()),
        }));
        faults
            .into_iter()
            .min_by_key(|(lane, _)| *lane)
            .map_or(Ok(()), |(_, error)| Err(error))
    }

    fn place(&self, node: Index, lane: usize) -> String {
        let place = self.problem.grid.describe(self.problem.grid.unknowns, node);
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
            .coordinates(self.problem.grid.unknowns, Block::at(node))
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
                    "it varies too fast with u to be integrated up to u = {}",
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
        values: StageValues<L>,
        own: Block,
        lanes: LaneRange,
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
            self.place(nearest(values, own.indices(), lane, u), lane)
        );
        Some((
            lane,
            Error::input(
                cause,
                "check equation.temperature_unit, and the signs and sizes of the fluxes and sources",
            ),
        ))
    }

    fn invalid_on_facets(
        &self,
        input: &Input<L>,
        values: StageValues<L>,
        own: Block,
        mut lanes: LaneRange,
    ) -> Option<(usize, Error)> {
        let facets = input.facets.as_ref()?;
        let check = |lane: usize, quantity: &Quantity| {
            let t = self.times[lane];
            let Some(law) = &quantity.law else {
                return quantity
                    .as_constant()
                    .is_none()
                    .then(|| facets.set.at_points(quantity, t).err())?;
            };
            let balances = facets.balances(values, lane, t, self.temperatures.scale);
            input
                .nodes()
                .zip(balances)
                .enumerate()
                .find_map(|(spot, (node, balance))| {
                    let [x, y, z] = facets.point(spot);
                    let is_valid = quantity
                        .range
                        .holds(law.formula.with_value([x, y, z, t], balance.temperature));
                    (own.contains(node) && !is_valid)
                        .then(|| self.invalid_law(quantity, balance.temperature, node, lane))
                })
        };
        lanes.find_map(|lane| {
            Some((
                lane,
                input
                    .input
                    .given
                    .iter()
                    .find_map(|quantity| check(lane, quantity))?,
            ))
        })
    }

    fn invalid_input(
        &self,
        input: &Input<L>,
        values: StageValues<L>,
        own: Block,
        lanes: LaneRange,
    ) -> Option<(usize, Error)> {
        let grid = &self.problem.grid;
        let nodes = input.block.intersection(own);
        let has_volume = |node: Index| {
            input
                .volumes
                .get(input.block.offset(node))
                .is_none_or(|volume| *volume > 0.0)
        };
        let varying = input.input.given.iter().filter(|quantity| {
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
            let laws = BoundFormula::new(&law.formula, &grid.coordinates(grid.unknowns, nodes))
                .with_field(t, &field);
            let node = (laws.iter().zip(nodes.indices()))
                .position(|(value, node)| !quantity.range.holds(*value) && has_volume(node))?;
            Some((
                lane,
                self.invalid_law(quantity, field[node], nodes.index(node), lane),
            ))
        })
    }
}

/// Returns the least and the greatest value at each stage.
fn ranges<const L: usize>(values: StageValues<L>, nodes: Block) -> [[f64; 2]; L] {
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

/// Does the same for those of the nodes that are `chosen`.
fn ranges_where<const L: usize>(
    values: StageValues<L>,
    nodes: Block,
    chosen: impl Fn(Index) -> bool,
) -> [[f64; 2]; L] {
    let mut ranges = [[f64::MAX, f64::MIN]; L];
    for (_, stages) in nodes
        .indices()
        .zip(values.on(nodes))
        .filter(|(node, _)| chosen(*node))
    {
        for ([low, high], u) in ranges.iter_mut().zip(stages) {
            *low = low.min(*u);
            *high = high.max(*u);
        }
    }
    ranges
}

/// Returns that of the `nodes` whose value is nearest to `u`.
fn nearest<const L: usize>(
    values: StageValues<L>,
    nodes: impl Iterator<Item = Index>,
    lane: usize,
    u: f64,
) -> Index {
    let distance = |node: &Index| (values.row(*node, 1)[0][lane] - u).abs();
    nodes
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap_or_default()
}
