//! The parameters of the local solvers that take one step after the other. Times are the monolithic solve's.

/// The share of the dropped fill that incomplete Cholesky puts on the diagonal. With none, long steps on
/// 32^3 cells take two thirds more time. All of it would be fragile under jumps.
pub const DIAGONAL_COMPENSATION: f64 = 0.95;

/// PCG renews its preconditioner once keeping the old one has cost so many extra iterations. With `k(x, t)` on 64^2
/// cells, 2 takes 2.4 times as long, and 400 a fifth longer.
pub const EXTRA_ITERATIONS_BEFORE_RENEWAL: usize = 25;

/// The cycles over which multigrid's convergence factor is measured. After them, a mode of rate 1 stands out of a
/// random error on a million nodes. `TUNING_CYCLES` give a rough factor.
pub const MEASUREMENT_CYCLES: usize = 10;
pub const TUNING_CYCLES: usize = 5;

/// A box whose cycle has a larger convergence factor than this goes to another solver. The graded slab passes, and is
/// three times faster for it.
pub const SLOWEST_RATE: f64 = 0.45;

/// The most cycles of a solve. At `SLOWEST_RATE`, they gain 14 digits.
pub const MAX_CYCLES: usize = 40;

/// The coarser grids are made anew once a coefficient has changed by this factor. Doing so at every step takes half as
/// long again.
pub const CHANGE_BEFORE_REBUILDING: f64 = 1.15;
/// The grids' convergence is measured anew once such changes multiply to this factor. Doing so at every step takes a
/// seventh longer.
pub const CHANGE_BEFORE_MEASURING: f64 = 3.0;

/// Two cells merge if together they are at most this many times as wide as the finest. On the graded
/// slab, 2.1 and 4.1 take 3 and 7 % longer.
pub const MERGED_WIDTH: f64 = 2.9;

/// Wider cells than `MERGED_WIDTH` allows merge too, if more than this share of the nodes would be left. At 0.5 the
/// graded slab converges too slowly to pass, and at 0.99 it takes half as long again.
pub const LEAST_GAIN: f64 = 0.85;

/// The most backward differences in a step's first guess. On smooth data and 320^2 cells, 3 take 40 %
/// longer, and 10 gain nothing.
pub const MAX_ORDER: usize = 7;

/// The weights of the backward differences are fitted on at most so many nodes, and on no more than one in
/// `LEAST_SPACING`. The fit saves a seventh on smooth data and 320^2 cells; ten times the nodes would cost more than
/// that.
pub const MOST_PREDICTOR_NODES: usize = 2048;
pub const LEAST_SPACING: usize = 16;
