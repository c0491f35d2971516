//! The parameters of modal strips.

use crate::numerics::grid::Decomposition;
use crate::problem::{Case, Method, Problem};

/// The interface solve costs each mode the square of a window's stages, and a strip costs it its width times the stages.
/// So an automatic window has as many stages as a strip has cells, and so many more.
const EXTRA_WINDOW_STAGES: usize = 10;
/// An automatic window has at most so many stages. On the layered benchmarks, 32 stages take a fifth longer with 64
/// strips, and 256 gain nothing with two.
const MOST_WINDOW_STAGES: usize = 96;
/// A window that the case asks for may have this many stages, or this many per cell across a strip.
/// The interface iteration is the faster on a longer one.
const GIVEN_STAGES: usize = 320;
const GIVEN_STAGES_PER_CELL: usize = 16;
/// The most strips for each mode. One subdomain solves a mode for all strips, so few modes would make it a bottleneck.
const STRIPS_PER_MODE: usize = 64;
/// The most snapshots in a window, which keeps the field at each of them until it is solved.
pub const SNAPSHOTS_PER_WINDOW: usize = 12;
/// Strips that separate, each with modes of its own, are left to GMRES if there are two of them, or if each is so many
/// cells wide.
const WIDE_STRIP_CELLS: usize = 128;

/// In each window, a strip sends a message to every other one and gets one back. Multigrid waits for about so many
/// exchanges in a window, by the profile of the run in `docs/scaling.md`.
const MULTIGRID_EXCHANGES: usize = 400;
/// A message takes as long as multigrid takes for so many nodes and steps: 2 microseconds, against 40 nanoseconds.
const NODES_PER_MESSAGE: f64 = 50.0;

/// Returns the time of the strips' messages in one window beyond that of multigrid's, in multigrid's nodes times steps.
/// Each strip is taken to have its own rank, so that given cuts get the same method on any ranks.
pub fn excess_messages(count: usize) -> f64 {
    NODES_PER_MESSAGE * (2 * count).saturating_sub(MULTIGRID_EXCHANGES) as f64
}

/// Returns the steps of an automatic window, on so many strips across an `axis`.
pub fn automatic_steps(problem: &Problem, axis: usize, count: usize) -> usize {
    let width = problem.grid.axes[axis].cells() / count;
    let stages = MOST_WINDOW_STAGES.min(width + EXTRA_WINDOW_STAGES);
    problem.time.balanced(stages / problem.time.scheme.stages())
}

/// Returns the steps of a window, or `None` if the exact interface solve does not pay and the case does not name it.
pub fn window_steps(case: &Case, axis: usize) -> Option<usize> {
    let (problem, count) = (&case.problem, case.decomposition.count());
    let unknowns = problem.unknowns(problem.grid.cells());
    let modes = unknowns.with_range(axis, 0..1).len();
    let (width, stages) = (
        problem.grid.axes[axis].cells() / count,
        problem.time.scheme.stages(),
    );
    let automatic = || automatic_steps(problem, axis, count);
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
    let outweighs_messages =
        |&steps: &usize| excess_messages(count) <= (steps * stages * (width + 1) * modes) as f64;
    steps
        .filter(|_| count <= STRIPS_PER_MODE * modes)
        .filter(outweighs_messages)
}

pub fn beat_multigrid(decomposition: &Decomposition) -> bool {
    decomposition.count() == 2 || decomposition.least_width() >= Some(WIDE_STRIP_CELLS)
}
