//! Loops over nodes, each with its stages in one vector.

use bytemuck::Pod;

use crate::numerics::grid::{Block, Field};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::{next_node, vectorised};
use crate::solver::methods::multigrid::residual::Stages;

/// Calls `apply` with the entries of both fields at each node of `part`.
pub fn for_each_node<S: Pod, T: Pod>(
    part: Block,
    from: &Field<S>,
    to: &mut Field<T>,
    apply: impl Fn(&S, &mut T),
) {
    let length = part.shape()[0];
    vectorised(
        #[inline(always)]
        || {
            for first in part.rows() {
                for (from, to) in from
                    .row(first, length)
                    .iter()
                    .zip(to.row_mut(first, length))
                {
                    apply(from, to);
                    next_node();
                }
            }
        },
    );
}

/// Returns the largest magnitude on `part`, in the first `lanes`. Magnitudes are compared by their bits, which puts NaN
/// above infinity.
pub fn peak(values: &Field<Stages>, part: Block, lanes: usize) -> f64 {
    let peaks = vectorised(
        #[inline(always)]
        || {
            let mut peaks = [0i64; LANES];
            for first in part.rows() {
                for stages in values.row(first, part.shape()[0]) {
                    for lane in 0..LANES {
                        peaks[lane] = peaks[lane].max(stages[lane].abs().to_bits() as i64);
                    }
                    next_node();
                }
            }
            peaks
        },
    );
    f64::from_bits(peaks[..lanes].iter().fold(0, |a, &b| b.max(a)) as u64)
}
