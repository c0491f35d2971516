//! The parameters of multigrid's coarsening by aggregation.
//!
//! Cycles were counted for eight digits of a steady state, on six *rough fields* of 64^3 or 512^2 cells: grains of
//! contrast 1e3, the same with an anisotropy of 100, a porous electrode, two log-normal rocks, and noise of contrast
//! 1e8. They take 14 to 31. The *cost* is the cycles times the operations of one, in the mean over those fields.

/// The passes of pairing. An aggregate has up to two to this power of nodes, besides those that join it singly. Two
/// passes save a third of the cycles, but more than double the work on the coarse levels.
pub const PAIRING_PASSES: u16 = 3;

/// Returns the least strength at which two groups merge. On a uniform grid in 3D, all three passes find a strength of
/// 1/3; with a limit of 0.2 the cost is 4 % higher, and with 0.15 a tenth. In 2D the third pass finds 1/4, which is
/// under the limit. Without that pass, boards with pins take a quarter less time.
pub fn least_strength(dimension: usize) -> f32 {
    if dimension == 3 { 0.24 } else { 0.26 }
}

/// A neighbour in the same 2 x 2 x 2 block counts as this much stronger. Regular aggregates have few links: at 1.5
/// the coarse levels of the grains and of the electrode take three fifths more work.
pub const BLOCK_PREFERENCE: f32 = 3.0;

/// A neighbour that is still unpaired counts as this much stronger. From 1 to 2 the cost hardly moves, and at 4 it
/// is a fifth higher.
pub const PAIR_PREFERENCE: f32 = 1.3;

/// A node needs no aggregate if its links are at most this share of its mass and its Robin coefficient. A step of
/// the smoother then halves its error at least.
pub const SMOOTHED_LINKS: f32 = 1.0;

/// Aggregates are numbered in stretches of so many, every second one first. A sweep then seldom has to wait for the
/// node that it has just solved. On four of six boards that takes a twelfth off the time.
pub const INTERLEAVED_NODES: usize = 32;

/// A level of at most so many nodes is solved directly. At 200 the cost is 1 % lower, but a nonlinear window would
/// take 125 times as long for its factors in each iteration.
pub const COARSEST_NODES: usize = 40;

/// The factor on the first of a level's two visits. At 2 the cost is 2 % higher.
pub const FIRST_VISIT_WEIGHT: f32 = 1.7;

/// The links of a level that is solved twice or directly are divided by this. At 1.2 and at 1.5 the cost is 4 and 5 %
/// higher.
pub const OVER_CORRECTION: f32 = 1.35;

/// A level takes two visits if it has this many times fewer nodes than the last one that does. Any factor over 2 keeps
/// the work of a cycle in proportion to the nodes. From 2 to 6 the cost is the same.
pub const REDUCTION_PER_VISIT: f64 = 3.0;

/// A level goes to fewer subdomains if each would hold fewer nodes than this. A sweep over so many takes some ten
/// microseconds, as a message does.
pub const LEAST_HELD_NODES: usize = 1000;

/// Coarsening has stagnated if a level does not have this many times fewer nodes than the one before.
pub const LEAST_REDUCTION: f64 = 1.5;

/// The interval of eigenvalues of the diagonally scaled links that the finest grid's smoother damps. With a lower end
/// of 0.25 or 0.55, the cost is 1 % higher.
pub const SMOOTHED_INTERVAL: [f64; 2] = [0.4, 2.0];

/// The error that an iteration leaves, as a multiple of its update. On the rough fields it is 0.3 to 2, where the
/// stopping test's margin allows 10.
pub const ERROR_PER_UPDATE: f64 = 1.0;

/// A local solve fails after so many cycles, which is ten times what the rough fields take.
pub const MOST_CYCLES: usize = 300;

/// The levels of a single stage are made anew once a coefficient has changed by this factor. That costs about as much
/// as ten cycles, and until then the accelerator makes up for the change.
pub const REBUILD_DRIFT: f64 = 1.5;

/// The earlier iterates that the accelerator combines, beside the last best combination. Each takes one vector.
/// A steady state takes 2 % fewer cycles with 2, and 4 % fewer with 3.
pub const ACCELERATOR_DEPTH: usize = 1;

/// The accelerator begins anew if it would give the current correction less weight. From 0 to 0.2 the cycles are the
/// same.
pub const LEAST_CORRECTION_WEIGHT: f32 = 0.05;

/// Returns the factor by which the accelerator's sketches are shorter than a correction of so many `values`. A sketch
/// keeps 256 pieces at least. The rough fields take no more cycles with sketches than with whole corrections.
pub fn sketch_compression(values: usize) -> usize {
    (values >> 15).clamp(1, 32)
}
