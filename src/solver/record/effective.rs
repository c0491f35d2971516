//! The effective conductivity of a body between two opposite faces with values.

use super::outcome::Outcome;
use crate::numerics::grid::Side;
use crate::problem::{Case, Condition};

pub struct Effective {
    pub axis: usize,
    /// The heat flow times the length, divided by the whole face's area and by the difference of the two values.
    pub conductivity: f64,
    /// The solid's share of the volume times its conductivity, divided by the effective conductivity. It is defined
    /// only for a single conductor among voids.
    pub tortuosity: Option<f64>,
}

impl Effective {
    /// Returns the effective conductivity, or `None` unless the case is steady and linear, has no source, and is
    /// insulated but for two opposite sides with different constant values. The run must have converged.
    pub fn of(case: &Case, outcome: &Outcome) -> Option<Self> {
        let problem = &case.problem;
        let grid = &problem.grid;
        let all = grid.cells();
        let has_source = problem
            .materials
            .source
            .within(all)
            .any(|(_, source)| !source.is_zero());
        if !problem.is_steady_state
            || problem.is_nonlinear()
            || has_source
            || !outcome.stop_reason.is_converged()
        {
            return None;
        }
        let (axis, [lower, upper]) = held_axis(case)?;
        // The two ends of a radius have unequal areas.
        if lower == upper || (grid.is_round() && axis == 0) {
            return None;
        }
        let flows =
            &outcome.readings.rchunks_exact(case.channels()).next()?[case.output.probes.len()..];
        let into = |side: Side| {
            problem
                .boundary
                .flow(flows, |group| group.side == Some(side))
        };
        let flow = 0.5 * (into(Side::lower(axis)) - into(Side::upper(axis)));
        let conductivity =
            flow * grid.extent(all, axis) / (grid.area(all, Side::lower(axis)) * (lower - upper));
        Some(Self {
            axis,
            conductivity,
            tortuosity: parallel_conductivity(case, axis).map(|parallel| {
                match conductivity > 0.0 {
                    true => parallel / conductivity,
                    false => f64::INFINITY,
                }
            }),
        })
    }
}

/// Returns the axis whose two sides have the only values, and these values.
fn held_axis(case: &Case) -> Option<(usize, [f64; 2])> {
    let boundary = &case.problem.boundary;
    let exists = |number: usize| {
        (case.inventory.as_ref()).is_none_or(|inventory| inventory.areas[number] > 0.0)
    };
    let mut values = [None; 6];
    let mut is_partly_insulated = [false; 6];
    for (_, patch) in boundary
        .patches
        .iter()
        .enumerate()
        .filter(|&(number, _)| exists(number))
    {
        match (&patch.condition, boundary.groups[patch.group].side) {
            (Condition::Value(given), Some(side)) => {
                let value = given.as_constant()?;
                (*values[side.number()].get_or_insert(value) == value).then_some(())?;
            }
            _ if !patch.is_insulated() => return None,
            (_, Some(side)) => is_partly_insulated[side.number()] = true,
            (_, None) => {}
        }
    }
    let axis = values.iter().position(Option::is_some)? / 2;
    let [lower, upper] = [Side::lower(axis), Side::upper(axis)].map(Side::number);
    let is_clean = values.iter().flatten().count() == 2
        && !is_partly_insulated[lower]
        && !is_partly_insulated[upper];
    is_clean.then_some((axis, [values[lower]?, values[upper]?]))
}

/// Returns the solid's share of the grid times its conductivity along an `axis`, if it has only one and there are
/// voids.
fn parallel_conductivity(case: &Case, axis: usize) -> Option<f64> {
    let grid = &case.problem.grid;
    let inventory = case.inventory.as_ref()?;
    let [least, greatest] = inventory.conductivities[axis];
    let is_single_phase = least == greatest && !inventory.has_contacts();
    (is_single_phase && case.problem.layout.has_voids())
        .then(|| least * inventory.solid / grid.volume(grid.cells()))
}
