//! The preconditioner and the accelerator for a window, which are rebuilt only when the coefficients have moved.

use super::drift::EarlierLinks;
use super::equations::WindowEquations;
use crate::numerics::grid::Field;
use crate::numerics::linalg::LANES;
use crate::solver::multigrid::{
    Accelerator, Coarsening, Hierarchy, Masses, NodeValue, System, Take,
};
use crate::system::clock::{Clock, Phase};
use crate::system::comm::World;
use crate::tuning::aggregation::ACCELERATOR_DEPTH;
use crate::tuning::multigrid::FROZEN_DRIFT;

enum CycleCoefficients<const N: usize, V> {
    /// The coefficients of one stage serve all, which takes a sixteenth of the set-up and of the matrix.
    Frozen(Hierarchy<1, V>),
    ByStage(Hierarchy<N, V>),
}

/// Makes the same call on either kind of hierarchy.
macro_rules! either {
    ($coefficients:expr, $hierarchy:ident => $call:expr) => {
        match $coefficients {
            CycleCoefficients::Frozen($hierarchy) => $call,
            CycleCoefficients::ByStage($hierarchy) => $call,
        }
    };
}

pub struct Grids<const N: usize, const L: usize = LANES> {
    hierarchy: CycleCoefficients<N, [f32; L]>,
    pub accelerator: Accelerator<[f32; L]>,
    /// The links that the hierarchy was made of.
    links: EarlierLinks,
    /// The largest coefficient when the hierarchy was made. The cycle's coefficients are divided by it.
    pub coefficient: f64,
    /// The largest relative difference between the cycle's links and those of this window.
    pub drift: f64,
}

/// Collective: returns the largest relative difference between the stored `links` and those of the `equations`.
fn drift<const N: usize, const L: usize>(
    system: &System,
    links: &EarlierLinks,
    equations: &[WindowEquations<N, L>],
) -> f64 {
    match N {
        1 => 0.0,
        _ => system.placement.largest(links.drift(equations.iter())) - 1.0,
    }
}

/// Collective: builds the hierarchy for the matrix of the `equations` divided by `coefficient`.
fn hierarchy<const N: usize, const L: usize, const M: usize, V: NodeValue>(
    system: &System,
    equations: &[WindowEquations<N, L>],
    coefficient: f64,
    coarsening: Coarsening,
) -> Hierarchy<M, V> {
    let matrices = system.matrices(|place, matrix, block| {
        equations[place].fill_matrix(matrix, system.unknowns, block, coefficient.recip());
    });
    Hierarchy::new(system, matrices, coarsening)
}

impl<const N: usize, const L: usize> Grids<N, L>
where
    [f32; L]: NodeValue,
{
    /// Collective: builds the hierarchy, with an accelerator if its coarse levels are aggregates.
    pub fn new(
        system: &System,
        equations: &[WindowEquations<N, L>],
        coarsening: Coarsening,
    ) -> Self {
        let mut grids = Self::unaccelerated(system, equations, coarsening);
        if grids.coarsening() == Coarsening::Aggregates {
            let active = equations.iter().map(|part| &part.active);
            let parts = system.placement.blocks(&system.owners).zip(active);
            grids.accelerator = Accelerator::new(ACCELERATOR_DEPTH, system.unknowns.block, parts);
        }
        grids
    }

    /// Collective: builds the hierarchy alone, so that each step is the cycle's correction as it is.
    pub fn unaccelerated(
        system: &System,
        equations: &[WindowEquations<N, L>],
        coarsening: Coarsening,
    ) -> Self {
        let links = EarlierLinks::new(equations.iter());
        let largest = equations.iter().map(WindowEquations::largest_coefficient);
        let coefficient = system.placement.largest(largest.fold(0.0, f64::max));
        let drift = drift(system, &links, equations);
        let hierarchy = match drift <= FROZEN_DRIFT {
            true => {
                CycleCoefficients::Frozen(hierarchy(system, equations, coefficient, coarsening))
            }
            false => {
                CycleCoefficients::ByStage(hierarchy(system, equations, coefficient, coarsening))
            }
        };
        Self {
            hierarchy,
            accelerator: Accelerator::plain(equations.len()),
            links,
            coefficient,
            drift: if drift <= FROZEN_DRIFT { drift } else { 0.0 },
        }
    }

    /// Collective: returns these grids if they still serve the window that the `equations` now hold.
    pub fn kept(self, system: &System, equations: &[WindowEquations<N, L>]) -> Option<Self> {
        let is_frozen = matches!(self.hierarchy, CycleCoefficients::Frozen(_));
        let drift = is_frozen.then(|| drift(system, &self.links, equations))?;
        (drift <= FROZEN_DRIFT).then_some(Self { drift, ..self })
    }

    pub fn coarsening(&self) -> Coarsening {
        either!(&self.hierarchy, hierarchy => hierarchy.coarsening())
    }

    pub fn frozen(&mut self) -> Option<&mut Hierarchy<1, [f32; L]>> {
        match &mut self.hierarchy {
            CycleCoefficients::Frozen(hierarchy) => Some(hierarchy),
            CycleCoefficients::ByStage(_) => None,
        }
    }

    pub fn loads(&mut self) -> &mut [Field<[f32; L]>] {
        either!(&mut self.hierarchy, hierarchy => hierarchy.loads())
    }

    /// Collective: runs one cycle on the `loads`, and hands the accelerated step to `take`. Returns what
    /// `Accelerator::step` does.
    pub fn step(
        &mut self,
        world: &World,
        clock: &mut Clock,
        masses: Option<&Masses>,
        take: Take<[f32; L]>,
    ) -> Vec<f64> {
        let precondition = |take: Take<[f32; L]>| {
            either!(&mut self.hierarchy, hierarchy => hierarchy.cycle(world, clock, masses, take));
            clock.switch(Phase::Iteration);
        };
        self.accelerator.step(world, precondition, take)
    }
}
