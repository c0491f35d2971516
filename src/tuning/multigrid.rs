//! For multigrid waveform relaxation. Iterations were counted on shortened runs of the cases of
//! `benches/work.sh` that do not separate.

use crate::grid::Block;

/// Per grid and cycle. A halo is as deep, so more steps would cost small subdomains much more.
pub const SMOOTHING_STEPS: usize = 4;

/// On a cycle's correction, which mostly falls short. On smooth cases 1 and 1.1 take up to a fifth and
/// a third more iterations. Unequal steps go without: over their many chunks it adds up.
pub const OVER_RELAXATION: f64 = 1.05;

/// A plane may be left out if no node on it has links stronger by this factor than those across it.
/// At 3, the pin board takes a quarter more iterations; from 4 on, cells of 2 to 1 take two thirds more.
pub const MOST_ANISOTROPY: f64 = 3.8;

/// Where that would keep more than this share of the nodes, the factor is raised. At 0.7 and 0.6, the
/// graded slab takes one and a half and two times the iterations.
pub const MOST_KEPT: f64 = 0.8;

/// Planes are given up for aggregates, without a trial, once that factor has to pass this. Every benchmark whose
/// planes pass their trial stays under 5. The rough fields that fail it need from 7 to 1e7.
pub const HOPELESS_ANISOTROPY: f64 = 7.0;

/// A grid is the coarsest if no node's links exceed this many times its mass over a window. Its
/// smoothing steps then leave about a hundredth of any error.
pub const SMOOTHER_REACH: f64 = 0.8;

/// Time is lagged on a grid whose masses are at most this share of the links. That takes a sixth off
/// the time of the smooth cases, for one iteration in forty.
pub const LAGGED_MASS: f64 = 0.8;

/// Coarse grids go to fewer subdomains rather than be cut thinner than this: three halos.
pub const LEAST_WIDTH: usize = 3 * SMOOTHING_STEPS;

/// The most nodes along x that are smoothed at once. Their rings then fit a cache of 512 kB; rows of
/// 40 and of 640 take a tenth longer.
pub const TILE_WIDTH: usize = 160;

/// A trial ends once the error has fallen to this, or after so many cycles. A mode on up to 1e5 nodes
/// has more of a random error than that, and so shows.
pub const TRIAL_GAIN: f64 = 1e-4;
pub const TRIAL_CYCLES: usize = 20;

/// Aggregates take the place of planes whose trial is slower than this. On a board with a rate of 0.37, planes take
/// less than half their time; on one with 0.58, half as long again.
pub const PLANES_RATE: f64 = 0.5;

/// With unequal steps, a slower cycle would take over 80 iterations for eight digits, which the interface iteration beats.
pub const SLOWEST_RATE: f64 = 0.8;

/// The cycle is tried again once a conductance has changed by this factor.
pub const RETRIAL_DRIFT: f64 = 10.0;

/// One stage's coefficients serve the cycle while no conductance is off by more than this share. That takes
/// a third off `bench-moving-2d`; at 0.4 its iterations grow by a fifth, and the tiny case's by half.
pub const FROZEN_DRIFT: f64 = 0.1;

/// The most nodes of a subdomain on which the extrapolation is chosen.
pub const SAMPLES: usize = 512;

/// The steps between the points of an extrapolating polynomial, and its highest degree. Wide spacings
/// magnify less of the last window's error; 16 stages have room for no more.
pub const SPACINGS: [usize; 4] = [1, 2, 3, 5];
pub const HIGHEST_DEGREE: usize = 8;

/// The nodes of the body that an extrapolation is fitted to. With 128 its error is up to four times as
/// large on the smooth cases, and a hundred times with a moving source.
pub const FITTED_SAMPLES: usize = 256;

/// Keeps a fit's weights bounded, relative to the field. At 1e-8 its error is ten times as large.
pub const FIT_RIDGE: f64 = 1e-10;

/// The eigenvalues of the scaled links that the smoother damps. Those that the next grid cannot hold
/// start at one over the dimension. Reaching lower takes a fifth off the rate of the cycle.
pub fn smoothed_interval(block: Block) -> [f64; 2] {
    let axes = block.shape().iter().filter(|&&planes| planes > 1).count();
    [0.7 / axes.max(2) as f64, 2.0]
}

/// An iteration that leaves more than this share of the update has stalled.
pub const STALLED_RATE: f64 = 0.9;

/// After so many of those in one window, the method is given up. No case of the benchmarks has one.
pub const MOST_STALLS: usize = 5;
