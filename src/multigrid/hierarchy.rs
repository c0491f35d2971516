//! The levels, spread over the subdomains, and the cycle over them.
//!
//! On the grids the cycle is a sawtooth: the load goes down to the coarsest one, and all smoothing is done on the
//! way up. Each grid thus takes one exchange each way. Levels of aggregates may lie below the finest grid instead.

use super::aggregates::{Aggregation, CoarseLevels};
use super::grid::{Coarsened, Grid};
use super::level::{Coarse, Part, Workspace};
use super::matrix::Matrix;
use super::system::{Coarsening, System};
use super::value::Value;
use crate::activity::Activity;
use crate::clock::{Clock, Phase};
use crate::comm::World;
use crate::grid::{Block, Field};
use crate::interface::Routes;
use crate::linalg::Lanes;
use crate::stop;
use crate::tuning::aggregation::SMOOTHED_INTERVAL;
use crate::tuning::multigrid::HOPELESS_ANISOTROPY;

/// Gets a subdomain's place on this rank, and a field that holds its result on a block: layer after layer.
pub type Take<'a, V> = &'a mut dyn FnMut(usize, &Field<V>, Block);

/// For each grid and subdomain, masses that differ from stage to stage. They go down the grids as loads do.
pub type Masses = Vec<Vec<Field<Lanes>>>;

/// The levels of aggregates, and the routes that bring each subdomain the values of those in its halo.
struct Aggregated<const N: usize, V> {
    levels: CoarseLevels<N, V>,
    halos: Routes,
}

pub struct Hierarchy<const N: usize, V = Lanes> {
    grids: Vec<Grid<N, V>>,
    /// They lie below the finest grid, which is then the only one.
    aggregated: Option<Aggregated<N, V>>,
    workspace: Workspace<V>,
}

impl<const N: usize, V: Value> Hierarchy<N, V> {
    /// Collective. The `matrices` come from `System::matrices`. Aggregates take the place
    /// of planes if those cannot follow the coefficients.
    pub fn new(system: &System, matrices: Vec<Matrix<N>>, coarsening: Coarsening) -> Self {
        let _activity = Activity::begin("making the coarse levels");
        let mut next = Coarsened::finest(system, matrices);
        let mut finest = Grid::new(system, &mut next, true);
        let coarser = match coarsening {
            Coarsening::Aggregates if !finest.is_coarsest() => None,
            _ => Self::coarser_grids(system, &mut finest, next),
        };
        let aggregated = coarser.is_none().then(|| {
            finest.drop_planes(SMOOTHED_INTERVAL);
            Aggregated::new(system, &mut finest.parts)
        });
        finest.prepare_smoother(system, true);
        Self {
            grids: [finest]
                .into_iter()
                .chain(coarser.into_iter().flatten())
                .collect(),
            aggregated,
            workspace: Workspace::default(),
        }
    }

    /// Collective: the grids below the `finest`, or `None` once one of them has too few planes that may be left out.
    fn coarser_grids(
        system: &System,
        finest: &mut Grid<N, V>,
        mut next: Coarsened<N>,
    ) -> Option<Vec<Grid<N, V>>> {
        let mut grids: Vec<Grid<N, V>> = Vec::new();
        loop {
            stop::poll();
            let is_finest = grids.is_empty();
            let grid = grids.last_mut().unwrap_or(finest);
            if grid.anisotropy > HOPELESS_ANISOTROPY {
                return None;
            }
            grid.descend(system.placement, &mut next);
            if !is_finest {
                grid.prepare_smoother(system, false);
            }
            if grid.is_coarsest() {
                return Some(grids);
            }
            grids.push(Grid::new(system, &mut next, false));
        }
    }

    pub fn coarsening(&self) -> Coarsening {
        match self.aggregated {
            Some(_) => Coarsening::Aggregates,
            None => Coarsening::Planes,
        }
    }

    /// The nodes of all grids, over those of the finest.
    pub fn grid_complexity(&self) -> f64 {
        let nodes = |grid: &Grid<N, V>| grid.level.unknowns.block.len() as f64;
        self.grids.iter().map(nodes).sum::<f64>() / nodes(&self.grids[0])
    }

    /// The finest grid's loads, to be filled on the subdomains' own blocks.
    pub fn loads(&mut self) -> &mut [Field<V>] {
        &mut self.grids[0].loads
    }

    /// Collective: solves roughly for the `loads`, and hands the solution to `take`.
    pub fn cycle(
        &mut self,
        world: &World,
        clock: &mut Clock,
        masses: Option<&Masses>,
        take: Take<V>,
    ) {
        let work = &mut self.workspace;
        let phase = |depth: usize| match depth {
            0 => Phase::Dirichlet,
            _ => Phase::Coarse,
        };
        for depth in 0..self.grids.len() {
            let (grid, coarser) = self.grids.split_at_mut(depth + 1);
            let grid = &mut grid[depth];
            clock.switch(Phase::Exchange);
            grid.load_exchange.fill_halos(world, &mut grid.loads);
            clock.switch(phase(depth));
            stop::poll();
            let coarse_loads = coarser.iter_mut().take(1).flat_map(|grid| &mut grid.loads);
            for ((part, load), coarse) in grid.parts.iter().zip(&grid.loads).zip(coarse_loads) {
                part.restrict(&grid.level, load, coarse, work);
            }
        }
        if let Some(below) = &mut self.aggregated {
            below.restrict(&self.grids[0].parts, &self.grids[0].loads);
            clock.switch(Phase::Coarse);
            below.levels.solve(world);
            below.halos.fill_ghosts(world, &mut below.levels.values);
        }
        for depth in (0..self.grids.len()).rev() {
            let (grid, coarser) = self.grids.split_at_mut(depth + 1);
            let grid = &mut grid[depth];
            clock.switch(phase(depth));
            stop::poll();
            for (place, part) in grid.parts.iter().enumerate() {
                let coarse = match (coarser.first(), &self.aggregated) {
                    (Some(grid), _) => Coarse::Planes(&grid.solutions[place]),
                    (None, Some(below)) => Coarse::Aggregates(&below.levels.values[place]),
                    (None, None) => Coarse::None,
                };
                let mut take = |solution: &Field<V>, layer| match depth {
                    0 => take(place, solution, layer),
                    _ => grid.solutions[place].copy_from(solution, layer),
                };
                let masses = masses.map(|masses| &masses[depth][place]);
                part.interpolate_and_smooth(
                    &grid.level,
                    (&grid.loads[place], masses),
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

impl<const N: usize, V: Value> Aggregated<N, V> {
    /// Collective. The finest grid's `parts` get their labels.
    fn new(system: &System, parts: &mut [Part<N>]) -> Self {
        let matrices = Vec::from_iter(parts.iter().map(|part| &part.matrix));
        let aggregation = Aggregation::new(system, &matrices, V::STAGES);
        for (part, labels) in parts.iter_mut().zip(aggregation.labels) {
            part.labels = labels;
        }
        Self {
            levels: CoarseLevels::new(system, aggregation.graphs, &aggregation.extents),
            halos: aggregation.halos,
        }
    }

    /// Sums the `loads` of the finest grid's `parts` over each aggregate.
    fn restrict(&mut self, parts: &[Part<N>], loads: &[Field<V>]) {
        for ((part, load), coarse) in parts.iter().zip(loads).zip(&mut self.levels.loads) {
            coarse.fill(V::zeroed());
            part.sum_aggregates(load, coarse);
        }
    }
}

impl Hierarchy<1> {
    pub fn zero_masses(&self) -> Masses {
        // The smoother reads a row from the node before its first.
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

    /// Collective: fills in the `masses` from those of the finest grid, on the subdomains' own blocks.
    pub fn restrict_masses(&mut self, world: &World, masses: &mut Masses) {
        for (depth, grid) in self.grids.iter().enumerate() {
            let (fine, coarser) = masses.split_at_mut(depth + 1);
            grid.load_exchange.fill_halos(world, &mut fine[depth]);
            for ((part, fine), coarse) in grid
                .parts
                .iter()
                .zip(&fine[depth])
                .zip(coarser.iter_mut().take(1).flatten())
            {
                part.restrict(&grid.level, fine, coarse, &mut self.workspace);
            }
        }
        if let Some(below) = &mut self.aggregated {
            below.restrict(&self.grids[0].parts, &masses[0]);
            below.levels.take_masses(world);
        }
    }
}
