//! Who holds which nodes and equations of the finest grid.

use super::equations::{Equations, owned_nodes, shifted};
use super::matrix::Unknowns;
use crate::error::Result;
use crate::grid::{Block, Field, Tiling};
use crate::interface::Exchange;
use crate::methods::window_method::Subdomains;
use crate::problem::Problem;

/// The body's unknowns, their owners, and the exchange that fills the iterate's halos.
pub fn spread(subdomains: Subdomains) -> (Unknowns, Tiling, Exchange) {
    let (problem, all) = (&subdomains.case.problem, owned_nodes(subdomains.case));
    let (grid, dimension) = (&problem.grid, problem.grid.dimension);
    let block = shifted(problem.unknowns(grid.cells()), dimension);
    let halos = subdomains.exchange(&all, &all.grown(1, shifted(grid.nodes(), dimension)));
    let halos = halos.within(&solid_nodes(problem));
    (Unknowns { block, dimension }, all.grown(0, block), halos)
}

/// Those that touch a solid, as disjoint blocks.
pub fn solid_nodes(problem: &Problem) -> Vec<Block> {
    let grid = &problem.grid;
    let pieces = grid.nodes().minus(problem.void_nodes(grid.cells()));
    Vec::from_iter(
        pieces
            .into_iter()
            .map(|nodes| shifted(nodes, grid.dimension)),
    )
}

pub fn assemble<const N: usize, const L: usize>(
    subdomains: Subdomains<'_>,
) -> Result<Vec<Equations<'_, N, L>>> {
    let case = subdomains.case;
    let of = |number| {
        Equations::with_whole_rows(case, case.problem.time, case.decomposition.cells(number))
    };
    subdomains.numbers().map(of).collect()
}

/// Each subdomain's interface values in the first `lanes`; none unless errors are measured.
pub fn traces<const N: usize, const L: usize>(
    subdomains: Subdomains,
    equations: &[Equations<N, L>],
    values: &[Field<[f64; L]>],
    lanes: usize,
) -> Vec<Vec<f64>> {
    let case = subdomains.case;
    let parts = subdomains.numbers().zip(equations).zip(values);
    parts
        .filter(|_| case.settings.measure_error)
        .map(|((number, part), values)| part.trace(case.decomposition.cells(number), values, lanes))
        .collect()
}
