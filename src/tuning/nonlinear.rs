//! For nonlinear problems.

/// The error that a linear solve may leave in a step of Newton's method, relative to that step.
pub const FORCING: f64 = 1e-3;

/// Where materials differ, GMRES takes the whole Jacobian once the symmetric one leaves this share of a step.
pub const SLOW_RATE: f64 = 0.2;
pub const MOST_GMRES_ITERATIONS: usize = 30;

/// The steps of a window of the interface iteration.
pub const WINDOW_STEPS: usize = 16;

/// The quasi-Newton method keeps so many secants, and drops one of which less than this share is new.
pub const MOST_SECANTS: usize = 40;
pub const LEAST_NEW: f64 = 1e-4;

/// An automatic window is shortened after so many iterations, and doubled after fewer than the second.
pub const WINDOW_ITERATIONS: [usize; 2] = [50, 20];

/// A front takes multigrid about two iterations per cell, and the update does not fall until it has arrived.
pub const MOST_STALLS: usize = 100;

/// The cycle's grids are made anew once a face's coefficient or a contact has moved by this factor, or a
/// capacity has fallen by the second.
pub const DRIFT: [f64; 2] = [1.3, 4.0];
