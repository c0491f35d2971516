//! Who holds which nodes and equations of the finest grid.

use super::equations::{Equations, owned_nodes};
use crate::error::Result;
use crate::grid::{Block, Field};
use crate::interface::Exchange;
use crate::methods::window_method::Subdomains;
use crate::multigrid::matrix::Unknowns;
use crate::multigrid::matrix::shifted;
use crate::multigrid::{System, upper_copies};
use crate::problem::{Case, Problem};

/// The whole body's unknowns, as multigrid sees them.
pub fn system(subdomains: Subdomains) -> System {
    let problem = &subdomains.case.problem;
    let grid = &problem.grid;
    let block = shifted(problem.unknowns(grid.cells()), grid.dimension);
    System {
        placement: subdomains.placement(),
        unknowns: Unknowns {
            block,
            dimension: grid.dimension,
        },
        owners: owned_nodes(subdomains.case).grown(0, block),
        solid: (!problem.layout.voids.is_empty()).then(|| solid_nodes(problem)),
        upper_copies: upper_copies(grid),
        scheme: problem.time.scheme,
        has_stage_masses: problem.is_nonlinear(),
    }
}

/// The exchange that fills the halos of the iterate.
pub fn halos(case: &Case, system: &System) -> Exchange {
    let grid = &case.problem.grid;
    let owned = owned_nodes(case);
    let needed = owned.grown(1, shifted(grid.nodes(), grid.dimension));
    let exchange = system.placement.exchange(&owned, &needed);
    match &system.solid {
        Some(solid) => exchange.within(solid),
        None => exchange,
    }
}

/// The nodes that touch a solid, as disjoint blocks.
fn solid_nodes(problem: &Problem) -> Vec<Block> {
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
