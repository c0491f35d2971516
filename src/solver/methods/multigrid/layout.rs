//! Distributes the nodes and the equations of the finest grid over the subdomains.

use std::rc::Rc;

use super::equations::{WindowEquations, owned_nodes};
use super::operator::LinearOperator;
use super::solver::MultigridIteration;
use crate::error::Result;
use crate::numerics::grid::{Block, Sides, Tiling};
use crate::problem::{Case, Problem};
use crate::solver::interface::{Exchange, Placement};
use crate::solver::methods::window_method::Subdomains;
use crate::solver::multigrid::matrix::Unknowns;
use crate::solver::multigrid::matrix::shifted;
use crate::solver::multigrid::{NodeValue, SolidNodes, System, upper_copies};
use crate::system::comm::World;
use crate::tuning::multigrid::sweeps_voids;

/// The whole body's unknowns, as multigrid sees them.
pub fn system(subdomains: Subdomains) -> System {
    let problem = &subdomains.case.problem;
    let cells = problem.grid.cells();
    let owners = owned_nodes(subdomains.case);
    let mut system = system_of(
        subdomains.placement(),
        problem,
        cells,
        problem.unknowns(cells),
        &owners,
    );
    system.solid.take_if(|_| sweeps_voids(subdomains.case));
    system
}

/// The unknowns of one subdomain with these `dirichlet` sides. The `world` has this rank alone.
pub fn subdomain_system<'a>(
    world: &'a World,
    problem: &'a Problem,
    cells: Block,
    dirichlet: Sides,
) -> System<'a> {
    let unknowns = problem
        .unknowns(cells)
        .without(dirichlet.intersection(problem.grid.inner_sides(cells)));
    let owner = Tiling::single(shifted(unknowns, problem.grid.dimension));
    system_of(Placement::alone(world), problem, cells, unknowns, &owner)
}

/// The solver of one subdomain's `equations` with these `dirichlet` sides. The `world` has this rank alone.
pub fn subdomain_solver<'a, const N: usize, const L: usize>(
    world: &'a World,
    equations: &WindowEquations<'a, N, L>,
    dirichlet: Sides,
) -> MultigridIteration<'a, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    let model = &equations.model;
    let system = subdomain_system(world, model.problem, model.cells, dirichlet);
    let no_halos = system.placement.exchange(&system.owners, &system.owners);
    MultigridIteration::new(system, no_halos, std::slice::from_ref(equations))
}

fn system_of<'a>(
    placement: Placement<'a>,
    problem: &'a Problem,
    cells: Block,
    unknowns: Block,
    owners: &Tiling,
) -> System<'a> {
    let grid = &problem.grid;
    let block = shifted(unknowns, grid.dimension);
    System {
        placement,
        unknowns: Unknowns {
            block,
            dimension: grid.dimension,
        },
        owners: owners.grown(0, block),
        solid: problem
            .layout
            .has_voids()
            .then(|| solid_nodes(problem, cells)),
        upper_copies: upper_copies(grid),
        has_cut_cells: problem.shapes().is_some(),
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
        Some(solid) => exchange.within(&**solid),
        None => exchange,
    }
}

/// Returns a function that finds the nodes of a block which touch a solid among these `cells`. It looks only at the
/// voids around that block, and only when it is called.
fn solid_nodes(problem: &Problem, cells: Block) -> SolidNodes<'_> {
    let grid = &problem.grid;
    Rc::new(move |block| {
        // A shifted node has the index of the cell above it, plus one.
        let around = grid.mapped(block, |_, nodes| {
            nodes.start.saturating_sub(2)..nodes.end.saturating_sub(1)
        });
        let around = around.intersection(cells);
        let nodes = shifted(grid.nodes_of(around), grid.dimension).intersection(block);
        if around.is_empty() {
            return Vec::new();
        }
        if problem.measured().is_some() {
            // A rank knows only the voids near it, and those would split the block into too many parts.
            return Vec::from_iter(Some(nodes).filter(|nodes| !nodes.is_empty()));
        }
        let voids = problem.void_nodes(around).into_iter();
        nodes.minus(voids.map(|void| shifted(void, grid.dimension)))
    })
}

pub fn assemble<const N: usize, const L: usize>(
    subdomains: Subdomains<'_>,
) -> Result<Vec<WindowEquations<'_, N, L>>> {
    let case = subdomains.case;
    let of = |number| {
        WindowEquations::with_whole_rows(case, case.problem.time, case.decomposition.cells(number))
    };
    subdomains.numbers().map(of).collect()
}

/// Each subdomain's interface values in the first `lanes`.
pub fn traces<const N: usize, const L: usize>(
    case: &Case,
    solver: &MultigridIteration<N, L>,
    equations: &[WindowEquations<N, L>],
    lanes: usize,
) -> Vec<Vec<f64>> {
    let numbers = solver.system.placement.numbers();
    (numbers.zip(equations).zip(&solver.values))
        .map(|((number, part), values)| part.trace(case.decomposition.cells(number), values, lanes))
        .collect()
}
