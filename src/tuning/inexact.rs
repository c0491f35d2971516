//! The parameters of the inexact solves of DNWR and NNWR. Unless it says otherwise, a figure counts the cycles of two
//! subdomains of `bench-variable-2d`. The *rough fields* are grains of contrast 1e3 on 48^3 cells, and a log-normal
//! rock on 384^2.

use super::selection::MULTIGRID_ITERATIONS;
use crate::numerics::grid::Block;
use crate::problem::{Acceleration, Case, Local, Method};

/// A Dirichlet solve may leave this share of the last update as its error. At 0.15 the rough fields take as many
/// cycles, and one iteration more.
pub const DIRICHLET_FORCING_TERM: f64 = 0.05;

/// A window's first Dirichlet solve has no update to go by, and may leave this share of its own first correction.
pub const FIRST_FORCING: f64 = 0.1;

/// No solve is asked for less than this share of the error that its window may leave.
pub const LEAST_SHARE_OF_TARGET: f64 = 0.3;

/// An iteration that stagnates gets a forcing term that is smaller by this factor. It is given up after
/// `MOST_TIGHTENINGS` of those.
pub const FORCING_TERM_REDUCTION: f64 = 0.1;
pub const MOST_TIGHTENINGS: usize = 3;

/// The compliances tell how far errors in the fluxes would move the trace if they all had one sign, and this share of
/// that is counted. At 1 the cycles are the same, and at 0.05 the rough fields take a fifth more iterations.
pub const FLUX_ERROR_SHARE: f64 = 0.3;

/// A Dirichlet solve fails after so many cycles. The rough fields take up to 10.
pub const MOST_CYCLES: usize = 100;

/// The response to a unit step is read at this stage. A correction grows over its window, so that it reaches about as
/// deep as a step does in a quarter of the window.
pub const TYPICAL_STAGE: usize = 3;

/// The solve for the response to a unit step ends once a cycle has changed its fluxes by under this share.
pub const UNIT_STEP_ACCURACY: f64 = 0.1;

/// A jump of the trace is spread to the nodes whose response is over this. That takes a fifth off DNWR's cycles on
/// two strips, and nearly a third on eight.
pub const LEAST_RESPONSE: f64 = 0.05;

/// The links within an interface count so many times in the model of a Schur complement, since each stands for a few
/// layers. On the rough fields, the largest eigenvalue of NNWR's operator is then 2 to 4, where diagonal weights have
/// 18 and 32. The grains do best at 1, and the rock at 4.
pub const LINK_FACTOR: f64 = 1.5;

/// Economic deluxe weights are used where a subdomain's share of the links differs by more than this on a cut. They
/// take the rough fields from 47 and 19 iterations to 14 and 10. With even shares they save none, and add a fifth to
/// the time.
pub const UNEVEN_SHARES: f64 = 0.3;

/// Subdomains with fewer nodes than this, on average, keep exact solves. On `benches/cases/tiled.toml` with 8^2 to 24^2
/// cells in each, a direct solver is about as fast, and takes half the iterations.
const LEAST_NODES: usize = 200;

/// Whether the settings leave the accuracy of the solves open, and multigrid can take the case's subdomains.
fn allows_inexact_solves(case: &Case) -> bool {
    let Case {
        problem, settings, ..
    } = case;
    let is_left_open = matches!(settings.interface_method(), Method::Nnwr | Method::Dnwr)
        && settings.acceleration == Acceleration::Gmres
        && settings.restart.is_none()
        && settings.max_iterations >= MULTIGRID_ITERATIONS
        && settings.window_fits_multigrid(problem)
        && matches!(settings.local, Local::Auto | Local::Multigrid);
    let suits_newton = problem.has_constant_matrix() && !problem.is_steady_state;
    is_left_open
        && case.decomposition.count() > 1
        && problem.boundary.externals.is_empty()
        && !problem.substeps.differ()
        && (suits_newton || !problem.is_nonlinear())
}

/// Whether the subdomain with these `cells` is solved inexactly. One that `is_modal` keeps the modal solver, which is
/// exact and yet faster. The steady equation must be taken by all subdomains or by none.
pub fn solves_inexactly(case: &Case, cells: Block, is_modal: bool) -> bool {
    let Case {
        problem,
        decomposition,
        settings,
        ..
    } = case;
    let grid = &problem.grid;
    let is_large = grid.dimension > 1 && grid.nodes().len() >= LEAST_NODES * decomposition.count();
    let suits_subdomain = match problem.is_steady_state {
        true => {
            let is_layered =
                settings.local == Local::Auto && problem.is_layered_within(grid.cells());
            decomposition.least_width() > Some(1) && !is_layered && !settings.measure_error
        }
        false => !is_modal,
    };
    allows_inexact_solves(case)
        && (is_large || settings.local == Local::Multigrid)
        && suits_subdomain
        && !problem
            .unknowns(cells)
            .without(grid.inner_sides(cells))
            .is_empty()
}
