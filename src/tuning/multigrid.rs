//! The parameters of multigrid waveform relaxation. Iterations were counted on shortened runs of the cases of
//! `benches/work.sh` that do not separate.

use crate::numerics::grid::Block;
use crate::problem::Case;

/// Voids count as fine if a row has more than so many of them, and more than one in `FINE_VOID_SPACING` cells.
const FINE_VOIDS_PER_ROW: f64 = 2.0;
const FINE_VOID_SPACING: f64 = 64.0;

/// Whether the cycle of a linear steady state goes through the voids, and not around them. Planes cannot follow such a
/// body, so it takes aggregates at once. An electrode with a void in every 18 cells then takes 0.55 of the time. A gap
/// thus costs as much as some 35 nodes, and the two ways break even near the spacing above.
pub fn sweeps_voids(case: &Case) -> bool {
    let problem = &case.problem;
    let cells = problem.grid.cells();
    let per_cell = (FINE_VOIDS_PER_ROW / cells.shape()[0] as f64).max(FINE_VOID_SPACING.recip());
    let are_fine = |gaps: f64| gaps > per_cell * cells.len() as f64;
    problem.is_steady_state
        && !problem.is_nonlinear()
        && (case.inventory.as_ref()).is_some_and(|inventory| are_fine(inventory.gaps))
}

/// The number of Jacobi steps on each grid in a cycle. A halo is as deep, so more steps would cost small subdomains
/// much more.
pub const SMOOTHING_STEPS: usize = 4;

/// The factor on a cycle's correction, which mostly falls short. On smooth cases, 1 and 1.1 take up to a fifth and a
/// third more iterations. Unequal steps are not over-relaxed, since the excess adds up over their many chunks.
pub const OVER_RELAXATION: f64 = 1.05;

/// A plane may be left out if no node on it has links stronger by this factor than those across it.
/// At 3, the pin board takes a quarter more iterations; from 4 on, cells of 2 to 1 take two thirds more.
pub const MOST_ANISOTROPY: f64 = 3.8;

/// `MOST_ANISOTROPY` is raised for a grid whose coarsening would keep more than this share of the nodes. At 0.7 and
/// 0.6, the graded slab takes one and a half and two times the iterations.
pub const MOST_KEPT: f64 = 0.8;

/// Planes are given up for aggregates, without measuring their convergence, once the allowed anisotropy has to pass
/// this. Every benchmark whose planes converge fast enough stays under 5. The rough fields whose planes do not need
/// from 7 to 1e7.
pub const HOPELESS_ANISOTROPY: f64 = 7.0;

/// A grid is the coarsest if no node's links exceed this many times its mass over a window. Its
/// smoothing steps then leave about a hundredth of any error.
pub const SMOOTHER_REACH: f64 = 0.8;

/// The smoother takes the stage before from the old iterate on a grid whose masses are at most this share of the links.
/// That takes a sixth off the time of the smooth cases, and costs one more iteration in forty.
pub const LAGGED_MASS: f64 = 0.8;

/// The least width of a subdomain's part of a coarse grid, which is three halos. A grid that would be cut thinner goes
/// to fewer subdomains.
pub const LEAST_WIDTH: usize = 3 * SMOOTHING_STEPS;

/// The most nodes along x that are smoothed at once. Their rings then fit a cache of 512 kB; rows of
/// 40 and of 640 take a tenth longer.
pub const TILE_WIDTH: usize = 160;

/// The most nodes of a plane that are smoothed at once. A larger body then needs no more cache than one of 256^3 cells,
/// where a steady state's rings and the matrix between them take 9 MB.
pub const TILE_AREA: usize = 270 * 270;

/// The convergence factor is measured on a random error. That ends once the error has fallen to this, or after
/// `MOST_MEASUREMENT_CYCLES`. A mode on up to 1e5 nodes has a larger share of a random error than that, and so shows.
pub const MEASUREMENT_ERROR_REDUCTION: f64 = 1e-4;
pub const MOST_MEASUREMENT_CYCLES: usize = 20;

/// Aggregates take the place of planes whose convergence factor is over this. On a board with a factor of 0.37, planes
/// take less than half the time of aggregates; on one with 0.58, half as long again.
pub const PLANES_RATE: f64 = 0.5;

/// The largest convergence factor that is accepted with unequal steps. A slower cycle would take over 80 iterations for
/// eight digits, which the interface iteration beats.
pub const SLOWEST_RATE: f64 = 0.8;

/// The convergence factor is measured again once a conductance has changed by this factor.
pub const REMEASUREMENT_RATIO: f64 = 10.0;

/// One stage's coefficients serve the cycle while no conductance is off by more than this share. That takes
/// a third off `bench-moving-2d`; at 0.4 its iterations grow by a fifth, and the tiny case's by half.
pub const FROZEN_DRIFT: f64 = 0.1;

/// The most nodes of a subdomain on which the extrapolation is chosen.
pub const MOST_EXTRAPOLATION_NODES: usize = 512;

/// The steps between the points of an extrapolating polynomial, and its highest degree. Wide spacings
/// magnify less of the last window's error; 16 stages have room for no more.
pub const EXTRAPOLATION_SPACINGS: [usize; 4] = [1, 2, 3, 5];
pub const HIGHEST_DEGREE: usize = 8;

/// The nodes of the body that an extrapolation is fitted to. With 128 its error is up to four times as
/// large on the smooth cases, and a hundred times with a moving source.
pub const FITTED_SAMPLES: usize = 256;
/// The most draws for each sample, which is drawn until it touches a solid. A body that fills less of its grid than one
/// part in so many gets fewer samples.
pub const TRIES_PER_SAMPLE: usize = 1000;

/// The ridge term that keeps a fit's weights bounded, relative to the field. At 1e-8 the fit's error is ten times as
/// large.
pub const FIT_RIDGE: f64 = 1e-10;

/// Returns the interval of eigenvalues of the diagonally scaled links that the smoother damps. The modes that the next
/// grid cannot represent start at one over the dimension. Reaching lower takes a fifth off the rate of the cycle.
pub fn smoothed_interval(block: Block) -> [f64; 2] {
    let axes = block.shape().iter().filter(|&&planes| planes > 1).count();
    [0.7 / axes.max(2) as f64, 2.0]
}

/// An iteration that leaves more than this share of the update has stalled.
pub const STALLED_RATE: f64 = 0.9;

/// The number of stalled iterations in one window after which the method is given up. No case of the benchmarks has
/// one.
pub const MOST_STALLS: usize = 5;
