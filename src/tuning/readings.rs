//! Decides whether the extremes and means of the materials and the surfaces are read at every step. `"auto"` takes them
//! unless they would slow the run by over a fifth.
//!
//! A pass over the nodes adds 1 % to multigrid, and 6 % to a step by Cholesky's factor, which is the cheapest on nodes.
//! So only two things can cost a fifth: a transform from modes at every step, and very many parts on few nodes.

use crate::problem::{Case, ReadingTimes};

/// At most this share of all nodes times steps may be solved in modes. Their transform takes 6 to 10 ns for each, which
/// makes a modal run 1.3 to 11 times as long. The other subdomains of an interface iteration take at least 50 ns.
const MODAL_SHARE: f64 = 0.5;
/// A part takes 60 ns in each step, which is a fifth of what the cheapest step takes for so many nodes.
const NODES_PER_PART: usize = 25;
/// Any step takes some microseconds for its data. A rod with 30 heated parts on 120 cells is slowed by a sixth.
const FEW_PARTS: usize = 32;
/// So many parts times steps take 6 ms, which is a fifth of the shortest run.
const FEW_VALUES: f64 = 1e5;
/// The most values that are read, since rank 0 keeps them until the end. So many take 100 MB. A large body may have
/// `MOST_VALUES_PER_NODE` for each node, which take less than the solve.
const MOST_VALUES: f64 = 4e6;
const MOST_VALUES_PER_NODE: f64 = 4.0;

/// Whether a run reads every step, given the share of its nodes times steps that it solves in modes.
pub fn reads_steps(case: &Case, modal_share: f64) -> bool {
    let nodes = case.problem.grid.nodes().len();
    let parts = case.problem.part_count();
    let values = parts as f64 * case.problem.finest_time().steps as f64;
    let are_cheap = parts <= FEW_PARTS + nodes / NODES_PER_PART || values <= FEW_VALUES;
    let fit_in_memory = values <= MOST_VALUES.max(MOST_VALUES_PER_NODE * nodes as f64);
    match case.output.readings {
        ReadingTimes::Steps => true,
        ReadingTimes::Snapshots => false,
        ReadingTimes::Auto => modal_share <= MODAL_SHARE && are_cheap && fit_in_memory,
    }
}
