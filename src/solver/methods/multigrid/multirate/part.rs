//! One subdomain's share of the equations and of the iterate, on its own steps.

use std::ops::Range;

use super::kernels::{for_each_node, peak};
use super::time_transfer::TimeTransfer;
use crate::error::Result;
use crate::numerics::grid::Field;
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::max_abs;
use crate::problem::Case;
use crate::solver::methods::multigrid::equations::WindowEquations;
use crate::solver::methods::multigrid::residual::{Residual, Stages};

/// The equations and the iterate for up to `LANES` consecutive stages. A window of short steps takes several chunks.
pub struct StageChunk<'a, const N: usize> {
    pub equations: WindowEquations<'a, N>,
    pub values: Field<Stages>,
}

pub struct MultiratePart<'a, const N: usize> {
    pub substeps: usize,
    /// The chunks, of which there are enough for the longest window.
    pub chunks: Vec<StageChunk<'a, N>>,
    /// The stages of this window, counted over the run.
    pub stages: Range<usize>,
    /// The zero field that the window starts from while the convergence factor is measured, and else `None`.
    pub rest: Option<Field<f64>>,
}

/// The stages of each chunk.
pub fn chunks_of(stages: &Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
    let end = stages.end;
    (stages.clone().step_by(LANES)).map(move |first| first..end.min(first + LANES))
}

impl<'a, const N: usize> MultiratePart<'a, N> {
    /// Assembles the subdomain with this `number`, with room for a window of so many common `steps`.
    pub fn new(case: &'a Case, number: usize, steps: usize) -> Result<Self> {
        let cells = case.decomposition.cells(number);
        let substeps = case.problem.substeps.of(number);
        let time = case.time_of(cells);
        let chunk = |_| {
            let equations = WindowEquations::with_partial_rows(case, time, cells)?;
            let values = Field::zeros(equations.frame);
            Ok(StageChunk { equations, values })
        };
        let stages = 0..steps * substeps * time.scheme.stages();
        Ok(Self {
            substeps,
            chunks: chunks_of(&stages).map(chunk).collect::<Result<_>>()?,
            stages,
            rest: None,
        })
    }

    /// The chunks of this window, each with the lanes that it uses.
    pub fn in_use(&self) -> impl Iterator<Item = (&StageChunk<'a, N>, usize)> {
        (self.chunks.iter()).zip(chunks_of(&self.stages).map(|stages| stages.len()))
    }

    /// Returns the largest magnitude in the last chunk, or in any chunk while the convergence factor is measured.
    pub fn peak(&self) -> f64 {
        let skipped = if self.rest.is_some() {
            0
        } else {
            self.in_use().count() - 1
        };
        let peaks = self
            .in_use()
            .skip(skipped)
            .map(|(chunk, lanes)| peak(&chunk.values, chunk.equations.nodes, lanes));
        max_abs(&peaks.collect::<Vec<_>>())
    }

    pub fn load(&mut self, stages: Range<usize>) -> Result<()> {
        self.stages = stages;
        (self.chunks.iter_mut().zip(chunks_of(&self.stages)))
            .try_for_each(|(chunk, stages)| chunk.equations.load(stages))
    }

    /// Sets the first iterate to the window's start at every stage, except where values are given.
    pub fn keep_start(&mut self) {
        let starts = self.chunks[0].equations.start.values().to_vec();
        for StageChunk { equations, values } in &mut self.chunks {
            (values.values_mut().iter_mut().zip(&starts))
                .for_each(|(value, &start)| *value = [start; LANES]);
            equations.start.values_mut().copy_from_slice(&starts);
            equations.impose_values(values);
        }
    }

    /// Lets a chunk start from a stage of this window.
    pub fn start_from(&mut self, chunk: usize, stage: usize) {
        let mut start = std::mem::take(&mut self.chunks[chunk].equations.start);
        let ends = self.chunks[stage / LANES].values.values();
        (start.values_mut().iter_mut().zip(ends))
            .for_each(|(start, stages)| *start = stages[stage % LANES]);
        self.chunks[chunk].equations.start = start;
    }

    /// Returns the chunks in use that lie within the chunk of long steps with the number `long`, each with its
    /// transfers.
    fn within<'t>(
        &self,
        long: usize,
        transfers: &'t [[TimeTransfer; 2]],
    ) -> impl Iterator<Item = (usize, &'t [TimeTransfer; 2])> + use<'t, N> {
        (long * transfers.len()..self.stages.len().div_ceil(LANES)).zip(transfers)
    }

    /// Sets `out` to the subdomain's residual, projected onto the chunk of long steps with the number `long`.
    pub fn residual(
        &mut self,
        long: usize,
        transfers: &[[TimeTransfer; 2]],
        out: &mut Field<Stages>,
    ) {
        for (number, [to_long, _]) in self.within(long, transfers) {
            if number > 0 {
                self.start_from(number, number * LANES - 1);
            }
            let StageChunk { equations, values } = &self.chunks[number];
            let mut residual = equations.residual(values);
            if let Some(rest) = &self.rest {
                let start = if number == 0 { rest } else { residual.start };
                residual = Residual {
                    start,
                    loads: None,
                    ..residual
                };
            }
            let is_first = number == long * transfers.len();
            residual.add_to(
                out,
                #[inline(always)]
                |residual, sum| {
                    let mut new = if is_first { [0.0; LANES] } else { *sum };
                    to_long.add(residual, &mut new);
                    *sum = new;
                },
            );
        }
    }

    /// Adds a `correction` that is given on the chunk of long steps with the number `long`.
    pub fn correct(
        &mut self,
        long: usize,
        transfers: &[[TimeTransfer; 2]],
        correction: &Field<Stages>,
    ) {
        for (number, [_, to_short]) in self.within(long, transfers) {
            let values = &mut self.chunks[number].values;
            for_each_node(
                correction.block(),
                correction,
                values,
                #[inline(always)]
                |change, value| to_short.add(change, value),
            );
        }
    }
}
