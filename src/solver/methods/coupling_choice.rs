//! Chooses the coupling of a run, its coarse level and its first window.
//!
//! The choices depend on the subdomains alone, never on how they are spread over ranks.

use std::rc::Rc;

use super::bddc::{Bddc, EconomicDeluxe, Sharing};
use super::coupling::Coupling;
use super::dnwr::Dnwr;
use super::nnwr::Nnwr;
use super::schwarz::Schwarz;
use super::window_size::{crossing_steps, may_have_coarse_level, window_length};
use super::with_parts::WithParts;
use crate::error::Result;
use crate::problem::{Case, Coarse, Method, Order};
use crate::solver::distributed::RankSubdomains;
use crate::system::activity::Activity;
use crate::tuning::coarse::{DELUXE_NODES, DELUXE_NODES_PER_STEP, MANY_STRIPS};

/// Collective: returns the coupling of the run, and sets `subdomains.steps` to the first window.
pub fn choose_coupling<'a>(subdomains: &mut RankSubdomains<'a>) -> Result<Box<dyn Coupling + 'a>> {
    let _activity = Activity::begin("preparing the interface method");
    let case = subdomains.case;
    let settings = &case.settings;
    if !case.has_interfaces() {
        // NNWR's first solve is then the monolithic solve.
        subdomains.steps = 0..window_length(subdomains, f64::INFINITY, false);
        return Ok(Box::new(Nnwr::new(subdomains, None)));
    }
    subdomains.weigh_latent_heats()?;
    let crossing = crossing_steps(subdomains);
    subdomains.steps = 0..window_length(subdomains, crossing, false);
    if !subdomains.run.joined.is_empty() {
        return Ok(Box::new(WithParts::new(subdomains)?));
    } else if settings.method == Method::Schwarz {
        return Ok(Box::new(Schwarz::new(subdomains)?));
    }

    let is_possible = may_have_coarse_level(case);
    let is_nnwr = settings.interface_method() == Method::Nnwr;
    let takes_deluxe = is_possible
        && is_nnwr
        && !subdomains.is_inexact()
        && affords_deluxe(case)
        && (subdomains.run).anywhere(
            subdomains
                .states
                .iter()
                .any(|state| state.subdomain.is_rough()),
        );
    let has_coarse = is_possible
        && (settings.coarse == Coarse::Bddc
            || takes_deluxe
            || coarse_level_pays(subdomains, crossing));
    subdomains.steps = 0..window_length(subdomains, crossing, has_coarse);
    // Inexact solvers find these fluxes in their set-up, which must come before any other solve.
    let unit_step = subdomains
        .is_inexact()
        .then(|| subdomains.unit_step_fluxes())
        .transpose()?;
    let (sharing, one_level): (_, Box<dyn Coupling>) = if is_nnwr {
        let models = unit_step.map(|fluxes| EconomicDeluxe::new(subdomains, &fluxes));
        let economic = models.transpose()?.flatten().map(Rc::new);
        let sharing = match &economic {
            Some(weights) => Sharing::Economic(Rc::clone(weights)),
            None if takes_deluxe => Sharing::Deluxe,
            None => Sharing::Diagonal,
        };
        (sharing, Box::new(Nnwr::new(subdomains, economic)))
    } else {
        let dnwr = Dnwr::new(subdomains, unit_step)?;
        (Sharing::Given(dnwr.weights()), Box::new(dnwr))
    };
    Ok(if has_coarse {
        Box::new(Bddc::new(subdomains, sharing, one_level)?)
    } else {
        one_level
    })
}

/// Whether every subdomain has few enough interface nodes for the dense blocks of deluxe weights.
fn affords_deluxe(case: &Case) -> bool {
    let limit =
        DELUXE_NODES.min(DELUXE_NODES_PER_STEP * case.problem.coarsest_time().stages().max(10));
    case.decomposition
        .unlike_subdomains()
        .all(|number| case.problem.interface_len(case.decomposition.cells(number)) <= limit)
}

/// Whether a coarse level is worth its cost: it makes an iteration half as dear again. `crossing` is the number of
/// steps that heat takes to cross a subdomain.
fn coarse_level_pays(subdomains: &RankSubdomains, crossing: f64) -> bool {
    let Case {
        problem,
        decomposition,
        settings,
        ..
    } = subdomains.case;
    let outruns_iterations = decomposition.count() > 2
        && (subdomains.steps.len() * problem.substeps.least) as f64 > 2.0 * crossing;
    match settings.method {
        Method::Dnwr => {
            outruns_iterations
                && settings.order == Order::Auto
                && decomposition.count() >= MANY_STRIPS
        }
        // In 3D one cycle limits the rate more than the cross points do. On 4 x 4 boxes of `bench-module-3d` the coarse
        // level saves no iteration, while on 8 x 8 of `bench-variable-2d` it saves half of them.
        _ if subdomains.is_inexact() && problem.grid.dimension == 3 => outruns_iterations,
        _ => {
            outruns_iterations || problem.grid.dimension == 1 || decomposition.cut_axes().len() > 1
        }
    }
}
