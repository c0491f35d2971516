//! The parameters of the interface iteration's windows and of its GMRES. Unless it says otherwise, a figure was
//! measured on a square of 64^2 cells with smooth data.

/// The bytes that a subdomain may take for the GMRES basis, or `BASIS_PER_NODE` per node if that is more.
pub const BASIS_BYTES: f64 = 200e6;
pub const BASIS_PER_NODE: f64 = 200.0;

/// The least number of basis vectors that an automatic window leaves room for. On 8 x 8 boxes without a coarse level, a
/// basis of 10 takes 56 iterations in place of 30.
pub const LEAST_RESTART: usize = 40;
pub const LONGEST_RESTART: usize = 300;

/// The fewest steps to which the diffusion time alone may cut an automatic window. On 16 strips, shorter windows take
/// twice the iterations, and so messages, in the same time; 100 steps take twice the time.
pub const LEAST_STEPS: usize = 16;

/// An automatic window with a coarse level has at least so many steps, if memory allows. On 4 x 4 boxes, 4 steps take six
/// times the iterations of 32 in 0.6 of the time.
pub const USUAL_COARSE_STEPS: usize = 32;
/// Such a window has at most so many steps. On 4 x 4 boxes, 500 steps take a ninth of the iterations of 32 in 1.2 times the
/// time.
pub const MOST_COARSE_STEPS: usize = 256;

/// The fewest steps to which a window is shortened so that its coarse level fits into memory. That is about as short as
/// was measured.
pub const LEAST_COARSE_STEPS: usize = 5;

/// The iterations after which an automatic window on which GMRES is too slow has its length divided by
/// `WINDOW_DIVISOR`. Without that, SPE10 in 4 x 4 boxes without a coarse level takes 2.5 times as long; with halving, a
/// tenth longer.
pub const ITERATIONS_BEFORE_SHORTENING: usize = 25;
pub const WINDOW_DIVISOR: usize = 6;

/// A window that fails is tried again with its length divided by this. On SPE10, 2 and 16 take the same time within a
/// sixth, and 16 takes twice the iterations.
pub const RETRY_DIVISOR: usize = 4;

/// The highest degree of the polynomial that extrapolates the trace. On windows of 4 steps, a line takes 60 % more
/// iterations. The eighth degree saves a fifth there, and takes longer on windows of 32.
pub const HIGHEST_ORDER: usize = 4;

/// So many corrections of an exact coupling are taken as they are, before GMRES takes over. That saves
/// a third of the solves on a rod in 100 parts.
pub const EXACT_STEPS: usize = 2;

/// In DNWR, materials whose stiffnesses differ by more than this decide their interface's Dirichlet side.
/// Eight strips with `k` of 0.01 to 100 then take 56 iterations in place of 383.
pub const DECISIVE_STIFFNESS_RATIO: f64 = 1.5;

/// Richardson's iteration of DNWR passes a window on in this many blocks, so that each strip can start
/// while its Dirichlet neighbour is still at work. Two ranks are then busy for 32 of 33 turns.
pub const PIPELINE_BLOCKS: usize = 32;

/// An external part with both solves is joined by NNWR if neither side takes this many times the other's heat.
/// Equal weights then spread the eigenvalues by under a third; else DNWR converges at least as fast.
pub const ALIKE_PARTS: f64 = 3.0;
