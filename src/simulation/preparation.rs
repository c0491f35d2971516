//! What the ranks must find out together, between loading a case and running it.

use super::footprint::ensure_fits_in_memory;
use super::inventory::{Loose, take_inventory};
use super::same_case::ensure_same_case;
use crate::discretisation::{CornerContacts, may_have_corner_contacts};
use crate::error::Result;
use crate::numerics::grid::Site;
use crate::numerics::numeric::counted;
use crate::problem::Case;
use crate::solver::subdomain::least_memory;
use crate::system::comm::World;

/// Collective: returns the `case` ready to `run`.
pub fn prepare(world: &World, mut case: Case) -> Result<Case> {
    ensure_same_case(world, &case)?;
    let problem = &case.problem;
    let own = Vec::from_iter(case.decomposition.on_rank(world.rank(), world.size()));
    case.keep_fields(&own);
    let looks_at_cells = problem.is_steady_state
        || case.steady_start.is_some()
        || problem.measured().is_some()
        || may_have_corner_contacts(problem);
    if looks_at_cells {
        // A case that cannot fit is refused before its cells are sampled.
        let nodes = own
            .iter()
            .map(|&number| problem.grid.nodes_of(case.decomposition.cells(number)));
        world.agree(ensure_fits_in_memory(
            &case,
            nodes.map(least_memory).sum(),
            1,
        ))?;
        examine_body(world, &mut case, &own)?;
    }
    Ok(case)
}

/// Collective: gives the `case` its inventory, its steady steps and its warnings about the body. Each rank samples the
/// conductivities of only these `subdomains`, but the inventory takes in all of the rank's.
pub fn examine_body(world: &World, case: &mut Case, subdomains: &[usize]) -> Result<()> {
    if let Some((steady, _)) = &mut case.steady_start {
        take_inventory(world, steady, Loose::Refused)?;
    }
    take_inventory(world, case, Loose::LeftOutOfImages)?;
    case.fit_steady_steps(world, subdomains)?;
    if may_have_corner_contacts(&case.problem) {
        let warning = corner_warning(world, case, subdomains)?;
        case.warnings.extend(warning);
    }
    Ok(())
}

/// Collective: returns a warning if good conductors in these `subdomains` touch only in a corner or along an edge.
fn corner_warning(world: &World, case: &Case, subdomains: &[usize]) -> Result<Option<String>> {
    let grid = &case.problem.grid;
    let mut contacts = CornerContacts::default();
    let mut boxes = subdomains
        .iter()
        .map(|&number| case.decomposition.cells(number));
    world.agree(boxes.try_for_each(|cells| contacts.add(&case.problem, cells)))?;
    let mut count = [contacts.count as f64];
    world.sum(&mut count);
    let mut negated = [contacts
        .first
        .map_or(f64::MIN, |node| -(grid.nodes().offset(node) as f64))];
    world.max(&mut negated);
    Ok((count[0] > 0.0).then(|| {
        format!(
            "good conductors touch only in a corner or an edge in {}, first at {}, and the nodes there pass heat \
             that the body does not; set grid.unknowns = \"cells\", where only faces pass heat",
            counted(count[0] as usize, "place"),
            grid.describe(Site::Node, grid.nodes().index(-negated[0] as usize))
        )
    }))
}
