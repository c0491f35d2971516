//! Chooses the coupling of a run, its coarse level and its first window.
//!
//! The choices depend on the subdomains alone, never on how they are spread over ranks.

use super::bddc::{Bddc, Sharing};
use super::coupling::Coupling;
use super::dnwr::Dnwr;
use super::nnwr::Nnwr;
use super::schwarz::Schwarz;
use super::window_size::{crossing_steps, may_have_coarse_level, window_length};
use crate::distributed::Team;
use crate::error::Result;
use crate::problem::{Case, Coarse, Method, Order};

/// Deluxe weights take one solve for each interface node, and dense matrices. They are made for up to
/// so many nodes per subdomain, and per time step of the run.
const DELUXE_NODES: usize = 1500;
const DELUXE_NODES_PER_STEP: usize = 30;
/// From so many strips on, DNWR is better with a coarse level than solved in turn.
const MANY_STRIPS: usize = 8;

/// Sets `team.steps` to the first window.
pub fn choose_coupling<'a>(team: &mut Team<'a>) -> Result<Box<dyn Coupling + 'a>> {
    let (case, settings) = (team.case, &team.case.settings);
    if case.decomposition.count() == 1 {
        // NNWR's first sweep is then the monolithic solve.
        team.steps = 0..window_length(team, f64::INFINITY, false);
        return Ok(Box::new(Nnwr::new(team)));
    }
    let crossing = crossing_steps(team);
    team.steps = 0..window_length(team, crossing, false);
    if settings.method == Method::Schwarz {
        return Ok(Box::new(Schwarz::new(team)?));
    }

    let is_possible = may_have_coarse_level(case);
    let is_rough = is_possible
        && settings.method == Method::Nnwr
        && affords_deluxe(case)
        && team.run.anywhere(
            team.members
                .iter()
                .any(|member| member.subdomain.is_rough()),
        );
    let has_coarse = is_possible
        && (settings.coarse == Coarse::Bddc || is_rough || coarse_level_pays(team, crossing));
    team.steps = 0..window_length(team, crossing, has_coarse);
    let (sharing, plain): (_, Box<dyn Coupling>) = if settings.method == Method::Dnwr {
        let dnwr = Dnwr::new(team)?;
        (Sharing::Given(dnwr.shares()), Box::new(dnwr))
    } else {
        (
            if is_rough {
                Sharing::Deluxe
            } else {
                Sharing::Diagonal
            },
            Box::new(Nnwr::new(team)),
        )
    };
    Ok(if has_coarse {
        Box::new(Bddc::new(team, sharing, plain)?)
    } else {
        plain
    })
}

fn affords_deluxe(case: &Case) -> bool {
    let limit =
        DELUXE_NODES.min(DELUXE_NODES_PER_STEP * case.problem.coarsest_time().stages().max(10));
    case.decomposition
        .boxes()
        .all(|cells| case.problem.interface_len(cells) <= limit)
}

/// It makes an iteration half as dear again. `crossing` is the steps that heat takes through a subdomain.
fn coarse_level_pays(team: &Team, crossing: f64) -> bool {
    let Case {
        problem,
        decomposition,
        settings,
        ..
    } = team.case;
    let outruns_iterations = decomposition.count() > 2
        && (team.steps.len() * problem.substeps.least) as f64 > 2.0 * crossing;
    match settings.method {
        Method::Dnwr => {
            outruns_iterations
                && settings.order == Order::Auto
                && decomposition.count() >= MANY_STRIPS
        }
        _ => {
            outruns_iterations || problem.grid.dimension == 1 || decomposition.cut_axes().len() > 1
        }
    }
}
