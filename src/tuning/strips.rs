//! For modal strips.

use crate::case::Case;
use crate::grid::Decomposition;

/// The interface solve costs each mode the square of a window's stages, and the strips cost it their
/// width times the stages. An automatic window has as many stages as a strip has cells, within these.
/// On the layered benchmarks, 32 for the first takes a fifth longer with 64 strips, and 256 for the second gains nothing.
const STAGES: [usize; 2] = [16, 96];
/// A window that the case asks for may have this many stages, or this many per cell across a strip.
/// The interface iteration is the faster on a longer one.
const GIVEN_STAGES: usize = 320;
const GIVEN_STAGES_PER_CELL: usize = 16;
/// One subdomain solves a mode for all strips, so few modes would make it a bottleneck.
const STRIPS_PER_MODE: usize = 64;
/// A window keeps the field at each of its snapshots until it is solved.
pub const SNAPSHOTS_PER_WINDOW: usize = 8;
/// Strips that separate, each with modes of its own, are left to GMRES if they are two, or this wide.
const WIDE: usize = 128;

/// `None` where the exact interface solve does not pay.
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
            .balanced(width.clamp(STAGES[0], STAGES[1]) / stages)
    };
    let steps = case.settings.window.steps().unwrap_or_else(automatic);
    let pays = steps * stages <= GIVEN_STAGES.max(GIVEN_STAGES_PER_CELL * width)
        && count <= STRIPS_PER_MODE * modes;
    pays.then_some(steps)
}

pub fn beat_multigrid(decomposition: &Decomposition) -> bool {
    decomposition.count() == 2 || decomposition.least_width() >= Some(WIDE)
}
