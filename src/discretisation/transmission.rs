//! Robin and Ventcell conditions on the inner sides of a box, for Schwarz methods.
//!
//! `k du/dn + p k u + q (c du/dt - div_t(k grad_t u))` is convection with the coefficient `p k`,
//! on a sheet of thickness `q`. Both take `k` and `c` from the cells just beyond the side, at the
//! first step: the condition stands in for what lies there.

use super::assembly::{CellValues, add_part, links, lump, take_part};
use super::operator::Operator;
use crate::error::Result;
use crate::numerics::grid::{Block, Side};
use crate::numerics::numeric::{add_scaled, scale};
use crate::problem::{Condition, Problem, Property};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Robin {
    pub p: f64,
    pub q: f64,
}

/// What lies beyond a side, on average.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Medium {
    /// The width of the first cell beyond the side.
    pub spacing: f64,
    /// The inverse diffusivity `c / k`, with `k` along the normal.
    pub slowness: f64,
    /// The least and the largest squared wave number along the side, each weighted by the ratio of the tangential `k`
    /// to the normal one.
    pub wave_numbers: [f64; 2],
}

pub struct TransmissionOperator {
    pub operator: Operator,
    /// The parts of `operator.robin`, listed separately for each side.
    pub robin_terms: Vec<(Side, Vec<f64>)>,
}

impl TransmissionOperator {
    pub fn new(
        problem: &Problem,
        cells: Block,
        condition: &mut dyn FnMut(Medium) -> Robin,
    ) -> Result<Self> {
        let grid = &problem.grid;
        let materials = &problem.materials;
        let nodes = grid.nodes_of(cells);
        let zeros = vec![0.0; nodes.len()];
        let mut operator = Operator {
            nodes,
            conductance: vec![zeros.clone(); grid.dimension],
            robin: zeros.clone(),
            mass_over_step: zeros,
        };
        let mut robin_terms = Vec::new();
        for side in grid.inner_sides(cells).iter() {
            let beyond = cells.beyond(side);
            let sample = |property: &Property| {
                let mut values =
                    CellValues::new(property, grid, beyond).at(problem.time.time(1))?;
                // Any positive condition leaves the solution as it is, so voids take the mean.
                let solid = Vec::from_iter(values.iter().copied().filter(|&value| value > 0.0));
                let filler = if solid.is_empty() {
                    1.0
                } else {
                    geometric_mean(&solid)
                };
                values
                    .iter_mut()
                    .filter(|value| **value == 0.0)
                    .for_each(|value| *value = filler);
                Ok(values)
            };
            let k = materials
                .conductivity
                .iter()
                .map(sample)
                .collect::<Result<Vec<_>>>()?;
            let c = sample(&materials.capacity)?;
            let medium = describe(problem, beyond, side.axis, &k, &c);
            let Robin { p, q } = condition(medium);

            // The side's nodes get half of that layer of cells; this makes it `thickness` thick.
            let face = nodes.face(side);
            let on_face = |values: Vec<f64>, thickness: f64| {
                let mut values = take_part(&values, grid.nodes_of(beyond), face);
                scale(
                    &mut values,
                    2.0 * thickness / grid.axes[side.axis].widths[beyond.start[side.axis]],
                );
                values
            };
            let mass_over_step = on_face(lump(&c, grid, beyond), q / problem.time.stage_step());
            add_part(&mut operator.mass_over_step, nodes, &mass_over_step, face);
            for axis in (0..grid.dimension).filter(|&axis| axis != side.axis) {
                let along = on_face(
                    links(&k[axis], problem, beyond, axis, problem.time.time(1))?,
                    q,
                );
                add_part(&mut operator.conductance[axis], nodes, &along, face);
            }
            let robin = on_face(lump(&k[side.axis], grid, beyond), p);
            add_part(&mut operator.robin, nodes, &robin, face);
            robin_terms.push((side, robin));
        }
        Ok(Self {
            operator,
            robin_terms,
        })
    }

    /// Adds all but the mass, which is assembled only once.
    pub fn add_conductances(&self, operator: &mut Operator) {
        add_scaled(&mut operator.robin, 1.0, &self.operator.robin);
        for (sum, own) in operator
            .conductance
            .iter_mut()
            .zip(&self.operator.conductance)
        {
            add_scaled(sum, 1.0, own);
        }
    }
}

fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|v| v.ln()).sum::<f64>() / values.len() as f64).exp()
}

fn describe(problem: &Problem, beyond: Block, normal: usize, k: &[Vec<f64>], c: &[f64]) -> Medium {
    let grid = &problem.grid;
    let mean = geometric_mean;
    let mut wave_numbers = [0.0; 2];
    for axis in (0..grid.dimension).filter(|&axis| axis != normal) {
        let ends = [Side::lower(axis), Side::upper(axis)].map(|side| problem.condition_on(side));
        let fixed_ends = ends
            .iter()
            .filter(|end| matches!(end, Some(Condition::Value(_))))
            .count();
        let longest =
            fixed_ends as f64 * std::f64::consts::FRAC_PI_2 / grid.extent(grid.cells(), axis);
        let finest = grid.axes[axis].least_width(beyond.range(axis));
        let ratio = mean(&k[axis]) / mean(&k[normal]);
        wave_numbers[0] += ratio * longest.powi(2);
        wave_numbers[1] += ratio * (2.0 / finest).powi(2);
    }
    Medium {
        spacing: grid.axes[normal].least_width(beyond.range(normal)),
        slowness: mean(c) / mean(&k[normal]),
        wave_numbers,
    }
}
