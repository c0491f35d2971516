//! The grids, spread over the subdomains, and the cycle over them.
//!
//! The cycle is a sawtooth: the load goes down to the coarsest grid, and all smoothing is done on the
//! way up. Each grid thus takes one exchange each way.

use super::level::{Level, Part, Workspace};
use super::matrix::{Matrix, Unknowns};
use super::planes;
use crate::clock::{Clock, Phase};
use crate::grid::{Block, Field, Tiling};
use crate::interface::Exchange;
use crate::linalg::Lanes;
use crate::methods::Subdomains;
use crate::numeric::vectorised;
use crate::tuning::multigrid::{LEAST_WIDTH, SMOOTHING_STEPS, smoothed_interval};

/// Every list has one entry for each of this rank's subdomains.
struct Grid<const N: usize> {
    level: Level,
    parts: Vec<Part<N>>,
    loads: Vec<Field<Lanes>>,
    /// To `loads`: from their own blocks on the finest grid, else from the finer grid's `restricted`.
    load_exchange: Exchange,
    /// The next grid's load where this grid's parts make it, and its solution where they need it.
    restricted: Vec<Field<Lanes>>,
    corrections: Vec<Field<Lanes>>,
    /// On all but the finest grid: the solution, and its way to the finer grid's `corrections`.
    solutions: Option<(Vec<Field<Lanes>>, Exchange)>,
}

/// A matrix on its way to the next grid.
struct Coarsened<const N: usize> {
    unknowns: Unknowns,
    owners: Tiling,
    /// On the blocks of `owners`, with their lower ghosts.
    matrices: Vec<Matrix<N>>,
    /// What the subdomains need of this grid, to interpolate to the last one that is smoothed.
    needed: Tiling,
}

impl<const N: usize> Coarsened<N> {
    /// Collective: the matrix on the `needed` blocks and one layer more.
    fn gather(&self, subdomains: Subdomains) -> Vec<Matrix<N>> {
        let frames = self.needed.grown(1, self.unknowns.with_ghosts());
        let mut matrices = subdomains.zeros(&frames);
        subdomains
            .exchange(&self.unknowns.with_lower_ghosts(&self.owners), &frames)
            .copy(subdomains.world, &self.matrices, &mut matrices);
        matrices
    }

    /// Collective: hands this grid to new `owners`, and goes on to the next. Returns this grid's parts.
    fn descend(
        &mut self,
        subdomains: Subdomains,
        owners: Tiling,
        overshoot: Option<f32>,
    ) -> (Level, Vec<Part<N>>) {
        let unknowns = self.unknowns;
        self.needed = owners.grown(SMOOTHING_STEPS, unknowns.block);
        let mut parts: Vec<Part<N>> = (subdomains.blocks(&owners).zip(self.gather(subdomains)))
            .map(|(own, matrix)| Part {
                own,
                matrix,
                weights: Vec::new(),
            })
            .collect();
        self.owners = owners;
        let coarsenings = planes::choose(
            subdomains.world,
            unknowns,
            parts.iter().map(|part| (&part.matrix, part.own)),
        );
        for (number, coarsening) in coarsenings.iter().enumerate() {
            let gathered = (number > 0).then(|| self.gather(subdomains));
            *self = Self {
                unknowns: coarsening.unknowns(self.unknowns),
                owners: coarsening.owners(&self.owners),
                matrices: Vec::new(),
                needed: coarsening.sources(&self.needed),
            };
            let stored = self.unknowns.with_lower_ghosts(&self.owners);
            let blocks = subdomains
                .blocks(&stored)
                .zip(subdomains.blocks(&self.needed));
            for (place, (part, (stored, needed))) in parts.iter_mut().zip(blocks).enumerate() {
                let fine = gathered
                    .as_ref()
                    .map_or(&part.matrix, |matrices| &matrices[place]);
                let (matrix, weights) = vectorised(
                    #[inline(always)]
                    || {
                        (
                            coarsening.matrix(fine, stored, unknowns.dimension),
                            coarsening.weights(fine, needed),
                        )
                    },
                );
                self.matrices.push(matrix);
                part.weights.push(weights);
            }
        }
        for part in parts.iter_mut().filter(|part| !part.own.is_empty()) {
            let smoothed = part.own.grown(SMOOTHING_STEPS - 1, unknowns.block);
            vectorised(
                #[inline(always)]
                || unknowns.fold_ghosts(&mut part.matrix, smoothed),
            );
        }
        let omegas = match coarsenings.is_empty() {
            true => [1.0; SMOOTHING_STEPS],
            false => chebyshev(smoothed_interval(unknowns.block)),
        };
        (
            Level {
                unknowns,
                coarsenings,
                omegas,
                overshoot,
            },
            parts,
        )
    }
}

/// One over the roots of the Chebyshev polynomial on an interval.
fn chebyshev([low, high]: [f64; 2]) -> [f32; SMOOTHING_STEPS] {
    std::array::from_fn(|step| {
        let angle = std::f64::consts::PI * (step as f64 + 0.5) / SMOOTHING_STEPS as f64;
        (0.5 * (high + low + (high - low) * libm::cos(angle))).recip() as f32
    })
}

pub struct Hierarchy<const N: usize> {
    grids: Vec<Grid<N>>,
    workspace: Workspace,
}

impl<const N: usize> Hierarchy<N> {
    /// Collective. `matrices` lie on the blocks of `owners`, with their lower ghosts.
    pub fn new(
        subdomains: Subdomains,
        unknowns: Unknowns,
        owners: &Tiling,
        matrices: Vec<Matrix<N>>,
        overshoot: Option<f32>,
    ) -> Self {
        let mut grids: Vec<Grid<N>> = Vec::new();
        let mut next = Coarsened {
            unknowns,
            owners: owners.clone(),
            matrices,
            needed: owners.clone(),
        };
        loop {
            let (is_finest, block) = (grids.is_empty(), next.unknowns.block);
            let owners = match is_finest {
                true => next.owners.clone(),
                false => next
                    .owners
                    .agglomerated(crate::tuning::knob("WIDTH", LEAST_WIDTH as f64) as usize),
            };
            let loaded = owners.grown(SMOOTHING_STEPS - 1, block);
            let load_exchange = subdomains.exchange(&next.owners, &loaded);
            let solutions = (!is_finest).then(|| {
                (
                    subdomains.zeros(&owners),
                    subdomains.exchange(&owners, &next.needed),
                )
            });
            let (level, parts) = next.descend(subdomains, owners, overshoot);
            let is_coarsest = level.coarsenings.is_empty();
            if subdomains.world.is_root() && crate::tuning::knob("SHOW", 0.0) > 0.0 {
                eprintln!("{:?}", block.shape());
            }
            let [restricted, corrections] = [&next.owners, &next.needed].map(|tiling| {
                subdomains.zeros(&tiling.map(|_, range| if is_coarsest { 0..0 } else { range }))
            });
            grids.push(Grid {
                level,
                parts,
                loads: subdomains.zeros(&loaded),
                load_exchange,
                restricted,
                corrections,
                solutions,
            });
            if is_coarsest {
                return Self {
                    grids,
                    workspace: Workspace::default(),
                };
            }
        }
    }

    pub fn depth(&self) -> usize {
        self.grids.len()
    }

    /// The finest grid's loads, to be filled on the subdomains' own blocks.
    pub fn loads(&mut self) -> &mut [Field<Lanes>] {
        &mut self.grids[0].loads
    }

    /// Collective: solves roughly for the `loads`. `take` gets each subdomain's solution, layer by layer.
    pub fn cycle(
        &mut self,
        subdomains: Subdomains,
        clock: &mut Clock,
        take: &mut dyn FnMut(usize, &Field<Lanes>, Block),
    ) {
        let (world, work) = (subdomains.world, &mut self.workspace);
        let phase = |depth: usize| {
            if depth == 0 {
                Phase::Dirichlet
            } else {
                Phase::Coarse
            }
        };
        for depth in 0..self.grids.len() {
            let (finer, rest) = self.grids.split_at_mut(depth);
            let grid = &mut rest[0];
            clock.switch(Phase::Exchange);
            match finer.last() {
                Some(finer) => grid
                    .load_exchange
                    .copy(world, &finer.restricted, &mut grid.loads),
                None => grid.load_exchange.fill_halos(world, &mut grid.loads),
            }
            clock.switch(phase(depth));
            for ((part, load), coarse) in
                grid.parts.iter().zip(&grid.loads).zip(&mut grid.restricted)
            {
                part.restrict(&grid.level, load, coarse, work);
            }
        }
        for depth in (0..self.grids.len()).rev() {
            let (finer, rest) = self.grids.split_at_mut(depth);
            let grid = &mut rest[0];
            clock.switch(phase(depth));
            for (place, part) in grid.parts.iter().enumerate() {
                let given = [&grid.loads[place], &grid.corrections[place]];
                part.interpolate_and_smooth(&grid.level, given, work, &mut |solution, layer| {
                    match &mut grid.solutions {
                        Some((solutions, _)) => solutions[place].copy_from(solution, layer),
                        None => take(place, solution, layer),
                    }
                });
            }
            if let Some(((solutions, exchange), finer)) =
                grid.solutions.as_ref().zip(finer.last_mut())
            {
                clock.switch(Phase::Exchange);
                exchange.copy(world, solutions, &mut finer.corrections);
            }
        }
    }
}
