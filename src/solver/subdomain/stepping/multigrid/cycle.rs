//! The grids, and the V-cycle over them with two Chebyshev steps down and two up.
//!
//! Each way is one sweep over the slabs, in which three operations follow each other one slab apart. On the way down,
//! slab `k` gets its first smoothing step while `k - 1` gets its second and `k - 2` its residual. On the way up, slab
//! `k` gets the coarse correction while `k - 1` and `k - 2` are smoothed. Ring buffers hold the slabs in between.

use super::level::{SlabLayout, SlabMatrix, Slabs};
use super::transfer::{SlabTransfer, add_share, choose_planes, single_shares};
use crate::discretisation::Operator;
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::numerics::numeric::vectorised;
use crate::solver::subdomain::stepping::cholesky::Cholesky;
use crate::solver::subdomain::stepping::stepper::StepSolver;

/// A grid of at most so many nodes is factored.
pub const COARSEST: usize = 300;
/// The damping factors of the two Jacobi steps, in 2D and 3D: one over the roots of the Chebyshev polynomial on
/// `[1/d, 2]`.
const DAMPING: [[f32; 2]; 2] = [[0.562, 1.39], [0.57, 1.73]];

pub struct GeometricGrid {
    pub matrix: SlabMatrix,
    pub load: Slabs,
    pub solution: Slabs,
    coarser: Coarser,
}

enum Coarser {
    /// There is no coarser grid, since all nodes of this one are fixed.
    Fixed,
    /// There is no coarser grid, since this one is factored. The factor lacks the scale of `matrix`, which is the
    /// number.
    Factored(Box<Cholesky<f64>>, f64),
    Grid(Box<CoarserGrid>),
}

/// The next coarser grid, with the transfers and the buffers for the way to it and back.
struct CoarserGrid {
    grid: GeometricGrid,
    damping: [f32; 2],
    /// A pair for each slab: the coarse slab below it, and its interpolation weight on the next.
    shares: Vec<(usize, f32)>,
    transfer: SlabTransfer,
    /// The solution between the way down and the way up.
    smoothed: Slabs,
    rings: [Slabs; 2],
    /// The coarse slabs on either side of the current one, at the fine resolution.
    pair: [Vec<f32>; 2],
}

impl GeometricGrid {
    /// Builds this grid and all coarser ones. The `widths` are those of the cells along each axis.
    pub fn new(
        operator: &Operator,
        free: Block,
        mut widths: Vec<Vec<f64>>,
        factor: f64,
        depth: usize,
    ) -> Result<Self> {
        let matrix = SlabMatrix::new(operator, free, factor);
        let layout = matrix.layout;
        let coarser = if free.is_empty() {
            Coarser::Fixed
        } else if operator.nodes.len() <= COARSEST {
            let mut factored = Cholesky::analyse(operator, free)?;
            factored.update(operator)?;
            Coarser::Factored(Box::new(factored), factor)
        } else {
            let axes = choose_planes(operator, &mut widths, depth % 2 == 1);
            let within = &axes[..axes.len() - 1];
            let across = &axes[axes.len() - 1];
            let coarse = within
                .iter()
                .rfold(across.apply(operator), |coarse, axis| axis.apply(&coarse));
            let free = axes.iter().fold(free, |free, axis| axis.block(free));
            Coarser::Grid(Box::new(CoarserGrid {
                grid: Self::new(&coarse, free, widths, factor, depth + 1)?,
                damping: DAMPING[axes.len() - 2],
                shares: single_shares(across),
                transfer: SlabTransfer::new(within),
                smoothed: Slabs::whole(layout),
                rings: [(); 2].map(|()| Slabs::ring(layout)),
                pair: [(); 2].map(|()| vec![0.0; layout.pitch]),
            }))
        };
        Ok(Self {
            load: Slabs::whole(layout),
            solution: Slabs::whole(layout),
            matrix,
            coarser,
        })
    }

    pub fn layout(&self) -> SlabLayout {
        self.matrix.layout
    }

    /// Improves `solution`, or finds one from zero, by `boost` times the cycle's change. Returns the
    /// largest change.
    pub fn cycle(&mut self, from_zero: bool, boost: f32) -> f32 {
        let Self {
            matrix,
            load,
            solution,
            coarser,
        } = self;
        match coarser {
            Coarser::Fixed => 0.0,
            Coarser::Factored(factored, factor) => {
                let layout = matrix.layout;
                let [mut loads, mut values] =
                    [(); 2].map(|()| vec![0.0; layout.slab * layout.count]);
                load.store(layout, factor.recip(), &mut loads);
                factored.apply_inverse(&loads, &mut values);
                solution.load(layout, &values, 1.0, 0.0);
                0.0
            }
            Coarser::Grid(descent) => {
                vectorised(
                    #[inline(always)]
                    || descent.down(matrix, load, (!from_zero).then_some(&*solution)),
                );
                descent.grid.cycle(true, 1.0);
                vectorised(
                    #[inline(always)]
                    || descent.up(matrix, load, solution, from_zero, boost),
                )
            }
        }
    }
}

impl CoarserGrid {
    /// Smooths, and restricts the residual to the coarser grid's load.
    #[inline(always)]
    fn down(&mut self, matrix: &SlabMatrix, load: &Slabs, start: Option<&Slabs>) {
        let count = matrix.layout.count;
        let [first, second] = self.damping;
        let [once, residuals] = &mut self.rings;
        self.pair.iter_mut().for_each(|slab| slab.fill(0.0));
        for front in 0..count + 2 {
            let behind = |lag: usize| front.checked_sub(lag).filter(|&k| k < count);
            match (behind(0), start) {
                (Some(k), Some(start)) => matrix.smooth(k, first, load, start, once.get_mut(k)),
                (Some(k), None) => {
                    for ((to, weight), load) in once
                        .get_mut(k)
                        .iter_mut()
                        .zip(matrix.weights(k))
                        .zip(load.get(k))
                    {
                        *to = first * weight * load;
                    }
                }
                (None, _) => {}
            }
            if let Some(k) = behind(1) {
                matrix.smooth(k, second, load, once, self.smoothed.get_mut(k));
            }
            let Some(k) = behind(2) else { continue };
            let residual = residuals.get_mut(0);
            let (below, share) = self.shares[k];
            matrix.residual(k, load, &self.smoothed, residual);
            add_share(&mut self.pair[0], 1.0 - share, residual);
            if self.shares.get(k + 1).is_none_or(|next| next.0 > below) {
                self.transfer
                    .restrict(&self.pair[0], self.grid.load.get_mut(below));
                for (sum, residual) in self.pair[0].iter_mut().zip(&*residual) {
                    *sum = share * residual;
                }
            }
        }
    }

    /// Adds the coarser grid's solution, and smooths into `solution`.
    #[inline(always)]
    fn up(
        &mut self,
        matrix: &SlabMatrix,
        load: &Slabs,
        solution: &mut Slabs,
        from_zero: bool,
        boost: f32,
    ) -> f32 {
        let count = matrix.layout.count;
        let [first, second] = self.damping;
        let [corrected, once] = &mut self.rings;
        let mut result = vec![0.0; matrix.layout.pitch];
        // Without their signs, floats are ordered as their bits.
        let mut change = 0;
        self.transfer
            .prolong(self.grid.solution.get(0), &mut self.pair[1]);
        for front in 0..count + 2 {
            let behind = |lag: usize| front.checked_sub(lag).filter(|&k| k < count);
            if let Some(k) = behind(0) {
                let (below, share) = self.shares[k];
                if k == 0 || self.shares[k - 1].0 < below {
                    self.pair.swap(0, 1);
                    self.transfer
                        .prolong(self.grid.solution.get(below + 1), &mut self.pair[1]);
                }
                let sources = self
                    .smoothed
                    .get(k)
                    .iter()
                    .zip(&self.pair[0])
                    .zip(&self.pair[1]);
                for (to, ((own, low), high)) in corrected.get_mut(k).iter_mut().zip(sources) {
                    *to = own + (low + share * (high - low));
                }
            }
            if let Some(k) = behind(1) {
                matrix.smooth(k, second, load, corrected, once.get_mut(k));
            }
            if let Some(k) = behind(2) {
                matrix.smooth(k, first, load, once, &mut result);
                for (stored, new) in solution.get_mut(k).iter_mut().zip(&result) {
                    let old = if from_zero { 0.0 } else { *stored };
                    let step = boost * (new - old);
                    change = u32::max(change, step.abs().to_bits());
                    *stored = old + step;
                }
            }
        }
        f32::from_bits(change)
    }
}
