//! The smoother's step where the masses `m` differ from stage to stage.
//!
//! The time scheme then acts on the heat `m new`, and so does the recurrence in time. A node whose masses are all small
//! is *lagged*: it takes the stage before from the old iterate and needs no recurrence. Its step is divided by
//! `max(m) + d`, where `d` is the sum of its links.

use pulp::{Arch, Simd, WithSimd};

use super::waveform::{Jacobi, TimeCoupling, WaveformStencil, ones};
use crate::numerics::grid::{Block, Field, Index};
use crate::numerics::linalg::{LANES, Lanes, Vector};
use crate::numerics::numeric::{next_node, prefetch_node};
use crate::solver::multigrid::matrix::{Matrix, stages_earlier};
use crate::solver::multigrid::runs::NodeRuns;
use crate::tuning::multigrid::LAGGED_MASS;

/// The mass that is added to every node, relative to its links. A value is recovered as heat over mass, which fails
/// without a mass.
pub const LEAST_MASS: f32 = 1e-12;

/// The number of nodes that solve their recurrences in time together. Their buffer is cleared for each layer, so it is
/// small.
const WAITING: usize = 8;

#[derive(Clone, Copy)]
pub struct StageMasses<'a> {
    pub masses: &'a Field<Lanes>,
    /// `1 / (max(m) + d)` at the nodes that are lagged, and zero at the others.
    pub inverses: &'a Field<f32>,
}

/// Fills `part` of the `inverses`, once for all steps.
pub struct Inversion<'a, const N: usize> {
    pub matrix: &'a Matrix<N>,
    pub runs: &'a NodeRuns,
    pub coupling: TimeCoupling,
    pub masses: &'a Field<Lanes>,
    pub inverses: &'a mut Field<f32>,
    pub part: Block,
}

impl<const N: usize> Inversion<'_, N> {
    pub fn run(self) {
        Arch::new().dispatch(self);
    }
}

impl<const N: usize> WithSimd for Inversion<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let length = self.part.shape()[0];
        let share = match self.coupling {
            TimeCoupling::BackwardEuler => LAGGED_MASS as f32,
            _ => 0.0,
        };
        for first in self.part.rows() {
            let nodes = self.matrix.row(first, length);
            let masses = self.masses.row(first, length);
            let inverses = self.inverses.row_mut(first, length);
            let ahead = self.masses.next_row(first);
            for run in self.runs.within(first, length) {
                for i in run.start..run.end.min(length) {
                    prefetch_node(ahead, i);
                    let most = Vector::new(simd, &masses[i]).greatest();
                    let diagonal = nodes[i].diagonal()[0];
                    let is_lagged = most < share * diagonal;
                    inverses[i] = if is_lagged {
                        (most + diagonal).recip()
                    } else {
                        0.0
                    };
                }
            }
        }
    }
}

impl<const N: usize> Jacobi<'_, N> {
    #[inline(always)]
    pub(super) fn with_masses<S: Simd, const OTHERS: usize>(
        mut self,
        simd: S,
        masses: StageMasses,
    ) {
        let mut batch = NodeBatch {
            nodes: [[[0.0; LANES]; 3]; WAITING],
            places: [0; WAITING],
            count: 0,
        };
        for first in self.part.rows() {
            if !self.runs.skips(first) {
                self.row_with_masses::<S, OTHERS>(simd, first, masses, &mut batch);
            }
        }
    }

    /// Relaxes one row. The nodes that are not lagged wait in the `batch` for their recurrences in time.
    #[inline(always)]
    fn row_with_masses<S: Simd, const OTHERS: usize>(
        &mut self,
        simd: S,
        first: Index,
        StageMasses { masses, inverses }: StageMasses,
        batch: &mut NodeBatch,
    ) {
        let length = self.part.shape()[0];
        let omega = self.omega;
        let undamping = omega.recip();
        let stencil =
            WaveformStencil::<N, OTHERS>::new(self.matrix, self.load, self.old, first, length);
        let earlier_masses = stages_earlier(masses, 1, first, length);
        let inverses = inverses.row(first, length);
        let new = self.new.row_mut(first, length);
        let masses = masses.row(first, length);
        for run in self.runs.within(first, length) {
            for i in run.start..run.end.min(length) {
                let diagonal = stencil.nodes[i].diagonal()[0];
                let old = &stencil.values[i];
                let inflow = stencil.inflow(simd, i);
                let masses = Vector::new(simd, &masses[i]);
                if inverses[i] > 0.0 {
                    let before = Vector::new(simd, &earlier_masses[i])
                        * Vector::new(simd, &stencil.earlier[i]);
                    let outflow =
                        (masses + Vector::new(simd, &[diagonal])) * Vector::new(simd, old);
                    let residual =
                        Vector::new(simd, &const { ones(1, 1) }).mul_add(before, inflow - outflow);
                    new[i] = Vector::new(simd, old)
                        .add_product(&[omega * inverses[i]], &residual.lanes)
                        .lanes;
                    next_node();
                    continue;
                }
                let masses = masses + Vector::new(simd, &[LEAST_MASS * diagonal]);
                let decays = masses / (masses + Vector::new(simd, &[undamping * diagonal]));
                let sum = inflow.add_product(&[(undamping - 1.0) * diagonal], old);
                batch.nodes[batch.count] = [(sum * decays).lanes, decays.lanes, masses.lanes];
                batch.places[batch.count] = i;
                batch.count += 1;
                if batch.count == WAITING {
                    batch.solve(simd, self.coupling, new);
                }
                next_node();
            }
        }
        batch.solve(simd, self.coupling, new);
    }
}

/// Nodes of a row whose recurrences in time are still to be solved.
struct NodeBatch {
    /// Each node's heats, decay factors and masses, at all stages.
    nodes: [[Lanes; 3]; WAITING],
    places: [usize; WAITING],
    count: usize,
}

impl NodeBatch {
    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, coupling: TimeCoupling, row: &mut [Lanes]) {
        let count = std::mem::take(&mut self.count);
        for nodes in self
            .nodes
            .as_chunks_mut()
            .0
            .iter_mut()
            .take(count.div_ceil(4))
        {
            carry_heat(nodes, coupling);
        }
        for (&place, [heat, _, masses]) in self.places[..count].iter().zip(&self.nodes) {
            row[place] = (Vector::new(simd, heat) / Vector::new(simd, masses)).lanes;
        }
    }
}

/// `heat += decay * heat_before`, stage by stage. Four nodes at a time keep the processor busy.
#[inline(always)]
fn carry_heat(nodes: &mut [[Lanes; 3]; 4], coupling: TimeCoupling) {
    let mut before = [0.0; 4];
    if let TimeCoupling::Sdirk2(stage_extrapolation) = coupling {
        for lane in (0..LANES).step_by(2) {
            for ([heat, decay, _], before) in nodes.iter_mut().zip(&mut before) {
                heat[lane] += decay[lane] * *before;
                heat[lane + 1] +=
                    decay[lane + 1] * (*before + stage_extrapolation * (heat[lane] - *before));
                *before = heat[lane + 1];
            }
        }
        return;
    }
    for lane in 0..LANES {
        for ([heat, decay, _], before) in nodes.iter_mut().zip(&mut before) {
            heat[lane] += decay[lane] * *before;
            *before = heat[lane];
        }
    }
}
