//! The parameters of the nonlinear iterations. *Random cases* are those of `tests/suite/nonlinear/random.rs`.

/// The error that a linear solve may leave in a step of Newton's method, relative to that step. Three or four
/// steps then reach round-off.
pub const NEWTON_FORCING_TERM: f64 = 1e-3;

/// Where materials differ, GMRES takes the whole Jacobian once the symmetric one leaves this share of a step.
pub const SLOW_RATE: f64 = 0.2;
pub const MOST_GMRES_ITERATIONS: usize = 30;

/// A subdomain's Newton steps are damped once so many have been no smaller than the least before them. Without
/// that, one random case in thirty goes round in circles.
pub const STALLED_STEPS_BEFORE_DAMPING: usize = 4;
pub const MOST_HALVINGS: usize = 10;

/// Richardson's steps with an automatic `theta` are halved whenever they stagnate, down to this. Undamped, DNWR
/// diverges on `stefan` where the front crosses several cuts in a step.
pub const LEAST_DAMPING: f64 = 0.125;

/// The steps of a window of the interface iteration: as many as multigrid's.
pub const WINDOW_STEPS: usize = 16;

/// An automatic window is shortened after `MANY_ITERATIONS`, and the next is doubled after under `FEW_ITERATIONS`.
pub const MANY_ITERATIONS: usize = 50;
pub const FEW_ITERATIONS: usize = 20;

/// The quasi-Newton method keeps so many secants.
/// On the random cases, 10 secants take 40 % more iterations, and 100 no fewer.
pub const MOST_SECANTS: usize = 40;

/// Once Newton's method has had to take over so many windows, it keeps all later ones. Without that, a random
/// steady case spends up to 200 quasi-Newton iterations in vain on each of its 16 steps.
pub const LASTING_TAKEOVERS: usize = 2;

/// Newton's method on the trace takes its difference quotients over this share of the field. That lies well
/// within the range of a single melting point, which is 4e-6 of the field wide.
pub const DIFFERENCE_STEP: f64 = 1e-7;

/// The line search of Newton's method on the trace ends once this share of the energy's slope is left, or after
/// `MOST_HALVINGS`. The quasi-Newton method cannot solve six of the random cases; full steps fail on three of them, and
/// the search on none.
pub const SLOPE_LEFT: f64 = 0.5;

/// Newton's method on the trace gives a window up after so many steps that were over half as long as the one before. A
/// melting front causes up to a few dozen of those.
pub const MOST_SLOW_STEPS: usize = 40;

/// The damping factors on multigrid's correction. The next one takes over whenever `CYCLE_PATIENCE` iterations have not
/// halved the update. Undamped, `stefan` goes round in circles; with the first factor alone, it does so on steps of 3
/// s.
pub const RELAXATIONS: [f64; 3] = [0.6, 0.36, 0.22];
pub const CYCLE_PATIENCE: usize = 6;

/// After so many iterations on all stages at once, a window is solved stage by stage. That takes about as long as
/// these iterations have, so no window costs much over twice the better way. The fire and the melt pool take 12 to 25.
pub const WHOLE_WINDOW_ITERATIONS: usize = 60;

/// The accelerator starts afresh after an update of over this share of the field, since earlier iterates then
/// belong to another Jacobian. Without that, a melting body with a contact goes round in circles.
pub const LINEAR_UPDATE: f64 = 0.03;

/// A contact ties two nodes if it conducts this many times better than all other links of the weaker one. That
/// node then follows the other to a tenth, much as the nodes on a face between two materials do.
pub const TIGHT_CONTACT: f64 = 10.0;

/// The cycle's grids are made anew once a face's coefficient or a contact has moved by this factor. That costs about as
/// much as two iterations.
pub const REBUILDING_CONDUCTANCE_RATIO: f64 = 1.3;
/// The grids are also made anew once a capacity has fallen by this factor.
pub const REBUILDING_CAPACITY_RATIO: f64 = 4.0;

/// A first iterate moves no node by more than this times its change over the last window. The extrapolation is
/// chosen on samples, which can miss a melt pool: `bench-melting-3d` then starts off by 50 times its field.
pub const GUESS_REACH: f64 = 1.5;
