//! The temperatures that a case's data suggest.

use super::heat_input::{Drive, HeatInput};
use super::temperatures::{SAMPLES, Temperatures, share};
use crate::formula::{TIME, centre};
use crate::grid::{Block, Site};
use crate::problem::sampling::{Region, Survey};
use crate::problem::{Problem, Quantity, Sampler};

impl Temperatures {
    pub(super) fn of(problem: &Problem, inputs: &[HeatInput]) -> Self {
        let (materials, mut seen) = (&problem.materials, Vec::new());
        for (cells, initial) in materials.initial.within(problem.grid.cells()) {
            let is_default = std::ptr::eq(initial, &materials.initial.layers[0].1);
            if !(initial.is_solved_for() || is_default && problem.is_steady_state) {
                seen.extend(sample(problem, initial, Region::of_cells(cells)));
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
        seen.extend(
            problem
                .is_steady_state
                .then(|| radiating_all(problem, inputs)),
        );
        seen.retain(|value| value.is_finite());
        let [low, high] =
            [f64::min, f64::max].map(|pick| seen.iter().copied().reduce(pick).unwrap_or(0.0));
        let size = high.max(-low);
        Self {
            low,
            high,
            scale: if size > 0.0 { size } else { 1.0 },
        }
    }
}

/// At the middle and at two corners of the `region`, throughout the run.
fn sample(problem: &Problem, quantity: &Quantity, region: Region) -> Vec<f64> {
    let Some(formula) = quantity.formula() else {
        let nodes = region.nodes(&problem.grid);
        let middle = Block::at([0, 1, 2].map(|axis| nodes.start[axis].midpoint(nodes.end[axis])));
        // The run tells what is wrong with a file, if that node has a body.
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

/// The temperature at which the faces would radiate all fluxes and sources; NaN if none radiates.
fn radiating_all(problem: &Problem, inputs: &[HeatInput]) -> f64 {
    let grid = &problem.grid;
    let total = |quantity: &Quantity, region: Region| {
        let mean = |formula| Survey::new(formula, grid, region, problem.time).mean;
        quantity.formula().map_or(0.0, mean) * region.size(grid)
    };
    let (source, mut emittance) = (&problem.materials.source, 0.0);
    let pieces = source.pieces(grid.cells()).into_iter();
    let mut power: f64 = pieces
        .map(|(layer, cells)| total(&source.layers[layer].1, Region::of_cells(cells)))
        .sum();
    for (input, term) in inputs
        .iter()
        .flat_map(|input| input.terms.iter().map(move |term| (input, term)))
    {
        match term.drive {
            Drive::Radiation { .. } => emittance += total(&term.factor, input.region),
            Drive::None if term.law.is_none() => power += total(&term.factor, input.region),
            _ => {}
        }
    }
    match power > 0.0 && emittance > 0.0 {
        true => (power / emittance).sqrt().sqrt() + problem.materials.temperatures.least(),
        false => f64::NAN,
    }
}
