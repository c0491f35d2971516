//! Multigrid waveform relaxation (Lubich and Ostermann; Vandewalle): multigrid in space, on whole
//! waveforms in place of numbers.
//!
//! The iterate is the field of every subdomain over the whole window, in double precision. One iteration
//! is `u += cycle(residual(u))`, with the cycle in single precision. Neither depends on the cuts, so the
//! iterations do not grow with the number of subdomains.

mod cycle;
mod drift;
mod equations;
mod extrapolation;
mod grids;
mod layout;
mod linear;
mod matrix;
pub mod multirate;
mod newton;
mod residual;
mod runs;
mod scale;
mod steady;
mod trial;

pub use linear::Multigrid;
pub use multirate::Multirate;
pub use newton::Newton;
pub use steady::Steady;

use crate::grid::Block;
use crate::linalg::LANES;
use crate::problem::Case;

/// About what a subdomain needs, in bytes.
pub fn memory(case: &Case, cells: Block) -> f64 {
    let (problem, grid) = (&case.problem, &case.problem.grid);
    let nodes = grid.nodes_of(cells.grown(2, grid.cells())).len() as f64;
    if problem.is_steady_state && !problem.is_nonlinear() {
        return nodes * 320.0;
    }
    let per_lane = if problem.is_nonlinear() {
        16.0
    } else if problem.has_steady_matrix() {
        0.0
    } else {
        24.0 + 28.0 * grid.dimension as f64
    };
    let copies = match problem.substeps.differ() {
        true => multirate::memory_factor(case, cells),
        false => 1.0,
    };
    copies * nodes * (520.0 + LANES as f64 * per_lane)
}
