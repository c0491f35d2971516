//! For modal strips.

use crate::grid::Decomposition;
use crate::problem::{Case, Method};

/// The interface solve costs each mode the square of a window's stages, and a strip costs it its width
/// times the stages. So an automatic window has as many stages as a strip has cells, plus the first of these,
/// up to the second. On the layered benchmarks, 32 stages take a fifth longer with 64 strips, and 256
/// gain nothing with two.
const STAGES: [usize; 2] = [10, 96];
/// A window that the case asks for may have this many stages, or this many per cell across a strip.
/// The interface iteration is the faster on a longer one.
const GIVEN_STAGES: usize = 320;
const GIVEN_STAGES_PER_CELL: usize = 16;
/// One subdomain solves a mode for all strips, so few modes would make it a bottleneck.
const STRIPS_PER_MODE: usize = 64;
/// A window keeps the field at each of its snapshots until it is solved.
pub const SNAPSHOTS_PER_WINDOW: usize = 12;
/// Strips that separate, each with modes of its own, are left to GMRES if they are two, or this wide.
const WIDE: usize = 128;

/// `None` where the exact interface solve does not pay, unless the case names it.
pub fn window_steps(case: &Case, axis: usize) -> Option<usize> {
    let (problem, count) = (&case.problem, case.decomposition.count());
    let unknowns = problem.unknowns(problem.grid.cells());
    let modes = unknowns.with_range(axis, 0..1).len();
    let (width, stages) = (
        problem.grid.axes[axis].cells() / count,
        problem.time.scheme.stages(),
    );
    let automatic = || {
        problem
            .time
            .balanced(STAGES[1].min(width + STAGES[0]) / stages)
    };
    if case.settings.method == Method::Strips {
        return Some(case.settings.window.steps().unwrap_or_else(automatic));
    }
    let is_affordable = |&steps: &usize| {
        let snapshots = steps * (case.output.snapshots.len() - 1) / problem.time.steps;
        steps * stages <= GIVEN_STAGES.max(GIVEN_STAGES_PER_CELL * width)
            && snapshots <= SNAPSHOTS_PER_WINDOW
    };
    let steps = case
        .settings
        .window
        .steps()
        .map_or(Some(automatic()), |given| Some(given).filter(is_affordable));
    steps.filter(|_| count <= STRIPS_PER_MODE * modes)
}

pub fn beat_multigrid(decomposition: &Decomposition) -> bool {
    decomposition.count() == 2 || decomposition.least_width() >= Some(WIDE)
}
