//! Starts modal strips or multigrid where the case names them. The method "auto" takes strips for layered bodies, and
//! multigrid for all others.

use super::multigrid::{Levels, Multigrid, Multirate, WindowNewton, multirate};
use super::strips::Strips;
use super::window_method::{Form, Subdomains, WindowMethod};
use super::{multigrid, named, strips};
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::numerics::linalg::LANES;
use crate::problem::{Case, Method};
use crate::solver::subdomain::{GridBox, ModalStrip, is_dear_to_factor};
use crate::tuning;

impl Form {
    /// Returns a function that tells about how many bytes a subdomain needs. Only multigrid has `levels`.
    pub fn memory(self, case: &Case, levels: Levels) -> impl Fn(Block) -> f64 {
        let factors = (case.problem.substeps.differ()).then(|| multirate::memory_factors(case));
        move |cells| match self {
            Self::Strips(axis) => strips::memory(case, cells, axis),
            Self::Multigrid => {
                let factor = factors.as_ref().map_or(1.0, |factors| factors(cells));
                factor * multigrid::memory(case, cells, levels)
            }
        }
    }
}

fn has_interface(case: &Case) -> bool {
    case.decomposition.count() > 1 && !case.problem.unknowns(case.problem.grid.cells()).is_empty()
}

/// Whether a case with a single subdomain takes multigrid in place of a local solver. The local geometric multigrid
/// accepts no voids, and seldom contacts or the jumps and grading of a steady case. Factorising such a matrix takes two
/// to ten times as long as this multigrid.
fn beats_local_solvers(case: &Case) -> bool {
    let problem = &case.problem;
    let cells = problem.grid.cells();
    (problem.is_nonlinear()
        || problem.is_steady_state
        || !problem.is_regular(cells)
        || !problem.layout.contacts.is_empty())
        && !problem.is_layered_within(cells)
        && !problem.unknowns(cells).is_empty()
        && is_dear_to_factor(problem.grid.nodes())
}

/// Returns the axis across the subdomains, if they can be modal strips as far as is known before assembly.
fn strip_axis(case: &Case) -> Option<usize> {
    let [axis] = case.decomposition.cut_axes()[..] else {
        return None;
    };
    let is_possible = has_interface(case)
        && case
            .settings
            .allows_modal_strips(&case.problem, case.decomposition.count())
        && case.problem.has_constant_matrix();
    tuning::strips::window_steps(case, axis)
        .filter(|_| is_possible)
        .map(|_| axis)
}

/// Whether the case takes multigrid. `are_separable` says that the subdomains are strips whose matrices separate,
/// though each with modes of its own.
fn takes_multigrid(case: &Case, are_separable: bool) -> bool {
    if case.settings.method != Method::Auto {
        return case.settings.method == Method::Multigrid;
    }
    (has_interface(case) || beats_local_solvers(case))
        && case.settings.allows_multigrid(&case.problem)
        && (!case.problem.substeps.differ() || multirate::applies(case))
        && !(are_separable && tuning::strips::beat_multigrid(&case.decomposition))
}

/// Predicts what `choose_default` would take if all subdomains were like those with these `numbers`. Only one of them
/// is held in memory at a time.
pub fn predict(case: &Case, numbers: &[usize]) -> Result<Option<Form>> {
    named::check(case)?;
    let axis = strip_axis(case);
    let mut lines = None;
    let mut are_separable = axis.is_some();
    let mut share_modes = true;
    for (&number, axis) in numbers.iter().zip(axis.into_iter().cycle()) {
        let Some(mut strip) = ModalStrip::separate(case, case.decomposition.cells(number), axis)?
        else {
            are_separable = false;
            break;
        };
        let lines = lines.get_or_insert_with(|| strip.lines());
        share_modes &= strip.share_modes(lines);
    }
    let strips = axis
        .filter(|_| are_separable && share_modes)
        .map(Form::Strips);
    if strips.is_none() {
        named::check_without_shared_modes(case)?;
    }
    Ok(strips.or(takes_multigrid(case, are_separable).then_some(Form::Multigrid)))
}

/// Collective: starts modal strips or multigrid, or returns `None` to leave the case to the interface iteration. Before
/// the method allocates, `fits` is asked whether its bytes fit into memory. All ranks get the same error.
pub fn choose_default<'a>(
    subdomains: Subdomains<'a>,
    fits: &dyn Fn(f64) -> Result<()>,
) -> Result<Option<Box<dyn WindowMethod + 'a>>> {
    let Subdomains { world, case } = subdomains;
    named::check(case)?;
    let cells = || {
        subdomains
            .numbers()
            .map(|number| case.decomposition.cells(number))
    };
    let mut are_separable = false;
    if let Some(axis) = strip_axis(case) {
        let separate = || {
            cells()
                .map(|cells| ModalStrip::separate(case, cells, axis))
                .collect::<Result<Option<Vec<_>>>>()
        };
        let room = fits(least_memory(subdomains, Form::Strips(axis)));
        let separated = world.agree(room.and_then(|()| separate()))?;
        are_separable = !subdomains.anywhere(separated.is_none());
        if let Some(separated) = separated.filter(|_| are_separable)
            && let Some(strips) = Strips::new(subdomains, axis, separated)?
        {
            return Ok(Some(Box::new(strips)));
        }
    }
    named::check_without_shared_modes(case)?;
    if !takes_multigrid(case, are_separable) {
        return Ok(None);
    }
    start_multigrid(subdomains, fits).map(Some)
}

/// The bytes that this rank's subdomains need at least.
fn least_memory(subdomains: Subdomains, form: Form) -> f64 {
    let case = subdomains.case;
    let boxes = subdomains
        .numbers()
        .map(|number| case.decomposition.cells(number));
    boxes.map(form.memory(case, Levels::LEANEST)).sum()
}

/// Collective: starts the form of multigrid that suits the problem. All ranks get the same error.
pub fn start_multigrid<'a>(
    subdomains: Subdomains<'a>,
    fits: &dyn Fn(f64) -> Result<()>,
) -> Result<Box<dyn WindowMethod + 'a>> {
    let problem = &subdomains.case.problem;
    let start = |()| {
        Ok(
            match (problem.substeps.differ(), problem.has_constant_matrix()) {
                _ if problem.is_nonlinear() => {
                    Box::new(WindowNewton::new(subdomains)?) as Box<dyn WindowMethod>
                }
                _ if problem.is_steady_state => Box::new(Multigrid::<1, 1>::new(subdomains)?),
                (false, true) => Box::new(Multigrid::<1>::new(subdomains)?),
                (false, false) => Box::new(Multigrid::<LANES>::new(subdomains)?),
                (true, true) => Box::new(Multirate::<1>::new(subdomains)?),
                (true, false) => Box::new(Multirate::<LANES>::new(subdomains)?),
            },
        )
    };
    subdomains
        .world
        .agree(fits(least_memory(subdomains, Form::Multigrid)).and_then(start))
}

/// Whether multigrid takes the place of this `subdomain`'s local solver, which is known only after its assembly.
pub fn multigrid_replaces(case: &Case, subdomain: &GridBox) -> bool {
    case.decomposition.count() == 1
        && case.settings.allows_multigrid(&case.problem)
        && subdomain.is_slow()
}
