//! The cycle of one step size, on a box of subdomains whose own steps are that long or shorter.

use std::ops::Range;

use super::kernels::{for_each_node, peak};
use super::part::{MultiratePart, chunks_of};
use super::time_transfer::TimeTransfer;
use crate::error::Result;
use crate::numerics::grid::{Block, Field, TimeGrid};
use crate::numerics::linalg::{LANES, Lanes};
use crate::numerics::numeric::max_abs;
use crate::solver::interface::Exchange;
use crate::solver::methods::multigrid::equations::{WindowEquations, owned_nodes};
use crate::solver::methods::multigrid::layout;
use crate::solver::methods::multigrid::residual::Stages;
use crate::solver::methods::window_method::Subdomains;
use crate::solver::multigrid::matrix::Unknowns;
use crate::solver::multigrid::matrix::shifted;
use crate::solver::multigrid::scale::{CycleScale, LOAD_FLOOR};
use crate::solver::multigrid::{Coarsening, Hierarchy, System};
use crate::system::clock::{Clock, Phase};

/// One box with its cycle. `equations`, `transfers` and `work` have one entry for each of the rank's subdomains, which
/// is empty for those outside the box.
pub struct MultirateRegion<'a, const N: usize> {
    subdomains: Subdomains<'a>,
    substeps: usize,
    /// The unknowns inside the box. The values on its inner sides are held fixed, because the nodes there have longer
    /// steps or lie inside another box.
    system: System<'a>,
    /// The equations that give the matrix on the region's steps. They are dropped after use if that matrix is constant.
    equations: Vec<Option<WindowEquations<'a, N>>>,
    /// One hierarchy for each chunk of the window, or one for all chunks if the matrix is constant.
    hierarchies: Vec<Hierarchy<N>>,
    transfers: Vec<Vec<[TimeTransfer; 2]>>,
    /// A chunk's residual, and then its correction, on all of a subdomain's unknowns.
    work: Vec<Field<Stages>>,
    to_owners: Exchange,
    from_owners: Exchange,
    /// The region's stages in this window, counted over the run.
    stages: Range<usize>,
}

impl<'a, const N: usize> MultirateRegion<'a, N> {
    /// Returns the region on these `cells`, or `None` if they have no unknowns. The call is not collective.
    pub fn new(subdomains: Subdomains<'a>, substeps: usize, cells: Block) -> Result<Option<Self>> {
        let case = subdomains.case;
        let problem = &case.problem;
        let dimension = problem.grid.dimension;
        let time = problem.time.refined(substeps);
        let inside = problem
            .unknowns(cells)
            .without(problem.grid.inner_sides(cells));
        if inside.is_empty() {
            return Ok(None);
        }
        let block = shifted(inside, dimension);
        let owners = owned_nodes(case).grown(0, block);
        let sharers = case
            .decomposition
            .tiling()
            .map(|axis, cells| match axis < dimension {
                true => cells.start + 1..cells.end + 2,
                false => cells,
            });
        let sharers = sharers.grown(0, block);
        let equations = |(number, own): (usize, Block)| {
            let cells = case.decomposition.cells(number);
            (!own.is_empty())
                .then(|| WindowEquations::with_whole_rows(case, time, cells))
                .transpose()
        };
        let transfers = |(number, shared): (usize, Block)| match shared.is_empty() {
            true => Vec::new(),
            false => TimeTransfer::pairs(time.scheme, problem.substeps.of(number) / substeps),
        };
        Ok(Some(Self {
            subdomains,
            substeps,
            equations: subdomains
                .numbers()
                .zip(subdomains.placement().blocks(&owners))
                .map(equations)
                .collect::<Result<_>>()?,
            hierarchies: Vec::new(),
            transfers: subdomains
                .numbers()
                .zip(subdomains.placement().blocks(&sharers))
                .map(transfers)
                .collect(),
            work: subdomains.placement().zeros(&sharers),
            to_owners: subdomains.placement().exchange(&sharers, &owners),
            from_owners: subdomains.placement().exchange(&owners, &sharers),
            system: System {
                unknowns: Unknowns { block, dimension },
                owners,
                ..layout::system(subdomains)
            },
            stages: 0..0,
        }))
    }

    fn time(&self) -> TimeGrid {
        self.subdomains.case.problem.time.refined(self.substeps)
    }

    /// Collective: makes the grids for these common `steps`, with the matrix divided by `coefficient`.
    pub fn begin_window(
        &mut self,
        steps: &Range<usize>,
        coefficient: f64,
        coarsening: Coarsening,
    ) -> Result<()> {
        let per_step = self.substeps * self.time().scheme.stages();
        self.stages = steps.start * per_step..steps.end * per_step;
        if N > 1 {
            self.hierarchies.clear();
            for stages in chunks_of(&self.stages) {
                (self.equations.iter_mut().flatten())
                    .try_for_each(|part| part.load_matrix(stages.clone()))?;
                self.push_hierarchy(coefficient, coarsening);
            }
        } else if self.hierarchies.is_empty() {
            self.push_hierarchy(coefficient, coarsening);
            self.equations.clear();
        }
        Ok(())
    }

    fn push_hierarchy(&mut self, coefficient: f64, coarsening: Coarsening) {
        let matrices = self.system.matrices(|place, matrix, block| {
            if let Some(part) = &self.equations[place] {
                part.fill_matrix(matrix, self.system.unknowns, block, coefficient.recip());
            }
        });
        self.hierarchies
            .push(Hierarchy::new(&self.system, matrices, coarsening));
    }

    /// Collective: applies `u += cycle(residual(u))`, chunk after chunk. Each subdomain's entry of `updates` is raised
    /// to its largest correction.
    pub fn correct(
        &mut self,
        parts: &mut [MultiratePart<N>],
        scale: CycleScale,
        clock: &mut Clock,
        updates: &mut [f64],
    ) {
        let world = self.subdomains.world;
        for (chunk, stages) in chunks_of(&self.stages).enumerate() {
            clock.switch(Phase::MainSolve);
            for ((part, transfers), work) in
                parts.iter_mut().zip(&self.transfers).zip(&mut self.work)
            {
                part.residual(chunk, transfers, work);
            }
            clock.switch(Phase::Exchange);
            self.to_owners.add_to_owners(world, &mut self.work);
            clock.switch(Phase::MainSolve);
            self.cycle(chunk, stages.len(), scale, clock, updates);
            clock.switch(Phase::Exchange);
            self.from_owners.fill_halos(world, &mut self.work);
            clock.switch(Phase::MainSolve);
            for ((part, transfers), work) in parts.iter_mut().zip(&self.transfers).zip(&self.work) {
                part.correct(chunk, transfers, work);
            }
        }
    }

    /// Collective: replaces the residual in the first `lanes` of `work` by the correction, on the nodes that each
    /// subdomain owns.
    fn cycle(
        &mut self,
        chunk: usize,
        lanes: usize,
        scale: CycleScale,
        clock: &mut Clock,
        updates: &mut [f64],
    ) {
        let factor = scale.factors().to_load;
        let unit = scale.factors().to_correction;
        // Beyond the window, the short steps have no chunks, and their share of the residual is missing.
        let factors: Stages = std::array::from_fn(|lane| if lane < lanes { factor } else { 0.0 });
        let hierarchy = &mut self.hierarchies[if N > 1 { chunk } else { 0 }];
        let owned = self.subdomains.placement().blocks(&self.system.owners);
        for ((load, work), own) in hierarchy.loads().iter_mut().zip(&self.work).zip(owned) {
            for_each_node(
                own,
                work,
                load,
                #[inline(always)]
                |residual: &Stages, load: &mut Lanes| {
                    let residual = *residual;
                    let mut scaled = Lanes::default();
                    (0..LANES).for_each(|lane| {
                        scaled[lane] = (factors[lane] * residual[lane] + LOAD_FLOOR) as f32
                    });
                    *load = scaled;
                },
            );
        }
        hierarchy.cycle(
            self.subdomains.world,
            clock,
            None,
            &mut |place, solution, layer| {
                let work = &mut self.work[place];
                for_each_node(
                    layer,
                    solution,
                    work,
                    #[inline(always)]
                    |solution: &Lanes, correction: &mut Stages| {
                        let solution = *solution;
                        let mut scaled = [0.0; LANES];
                        (0..LANES).for_each(|lane| scaled[lane] = unit * f64::from(solution[lane]));
                        *correction = scaled;
                    },
                );
                updates[place] = max_abs(&[updates[place], peak(work, layer, lanes)]);
            },
        );
    }
}
