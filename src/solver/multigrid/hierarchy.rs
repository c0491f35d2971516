//! The multigrid levels, spread over the subdomains, and the cycle over them.
//!
//! A cycle solves `A x = load` roughly. Its caller stores a residual as the finest load, and gets `x` as a correction.
//! On the way down, each grid restricts its load to the next coarser one. On the way up, each grid interpolates the
//! coarser solution and improves it by `SMOOTHING_STEPS` damped Jacobi steps. The coarsest grid starts from zero, and
//! the smoother alone solves it.
//!
//! This is a sawtooth cycle: a V-cycle without pre-smoothing. No residual is computed within it, and each grid takes
//! one exchange between the subdomains each way.
//!
//! A coarser grid leaves out whole *planes* of nodes. Where that cannot follow the coefficients, the finest grid is the
//! only grid, and levels of *aggregates* lie below it. Those are graphs, and have a W-cycle of their own.

use super::aggregates::{CoarseLevels, FinestAggregates};
use super::grid::{Coarsened, HierarchyGrid};
use super::level::{Coarse, LevelPart, SmootherInput, Workspace};
use super::matrix::Matrix;
use super::system::{Coarsening, System};
use super::value::NodeValue;
use crate::numerics::grid::{Block, Field};
use crate::numerics::linalg::Lanes;
use crate::solver::interface::Routes;
use crate::system::activity::Activity;
use crate::system::clock::{Clock, Phase};
use crate::system::comm::World;
use crate::system::stop;
use crate::tuning::aggregation::SMOOTHED_INTERVAL;
use crate::tuning::multigrid::HOPELESS_ANISOTROPY;

/// The callback that receives a result, one layer of nodes at a time. Its arguments are a subdomain's place on this
/// rank, a field, and the block on which that field holds the result.
pub type Take<'a, V> = &'a mut dyn FnMut(usize, &Field<V>, Block);

/// Masses that differ from stage to stage, as in Newton's method, indexed `[grid][subdomain]`. They are restricted to
/// the coarser grids as loads are.
pub type Masses = Vec<Vec<Field<Lanes>>>;

/// The levels of aggregates, and the routes that bring each subdomain the values of those in its halo.
struct Aggregated<const N: usize, V> {
    levels: CoarseLevels<N, V>,
    halos: Routes,
}

/// All levels of one matrix. A coefficient has `N` lanes: one for all stages of a window, or one for each. `V` is what
/// a node holds: the stages of a window, or a single value.
pub struct Hierarchy<const N: usize, V = Lanes> {
    /// The grids, from the finest to the coarsest.
    grids: Vec<HierarchyGrid<N, V>>,
    /// The levels of aggregates, if any. They lie below the finest grid, which is then the only one.
    aggregated: Option<Aggregated<N, V>>,
    workspace: Workspace<V>,
}

impl<const N: usize, V: NodeValue> Hierarchy<N, V> {
    /// Collective: builds the levels for the `matrices`, which come from `System::matrices`. Even if `coarsening` asks
    /// for planes, aggregates take their place if planes cannot follow the coefficients.
    pub fn new(system: &System, matrices: Vec<Matrix<N>>, coarsening: Coarsening) -> Self {
        let _activity = Activity::begin("making the coarse levels");
        let mut next = Coarsened::finest(system, matrices);
        let mut finest = HierarchyGrid::new(system, &mut next, true);
        // `None` stands for aggregates. A finest grid that the smoother alone can solve needs none.
        let coarser = match coarsening {
            Coarsening::Aggregates if !finest.is_coarsest() => None,
            _ => Self::coarser_grids(system, &mut finest, next),
        };
        let aggregation = coarser.is_none().then(|| {
            finest.drop_planes(SMOOTHED_INTERVAL);
            let matrices = Vec::from_iter(finest.parts.iter().map(|part| &part.matrix));
            FinestAggregates::new(system, &matrices, V::STAGES)
        });
        // This comes first because it makes a scalar matrix compact, which frees memory for the levels of aggregates.
        finest.prepare_smoother(system, true);
        let aggregated =
            aggregation.map(|aggregation| Aggregated::new(system, aggregation, &mut finest.parts));
        Self {
            grids: [finest]
                .into_iter()
                .chain(coarser.into_iter().flatten())
                .collect(),
            aggregated,
            workspace: Workspace::default(),
        }
    }

    /// Collective: returns the grids below the `finest`, or `None` once one of them is too anisotropic to leave out
    /// enough planes.
    fn coarser_grids(
        system: &System,
        finest: &mut HierarchyGrid<N, V>,
        mut next: Coarsened<N>,
    ) -> Option<Vec<HierarchyGrid<N, V>>> {
        let mut grids: Vec<HierarchyGrid<N, V>> = Vec::new();
        loop {
            stop::poll();
            let is_finest = grids.is_empty();
            let grid = grids.last_mut().unwrap_or(finest);
            if grid.anisotropy > HOPELESS_ANISOTROPY {
                return None;
            }
            grid.descend(system.placement, &mut next);
            // The finest matrix must keep its form, in case aggregates have to be made of it after all.
            if !is_finest {
                grid.prepare_smoother(system, false);
            }
            if grid.is_coarsest() {
                return Some(grids);
            }
            grids.push(HierarchyGrid::new(system, &mut next, false));
        }
    }

    pub fn coarsening(&self) -> Coarsening {
        match self.aggregated {
            Some(_) => Coarsening::Aggregates,
            None => Coarsening::Planes,
        }
    }

    /// Returns the number of nodes on all grids, divided by that on the finest.
    pub fn grid_complexity(&self) -> f64 {
        let nodes = |grid: &HierarchyGrid<N, V>| grid.level.unknowns.block.len() as f64;
        self.grids.iter().map(nodes).sum::<f64>() / nodes(&self.grids[0])
    }

    /// The finest grid's loads, to be filled on the subdomains' own blocks.
    pub fn loads(&mut self) -> &mut [Field<V>] {
        &mut self.grids[0].loads
    }

    /// Collective: runs one cycle for the `loads`, and hands the finest grid's solution to `take`. If `masses` are
    /// given, they replace those of the matrix. The clock counts the finest grid's work as `Phase::MainSolve`.
    pub fn cycle(
        &mut self,
        world: &World,
        clock: &mut Clock,
        masses: Option<&Masses>,
        take: Take<V>,
    ) {
        self.restrict_loads(world, clock);
        self.solve_aggregates(world, clock);
        self.interpolate_and_smooth(world, clock, masses, take);
    }

    /// Collective: takes the way down. Each grid fills the halos of its load, and restricts it to the next coarser one.
    fn restrict_loads(&mut self, world: &World, clock: &mut Clock) {
        let work = &mut self.workspace;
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
    }

    /// Collective: solves the levels of aggregates, if there are any, for the finest grid's load.
    fn solve_aggregates(&mut self, world: &World, clock: &mut Clock) {
        if let Some(below) = &mut self.aggregated {
            below.restrict(&self.grids[0].parts, &self.grids[0].loads);
            clock.switch(Phase::Coarse);
            below.levels.solve(world);
            below.halos.fill_ghosts(world, &mut below.levels.values);
        }
    }

    /// Collective: takes the way up. A coarse grid keeps its solution for the next finer one, while the finest hands
    /// its solution to `take` and never stores it.
    fn interpolate_and_smooth(
        &mut self,
        world: &World,
        clock: &mut Clock,
        masses: Option<&Masses>,
        take: Take<V>,
    ) {
        let work = &mut self.workspace;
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
                let input = SmootherInput {
                    load: &grid.loads[place],
                    masses: masses.map(|masses| &masses[depth][place]),
                    coarse,
                };
                part.interpolate_and_smooth(&grid.level, input, work, &mut take);
            }
            clock.switch(Phase::Exchange);
            grid.solution_exchange
                .fill_halos(world, &mut grid.solutions);
        }
    }
}

/// Returns the phase under which the clock counts the work on the grid at this `depth`.
fn phase(depth: usize) -> Phase {
    match depth {
        0 => Phase::MainSolve,
        _ => Phase::Coarse,
    }
}

impl<const N: usize, V: NodeValue> Aggregated<N, V> {
    /// Collective: builds the levels of aggregates, and tells the finest grid's `parts` the aggregate of each node.
    fn new(system: &System, aggregation: FinestAggregates<N>, parts: &mut [LevelPart<N>]) -> Self {
        for (part, labels) in parts.iter_mut().zip(aggregation.labels) {
            part.labels = labels;
        }
        Self {
            levels: CoarseLevels::new(system, aggregation.graphs, &aggregation.extents),
            halos: aggregation.halos,
        }
    }

    /// Sums the `loads` of the finest grid's `parts` over each aggregate.
    fn restrict(&mut self, parts: &[LevelPart<N>], loads: &[Field<V>]) {
        for ((part, load), coarse) in parts.iter().zip(loads).zip(&mut self.levels.loads) {
            coarse.fill(V::zeroed());
            part.sum_aggregates(load, coarse);
        }
    }
}

impl Hierarchy<1> {
    /// Returns masses of zero, with room for every grid and subdomain.
    pub fn zero_masses(&self) -> Masses {
        // The smoother reads a row from the node before its first.
        let with_node_before = |block: Block| match block.is_empty() {
            true => block,
            false => block.with_range(0, block.start[0] - 1..block.end[0]),
        };
        let like = |grid: &HierarchyGrid<1, Lanes>| {
            grid.loads
                .iter()
                .map(|load| Field::zeros(with_node_before(load.block())))
                .collect()
        };
        self.grids.iter().map(like).collect()
    }

    /// Collective: restricts the `masses` to all coarser levels. Those of the finest grid must be filled on the
    /// subdomains' own blocks.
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
