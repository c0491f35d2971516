//! The temperatures that a case's data suggest.

use super::heat_input::{Drive, HeatInput};
use super::temperatures::{SAMPLES, Temperatures, share};
use crate::numerics::formula::{Formula, TIME, VALUE, centre};
use crate::numerics::grid::{Block, Site};
use crate::problem::sampling::{CellRegion, Survey};
use crate::problem::{Problem, Quantity, Sampler};

impl Temperatures {
    pub(super) fn of(problem: &Problem, inputs: &[HeatInput]) -> Self {
        let materials = &problem.materials;
        let mut seen = Vec::new();
        for (cells, initial) in materials.initial.within(problem.grid.cells()) {
            let is_default = std::ptr::eq(initial, &materials.initial.layers[0].1);
            if !(initial.is_solved_for() || is_default && problem.is_steady_state) {
                seen.extend(sample(problem, initial, CellRegion::of_cells(cells)));
            }
        }
        for patch in &problem.boundary.patches {
            for (key, quantity) in patch.condition.quantities() {
                if ["value", "ambient", "radiant"].contains(&key) {
                    seen.extend(sample(problem, quantity, patch.region()));
                }
            }
        }
        seen.extend(materials.melting.iter().flat_map(|melting| melting.range));
        seen.retain(|value| value.is_finite());
        let range = |seen: &[f64]| {
            [f64::min, f64::max].map(|pick| seen.iter().copied().reduce(pick).unwrap_or(0.0))
        };
        if problem.is_steady_state {
            seen.extend(problem.balancing_temperature(inputs, range(&seen)[0]));
        }
        let [low, high] = range(&seen);
        let size = high.max(-low);
        Self {
            low,
            high,
            scale: if size > 0.0 { size } else { 1.0 },
        }
    }
}

/// Samples a `quantity` at the middle and at two corners of the `region`, throughout the run. A file is sampled at the
/// middle only.
fn sample(problem: &Problem, quantity: &Quantity, region: CellRegion) -> Vec<f64> {
    let Some(formula) = quantity.formula() else {
        let nodes = region.nodes(&problem.grid);
        let middle = Block::at([0, 1, 2].map(|axis| nodes.start[axis].midpoint(nodes.end[axis])));
        // An error is ignored here. The run reports what is wrong with a file, if that node lies in the body.
        return Sampler::new(quantity, &problem.grid, Site::Node, middle)
            .at(0.0)
            .unwrap_or_default();
    };
    let cuboid = region.cuboid(&problem.grid, [0.0; 2]);
    let points = [
        centre(&cuboid),
        cuboid.map(|[from, _]| from),
        cuboid.map(|[_, to]| to),
    ];
    let at = |number: usize| {
        points.map(|mut point| {
            point[TIME] = share(number) * problem.time.end;
            formula.at(point)
        })
    };
    (0..SAMPLES).flat_map(at).collect()
}

impl Problem {
    /// Returns the uniform temperature at which the `inputs` balance the sources. If there are several, it is the first
    /// on the way from `start`. A value face takes heat too, so a body with such a face gets a result only if it
    /// radiates.
    pub(in crate::problem) fn balancing_temperature(
        &self,
        inputs: &[HeatInput],
        start: f64,
    ) -> Option<f64> {
        let grid = &self.grid;
        let terms = || {
            (inputs.iter()).flat_map(|input| input.terms.iter().map(|term| (input.region, term)))
        };
        let radiates = terms().any(|(_, term)| matches!(term.drive, Drive::Radiation { .. }));
        if !radiates && self.has_value_face() {
            return None;
        }
        let total = |quantity: &Quantity, region: CellRegion| {
            let mean = |formula| Survey::new(formula, grid, region, self.time).mean;
            quantity.formula().map_or(0.0, mean) * region.size(grid)
        };
        let source = &self.materials.source;
        let power: f64 = (source.pieces(grid.cells()).into_iter())
            .filter(|(layer, _)| source.layers[*layer].1.law.is_none())
            .map(|(layer, cells)| total(&source.layers[layer].1, CellRegion::of_cells(cells)))
            .sum();
        let lumped = Vec::from_iter(terms().map(|(region, term)| {
            let middle = centre(&region.cuboid(grid, [0.0; 2]));
            let law = term.law.as_ref().map(|law| {
                let fixed = (0..TIME).fold(law.clone(), |law, axis| law.fixed(axis, middle[axis]));
                fixed.substituted(VALUE, &Formula::variable(TIME))
            });
            (total(&term.factor, region), law, term.drive)
        }));
        let heat = |u: f64| {
            let of_terms = lumped.iter().map(|(factor, law, drive)| {
                factor * law.as_ref().map_or(1.0, |law| law.at([0.0, 0.0, 0.0, u])) * drive.at(u)[0]
            });
            power + of_terms.sum::<f64>()
        };
        first_root(heat, start).filter(|u| *u >= self.materials.temperatures.least())
    }

    pub(in crate::problem) fn has_value_face(&self) -> bool {
        self.boundary.patches.iter().any(|patch| patch.is_value())
    }
}

/// Returns where the `heat` first changes its sign, on the way from `start` in the direction in which it drives `u`.
fn first_root(heat: impl Fn(f64) -> f64, start: f64) -> Option<f64> {
    let direction = heat(start).signum();
    if heat(start) == 0.0 {
        return Some(start);
    }
    let is_beyond = |u: f64| direction * heat(u) < 0.0;
    let mut near = start;
    let mut far = (-60..200)
        .map(|power| start + direction * 2f64.powi(power))
        .find(|&u| is_beyond(u))?;
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = near.midpoint(far);
        *(if is_beyond(middle) {
            &mut far
        } else {
            &mut near
        }) = middle;
    }
    Some(far)
}
