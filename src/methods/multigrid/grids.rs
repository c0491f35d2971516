//! The cycle's grids for a window, made anew only when the coefficients have moved.

use super::cycle::{Hierarchy, Value};
use super::drift::Links;
use super::equations::Equations;
use super::matrix::Unknowns;
use crate::clock::Clock;
use crate::grid::{Block, Field, Tiling};
use crate::linalg::Lanes;
use crate::methods::window_method::Subdomains;
use crate::tuning::multigrid::FROZEN_DRIFT;

enum Coefficients<const N: usize> {
    /// Those of one stage serve all, which takes a sixteenth of the set-up and of the matrix.
    Frozen(Hierarchy<1>),
    ByStage(Hierarchy<N>),
}

pub struct Grids<const N: usize> {
    hierarchy: Coefficients<N>,
    /// Those that it was made of.
    links: Links,
    /// The largest coefficient then, by which the cycle's are divided.
    pub coefficient: f64,
    /// The largest share by which the cycle's links are off in this window.
    pub drift: f64,
}

/// Collective.
fn drift<const N: usize>(subdomains: Subdomains, links: &Links, equations: &[Equations<N>]) -> f64 {
    let mut most = [links.drift(equations.iter())];
    if N > 1 {
        subdomains.world.max(&mut most);
    }
    most[0] - 1.0
}

/// Collective: the largest in the body.
pub fn largest_coefficient<const N: usize, const L: usize>(
    subdomains: Subdomains,
    equations: &[Equations<N, L>],
) -> f64 {
    let mut largest = [equations
        .iter()
        .map(Equations::largest_coefficient)
        .fold(0.0, f64::max)];
    subdomains.world.max(&mut largest);
    largest[0]
}

/// Collective: for the `equations` over that `coefficient`.
pub fn hierarchy<const N: usize, const L: usize, const M: usize, V: Value>(
    subdomains: Subdomains,
    unknowns: Unknowns,
    owners: &Tiling,
    equations: &[Equations<N, L>],
    coefficient: f64,
) -> Hierarchy<M, V> {
    let stored = unknowns.with_lower_ghosts(owners);
    let matrices = (equations.iter().zip(subdomains.blocks(&stored)))
        .map(|(part, block)| part.matrix(unknowns, block, coefficient.recip()))
        .collect();
    Hierarchy::new(subdomains, unknowns, owners, matrices)
}

impl<const N: usize> Grids<N> {
    /// Collective.
    pub fn new(
        subdomains: Subdomains,
        unknowns: Unknowns,
        owners: &Tiling,
        equations: &[Equations<N>],
    ) -> Self {
        let (links, coefficient) = (
            Links::new(equations.iter()),
            largest_coefficient(subdomains, equations),
        );
        let (hierarchy, drift) = match drift(subdomains, &links, equations) {
            drift if drift <= FROZEN_DRIFT => (
                Coefficients::Frozen(hierarchy(
                    subdomains,
                    unknowns,
                    owners,
                    equations,
                    coefficient,
                )),
                drift,
            ),
            _ => (
                Coefficients::ByStage(hierarchy(
                    subdomains,
                    unknowns,
                    owners,
                    equations,
                    coefficient,
                )),
                0.0,
            ),
        };
        Self {
            hierarchy,
            links,
            coefficient,
            drift,
        }
    }

    /// Collective: `None` unless they serve the window that the `equations` now hold.
    pub fn kept(self, subdomains: Subdomains, equations: &[Equations<N>]) -> Option<Self> {
        let is_frozen = matches!(self.hierarchy, Coefficients::Frozen(_));
        let drift = is_frozen.then(|| drift(subdomains, &self.links, equations))?;
        (drift <= FROZEN_DRIFT).then_some(Self { drift, ..self })
    }

    pub fn frozen(&mut self) -> Option<&mut Hierarchy<1>> {
        match &mut self.hierarchy {
            Coefficients::Frozen(hierarchy) => Some(hierarchy),
            Coefficients::ByStage(_) => None,
        }
    }

    pub fn loads(&mut self) -> &mut [Field<Lanes>] {
        match &mut self.hierarchy {
            Coefficients::Frozen(hierarchy) => hierarchy.loads(),
            Coefficients::ByStage(hierarchy) => hierarchy.loads(),
        }
    }

    pub fn cycle(
        &mut self,
        subdomains: Subdomains,
        clock: &mut Clock,
        take: &mut dyn FnMut(usize, &Field<Lanes>, Block),
    ) {
        match &mut self.hierarchy {
            Coefficients::Frozen(hierarchy) => hierarchy.cycle(subdomains, clock, None, take),
            Coefficients::ByStage(hierarchy) => hierarchy.cycle(subdomains, clock, None, take),
        }
    }
}
