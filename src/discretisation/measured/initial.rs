//! The initial field of a box.

use crate::discretisation::assembly::{add_part, take_part};
use crate::error::Result;
use crate::numerics::grid::{Block, Site};
use crate::problem::measured::{MeasuredBody, Measures};
use crate::problem::{Problem, Sampler};

/// Returns the initial field. Where materials meet in a node, their values are weighted by capacity. The field is zero
/// within voids.
pub fn initial_field(problem: &Problem, body: &MeasuredBody, cells: Block) -> Result<Vec<f64>> {
    let Problem {
        grid, materials, ..
    } = problem;
    let nodes = grid.nodes_of(cells);
    let mut field = vec![0.0; nodes.len()];
    if materials
        .initial
        .within(grid.cells())
        .all(|(_, initial)| initial.is_zero())
    {
        return Ok(field);
    }
    let around = match grid.unknowns {
        Site::Node => cells.grown(1, grid.cells()),
        Site::Cell => cells,
    };
    let measures = Measures::new(grid, &problem.layout, body, around)?;
    let sites = measures.sites.intersection(nodes);
    let layers = measures.layers(&materials.initial);
    let capacity = measures.values(&materials.capacity, 0.0)?;
    let masses = |chosen: &dyn Fn(usize) -> bool| {
        let masses = measures.volumes(|stack, cell| {
            let is_chosen = layers[usize::from(stack)].is_some_and(chosen);
            f64::from(is_chosen) * capacity.at(stack, cell)
        });
        take_part(&masses, measures.nodes, sites)
    };
    let totals = masses(&|_| true);
    for layer in Measures::distinct(&layers) {
        let mut shares = masses(&|other| other == layer);
        for (share, total) in shares.iter_mut().zip(&totals) {
            *share /= total.max(f64::MIN_POSITIVE);
        }
        let sampler = Sampler::new(
            &materials.initial.layers[layer].1,
            grid,
            grid.unknowns,
            sites,
        );
        add_part(&mut field, nodes, &sampler.weighted(shares).at(0.0)?, sites);
    }
    Ok(field)
}
