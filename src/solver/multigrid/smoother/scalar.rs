//! One damped step of Jacobi's iteration for one value at each node, with neighbours along x as the lanes of a vector:
//!
//! ```text
//! new = (1 - omega) old + omega (load + sum(g neighbour)) / (m + d)
//! ```

use bytemuck::Pod;

use super::waveform::Jacobi;
use crate::numerics::grid::Index;
use crate::numerics::numeric::{next_node, vectorised};
use crate::solver::multigrid::bfloat::Bfloat;
use crate::solver::multigrid::matrix::{Diagonals, above, below};

/// The arrays that a step reads along some nodes of a row. `neighbours` holds the links and the values behind them, for
/// each axis and side.
struct ScalarStencil<'a, const D: usize> {
    loads: &'a [f32],
    values: &'a [f32],
    inverses: &'a [f32],
    neighbours: [[(&'a [Bfloat], &'a [f32]); 2]; D],
}

impl<const D: usize> ScalarStencil<'_, D> {
    /// Relaxes the row in chunks of `W` nodes. The last chunk overlaps the one before it.
    #[inline(always)]
    fn relax_all<const W: usize>(&self, omega: f32, new: &mut [f32]) {
        for number in 0..new.len().div_ceil(W) {
            self.relax::<W>((number * W).min(new.len() - W), omega, new);
        }
    }

    /// Relaxes `W` nodes from the one at `start` on.
    #[inline(always)]
    fn relax<const W: usize>(&self, start: usize, omega: f32, new: &mut [f32]) {
        let mut sums: [f32; W] = chunk(self.loads, start);
        for (links, values) in self.neighbours.as_flattened() {
            let links: [Bfloat; W] = chunk(links, start);
            let values: [f32; W] = chunk(values, start);
            for i in 0..W {
                sums[i] += links[i].get() * values[i];
            }
        }
        let old: [f32; W] = chunk(self.values, start);
        let inverses: [f32; W] = chunk(self.inverses, start);
        for i in 0..W {
            sums[i] = old[i] + omega * (sums[i] * inverses[i] - old[i]);
        }
        new[start..start + W].copy_from_slice(&sums);
        next_node();
    }
}

#[inline(always)]
fn chunk<T: Pod, const W: usize>(row: &[T], start: usize) -> [T; W] {
    let mut values = [T::zeroed(); W];
    values.copy_from_slice(&row[start..start + W]);
    values
}

impl<const N: usize> Jacobi<'_, N, [f32; 1]> {
    pub fn without_time(mut self) {
        vectorised(
            #[inline(always)]
            || {
                if let Some(length) = self.flat_length() {
                    return self.relax_run::<3>(self.part.start, length);
                }
                for row in self.part.rows() {
                    for run in self
                        .runs
                        .within(row, self.part.shape()[0])
                        .filter(|run| !run.is_empty())
                    {
                        let first = [row[0] + run.start, row[1], row[2]];
                        match self.dimension {
                            1 => self.relax_run::<1>(first, run.len()),
                            2 => self.relax_run::<2>(first, run.len()),
                            _ => self.relax_run::<3>(first, run.len()),
                        }
                    }
                }
            },
        );
    }

    /// Returns the number of nodes from the first of a plane to its last, if all arrays have rows of one length and no
    /// node is skipped. The plane is then a single run. The nodes between its rows get values too, which are never
    /// used.
    fn flat_length(&self) -> Option<usize> {
        let width = self.new.block().range(0);
        let others = [
            self.old.block(),
            self.load.block(),
            self.diagonals.inverses.block(),
        ];
        let is_flat = self.dimension == 3
            && self.runs.are_all()
            && others.iter().all(|block| block.range(0) == width);
        let [length, rows, _] = self.part.shape();
        is_flat.then(|| (rows - 1) * width.len() + length)
    }

    #[inline(always)]
    fn relax_run<const D: usize>(&mut self, first: Index, length: usize) {
        let Diagonals { links, inverses } = self.diagonals;
        let values = self.old.row(first, length).as_flattened();
        let mut stencil = ScalarStencil {
            loads: self.load.row(first, length).as_flattened(),
            values,
            inverses: inverses.row(first, length),
            neighbours: [[(&[][..], values); 2]; D],
        };
        for (axis, sides) in stencil.neighbours.iter_mut().enumerate() {
            let (down, up) = (below(first, axis), above(first, axis));
            *sides = [
                (
                    links[axis].row(down, length),
                    self.old.row(down, length).as_flattened(),
                ),
                (
                    links[axis].row(first, length),
                    self.old.row(up, length).as_flattened(),
                ),
            ];
        }
        let new = self.new.row_mut(first, length).as_flattened_mut();
        match length {
            16.. => stencil.relax_all::<16>(self.omega, new),
            4.. => stencil.relax_all::<4>(self.omega, new),
            _ => stencil.relax_all::<1>(self.omega, new),
        }
    }
}
