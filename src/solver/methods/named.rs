//! Refuses a case that the named method cannot take, and says why a method runs that was not named.

use super::multigrid::multirate;
use crate::error::{Error, Result};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::show;
use crate::problem::{Case, Local, Method};

const LEAVE_OPEN: &str = "set solver.method = \"auto\"";

/// Refuses the methods "strips" and "multigrid" if an obstacle is known before assembly.
pub fn check(case: &Case) -> Result<()> {
    let problem = &case.problem;
    let obstacle = match case.settings.method {
        Method::Strips => obstacle_to_strips(case),
        Method::Multigrid => obstacle_to_multigrid(case),
        _ => return Ok(()),
    };
    if problem.unknowns(problem.grid.cells()).is_empty() {
        return Err(refusal(
            case,
            "every node has a given value",
            "refine the grid",
        ));
    }
    obstacle.map_or(Ok(()), Err)
}

fn refusal(case: &Case, cause: &str, remedy: &str) -> Error {
    let settings = &case.settings;
    settings.method_origin.error(
        format!("{} cannot take this case: {cause}", settings.method),
        format!("{remedy}, or {LEAVE_OPEN}"),
    )
}

fn obstacle_to_strips(case: &Case) -> Option<Error> {
    let problem = &case.problem;
    let use_multigrid = "use method = \"multigrid\"";
    let (cause, remedy) = if problem.is_nonlinear() {
        ("it is nonlinear", use_multigrid)
    } else if !problem.has_constant_matrix() {
        ("a coefficient changes in time", use_multigrid)
    } else if problem.substeps.differ() {
        ("its subdomains take unequal steps", "give one time.step")
    } else if case.decomposition.count() == 1 {
        (
            "it has only one subdomain",
            "cut the body into two strips or more",
        )
    } else if case.decomposition.cut_axes().len() > 1 {
        ("its cuts cross", "cut along one axis only")
    } else {
        return None;
    };
    Some(refusal(case, cause, remedy))
}

fn obstacle_to_multigrid(case: &Case) -> Option<Error> {
    let problem = &case.problem;
    if !case.settings.window_fits_multigrid(problem) {
        let longest = problem.time.time(LANES / problem.time.scheme.stages());
        return Some(refusal(
            case,
            &format!("its window has over {LANES} stages"),
            &format!("make solver.window \"auto\" or at most {}", show(longest)),
        ));
    }
    let cause = if !problem.substeps.differ() || multirate::applies(case) {
        return None;
    } else if problem.is_nonlinear() {
        "it is nonlinear and has unequal steps"
    } else if !problem.substeps.are_nested() {
        "one of its unequal steps does not divide a longer one"
    } else if problem.has_inactive_nodes() {
        "it has unequal steps together with voids, or with a value on part of a side"
    } else {
        "the pattern of its unequal steps takes too many boxes to cover"
    };
    Some(refusal(case, cause, "give one time.step"))
}

/// Refuses "strips" whose matrices have turned out not to have the same modes. Other methods pass.
pub fn check_without_shared_modes(case: &Case) -> Result<()> {
    if case.settings.method != Method::Strips {
        return Ok(());
    }
    if case.problem.measured().is_some() {
        let cause = "the body has an image, a shape or cell unknowns";
        return Err(refusal(case, cause, "use method = \"multigrid\""));
    }
    Err(refusal(
        case,
        "its strips do not share their modes, which needs layers parallel to the cuts, no voids, \
         and one uniform kind of condition on each side",
        "cut parallel to the layers if the body has them, use method = \"multigrid\"",
    ))
}

/// Returns what the user should know about the choice of the `method` that runs.
pub fn method_note(case: &Case, method: Method) -> Option<String> {
    let Case {
        problem, settings, ..
    } = case;
    let named = settings.method;
    match (named, method) {
        (Method::Auto, Method::Nnwr) if problem.boundary.externals.is_empty() => {
            let mut keys = settings.keys_against_multigrid(problem);
            if problem.substeps.differ() && !multirate::applies(case) {
                keys.push("time.step");
            }
            let keys = listed(&keys)?;
            Some(format!(
                "nnwr runs because of {keys}, which only the interface methods take as given"
            ))
        }
        (Method::Multigrid | Method::Strips, _) => {
            let mut keys = settings.interface_keys();
            if (named, settings.local) == (Method::Strips, Local::Modal) {
                keys.retain(|&key| key != "solver.local");
            }
            Some(format!("{named} ignores {}", listed(&keys)?))
        }
        (_, Method::Monolithic) if named.iterates_on_traces() => Some(format!(
            "one subdomain leaves {named} no interface to iterate on, so the solve is monolithic"
        )),
        (Method::Nnwr, Method::Dnwr) => Some(
            "an external part has only one of the two solves that nnwr needs, so dnwr joins it"
                .to_owned(),
        ),
        _ => None,
    }
}

fn listed(keys: &[&str]) -> Option<String> {
    Some(match keys.split_last()? {
        (only, []) => (*only).to_owned(),
        (last, others) => format!("{} and {last}", others.join(", ")),
    })
}
