//! The parameters of multigrid with a step for each subdomain.

use crate::numerics::linalg::LANES;
use crate::problem::{Case, Method};

/// The most regions that may cover a body. Every subdomain keeps lists for every region, and each region's set-up is
/// collective.
pub const MOST_REGIONS: usize = 64;

/// Here a chunk is 16 stages of one node, and takes about 400 bytes. An automatic window is shortened until no
/// subdomain has more chunks than so many times the nodes of the largest. The lanes that the longest steps
/// then leave unused cost a quarter of the time at most.
const CHUNKS_PER_NODE: usize = 4;
/// No window is shortened while its subdomains have at most so many chunks.
const HARMLESS_CHUNKS: usize = 100_000;
/// If a subdomain has more chunks than this, an interface method takes the case, since it keeps no fields.
const MOST_CHUNKS: usize = 2_000_000;

/// The interface iteration is the faster on strips if the modal solver takes this share of all nodes and steps.
const MODAL_SHARE: f64 = 0.75;

/// Returns the common steps of a window, or `None` where multigrid does not pay and the case does not name it.
pub fn window_steps(case: &Case) -> Option<usize> {
    let (problem, stages) = (&case.problem, case.problem.time.scheme.stages());
    let sizes: Vec<[usize; 2]> = (0..)
        .zip(case.decomposition.boxes())
        .map(|(number, cells)| {
            [
                problem.grid.nodes_of(cells).len(),
                problem.substeps.of(number),
            ]
        })
        .collect();
    let most_chunks = |steps: usize| {
        let chunks = |&[nodes, substeps]: &[usize; 2]| {
            nodes.saturating_mul((steps * substeps * stages).div_ceil(LANES))
        };
        sizes.iter().map(chunks).max().unwrap_or(0)
    };
    let room = CHUNKS_PER_NODE * sizes.iter().map(|size| size[0]).max()?;
    let automatic = || {
        let fitting = (1..=LANES / stages)
            .rev()
            .find(|&steps| most_chunks(steps) <= room.max(HARMLESS_CHUNKS));
        problem.time.balanced(fitting.unwrap_or(1))
    };
    let steps = case.settings.window.steps().unwrap_or_else(automatic);
    let pays = || most_chunks(steps) <= room.max(MOST_CHUNKS) && !is_mostly_modal(case);
    (case.settings.method == Method::Multigrid || pays()).then_some(steps)
}

fn is_mostly_modal(case: &Case) -> bool {
    let (problem, mut by_kind) = (&case.problem, [0.0; 2]);
    for (number, cells) in case.decomposition.boxes().enumerate() {
        by_kind[usize::from(problem.is_layered_within(cells))] +=
            cells.len() as f64 * problem.substeps.of(number) as f64;
    }
    case.decomposition.cut_axes().len() == 1
        && by_kind[1] >= MODAL_SHARE * (by_kind[0] + by_kind[1])
}
