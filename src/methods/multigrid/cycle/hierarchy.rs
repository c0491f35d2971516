//! The grids, spread over the subdomains, and the cycle over them.
//!
//! The cycle is a sawtooth: the load goes down to the coarsest grid, and all smoothing is done on the
//! way up. Each grid thus takes one exchange each way.

use super::coarsening::Coarsening;
use super::level::{Level, Part, Workspace};
use super::planes;
use super::smoother::Coupling;
use super::value::Value;
use crate::clock::{Clock, Phase};
use crate::grid::{Block, Field, Tiling};
use crate::interface::Exchange;
use crate::linalg::Lanes;
use crate::methods::multigrid::layout::solid_nodes;
use crate::methods::multigrid::matrix::{Matrix, Unknowns};
use crate::methods::window_method::Subdomains;
use crate::numeric::vectorised;
use crate::tuning::multigrid::{LAGGED_MASS, LEAST_WIDTH, SMOOTHING_STEPS, smoothed_interval};

/// Every list has one entry for each of this rank's subdomains.
struct Grid<const N: usize, V> {
    level: Level,
    parts: Vec<Part<N>>,
    /// Each is filled where the finer grid's part makes it, and exchanged to where this grid's needs it.
    loads: Vec<Field<V>>,
    load_exchange: Exchange,
    /// The same the other way. The finest grid has none.
    solutions: Vec<Field<V>>,
    solution_exchange: Exchange,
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
        [is_finest, is_steady]: [bool; 2],
    ) -> (Level, Vec<Part<N>>) {
        let (unknowns, problem) = (self.unknowns, &subdomains.case.problem);
        self.needed = owners.grown(SMOOTHING_STEPS, unknowns.block);
        let mut parts: Vec<Part<N>> = (subdomains.blocks(&owners).zip(self.gather(subdomains)))
            .map(|(own, matrix)| Part::new(own, matrix))
            .collect();
        self.owners = owners;
        let (coarsenings, inertia) = planes::choose(
            subdomains.world,
            unknowns,
            is_finest.then_some(&problem.grid),
            parts.iter().map(|part| (&part.matrix, part.own)),
        );
        let coupling = match problem.time.scheme.overshoot(0) {
            Some(overshoot) => Coupling::Sdirk2(overshoot as f32),
            None if is_steady || (inertia <= LAGGED_MASS && !problem.is_nonlinear()) => {
                Coupling::Lagged
            }
            None => Coupling::BackwardEuler,
        };
        let omegas = match coarsenings.is_empty() {
            true => [1.0; SMOOTHING_STEPS],
            false => chebyshev(smoothed_interval(unknowns.block)),
        };
        for (number, coarsening) in coarsenings.iter().enumerate() {
            let gathered = (number > 0).then(|| self.gather(subdomains));
            self.coarsen(subdomains, coarsening, gathered, &mut parts);
        }
        let level = Level {
            unknowns,
            coarsenings,
            omegas,
            coupling,
        };
        for (part, restricted) in parts
            .iter_mut()
            .zip(subdomains.blocks(&self.owners))
            .filter(|(part, _)| !part.own.is_empty())
        {
            part.restricted = restricted;
            if !problem.layout.voids.is_empty() {
                part.skip_voids(&level, is_finest);
            }
            part.prepare_smoother(&level, is_steady);
        }
        (level, parts)
    }

    /// Along one axis, from the `gathered` matrices or else those of the `parts`, which get their weights.
    fn coarsen(
        &mut self,
        subdomains: Subdomains,
        coarsening: &Coarsening,
        gathered: Option<Vec<Matrix<N>>>,
        parts: &mut [Part<N>],
    ) {
        *self = Self {
            unknowns: coarsening.unknowns(self.unknowns),
            owners: coarsening.owners(&self.owners),
            matrices: Vec::new(),
            needed: coarsening.sources(&self.needed),
        };
        let (stored, dimension) = (
            self.unknowns.with_lower_ghosts(&self.owners),
            self.unknowns.dimension,
        );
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
                        coarsening.matrix(fine, stored, dimension),
                        coarsening.weights(fine, needed),
                    )
                },
            );
            self.matrices.push(matrix);
            part.weights.push(weights);
        }
    }
}

/// One over the roots of the Chebyshev polynomial on an interval.
fn chebyshev([low, high]: [f64; 2]) -> [f32; SMOOTHING_STEPS] {
    std::array::from_fn(|step| {
        let angle = std::f64::consts::PI * (step as f64 + 0.5) / SMOOTHING_STEPS as f64;
        (0.5 * (high + low + (high - low) * libm::cos(angle))).recip() as f32
    })
}

/// For each grid and subdomain, masses that differ from stage to stage. They go down the grids as loads do.
pub type Masses = Vec<Vec<Field<Lanes>>>;

pub struct Hierarchy<const N: usize, V = Lanes> {
    grids: Vec<Grid<N, V>>,
    workspace: Workspace<V>,
}

impl<const N: usize, V: Value> Hierarchy<N, V> {
    /// Collective. `matrices` lie on the blocks of `owners`, with their lower ghosts.
    pub fn new(
        subdomains: Subdomains,
        unknowns: Unknowns,
        owners: &Tiling,
        matrices: Vec<Matrix<N>>,
    ) -> Self {
        let mut grids: Vec<Grid<N, V>> = Vec::new();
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
                false => next.owners.agglomerated(LEAST_WIDTH),
            };
            let exchange = |sources: &Tiling, targets: &Tiling| {
                let blocks = subdomains.blocks(sources).zip(subdomains.blocks(targets));
                let fields = blocks.map(|(source, target)| Field::zeros(source.hull(target)));
                (fields.collect(), subdomains.exchange(sources, targets))
            };
            let (loads, mut load_exchange): (_, Exchange) =
                exchange(&next.owners, &owners.grown(SMOOTHING_STEPS - 1, block));
            if is_finest {
                load_exchange = load_exchange.within(&solid_nodes(&subdomains.case.problem));
            }
            let nowhere = owners.map(|_, _| 0..0);
            let (solutions, solution_exchange) = match is_finest {
                true => exchange(&nowhere, &nowhere),
                false => exchange(&owners, &next.needed),
            };
            let (level, parts) = next.descend(subdomains, owners, [is_finest, V::IS_STEADY]);
            let is_coarsest = level.coarsenings.is_empty();
            grids.push(Grid {
                level,
                parts,
                loads,
                load_exchange,
                solutions,
                solution_exchange,
            });
            if is_coarsest {
                return Self {
                    grids,
                    workspace: Workspace::default(),
                };
            }
        }
    }

    /// The finest grid's loads, to be filled on the subdomains' own blocks.
    pub fn loads(&mut self) -> &mut [Field<V>] {
        &mut self.grids[0].loads
    }

    /// Collective: solves roughly for the `loads`. `take` gets each subdomain's solution, layer by layer.
    pub fn cycle(
        &mut self,
        subdomains: Subdomains,
        clock: &mut Clock,
        masses: Option<&Masses>,
        take: &mut dyn FnMut(usize, &Field<V>, Block),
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
            let (grid, coarser) = self.grids.split_at_mut(depth + 1);
            let grid = &mut grid[depth];
            clock.switch(Phase::Exchange);
            grid.load_exchange.fill_halos(world, &mut grid.loads);
            clock.switch(phase(depth));
            let coarse_loads = coarser.iter_mut().take(1).flat_map(|grid| &mut grid.loads);
            for ((part, load), coarse) in grid.parts.iter().zip(&grid.loads).zip(coarse_loads) {
                part.restrict(&grid.level, load, coarse, work);
            }
        }
        for depth in (0..self.grids.len()).rev() {
            let (grid, coarser) = self.grids.split_at_mut(depth + 1);
            let grid = &mut grid[depth];
            clock.switch(phase(depth));
            for (place, part) in grid.parts.iter().enumerate() {
                let coarse = coarser.first().map(|grid| &grid.solutions[place]);
                let mut take = |solution: &Field<V>, layer| match depth {
                    0 => take(place, solution, layer),
                    _ => grid.solutions[place].copy_from(solution, layer),
                };
                part.interpolate_and_smooth(
                    &grid.level,
                    (
                        &grid.loads[place],
                        masses.map(|masses| &masses[depth][place]),
                    ),
                    coarse,
                    work,
                    &mut take,
                );
            }
            clock.switch(Phase::Exchange);
            grid.solution_exchange
                .fill_halos(world, &mut grid.solutions);
        }
    }
}

impl Hierarchy<1> {
    pub fn zero_masses(&self) -> Masses {
        // The smoother reads a row from there on.
        let with_node_before = |block: Block| match block.is_empty() {
            true => block,
            false => block.with_range(0, block.start[0] - 1..block.end[0]),
        };
        let like = |grid: &Grid<1, Lanes>| {
            grid.loads
                .iter()
                .map(|load| Field::zeros(with_node_before(load.block())))
                .collect()
        };
        self.grids.iter().map(like).collect()
    }

    /// Collective: from those of the finest grid, on the subdomains' own blocks.
    pub fn restrict_masses(&mut self, subdomains: Subdomains, masses: &mut Masses) {
        for (depth, grid) in self.grids.iter().enumerate() {
            let (fine, coarser) = masses.split_at_mut(depth + 1);
            grid.load_exchange
                .fill_halos(subdomains.world, &mut fine[depth]);
            for ((part, fine), coarse) in grid
                .parts
                .iter()
                .zip(&fine[depth])
                .zip(coarser.iter_mut().take(1).flatten())
            {
                part.restrict(&grid.level, fine, coarse, &mut self.workspace);
            }
        }
    }
}
