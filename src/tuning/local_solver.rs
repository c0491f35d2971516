//! The thresholds that decide which local solver a box gets. Times are the monolithic solve's on a unit box, over 20 to
//! 100 steps.

/// The most entries of a Cholesky factor, which then takes about 0.5 GB.
pub const MAX_FACTOR_ENTRIES: f64 = 6e7;

/// Multigrid takes a box whose factor would have more entries per node than this. On 17^3 cells, just over this, the
/// two are equally fast; on 24^3 the factor takes 1.7 times as long.
pub const LEAN_FACTOR: f64 = 80.0;

/// Multigrid also takes a box whose factor would be kept, and would have so many entries in all. The two solvers are
/// equally fast on 128^2 cells, and the factor takes over twice as long on 320^2.
pub const MOST_KEPT_ENTRIES: f64 = 2e6;
/// This is the same limit for a factor that would have to be renewed. The two solvers are equally fast on 48^2 cells, and
/// the factor takes over twice as long on 128^2.
pub const MOST_RENEWED_ENTRIES: f64 = 1e5;

/// The largest stiffness at which PCG takes incomplete Cholesky and not the modal solver as its preconditioner. On 32^3
/// cells that halves the time at a stiffness of 2, and adds a third at 2e4.
pub const MILD_STIFFNESS: f64 = 3e3;

/// The modal solver is a preconditioner while the scales of neighbouring nodes differ by no more than
/// this. Beside a thin conductor it takes nine times as long as a factor.
pub const MOST_NEIGHBOUR_SCALE_RATIO: f64 = 1.25;

/// The longest unevenly spaced axis that gets a dense eigenbasis, which then takes 134 MB.
pub const MAX_DENSE: usize = 4096;

/// A dense eigenvector of the row axis costs as much time as it saves in so many tridiagonal solves along that axis.
/// That was measured on 300 x 300 cells, where the eigenvectors take 3 ms.
pub const SOLVES_PER_ROW_MODE: usize = 150;

/// Beyond this length per column, the tables of an FFT along the row axis take more memory than the box.
pub const MAX_FFT_PER_COLUMN: usize = 1 << 16;

/// The least length of a line that is transformed by FFT. With a moving source, the matrix product takes half as long
/// again at 513 nodes, and the FFT a sixth longer at 101.
pub const FFT_LENGTH: usize = 200;

/// The least length at which the matrix product treats the even and the odd modes separately. That saves an eighth at
/// 101 nodes.
pub const FOLD_LENGTH: usize = 24;
