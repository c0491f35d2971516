//! One damped step of Jacobi's iteration for a steady state, with neighbours along x as the lanes of a vector:
//!
//! ```text
//! new = (1 - omega) old + omega (load + sum(g neighbour)) / (m + d)
//! ```

use super::smoother::Jacobi;
use crate::grid::Index;
use crate::methods::multigrid::matrix::{Diagonals, above, below};
use crate::numeric::{next_node, vectorised};

/// The nodes that are taken together.
const CHUNK: usize = 8;

/// Some nodes of a row. Per axis and side: the links, and the values behind them.
struct Stencil<'a, const D: usize> {
    loads: &'a [f32],
    values: &'a [f32],
    inverses: &'a [f32],
    neighbours: [[[&'a [f32]; 2]; 2]; D],
}

impl<const D: usize> Stencil<'_, D> {
    /// At `W` nodes from the one at `start` on.
    #[inline(always)]
    fn relax<const W: usize>(&self, start: usize, omega: f32, new: &mut [f32]) {
        let mut sums: [f32; W] = chunk(self.loads, start);
        for [links, values] in self.neighbours.as_flattened() {
            let [links, values]: [[f32; W]; 2] = [chunk(links, start), chunk(values, start)];
            for i in 0..W {
                sums[i] += links[i] * values[i];
            }
        }
        let [old, inverses]: [[f32; W]; 2] =
            [chunk(self.values, start), chunk(self.inverses, start)];
        for i in 0..W {
            sums[i] = old[i] + omega * (sums[i] * inverses[i] - old[i]);
        }
        new[start..start + W].copy_from_slice(&sums);
        next_node();
    }
}

#[inline(always)]
fn chunk<const W: usize>(row: &[f32], start: usize) -> [f32; W] {
    let mut values = [0.0; W];
    values.copy_from_slice(&row[start..start + W]);
    values
}

impl<const N: usize> Jacobi<'_, N, f32> {
    pub fn without_time(mut self) {
        vectorised(
            #[inline(always)]
            || {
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

    #[inline(always)]
    fn relax_run<const D: usize>(&mut self, first: Index, length: usize) {
        let (Diagonals { links, inverses }, values) = (self.diagonals, self.old.row(first, length));
        let mut stencil = Stencil {
            loads: self.load.row(first, length),
            values,
            inverses: inverses.row(first, length),
            neighbours: [[[values; 2]; 2]; D],
        };
        for (axis, sides) in stencil.neighbours.iter_mut().enumerate() {
            let (down, up) = (below(first, axis), above(first, axis));
            *sides = [
                [links[axis].row(down, length), self.old.row(down, length)],
                [links[axis].row(first, length), self.old.row(up, length)],
            ];
        }
        let new = self.new.row_mut(first, length);
        if length < CHUNK {
            for start in 0..length {
                stencil.relax::<1>(start, self.omega, new);
            }
            return;
        }
        // The last chunk overlaps the one before it.
        for number in 0..length.div_ceil(CHUNK) {
            stencil.relax::<CHUNK>((number * CHUNK).min(length - CHUNK), self.omega, new);
        }
    }
}
