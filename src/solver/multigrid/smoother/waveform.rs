//! One damped step of Jacobi waveform relaxation, with the stages of a window as the lanes of a vector.
//!
//! With `m` a node's mass over the step, `d` the sum of its links `g`, and `T` the time scheme:
//!
//! ```text
//! (m T + d / omega) new = load + sum(g neighbour) + (1 / omega - 1) d old
//! ```
//!
//! This is exact in time. Damping the links alone leaves a node that its mass dominates undamped.
//! Where the links outweigh all masses, the stage before may as well come from `old` too, like a
//! neighbour. That step takes a third of the instructions.

use pulp::{Simd, WithSimd};

use super::stage_masses::StageMasses;
use crate::numerics::grid::{Block, Field, Index};
use crate::numerics::linalg::{LANES, Lanes, Vector};
use crate::numerics::numeric::prefetch_node;
use crate::solver::multigrid::matrix::{
    Diagonals, Matrix, MatrixNode, above, below, stages_earlier,
};
use crate::solver::multigrid::runs::NodeRuns;

/// A floor that is added to each squared decay factor, to keep the higher powers out of the slow denormal range.
const LEAST_SQUARE: f32 = 1e-7;

/// The number of nodes of a row that first all take their sums, and then all their recurrences in time. Each half is
/// then a chain of operations short enough for the processor to overlap those of several nodes.
const BATCH: usize = 64;

/// How a step treats time.
#[derive(Clone, Copy, PartialEq)]
pub enum TimeCoupling {
    /// Backward Euler, with the stage before taken from `old`. The matrix has `1 / (m + d)` for `d`.
    Lagged,
    BackwardEuler,
    /// SDIRK2, with the weight of the first stage's change in the start of the second stage.
    Sdirk2(f32),
}

/// One Jacobi step, which reads `old` and fills the block `part` of `new`.
pub struct Jacobi<'a, const N: usize, V = Lanes> {
    pub matrix: &'a Matrix<N>,
    /// The compact form that replaces `matrix` if a node holds a single value.
    pub diagonals: &'a Diagonals,
    /// The nodes that are relaxed. Other nodes keep what they hold.
    pub runs: &'a NodeRuns,
    pub dimension: usize,
    pub coupling: TimeCoupling,
    pub omega: f32,
    pub load: &'a Field<V>,
    /// Masses for each stage, which replace those of the matrix if they are given.
    pub masses: Option<StageMasses<'a>>,
    pub old: &'a Field<V>,
    pub new: &'a mut Field<V>,
    pub part: Block,
}

impl<const N: usize> Jacobi<'_, N> {
    /// Relaxes all rows of the part. `OTHERS` counts the axes besides x.
    #[inline(always)]
    fn rows<S: Simd, const OTHERS: usize>(mut self, simd: S) {
        if let Some(masses) = self.masses.filter(|_| N == 1) {
            return self.with_masses::<S, OTHERS>(simd, masses);
        }
        let mut decays = [[0.0; N]; BATCH];
        for mut first in self.part.rows() {
            if self.runs.skips(first) {
                continue;
            } else if self.coupling == TimeCoupling::Lagged {
                self.lagged::<S, OTHERS>(simd, first);
                continue;
            }
            while first[0] < self.part.end[0] {
                self.exact::<S, OTHERS>(
                    simd,
                    first,
                    &mut decays[..BATCH.min(self.part.end[0] - first[0])],
                );
                first[0] += BATCH;
            }
        }
    }

    /// Takes the step that is exact in time, on as many nodes of a row as there are `decays`.
    #[inline(always)]
    fn exact<S: Simd, const OTHERS: usize>(
        &mut self,
        simd: S,
        first: Index,
        decays: &mut [[f32; N]],
    ) {
        self.solve_from_rest::<S, OTHERS>(simd, first, decays);
        let new = self.new.row_mut(first, decays.len());
        for run in self.runs.within(first, decays.len()) {
            let nodes = new[run.clone()].iter_mut().zip(&decays[run]);
            match self.coupling {
                TimeCoupling::Lagged | TimeCoupling::BackwardEuler => {
                    for (node, decay) in nodes {
                        *node = backward_euler::<S, N>(
                            simd,
                            Vector::new(simd, node),
                            Vector::new(simd, decay),
                        )
                        .lanes;
                    }
                }
                TimeCoupling::Sdirk2(stage_extrapolation) => {
                    for (node, decay) in nodes {
                        *node = sdirk2::<S, N>(
                            simd,
                            Vector::new(simd, node),
                            Vector::new(simd, decay),
                            stage_extrapolation,
                        )
                        .lanes;
                    }
                }
            }
        }
    }

    /// Solves each stage as if it started from zero, for some nodes of a row. Stores in `decays` the factor with which
    /// each stage's true start must still be added.
    #[inline(always)]
    fn solve_from_rest<S: Simd, const OTHERS: usize>(
        &mut self,
        simd: S,
        first: Index,
        decays: &mut [[f32; N]],
    ) {
        let length = decays.len();
        let undamping = self.omega.recip();
        let stencil =
            WaveformStencil::<N, OTHERS>::new(self.matrix, self.load, self.old, first, length);
        let new = self.new.row_mut(first, length);
        for run in self.runs.within(first, length) {
            for i in run.start..run.end.min(length) {
                let node = &stencil.nodes[i];
                let mut kept = [0.0; N];
                let mut inverse = [0.0; N];
                let mass = *node.mass();
                let diagonal = *node.diagonal();
                for lane in 0..N {
                    kept[lane] = (undamping - 1.0) * diagonal[lane];
                    inverse[lane] = (mass[lane] + undamping * diagonal[lane]).recip();
                    decays[i][lane] = mass[lane] * inverse[lane];
                }
                let sum = stencil
                    .inflow(simd, i)
                    .add_product(&kept, &stencil.values[i]);
                new[i] = (sum * Vector::new(simd, &inverse)).lanes;
            }
        }
    }

    /// `new = (1 - omega) old + omega (load + sum(g neighbour) + m old_before) / (m + d)`.
    #[inline(always)]
    fn lagged<S: Simd, const OTHERS: usize>(&mut self, simd: S, first: Index) {
        let length = self.part.shape()[0];
        let stencil =
            WaveformStencil::<N, OTHERS>::new(self.matrix, self.load, self.old, first, length);
        let omega = Vector::new(simd, &[self.omega]);
        let kept = [1.0 - self.omega];
        let new = self.new.row_mut(first, length);
        for run in self.runs.within(first, length) {
            for (i, new) in (run.start..run.end.min(length)).zip(&mut new[run]) {
                let node = &stencil.nodes[i];
                let old = Vector::new(simd, &stencil.values[i]);
                let before = Vector::new(simd, &stencil.earlier[i])
                    * Vector::new(simd, &const { ones(1, 1) });
                let sum = stencil
                    .inflow(simd, i)
                    .add_product(node.mass(), &before.lanes);
                *new = (sum * (omega * Vector::new(simd, node.diagonal())))
                    .add_product(&kept, &old.lanes)
                    .lanes;
            }
        }
    }
}

/// The arrays that a step reads along some nodes of a row. Each `AxisNeighbours` belongs to one axis, and holds the
/// nodes below, the values below and the values above.
pub(super) struct WaveformStencil<'a, const N: usize, const OTHERS: usize> {
    pub nodes: &'a [MatrixNode<N>],
    loads: &'a [Lanes],
    pub values: &'a [Lanes],
    pub earlier: &'a [Lanes],
    along: AxisNeighbours<'a, N>,
    others: [AxisNeighbours<'a, N>; OTHERS],
    next_loads: *const Lanes,
}

type AxisNeighbours<'a, const N: usize> = (&'a [MatrixNode<N>], &'a [Lanes], &'a [Lanes]);

impl<'a, const N: usize, const OTHERS: usize> WaveformStencil<'a, N, OTHERS> {
    #[inline(always)]
    pub fn new(
        matrix: &'a Matrix<N>,
        load: &'a Field<Lanes>,
        old: &'a Field<Lanes>,
        first: Index,
        length: usize,
    ) -> Self {
        let (down, up) = (below(first, 0), above(first, 0));
        let along = (
            matrix.row(down, length),
            old.row(down, length),
            old.row(up, length),
        );
        let mut others = [along; OTHERS];
        for (axis, rows) in (1..).zip(&mut others) {
            let (down, up) = (below(first, axis), above(first, axis));
            *rows = (
                matrix.row(down, length),
                old.row(down, length),
                old.row(up, length),
            );
        }
        Self {
            nodes: matrix.row(first, length),
            loads: load.row(first, length),
            values: old.row(first, length),
            earlier: stages_earlier(old, 1, first, length),
            along,
            others,
            next_loads: load.next_row(first),
        }
    }

    /// `load + sum(g neighbour)`.
    #[inline(always)]
    pub fn inflow<S: Simd>(&self, simd: S, i: usize) -> Vector<S> {
        prefetch_node(self.next_loads, i);
        let node = &self.nodes[i];
        let (nodes, down, up) = self.along;
        let mut sum = Vector::new(simd, &self.loads[i])
            .add_product(nodes[i].link(0), &down[i])
            .add_product(node.link(0), &up[i]);
        for (axis, (nodes, down, up)) in (1..).zip(self.others) {
            sum = sum
                .add_product(nodes[i].link(axis), &down[i])
                .add_product(node.link(axis), &up[i]);
        }
        sum
    }
}

impl<const N: usize> WithSimd for Jacobi<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.dimension {
            1 => self.rows::<S, 0>(simd),
            2 => self.rows::<S, 1>(simd),
            _ => self.rows::<S, 2>(simd),
        }
    }
}

/// Returns a mask with 1 in every `step`-th lane from `first` on, and 0 in the others.
pub(super) const fn ones(first: usize, step: usize) -> Lanes {
    let mut mask = [0.0; LANES];
    let mut lane = first;
    while lane < LANES {
        mask[lane] = 1.0;
        lane += step;
    }
    mask
}

/// One round of recursive doubling: `x[n] += factor[n] x[n - BY]`, and the factor for twice as far.
#[inline(always)]
fn double<S: Simd, const N: usize, const BY: usize>(
    simd: S,
    [x, factor]: [Vector<S>; 2],
) -> [Vector<S>; 2] {
    let earlier = if N == 1 {
        factor
    } else {
        factor.rotated::<BY>()
    };
    let within_window = factor * Vector::new(simd, &const { ones(BY, 1) });
    [
        within_window.mul_add(x.rotated::<BY>(), x),
        factor.mul_add(earlier, Vector::new(simd, &[LEAST_SQUARE])),
    ]
}

/// Solves `x[n] = y[n] + factor[n] x[n - 2]`.
#[inline(always)]
fn every_other<S: Simd, const N: usize>(simd: S, y_and_factor: [Vector<S>; 2]) -> Vector<S> {
    double::<S, N, 8>(
        simd,
        double::<S, N, 4>(simd, double::<S, N, 2>(simd, y_and_factor)),
    )[0]
}

/// Solves `x[n] = y[n] + decay[n] x[n - 1]`.
#[inline(always)]
pub fn backward_euler<S: Simd, const N: usize>(
    simd: S,
    y: Vector<S>,
    decay: Vector<S>,
) -> Vector<S> {
    every_other::<S, N>(simd, double::<S, N, 1>(simd, [y, decay]))
}

/// Solves SDIRK2's recurrence in time. The first stages lie in the even lanes, with `U = y + decay u_before`. The
/// second stages follow them, with `u = y + decay ((1 - stage_extrapolation) u_before + stage_extrapolation U)`.
#[inline(always)]
pub fn sdirk2<S: Simd, const N: usize>(
    simd: S,
    y: Vector<S>,
    decay: Vector<S>,
    stage_extrapolation: f32,
) -> Vector<S> {
    let first = decay * Vector::new(simd, &const { ones(2, 2) });
    let second = decay * Vector::new(simd, &const { ones(1, 2) });
    let rest = Vector::new(simd, &[1.0 - stage_extrapolation]);
    let stage_extrapolation = Vector::new(simd, &[stage_extrapolation]);
    let whole_step = second * stage_extrapolation.mul_add(decay.rotated::<1>(), rest);
    let x = every_other::<S, N>(
        simd,
        [
            (second * stage_extrapolation).mul_add(y.rotated::<1>(), y),
            whole_step,
        ],
    );
    first.mul_add(x.rotated::<1>(), x)
}
