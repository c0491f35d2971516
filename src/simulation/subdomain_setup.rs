//! Sets up this rank's subdomains for an interface method or for the monolithic solve.

use super::footprint::{Footprint, ensure_fits_in_memory};
use crate::error::Result;
use crate::problem::Case;
use crate::solver::distributed::SubdomainState;
use crate::solver::iteration::interface::check_guess;
use crate::solver::methods::{Levels, inexact_memory, inexact_solver};
use crate::solver::subdomain::{GridBox, SolverKind};
use crate::system::comm::World;
use crate::tuning::inexact::solves_inexactly;

/// This rank's subdomains for an interface method, and their local solvers.
pub type StatesAndSolvers<'a> = (Vec<SubdomainState<'a>>, Vec<SolverKind>);

/// Refuses the case unless this rank has so many `bytes` of memory.
pub fn ensure_room(world: &World, case: &Case, bytes: f64) -> Result<()> {
    ensure_fits_in_memory(
        case,
        bytes,
        world
            .ranks_on_this_machine()
            .min(case.decomposition.count()),
    )
}

/// A subdomain with its initial field.
type BoxAndField<'a> = (GridBox<'a>, Vec<f64>);

/// Refuses the case unless this rank has memory for the interface iteration and for local solvers of `solvers` bytes.
fn ensure_room_for_solvers(world: &World, case: &Case, solvers: f64) -> Result<()> {
    let footprint = Footprint::new(case, world.size());
    ensure_room(world, case, footprint.of_rank(world.rank(), solvers)[0])
}

/// Samples the data of this rank's subdomains, and chooses their local solvers.
pub fn build_boxes<'a>(world: &World, case: &'a Case) -> Result<Vec<BoxAndField<'a>>> {
    let least = Footprint::new(case, world.size()).least_for_solvers(world.rank());
    ensure_room_for_solvers(world, case, least)?;
    let build = |number| {
        let cells = case.decomposition.cells(number);
        let built = GridBox::new(case, cells, case.settings.local)?;
        check_guess(case, cells).map(|()| built)
    };
    case.decomposition
        .on_rank(world.rank(), world.size())
        .map(build)
        .collect()
}

/// Gives each of the `boxes` what an interface method keeps of it, once they are known to fit in memory.
pub fn into_states<'a>(
    world: &'a World,
    case: &'a Case,
    boxes: Vec<BoxAndField<'a>>,
) -> Result<StatesAndSolvers<'a>> {
    let is_inexact = |part: &GridBox| {
        solves_inexactly(case, part.cells(), part.solver_kind() == SolverKind::Modal)
    };
    let memory = |(part, _): &BoxAndField| match is_inexact(part) {
        true => inexact_memory(case, part.cells(), Levels::LEANEST),
        false => part.memory(),
    };
    ensure_room_for_solvers(world, case, boxes.iter().map(memory).sum())?;
    let kinds = boxes.iter().map(|(part, _)| part.solver_kind()).collect();
    let numbers = case.decomposition.on_rank(world.rank(), world.size());
    let state = |(number, (part, field)): (usize, BoxAndField<'a>)| {
        let inexact = is_inexact(&part).then(|| inexact_solver(world, case, part.cells()));
        Ok(SubdomainState {
            inexact: inexact.transpose()?,
            ..SubdomainState::new(case, number, Box::new(part), field)
        })
    };
    Ok((numbers.zip(boxes).map(state).collect::<Result<_>>()?, kinds))
}
