//! A box with planes of nodes left out along one axis, and its matrix.

use crate::discretisation::Operator;
use crate::numerics::grid::Block;
use crate::numerics::numeric::{add_scaled, vectorised};

#[derive(Clone)]
pub struct GeometricCoarsening {
    pub axis: usize,
    /// The planes that stay, counted from the box's first; both ends are among them.
    pub kept: Vec<usize>,
    /// A pair for each plane: the last kept plane not above it, and its interpolation weight on the next kept one.
    pub shares: Vec<(usize, f64)>,
}

impl GeometricCoarsening {
    /// Interpolates linearly in `positions`, which has one entry for each plane.
    pub fn new(axis: usize, kept: Vec<usize>, positions: &[f64]) -> Self {
        let shares = positions.iter().enumerate().map(|(plane, position)| {
            let below = kept.partition_point(|&k| k <= plane) - 1;
            let from = positions[kept[below]];
            let is_between = plane > kept[below];
            (
                below,
                if is_between {
                    (position - from) / (positions[kept[below + 1]] - from)
                } else {
                    0.0
                },
            )
        });
        Self {
            axis,
            shares: shares.collect(),
            kept,
        }
    }

    /// Returns the widths of the merged cells, given those of the fine ones.
    pub fn merge_widths(&self, widths: &[f64]) -> Vec<f64> {
        self.kept
            .windows(2)
            .map(|pair| widths[pair[0]..pair[1]].iter().sum())
            .collect()
    }

    /// Returns a `block` on the coarser grid. It must reach to the ends of the box, or to one layer short of them.
    pub fn block(&self, block: Block) -> Block {
        let dropped = self.shares.len() - self.kept.len();
        block.with_range(
            self.axis,
            block.start[self.axis]..block.end[self.axis] - dropped,
        )
    }

    #[inline(always)]
    fn share_out_line(&self, from: &[f64], to: &mut [f64]) {
        let mut from_below = 0.0;
        for (to, pair) in to.iter_mut().zip(self.kept.windows(2)) {
            let mut own = from_below;
            let mut passed = 0.0;
            for (value, (_, share)) in from[pair[0]..pair[1]].iter().zip(&self.shares[pair[0]..]) {
                own += (1.0 - share) * value;
                passed += share * value;
            }
            *to = own;
            from_below = passed;
        }
        to[to.len() - 1] = from_below + from[from.len() - 1];
    }

    #[inline(always)]
    fn share_out_planes(&self, from: &[f64], to: &mut [f64], stride: usize) {
        for (plane, &(below, share)) in from.chunks_exact(stride).zip(&self.shares) {
            add_scaled(&mut to[below * stride..], 1.0 - share, plane);
            if share > 0.0 {
                add_scaled(&mut to[(below + 1) * stride..], share, plane);
            }
        }
    }

    /// Merges the conductances across the planes in series. The last plane has no conductance, and keeps its zeros.
    #[inline(always)]
    fn put_in_series(&self, from: &[f64], to: &mut [f64], stride: usize) {
        for (to, pair) in to.chunks_exact_mut(stride).zip(self.kept.windows(2)) {
            for plane in from[pair[0] * stride..pair[1] * stride].chunks_exact(stride) {
                for (resistance, conductance) in to.iter_mut().zip(plane) {
                    *resistance += conductance.recip();
                }
            }
            for resistance in to {
                *resistance = resistance.recip();
            }
        }
    }

    /// Returns the coarse matrix. Conductances along the axis are put in series, and all else is shared out between the
    /// kept planes.
    pub fn apply(&self, fine: &Operator) -> Operator {
        let nodes = self.block(fine.nodes);
        let stride = fine.nodes.strides()[self.axis];
        let merge = |values: &[f64], in_series: bool| {
            let mut merged = vec![0.0; nodes.len()];
            let mut slabs = values
                .chunks_exact(stride * self.shares.len())
                .zip(merged.chunks_exact_mut(stride * self.kept.len()));
            vectorised(
                #[inline(always)]
                || {
                    for (from, to) in slabs.by_ref() {
                        match (in_series, stride) {
                            (true, 1) => self.put_in_series(from, to, 1),
                            (true, _) => self.put_in_series(from, to, stride),
                            (false, 1) => self.share_out_line(from, to),
                            (false, _) => self.share_out_planes(from, to, stride),
                        }
                    }
                },
            );
            merged
        };
        Operator {
            nodes,
            mass_over_step: merge(&fine.mass_over_step, false),
            robin: merge(&fine.robin, false),
            conductance: fine
                .conductance
                .iter()
                .enumerate()
                .map(|(axis, g)| merge(g, axis == self.axis))
                .collect(),
        }
    }
}
